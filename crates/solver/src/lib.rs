//! Finds a feasible start, and follows the flow to a verified minimum.
//!
//! [`solve`] takes linearly implicit steps of growing length along the barrier-projection flow.
//! Once an iterate is feasible, so is every later one, and F falls.

mod central;
mod conflict;
mod culprits;
mod descent;
mod driver;
mod form;
mod implicit_equalities;
mod interior;
mod multipliers;
mod outcome;
mod phase_one;
mod phases;
mod point;
mod polishing;
mod progress;
mod settings;
mod start;
mod step;
mod tuning;
mod units;
mod vector;

pub use driver::{find_interior, solve};
pub use outcome::{Error, Iterate, Note, Solution, Status};
pub use phase_one::{PhaseOne, phase_one};
pub use settings::Settings;
