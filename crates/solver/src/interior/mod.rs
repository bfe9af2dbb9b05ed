//! Finds a point well inside the feasible set from any start, without using F.

mod restore;
mod violation;

use crate::central;
use crate::conflict::Conflict;
use crate::implicit_equalities::{evaluate_objective, reset_slacks};
use crate::outcome::Error;
use crate::point::SlackPoint;
use crate::progress::{RoundEnd, RunLog};
use crate::start::place;
use crate::step::Stepper;
use crate::tuning::entry::{MAX_STARTS, NEWTON_EVERY};
use restore::{Exit, Strategy, restore};

/// Moves `point` into the feasible set, trying several starts, and returns the implicit equalities.
///
/// With `needs_objective`, it also evaluates F there.
pub(crate) fn enter<'a>(
    stepper: &mut Stepper<'a>,
    point: &mut SlackPoint<'a>,
    progress: &mut RunLog,
    needs_objective: bool,
) -> Result<Vec<usize>, RoundEnd> {
    let origin = point.at.x.clone();
    let mut nearest: Option<SlackPoint> = None;
    let (mut is_local_minimum, mut is_undefined) = (false, false);
    for attempt in 0..MAX_STARTS {
        if attempt > 0 && !place(point, &origin, attempt - 1) {
            continue;
        }
        let strategy = match attempt % NEWTON_EVERY {
            1 => Strategy::NEWTON,
            _ => Strategy::CAUTIOUS,
        };
        let mut ending = restore(stepper, point, progress, strategy)?;
        if ending != Exit::Feasible && point.form.has_linear_rows() {
            central::reach_set(stepper, point, progress)?;
            ending = Exit::Feasible;
        }
        let is_nearer = |other: &SlackPoint| point.violation() < other.violation();
        if ending == Exit::Feasible {
            let implicit = reset_slacks(point);
            if !needs_objective || evaluate_objective(point, &implicit).is_ok() {
                return Ok(implicit);
            }
            is_undefined = true;
        } else if nearest.as_ref().is_none_or(is_nearer) {
            let squared_units = &stepper.regularisation;
            is_local_minimum =
                ending == Exit::Stationary && violation::is_local_minimum(point, squared_units);
            nearest = Some(point.clone());
        }
    }
    let nearest = nearest.filter(|_| !is_undefined);
    let nearest = nearest.ok_or(Error::ObjectiveUndefined)?;
    progress.record_infeasible(&nearest);
    match is_local_minimum {
        true => Err(RoundEnd::Infeasible(Conflict::at(&nearest))),
        false => Err(RoundEnd::Stalled(Conflict::at(&nearest))),
    }
}
