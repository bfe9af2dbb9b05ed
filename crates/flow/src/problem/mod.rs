//! Problem (1.1), with general bounds: minimise F(x) for l ≤ x ≤ u and c ≤ R(x) ≤ d.

pub mod barrier;
pub mod check;
pub mod closures;
mod differences;
pub mod error;
pub mod evaluation;
pub mod forward;
pub mod hessian;
pub mod hints;
pub mod item;
pub mod pattern;
pub mod recurrences;
mod secant;

use std::fmt;

use crate::problem::barrier::Barrier;
use crate::problem::hints::Hints;
use crate::problem::pattern::Pattern;

/// A closed interval, either end of which may be infinite.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bounds {
    /// The lower end, or −∞.
    pub lower: f64,
    /// The upper end, or ∞.
    pub upper: f64,
}

impl Bounds {
    /// The whole line.
    pub const FREE: Self = Self::between(f64::NEG_INFINITY, f64::INFINITY);

    /// `lower ≤ · ≤ upper`
    pub const fn between(lower: f64, upper: f64) -> Self {
        Self { lower, upper }
    }

    /// `· ≥ lower`
    pub const fn at_least(lower: f64) -> Self {
        Self::between(lower, f64::INFINITY)
    }

    /// `· ≤ upper`
    pub const fn at_most(upper: f64) -> Self {
        Self::between(f64::NEG_INFINITY, upper)
    }

    /// `· = value`: a fixed variable, or an equality.
    pub const fn equal_to(value: f64) -> Self {
        Self::between(value, value)
    }

    /// Whether the interval is a single point.
    #[inline]
    pub fn is_equality(self) -> bool {
        self.lower == self.upper
    }

    /// A limit of this size often stands for none, as it does in MPS files and in most solvers.
    #[doc(hidden)]
    pub const FAR: f64 = 1e20;

    /// The interval with each far end removed: an upper end of `size` or more, or a lower end of
    /// −`size` or less.
    #[doc(hidden)]
    #[must_use]
    pub fn open_beyond(self, size: f64) -> Self {
        let open = |end: f64| if end >= size { f64::INFINITY } else { end };
        match self.is_equality() {
            true => self,
            false => Self::between(-open(-self.lower), open(self.upper)),
        }
    }

    /// Whether there are two walls, with room between them.
    pub(crate) fn is_range(self) -> bool {
        self.lower < self.upper && self.lower.is_finite() && self.upper.is_finite()
    }

    /// Whether `value` lies in the interval. NaN does not.
    #[inline]
    pub fn contains(self, value: f64) -> bool {
        self.lower <= value && value <= self.upper
    }

    /// How far `value` lies outside the interval; 0 inside it.
    #[inline]
    pub fn excess(self, value: f64) -> f64 {
        (self.lower - value).max(value - self.upper).max(0.0)
    }
}

impl fmt::Display for Bounds {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { lower, upper } = self;
        match (lower.is_finite(), upper.is_finite()) {
            _ if self.is_equality() => write!(f, "equal to {lower:?}"),
            (true, false) => write!(f, "at least {lower:?}"),
            (false, true) => write!(f, "at most {upper:?}"),
            _ => write!(f, "between {lower:?} and {upper:?}"),
        }
    }
}

/// Who moves a variable in the saddle problem of section 4.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Player {
    /// Lowers F. In an ordinary problem every variable does.
    #[default]
    Min,
    /// Raises F.
    Max,
}

impl Player {
    /// 1 for `Min` and −1 for `Max`: the player descends along this multiple of F.
    pub fn sign(self) -> f64 {
        match self {
            Self::Min => 1.0,
            Self::Max => -1.0,
        }
    }
}

/// How a function depends on x, as far as is known.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Degree {
    /// Affine, or constant.
    Linear,
    /// A polynomial of degree two.
    Quadratic,
    /// Anything, and perhaps not defined everywhere.
    #[default]
    General,
}

/// One component of x.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Variable {
    /// Its name in tables and messages.
    pub name: String,
    /// Where it may lie.
    pub bounds: Bounds,
    /// Its suggested initial value.
    pub start: Option<f64>,
    /// Its own ξ, if it is not to take the flow's.
    pub barrier: Option<Barrier>,
    /// Who moves it.
    pub player: Player,
}

