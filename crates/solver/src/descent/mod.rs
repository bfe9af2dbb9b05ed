//! Feasible descent: implicit steps along the flow of F, with Δt growing until they are Newton's.

mod damping;
mod direction;
mod divergence;
mod escape;
mod projection;
mod search;
mod state;
mod termination;

use crate::outcome::{Note, Status};
use crate::point::SlackPoint;
use crate::progress::{RoundEnd, RunLog};
use crate::step::Stepper;
use divergence::Divergence;
use state::FeasibleDescent;
use termination::Termination;

/// Descends from a feasible `point` at which F has been evaluated.
///
/// The descent steps until it converges or stalls. It then tries to escape along negative curvature
/// or across a tangency. Failing that, it ends if the point passes as optimal, and otherwise
/// restarts for as long as restarts lower F.
pub(crate) fn descend<'a>(
    stepper: &mut Stepper<'a>,
    point: &mut SlackPoint<'a>,
    implicit_equalities: &[usize],
    progress: &mut RunLog,
) -> Result<Status, RoundEnd> {
    let mut termination = Termination::new(point);
    let mut divergence = Divergence::new(point);
    let mut descent = FeasibleDescent::new(stepper, point, implicit_equalities);
    if descent.restart() {
        progress.note(Note::DependentConstraints);
    }
    loop {
        let has_direction = descent.predict();
        descent.report(progress);
        let has_stopped = termination.has_stopped(&descent, progress);
        if divergence.is_unbounded(&descent, &progress.units) {
            return Ok(Status::Unbounded);
        }
        if has_direction && !has_stopped {
            progress.count_step()?;
            progress.advance(descent.step());
            continue;
        }
        descent.has_moved = descent.cross_tangency() || descent.leave_saddle();
        if descent.has_moved {
            progress.advance(descent.damping.rate.recip());
        } else if !termination.may_retry(&mut descent, progress) {
            // The caller verifies the claim of optimality.
            return Ok(match descent.is_iterate {
                true => Status::Optimal,
                false => Status::Stalled,
            });
        }
        progress.count_step()?;
        descent.restart();
    }
}
