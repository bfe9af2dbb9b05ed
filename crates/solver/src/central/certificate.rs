//! Certificates for a convex program: the duality gap, and Farkas' proof of infeasibility.

use crate::central::combination::RowCombination;
use crate::conflict::Conflict;
use crate::point::SlackPoint;
use crate::tuning::central_end::{BOUND_INVOLVED, CANCELLED, CERTIFICATE_MARGIN};
use crate::vector::{dot, magnitude};

/// The duality gap, with each coordinate free to change by no more than its own size.
pub(super) fn gap(point: &SlackPoint, v: &[f64]) -> f64 {
    let mut slopes = vec![0.0; point.z.len()];
    point.reduced_gradient(1.0, v, &mut slopes);
    let (mut above, mut below) = (0.0, 0.0);
    for (k, (slope, z)) in slopes.into_iter().zip(point.values()).enumerate() {
        let term = slope.abs() * point.form.downhill_gap(k, z, slope).min(magnitude(z));
        above += term.max(0.0);
        below -= term.min(0.0);
    }
    f64::max(above, below)
}

/// Tests whether `y` certifies infeasibility: y·c(z) > 0 for every z within the bounds (Farkas'
/// lemma). If so, returns the rows and bounds that the certificate uses.
///
/// For a variable with no bound downhill, the entry of Aᵀy must vanish relative to its own terms.
/// No distance is taken to be too far for a solution, since that would depend on the units.
pub(super) fn conflict(point: &SlackPoint, y: &[f64]) -> Option<Conflict> {
    if dot(y, &point.c) <= 0.0 {
        return None;
    }
    let (form, n) = (point.form, point.form.n);
    let mut sum = RowCombination::new(n, form.m);
    // Drop the rows whose slack has no bound downhill: they would make the minimum of y·c −∞.
    let is_bounded = |&j: &usize| form.downhill_gap(n + j, 0.0, -y[j]).is_finite();
    form.rows().filter(is_bounded).for_each(|j| sum.v[j] = y[j]);
    let room = |k: usize, slope: f64| form.downhill_gap(k, point.z[k], slope);
    let cancels = |slope: f64, terms: f64| slope.abs() <= CANCELLED * terms;
    let allowed = |i, slope, terms| cancels(slope, terms) || room(i, slope).is_finite();
    if !sum.prune((&form.pattern, &point.at.jacobian), allowed) {
        return None;
    }
    let mut rows: Vec<_> = form.rows().filter(|&j| sum.v[j] != 0.0).collect();
    let (mut minimum, mut size) = (dot(&sum.v, &point.c), 0.0);
    for &j in &rows {
        minimum -= sum.v[j].abs() * room(n + j, -sum.v[j]);
        size += sum.v[j].abs() * point.terms(j).max(point.z[n + j].abs());
    }
    let mut variables = Vec::new();
    for i in (0..n).filter(|&i| sum.slopes[i] != 0.0) {
        let slope = sum.slopes[i];
        if cancels(slope, sum.terms[i]) {
            minimum -= slope.abs() * room(i, slope).min(point.z[i].abs());
        } else {
            minimum -= slope.abs() * room(i, slope);
            variables.extend((slope.abs() > BOUND_INVOLVED * sum.terms[i]).then_some(i));
        }
    }
    (minimum > CERTIFICATE_MARGIN * size).then(|| {
        let weight = |j: usize| sum.v[j].abs() * point.row_norm(j);
        rows.sort_by(|&a, &b| weight(b).total_cmp(&weight(a)));
        Conflict { rows, variables }
    })
}
