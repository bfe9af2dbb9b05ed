//! Arguments that several commands take.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use clap::Args;
use model::{Model, ReadOptions};

use super::console;
use super::failure::Failure;
use super::values::{Numbers, assignment, number, whole};
use crate::built_in;

pub const ONE_RUN: &str = "this command takes one flow, barrier, integrator, step and start; \
    trace, rate and portrait set several side by side";

#[derive(Args)]
#[command(next_help_heading = "Problem")]
pub struct Overrides {
    /// Start here, not where the file says
    #[arg(long, value_name = "X1,X2,…", allow_hyphen_values = true)]
    pub start: Vec<Numbers>,
    /// Give a parameter of the file another value; may be repeated
    #[arg(long, value_name = "NAME=VALUE", value_parser = assignment)]
    set: Vec<(String, f64)>,
}

impl Overrides {
    /// The start, for a command that takes one.
    pub fn only_start(&self) -> Result<Option<&[f64]>, Failure> {
        match &self.start[..] {
            [] | [_] => Ok(self.start.first().map(|start| &start.0[..])),
            _ => Err(Failure::BadInput(ONE_RUN.to_owned())),
        }
    }

    pub fn read_options(&self) -> ReadOptions {
        let mut options = ReadOptions::default();
        options.parameters.clone_from(&self.set);
        options
    }

    pub fn read(&self, file: &Path) -> Result<Model, Failure> {
        read(file, &self.read_options())
    }
}

/// Reads a file, or else a problem of the gallery, and prints what is odd about it.
pub fn read(file: &Path, options: &ReadOptions) -> Result<Model, Failure> {
    let model = built_in::read_problem(file, options)?;
    model.warnings().iter().for_each(console::warn);
    Ok(model)
}

/// The files that a problem takes numbers from, which no output may replace.
pub fn data_files(model: &Model) -> Vec<PathBuf> {
    model.data_files().map(|file| file.0.to_owned()).collect()
}

/// The file's own title, or else its name.
pub fn title(model: &Model, file: &Path) -> String {
    let name = file.file_name().unwrap_or_default().to_string_lossy();
    model.title().unwrap_or(&name).to_owned()
}

#[derive(Args)]
#[command(next_help_heading = "Stopping", allow_negative_numbers = true)]
pub struct Budgets {
    /// The KKT residual at which a run has converged
    #[arg(long, default_value = "1e-8", value_parser = number)]
    pub tol: f64,
    /// The most steps in a run
    #[arg(long, value_name = "N", value_parser = whole)]
    pub max_steps: Option<u64>,
    /// The most seconds for the command; in a sweep for each run, and in solve for each file
    #[arg(long, value_name = "S", value_parser = number)]
    pub time_limit: Option<f64>,
}

/// The moment so many `seconds` from now.
pub fn deadline(seconds: Option<f64>) -> Option<Instant> {
    Instant::now().checked_add(Duration::try_from_secs_f64(seconds?).ok()?)
}
