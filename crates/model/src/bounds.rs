//! Bounds as files give them.

use flow::Bounds;

use crate::error::quoted;

/// The bounds of the variable or constraint `name`, unless no number lies between them.
pub(crate) fn checked(name: &str, lower: f64, upper: f64) -> Result<Bounds, String> {
    if lower <= upper && lower < f64::INFINITY && upper > f64::NEG_INFINITY {
        return Ok(Bounds::between(lower, upper));
    }
    let name = quoted(name);
    Err(format!(
        "no value of {name} lies between lower = {lower:?} and upper = {upper:?}"
    ))
}

/// Like [`checked`], but a bound of 1e20 or more stands for infinity, as in `.nl` and MPS files.
pub(crate) fn widened(name: &str, lower: f64, upper: f64) -> Result<Bounds, String> {
    Ok(checked(name, lower, upper)?.open_beyond(Bounds::FAR))
}
