//! The choice of a flow, and the list of those that are built in.

use std::str::FromStr;
use std::sync::Arc;

use super::Dynamics;
use super::barrier::BarrierFlow;
use super::dual::DualFlow;
use super::newton::NewtonFlow;
use super::primal_dual::PrimalDualFlow;
use super::projected::ProjectedFlow;
use super::release::ReleaseFlow;
use super::safe::SafeFlow;
use super::stable::StableFlow;
use crate::problem::error::Error;

/// A vector field. On a problem with a maximising player each is a saddle flow.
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
    /// Any other flow; see [`Kind::named`] and [`Kind::custom`].
    Custom(Arc<dyn Dynamics>),
}

impl Kind {
    /// The built-in flow of this name.
    pub fn named(name: &str) -> Option<Self> {
        Some(match name {
            "barrier" => Self::Barrier,
            "release" => Self::custom(ReleaseFlow { epsilon: 0.1 }),
            "newton" => Self::custom(NewtonFlow),
            "dual" => Self::custom(DualFlow),
            "safe" => Self::custom(SafeFlow),
            "projected" => Self::custom(ProjectedFlow),
            "primal-dual" => Self::custom(PrimalDualFlow),
            "stable" => Self::custom(StableFlow),
            _ => return None,
        })
    }

    /// Wraps a flow of your own.
    pub fn custom(dynamics: impl Dynamics + 'static) -> Self {
        Self::Custom(Arc::new(dynamics))
    }

    /// The definition of this flow.
    pub fn dynamics(&self) -> Arc<dyn Dynamics> {
        match *self {
            Self::Barrier => Arc::new(BarrierFlow),
            Self::Release { epsilon } => Arc::new(ReleaseFlow { epsilon }),
            Self::Newton(_) => Arc::new(NewtonFlow),
            Self::Custom(ref dynamics) => Arc::clone(dynamics),
        }
    }

    /// The initial multipliers, if this variant carries them.
    pub(crate) fn first_multipliers(&self) -> Option<&FirstMultipliers> {
        match self {
            Self::Newton(first) => Some(first),
            _ => None,
        }
    }
}

/// The v₀ of a flow that carries multipliers. It parses from `zero`, `flow`, or numbers between commas.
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
        let fault = || Error::Unsuitable("use zero, flow, or numbers between commas");
        let number = |text: &str| text.trim().parse().ok().filter(|v: &f64| v.is_finite());
        let numbers = |list: &str| list.split(',').map(number).collect::<Option<_>>();
        match text.trim() {
            "zero" => Ok(Self::Zero),
            "flow" => Ok(Self::Flow),
            list => numbers(list).map(Self::Given).ok_or_else(fault),
        }
    }
}
