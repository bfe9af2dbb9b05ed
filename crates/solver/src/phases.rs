//! One round of a run: its phases, in one choice of units.

use flow::{Bounds, Problem};

use crate::central::Conflict;
use crate::form::{Form, Point};
use crate::interior::{self, Outside};
use crate::progress::{Halt, Progress};
use crate::step::Stepper;
use crate::units::{Scaled, Units};
use crate::{Error, Note, Status, central, descent};

/// A row that is broken at this tolerance has a constant too small for the present units to see.
const UNSEEN: f64 = 6e-3;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Goal {
    Interior,
    Minimum,
}

/// What ends a round before it has a status of its own.
pub(crate) enum Stop {
    Halt,
    Error(Error),
    /// It has reached the set at this point, which calls for other units.
    Entered(Vec<f64>),
}

impl From<Halt> for Stop {
    fn from(_: Halt) -> Self {
        Self::Halt
    }
}

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        Self::Error(error)
    }
}

/// Where a round begins.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Origin {
    /// At the user's start.
    Given,
    /// Near 0, as there is none.
    Missing,
    /// Where an earlier round got to.
    Reached,
}

/// Runs from `x` in these units. `should_stop` is shown the first point in the set, and whether
/// each row holds there relative to its own terms.
pub(crate) fn round(
    units: &Units,
    (x, origin): (&[f64], Origin),
    goal: Goal,
    progress: &mut Progress,
    should_stop: &mut dyn FnMut(&[f64], bool, &mut Progress) -> bool,
) -> Result<Status, Stop> {
    let given = progress.form;
    let scaled = (!units.are_given()).then(|| Scaled::new(given.problem, units));
    let scaled = scaled
        .as_ref()
        .map(|scaled| Form::new(scaled as &dyn Problem));
    let scaled = (scaled.transpose()?).map(|form| form.measured_in(units.rows()));
    let (form, wanted) = (scaled.as_ref().unwrap_or(given), units.divide(x));
    progress.change_units(units);
    let stepper = &mut Stepper::new(form)?;
    let point = &mut interior::first_point(form, &wanted)?;
    let is_usable = point.at.x == wanted && interior::is_entered(form, point);
    if origin == Origin::Given && !is_usable {
        progress.note(Note::StartMoved);
    }
    if !check_empty_rows(form, point, progress) {
        return Ok(Status::Infeasible);
    }
    let is_warm = is_usable && origin != Origin::Missing;
    let on_path = goal == Goal::Minimum && !is_warm && central::applies(stepper, point);
    if on_path {
        progress.is_convex = true;
        match central::minimise(stepper, &mut point.clone(), progress)? {
            Some(Ok(())) => return Ok(Status::Optimal),
            Some(Err(outside)) => return Ok(give_up(form, outside, progress)),
            None => {}
        }
        if progress.objective().is_some() {
            *point = interior::first_point(form, &progress.x())?;
        } else if let Err(outside) = central::reach_set(stepper, point, progress)? {
            return Ok(give_up(form, outside, progress));
        }
    }
    let pinched = match interior::enter(stepper, point, progress, goal == Goal::Minimum)? {
        Ok(pinched) => pinched,
        Err(outside) => return Ok(give_up(form, outside, progress)),
    };
    let entry = units.multiply(&point.at.x);
    if should_stop(&entry, progress.holds(point, UNSEEN), progress) {
        return Err(Stop::Entered(entry));
    }
    if !pinched.is_empty() {
        progress.note(Note::NoInterior(form.names(pinched.iter().copied())));
    }
    if goal == Goal::Interior {
        progress.outside(point);
        return Ok(Status::Optimal);
    }
    Ok(
        match descent::descend(stepper, point, &pinched, progress)? {
            Status::Optimal if on_path && !central::closes_gap(form, point, progress) => {
                Status::Stalled
            }
            status => status,
        },
    )
}

fn give_up(form: &Form, outside: Outside, progress: &mut Progress) -> Status {
    let mut conflict = outside.conflict;
    if outside.status == Status::Infeasible && form.has_linear_rows() {
        conflict = central::narrow(form, conflict, progress);
    }
    blame(form, conflict, progress);
    outside.status
}

fn blame(form: &Form, conflict: Conflict, progress: &mut Progress) {
    let names = conflict.variables.iter();
    let names: Vec<_> = names
        .map(|&i| form.problem.variables()[i].name.clone())
        .collect();
    if !names.is_empty() {
        progress.note(Note::BoundsInTheWay(names));
    }
    progress.note(Note::Unmet(form.names(conflict.rows)));
}

/// Notes the constraints that no step can change, and says whether they hold.
fn check_empty_rows(form: &Form, point: &Point, progress: &mut Progress) -> bool {
    let empty = (0..form.m).filter(|&j| form.idle[j] && form.bounds[form.n + j] != Bounds::FREE);
    if empty.clone().next().is_some() {
        progress.note(Note::EmptyConstraints(form.names(empty.clone())));
    }
    let tolerance = progress.settings.feasibility();
    let rows: Vec<_> = empty
        .filter(|&j| point.row_violation(form, j) > tolerance)
        .collect();
    let Some(&first) = rows.first() else {
        return true;
    };
    progress.outside(point);
    let variables = form.pattern.columns(first).to_vec();
    blame(form, Conflict { rows, variables }, progress);
    false
}
