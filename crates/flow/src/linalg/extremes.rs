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

/// ‖x‖∞, ignoring any NaN. Two running maxima let the loop be vectorised.
#[inline(always)]
pub(crate) fn largest(x: &[f64]) -> f64 {
    let (pairs, rest) = x.as_chunks::<2>();
    let last = rest.first().map_or(0.0, |last| larger(last.abs(), 0.0));
    let [a, b] = (pairs.iter()).fold([last; 2], |[a, b], pair| {
        [larger(pair[0].abs(), a), larger(pair[1].abs(), b)]
    });
    larger(a, b)
}
