//! Chooses the phases of a run, and joins them.

use std::ops::ControlFlow;

use flow::{Bounds, Problem};

use crate::form::{Form, Point};
use crate::interior::{self, Outside};
use crate::progress::{Halt, Observer, Progress};
use crate::step::Stepper;
use crate::{Error, Iterate, Note, Settings, Solution, Status, central, descent};

/// Follows the flow to a local minimum of `problem`.
///
/// `start` overrides the variables' own starts; either may be missing or lie outside the set. The
/// `observer` sees each iterate, and can end the run, which then returns the last and best one.
///
/// Once an iterate is feasible, every later one is too, and F never rises by more than rounding.
/// Unless F is linear or quadratic, it is evaluated only where the inequalities hold.
pub fn solve(
    problem: &dyn Problem,
    start: Option<&[f64]>,
    settings: &Settings,
    mut observer: impl FnMut(&Iterate) -> ControlFlow<()>,
) -> Result<Solution, Error> {
    run(problem, start, settings, &mut observer, Goal::Minimum)
}

/// Finds a point near `start` that is well inside the inequalities and on the equalities, without
/// evaluating F.
///
/// The status is [`Status::Optimal`] if there is one. Otherwise [`Note::Unmet`] names the
/// constraints that could not be met.
pub fn find_interior(
    problem: &dyn Problem,
    start: Option<&[f64]>,
    settings: &Settings,
) -> Result<Solution, Error> {
    let mut unobserved = |_: &Iterate| ControlFlow::Continue(());
    run(problem, start, settings, &mut unobserved, Goal::Interior)
}

#[derive(Clone, Copy, PartialEq)]
enum Goal {
    Interior,
    Minimum,
}

/// What ends a run before it has a status of its own.
pub(crate) enum Stop {
    Halt,
    Error(Error),
}

impl From<Halt> for Stop {
    fn from(_: Halt) -> Self {
        Self::Halt
    }
}

fn run(
    problem: &dyn Problem,
    start: Option<&[f64]>,
    settings: &Settings,
    observer: Observer,
    goal: Goal,
) -> Result<Solution, Error> {
    settings.validate()?;
    let form = Form::new(problem)?;
    let wanted = wanted_start(problem, start)?;
    let mut progress = Progress::new(&form, settings, observer);
    let mut stepper = Stepper::new(&form)?;
    let mut point = interior::first_point(&form, &wanted)?;
    let given = start.is_some() || problem.variables().iter().any(|v| v.start.is_some());
    let usable = point.at.x == wanted && interior::is_entered(&form, &point);
    if given && !usable {
        progress.note(Note::StartMoved);
    }
    let status = match phases(
        &mut stepper,
        &mut point,
        &mut progress,
        goal,
        given && usable,
    ) {
        Ok(Status::Optimal) if goal == Goal::Minimum => progress.verify(),
        Ok(status) => status,
        Err(Stop::Halt) => Status::Limit,
        Err(Stop::Error(error)) => return Err(error),
    };
    Ok(progress.finish(status))
}

fn phases(
    stepper: &mut Stepper,
    point: &mut Point,
    progress: &mut Progress,
    goal: Goal,
    warm: bool,
) -> Result<Status, Stop> {
    let form = stepper.form;
    if !check_empty_rows(form, point, progress) {
        return Ok(Status::Infeasible);
    }
    let on_path = goal == Goal::Minimum && !warm && central::applies(stepper, point);
    if on_path {
        if let Some(status) = central::minimise(stepper, &mut point.clone(), progress)? {
            return Ok(status);
        }
        if progress.objective().is_some() {
            *point = interior::first_point(form, progress.x()).map_err(Stop::Error)?;
        } else if let Err(outside) = central::reach_set(stepper, point, progress)? {
            return Ok(give_up(form, outside, progress));
        }
    }
    let pinched = match interior::enter(stepper, point, progress, goal == Goal::Minimum)? {
        Ok(pinched) => pinched,
        Err(outside) => return Ok(give_up(form, outside, progress)),
    };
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
    progress.note(Note::Unmet(form.names(outside.unmet)));
    outside.status
}

/// The start that the user asked for, with 0 for each missing value.
fn wanted_start(problem: &dyn Problem, start: Option<&[f64]>) -> Result<Vec<f64>, Error> {
    let variables = problem.variables();
    let x = match start {
        Some(start) => start.to_vec(),
        None => variables.iter().map(|v| v.start.unwrap_or(0.0)).collect(),
    };
    let (given, expected) = (x.len(), variables.len());
    if given != expected {
        return Err(Error::StartLength { given, expected });
    }
    match x.iter().position(|x| !x.is_finite()) {
        Some(i) => Err(Error::StartNotFinite(variables[i].name.clone())),
        None => Ok(x),
    }
}

/// Notes the constraints that no step can change, and says whether they hold.
fn check_empty_rows(form: &Form, point: &Point, progress: &mut Progress) -> bool {
    let empty = (0..form.m).filter(|&j| form.idle[j] && form.bounds[form.n + j] != Bounds::FREE);
    let tolerance = progress.settings.feasibility();
    let broken = form.names(
        empty
            .clone()
            .filter(|&j| point.row_violation(form, j) > tolerance),
    );
    if empty.clone().next().is_some() {
        progress.note(Note::EmptyConstraints(form.names(empty)));
    }
    if broken.is_empty() {
        return true;
    }
    progress.outside(point);
    progress.note(Note::Unmet(broken));
    false
}
