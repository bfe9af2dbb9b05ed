//! The `relaxflow` command.

mod cli;
mod commands;

use std::ffi::OsString;
use std::path::Path;
use std::process::ExitCode;

use clap::error::ErrorKind;
use clap::{ArgAction, CommandFactory, Parser};

use cli::{Failure, Outcome, Verdict, console};
use commands::{Command, ampl};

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

fn main() -> ExitCode {
    let words: Vec<_> = std::env::args_os().skip(1).collect();
    let outcome = match words.iter().any(|word| word == ampl::FLAG) {
        _ if words == [ampl::LIST_FLAG] => ampl::list_options(),
        true => ampl::run(&words),
        false => match Arguments::try_parse() {
            Ok(arguments) => arguments.command.run(Arguments::command),
            Err(error) => explain(&error, &words),
        },
    };
    match outcome {
        Ok(Verdict::Done) | Err(Failure::ClosedPipe) => ExitCode::SUCCESS,
        Ok(Verdict::FellShort) => ExitCode::from(1),
        Err(failure) => {
            console::complain(&failure);
            ExitCode::from(failure.exit_code())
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
