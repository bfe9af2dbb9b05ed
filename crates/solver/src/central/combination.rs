//! Cleans a candidate Farkas certificate v, so that each entry of Aᵀv cancels relative to its own
//! terms. That test does not depend on units.
//!
//! An interior-point method leaves small multipliers where the exact certificate has zeros, and
//! their terms need not cancel. They are set to zero here, which is safe: any v that passes the
//! test is a proof, however it was found.

use flow::Pattern;

/// Dropping a row can expose noise in a neighbouring row, so several sweeps are needed.
const MAX_SWEEPS: usize = 40;
/// A row is kept if its term is more than this multiple of the residual that failed to cancel.
const MAX_NOISE_RATIO: f64 = 1e3;

/// A linear combination of the rows of a Jacobian A.
pub(super) struct RowCombination {
    /// The weight of each row.
    pub v: Vec<f64>,
    /// Aᵀv
    pub slopes: Vec<f64>,
    /// |A|ᵀ|v|
    pub terms: Vec<f64>,
    /// Each entry of Aᵀv that fails the test, and 0 for the others.
    residuals: Vec<f64>,
}

impl RowCombination {
    /// The zero combination of `m` rows in `n` variables.
    pub fn new(n: usize, m: usize) -> Self {
        Self {
            v: vec![0.0; m],
            slopes: vec![0.0; n],
            terms: vec![0.0; n],
            residuals: vec![0.0; n],
        }
    }

    /// Sets weights to zero until `allowed(i, slope, terms)` holds for every variable i. Returns
    /// whether that succeeded.
    pub fn prune(
        &mut self,
        (pattern, jacobian): (&Pattern, &[f64]),
        allowed: impl Fn(usize, f64, f64) -> bool,
    ) -> bool {
        for _ in 0..MAX_SWEEPS {
            self.slopes.fill(0.0);
            self.terms.fill(0.0);
            for (j, v) in self.v.iter().enumerate().filter(|(_, v)| **v != 0.0) {
                for (i, a) in pattern.row(j, jacobian) {
                    self.slopes[i] += a * v;
                    self.terms[i] += (a * v).abs();
                }
            }
            let mut is_done = true;
            for (i, &slope) in self.slopes.iter().enumerate() {
                let is_allowed = allowed(i, slope, self.terms[i]);
                self.residuals[i] = if is_allowed { 0.0 } else { slope };
                is_done &= is_allowed;
            }
            if is_done {
                return true;
            }
            let mut has_dropped = false;
            for (j, v) in self.v.iter_mut().enumerate() {
                let is_noise = |(i, a): (usize, f64)| {
                    let ratio = a * *v / self.residuals[i];
                    ratio > 0.0 && ratio < MAX_NOISE_RATIO
                };
                if *v != 0.0 && pattern.row(j, jacobian).any(is_noise) {
                    (*v, has_dropped) = (0.0, true);
                }
            }
            if !has_dropped {
                break;
            }
        }
        false
    }
}
