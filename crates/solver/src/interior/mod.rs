//! The way into the set: from any start to a point that is well inside, without the help of F.

mod restore;
mod violation;

use crate::central;
use crate::conflict::Conflict;
use crate::implicit_equalities::{evaluate_objective, settle_slacks};
use crate::outcome::Error;
use crate::point::Point;
use crate::progress::{Progress, Stop};
use crate::start::place;
use crate::step::Stepper;
use crate::tuning::entry::{ATTEMPTS, BOLD_EVERY};
use restore::{Ending, Strategy, restore};

/// Moves `point` into the set, and returns the implicit equalities.
///
/// With `needs_objective`, it also evaluates F there.
pub(crate) fn enter<'a>(
    stepper: &mut Stepper<'a>,
    point: &mut Point<'a>,
    progress: &mut Progress,
    needs_objective: bool,
) -> Result<Vec<usize>, Stop> {
    let origin = point.at.x.clone();
    let mut nearest: Option<Point> = None;
    let (mut is_least, mut is_undefined) = (false, false);
    for attempt in 0..ATTEMPTS {
        if attempt > 0 && !place(point, &origin, attempt - 1) {
            continue;
        }
        let strategy = match attempt % BOLD_EVERY {
            1 => Strategy::BOLD,
            _ => Strategy::CAREFUL,
        };
        let mut ending = restore(stepper, point, progress, strategy)?;
        if ending != Ending::Feasible && point.form.has_linear_rows() {
            central::reach_set(stepper, point, progress)?;
            ending = Ending::Feasible;
        }
        let is_nearer = |other: &Point| point.violation() < other.violation();
        if ending == Ending::Feasible {
            let implicit = settle_slacks(point);
            if !needs_objective || evaluate_objective(point, &implicit).is_ok() {
                return Ok(implicit);
            }
            is_undefined = true;
        } else if nearest.as_ref().is_none_or(is_nearer) {
            let squared_units = &stepper.regularisation;
            is_least = ending == Ending::Stationary && violation::is_least(point, squared_units);
            nearest = Some(point.clone());
        }
    }
    let nearest = nearest.filter(|_| !is_undefined);
    let nearest = nearest.ok_or(Error::ObjectiveUndefined)?;
    progress.outside(&nearest);
    match is_least {
        true => Err(Stop::Infeasible(Conflict::at(&nearest))),
        false => Err(Stop::Stalled(Conflict::at(&nearest))),
    }
}
