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

// Building the options of every command takes longer than solving a small problem.
#[derive(Subcommand)]
#[command(defer = true)]
pub enum Command {
    /// Check the claims of the 1977 paper by experiment, or run your own experiment file
    Reproduce(reproduce::Arguments),
    /// Write a commented problem file to start from
    New(new::Arguments),
    /// List the built-in problems, whose names can be given in place of a problem file, or the built-in files of equations
    Gallery(gallery::Arguments),
    /// Find a local minimum, by implicit steps along the flow that grow into Newton's steps
    Solve(solve::Arguments),
    /// Integrate the flow from a start, or set several such runs side by side
    Trace(trace::Arguments),
    /// Measure how fast the flow converges, by the decay of φ = −dF/dt, and compare that with theory
    Rate(rate::Arguments),
    /// Compare integrators: the work that each needs for a given accuracy
    Compare(compare::Arguments),
    /// Run from many starts, over a grid of parameters or on many problems, and compare the runs
    Sweep(sweep::Arguments),
    /// Join the parts of a sweep that --shard has split, into exactly the result of the whole
    Merge(sweep::MergeArguments),
    /// Draw a phase portrait: the feasible set, level lines, the field, trajectories and rest points
    Portrait(portrait::Arguments),
    /// Draw the results in a saved CSV file, or those of several in one figure
    Plot(plot::Arguments),
    /// Print a script that completes commands and options in your shell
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
