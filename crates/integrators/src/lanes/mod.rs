//! Many solutions at once, one in each lane of the processor's vectors.
//!
//! This serves sweeps, and is not part of the stable interface. No lane's result depends on
//! another lane or on the processor, since only exactly rounded operations are used.

mod numbers;
mod stepper;

pub use numbers::{LANES, Lanes, Mask};
pub use stepper::{LaneField, LaneMethod, LaneStepper};

/// Runs `work` with the widest vectors that the processor has. Whatever it calls must be inlined.
#[inline(always)]
pub fn vectorised<R>(work: impl FnOnce() -> R) -> R {
    pulp::Arch::new().dispatch(work)
}
