//! The eigenvalues of K·u = λ·RᵀJR·u, each to its own relative accuracy.
//!
//! K is a reduced Hessian scaled so that its terms are near 1, RᵀR is the metric, and the diagonal
//! J holds the players' signs. An eigensolver's error is relative to the largest eigenvalue. So the
//! slowest modes are found as the largest of the inverse problem, and then deflated, until no mode
//! is left.

use faer::diag::DiagRef;
use faer::linalg::solvers::Solve;
use faer::{ColRef, Mat, MatRef, Side};

use super::modulus;
use crate::linalg::eigen::eigenvalues;
use crate::linalg::permutation::sort_by_number;

/// One pass finds the modes that are within this factor of its slowest.
const RANGE_PER_PASS: f64 = 1e6;
/// A game's modes cannot be deflated. Those faster than this times the slowest are reported as
/// infinite.
const GAME_RANGE: f64 = 1e11;
/// What an eigensolver cannot tell from zero, relative to the largest of its results.
const ROUNDING: f64 = 64.0 * f64::EPSILON;

pub(super) struct Pencil<'a> {
    curvature: Mat<f64>,
    root: Mat<f64>,
    signs: &'a [f64],
}

impl<'a> Pencil<'a> {
    /// `signs` has one for each column. No row of `root` mixes the two players.
    pub fn new(curvature: Mat<f64>, root: &Mat<f64>, signs: &'a [f64]) -> Self {
        let root = match signs.is_empty() {
            true => Mat::new(),
            false => root.qr().thin_R().to_owned(),
        };
        Self {
            curvature,
            root,
            signs,
        }
    }

    /// Every λ by ascending modulus, as its real and imaginary parts. A curvature that is within
    /// `noise` of zero, for each term that it sums, gives zero.
    pub fn modes(mut self, noise: f64) -> Option<Vec<(f64, f64)>> {
        let mut modes = Vec::new();
        while self.order() > 0 {
            let eigen = self.curvature.self_adjoint_eigen(Side::Lower).ok()?;
            let (vectors, values) = (eigen.U(), eigen.S().column_vector());
            let floor = noise * values.norm_max().max(1.0);
            let is_flat = |&c: &usize| values[c].abs() <= floor;
            let flat = Vec::from_iter((0..self.order()).filter(is_flat));
            if !flat.is_empty() {
                modes.extend(flat.iter().map(|_| (0.0, 0.0)));
                // Where the metric is large, rounding in an eigenvector would outweigh its true
                // components.
                let cleaned = |&entry: &f64| if entry.abs() > ROUNDING { entry } else { 0.0 };
                self.remove_flat(&columns(vectors, &flat).map(cleaned));
                continue;
            }
            // R·K⁻¹·Rᵀ is `size`² times `inverse`.
            let size = self.root.norm_max();
            let rotated = (&self.root / size) * vectors;
            let divided = Mat::from_fn(rotated.nrows(), self.order(), |r, c| {
                rotated[(r, c)] / values[c]
            });
            let inverse = &divided * rotated.transpose();
            if !inverse.is_all_finite() {
                return None;
            }
            if self.signs.iter().any(|&sign| sign < 0.0) {
                modes.extend(self.game_modes(&inverse, size)?);
                break;
            }
            let slow = self.remove_slowest(&inverse, size, &(vectors * divided.transpose()))?;
            modes.extend(slow.into_iter().map(|lambda| (lambda, 0.0)));
        }
        sort_by_number(&mut modes, modulus);
        Some(modes)
    }

