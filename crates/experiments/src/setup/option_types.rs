//! The types that an option can have, the ranges of its numbers, and how messages spell its name.

use std::fmt::Debug;

use flow::{Barrier, FirstMultipliers, Guard};

use super::choices::{Derivatives, FlowName, Integrator};
use super::flow_choice;
use crate::error::Error;
use crate::value::Value;

/// What the user writes for an option.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OptionKind {
    /// Yes or no.
    Flag,
    /// A whole number.
    Count,
    /// A real number.
    Number,
    /// A list of numbers.
    List,
    /// A word, which is one of these if any are listed.
    Word(&'static [&'static str]),
    /// A word or a list of numbers.
    WordOrList,
    /// Any number of texts.
    Texts,
}

/// The Rust type of an option.
pub(super) trait OptionType: Debug + Sized {
    const KIND: OptionKind;

    /// Converts a value of that kind.
    fn from_value(value: Value) -> Result<Self, String>;

    /// The numbers to check against the option's [`Range`].
    fn numbers(&self) -> &[f64] {
        &[]
    }
}

macro_rules! option_types {
    ($($type:ty: $kind:expr, $(numbers($numbers:expr),)? { $($pattern:pat => $result:expr),+ })+) => {$(
        impl OptionType for $type {
            const KIND: OptionKind = $kind;

            fn from_value(value: Value) -> Result<Self, String> {
                match value {
                    $($pattern => $result,)+
                    other => Err(format!("{other:?} has the wrong type")),
                }
            }

            $(fn numbers(&self) -> &[f64] {
                $numbers(self)
            })?
        }
    )+};
}

pub(super) fn parsed<T: std::str::FromStr<Err: ToString>>(text: &str) -> Result<T, String> {
    text.parse().map_err(|fault: T::Err| fault.to_string())
}

option_types! {
    bool: OptionKind::Flag, { Value::Flag(flag) => Ok(flag) }
    u64: OptionKind::Count, { Value::Count(count) => Ok(count), Value::Number(x) => Ok(x.round() as u64) }
    f64: OptionKind::Number, numbers(std::slice::from_ref), { Value::Number(number) => Ok(number) }
    Vec<f64>: OptionKind::List, numbers(Vec::as_slice), { Value::List(list) => Ok(list) }
    FlowName: OptionKind::Word(&flow_choice::NAMES), { Value::Text(text) => parsed(&text) }
    Integrator: OptionKind::Word(Integrator::NAMES), { Value::Text(text) => parsed(&text) }
    Guard: OptionKind::Word(&["logarithms", "rejection", "blind"]), { Value::Text(text) => parsed(&text) }
    String: OptionKind::Word(&[]), { Value::Text(text) => Ok(text) }
    Vec<String>: OptionKind::Texts, { Value::Texts(texts) => Ok(texts), Value::Text(text) => Ok(vec![text]) }
    Barrier: OptionKind::Word(&[]), { Value::Text(text) => parsed(&text) }
    Derivatives: OptionKind::Word(&[]), { Value::Text(text) => parsed(&text) }
    FirstMultipliers: OptionKind::WordOrList,
        { Value::Text(text) => parsed(&text), Value::List(list) => Ok(Self::Given(list)) }
}

impl<T: OptionType> OptionType for Option<T> {
    const KIND: OptionKind = T::KIND;

    fn from_value(value: Value) -> Result<Self, String> {
        T::from_value(value).map(Some)
    }

    fn numbers(&self) -> &[f64] {
        self.as_ref().map_or(&[], T::numbers)
    }
}

/// Where an option's numbers may lie.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Range {
    /// Anywhere, as far as the table knows. The code that uses the option checks it.
    Any,
    /// Anywhere short of ±∞.
    Finite,
    /// Above 0, and finite.
    Positive,
    /// At 0 or above, and finite.
    NotNegative,
}

impl Range {
    pub(super) fn check(self, value: f64, name: &str, spelling: Spelling) -> Result<(), Error> {
        let (holds, rule) = match self {
            Self::Any => return Ok(()),
            Self::Finite => (true, "must hold finite numbers"),
            Self::Positive => (value > 0.0, "must be positive and finite"),
            Self::NotNegative => (value >= 0.0, "must be finite and not negative"),
        };
        Error::require(holds && value.is_finite(), || match self {
            Self::Finite => format!("{} {rule}", spelling.name(name)),
            _ => format!("{} {rule}, but it is {value}", spelling.name(name)),
        })
    }
}

/// How the user writes options, and so how messages name them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Spelling {
    /// `t-end`, `--flow newton`
    #[default]
    Command,
    /// `t_end`, `flow="newton"`
    Python,
}

impl Spelling {
    /// An option's name between backticks.
    pub(crate) fn name(self, name: &str) -> String {
        match self {
            Self::Command => format!("`{name}`"),
            Self::Python => format!("`{}`", name.replace('-', "_")),
        }
    }

    /// What to type, between backticks, to give an option a `word` or else to turn it on.
    pub(crate) fn argument(self, name: &str, word: Option<&str>) -> String {
        match (self, word) {
            (Self::Command, Some(word)) => format!("`--{name} {word}`"),
            (Self::Command, None) => format!("`--{name}`"),
            (Self::Python, Some(word)) => self.name(&format!("{name}=\"{word}\"")),
            (Self::Python, None) => self.name(name),
        }
    }
}
