//! Euler's scheme (3.1), as in the paper's first and second programs.

use crate::error::Error;
use crate::field::{Field, Merit, State};
use crate::method::{Attempt, Method, Step, linear};
use crate::plan::Tolerance;

/// Changes of the merit below this, relative to its value, may be rounding.
const MERIT_NOISE: f64 = 1e-12;

/// Euler's scheme with a fixed step: the first program. A step that the field refuses ends the run.
#[derive(Clone, Debug)]
pub struct Euler {
    h: f64,
}

impl Euler {
    /// Steps of length `h`.
    pub fn new(h: f64) -> Self {
        Self { h }
    }
}

impl Method for Euler {
    fn start(&mut self, _: &mut dyn Field, _: &State, _: Tolerance) -> Result<f64, Error> {
        Error::require_step(self.h)
    }

    fn attempt(&mut self, field: &mut dyn Field, step: Step<'_>, to: &mut State) -> Attempt {
        match field.straight_step(step.from, step.h, to) {
            Ok(()) => Attempt::Accepted { next: self.h },
            Err(refusal) => Attempt::Refused(refusal),
        }
    }

    fn may_shorten(&self) -> bool {
        false
    }

    fn is_straight(&self) -> bool {
        true
    }

    fn interpolate(&self, from: &State, to: &State, theta: f64, y: &mut [f64]) {
        linear(from, to, theta, y);
    }
}

/// Euler's scheme with a variable step: the second program. It halves a step that the field
/// refuses or that does not lower the merit function, and doubles it back afterwards.
#[derive(Clone, Debug)]
pub struct SplittingEuler {
    longest: f64,
    before: Option<Merit>,
}

impl SplittingEuler {
    /// Steps of length `longest`, or that halved as often as needed.
    pub fn new(longest: f64) -> Self {
        Self {
            longest,
            before: None,
        }
    }
}

impl Method for SplittingEuler {
    fn start(&mut self, field: &mut dyn Field, at: &State, _: Tolerance) -> Result<f64, Error> {
        require_merit("Euler's scheme with step splitting", field, at)?;
        Error::require_step(self.longest)
    }

    fn attempt(&mut self, field: &mut dyn Field, step: Step<'_>, to: &mut State) -> Attempt {
        if !step.is_retry {
            self.before = field.merit(step.from);
        }
        if let Err(refusal) = field.straight_step(step.from, step.h, to) {
            return Attempt::Refused(refusal);
        }
        let (next, retry) = ((2.0 * step.h).min(self.longest), step.h / 2.0);
        match self.before.zip(field.merit(step.from)) {
            Some((before, after)) if descends(before, after) => Attempt::Accepted { next },
            _ => Attempt::Inaccurate { retry },
        }
    }

    fn may_shorten(&self) -> bool {
        true
    }

    fn is_straight(&self) -> bool {
        true
    }

    fn interpolate(&self, from: &State, to: &State, theta: f64, y: &mut [f64]) {
        linear(from, to, theta, y);
    }
}

pub(crate) fn require_merit(
    method: &'static str,
    field: &dyn Field,
    at: &State,
) -> Result<Merit, Error> {
    field.merit(at).ok_or_else(|| Error::NoMerit {
        method,
        field: field.name().to_owned(),
    })
}

/// Whether a straight step lowered the merit. Where the values are too close to tell, the mean
/// of the slopes at its ends decides, as it does not cancel.
pub(crate) fn descends(before: Merit, after: Merit) -> bool {
    let change = after.value - before.value;
    if change.abs() > MERIT_NOISE * before.value.abs() {
        change < 0.0
    } else {
        before.slope + after.slope < 0.0 || after.slope == 0.0
    }
}
