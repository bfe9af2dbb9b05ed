//! TOML values of the kinds that a problem file expects, or a message that says what is wanted.

use toml::Spanned;
use toml::de::{DeString, DeTable, DeValue};

use crate::error::{Mistake, unknown};

pub(crate) type Key<'a> = Spanned<DeString<'a>>;
pub(crate) type TomlValue<'a> = Spanned<DeValue<'a>>;

pub(crate) fn expected(value: &TomlValue, wanted: &str) -> Mistake {
    let found = match value.get_ref() {
        DeValue::String(_) => "a string",
        DeValue::Integer(_) | DeValue::Float(_) => "a number",
        DeValue::Boolean(_) => "true or false",
        DeValue::Datetime(_) => "a date",
        DeValue::Array(_) => "a list",
        DeValue::Table(_) => "a table",
    };
    Mistake::new(value.span(), format!("expected {wanted}, not {found}"))
}

pub(crate) fn string<'a>(value: &'a TomlValue, wanted: &str) -> Result<&'a str, Mistake> {
    (value.get_ref().as_str()).ok_or_else(|| expected(value, wanted))
}

pub(crate) fn table<'a>(
    value: &'a TomlValue<'a>,
    wanted: &str,
) -> Result<&'a DeTable<'a>, Mistake> {
    (value.get_ref().as_table()).ok_or_else(|| expected(value, wanted))
}

/// A number, perhaps infinite.
pub(crate) fn number(value: &TomlValue) -> Result<f64, Mistake> {
    let number = match value.get_ref() {
        DeValue::Integer(integer) if integer.radix() != 10 => {
            let whole = u64::from_str_radix(integer.as_str(), integer.radix());
            whole.ok().map(|n| n as f64)
        }
        DeValue::Integer(integer) => integer.as_str().parse().ok(),
        DeValue::Float(float) => float.as_str().parse().ok(),
        _ => return Err(expected(value, "a number, or a formula in quotes")),
    };
    let number = number.filter(|number: &f64| !number.is_nan());
    number.ok_or_else(|| Mistake::new(value.span(), "this is not a number"))
}

pub(crate) fn check_keys(table: &DeTable, known: &[&str]) -> Result<(), Mistake> {
    let is_unknown = |key: &&Key| !known.contains(&key.get_ref().as_ref());
    let Some(key) = table.keys().find(is_unknown) else {
        return Ok(());
    };
    let advice = format!("the keys here are {}", known.join(", "));
    let message = unknown("key", key.get_ref(), known.iter().copied(), &advice);
    Err(Mistake::new(key.span(), message))
}
