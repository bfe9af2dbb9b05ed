//! Arithmetic on numbers and slices.

/// max(|`value`|, 1), the size to which a change in `value` is relative.
pub(crate) fn magnitude(value: f64) -> f64 {
    larger(value.abs(), 1.0)
}

/// The maximum in one instruction, unlike `f64::max`. If either argument is NaN, the result is `b`.
pub(crate) fn larger(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

/// The product of two vectors, over the length of the shorter.
#[inline]
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    let length = a.len().min(b.len());
    flow::internal::dot(&a[..length], &b[..length])
}

/// The maximum of 0 and `values`. NaN is skipped.
pub(crate) fn max_of(values: impl Iterator<Item = f64>) -> f64 {
    values.fold(0.0, |most, value| larger(value, most))
}

/// ‖`values`‖∞
pub(crate) fn norm_inf(values: &[f64]) -> f64 {
    max_of(values.iter().map(|value| value.abs()))
}

/// `target` += `multiple` · `source`
pub(crate) fn add(target: &mut [f64], multiple: f64, source: &[f64]) {
    for (target, source) in target.iter_mut().zip(source) {
        *target += multiple * source;
    }
}

/// `target` = `multiple` · `source`
pub(crate) fn assign(target: &mut [f64], multiple: f64, source: &[f64]) {
    for (target, source) in target.iter_mut().zip(source) {
        *target = multiple * source;
    }
}

/// `out` = `a` · `b`, entry by entry.
pub(crate) fn multiply(out: &mut [f64], a: &[f64], b: &[f64]) {
    for ((out, a), b) in out.iter_mut().zip(a).zip(b) {
        *out = a * b;
    }
}
