//! Reads the problem that a command names, with `--set` applied.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use clap::Args;
use model::{Model, ReadOptions};

use super::console;
use super::failure::Failure;
use super::values::assignment;
use crate::built_in;

#[derive(Args)]
#[command(next_help_heading = "Problem")]
pub struct ParameterArguments {
    /// Give a parameter of the problem file another value; may be repeated
    #[arg(long, value_name = "NAME=VALUE", value_parser = assignment)]
    set: Vec<(String, f64)>,
}

impl ParameterArguments {
    pub fn read_options(&self) -> ReadOptions {
        let mut options = ReadOptions::default();
        options.parameters.clone_from(&self.set);
        options
    }

    pub fn read(&self, file: &Path) -> Result<Model, Failure> {
        read(file, &self.read_options())
    }
}

/// Reads a file, or else a problem of the gallery, and prints its warnings.
fn read(file: &Path, options: &ReadOptions) -> Result<Model, Failure> {
    let model = built_in::read_problem(file, options)?;
    model.warnings().iter().for_each(console::warn);
    Ok(model)
}

/// Reads the file of `--problem`, if there is one.
pub fn read_if_given(file: Option<&Path>) -> Result<Option<Model>, Failure> {
    (file.map(|file| read(file, &ReadOptions::default()))).transpose()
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

/// The moment that is `seconds` from now.
pub fn deadline(seconds: Option<f64>) -> Option<Instant> {
    Instant::now().checked_add(Duration::try_from_secs_f64(seconds?).ok()?)
}
