//! The first point of a round: inside the bounds, where the constraints are defined.

use flow::verdict::pseudo_random;

use crate::form::Form;
use crate::outcome::Error;
use crate::point::SlackPoint;
use crate::tuning::entry::{BOUND_PUSH, FIRST_SPREAD, MAX_STARTS};
use crate::vector::magnitude;

/// The point strictly inside the bounds that is nearest to `wanted` and has constraint values.
pub(crate) fn first_point<'a>(form: &'a Form<'a>, wanted: &[f64]) -> Result<SlackPoint<'a>, Error> {
    let mut point = SlackPoint::new(form, wanted);
    let defined = (0..MAX_STARTS).any(|attempt| place(&mut point, wanted, attempt));
    defined.then_some(point).ok_or(Error::ConstraintsUndefined)
}

/// Puts `point` at `x`, with a random perturbation that doubles on each later attempt. Returns
/// whether the constraints are defined there.
pub(crate) fn place(point: &mut SlackPoint, x: &[f64], attempt: usize) -> bool {
    let form = point.form;
    let well_inside = |i, value| {
        let depth = BOUND_PUSH * magnitude(form.nearest(i, value));
        form.inside(i, value, depth, BOUND_PUSH)
    };
    let spread = match attempt {
        0 => 0.0,
        _ => FIRST_SPREAD * 2f64.powi(attempt as i32 - 1),
    };
    for (i, &wanted) in x.iter().enumerate() {
        let shift = spread * magnitude(wanted) * pseudo_random(attempt * x.len() + i);
        // Every other attempt only increases x, which helps with roots and logarithms.
        point.z[i] = wanted + if attempt % 2 == 1 { shift.abs() } else { shift };
        if form.distance_inside(i, point.z[i]) <= 0.0 {
            point.z[i] = well_inside(i, point.z[i]);
        }
    }
    if point.update_bodies().is_err() {
        return false;
    }
    if !point.is_interior() {
        // A start that must move anyway should not begin jammed against a bound.
        let before = point.clone();
        (0..form.n).for_each(|i| point.z[i] = well_inside(i, point.z[i]));
        if point.z != before.z && point.update_bodies().is_err() {
            *point = before;
        }
    }
    true
}
