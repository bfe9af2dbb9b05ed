//! What multipliers prove about a convex program: how low F can be, or that the set is empty.

use super::start::Units;
use crate::form::{Form, Point, dot};
use crate::interior::worst_first;

/// A conflict must rule out every point up to this many times the size of the present one.
const RADIUS: f64 = 1e7;
/// It must also survive this relative change in each constraint.
const MARGIN: f64 = 1e-10;

/// The duality gap, with each coordinate free to change by no more than its own size.
pub(super) fn gap(form: &Form, point: &Point, v: &[f64]) -> f64 {
    let at = &point.at;
    let mut slopes = vec![0.0; point.z.len()];
    point.reduced_gradient(form, 1.0, v, &mut slopes);
    let terms = slopes
        .into_iter()
        .zip(at.x.iter().chain(&at.bodies))
        .enumerate();
    let terms = terms.map(|(k, (slope, &z))| {
        slope.abs() * form.room_downhill(k, z, slope).min(z.abs().max(1.0))
    });
    let (above, below) = terms.fold((0.0, 0.0), |(a, b), term| {
        (a + term.max(0.0), b - term.min(0.0))
    });
    f64::max(above, below)
}

/// The rows that conflict, if y·c(z) is positive all over the box (Farkas' lemma).
pub(super) fn conflict(form: &Form, point: &Point, units: &Units, y: &[f64]) -> Option<Vec<usize>> {
    let here = dot(y, &point.c);
    if here <= 0.0 {
        return None;
    }
    // A weight on a side without a bound can only spoil the proof.
    let usable = |(j, &y): (usize, &f64)| {
        if form.room_downhill(form.n + j, 0.0, -y).is_finite() {
            y
        } else {
            0.0
        }
    };
    let y: Vec<_> = y.iter().enumerate().map(usable).collect();
    let mut slopes = vec![0.0; point.z.len()];
    point.reduced_gradient(form, 0.0, &y, &mut slopes);
    let mut least = dot(&y, &point.c);
    for (k, &slope) in slopes.iter().enumerate() {
        let far = RADIUS * point.z[k].abs().max(units.of[k]);
        let room = form.room_downhill(k, point.z[k], slope);
        least -= slope.abs() * if room.is_finite() { room } else { far };
    }
    let doubt = || {
        form.rows()
            .map(|j| y[j].abs() * point.size(form, j))
            .sum::<f64>()
    };
    (least > 0.0 && least > MARGIN * doubt())
        .then(|| worst_first((0..form.m).map(|j| y[j].abs() * units.of[form.n + j])))
}
