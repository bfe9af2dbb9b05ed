//! The barrier-projection flows of Evtushenko and Zhadan (1977).

mod barrier;
mod evaluation;
mod hessian;
mod pattern;
mod problem;
mod symmetric;

pub use barrier::{Barrier, BarrierFunction, ParseBarrierError};
pub use evaluation::Evaluation;
pub use hessian::Hessian;
pub use pattern::Pattern;
pub use problem::{Bounds, Constraint, Degree, Player, Problem, Undefined, Variable};
pub use symmetric::{Inertia, SymmetricSystem};
