//! G = L D Lᵀ within its envelope, for many rows that share variables only with their neighbours.

use super::dense::{LEAST_DIAGONAL, REFINE_BELOW};
use super::weighted::{Target, Weighted};
use crate::problem::pattern::Pattern;

/// Beyond this much work for each variable and each entry of the Jacobian, a sparse factorisation in
/// a good order may be the faster.
const MOST_WORK: usize = 40;

pub(super) struct Banded {
    /// Where each row of the factor begins. It ends at the diagonal.
    starts: Vec<usize>,
    /// L by rows, with the inverse of D on the diagonal.
    factor: Vec<f64>,
    diagonal: Vec<f64>,
    v: Vec<f64>,
    /// W H
    weighted: Vec<f64>,
    /// One weighted row, spread out. It is zero between uses.
    spread: Vec<f64>,
}

impl Banded {
    /// `None` if the envelope is too wide.
    pub fn new(pattern: &Pattern, n: usize) -> Option<Self> {
        let m = pattern.rows();
        let mut first_row = vec![usize::MAX; n];
        // For each row, the work of meeting all the rows before it.
        let (mut starts, mut before, mut work) = (vec![0], vec![0], 0);
        for j in 0..m {
            let columns = pattern.columns(j);
            (columns.iter()).for_each(|&i| first_row[i] = first_row[i].min(j));
            let first = columns.iter().map(|&i| first_row[i]).min().unwrap_or(j);
            starts.push(starts[j] + j + 1 - first);
            before.push(before[j] + columns.len() + j + 1 - first);
            work += before[j + 1] - before[first];
            if work > MOST_WORK * (n + pattern.nonzeros()) {
                return None;
            }
        }
        Some(Self {
            factor: vec![0.0; starts[m]],
            starts,
            diagonal: vec![0.0; m],
            v: vec![0.0; m],
            weighted: vec![0.0; n + m],
            spread: vec![0.0; n],
        })
    }

    /// Returns whether the factor can be trusted. A row that is dropped makes it not so.
    pub fn factor(&mut self, a: Weighted<'_>) -> bool {
        for j in 0..self.diagonal.len() {
            let (earlier, rest) = self.factor.split_at_mut(self.starts[j]);
            let row = &mut rest[..self.starts[j + 1] - self.starts[j]];
            let first = j + 1 - row.len();
            (a.pattern.row(j, a.jacobian)).for_each(|(i, x)| self.spread[i] = x * a.weights[i]);
            for (entry, k) in row.iter_mut().zip(first..) {
                *entry = a.pattern.dot(k, a.jacobian, &self.spread);
            }
            (a.pattern.columns(j).iter()).for_each(|&i| self.spread[i] = 0.0);

            // The row becomes one of L D, and then one of L.
            for k in first..j {
                let other = earlier[self.starts[k]..self.starts[k + 1] - 1].iter().rev();
                let known = row[..k - first].iter().rev().zip(other);
                row[k - first] -= known.map(|(a, b)| a * b).sum::<f64>();
            }
            self.diagonal[j] = row[j - first] + a.slack_weight(j);
            let mut pivot = self.diagonal[j];
            for (entry, k) in row.iter_mut().zip(first..j) {
                let multiple = *entry * earlier[self.starts[k + 1] - 1];
                (pivot, *entry) = (pivot - multiple * *entry, multiple);
            }
            row[j - first] = 1.0 / pivot;
            let is_sound = pivot > REFINE_BELOW * self.diagonal[j] + LEAST_DIAGONAL;
            if !is_sound {
                return false;
            }
        }
        true
    }

    /// A long chain of rows can be ill-conditioned with no small pivot. That shows in a v along which
    /// G is much smaller than its diagonal, and calls for a round of refinement.
    pub fn solve(
        &mut self,
        a: Weighted<'_>,
        rows: &[usize],
        target: Option<&Target>,
        h: &mut [f64],
    ) {
        for _ in 0..2 {
            a.shortfall(rows, target, h, &mut self.weighted, &mut self.v);
            let along_g = self.substitute();
            let mut along_diagonal = 0.0;
            for (j, (&v, entry)) in self.v.iter().zip(&self.diagonal).enumerate() {
                a.add_row(j, v, h);
                along_diagonal += v * v * entry;
            }
            if along_g >= REFINE_BELOW * along_diagonal {
                break;
            }
        }
    }

    /// Replaces v by G⁻¹v, and returns vᵀGv for the new v.
    fn substitute(&mut self) -> f64 {
        let (v, mut square) = (&mut self.v, 0.0);
        let row = |j: usize| {
            let end = self.starts[j + 1] - 1;
            (
                self.factor[self.starts[j]..end].iter().rev(),
                self.factor[end],
            )
        };
        for j in 0..v.len() {
            let known = row(j).0.zip(v[..j].iter().rev());
            v[j] -= known.map(|(l, v)| l * v).sum::<f64>();
        }
        for (j, v) in v.iter_mut().enumerate() {
            (square, *v) = (square + *v * *v * row(j).1, *v * row(j).1);
        }
        for j in (0..v.len()).rev() {
            let known = v[j];
            (row(j).0.zip(v[..j].iter_mut().rev())).for_each(|(l, v)| *v -= l * known);
        }
        square
    }
}
