//! Many solutions at once, one in each lane of the processor's vectors.
//!
//! This serves sweeps, and is not part of the stable interface. No lane's result depends on
//! another lane or on the processor, since only exactly rounded operations are used.

mod numbers;
mod stepper;

pub use numbers::{LANES, Lanes, Mask, vectorised};
pub use stepper::{LaneField, LaneMethod, LaneStepper};
