//! Maximum and minimum in one instruction, unlike `f64::max` and `f64::min`. If either argument is
//! NaN, the result is `b`.

#[inline(always)]
pub(crate) fn larger(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

#[inline(always)]
pub(crate) fn smaller(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

/// ‖x‖∞
pub(crate) fn largest(x: &[f64]) -> f64 {
    x.iter().fold(0.0, |most, x| larger(x.abs(), most))
}
