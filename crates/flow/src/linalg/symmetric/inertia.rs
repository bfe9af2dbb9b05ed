//! The signs of pivots, and the replacement for a pivot that is lost in rounding.

/// A sum that is no more than this share of its terms is rounding noise.
pub(super) const NOISE: f64 = 1e-14;
/// The size of the pivot that replaces such noise.
pub(super) const REPLACEMENT_PIVOT: f64 = 1e-8;

/// The signs of a factorisation's pivots, which are those of the matrix's eigenvalues.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Inertia {
    /// Positive pivots, with the regularised ones of the first block.
    pub positive: usize,
    /// Negative pivots, with the regularised ones of the second block.
    pub negative: usize,
    /// Pivots that were lost in rounding and replaced: the matrix is singular, or nearly so.
    pub regularised: usize,
}

impl Inertia {
    pub(super) fn count(&mut self, pivot: f64) {
        if pivot > 0.0 {
            self.positive += 1;
        } else {
            self.negative += 1;
        }
    }
}
