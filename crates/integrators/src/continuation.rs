//! Path following, for a field that [settles exactly](Field::settles_exactly).
//!
//! Euler's step only predicts, and settling corrects it. So a step has no error to control: it is
//! kept short enough for the corrector to converge, and for the steps to show the path's turns.

use crate::combine::combine;
use crate::field::{Field, State};
use crate::method::{Attempt, Step};

/// The most by which a prediction may miss, in a component near zero and as a share of a large one.
const MISS: (f64, f64) = (0.25, 0.025);
const SAFETY: f64 = 0.8;
const MOST_SHRINKAGE: f64 = 0.2;
const MOST_GROWTH: f64 = 2.0;

/// A first step, in which nothing changes by more than a prediction may miss.
pub(crate) fn first_step(at: &State) -> Option<f64> {
    let speed = largest(at.dy.iter().copied(), &at.y);
    Some(speed.recip()).filter(|h| h.is_normal())
}

pub(crate) fn attempt(field: &mut dyn Field, step: Step<'_>, to: &mut State) -> Attempt {
    let Step { from, h, .. } = step;
    combine(&mut to.y, Some(&from.y), h, &[1.0], &from.dy);
    if let Err(refusal) = field.settle(to) {
        return Attempt::Refused(refusal);
    }
    let turns = to.dy.iter().zip(&from.dy).map(|(to, from)| to - from);
    let miss = h / 2.0 * largest(turns, &to.y);
    let most = if step.is_retry { 1.0 } else { MOST_GROWTH };
    let next = h * (SAFETY / miss.sqrt()).clamp(MOST_SHRINKAGE, most);
    match miss <= MOST_GROWTH {
        true => Attempt::Accepted { next },
        false => Attempt::Inaccurate { retry: next },
    }
}

/// The largest of these changes of `y`, in units of the miss allowed.
fn largest(changes: impl Iterator<Item = f64>, y: &[f64]) -> f64 {
    let shares = changes
        .zip(y)
        .map(|(change, y)| change.abs() / (MISS.0 + MISS.1 * y.abs()));
    shares.fold(0.0, f64::max)
}
