//! Many solutions at once, one in each lane of the processor's vectors.
//!
//! This serves sweeps, and is not part of the stable interface. No lane's result depends on
//! another lane or on the processor, since only exactly rounded operations are used.

mod functions;
mod generic;
pub(crate) mod numbers;
mod stepper;
mod taylor;

pub use crate::combine::combine;
pub use functions::LARGEST_ARGUMENT;
pub use generic::Number;
pub use numbers::{
    LANES, Lanes, Mask, are_finite, has_lanes, in_lanes, leave_wide_vectors, vectorised,
};
pub use stepper::{LaneField, LaneMethod, LaneStepper};
