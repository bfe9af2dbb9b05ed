//! The tangent space of the linear equalities, and arithmetic on short vectors.

use flow::{Degree, Evaluation, Item, Pattern, Problem};

/// [`tangents`] works with dense vectors, so it declines larger problems.
const MOST_VARIABLES: usize = 50;
/// A normal depends on the others if less than this fraction of its length is orthogonal to them.
const DEPENDENT: f64 = 1e-8;

pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// Adds `multiple` times `vector` to `sum`.
pub(crate) fn add(sum: &mut [f64], multiple: f64, vector: &[f64]) {
    (sum.iter_mut().zip(vector)).for_each(|(sum, entry)| *sum += multiple * entry);
}

/// The largest absolute value.
pub(crate) fn largest(values: &[f64]) -> f64 {
    values.iter().fold(0.0, |most, value| value.abs().max(most))
}

/// ‖a − b‖₂
pub(crate) fn euclidean_distance(a: &[f64], b: &[f64]) -> f64 {
    let squares = a.iter().zip(b).map(|(a, b)| (a - b).powi(2));
    squares.sum::<f64>().sqrt()
}

/// The gradient of a variable or of a constraint's body at `point`, as a dense vector.
pub(crate) fn normal(item: Item, pattern: &Pattern, point: &Evaluation) -> Vec<f64> {
    let mut normal = vec![0.0; point.x.len()];
    match item {
        Item::Variable(i) => normal[i] = 1.0,
        Item::Constraint(j) => (pattern.row(j, &point.jacobian)).for_each(|(i, a)| normal[i] = a),
    }
    normal
}

/// An orthonormal basis of the directions that keep the fixed variables and the linear equalities.
///
/// Random starts are drawn along these vectors. Gram–Schmidt on the unit vectors makes them a
/// function of the subspace alone, where an SVD could return any rotation of them.
pub(crate) fn tangents(problem: &dyn Problem, start: &[f64]) -> Option<Vec<Vec<f64>>> {
    if start.len() > MOST_VARIABLES {
        return None;
    }
    let pattern = problem.jacobian_pattern();
    let (mut point, n) = (Evaluation::new(&pattern, start), start.len());
    point.update_bodies(problem).ok()?;
    let mut basis: Vec<Vec<f64>> = Vec::new();
    for item in Item::all(problem) {
        if item.bounds(problem).is_equality() && is_flat(item, problem) {
            extend(&mut basis, normal(item, &pattern, &point), DEPENDENT);
        }
    }
    let normals = basis.len();
    for i in 0..n {
        // Until the basis is complete, some unit vector has a part of length 1/√n outside its span.
        extend(&mut basis, unit(n, i), 0.5 / (n as f64).sqrt());
    }
    Some(basis.split_off(normals))
}

/// Whether an item is a variable or a linear constraint.
pub(crate) fn is_flat(item: Item, problem: &dyn Problem) -> bool {
    match item {
        Item::Variable(_) => true,
        Item::Constraint(j) => problem.constraints()[j].degree == Degree::Linear,
    }
}

/// A step of Gram–Schmidt: adds the part of `vector` that is orthogonal to `basis`, unless that is
/// no more than the fraction `least` of its length.
fn extend(basis: &mut Vec<Vec<f64>>, mut vector: Vec<f64>, least: f64) {
    let length = dot(&vector, &vector).sqrt();
    // The second pass removes the rounding error of the first.
    for known in basis.iter().chain(basis.iter()) {
        let part = dot(known, &vector);
        add(&mut vector, -part, known);
    }
    let left = dot(&vector, &vector).sqrt();
    if left > least * length {
        basis.push(vector.iter().map(|entry| entry / left).collect());
    }
}

/// The `i`th unit vector of length `n`.
pub(crate) fn unit(n: usize, i: usize) -> Vec<f64> {
    (0..n).map(|k| f64::from(k == i)).collect()
}

/// The least and the greatest value.
pub(crate) fn extent(values: impl Iterator<Item = f64>) -> (f64, f64) {
    let widen = |(low, high): (f64, f64), value| (low.min(value), high.max(value));
    values.fold((f64::INFINITY, f64::NEG_INFINITY), widen)
}
