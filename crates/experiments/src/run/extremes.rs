//! Largest and least values that do not pass over a NaN.

/// The largest value, or NaN if one is: `f64::max` would pass over it, and a claim would hold.
pub fn largest(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    let larger = |a: f64, b: f64| if b > a || b.is_nan() { b } else { a };
    values.into_iter().reduce(larger)
}

/// The least value, or NaN if one is.
pub fn least(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    largest(values.into_iter().map(|value| -value)).map(|value| -value)
}

/// The largest |entry|; 0 if there are none.
pub fn size<'a>(values: impl IntoIterator<Item = &'a f64>) -> f64 {
    largest(values.into_iter().map(|value| value.abs())).unwrap_or(0.0)
}

/// The largest difference between two points.
pub fn distance(a: &[f64], b: &[f64]) -> f64 {
    largest(a.iter().zip(b).map(|(a, b)| (a - b).abs())).unwrap_or(0.0)
}
