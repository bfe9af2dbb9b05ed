//! Which flow to follow, and how to keep it inside the set.

use std::str::FromStr;

use crate::dynamics::kind::{FirstMultipliers, Kind};
use crate::problem::barrier::Barrier;
use crate::problem::error::Error;

/// What keeps a numerical trajectory inside the set. It parses from its name in lower case.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Guard {
    /// Distances to walls are carried as logarithms, and x is pulled back to agree with them.
    #[default]
    Logarithms,
    /// The state is x, and a point outside is refused. Along a curved wall the steps then shrink to
    /// nothing.
    Rejection,
    /// The state is x, and the field and the objective are evaluated wherever it is.
    Blind,
}

impl FromStr for Guard {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        match text.trim() {
            "logarithms" => Ok(Self::Logarithms),
            "rejection" => Ok(Self::Rejection),
            "blind" => Ok(Self::Blind),
            _ => Err(Error::Unsuitable("use logarithms, rejection or blind")),
        }
    }
}

/// The choices that define a [`Flow`](crate::Flow).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Settings {
    /// The vector field.
    pub kind: Kind,
    /// Values for its [parameters](crate::Dynamics::parameters), in place of their defaults.
    pub parameters: Vec<(String, f64)>,
    /// The first multipliers v₀, if the flow carries multipliers and `kind` does not give them.
    pub first_multipliers: FirstMultipliers,
    /// ξ for every variable and constraint that has none of its own.
    pub barrier: Barrier,
    /// What keeps the trajectory inside.
    pub guard: Guard,
    /// After a step, x is refined onto the equalities if one is off by more than this, as
    /// section 3 says. The default is 0, which holds them to rounding; ∞ never refines.
    pub refine_above: f64,
    /// The τ ≥ 0 of g' = −τg, where g holds the residuals of the equalities. It damps any drift
    /// that is not refined away. The default is 0.
    pub stabilisation: f64,
    /// The seed of a [noisy](crate::Traits::is_noisy) flow's random numbers. The default is 0.
    pub seed: u64,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            kind: Kind::Barrier,
            parameters: Vec::new(),
            first_multipliers: FirstMultipliers::Zero,
            barrier: Barrier::Linear,
            guard: Guard::Logarithms,
            refine_above: 0.0,
            stabilisation: 0.0,
            seed: 0,
        }
    }
}

impl Settings {
    pub(crate) fn validate(&self) -> Result<(), Error> {
        let (threshold, tau) = (self.refine_above, self.stabilisation);
        let rule = "the threshold of refinement must not be negative";
        Error::require(threshold >= 0.0, rule, threshold)?;
        let rule = "the stabilisation must be finite and not negative";
        Error::require(tau >= 0.0 && tau.is_finite(), rule, tau)
    }
}
