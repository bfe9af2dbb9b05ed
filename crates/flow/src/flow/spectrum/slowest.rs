//! The slowest modes of a large, sparse problem, by Lanczos's method on the inverse problem.
//!
//! With u = W^(−½)·δz over the coordinates that move, the λ are the eigenvalues of K = W^½·H_xx·W^½
//! on the null space of B = A·W^½. A solve with [K Bᵀ; B 0] applies the inverse of that.
//!
//! faer 0.24's `partial_self_adjoint_eigen` does not fit here. It panics on an operator of order 64
//! or less. It returns only eigenvalues whose vectors have converged, whereas the callers need just
//! the first value to converge, and use the other Ritz values as a sample of the spectrum. It also
//! takes at least 64 solves, and reorthogonalises against every earlier vector.

use faer::{Mat, Side};

use super::face::{curvature_and_terms, noise};
use super::tangent::Activity;
use crate::flow::Flow;
use crate::linalg::symmetric::SymmetricSystem;
use crate::problem::pattern::dot;

/// The most Lanczos steps, each of which costs one sparse solve.
const MAX_STEPS: usize = 200;
/// The steps between two computations of the Ritz values.
const CHECK_INTERVAL: usize = 10;
/// The slowest mode has converged once it changes by less than this fraction between two checks.
const CONVERGED: f64 = 1e-5;
/// A curvature must exceed its rounding by this factor, or the direction may be flat.
const NOISE_MARGIN: f64 = 16.0;

/// Some of the least λ in ascending order, with the slacks' weights multiplied by `slack_factor`.
/// `None` unless every λ is clearly positive and the active rows are independent.
pub(super) fn slowest_modes(
    flow: &Flow<'_>,
    activities: &[Activity],
    slack_factor: f64,
) -> Option<Vec<f64>> {
    let (form, size) = (&flow.form, activities.len());
    let (n, m) = form.size();
    let moves = |k: usize| activities[k].moves(form.weights[k]);
    let root = |k: usize| match moves(k) {
        true => (form.weights[k] * if k < n { 1.0 } else { slack_factor }).sqrt(),
        false => 0.0,
    };
    let is_constraint = |j: usize| {
        let mut coordinates = form.pattern.columns(j).iter().copied().chain([n + j]);
        form.weights[n + j].is_finite() && coordinates.any(moves)
    };
    let moving = (0..size).filter(|&k| moves(k)).count();
    let degrees_of_freedom = moving.checked_sub((0..m).filter(|&j| is_constraint(j)).count())?;
    if degrees_of_freedom == 0 {
        return Some(Vec::new());
    }

    let (hessian, terms) = curvature_and_terms(flow, activities)?;
    let noise = NOISE_MARGIN * noise(flow);
    let mut entries: Vec<_> = (0..size).map(|k| ((k, k), f64::from(!moves(k)))).collect();
    for (((i, j), value), terms) in hessian.pattern().entries().zip(hessian.values()).zip(terms) {
        let rounding = noise * terms * root(i) * root(j);
        entries.push(((i, j), root(i) * value * root(j)));
        entries.extend([((i, i), -rounding), ((j, j), -rounding)]);
    }
    for j in 0..m {
        let row = (form.pattern.row(j, &form.point.jacobian)).chain([(n + j, -1.0)]);
        match is_constraint(j) {
            true => entries.extend(row.map(|(k, a)| ((size + j, k), a * root(k)))),
            false => entries.push(((size + j, size + j), -1.0)),
        }
    }
    entries.retain(|entry| entry.1 != 0.0);
    let (places, values): (Vec<_>, Vec<_>) = entries.into_iter().unzip();
    let mut system = SymmetricSystem::new(size + m, size, places);
    let inertia = system.factor(&values).ok()?;
    (inertia.positive == size && inertia.regularised == 0).then_some(())?;

    let inverse = |u: &[f64]| {
        let mut image = [u, &vec![0.0; m]].concat();
        system.solve(&mut image);
        image.truncate(size);
        image
    };
    // Irregular entries, so that no symmetry of the problem makes the start orthogonal to a mode.
    let start = (0..size).map(|k| f64::from(moves(k)) * ((k as f64 + 1.0).powi(2).sin() + 0.5));
    let largest = largest_eigenvalues(inverse, &start.collect::<Vec<_>>(), degrees_of_freedom)?;
    Some(largest.into_iter().map(f64::recip).collect())
}

/// The positive Ritz values of a semidefinite `operator` of this `rank`, in descending order. The
/// first is the largest eigenvalue, which converges without reorthogonalisation.
fn largest_eigenvalues(
    mut operator: impl FnMut(&[f64]) -> Vec<f64>,
    start: &[f64],
    rank: usize,
) -> Option<Vec<f64>> {
    let (mut next, mut previous) = (operator(start), vec![0.0; start.len()]);
    let (mut diagonal, mut off_diagonal, mut largest) = (Vec::new(), Vec::new(), 0.0);
    let mut length = dot(&next, &next).sqrt();
    for steps in 1..=MAX_STEPS {
        let vector: Vec<_> = next.iter().map(|entry| entry / length).collect();
        next = operator(&vector);
        let alpha = dot(&next, &vector);
        for ((next, vector), previous) in next.iter_mut().zip(&vector).zip(&previous) {
            *next -= alpha * vector + length * previous;
        }
        (length, previous) = (dot(&next, &next).sqrt(), vector);
        diagonal.push(alpha);
        off_diagonal.push(length);
        let is_exhausted = steps == rank || length <= CONVERGED * CONVERGED * alpha;
        if is_exhausted || steps % CHECK_INTERVAL == 0 {
            let values = tridiagonal_eigenvalues(&diagonal, &off_diagonal)?;
            let gain = values.first()? / std::mem::replace(&mut largest, values[0]) - 1.0;
            if is_exhausted || gain < CONVERGED || steps == MAX_STEPS {
                return Some(values);
            }
        }
    }
    None
}

fn tridiagonal_eigenvalues(diagonal: &[f64], off_diagonal: &[f64]) -> Option<Vec<f64>> {
    let matrix = Mat::from_fn(diagonal.len(), diagonal.len(), |r, c| match r.abs_diff(c) {
        0 => diagonal[r],
        1 => off_diagonal[r.min(c)],
        _ => 0.0,
    });
    matrix.is_all_finite().then_some(())?;
    let eigen = matrix.self_adjoint_eigen(Side::Lower).ok()?;
    let values = eigen.S().column_vector().iter().rev().copied();
    Some(values.filter(|&value| value > 0.0).collect())
}
