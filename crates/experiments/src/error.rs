//! Why an experiment could not be run, and how a run is stopped.

use std::ops::ControlFlow;

/// What an observer of a run answers, to stop it or not.
pub(crate) fn break_if(stops: bool) -> ControlFlow<()> {
    match stops {
        true => ControlFlow::Break(()),
        false => ControlFlow::Continue(()),
    }
}

/// Why an experiment could not be run. A run that merely fails to get there is not an error.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An option is out of range, or does not go with another.
    #[error("{0}")]
    Options(String),
    /// The flow cannot be set up or started.
    #[error(transparent)]
    Flow(#[from] flow::Error),
    /// The integrator cannot start.
    #[error(transparent)]
    Integration(#[from] integrators::Error),
    /// Phase I found no start.
    #[error("{reason}")]
    #[non_exhaustive]
    NoStart {
        /// What it found instead, in words.
        reason: String,
        /// The names of the constraints that it could not meet.
        unmet: Vec<String>,
    },
    /// A run that a measurement rests on did not get there.
    #[error("{0}")]
    Unfinished(String),
    /// A file is mistaken.
    #[error(transparent)]
    Input(#[from] model::Error),
    /// A result cannot be read or written.
    #[error(transparent)]
    Output(#[from] output::Error),
}

impl Error {
    pub(crate) const FAILED: &str = "failed";

    /// The status of a run that ended in this.
    #[doc(hidden)]
    pub fn status(&self) -> &'static str {
        match self {
            Self::NoStart { .. } => "infeasible",
            Self::Unfinished(_) => "stalled",
            _ => Self::FAILED,
        }
    }

    pub(crate) fn require(holds: bool, rule: impl FnOnce() -> String) -> Result<(), Self> {
        holds.then_some(()).ok_or_else(|| Self::Options(rule()))
    }
}
