//! What the toolkit's own problems, from files and from Python, can tell beyond the public methods
//! of [`Problem`](super::Problem).
//!
//! A wrapper that changes no function returns the inner problem's hints whole. Any other starts from
//! [`Hints::for_wrapper`]. Each wrapper also denies `clippy::missing_trait_methods`, so that it has to
//! say of every method of the trait whether it is passed on.

use std::cell::Cell;

use integrators::lanes::Lanes;

use crate::problem::polynomial::Polynomial;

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
    /// The parameters of a problem file.
    pub constants: &'a [Constant],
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
            has_derived_patterns: self.has_derived_patterns,
            is_fragile: self.is_fragile,
            skips_values: None,
            formulas: None,
            constants: self.constants,
        }
    }

    pub(crate) fn polynomial(self) -> Option<&'a Polynomial> {
        self.formulas?.polynomial()
    }
}

/// What can be made from the formulas of a problem.
pub trait Formulas {
    /// The objective and the constraints as their author wrote them, a line each, for a report.
    fn statement(&self) -> Vec<String>;

    /// The derivatives as polynomials, for Taylor's method, if they are polynomials.
    fn polynomial(&self) -> Option<&Polynomial>;

    /// An evaluator of many points at once, for sweeps.
    fn lanes(&self) -> Box<dyn LaneProblem + '_>;
}

/// A problem's functions in lanes. Where a function is undefined, its value is not finite.
pub trait LaneProblem {
    /// Returns F, and writes F_x.
    fn objective(&mut self, x: &[Lanes], gradient: &mut [Lanes]) -> Lanes;

    /// Writes R and its Jacobian.
    fn bodies(&mut self, x: &[Lanes], values: &mut [Lanes], jacobian: &mut [Lanes]);
}
