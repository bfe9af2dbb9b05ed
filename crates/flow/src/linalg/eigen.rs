//! faer's eigensolvers for other crates. They are generic, so each crate that called them itself
//! would compile them again.

use faer::{Mat, Side, c64};

/// The eigenvalues of a square matrix, unless it is not finite.
#[inline(never)]
pub fn eigenvalues(matrix: &Mat<f64>) -> Option<Vec<c64>> {
    matrix.is_all_finite().then(|| matrix.eigenvalues().ok())?
}

/// The ascending eigenvalues of a symmetric matrix; NaN if it is not finite.
#[inline(never)]
pub fn symmetric_eigenvalues(matrix: &Mat<f64>) -> Vec<f64> {
    (matrix.self_adjoint_eigenvalues(Side::Lower))
        .unwrap_or_else(|_| vec![f64::NAN; matrix.nrows()])
}