    /// [`Self::modes`] for any K, as the eigenvalues of R⁻ᵀ·K·R⁻¹. Their error is relative to the
    /// `terms` of K, and a part that is within it gives zero.
    pub fn modes_without_symmetry(self, terms: &Mat<f64>, noise: f64) -> Option<Vec<(f64, f64)>> {
        if self.order() == 0 {
            return Some(Vec::new());
        }
        let identity = Mat::<f64>::identity(self.order(), self.order());
        let inverse = self.root.partial_piv_lu().solve(&identity);
        let values = eigenvalues(&(inverse.transpose() * &self.curvature * &inverse))?;
        let sizes = inverse.map(|entry| entry.abs());
        let floor = noise.max(ROUNDING) * (sizes.transpose() * terms * &sizes).norm_l2();
        let resolved = |part: f64| if part.abs() > floor { part } else { 0.0 };
        let mut modes = Vec::from_iter(values.iter().map(|z| (resolved(z.re), resolved(z.im))));
        sort_by_number(&mut modes, modulus);
        Some(modes)
    }

    fn order(&self) -> usize {
        self.curvature.nrows()
    }

    fn game_modes(&self, inverse: &Mat<f64>, size: f64) -> Option<Vec<(f64, f64)>> {
        let mut values = (diagonal(self.signs) * inverse).eigenvalues().ok()?;
        sort_by_number(&mut values, |value| -value.norm());
        let largest = values[0].norm();
        let modes = values[..self.order()].iter().map(|value| {
            let scale = (value.norm() * size).powi(-2);
            match value.re.abs() > ROUNDING * largest {
                _ if GAME_RANGE * value.norm() <= largest => (f64::INFINITY, 0.0),
                true => (scale * value.re, scale * value.im),
                false => (0.0, scale * value.im),
            }
        });
        Some(modes.collect())
    }

    /// Deflates `directions`, which have no curvature: restricts the pencil to their orthogonal
    /// complement in the metric.
    fn remove_flat(&mut self, directions: &Mat<f64>) {
        let basis = (&self.root * directions).qr().compute_thin_Q();
        let signed = diagonal(self.signs) * &basis;
        self.drop_coordinates(directions);
        let overlap = (signed.transpose() * &basis).partial_piv_lu();
        self.root -= &basis * overlap.solve(signed.transpose() * &self.root);
    }

    /// Deflates the slowest modes, and returns their eigenvalues. `back` maps an eigenvector of
    /// `inverse` to an eigenvector of the pencil.
    fn remove_slowest(
        &mut self,
        inverse: &Mat<f64>,
        size: f64,
        back: &Mat<f64>,
    ) -> Option<Vec<f64>> {
        let eigen = inverse.self_adjoint_eigen(Side::Lower).ok()?;
        let (vectors, values) = (eigen.U(), eigen.S().column_vector());
        let mut slow: Vec<_> = (0..values.nrows()).collect();
        sort_by_number(&mut slow, |&k| -values[k].abs());
        slow.truncate(self.order());
        let largest = values.norm_max();
        slow.retain(|&c| RANGE_PER_PASS * values[c].abs() >= largest);
        let lambdas = Vec::from_iter(slow.iter().map(|&c| 1.0 / values[c] / size / size));
        let basis = columns(vectors, &slow);
        self.drop_coordinates(&(back * &basis));
        let components = basis.transpose() * &self.root;
        self.curvature -= components.transpose() * (diagonal(&lambdas) * &components);
        self.root -= basis * components;
        Some(lambdas)
    }

    /// Drops one coordinate for each of these `directions`, chosen by partial pivoting.
    fn drop_coordinates(&mut self, directions: &Mat<f64>) {
        let factors = directions.partial_piv_lu();
        let kept = &factors.P().arrays().0[directions.ncols()..];
        let curvature = &self.curvature;
        self.curvature = Mat::from_fn(kept.len(), kept.len(), |r, c| curvature[(kept[r], kept[c])]);
        self.root = columns(self.root.as_ref(), kept);
    }
}

pub(super) fn diagonal(entries: &[f64]) -> DiagRef<'_, f64> {
    ColRef::from_slice(entries).as_diagonal()
}

fn columns(matrix: MatRef<'_, f64>, chosen: &[usize]) -> Mat<f64> {
    Mat::from_fn(matrix.nrows(), chosen.len(), |r, c| matrix[(r, chosen[c])])
}
