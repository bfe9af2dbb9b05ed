//! G = L D Lᵀ for a sparse G whose factor has few entries. Every product is listed beforehand.

use super::dense::{GIVE_UP_BELOW, LEAST_DIAGONAL, REFINE_BELOW};
use super::elimination::Elimination;
use super::weighted::{Target, Weighted};
use crate::problem::pattern::Pattern;

pub(super) struct Normal {
    plan: Elimination,
    /// The entries of L, as the plan lists them.
    lower: Vec<f64>,
    /// The diagonal of G, which is infinite for a row that is dropped, and the inverse of D.
    diagonal: Vec<f64>,
    inverse: Vec<f64>,
    has_small_pivot: bool,
    v: Vec<f64>,
    /// W H
    weighted: Vec<f64>,
}

impl Normal {
    /// `None` if the factor would be too much work.
    pub fn new(pattern: &Pattern, n: usize) -> Option<Self> {
        let (plan, m) = (Elimination::new(pattern, n)?, pattern.rows());
        Some(Self {
            lower: vec![0.0; plan.rows.len()],
            plan,
            diagonal: vec![0.0; m],
            inverse: vec![0.0; m],
            has_small_pivot: false,
            v: vec![0.0; m],
            weighted: vec![0.0; n + m],
        })
    }

    /// Returns whether the factor can be trusted.
    pub fn factor(&mut self, a: Weighted<'_>, rows: &[usize]) -> bool {
        let (plan, lower) = (&self.plan, &mut self.lower[..]);
        let (weights, slack_weights) = a.weights.split_at(a.variables());
        self.diagonal.fill(f64::INFINITY);
        for &j in rows {
            let mut sum = slack_weights[j];
            a.pattern.for_each_in_row(
                j,
                a.jacobian,
                #[inline(always)]
                |i, entry| sum += entry * weights[i] * entry,
            );
            self.diagonal[j] = sum;
        }
        lower.fill(0.0);
        for &[entry, i, first, second] in &plan.products {
            lower[entry as usize] +=
                a.jacobian[first as usize] * weights[i as usize] * a.jacobian[second as usize];
        }

        // Until its turn, a row's inverse holds what is left of its diagonal entry.
        let pivots = &mut self.inverse[..];
        pivots.copy_from_slice(&self.diagonal);
        let (mut updates, mut has_small_pivot) = (plan.updates.iter(), false);
        for (j, column) in plan.columns() {
            let (pivot, diagonal) = (pivots[j], self.diagonal[j]);
            let is_large = pivot >= REFINE_BELOW * diagonal + LEAST_DIAGONAL;
            if !is_large {
                let is_sound = pivot > GIVE_UP_BELOW * diagonal + LEAST_DIAGONAL;
                if !is_sound {
                    return false;
                }
                has_small_pivot = true;
            }
            let inverse = 1.0 / pivot;
            pivots[j] = inverse;
            for p in column.clone() {
                let (entry, multiple) = (lower[p], lower[p] * inverse);
                pivots[plan.rows[p] as usize] -= multiple * entry;
                for (q, &target) in (p + 1..column.end).zip(&mut updates) {
                    lower[target as usize] -= multiple * lower[q];
                }
                lower[p] = multiple;
            }
        }
        self.has_small_pivot = has_small_pivot;
        true
    }

    /// A long chain of rows can be ill-conditioned with no small pivot. That shows in a v along which
    /// G is much smaller than its diagonal, and calls for a round of refinement too.
    #[inline(always)]
    pub fn solve(
        &mut self,
        a: Weighted<'_>,
        rows: &[usize],
        target: Option<&Target>,
        h: &mut [f64],
    ) {
        for _ in 0..Target::most_rounds(target) {
            a.weigh(target, h, &mut self.weighted);
            self.v.fill(0.0);
            for &j in rows {
                let mut sum =
                    target.map_or(0.0, |r| r.values[j]) + self.weighted[a.variables() + j];
                a.pattern.for_each_in_row(
                    j,
                    a.jacobian,
                    #[inline(always)]
                    |i, entry| sum -= entry * self.weighted[i],
                );
                self.v[j] = sum;
            }
            let (along_g, mut along_diagonal) = (self.substitute(), 0.0);
            for &j in rows {
                let v = self.v[j];
                a.pattern.for_each_in_row(
                    j,
                    a.jacobian,
                    #[inline(always)]
                    |i, entry| h[i] += entry * v,
                );
                h[a.variables() + j] -= v;
                along_diagonal += v * v * self.diagonal[j];
            }
            if along_g >= REFINE_BELOW * along_diagonal && !self.has_small_pivot {
                break;
            }
        }
    }

    /// Replaces v by G⁻¹v, and returns vᵀGv for the new v.
    fn substitute(&mut self) -> f64 {
        let (plan, v, mut square) = (&self.plan, &mut self.v[..], 0.0);
        for (j, column) in plan.columns() {
            let known = v[j];
            for (&row, multiple) in plan.rows[column.clone()].iter().zip(&self.lower[column]) {
                v[row as usize] -= multiple * known;
            }
            v[j] = known * self.inverse[j];
            square += known * v[j];
        }
        for (j, column) in plan.columns().rev() {
            let entries = plan.rows[column.clone()].iter().zip(&self.lower[column]);
            v[j] = entries.fold(v[j], |sum, (&row, multiple)| {
                sum - multiple * v[row as usize]
            });
        }
        square
    }
}
