//! Why a flow could not be set up or started.

use crate::problem::item::Item;
use crate::problem::{Bounds, Problem};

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
        /// Which one.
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
}

impl Error {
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
