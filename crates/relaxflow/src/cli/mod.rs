//! What the commands share: their arguments, their printing and their exit status.

mod arguments;
pub mod console;
mod failure;
pub mod interrupt;
mod job;
mod outputs;
mod run_arguments;
pub mod tables;
pub mod values;

pub use arguments::{ParameterArguments, data_files, deadline, read_if_given, title};
pub use failure::{CommandResult, Exit, Failure};
pub use job::{Job, prepare_hessian, set_cutoff};
pub use outputs::{CostArgument, FigureArguments, HorizontalAxis, Outputs};
pub use run_arguments::RunArguments;
