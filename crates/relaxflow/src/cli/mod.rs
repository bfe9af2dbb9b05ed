//! What the commands share: their arguments, their console and their ways of ending.

mod arguments;
pub mod console;
mod failure;
pub mod interrupt;
pub mod report;
mod run_arguments;

pub use arguments::{Budgets, Numbers, Outputs, Overrides, number, title, variable_range};
pub use failure::{Failure, Outcome, Verdict};
pub use run_arguments::Job;
