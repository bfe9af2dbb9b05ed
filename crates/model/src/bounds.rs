//! Bounds as files give them.

use flow::Bounds;

use crate::error::quoted;

/// `.nl` and MPS files write a number at least this large for a side without a limit.
const NO_LIMIT: f64 = 1e20;

/// The bounds of the variable or constraint `name`, unless no number lies between them.
pub(crate) fn checked(name: &str, lower: f64, upper: f64) -> Result<Bounds, String> {
    if lower <= upper && lower < f64::INFINITY && upper > f64::NEG_INFINITY {
        return Ok(Bounds::between(lower, upper));
    }
    Err(format!(
        "no value of {} lies between lower = {lower:?} and upper = {upper:?}",
        quoted(name)
    ))
}

/// Like [`checked`], but a bound of 1e20 or more stands for infinity.
pub(crate) fn widened(name: &str, lower: f64, upper: f64) -> Result<Bounds, String> {
    let bounds = checked(name, lower, upper)?;
    if bounds.is_equality() {
        return Ok(bounds);
    }
    Ok(Bounds::between(
        if lower <= -NO_LIMIT {
            f64::NEG_INFINITY
        } else {
            lower
        },
        if upper >= NO_LIMIT {
            f64::INFINITY
        } else {
            upper
        },
    ))
}
