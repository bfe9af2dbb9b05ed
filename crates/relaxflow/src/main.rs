//! The `relaxflow` command.

mod cli;
mod commands;

use std::process::ExitCode;

use clap::{ArgAction, Parser};

use cli::{Failure, Verdict};
use commands::{Command, ampl};

/// Constrained optimisation by integrating the barrier-projection flow of Evtushenko and Zhadan
#[derive(Parser)]
#[command(version, disable_version_flag = true, arg_required_else_help = true)]
#[command(after_help = "\
As an AMPL solver, for Pyomo and JuMP too: relaxflow STUB -AMPL [KEY=VALUE]...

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
        true => ampl::run(&words),
        false => Arguments::parse().command.run(),
    };
    match outcome {
        Ok(Verdict::Done) | Err(Failure::ClosedPipe) => ExitCode::SUCCESS,
        Ok(Verdict::FellShort) => ExitCode::from(1),
        Err(failure) => {
            cli::console::complain(&failure);
            ExitCode::from(failure.exit_code())
        }
    }
}
