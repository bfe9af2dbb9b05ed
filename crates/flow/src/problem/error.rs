//! Why a flow could not be set up or started.

use std::sync::Arc;

use integrators::Refusal;

use crate::problem::item::Item;
use crate::problem::{Bounds, Problem, Undefined};

/// Why a flow could not be set up or started.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A setting is out of range.
    #[error("{rule}, but it is {value:?}")]
    Setting {
        /// What the setting must be.
        rule: &'static str,
        /// What it is.
        value: f64,
    },
    /// A list has the wrong length.
    #[error("{what} needs {expected} values, but has {found}")]
    Length {
        /// What the list is.
        what: &'static str,
        /// The length it must have.
        expected: usize,
        /// The length it has.
        found: usize,
    },
    /// A variable or a constraint makes no sense, or none for this flow.
    #[error("`{name}` {fault}")]
    Invalid {
        /// The variable or the constraint.
        item: Item,
        /// Its name.
        name: String,
        /// What is wrong with it.
        fault: &'static str,
    },
    /// The start lies outside the feasible set.
    #[error("the start is outside the set: {}", outside(*item, name, *value, *bounds))]
    Outside {
        /// The first bound or constraint that it breaks.
        item: Item,
        /// Its name.
        name: String,
        /// The value of the variable, or of the constraint's body.
        value: f64,
        /// Where that must lie.
        bounds: Bounds,
    },
    /// The flow has no value at the start.
    #[error("cannot start, because {cause}")]
    Start {
        /// Why.
        cause: String,
    },
    /// The Newton flow's system is singular at the start, where the flow has been evaluated.
    #[error("the Newton flow's matrix U, or R_xᵀU⁻¹D(x)R_x, is singular at the start")]
    Singular,
    /// The method does not apply to this problem.
    #[error("{0}")]
    Unsuitable(&'static str),
    /// A flow is given a parameter that it does not have, or an option that it cannot use.
    #[error("{0}")]
    Parameter(String),
    /// A user's flow has failed; see [`Error::custom`].
    #[error(transparent)]
    Custom(CustomError),
}

/// An error of your own, which a run returns unchanged. It equals only its clones.
#[derive(Clone, Debug, thiserror::Error)]
#[error(transparent)]
pub struct CustomError(pub Arc<dyn std::error::Error + Send + Sync>);

impl PartialEq for CustomError {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

/// Why a flow gives no velocity. `?` converts a [`Refusal`], [`Undefined`] or an [`Error`] to this.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Fault {
    /// The flow has no velocity at this point, so the step is shortened.
    Refused(Refusal),
    /// The run is over, and returns this error.
    Failed(Box<Error>),
}

impl From<Refusal> for Fault {
    fn from(refusal: Refusal) -> Self {
        Self::Refused(refusal)
    }
}

impl From<Undefined> for Fault {
    fn from(_: Undefined) -> Self {
        Self::Refused(Refusal::Undefined)
    }
}

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        Self::Failed(Box::new(error))
    }
}

impl Error {
    /// Wraps an error of your own, or a message.
    pub fn custom(error: impl Into<Box<dyn std::error::Error + Send + Sync>>) -> Self {
        Self::Custom(CustomError(error.into().into()))
    }

    pub(crate) fn require(holds: bool, rule: &'static str, value: f64) -> Result<(), Self> {
        holds.then_some(()).ok_or(Self::Setting { rule, value })
    }

    pub(crate) fn positive(value: f64, rule: &'static str) -> Result<f64, Self> {
        Self::require(value > 0.0 && value.is_finite(), rule, value).map(|()| value)
    }

    pub(crate) fn require_length(
        what: &'static str,
        expected: usize,
        found: usize,
    ) -> Result<(), Self> {
        if expected == found {
            return Ok(());
        }
        Err(Self::Length {
            what,
            expected,
            found,
        })
    }

    pub(crate) fn invalid(problem: &dyn Problem, item: Item, fault: &'static str) -> Self {
        let name = item.name(problem).to_owned();
        Self::Invalid { item, name, fault }
    }
}

fn outside(item: Item, name: &str, value: f64, bounds: Bounds) -> String {
    match item {
        Item::Variable(_) => format!("{name} is {value:?}, but must be {bounds}"),
        Item::Constraint(_) => format!("`{name}` is broken by {:.3e}", bounds.excess(value)),
    }
}
