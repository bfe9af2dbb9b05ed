//! The `relaxflow` command, for the binary and for the Python package.

use std::ffi::OsString;
use std::path::Path;

use clap::error::ErrorKind;
use clap::{ArgAction, CommandFactory, Parser};

use crate::cli::{CommandResult, Exit, Failure, console};
use crate::commands::{Command, ampl};

/// Constrained optimisation by integrating the barrier-projection flow of Evtushenko and Zhadan
#[derive(Parser)]
#[command(version, disable_version_flag = true, arg_required_else_help = true)]
#[command(after_help = "\
Examples:
  relaxflow reproduce             check the paper's claims
  relaxflow trace example-1977    follow the flow on the paper's example
  relaxflow new problem.toml      start a problem of your own
  relaxflow solve problem.toml    find its minimum

As the solver of AMPL, Pyomo or JuMP: relaxflow STUB -AMPL [KEY=VALUE]...
(relaxflow -= lists the keys)

Exit status: 0 for success, 1 if a run failed or stopped early, 2 for bad input.")]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    /// Print the version
    #[arg(short = 'v', short_alias = 'V', long, action = ArgAction::Version)]
    version: (),
}

/// Runs the command with these arguments, and returns its exit status.
pub fn run(words: &[OsString]) -> u8 {
    let outcome = match words.iter().any(|word| word == ampl::FLAG) {
        _ if words == [ampl::LIST_FLAG] => ampl::list_options(),
        true => ampl::run(words),
        false => match Arguments::try_parse_from([OsString::from("relaxflow")].iter().chain(words))
        {
            Ok(arguments) => arguments.command.run(Arguments::command),
            Err(error) => explain(&error, words),
        },
    };
    match outcome {
        Ok(Exit::Success) | Err(Failure::ClosedPipe) => 0,
        Ok(Exit::Unsuccessful) => 1,
        Err(failure) => {
            console::error(&failure);
            match failure {
                Failure::NoResult { .. } => 1,
                _ => 2,
            }
        }
    }
}

/// Prints the help, the version, or what is wrong with the arguments.
fn explain(error: &clap::Error, words: &[OsString]) -> CommandResult {
    let file = words.first().map(Path::new).filter(|file| file.is_file());
    if let Some(file) = file.filter(|_| error.kind() == ErrorKind::InvalidSubcommand) {
        let advice = format!(
            "name a command first, as in: relaxflow solve {}",
            file.display()
        );
        return Err(Failure::BadInput(advice));
    } else if error.use_stderr() {
        error.exit();
    }
    error.print().map_err(console::write_failure)?;
    Ok(Exit::Success)
}
