//! ODE integrators for fields that may refuse a point.
//!
//! A [`Field`] is the right side of y' = f(t, y), a [`Method`] is a step and an interpolant, and
//! an [`Integration`] drives the one along the other under a [`Plan`]. A point that the field
//! refuses, at any stage, shortens the step; it never reaches the result. A field that
//! switches between modes says when through [`Field::events`].
//!
//! ```
//! use relaxflow_integrators::{Dopri5, Integration, Plan};
//!
//! let mut decay = |_t: f64, y: &[f64], dy: &mut [f64]| dy[0] = -y[0];
//! let mut method = Dopri5::new();
//! let mut run = Integration::new(&mut decay, &mut method, &[1.0], Plan::until(2.0))?;
//! run.finish()?;
//! assert!((run.state().y[0] - (-2.0_f64).exp()).abs() < 1e-8);
//! # Ok::<(), relaxflow_integrators::Error>(())
//! ```

mod auto;
mod combine;
mod continuation;
mod control;
mod counted;
mod dense_jacobian;
mod driver;
mod error;
mod euler;
mod events;
mod explicit;
mod field;
mod held_piece;
mod iteration;
#[doc(hidden)]
pub mod lanes;
mod lu;
mod method;
mod monotonicity;
mod plan;
mod progress;
mod rosenbrock;
mod runge_kutta;
mod stages;
mod steepest;
mod summation;
mod tableaux;
mod taylor;

pub use auto::Auto;
pub use driver::Integration;
pub use error::Error;
pub use euler::{Euler, SplittingEuler};
pub use field::{Field, Linearisation, Merit, Refusal, State};
pub use method::{Attempt, Method, Step};
pub use plan::{Interrupt, Plan, Tolerance};
pub use progress::{Event, Stop, Work};
pub use rosenbrock::Rosenbrock;
pub use runge_kutta::{Dop853, Dopri5, DormandPrince, Rk4};
pub use steepest::SteepestDescent;

// These serve the other crates of the workspace, and are not part of the stable interface.
#[doc(hidden)]
pub use {
    field::{Height, Piecewise},
    iteration::Iteration,
    lu::Lu,
    taylor::Taylor,
};
