//! The value of an option or of a result, and how values are shown.

use std::fmt;

use output::{Cell, significant};
use serde::{Deserialize, Serialize};

/// The significant digits with which a number is displayed.
pub(crate) const DIGITS: usize = 10;
/// A list names at most this many things.
const LISTED: usize = 8;

/// The value of an option or of a result, whatever its type.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(
    untagged,
    expecting = "expected a number, a list of numbers, a text, true or false"
)]
pub enum Value {
    /// Yes or no.
    Flag(bool),
    /// A whole number.
    #[serde(skip_deserializing)]
    Count(u64),
    /// A real number.
    Number(f64),
    /// A vector.
    List(Vec<f64>),
    /// A name or a sentence.
    Text(String),
    /// Several sentences.
    #[serde(skip_deserializing)]
    Texts(Vec<String>),
    /// No value.
    Missing,
}

macro_rules! value_from {
    ($($source:ty => |$value:ident| $result:expr),+ $(,)?) => {$(
        impl From<$source> for Value {
            fn from($value: $source) -> Self {
                $result
            }
        }
    )+};
}

value_from!(
    bool => |flag| Self::Flag(flag),
    u64 => |count| Self::Count(count),
    usize => |count| Self::Count(count as u64),
    f64 => |number| Self::Number(number),
    Vec<f64> => |list| Self::List(list),
    (f64, f64) => |pair| Self::List(vec![pair.0, pair.1]),
    String => |text| Self::Text(text),
    &str => |text| Self::Text(text.to_owned()),
    Vec<String> => |texts| Self::Texts(texts),
);

impl<T: Into<Value>> From<Option<T>> for Value {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Missing, Into::into)
    }
}

impl Value {
    /// This value in a table.
    pub(crate) fn cell(self) -> Cell {
        match self {
            Self::Count(count) => count.into(),
            Self::Number(number) => number.into(),
            Self::Missing => Cell::Empty,
            other => other.to_string().into(),
        }
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let shown = |&number: &f64| significant(number, DIGITS);
        match self {
            Self::Flag(flag) => write!(f, "{flag}"),
            Self::Count(count) => write!(f, "{count}"),
            Self::Number(number) => f.write_str(&shown(number)),
            Self::List(list) => write!(f, "({})", listed(list.iter().map(shown))),
            Self::Text(text) => f.write_str(text),
            Self::Texts(texts) => f.write_str(&texts.join("; ")),
            Self::Missing => f.write_str("–"),
        }
    }
}

/// The names with commas between them, and the end of a long list as "and 5 more".
pub(crate) fn listed(names: impl Iterator<Item = String>) -> String {
    let mut names: Vec<_> = names.collect();
    if names.len() > LISTED {
        let more = names.drain(LISTED - 1..).count();
        names.push(format!("and {more} more"));
    }
    names.join(", ")
}
