//! One run: the loop, the policy that stops it, and its record.

pub mod columns;
mod convergence;
pub(crate) mod csv;
mod ending;
pub(crate) mod extremes;
mod fading;
pub(crate) mod full_trace;
mod heteroclinic;
mod minimum;
pub(crate) mod moving;
mod orbit;
pub(crate) mod profiles;
mod progress;
pub(crate) mod quantities;
mod rest;
pub(crate) mod results;
mod rise;
mod runner;
pub(crate) mod sample;
mod sensitivity;
mod smooth;
mod stopping;
mod trace;
pub(crate) mod trajectory;
mod variational;
mod violation;

pub use csv::TraceCsv;
pub use ending::Status;
pub(crate) use orbit::Orbit;
pub use quantities::Quantity;
pub(crate) use runner::{Observer, Runner};
pub use sample::Sample;
pub use sensitivity::Sensitivity;
pub use trace::Trace;
pub use trajectory::Trajectory;
