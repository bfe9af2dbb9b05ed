//! Arguments that several commands take.

use std::path::{Path, PathBuf};
use std::str::FromStr;

use clap::Args;
use experiments::output::{Figure, refuse_overwrite};
use flow::Bounds;
use model::{Model, ReadOptions};

use super::{Failure, console};

/// Numbers between commas.
#[derive(Clone, Debug)]
pub struct Numbers(pub Vec<f64>);

impl FromStr for Numbers {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        text.split(',')
            .map(number)
            .collect::<Result<_, _>>()
            .map(Self)
    }
}

pub fn number(text: &str) -> Result<f64, String> {
    let parsed = text.trim().replace('−', "-").parse().ok();
    (parsed.filter(|value: &f64| value.is_finite()))
        .ok_or_else(|| format!("`{text}` is not a finite number"))
}

fn assignment(text: &str) -> Result<(String, f64), String> {
    let (name, value) = text.split_once('=').ok_or("write NAME=VALUE, as in k=2")?;
    Ok((name.trim().to_owned(), number(value)?))
}

pub fn variable_range(text: &str) -> Result<(String, Bounds), String> {
    let usage = "write NAME=LOW:HIGH with LOW below HIGH, as in x=-2:2";
    let (name, range) = text.rsplit_once('=').ok_or(usage)?;
    let (low, high) = range.split_once(':').ok_or(usage)?;
    let range = Some(Bounds::between(number(low)?, number(high)?));
    Ok((
        name.trim().to_owned(),
        range
            .filter(|range| range.lower < range.upper)
            .ok_or(usage)?,
    ))
}

#[derive(Args)]
#[command(next_help_heading = "Problem")]
pub struct Overrides {
    /// Start here, not where the file says
    #[arg(long, value_name = "X1,X2,…", allow_hyphen_values = true)]
    pub start: Option<Numbers>,
    /// Give a parameter of the file another value; may be repeated
    #[arg(long, value_name = "NAME=VALUE", value_parser = assignment)]
    set: Vec<(String, f64)>,
}

impl Overrides {
    pub fn read_options(&self) -> ReadOptions {
        let mut options = ReadOptions::default();
        options.parameters.clone_from(&self.set);
        options
    }

    /// Reads a problem, and prints what is odd about it.
    pub fn read(&self, file: &Path) -> Result<Model, Failure> {
        let model = Model::read(file, &self.read_options())?;
        model.warnings().iter().for_each(console::warn);
        Ok(model)
    }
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
    #[arg(long, default_value = "1e-8")]
    pub tol: f64,
    /// The most steps in a run
    #[arg(long, value_name = "N")]
    pub max_steps: Option<u64>,
    /// The most seconds for a run
    #[arg(long, value_name = "S")]
    pub time_limit: Option<f64>,
}

#[derive(Args)]
#[command(next_help_heading = "Output")]
pub struct Outputs {
    /// Print the result as JSON
    #[arg(long)]
    pub json: bool,
    /// Save the data at full precision
    #[arg(long, value_name = "FILE")]
    pub csv: Option<PathBuf>,
    /// Save a figure
    #[arg(long, value_name = "FILE.svg|png")]
    pub plot: Option<PathBuf>,
}

impl Outputs {
    /// Refuses, before any work is done, a file that could not be written or would replace an input.
    pub fn check(&self, inputs: &[PathBuf]) -> Result<(), Failure> {
        if let Some(plot) = &self.plot {
            Figure::check_path(plot)?;
            if self.csv.as_ref() == Some(plot) {
                return Err(Failure::BadInput(
                    "--csv and --plot name the same file".to_owned(),
                ));
            }
        }
        let mut files = self.csv.iter().chain(&self.plot);
        Ok(files.try_for_each(|file| refuse_overwrite(file, inputs))?)
    }
}
