//! The named alternatives among the options, as the command line and experiment files spell them.

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use flow::Kind;
use integrators::{
    Auto, Dop853, Dopri5, Euler, Method, Rk4, Rosenbrock, SplittingEuler, SteepestDescent, Taylor,
};

use crate::error::Error;

/// Gives an enum its names, for `Display` and `FromStr`.
macro_rules! named {
    ($type:ident, $what:literal, $($variant:ident = $name:literal),+) => {
        impl $type {
            /// Every alternative.
            pub const ALL: &[Self] = &[$(Self::$variant),+];

            pub(crate) const NAMES: &[&str] = &[$($name),+];

            /// Its name in options and results.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name),+
                }
            }
        }

        impl fmt::Display for $type {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(self.name())
            }
        }

        impl FromStr for $type {
            type Err = Error;

            fn from_str(text: &str) -> Result<Self, Error> {
                let found = Self::ALL.iter().find(|choice| choice.name() == text.trim());
                found.copied().ok_or_else(|| unknown($what, text, Self::NAMES))
            }
        }
    };
}

pub(super) fn unknown(what: &str, text: &str, names: &[&str]) -> Error {
    Error::Options(match model::did_you_mean(text, names.iter().copied()) {
        Some(name) => format!("`{text}` is not {what}; did you mean `{name}`?"),
        None => format!("`{text}` is not {what}: use {}", names.join(", ")),
    })
}

/// A way to step along a flow.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Integrator {
    /// Euler's scheme with a fixed step: the paper's first program.
    Euler,
    /// Euler's scheme, splitting a step that leaves the set or raises F: the second program.
    EulerAdaptive,
    /// Euler's scheme with the steepest-descent step of section 3.
    Steepest,
    /// The classical Runge–Kutta method with a fixed step.
    Rk4,
    /// Dormand–Prince 5(4).
    Dopri5,
    /// Dormand–Prince 8(5,3), for tight tolerances.
    Dop853,
    /// A linearly implicit method of order 5, for stiff problems.
    Rosenbrock,
    /// The Taylor series of the barrier flow, on a problem given by smooth formulas.
    Taylor,
    /// The explicit method that suits the problem, and `Rosenbrock` while that is stiff. With a
    /// fixed step it is `Dopri5`.
    #[default]
    Auto,
}

named!(
    Integrator,
    "an integrator",
    Euler = "euler",
    EulerAdaptive = "euler-adaptive",
    Steepest = "steepest",
    Rk4 = "rk4",
    Dopri5 = "dopri5",
    Dop853 = "dop853",
    Taylor = "taylor",
    Rosenbrock = "rosenbrock",
    Auto = "auto"
);

impl Integrator {
    /// The step that it takes if none is given; `None` if it then chooses its own.
    pub fn default_step(self) -> Option<f64> {
        match self {
            Self::Euler | Self::Rk4 => Some(0.01),
            Self::EulerAdaptive => Some(1.0),
            Self::Steepest
            | Self::Dopri5
            | Self::Dop853
            | Self::Taylor
            | Self::Rosenbrock
            | Self::Auto => None,
        }
    }

    /// The method with this step, which turns off the error control of an adaptive one.
    pub fn method(self, step: Option<f64>) -> Box<dyn Method> {
        match (self, step.or(self.default_step())) {
            (Self::Euler, Some(h)) => Box::new(Euler::new(h)),
            (Self::EulerAdaptive, Some(h)) => Box::new(SplittingEuler::new(h)),
            (Self::Steepest, _) => Box::new(SteepestDescent::new()),
            (Self::Taylor, _) => Box::new(Taylor::default()),
            (Self::Rk4, Some(h)) => Box::new(Rk4::new(h)),
            (Self::Rosenbrock, Some(h)) => Box::new(Rosenbrock::fixed(h)),
            (Self::Rosenbrock, None) => Box::new(Rosenbrock::new()),
            (Self::Dop853, step) => Dop853::boxed(step),
            (Self::Auto, None) => Box::new(Auto::new()),
            (_, step) => Dopri5::boxed(step),
        }
    }
}

