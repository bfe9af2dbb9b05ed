//! The barrier-projection flows of Evtushenko and Zhadan (1977).
//!
//! A [`Problem`] is (1.1), and a [`Flow`] is the vector field (1.2) on it, or one of its
//! relatives: see [`Kind`], and [`Dual`] for (1.11). Equation numbers are the paper's.

mod accuracy;
mod barrier;
mod chart;
mod closures;
mod dual;
mod error;
mod evaluation;
mod field;
#[doc(hidden)]
pub mod fleet;
mod flow;
mod forward;
mod gram;
mod hessian;
mod implicit;
mod item;
mod newton;
mod observe;
mod pattern;
mod place;
mod problem;
mod pull_back;
mod release;
mod settings;
mod size;
mod slack_form;
mod spectrum;
mod symmetric;
#[doc(hidden)]
pub mod verdict;

pub use barrier::{Barrier, BarrierFunction, ParseBarrierError};
pub use closures::FnProblem;
pub use dual::Dual;
pub use error::Error;
pub use evaluation::Evaluation;
pub use flow::Flow;
pub use forward::ForwardDifferences;
pub use hessian::Hessian;
pub use item::Item;
pub use observe::Residuals;
pub use pattern::Pattern;
pub use problem::{Bounds, Constraint, Degree, Player, Problem, Undefined, Variable};
pub use settings::{FirstMultipliers, Guard, Kind, Settings};
pub use spectrum::{ActiveWall, Snapshot, Spectrum};
pub use symmetric::{Inertia, SymmetricSystem};
