//! Finds a feasible start, and follows the flow to a verified minimum.
//!
//! [`solve`] takes linearly implicit steps of growing length along the barrier-projection flow.
//! Once an iterate is feasible, so is every later one, and F falls.

mod central;
mod descent;
mod driver;
mod form;
mod interior;
mod multipliers;
mod outcome;
mod phase_one;
mod phases;
mod progress;
mod settings;
mod step;
mod units;

pub use driver::{find_interior, solve};
pub use outcome::{Error, Iterate, Note, Solution, Status};
pub use phase_one::{PhaseOne, phase_one};
pub use settings::Settings;
