//! Predictor–corrector continuation, for a field that [settles exactly](Field::settles_exactly).
//!
//! Euler's step is the predictor, and settling is the corrector. So a step leaves no error to
//! control. It is kept short enough for the corrector to converge, and for the steps to show the
//! turns of the path.

use crate::combine::combine;
use crate::field::{Field, State};
use crate::method::{Attempt, Step};

/// The error that the predictor aims at. It is loose, since the corrector removes it.
const ABSOLUTE_ERROR: f64 = 0.5;
const RELATIVE_ERROR: f64 = 0.05;
/// The end of a step is exact, so the step is rejected only if it misses that aim by this factor.
const LARGEST_ERROR: f64 = 10.0;
/// The usual step-size control, for a predictor whose error is O(h²).
const SAFETY: f64 = 0.8;
const MIN_FACTOR: f64 = 0.2;
const MAX_FACTOR: f64 = 2.0;

/// A first step, in which the state changes by the predictor's allowed error.
pub(crate) fn first_step(at: &State) -> Option<f64> {
    let speed = scaled_norm(at.dy.iter().copied(), &at.y);
    Some(speed.recip()).filter(|h| h.is_normal())
}

pub(crate) fn attempt(field: &mut dyn Field, step: Step<'_>, to: &mut State) -> Attempt {
    let Step { from, h, .. } = step;
    combine(&mut to.y, Some(&from.y), h, &[1.0], &from.dy);
    if let Err(refusal) = field.settle(to) {
        return Attempt::Refused(refusal);
    }
    let changes = to.dy.iter().zip(&from.dy).map(|(to, from)| to - from);
    let error = h / 2.0 * scaled_norm(changes, &to.y);
    let most = if step.is_retry { 1.0 } else { MAX_FACTOR };
    let next = h * (SAFETY / error.sqrt()).clamp(MIN_FACTOR, most);
    match error <= LARGEST_ERROR {
        true => Attempt::Accepted { next },
        false => Attempt::Inaccurate { retry: next },
    }
}

/// The root mean square of these changes of `y`, in units of the predictor's allowed error.
fn scaled_norm(changes: impl Iterator<Item = f64>, y: &[f64]) -> f64 {
    let allowed = y.iter().map(|y| ABSOLUTE_ERROR + RELATIVE_ERROR * y.abs());
    let ratios = changes.zip(allowed).map(|(dy, most)| dy / most);
    (ratios.map(|ratio| ratio * ratio).sum::<f64>() / y.len() as f64).sqrt()
}
