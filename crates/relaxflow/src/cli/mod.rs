//! What the commands share: their arguments, their console and their ways of ending.

mod arguments;
pub mod built_in;
pub mod console;
mod failure;
pub mod interrupt;
pub mod report;
mod run_arguments;
pub mod values;

pub use arguments::{Budgets, Outputs, Overrides, data_files, deadline, save_figure, title};
pub use failure::{Failure, Outcome, Verdict};
pub use run_arguments::{Job, prepare};
pub use values::{Numbers, number, variable_range};
