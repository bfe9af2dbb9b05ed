//! Which of the paper's flows to follow, and how to keep it inside the set.

use std::str::FromStr;

use crate::problem::barrier::Barrier;
use crate::problem::error::Error;

/// A vector field of the paper. On a problem with a maximising player each is a saddle flow.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Kind {
    /// The barrier-projection flow (1.2)–(1.3).
    #[default]
    Barrier,
    /// The same with the two devices of section 1: a wall counts only when it is within
    /// `epsilon` and the motion is towards it.
    Release {
        /// The distance within which a wall counts.
        epsilon: f64,
    },
    /// The Newton flow of section 1, along which D(ξ(x))H_x ∝ e⁻ᵗ. It need not descend.
    Newton(FirstMultipliers),
}

/// The v₀ of the Newton flow. It parses from `zero`, `flow`, or numbers between commas.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum FirstMultipliers {
    /// All zero.
    #[default]
    Zero,
    /// The solution of (1.3) at the start.
    Flow,
    /// These, one for each constraint.
    Given(Vec<f64>),
}

impl FromStr for FirstMultipliers {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let number = |text: &str| text.trim().parse().ok().filter(|v: &f64| v.is_finite());
        match text.trim() {
            "zero" => Ok(Self::Zero),
            "flow" => Ok(Self::Flow),
            list => (list
                .split(',')
                .map(number)
                .collect::<Option<_>>()
                .map(Self::Given))
            .ok_or(Error::Unsuitable(
                "use zero, flow, or numbers between commas",
            )),
        }
    }
}

/// What keeps a numerical trajectory inside the set. It parses from its name in lower case.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Guard {
    /// Distances to walls are carried as logarithms, and x is pulled back to agree with them.
    #[default]
    Logarithms,
    /// The state is x, and a point outside is refused. This jams along a curved wall.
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
    /// ξ for every variable and constraint that has none of its own.
    pub barrier: Barrier,
    /// What keeps the trajectory inside.
    pub guard: Guard,
    /// After a step, x is refined onto the equalities if one is off by more than this, as
    /// section 3 says. The default is 0, which holds them to rounding; ∞ never refines.
    pub refine_above: f64,
    /// The τ ≥ 0 of g' = −τg, which damps drift that is not refined away. The default is 0.
    pub stabilisation: f64,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            kind: Kind::Barrier,
            barrier: Barrier::Linear,
            guard: Guard::Logarithms,
            refine_above: 0.0,
            stabilisation: 0.0,
        }
    }
}

impl Settings {
    pub(crate) fn validate(&self) -> Result<(), Error> {
        let require = |holds: bool, rule, value| match holds {
            true => Ok(()),
            false => Err(Error::Setting { rule, value }),
        };
        if let Kind::Release { epsilon } = self.kind {
            let holds = epsilon > 0.0 && epsilon.is_finite();
            require(holds, "epsilon must be positive and finite", epsilon)?;
        }
        let (threshold, tau) = (self.refine_above, self.stabilisation);
        let rule = "the threshold of refinement must not be negative";
        require(threshold >= 0.0, rule, threshold)?;
        let rule = "the stabilisation must be finite and not negative";
        require(tau >= 0.0 && tau.is_finite(), rule, tau)
    }

    /// The distance from its walls at which a constraint is dropped.
    pub(crate) fn reach(&self) -> f64 {
        match self.kind {
            Kind::Release { epsilon } => epsilon,
            _ => f64::INFINITY,
        }
    }
}
