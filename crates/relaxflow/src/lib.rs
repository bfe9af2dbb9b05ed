//! Constrained optimisation by integrating the barrier-projection flow of Evtushenko and Zhadan
//! (1977).
//!
//! Give a [`Problem`] by closures ([`FnProblem`]), by the trait, or as a file ([`Model`]). Then
//! [`solve`] it, or follow its flow on a [`Course`]. The objective is evaluated only inside the
//! bounds and inequalities, and may answer that it is [`Undefined`].
//!
//! ```
//! use relaxflow::{Bounds, Course, FnProblem, Options};
//!
//! // The highest point of the unit disc.
//! let problem = FnProblem::minimize(|x, gradient| {
//!     gradient[1] = -1.0;
//!     Ok(-x[1])
//! })
//! .variable("x", Bounds::FREE)
//! .variable("y", Bounds::FREE)
//! .constraint("disc", Bounds::at_most(1.0), |x, gradient| {
//!     gradient.copy_from_slice(&[2.0 * x[0], 2.0 * x[1]]);
//!     Ok(x[0] * x[0] + x[1] * x[1])
//! });
//! let options = Options::default().with(|o| o.start = Some(vec![0.5, 0.0]));
//! let end = Course::new(&problem, &options)?.trace()?;
//! assert!((end.x[1] - 1.0).abs() < 1e-7 && (end.multipliers[0] - 0.5).abs() < 1e-7);
//! # Ok::<(), relaxflow::experiments::Error>(())
//! ```

// The two hidden modules are public only for the binary and the Python package.
#[doc(hidden)]
pub mod built_in;
mod cli;
#[doc(hidden)]
pub mod command;
mod commands;

pub use {experiments, flow, integrators, model, solver};

#[doc(no_inline)]
pub use {
    experiments::{Course, Options},
    flow::{Barrier, Bounds, Dynamics, Flow, FnProblem, Problem, Undefined, Velocity},
    model::{Equations, Model},
    solver::solve,
};
