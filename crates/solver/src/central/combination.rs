//! A weighted sum of rows in which each entry cancels relative to its own terms, which needs no unit.
//!
//! A multiplier that should vanish is left small instead, and small terms need not cancel among
//! themselves. So such multipliers are set to zero: any that pass the test are a proof.

use flow::Pattern;

/// Each sweep may expose more multipliers to drop, one row further on.
const MOST_SWEEPS: usize = 40;
/// A term that is this many times what fails to cancel is no leftover.
const SUBSTANTIAL: f64 = 1e3;

/// The sum of multiples of the rows of a Jacobian.
pub(super) struct Combination {
    /// The multiples.
    pub v: Vec<f64>,
    /// The sum.
    pub slopes: Vec<f64>,
    /// The sum of the sizes of its terms.
    pub terms: Vec<f64>,
    /// The part of each slope that is not allowed, or 0.
    faults: Vec<f64>,
}

impl Combination {
    /// Room for `n` variables and `m` rows.
    pub fn new(n: usize, m: usize) -> Self {
        Self {
            v: vec![0.0; m],
            slopes: vec![0.0; n],
            terms: vec![0.0; n],
            faults: vec![0.0; n],
        }
    }

    /// Drops multiples until every variable's slope and terms are `allowed`, and says whether that
    /// came about.
    pub fn prune(
        &mut self,
        (pattern, jacobian): (&Pattern, &[f64]),
        allowed: impl Fn(usize, f64, f64) -> bool,
    ) -> bool {
        for _ in 0..MOST_SWEEPS {
            self.slopes.fill(0.0);
            self.terms.fill(0.0);
            for (j, v) in self.v.iter().enumerate().filter(|(_, v)| **v != 0.0) {
                for (i, a) in pattern.row(j, jacobian) {
                    self.slopes[i] += a * v;
                    self.terms[i] += (a * v).abs();
                }
            }
            let mut is_done = true;
            for (i, (fault, &slope)) in self.faults.iter_mut().zip(&self.slopes).enumerate() {
                let is_allowed = allowed(i, slope, self.terms[i]);
                (*fault, is_done) = (if is_allowed { 0.0 } else { slope }, is_done && is_allowed);
            }
            if is_done {
                return true;
            }
            let mut has_dropped = false;
            for (j, v) in self.v.iter_mut().enumerate() {
                let is_leftover = |(i, a): (usize, f64)| {
                    let share = a * *v / self.faults[i];
                    share > 0.0 && share < SUBSTANTIAL
                };
                if *v != 0.0 && pattern.row(j, jacobian).any(is_leftover) {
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
