//! The first point of a round: inside the bounds, where the constraints are defined.

use flow::verdict::scatter;

use crate::form::Form;
use crate::outcome::Error;
use crate::point::Point;
use crate::tuning::entry::{ATTEMPTS, DEPTH, FIRST_SPREAD};
use crate::vector::span;

/// The point strictly inside the bounds that is nearest to `wanted` and has constraint values.
pub(crate) fn first_point<'a>(form: &'a Form<'a>, wanted: &[f64]) -> Result<Point<'a>, Error> {
    let mut point = Point::new(form, wanted);
    let defined = (0..ATTEMPTS).any(|attempt| place(&mut point, wanted, attempt));
    defined.then_some(point).ok_or(Error::ConstraintsUndefined)
}

/// Puts `point` at `x`, or ever further from it on later attempts, and says whether the
/// constraints are defined there.
pub(crate) fn place(point: &mut Point, x: &[f64], attempt: usize) -> bool {
    let form = point.form;
    let well_inside = |i, value| form.inside(i, value, DEPTH * span(form.nearest(i, value)), DEPTH);
    let spread = match attempt {
        0 => 0.0,
        _ => FIRST_SPREAD * 2f64.powi(attempt as i32 - 1),
    };
    for (i, &wanted) in x.iter().enumerate() {
        let shift = spread * span(wanted) * scatter(attempt * x.len() + i);
        // Every other attempt only raises x, as roots and logarithms ask.
        point.z[i] = wanted + if attempt % 2 == 1 { shift.abs() } else { shift };
        if form.room(i, point.z[i]) <= 0.0 {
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