impl Variable {
    /// A variable of the minimising player, without a start or a barrier of its own.
    pub fn new(name: impl Into<String>, bounds: Bounds) -> Self {
        Self {
            name: name.into(),
            bounds,
            start: None,
            barrier: None,
            player: Player::Min,
        }
    }

    /// The larger of |x| and the size of its start, which counts as 1 if it is 0 or missing.
    pub(crate) fn size_at(&self, x: f64) -> f64 {
        let start = self.start.filter(|start| *start != 0.0);
        x.abs().max(start.map_or(1.0, f64::abs))
    }
}

/// One component of R: an equality, an inequality or a range.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Constraint {
    /// Its name in tables and messages.
    pub name: String,
    /// Where its body may lie.
    pub bounds: Bounds,
    /// Its own ξ, if it is not to take the flow's.
    pub barrier: Option<Barrier>,
    /// How its body depends on x.
    pub degree: Degree,
}

impl Constraint {
    /// A general constraint without a barrier of its own.
    pub fn new(name: impl Into<String>, bounds: Bounds) -> Self {
        Self {
            name: name.into(),
            bounds,
            barrier: None,
            degree: Degree::General,
        }
    }
}

/// A function's answer at a point where it, or its derivative, has no value.
///
/// A result that is not finite means the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("undefined at this point")]
pub struct Undefined;

/// A smooth problem of the form (1.1).
///
/// The bodies are evaluated only inside the variables' bounds, and the objective only where the
/// inequalities hold as well, unless [`Problem::objective_degree`] promises that it is defined
/// everywhere, or the flow is one that [may leave the set](crate::Traits::stays_inside). Every method
/// overwrites the whole of its outputs.
pub trait Problem {
    /// The components of x.
    fn variables(&self) -> &[Variable];

    /// The components of R.
    fn constraints(&self) -> &[Constraint];

    /// Returns F(x), the function minimised, and writes F_x.
    fn objective(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64, Undefined>;

    /// Writes R(x), and its Jacobian in the order of [`Problem::jacobian_pattern`].
    fn bodies(&self, x: &[f64], values: &mut [f64], jacobian: &mut [f64]) -> Result<(), Undefined>;

    /// The nonzeros of the Jacobian, a row for each constraint. Dense unless you say otherwise.
    fn jacobian_pattern(&self) -> Pattern {
        Pattern::dense(self.constraints().len(), self.variables().len())
    }

    /// The nonzeros on and below the diagonal of the Lagrangian's Hessian, or `None` if the
    /// problem has no second derivatives, which are then taken by differences.
    fn hessian_pattern(&self) -> Option<Pattern> {
        None
    }

    /// Writes `weight`·F_xx + Σ vʲ Rʲ_xx in the order of [`Problem::hessian_pattern`].
    ///
    /// With `weight` 0 it must leave F alone, as x may then lie outside the inequalities. If you
    /// give the pattern but not this method, the values come from sparse differences.
    fn hessian(&self, x: &[f64], weight: f64, v: &[f64], out: &mut [f64]) -> Result<(), Undefined> {
        let _ = (x, weight, v, out);
        Err(Undefined)
    }

    /// Writes the derivative of the Jacobian along `direction`, whose row j is Rʲ_xx·`direction`,
    /// in the order of [`Problem::jacobian_pattern`]. `None` asks for differences instead.
    fn jacobian_derivative(
        &self,
        x: &[f64],
        direction: &[f64],
        out: &mut [f64],
    ) -> Option<Result<(), Undefined>> {
        let _ = (x, direction, out);
        None
    }

    /// How F depends on x.
    fn objective_degree(&self) -> Degree {
        Degree::General
    }

    /// Whether F stands for the negative of a function to maximise, so that results report −F.
    fn maximizes(&self) -> bool {
        false
    }

    /// The relative error of one evaluation of F, the constraints and their first derivatives. It may
    /// be measured during a run, so ask each time it is needed. Not part of the stable interface.
    #[doc(hidden)]
    fn precision(&self) -> f64 {
        f64::EPSILON
    }

    /// What else is known of the problem. Not part of the stable interface.
    #[doc(hidden)]
    fn hints(&self) -> Hints<'_> {
        Hints::default()
    }
}
