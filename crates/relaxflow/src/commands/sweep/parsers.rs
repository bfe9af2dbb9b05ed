//! Reads the values of `--starts`, `--vary` and `--shard`.

use crate::cli::values::{numbers_or_range, whole};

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

pub fn varied(text: &str) -> Result<(String, Vec<f64>), String> {
    let usage =
        "write NAME=FROM:TO:COUNT, NAME=FROM:TO:COUNT:log or a list, as in k=1:5:9 or k=1,2,5";
    let (name, values) = text.split_once('=').ok_or(usage)?;
    Ok((name.trim().to_owned(), numbers_or_range(values)?))
}
