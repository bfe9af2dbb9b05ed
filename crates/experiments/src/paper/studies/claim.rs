//! A measured value, and what is expected of it.

use output::significant;

use crate::value::{DIGITS, Value};

impl Value {
    /// This value with a count as a number, since a claim does not tell the two apart.
    pub(super) fn real(self) -> Self {
        match self {
            Self::Count(count) => Self::Number(count as f64),
            other => other,
        }
    }

    /// A number or a list, as a list.
    pub(crate) fn numbers(&self) -> Option<&[f64]> {
        match self {
            Self::Number(number) => Some(std::slice::from_ref(number)),
            Self::List(list) => Some(list),
            _ => None,
        }
    }

    fn kind(&self) -> String {
        match (self, self.numbers()) {
            (_, Some([_])) => "a number".to_owned(),
            (_, Some(list)) => format!("a list of {} numbers", list.len()),
            (Self::Flag(_), _) => "true or false".to_owned(),
            _ => "a text".to_owned(),
        }
    }
}

/// What a value must satisfy. Every entry of a list must satisfy it, and NaN never does.
#[derive(Clone, Debug)]
pub enum Expectation {
    /// At most one of the tolerances is not zero.
    Equals {
        value: Value,
        within: f64,
        relative: f64,
    },
    AtMost(f64),
    AtLeast(f64),
    Between(f64, f64),
}

impl Expectation {
    pub fn exactly(value: impl Into<Value>) -> Self {
        Self::near(value, 0.0)
    }

    pub fn near(value: impl Into<Value>, within: f64) -> Self {
        Self::equals(value.into(), within, 0.0)
    }

    pub fn relatively(value: impl Into<Value>, relative: f64) -> Self {
        Self::equals(value.into(), 0.0, relative)
    }

    pub fn equals(value: Value, within: f64, relative: f64) -> Self {
        Self::Equals {
            value: value.real(),
            within,
            relative,
        }
    }

    pub fn is_met_by(&self, measured: &Value) -> bool {
        let numbers = measured.numbers().filter(|numbers| !numbers.is_empty());
        let Self::Equals { value, .. } = self else {
            return numbers.is_some_and(|all| all.iter().all(|&x| self.room(x) >= 0.0));
        };
        match value.numbers().zip(numbers) {
            Some((expected, numbers)) => {
                let is_near = |(&a, x): (&f64, &f64)| (x - a).abs() <= self.tolerance(a);
                expected.len() == numbers.len() && expected.iter().zip(numbers).all(is_near)
            }
            None => value == measured && *value != Value::Missing,
        }
    }

    /// How far `x` is inside the bounds.
    fn room(&self, x: f64) -> f64 {
        match *self {
            Self::AtMost(most) => most - x,
            Self::AtLeast(least) => x - least,
            Self::Between(least, most) => (x - least).min(most - x),
            Self::Equals { .. } => f64::NAN,
        }
    }

    fn tolerance(&self, expected: f64) -> f64 {
        match self {
            Self::Equals {
                within, relative, ..
            } => within + relative * expected.abs(),
            _ => 0.0,
        }
    }

    /// Pairs of an expected and a measured value as text, with enough digits to show whether they
    /// agree. An expected list gives a pair for each entry. A list under a bound shows its worst
    /// entry.
    pub fn beside(&self, measured: &Value) -> Vec<(String, String)> {
        let numbers = measured.numbers().unwrap_or_default();
        let short = |x| significant(x, 7);
        let bounds = match *self {
            Self::AtMost(most) => format!("≤ {}", short(most)),
            Self::AtLeast(least) => format!("≥ {}", short(least)),
            Self::Between(least, most) => format!("{} to {}", short(least), short(most)),
            Self::Equals { ref value, .. } => match value.numbers() {
                Some(expected) => return self.entries_beside(expected, numbers),
                None => value.to_string(),
            },
        };
        let by_room = |&a: &f64, &b: &f64| self.room(a).total_cmp(&self.room(b));
        let nearest = numbers.iter().copied().min_by(by_room);
        let shown = nearest.map(|x| significant(x, deciding_digits(x, self.room(x).abs())));
        vec![(bounds, shown.unwrap_or_else(|| measured.to_string()))]
    }

    fn entries_beside(&self, expected: &[f64], measured: &[f64]) -> Vec<(String, String)> {
        let tolerance = match *self {
            Self::Equals { within, .. } if within > 0.0 => format!(" ± {}", significant(within, 3)),
            Self::Equals { relative, .. } if relative > 0.0 => {
                format!(" ± {}%", significant(100.0 * relative, 3))
            }
            _ => String::new(),
        };
        let lines = expected.iter().enumerate().map(|(k, &a)| {
            let least = if a == 0.0 { 0 } else { 6 };
            let show = |x| significant(x, deciding_digits(x, self.tolerance(a)).max(least));
            let entry = Value::from(measured.get(k).map(|&x| show(x)));
            (show(a) + &tolerance, entry.to_string())
        });
        lines.collect()
    }
}

/// Enough digits of `value` to show a difference of `margin`, and one more.
fn deciding_digits(value: f64, margin: f64) -> usize {
    match margin {
        0.0 => DIGITS,
        _ => ((value.abs() / margin).log10().ceil() + 1.0).clamp(3.0, 16.0) as usize,
    }
}

/// A statement about one measure.
#[derive(Clone, Debug)]
pub struct Claim {
    pub name: String,
    pub of: String,
    pub expects: Expectation,
}

impl Claim {
    /// Why the claim makes no sense for a value of this kind, if it does not.
    pub fn mismatch(&self, measured: &Value) -> Option<String> {
        let expected = match &self.expects {
            _ if *measured == Value::Missing => return None,
            Expectation::Equals { value, .. } => value.kind(),
            _ if measured.numbers().is_some() => return None,
            _ => "a number".to_owned(),
        };
        let (of, kind) = (&self.of, measured.kind());
        (kind != expected).then(|| format!("`{of}` is {kind}, but the claim expects {expected}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nothing_is_met_by_nan_or_by_no_value() {
        let all = [
            Expectation::AtMost(1.0),
            Expectation::AtLeast(1.0),
            Expectation::Between(0.0, 2.0),
            Expectation::near(1.0, 9.0),
            Expectation::exactly(Value::Missing),
        ];
        for measured in [
            f64::NAN.into(),
            vec![1.0, f64::NAN].into(),
            Vec::<f64>::new().into(),
            Value::Missing,
        ] {
            assert!(!all.iter().any(|expects| expects.is_met_by(&measured)));
        }
    }

    #[test]
    fn every_entry_of_a_list_counts() {
        let expects = Expectation::relatively(vec![100.0, -1.0], 0.01);
        assert!(expects.is_met_by(&vec![100.9, -1.009].into()));
        assert!(!expects.is_met_by(&vec![100.0, -1.02].into()));
        assert!(!expects.is_met_by(&vec![100.0].into()));
    }

    #[test]
    fn a_narrow_miss_is_shown_to_enough_digits() {
        let lines = Expectation::AtMost(1.0).beside(&1.000_000_2.into());
        assert_eq!(lines, [("≤ 1".to_owned(), "1.0000002".to_owned())]);
    }
}
