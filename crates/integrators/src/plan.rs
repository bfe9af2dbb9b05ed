//! What is asked of an integration: its span, outputs, accuracy and budgets.

use std::fmt;
use std::panic::RefUnwindSafe;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use crate::error::Error;

/// The local error allowed in a component y: `absolute + relative·|y|`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Tolerance {
    /// The part that grows with the component.
    pub relative: f64,
    /// The part that does not.
    pub absolute: f64,
}

impl Tolerance {
    /// The least relative tolerance that rounding leaves room for.
    pub const LEAST_RELATIVE: f64 = 1e-15;

    /// This relative tolerance, with an absolute one a hundred times smaller.
    pub fn relative(relative: f64) -> Self {
        Self {
            relative,
            absolute: relative / 100.0,
        }
    }

    /// The error allowed in a component of this size. It is never zero.
    #[inline]
    pub fn at(self, size: f64) -> f64 {
        self.absolute + self.relative * size + f64::MIN_POSITIVE
    }

    pub(crate) fn validate(self) -> Result<(), Error> {
        let Self { relative, absolute } = self;
        let is_in_range = (Self::LEAST_RELATIVE..1.0).contains(&relative);
        let rule = "the relative tolerance must be at least 1e-15 and below 1";
        Error::require(is_in_range, rule, relative)?;
        let rule = "the absolute tolerance must be finite and not negative";
        Error::require(absolute >= 0.0 && absolute.is_finite(), rule, absolute)
    }
}

impl Default for Tolerance {
    fn default() -> Self {
        Self::relative(1e-8)
    }
}

/// Where an integration goes, and what it may spend.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Plan {
    /// The first time; 0 by default.
    pub start: f64,
    /// The last time, landed on exactly. It may be infinite, if an observer is to stop the run.
    pub end: f64,
    /// Ascending times at which to report the interpolated solution. They do not change the steps.
    pub outputs: Vec<f64>,
    /// The accuracy of adaptive methods.
    pub tolerance: Tolerance,
    /// The longest step that an adaptive method may take; infinite by default.
    pub longest_step: f64,
    /// The most steps to accept; a million by default.
    pub max_steps: u64,
    /// The most time to spend.
    pub time_limit: Option<Duration>,
    /// A handle by which another thread can end the run early.
    pub interrupt: Option<Interrupt>,
}

/// A request to stop at the next step. Its clones are the same request.
#[derive(Clone, Default)]
pub struct Interrupt(Arc<AtomicBool>, Option<Arc<Poll>>);

type Poll = dyn Fn() -> bool + Send + Sync + RefUnwindSafe;

impl Interrupt {
    /// An interrupt that calls `poll` before each step, for a host that has no other thread to
    /// raise it.
    #[doc(hidden)]
    pub fn polling(poll: impl Fn() -> bool + Send + Sync + RefUnwindSafe + 'static) -> Self {
        Self(Arc::default(), Some(Arc::new(poll)))
    }

    /// Makes the request.
    pub fn raise(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    /// Whether it has been made.
    #[inline]
    pub fn is_raised(&self) -> bool {
        self.0.load(Ordering::Relaxed) || self.1.as_ref().is_some_and(|poll| poll())
    }
}

impl fmt::Debug for Interrupt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Interrupt").field(&self.0).finish()
    }
}

impl PartialEq for Interrupt {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl Plan {
    /// From 0 to `end`, with the default tolerance and budget.
    pub fn until(end: f64) -> Self {
        Self {
            start: 0.0,
            end,
            outputs: Vec::new(),
            tolerance: Tolerance::default(),
            longest_step: f64::INFINITY,
            max_steps: 1_000_000,
            time_limit: None,
            interrupt: None,
        }
    }

    /// The same plan with another tolerance.
    #[must_use]
    pub fn with_tolerance(self, tolerance: Tolerance) -> Self {
        Self { tolerance, ..self }
    }

    /// The same plan with these output times.
    #[must_use]
    pub fn with_outputs(self, times: impl IntoIterator<Item = f64>) -> Self {
        let outputs = times.into_iter().collect();
        Self { outputs, ..self }
    }

    pub(crate) fn validate(&self) -> Result<(), Error> {
        let Self { start, end, .. } = *self;
        Error::require(start.is_finite(), "the start time must be finite", start)?;
        Error::require(end >= start, "the end time must not precede the start", end)?;
        let rule = "the longest step must be positive";
        Error::require(self.longest_step > 0.0, rule, self.longest_step)?;
        let mut previous = start;
        for &t in &self.outputs {
            let rule = "output times must ascend between the start and the end";
            Error::require(t.is_finite() && (previous..=end).contains(&t), rule, t)?;
            previous = t;
        }
        self.tolerance.validate()
    }
}
