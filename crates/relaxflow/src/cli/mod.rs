//! What the commands share: their arguments, their console and their ways of ending.

mod arguments;
pub mod console;
mod failure;
pub mod interrupt;
mod job;
mod outputs;
pub mod report;
mod run_arguments;
pub mod values;

pub use arguments::{Overrides, data_files, deadline, read, title};
pub use failure::{Failure, Outcome, Verdict};
pub use job::{Job, prepare};
pub use outputs::{Abscissa, Look, Outputs};
pub use run_arguments::RunArguments;
pub use values::variable_range;
