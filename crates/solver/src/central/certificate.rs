//! What multipliers prove about a convex program: how low F can be, or that the set is empty.

use super::Units;
use crate::form::{Form, Point, dot};
use crate::interior::worst_first;

/// A conflict must rule out every point up to this many times the size of the present one.
const RADIUS: f64 = 1e7;
/// It must also survive this relative change in each constraint.
const MARGIN: f64 = 1e-10;

/// The distance from `value` to the bound of coordinate `k` that a slope of this sign presses on.
fn room(form: &Form, k: usize, value: f64, slope: f64) -> f64 {
    let bounds = form.bounds[k];
    if slope > 0.0 {
        value - bounds.lower
    } else {
        bounds.upper - value
    }
}

/// The duality gap, with each coordinate free to change by no more than its own size.
pub(super) fn gap(form: &Form, point: &Point, v: &[f64]) -> f64 {
    let at = &point.at;
    let mut h_x = at.gradient.clone();
    form.pattern.add_transposed(&at.jacobian, v, &mut h_x);
    let slopes = h_x.into_iter().chain(v.iter().map(|v| -v));
    let terms = slopes.zip(at.x.iter().chain(&at.bodies)).enumerate();
    let terms =
        terms.map(|(k, (slope, &z))| slope.abs() * room(form, k, z, slope).min(z.abs().max(1.0)));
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
        if room(form, form.n + j, 0.0, -y).is_finite() {
            y
        } else {
            0.0
        }
    };
    let y: Vec<_> = y.iter().enumerate().map(usable).collect();
    let mut slopes = vec![0.0; form.n];
    form.pattern
        .add_transposed(&point.at.jacobian, &y, &mut slopes);
    slopes.extend(y.iter().map(|y| -y));
    let mut least = dot(&y, &point.c);
    for (k, &slope) in slopes.iter().enumerate() {
        let far = RADIUS * point.z[k].abs().max(units.of[k]);
        let room = room(form, k, point.z[k], slope);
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
