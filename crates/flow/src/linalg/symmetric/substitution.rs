//! Substitution with the eliminated columns of one front.
//!
//! Each column runs from its diagonal down, and comes with a flag that says whether a pivot of
//! order 2 starts there.

use crate::problem::pattern::dot;

/// Applies L⁻¹ and then D⁻¹ to `y`, given the columns from first to last.
#[inline]
pub(super) fn forward<'a>(columns: impl Iterator<Item = (&'a [f64], bool)>, y: &mut [f64]) {
    // What a pivot of order 2 passes from its first column to its second.
    let mut carried = 0.0;
    for (k, (column, paired)) in columns.enumerate() {
        let (along, first) = (y[k], 1 + usize::from(paired));
        subtract(&mut y[k + first..], along, &column[first..]);
        y[k] = column[0] * along + std::mem::take(&mut carried);
        if paired {
            y[k] += column[1] * y[k + 1];
            carried = column[1] * along;
        }
    }
}

/// Applies L⁻ᵀ to `y`, given the columns from last to first.
#[inline]
pub(super) fn backward<'a>(columns: impl Iterator<Item = (&'a [f64], bool)>, y: &mut [f64]) {
    for (column, paired) in columns {
        let (k, first) = (y.len() - column.len(), 1 + usize::from(paired));
        y[k] -= dot(&column[first..], &y[k + first..]);
    }
}

/// `target` −= `multiple` · `source`, skipped for the many zeros of a small saddle matrix.
#[inline]
pub(super) fn subtract(target: &mut [f64], multiple: f64, source: &[f64]) {
    if multiple != 0.0 {
        (target.iter_mut().zip(source)).for_each(|(t, s)| *t -= multiple * s);
    }
}
