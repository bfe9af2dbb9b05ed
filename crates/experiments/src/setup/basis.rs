//! Orthonormal vectors by Gram and Schmidt's method, for problems too small to repay a library call.

use flow::{Degree, Evaluation, Problem};

/// The tangents of larger problems are not sought, as the work is dense.
const MOST_VARIABLES: usize = 50;
/// A vector that keeps less than this share of its length depends on the others.
const DEPENDENT: f64 = 1e-8;

#[derive(Clone)]
pub(crate) struct Basis {
    dimension: usize,
    entries: Vec<f64>,
}

impl Basis {
    pub fn new(dimension: usize) -> Self {
        Self {
            dimension,
            entries: Vec::new(),
        }
    }

    pub fn vectors(&self) -> std::slice::ChunksExact<'_, f64> {
        self.entries.chunks_exact(self.dimension)
    }

    /// Adds what is new in the vector with these entries, if anything is.
    pub fn push(&mut self, entries: impl IntoIterator<Item = (usize, f64)>) -> bool {
        self.push_above(DEPENDENT, entries)
    }

    /// Fills the space, and returns the number of vectors that there were before.
    pub fn complete(&mut self) -> usize {
        let before = self.vectors().len();
        for i in 0..self.dimension {
            // Some unit vector keeps 1/√n of its length while any room is left.
            self.push_above(0.5 / (self.dimension as f64).sqrt(), [(i, 1.0)]);
        }
        before
    }

    fn push_above(&mut self, share: f64, entries: impl IntoIterator<Item = (usize, f64)>) -> bool {
        let old = self.entries.len();
        self.entries.resize(old + self.dimension, 0.0);
        let (known, new) = self.entries.split_at_mut(old);
        entries.into_iter().for_each(|(i, entry)| new[i] = entry);
        let length = dot(new, new).sqrt();
        // The second pass removes what rounding left of the first.
        for _ in 0..2 {
            for vector in known.chunks_exact(self.dimension) {
                let part = dot(vector, new);
                add(new, -part, vector);
            }
        }
        let left = dot(new, new).sqrt();
        let is_new = left > share * length;
        match is_new {
            true => new.iter_mut().for_each(|entry| *entry /= left),
            false => self.entries.truncate(old),
        }
        is_new
    }
}

pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// Adds `multiple` times `vector` to `sum`.
pub(crate) fn add(sum: &mut [f64], multiple: f64, vector: &[f64]) {
    (sum.iter_mut().zip(vector)).for_each(|(sum, entry)| *sum += multiple * entry);
}

pub(crate) fn largest(values: &[f64]) -> f64 {
    values.iter().fold(0.0, |most, value| value.abs().max(most))
}

/// An orthonormal basis of the moves that keep the fixed variables and the linear equalities.
pub(crate) fn tangents(problem: &dyn Problem, start: &[f64]) -> Option<Vec<Vec<f64>>> {
    if start.len() > MOST_VARIABLES {
        return None;
    }
    let pattern = problem.jacobian_pattern();
    let (mut point, mut basis) = (Evaluation::new(&pattern, start), Basis::new(start.len()));
    point.update_bodies(problem).ok()?;
    for i in (0..start.len()).filter(|&i| problem.variables()[i].bounds.is_equality()) {
        basis.push([(i, 1.0)]);
    }
    for (j, row) in problem.constraints().iter().enumerate() {
        if row.bounds.is_equality() && row.degree == Degree::Linear {
            basis.push(pattern.row(j, &point.jacobian));
        }
    }
    let normals = basis.complete();
    Some(basis.vectors().skip(normals).map(<[f64]>::to_vec).collect())
}

/// The least and the greatest value.
pub(crate) fn extent(values: impl Iterator<Item = f64>) -> (f64, f64) {
    let widen = |(low, high): (f64, f64), value| (low.min(value), high.max(value));
    values.fold((f64::INFINITY, f64::NEG_INFINITY), widen)
}