/// A [`Method`] of your own, which goes wherever an [`Integrator`] does.
#[derive(Clone)]
pub struct OwnIntegrator {
    pub(crate) name: String,
    /// `None` if it steers by the tolerance.
    pub(crate) default_step: Option<f64>,
    pub(crate) build: Arc<dyn Fn(f64) -> Box<dyn Method> + Send + Sync>,
}

impl OwnIntegrator {
    /// A method that `build` makes for a step: that of the options, or else `default_step`.
    pub fn fixed<M: Method + 'static>(
        name: impl Into<String>,
        default_step: f64,
        build: impl Fn(f64) -> M + Send + Sync + 'static,
    ) -> Self {
        Self {
            name: name.into(),
            default_step: Some(default_step),
            build: Arc::new(move |step| Box::new(build(step))),
        }
    }

    /// A method that chooses its steps by the tolerance.
    pub fn adaptive<M: Method + 'static>(
        name: impl Into<String>,
        build: impl Fn() -> M + Send + Sync + 'static,
    ) -> Self {
        Self {
            default_step: None,
            ..Self::fixed(name, f64::NAN, move |_| build())
        }
    }
}

impl fmt::Debug for OwnIntegrator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {:?}", self.name, self.default_step)
    }
}

/// A built-in flow.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum FlowName {
    /// (1.2), which on a linear program is (1.10).
    #[default]
    Barrier,
    /// (1.2) with far walls dropped and inward motion released.
    Release,
    /// The Newton flow.
    Newton,
    /// (1.11), on a linear or convex quadratic program.
    Dual,
    /// The safe gradient flow, with the parameter `alpha`.
    Safe,
    /// The projected gradient flow.
    Projected,
    /// The primal–dual flow, with the parameters `penalty` and `gain`.
    PrimalDual,
    /// (1.2) made to attract to the constraints, with the parameter `tau`.
    Stable,
}

named!(
    FlowName,
    "a flow",
    Barrier = "barrier",
    Release = "release",
    Newton = "newton",
    Dual = "dual",
    Safe = "safe",
    Projected = "projected",
    PrimalDual = "primal-dual",
    Stable = "stable"
);

impl FlowName {
    pub(crate) fn kind(self) -> Kind {
        Kind::named(self.name()).expect("the flow crate has every flow that is named here")
    }
}

/// What runs along the horizontal axis of a convergence curve.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Against {
    /// The time of the flow.
    #[default]
    Time,
    /// Evaluations of the field.
    Evaluations,
}

named!(
    Against,
    "an axis",
    Time = "time",
    Evaluations = "evaluations"
);

/// What a performance profile counts as the cost of a run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Cost {
    /// Evaluations of the field.
    #[default]
    Evaluations,
    /// Accepted steps.
    Steps,
    /// The time taken by the run, without reading the problem and Phase I.
    Seconds,
}

named!(
    Cost,
    "a cost",
    Evaluations = "evaluations",
    Steps = "steps",
    Seconds = "seconds"
);

/// How gradients are taken. It parses from `exact` and `forward:H`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Derivatives {
    /// The problem's own.
    #[default]
    Exact,
    /// Forward differences over this step, as in 1977.
    Forward(f64),
}

impl FromStr for Derivatives {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let step = text.trim().strip_prefix("forward:");
        match step.map(|h| h.trim().parse::<f64>()) {
            Some(Ok(h)) if h > 0.0 && h.is_finite() => Ok(Self::Forward(h)),
            None if text.trim() == "exact" => Ok(Self::Exact),
            _ => Err(Error::Options(format!(
                "`{text}` is not a kind of derivative: use exact, or forward:H with H > 0"
            ))),
        }
    }
}
