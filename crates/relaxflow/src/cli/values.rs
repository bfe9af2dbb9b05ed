//! Reads the values of options.

use std::path::PathBuf;

use clap::builder::{PathBufValueParser, TypedValueParser};
use experiments::Sweep;
use flow::Bounds;

/// Numbers between commas.
pub fn numbers(text: &str) -> Result<Vec<f64>, String> {
    let list = text.trim().trim_start_matches(['[', '(']);
    (list.trim_end_matches([']', ')']).split(',').map(number)).collect()
}

/// Numbers between commas, or a range as in `0:10:101`.
pub fn numbers_or_range(text: &str) -> Result<Vec<f64>, String> {
    match text.contains(':') {
        true => Sweep::range(text).map_err(|error| error.to_string()),
        false => numbers(text),
    }
}

/// Splits at the commas that are not inside brackets, so that names like `x[1,2]` stay whole.
pub fn names(text: &str) -> Vec<String> {
    let mut depth = 0;
    let names = text.split(|c| {
        depth += i32::from("[(".contains(c)) - i32::from("])".contains(c));
        c == ',' && depth == 0
    });
    names.map(|name| name.trim().to_owned()).collect()
}

/// The [`names`] in all the values of an option that may be repeated.
pub fn all_names(texts: &[String]) -> Vec<String> {
    texts.iter().flat_map(|text| names(text)).collect()
}

/// A finite number.
pub fn number(text: &str) -> Result<f64, String> {
    match text.trim().replace('−', "-").parse() {
        Ok(value) if f64::is_finite(value) => Ok(value),
        Err(_) if text.contains(',') => Err(format!(
            "`{text}` is not a number: write it without commas, and with a point for decimals"
        )),
        _ => Err(format!("`{text}` is not a finite number")),
    }
}

pub fn seconds(text: &str) -> Result<f64, String> {
    let seconds = Some(number(text)?).filter(|seconds| *seconds >= 0.0);
    seconds.ok_or_else(|| format!("`{text}` is negative"))
}

/// A whole number, which may be written like 1e6 or 1_000_000.
pub fn whole(text: &str) -> Result<u64, String> {
    match number(&text.replace('_', ""))? {
        value if value >= 0.0 && value.fract() == 0.0 => Ok(value as u64),
        _ => Err(format!("`{text}` is not a whole number, 0 or more")),
    }
}

pub fn assignment(text: &str) -> Result<(String, f64), String> {
    let (name, value) = text.split_once('=').ok_or("write NAME=VALUE, as in k=2")?;
    Ok((name.trim().to_owned(), number(value)?))
}

pub fn variable_range(text: &str) -> Result<(String, Bounds), String> {
    let usage = "write NAME=LOW:HIGH with LOW below HIGH, as in x=-2:2";
    let (name, range) = text.rsplit_once('=').ok_or(usage)?;
    let (low, high) = range.split_once(':').ok_or(usage)?;
    match Bounds::between(number(low)?, number(high)?) {
        range if range.lower < range.upper => Ok((name.trim().to_owned(), range)),
        _ => Err(usage.to_owned()),
    }
}

pub const STDOUT: &str = "/dev/stdout";

/// A problem to read, where `-` is stdin and a file's `.toml` may be left out.
pub fn input() -> impl TypedValueParser<Value = PathBuf> {
    path_or("/dev/stdin").map(|path| {
        let longer = path.with_added_extension("toml");
        match (path.is_dir() || !path.exists()) && longer.is_file() {
            true => longer,
            false => path,
        }
    })
}

/// A file to write, where `-` is stdout.
pub fn output() -> impl TypedValueParser<Value = PathBuf> {
    path_or(STDOUT)
}

fn path_or(stream: &'static str) -> impl TypedValueParser<Value = PathBuf> {
    PathBufValueParser::new().try_map(move |path| match path.as_os_str() == "-" {
        true if cfg!(unix) => Ok(PathBuf::from(stream)),
        true => Err("this system has no name for that stream: give a file"),
        false => Ok(path),
    })
}
