//! The span of a few short vectors that may be dependent, by Gram–Schmidt.

use crate::setup::vectors::{add, dot, largest, unit};

/// A vector depends on the longer ones if its part orthogonal to them is less than this fraction of
/// the longest.
const DEPENDENT: f64 = 1e-9;

pub(super) struct Span {
    count: usize,
    /// An orthonormal basis, and the weights that make each of its vectors from the given ones.
    basis: Vec<(Vec<f64>, Vec<f64>)>,
}

impl Span {
    pub fn of(vectors: &[Vec<f64>]) -> Self {
        let (count, basis) = (vectors.len(), Vec::new());
        let (mut span, mut order) = (Self { count, basis }, Vec::from_iter(0..count));
        order.sort_by(|&a, &b| largest(&vectors[b]).total_cmp(&largest(&vectors[a])));
        for &k in &order {
            span.extend(
                &vectors[k],
                unit(count, k),
                DEPENDENT * largest(&vectors[order[0]]),
            );
        }
        span
    }

    /// The weights of the given vectors whose sum is nearest to `target`, and what is left of it.
    pub fn fit(&self, target: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let (mut weights, mut rest) = (vec![0.0; self.count], target.to_vec());
        // The second pass removes the rounding error of the first.
        for (vector, recipe) in self.basis.iter().chain(&self.basis) {
            let part = dot(vector, &rest);
            add(&mut rest, -part, vector);
            add(&mut weights, part, recipe);
        }
        (weights, rest)
    }

    /// An orthonormal basis of the vectors of length `n` that are orthogonal to the span.
    pub fn complement(mut self, n: usize) -> impl Iterator<Item = Vec<f64>> {
        let rank = self.basis.len();
        // Until the basis is complete, some unit vector has a part of length 1/√n outside its span.
        (0..n).for_each(|i| self.extend(&unit(n, i), Vec::new(), 0.5 / (n as f64).sqrt()));
        self.basis.into_iter().skip(rank).map(|(vector, _)| vector)
    }

    fn extend(&mut self, vector: &[f64], mut recipe: Vec<f64>, least: f64) {
        let (weights, mut rest) = self.fit(vector);
        let length = dot(&rest, &rest).sqrt();
        if length > least {
            add(&mut recipe, -1.0, &weights);
            (rest.iter_mut().chain(&mut recipe)).for_each(|entry| *entry /= length);
            self.basis.push((rest, recipe));
        }
    }
}
