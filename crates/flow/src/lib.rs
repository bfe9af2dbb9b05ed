//! The barrier-projection flows of Evtushenko and Zhadan (1977).
//!
//! A [`Problem`] is (1.1), and a [`Flow`] is the vector field (1.2) on it, or one of its
//! relatives: see [`Kind`], and [`Dual`] for (1.11). Equation numbers are the paper's.

mod dynamics;
mod flow;
#[doc(hidden)]
pub mod lanes;
mod linalg;
mod problem;
mod slack;
#[doc(hidden)]
pub mod verdict;

pub use dynamics::dual::Dual;
pub use flow::Flow;
pub use flow::observe::Residuals;
pub use flow::settings::{FirstMultipliers, Guard, Kind, Settings};
pub use flow::spectrum::{ActiveWall, Snapshot, Spectrum};
#[doc(hidden)]
pub use lanes as fleet;
pub use linalg::symmetric::SymmetricSystem;
pub use linalg::symmetric::inertia::Inertia;
pub use problem::barrier::{Barrier, BarrierFunction, ParseBarrierError};
pub use problem::closures::FnProblem;
pub use problem::error::Error;
pub use problem::evaluation::Evaluation;
pub use problem::forward::ForwardDifferences;
pub use problem::hessian::Hessian;
pub use problem::item::Item;
pub use problem::pattern::Pattern;
pub use problem::{Bounds, Constraint, Degree, Player, Problem, Undefined, Variable};
