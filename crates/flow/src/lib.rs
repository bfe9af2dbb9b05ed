//! The barrier-projection flows of Evtushenko and Zhadan (1977).
//!
//! A [`Problem`] is (1.1), and a [`Flow`] is the vector field (1.2) on it, or one of its
//! relatives: see [`Kind`], [`Dual`] for (1.11), and [`Dynamics`] for one of your own. Equation
//! numbers are the paper's, and [`paper`] has its equations as printed.

mod dynamics;
mod flow;
mod lanes;
mod linalg;
mod oracle;
pub mod paper;
mod problem;
mod slack;
#[doc(hidden)]
pub mod verdict;

pub use dynamics::dual::Dual;
pub use dynamics::kind::{FirstMultipliers, Kind};
pub use dynamics::point::{Motion, Point};
pub use dynamics::traits::Traits;
pub use dynamics::{Dynamics, StateName, Velocity};
pub use flow::Flow;
pub use flow::observe::Residuals;
pub use flow::settings::{Guard, Settings};
pub use flow::spectrum::{ActiveWall, Snapshot, Spectrum};
pub use linalg::symmetric::SymmetricSystem;
pub use linalg::symmetric::inertia::Inertia;
pub use problem::barrier::{Barrier, BarrierFunction, ParseBarrierError};
pub use problem::closures::FnProblem;
pub use problem::error::{CustomError, Error, Fault};
pub use problem::evaluation::Evaluation;
pub use problem::forward::ForwardDifferences;
pub use problem::hessian::Hessian;
pub use problem::item::Item;
pub use problem::pattern::Pattern;
pub use problem::{Bounds, Constraint, Degree, Player, Problem, Undefined, Variable};

/// What the toolkit's other crates need from this one. It is not part of the stable interface.
#[doc(hidden)]
pub mod internal {
    pub use crate::flow::spectrum::History;
    pub use crate::lanes::{Batch, HeadStart};
    pub use crate::linalg::eigen::{eigenvalues, symmetric_eigenvalues};
    pub use crate::oracle::{Here, Oracle};
    pub use crate::problem::check;
    pub use crate::problem::hints::{
        BorderedHessian, Clock, Constant, Formulas, Hints, LaneProblem, Moment, Parametric,
    };
    pub use crate::problem::pattern::dot;
    pub use crate::problem::recurrences::{Affine, Atom, Recurrences};
}
