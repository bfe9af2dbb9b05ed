//! Feasible descent: implicit steps along the flow of F, with Δt growing until they are Newton's.

mod damping;
mod direction;
mod divergence;
mod escape;
mod pull_back;
mod search;
mod state;
mod termination;

use crate::outcome::{Note, Status};
use crate::point::Point;
use crate::progress::{Progress, Stop};
use crate::step::Stepper;
use divergence::Divergence;
use state::Descent;
use termination::Termination;

/// Descends from a feasible `point` at which F has been evaluated.
///
/// It steps until it comes to rest. There it escapes if the point is no minimum, ends if the point
/// passes as optimal, and otherwise begins afresh for as long as that gains something.
pub(crate) fn descend<'a>(
    stepper: &mut Stepper<'a>,
    point: &mut Point<'a>,
    implicit_equalities: &[usize],
    progress: &mut Progress,
) -> Result<Status, Stop> {
    let mut termination = Termination::new(point);
    let mut divergence = Divergence::new(point);
    let mut descent = Descent::new(stepper, point, implicit_equalities);
    if descent.restart() {
        progress.note(Note::DependentConstraints);
    }
    loop {
        let has_direction = descent.predict();
        descent.report(progress);
        let is_at_rest = termination.is_at_rest(&descent, progress);
        if divergence.is_unbounded(&descent) {
            return Ok(Status::Unbounded);
        }
        if has_direction && !is_at_rest {
            progress.proceed()?;
            progress.advance(descent.step());
            continue;
        }
        descent.has_moved = descent.cross_tangency() || descent.leave_saddle();
        if descent.has_moved {
            progress.advance(descent.damping.rate.recip());
        } else if !termination.may_retry(&mut descent, progress) {
            // The round puts the claim to the test.
            return Ok(match descent.is_iterate {
                true => Status::Optimal,
                false => Status::Stalled,
            });
        }
        progress.proceed()?;
        descent.restart();
    }
}
