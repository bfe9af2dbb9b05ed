//! How a command ends.

use std::fmt::Display;

use experiments::output;

pub type CommandResult = Result<Exit, Failure>;

/// How a command ends when it has printed a result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exit {
    /// Exit status 0.
    Success,
    /// Exit status 1: a run failed or stopped early, or a claim does not hold.
    Unsuccessful,
}

impl Exit {
    pub fn success_if(succeeded: bool) -> Self {
        match succeeded {
            true => Self::Success,
            false => Self::Unsuccessful,
        }
    }
}

/// Why a command ends without its result.
#[derive(Debug, thiserror::Error)]
pub enum Failure {
    #[error("{0}")]
    BadInput(String),
    /// The input is valid, but there is no result, as when no feasible start is found.
    #[error("{reason}")]
    NoResult {
        status: &'static str,
        reason: String,
        unmet: Vec<String>,
    },
    /// The reader of stdout has gone, as `head` does. That is not an error.
    #[error("the pipe is closed")]
    ClosedPipe,
}

impl Failure {
    /// Refuses the input with this `message`, unless a condition `holds`.
    pub fn require(holds: bool, message: impl Display) -> Result<(), Self> {
        match holds {
            true => Ok(()),
            false => Err(Self::BadInput(message.to_string())),
        }
    }
}

impl From<model::Error> for Failure {
    fn from(error: model::Error) -> Self {
        Self::BadInput(error.to_string())
    }
}

impl From<output::Error> for Failure {
    fn from(error: output::Error) -> Self {
        match error.is_broken_pipe() {
            true => Self::ClosedPipe,
            false => Self::BadInput(error.to_string()),
        }
    }
}

impl From<experiments::Error> for Failure {
    fn from(error: experiments::Error) -> Self {
        let (status, reason) = (error.status(), error.to_string());
        let unmet = match error {
            experiments::Error::NoStart { unmet, .. } => unmet,
            experiments::Error::Unfinished(_) => Vec::new(),
            experiments::Error::Output(error) => return error.into(),
            _ => return Self::BadInput(reason),
        };
        Self::NoResult {
            status,
            reason,
            unmet,
        }
    }
}
