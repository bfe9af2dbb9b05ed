//! The barrier-projection flows of Evtushenko and Zhadan (1977).
//!
//! A [`Problem`] is (1.1), and a [`Flow`] is the vector field (1.2) on it, or one of its
//! relatives: see [`Kind`], [`Dual`] for (1.11), and [`Dynamics`] for one of your own. Equation
//! numbers are the paper's, and [`paper`] has its equations as printed.

mod dynamics;
mod flow;
#[doc(hidden)]
pub mod lanes;
mod linalg;
pub mod paper;
mod problem;
mod slack;
#[doc(hidden)]
pub mod verdict;

pub use dynamics::dual::Dual;
pub use dynamics::kind::{FirstMultipliers, Kind};
pub use dynamics::point::{Motion, Point};
pub use dynamics::traits::Traits;
pub use dynamics::{Dynamics, Velocity};
pub use flow::Flow;
pub use flow::observe::Residuals;
pub use flow::settings::{Guard, Settings};
#[doc(hidden)]
pub use flow::spectrum::History;
pub use flow::spectrum::{ActiveWall, Snapshot, Spectrum};
#[doc(hidden)]
pub use lanes as fleet;
pub use linalg::symmetric::SymmetricSystem;
pub use linalg::symmetric::inertia::Inertia;
pub use problem::barrier::{Barrier, BarrierFunction, ParseBarrierError};
#[doc(hidden)]
pub use problem::check;
pub use problem::closures::FnProblem;
pub use problem::error::{CustomError, Error, Fault};
pub use problem::evaluation::Evaluation;
pub use problem::forward::ForwardDifferences;
pub use problem::hessian::Hessian;
pub use problem::item::Item;
pub use problem::pattern::Pattern;
#[doc(hidden)]
pub use problem::pattern::dot;
#[doc(hidden)]
pub use problem::polynomial::{Affine, Polynomial};
pub use problem::{Bounds, Constraint, Degree, Player, Problem, Undefined, Variable};
