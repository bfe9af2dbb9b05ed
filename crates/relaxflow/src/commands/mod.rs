//! One module for each command.

pub mod ampl;
mod compare;
mod completions;
mod gallery;
mod new;
mod plot;
mod portrait;
mod rate;
mod reproduce;
mod solve;
mod sweep;
mod trace;

use clap::Subcommand;

use crate::cli::CommandResult;

#[derive(Subcommand)]
pub enum Command {
    Reproduce(reproduce::Arguments),
    New(new::Arguments),
    Gallery(gallery::Arguments),
    Solve(solve::Arguments),
    Trace(trace::Arguments),
    Rate(rate::Arguments),
    Compare(compare::Arguments),
    Sweep(sweep::Arguments),
    Merge(sweep::MergeArguments),
    Portrait(portrait::Arguments),
    Plot(plot::Arguments),
    Completions(completions::Arguments),
}

impl Command {
    /// Runs the command. `grammar` builds clap's description of all the commands, for completions.
    pub fn run(self, grammar: fn() -> clap::Command) -> CommandResult {
        match self {
            Self::Reproduce(arguments) => arguments.run(),
            Self::Trace(arguments) => arguments.run(),
            Self::Rate(arguments) => arguments.run(),
            Self::Compare(arguments) => arguments.run(),
            Self::Solve(arguments) => arguments.run(),
            Self::Sweep(arguments) => arguments.run(),
            Self::Merge(arguments) => arguments.run(),
            Self::Portrait(arguments) => arguments.run(),
            Self::Plot(arguments) => arguments.run(),
            Self::New(arguments) => arguments.run(),
            Self::Gallery(arguments) => arguments.run(),
            Self::Completions(arguments) => arguments.run(grammar()),
        }
    }
}
