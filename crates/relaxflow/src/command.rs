//! The `relaxflow` command, for the binary and for the Python package.

use std::ffi::OsString;
use std::path::Path;

use clap::error::ErrorKind;
use clap::{ArgAction, CommandFactory, Parser};

use crate::cli::{Failure, Outcome, Verdict, console};
use crate::commands::{Command, ampl};

/// Constrained optimisation by integrating the barrier-projection flow of Evtushenko and Zhadan
#[derive(Parser)]
#[command(version, disable_version_flag = true, arg_required_else_help = true)]
#[command(after_help = "\
Examples:
  relaxflow reproduce
  relaxflow new problem.toml
  relaxflow solve problem.toml

As an AMPL solver, for Pyomo and JuMP too: relaxflow STUB -AMPL [KEY=VALUE]...
(relaxflow -= lists the keys)

Exit status: 0 if the job was done, 1 if it ran but did not get there, 2 for bad input.")]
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
        Ok(Verdict::Done) | Err(Failure::ClosedPipe) => 0,
        Ok(Verdict::FellShort) => 1,
        Err(failure) => {
            console::complain(&failure);
            failure.exit_code()
        }
    }
}

/// Prints the help, the version, or what is wrong with the arguments.
fn explain(error: &clap::Error, words: &[OsString]) -> Outcome {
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
    error.print().map_err(console::unwritten)?;
    Ok(Verdict::Done)
}
