//! G = L D Lᵀ for a sparse G whose factor has few entries. Every product is listed beforehand.
//!
//! With the saddle system of `sparse.rs` in its place, the benchmark row "Sparse"
//! takes 2.3 times the instructions.

use super::dense::{GIVE_UP_BELOW, LEAST_DIAGONAL, REFINE_BELOW};
use super::elimination::Elimination;
use super::weighted::{Target, Weighted};
use crate::problem::pattern::Pattern;

pub(super) struct SparseGram {
    plan: Elimination,
    /// The diagonal of G, which is infinite for a row that is dropped.
    diagonal: Vec<f64>,
    has_small_pivot: bool,
    /// W H, whose part for the slacks then becomes v.
    weighted: Vec<f64>,
}

impl SparseGram {
    /// `None` if the factor would be too much work.
    pub fn new(pattern: &Pattern, n: usize) -> Option<Self> {
        let (plan, m) = (Elimination::new(pattern, n)?, pattern.rows());
        Some(Self {
            plan,
            diagonal: vec![0.0; m],
            has_small_pivot: false,
            weighted: vec![0.0; n + m],
        })
    }

    /// Returns whether the factor can be trusted.
    pub fn factor(&mut self, a: Weighted<'_>, rows: &[usize]) -> bool {
        let Elimination { factor, products } = &mut self.plan;
        let (weights, slack_weights) = a.weights.split_at(a.variables());
        let diagonal = &mut self.diagonal[..];
        diagonal.fill(f64::INFINITY);
        rows.iter().for_each(|&j| diagonal[j] = slack_weights[j]);
        a.pattern.for_each_row(
            a.jacobian,
            #[inline(always)]
            |j, columns, entries| {
                let terms = columns.iter().zip(entries);
                diagonal[j] = terms.fold(diagonal[j], |sum, (&i, a)| sum + a * weights[i] * a);
            },
        );
        factor.diagonal.copy_from_slice(&self.diagonal);
        factor.lower.fill(0.0);
        for &[entry, i, first, second] in &*products {
            factor.lower[entry as usize] +=
                a.jacobian[first as usize] * weights[i as usize] * a.jacobian[second as usize];
        }
        self.has_small_pivot = false;
        factor.factor(|j, pivot| {
            let diagonal = self.diagonal[j];
            pivot >= REFINE_BELOW * diagonal + LEAST_DIAGONAL || {
                self.has_small_pivot = true;
                pivot > GIVE_UP_BELOW * diagonal + LEAST_DIAGONAL
            }
        })
    }

    /// A long chain of rows can be ill-conditioned with no small pivot. That shows as vᵀGv being
    /// much less than vᵀdiag(G)v, which then calls for a round of refinement too.
    #[inline(always)]
    pub fn solve(
        &mut self,
        a: Weighted<'_>,
        rows: &[usize],
        target: Option<&Target>,
        h: &mut [f64],
    ) {
        let (n, rounds) = (
            a.variables(),
            if self.has_small_pivot {
                2
            } else {
                Target::most_rounds(target)
            },
        );
        for round in 1..=rounds {
            a.weigh(target, h, &mut self.weighted);
            let (weighted, v) = self.weighted.split_at_mut(n);
            if let Some(target) = target {
                (v.iter_mut().zip(&target.values)).for_each(|(v, value)| *v += value);
            }
            a.pattern.for_each_row(
                a.jacobian,
                #[inline(always)]
                |j, columns, entries| {
                    let terms = columns.iter().zip(entries);
                    v[j] = terms.fold(v[j], |sum, (&i, a)| sum - a * weighted[i]);
                },
            );
            if rows.len() < v.len() {
                let dropped = (v.iter_mut().zip(&self.diagonal)).filter(|row| row.1.is_infinite());
                dropped.for_each(|(v, _)| *v = 0.0);
            }
            let along_g = self.plan.factor.solve(v);
            let (h, slack_h) = h.split_at_mut(n);
            a.pattern.for_each_row(
                a.jacobian,
                #[inline(always)]
                |j, columns, entries| {
                    let v = v[j];
                    (columns.iter().zip(entries)).for_each(|(&i, a)| h[i] += a * v);
                },
            );
            (slack_h.iter_mut().zip(&*v)).for_each(|(h, v)| *h -= v);
            let along_diagonal = || {
                rows.iter()
                    .map(|&j| v[j] * v[j] * self.diagonal[j])
                    .sum::<f64>()
            };
            if round == rounds
                || !self.has_small_pivot && along_g >= REFINE_BELOW * along_diagonal()
            {
                break;
            }
        }
    }
}
