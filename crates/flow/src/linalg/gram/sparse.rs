//! (1.3) as the sparse saddle system [I, W^½R_x; R_xᵀW^½, −W_s], where W_s weighs the slacks. It
//! serves a large problem whose G is nearly singular, or is dense because one variable enters many
//! rows.

use integrators::Refusal;

use super::weighted::{Target, Weighted};
use crate::linalg::symmetric::SymmetricSystem;
use crate::problem::pattern::Pattern;

/// The rounding error of a long sum, relative to its terms.
const ROUNDING: f64 = 64.0 * f64::EPSILON;
/// A proximal solve adds this share of G's diagonal to G. It is a little above rounding, so v
/// keeps its value in a direction where G is singular to working precision.
const RIDGE: f64 = 1e-14;
/// It also adds this, so that a row whose weights have all but underflowed has a pivot to divide by.
const LEAST_RIDGE: f64 = 1e-200;

pub(super) struct SaddleGram {
    system: SymmetricSystem,
    /// The diagonal, and then the weighted Jacobian.
    values: Vec<f64>,
    /// W^½ of the variables.
    roots: Vec<f64>,
    solution: Vec<f64>,
    /// The sum of the sizes of the terms in each entry of H_x.
    terms: Vec<f64>,
    /// How many pivots the last factorisation had to replace.
    pub regularised: usize,
}

impl SaddleGram {
    pub fn new(pattern: &Pattern, n: usize) -> Self {
        let order = n + pattern.rows();
        let diagonal = (0..order).map(|k| (k, k));
        let entries = diagonal.chain(pattern.entries().map(|(j, i)| (n + j, i)));
        Self {
            system: SymmetricSystem::new(order, n, entries),
            values: vec![1.0; order + pattern.nonzeros()],
            roots: vec![0.0; n],
            solution: vec![0.0; order],
            terms: vec![0.0; n],
            regularised: 0,
        }
    }

    pub fn factor(
        &mut self,
        a: Weighted<'_>,
        rows: &[usize],
        is_proximal: bool,
    ) -> Result<(), Refusal> {
        let (ridge, least) = if is_proximal {
            (RIDGE, LEAST_RIDGE)
        } else {
            (0.0, 0.0)
        };
        for (root, weight) in self.roots.iter_mut().zip(a.weights) {
            *root = weight.max(0.0).sqrt();
        }
        let (slacks, entries) = self.values[a.variables()..].split_at_mut(a.pattern.rows());
        slacks.fill(-1.0);
        entries.fill(0.0);
        for &row in rows {
            slacks[row] = -a.slack_weight(row) - least;
            let weighted = entries[a.pattern.span(row)].iter_mut();
            for (weighted, (i, entry)) in weighted.zip(a.pattern.row(row, a.jacobian)) {
                *weighted = entry * self.roots[i];
                slacks[row] -= ridge * *weighted * *weighted;
            }
        }
        let inertia = self.system.factor(&self.values);
        self.regularised = inertia.map_err(|_| Refusal::Singular)?.regularised;
        Ok(())
    }

    pub fn solve(
        &mut self,
        a: Weighted<'_>,
        rows: &[usize],
        target: Option<&Target>,
        h: &mut [f64],
    ) {
        let n = a.variables();
        for ((scaled, root), g) in self.solution.iter_mut().zip(&self.roots).zip(&*h) {
            *scaled = root * g;
        }
        self.solution[n..].fill(0.0);
        for &row in rows {
            let wanted = target.map_or(0.0, |target| target.values[row]);
            self.solution[n + row] = wanted + a.slack_weight(row) * h[n + row];
        }
        self.system.solve(&mut self.solution);
        (self.terms.iter_mut().zip(&*h)).for_each(|(terms, g)| *terms = g.abs());
        for &row in rows {
            let v = -self.solution[n + row];
            for (i, entry) in a.pattern.row(row, a.jacobian) {
                h[i] += entry * v;
                self.terms[i] += (entry * v).abs();
            }
            h[n + row] -= v;
        }
        // Where g + R_x·v cancels, its rounding points across the manifold. The solution holds the
        // same H without that error, unless the weight is too small to show it.
        for (i, h) in h[..n].iter_mut().enumerate() {
            let solved = self.solution[i] / self.roots[i];
            if (solved - *h).abs() <= ROUNDING * self.terms[i] {
                *h = solved;
            }
        }
    }
}
