//! Ticks at round values. Labels are spelt from integers, so they are exact at any magnitude.

use plotters::style::text_anchor::HPos;

use super::polyline::Xy;
use super::scale::Scale;
use super::typeface::{FONT_SIZE, Label, width};

pub const TICK_LENGTH: f64 = 4.5;
const EXPONENT_SIZE: f64 = 10.0;
/// Labels that would need a larger integer than this are written relative to an offset.
const LARGEST_LABEL: i64 = 999_999;

#[derive(Clone, Debug)]
pub struct Tick {
    pub at: f64,
    pub base: String,
    /// The superscript, if not empty.
    pub exponent: String,
}

impl Tick {
    fn new(at: f64, base: String, exponent: Option<i64>) -> Self {
        let exponent = exponent.map_or(String::new(), |power| decimal(power, 0));
        Self { at, base, exponent }
    }

    pub fn width(&self) -> f64 {
        width(&self.base, FONT_SIZE) + width(&self.exponent, EXPONENT_SIZE)
    }

    /// The base and the exponent, which end at the offset `end` from `at`. Both are anchored where
    /// they meet, so that they stay together in any font.
    pub fn labels(&self, at: Xy, end: Xy) -> [Label; 2] {
        let joint = end.0 - width(&self.exponent, EXPONENT_SIZE);
        let base = Label {
            anchor: HPos::Right,
            ..Label::centred(&self.base, at, (joint, end.1))
        };
        let exponent = Label {
            anchor: HPos::Left,
            size: EXPONENT_SIZE,
            ..Label::centred(&self.exponent, at, (joint + 0.3, end.1 - 5.0))
        };
        [base, exponent]
    }
}

#[derive(Debug, Default)]
pub struct Ticks {
    pub major: Vec<Tick>,
    pub minor: Vec<f64>,
    /// What has been subtracted from the labels. It follows the axis label, as in "x − 1000".
    pub offset: String,
}

/// The densest ticks that are at least `room` away from their neighbours.
pub fn choose(scale: &Scale, log: bool, room: impl Fn(&Tick) -> f64) -> Ticks {
    let mut chosen = Ticks::default();
    for intervals in (1..=9).rev().map(f64::from) {
        let mut ticks = match log {
            true => logarithmic(scale, intervals),
            false => linear(scale, intervals, 0),
        };
        (ticks.major).retain(|tick| (-0.01..=scale.length + 0.01).contains(&scale.place(tick.at)));
        (ticks.minor).retain(|at| (scale.low..=scale.high).contains(at));
        let apart =
            |[a, b]: &[Tick; 2]| scale.place(b.at) - scale.place(a.at) >= room(a).max(room(b));
        if ticks.major.len() >= 2 || chosen.major.is_empty() {
            chosen = ticks;
        }
        if chosen.major.array_windows().all(apart) {
            break;
        }
    }
    chosen
}

fn logarithmic(scale: &Scale, intervals: f64) -> Ticks {
    let (first, last) = (scale.low.floor(), scale.high.ceil());
    let span = scale.high - scale.low;
    let multiples = |factors: &'static [i64]| {
        (first as i64..=last as i64).flat_map(move |power| {
            let at = move |factor: i64| power as f64 + (factor as f64).log10();
            (factors.iter()).map(move |&factor| (at(factor), factor, power))
        })
    };
    let places = |factors| multiples(factors).map(|(at, ..)| at).collect();
    let digits = &[1, 2, 3, 4, 5, 6, 7, 8, 9];
    if span < 1.0 {
        let mut values = *scale;
        [values.low, values.high] = [scale.low, scale.high].map(|end| 10f64.powf(end - first));
        let mut ticks = linear(&values, intervals, first as i64);
        ticks.major.retain(|tick| tick.at > 0.0);
        (ticks.major.iter_mut()).for_each(|tick| tick.at = first + tick.at.log10());
        return ticks;
    }
    if scale.high.floor() - scale.low.ceil() < 1.0 {
        let label = |(at, factor, power)| match power {
            -3..=3 => Tick::new(at, decimal(factor, power), None),
            _ => Tick::new(at, format!("{factor}×10"), Some(power)),
        };
        let factors: &[i64] = if intervals > 4.0 { &[1, 2, 5] } else { &[1, 3] };
        return Ticks {
            major: multiples(factors).map(label).collect(),
            minor: places(digits),
            ..Ticks::default()
        };
    }
    let (factor, power) = round_step((span / intervals).max(1.0));
    let step = factor * 10i64.pow(power as u32);
    let powers = (first as i64 / step..=last as i64 / step).map(|count| count * step);
    let label = |power: i64| Tick::new(power as f64, "10".into(), Some(power));
    Ticks {
        major: powers.map(label).collect(),
        minor: match step {
            1 if scale.length / span >= 28.0 => places(digits),
            2 | 5 => places(&[1]),
            _ => Vec::new(),
        },
        ..Ticks::default()
    }
}

