//! What the driver asks of an integration method.

use crate::error::Error;
use crate::field::{Field, Refusal, State};
use crate::plan::Tolerance;

/// A step for a method to try.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Step<'a> {
    /// Where it begins.
    pub from: &'a State,
    /// Its length.
    pub h: f64,
    /// The local error allowed.
    pub tolerance: Tolerance,
    /// Whether an earlier try from the same point was rejected. If not, `from` is the point that
    /// the field last evaluated.
    pub is_retry: bool,
    /// Whether outputs will be interpolated in it if it is accepted.
    pub(crate) has_outputs: bool,
    /// The time that is left after it.
    pub(crate) left: f64,
    /// The longest that the next step may be.
    pub(crate) longest: f64,
}

impl Step<'_> {
    /// The same step if it is no longer than `h`; otherwise one of that length, which ends at `to`.
    pub(crate) fn shortened(self, h: f64, to: &mut State) -> Self {
        if h >= self.h {
            return self;
        }
        to.t = self.from.t + h;
        let left = self.left + (self.h - h);
        Self { h, left, ..self }
    }
}

/// How a step went.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Attempt {
    /// The step is accepted.
    Accepted {
        /// The length to try next.
        next: f64,
    },
    /// Its error was too large, or it did not descend.
    Inaccurate {
        /// The length to try instead.
        retry: f64,
    },
    /// The field refused one of its points.
    Refused(Refusal),
}

/// A step and an interpolant. Output times, the end time and budgets are the driver's business.
pub trait Method {
    /// Gets ready to leave `at`, the point last evaluated, and returns the first step length.
    fn start(
        &mut self,
        field: &mut dyn Field,
        at: &State,
        tolerance: Tolerance,
    ) -> Result<f64, Error>;

    /// Like [`Method::start`], after an [event](Field::events) at which the field may have jumped.
    fn restart(
        &mut self,
        field: &mut dyn Field,
        at: &State,
        tolerance: Tolerance,
    ) -> Result<f64, Error> {
        self.start(field, at, tolerance)
    }

    /// Tries a step. `to.t` holds its end, which the method may bring forward. An accepted step
    /// finishes by settling `to`, with [`Field::settle`] or [`Field::straight_step`].
    fn attempt(&mut self, field: &mut dyn Field, step: Step<'_>, to: &mut State) -> Attempt;

    /// Whether a refused step may be halved. If not, a refusal ends the run.
    fn may_shorten(&self) -> bool;

    /// Writes the solution a fraction `theta` through the step just accepted. The default is the
    /// cubic that matches both ends and their slopes.
    fn interpolate(&self, from: &State, to: &State, theta: f64, y: &mut [f64]) {
        hermite(from, to, theta, y);
    }

    /// Whether its steps are those of [`Field::straight_step`]. Outputs then lie on their lines,
    /// and are interpolated only where the field refuses a point between the ends.
    fn is_straight(&self) -> bool {
        false
    }

    /// Whether the solution exists only at the ends of its steps, so that none can be cut short.
    #[doc(hidden)]
    fn is_iteration(&self) -> bool {
        false
    }

    /// Whether stability, not accuracy, has been limiting the steps.
    fn met_stiffness(&self) -> bool {
        false
    }

    /// Whether the step just accepted was implicit.
    fn is_implicit(&self) -> bool {
        false
    }
}

pub(crate) fn hermite(from: &State, to: &State, theta: f64, y: &mut [f64]) {
    let h = to.t - from.t;
    for (i, y) in y.iter_mut().enumerate() {
        let change = to.y[i] - from.y[i];
        let bend = (1.0 - theta) * (h * from.dy[i] - change) + theta * (change - h * to.dy[i]);
        *y = from.y[i] + theta * (change + (1.0 - theta) * bend);
    }
}

pub(crate) fn linear(from: &State, to: &State, theta: f64, y: &mut [f64]) {
    for ((y, from), to) in y.iter_mut().zip(&from.y).zip(&to.y) {
        *y = from + theta * (to - from);
    }
}
