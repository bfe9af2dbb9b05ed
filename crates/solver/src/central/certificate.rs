//! What multipliers prove about a convex program: how low F can be, or that the set is empty.

use crate::central::combination::Combination;
use crate::conflict::Conflict;
use crate::point::Point;
use crate::tuning::central_end::{CANCELLED, FELT, MARGIN};
use crate::vector::{dot, span};

/// The duality gap, with each coordinate free to change by no more than its own size.
pub(super) fn gap(point: &Point, v: &[f64]) -> f64 {
    let mut slopes = vec![0.0; point.z.len()];
    point.reduced_gradient(1.0, v, &mut slopes);
    let (mut above, mut below) = (0.0, 0.0);
    for (k, (slope, z)) in slopes.into_iter().zip(point.values()).enumerate() {
        let term = slope.abs() * point.form.room_downhill(k, z, slope).min(span(z));
        above += term.max(0.0);
        below -= term.min(0.0);
    }
    f64::max(above, below)
}

/// What conflicts, if y·c(z) is positive all over the box (Farkas' lemma).
///
/// Where the box is open, the slope of y·c has to cancel among its own terms. No distance is taken
/// to be too far, since that would depend on the units.
pub(super) fn conflict(point: &Point, y: &[f64]) -> Option<Conflict> {
    if dot(y, &point.c) <= 0.0 {
        return None;
    }
    let (form, n) = (point.form, point.form.n);
    let mut sum = Combination::new(n, form.m);
    // A weight on a side without a bound can only spoil the proof.
    let is_bounded = |&j: &usize| form.room_downhill(n + j, 0.0, -y[j]).is_finite();
    form.rows().filter(is_bounded).for_each(|j| sum.v[j] = y[j]);
    let room = |k: usize, slope: f64| form.room_downhill(k, point.z[k], slope);
    let cancels = |slope: f64, terms: f64| slope.abs() <= CANCELLED * terms;
    let allowed = |i, slope, terms| cancels(slope, terms) || room(i, slope).is_finite();
    if !sum.prune((&form.pattern, &point.at.jacobian), allowed) {
        return None;
    }
    let mut rows: Vec<_> = form.rows().filter(|&j| sum.v[j] != 0.0).collect();
    let (mut least, mut doubt) = (dot(&sum.v, &point.c), 0.0);
    for &j in &rows {
        least -= sum.v[j].abs() * room(n + j, -sum.v[j]);
        doubt += sum.v[j].abs() * point.terms(j).max(point.z[n + j].abs());
    }
    let mut variables = Vec::new();
    for i in (0..n).filter(|&i| sum.slopes[i] != 0.0) {
        let slope = sum.slopes[i];
        if cancels(slope, sum.terms[i]) {
            least -= slope.abs() * room(i, slope).min(point.z[i].abs());
        } else {
            least -= slope.abs() * room(i, slope);
            variables.extend((slope.abs() > FELT * sum.terms[i]).then_some(i));
        }
    }
    (least > MARGIN * doubt).then(|| {
        let weight = |j: usize| sum.v[j].abs() * point.steepness(j);
        rows.sort_by(|&a, &b| weight(b).total_cmp(&weight(a)));
        Conflict { rows, variables }
    })
}