/// Evenly spaced ticks, labelled as if multiplied by 10^`shift`.
fn linear(scale: &Scale, intervals: f64, shift: i64) -> Ticks {
    let (factor, power) = round_step((scale.half_span() / intervals * 2.0).min(1e308));
    let value = |units: i64| format!("{units}e{power}").parse().unwrap_or(f64::NAN);
    let [first, last] = [scale.low, scale.high].map(|end| end / value(factor));
    let counts = (first - 1e-9).ceil() as i64..=(last + 1e-9).floor() as i64;
    let units: Vec<i64> = counts.map(|count| count * factor).collect();
    let power = power + shift;

    let trailing_zeros = |units: &i64| {
        let digits = units.to_string();
        digits.len() - digits.trim_end_matches('0').len()
    };
    let is_long = units.iter().any(|units| units.abs() > LARGEST_LABEL);
    let roundest = units.iter().copied().rev().max_by_key(trailing_zeros);
    let origin = roundest.filter(|_| is_long).unwrap_or(0);
    let largest = (units.iter()).fold(1, |most, units| (units - origin).abs().max(most));
    let magnitude = power + i64::from(largest.ilog10());
    let label = |&units: &i64| {
        let (base, exponent) = match (units - origin, magnitude) {
            (0, _) => ("0".into(), None),
            (shown, -3..=5) => (decimal(shown, power), None),
            (shown, _) => (decimal(shown, power - magnitude) + "×10", Some(magnitude)),
        };
        Tick::new(value(units), base, exponent)
    };
    Ticks {
        major: units.iter().map(label).collect(),
        minor: Vec::new(),
        offset: offset(origin, power),
    }
}

/// Spells the subtraction of `units` × 10^`power`.
fn offset(mut units: i64, mut power: i64) -> String {
    if units == 0 {
        return String::new();
    }
    while units % 10 == 0 {
        (units, power) = (units / 10, power + 1);
    }
    let (sign, units) = (if units > 0 { '−' } else { '+' }, units.abs());
    let magnitude = power + i64::from(units.ilog10());
    if (-4..=8).contains(&magnitude) {
        return format!(" {sign} {}", decimal(units, power));
    }
    let mantissa = decimal(units, power - magnitude);
    format!(" {sign} {mantissa}e{}", decimal(magnitude, 0))
}

/// The factor (1, 2 or 5) and the power of ten of the smallest round step not below `least`.
fn round_step(least: f64) -> (i64, i64) {
    let power = least.log10().floor();
    let mantissa = least / 10f64.powf(power) - 1e-9;
    let factor = ([1, 2, 5].into_iter()).find(|&factor| factor as f64 >= mantissa);
    factor.map_or((1, power as i64 + 1), |factor| (factor, power as i64))
}

/// Spells `units` × 10^`power` without an exponent.
fn decimal(units: i64, power: i64) -> String {
    let places = (-power).max(0) as usize;
    let mut digits =
        format!("{:01$}", units.abs(), places + 1) + &"0".repeat(power.max(0) as usize);
    if places > 0 {
        digits.insert(digits.len() - places, '.');
    }
    format!("{}{digits}", if units < 0 { "−" } else { "" })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(low: f64, high: f64, log: bool) -> String {
        let ticks = choose(&Scale::finite(low, high, 300.0), log, |_| 55.0);
        let spell = |tick: &Tick| match tick.exponent.as_str() {
            "" => tick.base.clone(),
            exponent => format!("{}^{exponent}", tick.base),
        };
        ticks.major.iter().map(spell).collect::<Vec<_>>().join(" ") + &ticks.offset
    }

    #[test]
    fn linear_labels_are_round_and_exact() {
        assert_eq!(labels(-0.2, 0.6, false), "−0.2 0 0.2 0.4 0.6");
        let tiny = labels(0.0, 4.1e-9, false);
        assert_eq!(tiny, "0 1×10^−9 2×10^−9 3×10^−9 4×10^−9");
        let narrow = labels(1e6 - 0.0012, 1e6 + 0.0022, false);
        assert_eq!(narrow, "−0.001 0 0.001 0.002 − 1000000");
    }

    #[test]
    fn log_labels_span_a_fraction_of_a_decade_to_hundreds() {
        assert_eq!(labels(-720.0, 3.0, true), "10^−600 10^−400 10^−200 10^0");
        assert_eq!(labels(-2.1, 0.1, true), "10^−2 10^−1 10^0");
        assert_eq!(labels(0.2, 1.4, true), "2 5 10 20");
        let underflowing = labels(-699.75, -699.35, true);
        assert_eq!(underflowing, "2×10^−700 3×10^−700 4×10^−700");
    }
}
