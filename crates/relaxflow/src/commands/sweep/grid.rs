//! Reads the values of `--starts`, `--vary` and `--shard`.

use crate::cli::values::{Numbers, number, whole};

const MOST_VALUES: u64 = 1_000_000;

/// A whole number above 0.
pub fn count(text: &str) -> Result<u64, String> {
    let count = whole(text).ok().filter(|count| *count > 0);
    count.ok_or_else(|| format!("`{text}` is not a whole number above 0"))
}

pub fn shard(text: &str) -> Result<(u64, u64), String> {
    let parts = text
        .split_once('/')
        .map(|(i, n)| (i.trim().parse(), n.trim().parse()));
    match parts {
        Some((Ok(index), Ok(count))) if (1..=count).contains(&index) => Ok((index, count)),
        _ => Err("write I/N with I from 1 to N, as in 2/8".to_owned()),
    }
}

pub fn values(text: &str) -> Result<(String, Vec<f64>), String> {
    let usage =
        "write NAME=FROM:TO:COUNT, NAME=FROM:TO:COUNT:log or a list, as in k=1:5:9 or k=1,2,5";
    let (name, values) = text.split_once('=').ok_or(usage)?;
    let values = match values.split(':').collect::<Vec<_>>()[..] {
        [list] => list.parse::<Numbers>()?.0,
        [from, to, size] => spaced([number(from)?, number(to)?], count(size)?, false)?,
        [from, to, size, "log"] => spaced([number(from)?, number(to)?], count(size)?, true)?,
        _ => return Err(usage.to_owned()),
    };
    Ok((name.trim().to_owned(), values))
}

fn spaced([from, to]: [f64; 2], count: u64, is_geometric: bool) -> Result<Vec<f64>, String> {
    if count > MOST_VALUES {
        return Err(format!("a parameter takes at most {MOST_VALUES} values"));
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
