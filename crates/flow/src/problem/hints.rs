//! What the toolkit's own problems, from files and from Python, can tell beyond the public methods
//! of [`Problem`].
//!
//! A wrapper that changes no function returns the inner problem's hints whole. Any other starts from
//! [`Hints::for_wrapper`]. Each wrapper also denies `clippy::missing_trait_methods`, so that it has to
//! say of every method of the trait whether it is passed on.

use std::cell::Cell;

use integrators::lanes::Lanes;

use crate::problem::Problem;
use crate::problem::pattern::Pattern;
use crate::problem::recurrences::Recurrences;

/// Facts about a problem that stay the same throughout a run. The default promises nothing.
#[derive(Clone, Copy, Default)]
pub struct Hints<'a> {
    /// Whether the program built the patterns, and not a user. They then need no check, so a run
    /// that uses no Hessian need not build its pattern.
    pub has_derived_patterns: bool,
    /// Whether a call outside the set may do harm. `compare` then omits the methods that make one.
    pub is_fragile: bool,
    /// A flag that a flow sets while it will read neither F nor the bodies of equalities. Any finite
    /// numbers will then do for those, which saves calls of a user's functions.
    pub skips_values: Option<&'a Cell<bool>>,
    /// The formulas of F and R, if they are known.
    pub formulas: Option<&'a dyn Formulas>,
    /// A sparse form of a Hessian that has dense terms.
    pub bordered: Option<&'a dyn BorderedHessian>,
    /// The parameters of a problem file.
    pub constants: &'a [Constant],
    /// The problem at other values of those parameters.
    pub family: Option<&'a dyn Parametric>,
    /// The time, if F or R depends on it.
    pub clock: Option<&'a dyn Clock>,
    /// Whether it has no objective. [`Problem::objective`] then returns 0, and writes a vector M(x)
    /// that need not be a gradient. [`Problem::hessian`] has the symmetric part of M_x for F_xx.
    pub is_equilibrium: bool,
}

/// The time of a problem that moves. Every function of the problem is evaluated at this time.
pub trait Clock {
    /// The time last set, which is 0 at first.
    fn time(&self) -> f64;

    /// Moves the problem to the time `t`.
    fn set_time(&self, t: f64);

    /// Writes R_t, the speed of each body at a fixed `x`. It is not finite where it is undefined.
    fn bodies_drift(&self, x: &[f64], out: &mut [f64]);

    /// Writes the derivative of F_x + R_x v in time, at a fixed `x` and `v`.
    fn gradient_drift(&self, x: &[f64], v: &[f64], out: &mut [f64]);
}

/// Holds a moving problem at some time, and puts its clock back when dropped.
#[must_use]
pub struct Moment<'a>(Option<(&'a dyn Clock, f64)>);

impl<'a> Moment<'a> {
    /// Moves `problem` to the time `t`, if it moves.
    pub fn at(problem: &'a dyn Problem, t: f64) -> Self {
        let before = problem.hints().clock.map(|clock| (clock, clock.time()));
        before.inspect(|(clock, _)| clock.set_time(t));
        Self(before)
    }
}

impl Drop for Moment<'_> {
    fn drop(&mut self) {
        self.0.inspect(|(clock, t)| clock.set_time(*t));
    }
}

/// A problem whose parameters can be changed.
pub trait Parametric {
    /// The value of a parameter that is a single number, or why there is none of this name.
    fn value(&self, name: &str) -> Result<f64, String>;

    /// The problem with each of two other values of that parameter, if it can be read with them.
    fn with_values(&self, name: &str, values: [f64; 2]) -> Option<[Box<dyn Problem>; 2]>;
}

/// A parameter of a problem, which a flow's equations may read.
#[derive(Clone, Debug)]
pub struct Constant {
    /// Its name in formulas.
    pub name: String,
    /// Nothing for a number, the length of a vector, or the rows and columns of a matrix.
    pub shape: Vec<usize>,
    /// Its entries, row by row.
    pub values: Vec<f64>,
}

impl<'a> Hints<'a> {
    /// What still holds for a wrapper that keeps the patterns, but computes other values from these.
    #[must_use]
    pub fn for_wrapper(self) -> Self {
        Self {
            skips_values: None,
            formulas: None,
            bordered: None,
            family: None,
            ..self
        }
    }

    /// [`BorderedHessian::bordered_pattern`]
    pub fn bordered_pattern(self) -> Option<Pattern> {
        self.bordered?.bordered_pattern()
    }

    pub(crate) fn recurrences(self) -> Option<&'a Recurrences> {
        self.formulas?.recurrences()
    }
}

/// What can be made from the formulas of a problem.
pub trait Formulas {
    /// The objective and the constraints as their author wrote them, a line each, for a report.
    fn statement(&self) -> Vec<String>;

    /// The derivatives in the form of Taylor's method, unless they have kinks or are too large.
    fn recurrences(&self) -> Option<&Recurrences>;

    /// Writes the value at `x` of each of those recurrences' atoms that [needs one](super::recurrences::Atom::has_given_value).
    fn function_values(&self, x: &[f64], out: &mut [f64]);

    /// An evaluator of many points at once, for sweeps.
    fn lanes(&self) -> Box<dyn LaneProblem + '_>;

    /// For an equilibrium problem, writes (M_x − M_xᵀ)/2 in the order of the Hessian's pattern.
    fn skew_part(&self, x: &[f64], out: &mut [f64]);
}

/// H_xx = S + Σ ±uuᵀ as the lower triangle of S, followed by a row (uᵀ, ∓1) for each dense term.
/// Eliminating this *border* from the symmetric matrix leaves H_xx.
pub trait BorderedHessian {
    /// `None` unless there are terms that are worth a border.
    fn bordered_pattern(&self) -> Option<Pattern>;

    /// As [`Problem::hessian`], for that pattern.
    fn bordered_hessian(&self, x: &[f64], weight: f64, v: &[f64], out: &mut [f64]);
}

/// A problem's functions in lanes. Where a function is undefined, its value is not finite.
pub trait LaneProblem {
    /// Returns F, and writes F_x.
    fn objective(&mut self, x: &[Lanes], gradient: &mut [Lanes]) -> Lanes;

    /// Writes R and its Jacobian.
    fn bodies(&mut self, x: &[Lanes], values: &mut [Lanes], jacobian: &mut [Lanes]);

    /// [`Formulas::function_values`]
    fn function_values(&mut self, x: &[Lanes], out: &mut [Lanes]);
}
