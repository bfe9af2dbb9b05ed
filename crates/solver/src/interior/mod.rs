//! The way into the set: from any start to a point that is well inside, without the help of F.

mod pinch;
mod restore;
mod violation;

use crate::central::Conflict;
use crate::form::{Form, Point, scatter, span};
use crate::phases::Stop;
use crate::progress::Progress;
use crate::step::Stepper;
use crate::{Error, Status, central};
pub(crate) use pinch::evaluate_objective;
use pinch::settle_slacks;
use restore::{Ending, Manner, restore};

/// How far inside a start is put, as a share of its size or of the width of its bounds.
const DEPTH: f64 = 1e-2;
/// A variable this near to a bound, as a share of its size, has been stopped by it.
const AT_BOUND: f64 = 1e-6;
/// How many starts are tried before a nonlinear set is given up.
const ATTEMPTS: usize = 8;

/// Why the set was not reached.
pub(crate) struct Outside {
    pub status: Status,
    pub conflict: Conflict,
}

impl Outside {
    pub fn proved(conflict: Conflict) -> Self {
        Self {
            status: Status::Infeasible,
            conflict,
        }
    }

    /// Blames the rows that `point` breaks, and those of their variables that are at a bound.
    pub fn at(form: &Form, point: &Point, status: Status) -> Self {
        let rows = worst_first((0..form.m).map(|j| point.row_violation(form, j)));
        let mut variables: Vec<_> = rows
            .iter()
            .flat_map(|&j| form.pattern.columns(j))
            .copied()
            .collect();
        variables.retain(|&i| form.room(i, point.z[i]) <= AT_BOUND * span(point.z[i]));
        variables.sort_unstable();
        variables.dedup();
        Self {
            status,
            conflict: Conflict { rows, variables },
        }
    }
}

/// The point strictly inside the bounds that is nearest to `wanted` and has constraint values.
pub(crate) fn first_point(form: &Form, wanted: &[f64]) -> Result<Point, Error> {
    let mut point = Point::new(form, wanted);
    let defined = (0..ATTEMPTS).any(|attempt| place(form, wanted, attempt, &mut point));
    defined.then_some(point).ok_or(Error::ConstraintsUndefined)
}

/// Whether `point` is strictly inside the inequalities, and on the equalities.
pub(crate) fn is_entered(form: &Form, point: &Point) -> bool {
    let met = |j: usize| form.moves(form.n + j) || point.c[j].abs() <= point.resolution(form, j);
    point.is_inside(form) && form.rows().all(met)
}

/// Moves `point` into the set, and returns the inequalities that leave no room.
///
/// With `needs_objective`, it also evaluates F there.
pub(crate) fn enter(
    stepper: &mut Stepper,
    point: &mut Point,
    progress: &mut Progress,
    needs_objective: bool,
) -> Result<Result<Vec<usize>, Outside>, Stop> {
    let form = stepper.form;
    let origin = point.at.x.clone();
    let mut nearest: Option<(Point, Ending)> = None;
    let mut undefined = false;
    for attempt in 0..ATTEMPTS {
        if attempt > 0 && !place(form, &origin, attempt - 1, point) {
            continue;
        }
        let manner = if attempt % 3 == 1 {
            Manner::BOLD
        } else {
            Manner::CAREFUL
        };
        let mut ending = restore(stepper, point, progress, manner)?;
        if ending != Ending::Feasible && form.has_linear_rows() {
            match central::reach_set(stepper, point, progress)? {
                Ok(()) => ending = Ending::Feasible,
                Err(outside) => return Ok(Err(outside)),
            }
        }
        if ending == Ending::Feasible {
            let pinched = settle_slacks(form, point);
            if !needs_objective || evaluate_objective(form, point, &pinched).is_ok() {
                return Ok(Ok(pinched));
            }
            undefined = true;
        } else if (nearest.as_ref()).is_none_or(|(p, _)| point.violation(form) < p.violation(form))
        {
            if ending == Ending::Stationary && !violation::is_least(form, point, &stepper.softness)
            {
                ending = Ending::Stuck;
            }
            nearest = Some((point.clone(), ending));
        }
    }
    let Some((nearest, ending)) = nearest.filter(|_| !undefined) else {
        return Err(Stop::Error(Error::ObjectiveUndefined));
    };
    progress.outside(&nearest);
    let status = match ending {
        Ending::Stationary => Status::Infeasible,
        _ => Status::Stalled,
    };
    Ok(Err(Outside::at(form, &nearest, status)))
}

/// The rows whose weight is not negligible, in falling order of it.
fn worst_first(weights: impl Iterator<Item = f64>) -> Vec<usize> {
    let mut rows: Vec<_> = weights.enumerate().collect();
    rows.sort_by(|a, b| b.1.total_cmp(&a.1));
    let least = rows.first().map_or(0.0, |worst| 1e-6 * worst.1);
    (rows.iter().take_while(|row| row.1 > least).map(|row| row.0)).collect()
}

/// Puts `point` at `x`, or ever further from it on later attempts, and says whether the
/// constraints are defined there.
fn place(form: &Form, x: &[f64], attempt: usize, point: &mut Point) -> bool {
    let spread = if attempt == 0 {
        0.0
    } else {
        0.1 * 2f64.powi(attempt as i32 - 1)
    };
    for (i, &wanted) in x.iter().enumerate() {
        let shift = spread * span(wanted) * scatter(attempt * x.len() + i);
        // Every other attempt only raises x, as roots and logarithms ask.
        let moved = wanted + if attempt % 2 == 1 { shift.abs() } else { shift };
        point.z[i] = if form.room(i, moved) > 0.0 {
            moved
        } else {
            well_inside(form, i, moved)
        };
    }
    if point.update_bodies(form).is_err() {
        return false;
    }
    if !is_entered(form, point) {
        // A start that must move anyway should not begin jammed against a bound.
        let before = point.clone();
        (0..form.n).for_each(|i| point.z[i] = well_inside(form, i, point.z[i]));
        if point.z != before.z && point.update_bodies(form).is_err() {
            *point = before;
        }
    }
    true
}

fn well_inside(form: &Form, i: usize, value: f64) -> f64 {
    let nearest = form.inside(i, value, 0.0, 0.0);
    form.inside(i, value, DEPTH * span(nearest), DEPTH)
}
