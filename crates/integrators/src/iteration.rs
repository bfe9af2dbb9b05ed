//! The steps of a discrete algorithm, which the field takes itself.

use crate::error::Error;
use crate::field::{Field, Refusal, State};
use crate::method::{Attempt, Method, Step};
use crate::plan::Tolerance;

/// A time within this fraction of a step from an iterate counts as that iterate's. It allows for
/// the rounding in a sum of many steps.
pub(crate) const SAME_TIME: f64 = 1e-3;

/// Goes from each iterate to [the next](Field::next_iterate). Between them, the earlier one holds.
#[derive(Clone, Copy, Debug, Default)]
pub struct Iteration;

fn period(field: &dyn Field) -> Option<f64> {
    field.next_iterate().map(|next| next.0)
}

impl Method for Iteration {
    fn start(&mut self, field: &mut dyn Field, _: &State, _: Tolerance) -> Result<f64, Error> {
        Error::require_step(period(field).unwrap_or(f64::NAN))
    }

    fn attempt(&mut self, field: &mut dyn Field, step: Step<'_>, to: &mut State) -> Attempt {
        let Some((h, next)) = field.next_iterate() else {
            return Attempt::Refused(Refusal::Undefined);
        };
        to.y.copy_from_slice(next);
        if (step.h - h).abs() > SAME_TIME * h {
            to.t = step.from.t + h;
        }
        match field.settle(to).map(|()| period(field).unwrap_or(h)) {
            Ok(next) => Attempt::Accepted { next },
            Err(refusal) => Attempt::Refused(refusal),
        }
    }

    fn may_shorten(&self) -> bool {
        false
    }

    fn is_straight(&self) -> bool {
        true
    }

    fn is_iteration(&self) -> bool {
        true
    }

    fn interpolate(&self, from: &State, to: &State, theta: f64, y: &mut [f64]) {
        y.copy_from_slice(if theta < 1.0 - SAME_TIME {
            &from.y
        } else {
            &to.y
        });
    }
}
