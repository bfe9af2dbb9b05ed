//! How a command ends.

use experiments::output;

pub type Outcome = Result<Verdict, Failure>;

/// The end of a command that ran and printed its result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Done,
    FellShort,
}

impl Verdict {
    pub fn done_if(got_there: bool) -> Self {
        if got_there {
            Self::Done
        } else {
            Self::FellShort
        }
    }
}

#[derive(Debug, thiserror::Error)]
pub enum Failure {
    #[error("{0}")]
    BadInput(String),
    /// There is no result to print.
    #[error("{reason}")]
    NoResult {
        status: &'static str,
        reason: String,
        unmet: Vec<String>,
    },
    /// Whoever was reading has seen enough.
    #[error("the pipe is closed")]
    ClosedPipe,
}

impl Failure {
    pub fn exit_code(&self) -> u8 {
        match self {
            Self::ClosedPipe => 0,
            Self::NoResult { .. } => 1,
            Self::BadInput(_) => 2,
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
        let (status, reason, unmet) = match error {
            experiments::Error::NoStart { reason, unmet, .. } => ("infeasible", reason, unmet),
            experiments::Error::Unfinished(reason) => ("stalled", reason, Vec::new()),
            experiments::Error::Output(error) => return error.into(),
            other => return Self::BadInput(other.to_string()),
        };
        Self::NoResult {
            status,
            reason,
            unmet,
        }
    }
}
