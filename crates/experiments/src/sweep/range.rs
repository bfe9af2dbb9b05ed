//! The values of a parameter, from their ends and their number.

use super::settings::Sweep;
use crate::error::Error;

const MOST_VALUES: u64 = 1_000_000;

impl Sweep {
    /// The values that `FROM:TO:COUNT` stands for, or `FROM:TO:COUNT:log` in geometric series.
    pub fn range(text: &str) -> Result<Vec<f64>, Error> {
        let number = |text: &str| {
            let value = text.trim().replace('−', "-").replace('_', "").parse().ok();
            let finite = value.filter(|value: &f64| value.is_finite());
            finite.ok_or_else(|| format!("`{text}` is not a finite number"))
        };
        let count = |text: &str| match number(text) {
            Ok(count) if count > 0.0 && count.fract() == 0.0 => Ok(count as u64),
            _ => Err(format!("`{text}` is not a whole number above 0")),
        };
        let values = || match text.split(':').collect::<Vec<_>>()[..] {
            [from, to, size] => spaced([number(from)?, number(to)?], count(size)?, false),
            [from, to, size, "log"] => spaced([number(from)?, number(to)?], count(size)?, true),
            _ => Err("write a range as FROM:TO:COUNT or FROM:TO:COUNT:log, as in 1:5:9".to_owned()),
        };
        values().map_err(Error::Options)
    }
}

fn spaced([from, to]: [f64; 2], count: u64, is_geometric: bool) -> Result<Vec<f64>, String> {
    if count > MOST_VALUES {
        return Err(format!("a range has at most {MOST_VALUES} values"));
    } else if count == 1 && from != to {
        return Err("one value cannot span a range: give a COUNT of 2 or more".to_owned());
    } else if is_geometric && from.min(to) <= 0.0 {
        return Err("a logarithmic range needs positive ends".to_owned());
    }
    let last = (count - 1) as f64;
    let between = |a: f64, b: f64, k: f64| (a * (last - k) + b * k) / last;
    let value = |k: f64| {
        let value = match is_geometric {
            _ if k == 0.0 => return from,
            _ if k == last => return to,
            true => 10f64.powf(between(from.log10(), to.log10(), k)),
            false => between(from, to, k),
        };
        // So that 0.1:0.5:5 passes through 0.3, and not 0.30000000000000004.
        format!("{value:.14e}").parse().unwrap_or(value)
    };
    Ok((0..count).map(|k| value(k as f64)).collect())
}
