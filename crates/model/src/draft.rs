//! The options that a file reader takes, and the uncompiled problem that it returns.

use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

use flow::internal::Constant;
use flow::{Constraint, Variable};

use crate::algebra::{Expr, Graph};
use crate::error::{Error, unknown};
use crate::program::Program;

/// What to change in a file as it is read.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// Values that replace those under `[parameters]`. Of two with one name, the later counts.
    pub parameters: Vec<(String, f64)>,
    /// What a modelling language asks of its `.nl` file.
    pub(crate) request: Option<AmplRequest>,
}

/// A call by AMPL's solver protocol, which expects a `.sol` file even if some bounds are
/// inconsistent.
#[derive(Clone, Copy, Debug)]
pub(crate) struct AmplRequest {
    /// The objective, counted from 1; 0 for none.
    pub objective: Option<usize>,
}

impl ReadOptions {
    /// These options with one more parameter replaced.
    #[must_use]
    pub fn with_parameter(mut self, name: impl Into<String>, value: f64) -> Self {
        self.parameters.push((name.into(), value));
        self
    }

    pub(crate) fn parameter(&self, name: &str) -> Option<f64> {
        let given = self.parameters.iter().rfind(|given| given.0 == name)?;
        Some(given.1)
    }

    /// Refuses a replacement that is not finite, or that names a parameter which the file does not
    /// have.
    pub(crate) fn check(&self, file: &str, known: &[&str]) -> Result<(), Error> {
        for (name, value) in &self.parameters {
            if !known.contains(&name.as_str()) {
                let advice = match known {
                    [] => "the file has no parameters".to_owned(),
                    _ => format!("the file has {}", known.join(", ")),
                };
                let message = unknown("parameter", name, known.iter().copied(), &advice);
                return Err(Error::in_file(file, message));
            }
            if !value.is_finite() {
                let message =
                    format!("the parameter `{name}` must be a finite number, not {value}");
                return Err(Error::in_file(file, message));
            }
        }
        Ok(())
    }
}

/// A file that a problem takes numbers from.
#[derive(Clone, Debug)]
pub(crate) struct DataFile {
    pub path: PathBuf,
    pub text: Arc<str>,
}

/// What a file says besides its formulas.
#[derive(Debug, Default)]
pub(crate) struct Description {
    pub file: String,
    pub title: Option<String>,
    pub variables: Vec<Variable>,
    pub constraints: Vec<Constraint>,
    pub parameters: Vec<(String, f64)>,
    /// Every parameter, arrays included, for a flow's equations to read.
    pub constants: Vec<Constant>,
    pub read_options: ReadOptions,
    /// What the problem was built from, if that has parameters and is no file.
    pub program: Option<Arc<Program>>,
    /// Where data files are looked for, and those that were read.
    pub folder: PathBuf,
    pub data_files: Vec<DataFile>,
    pub maximizes: bool,
    /// Whether the formulas read the time, which is then the graph's one input after x.
    pub moves: bool,
    /// The vector M of an equilibrium problem, whose objective is 0. Any other has none.
    pub operator: Vec<Expr>,
    /// The objective and the first constraints as the file writes them.
    pub statement: Vec<String>,
    pub warnings: Vec<String>,
    pub ampl_options: AmplOptions,
    /// Which of a `.nl` file's objectives is used, counted from 0; −1 for none.
    pub objective_number: i64,
    /// The error for the first inconsistent bounds, if they were dropped so that AMPL can be
    /// answered.
    pub contradiction: Option<String>,
    /// The file's text, and where in it each variable and constraint stands, if that is kept.
    pub text: String,
    pub variable_spans: Vec<Range<usize>>,
    pub constraint_spans: Vec<Range<usize>>,
}

/// A problem that has been read, but not yet differentiated or compiled.
pub(crate) struct Draft {
    pub description: Description,
    pub graph: Graph,
    /// The objective as the file states it, not yet negated for maximisation.
    pub objective: Expr,
    pub bodies: Vec<Expr>,
}

/// What the first line of a `.nl` file asks a solver to repeat in its answer.
#[derive(Debug)]
pub(crate) struct AmplOptions {
    pub values: Vec<i64>,
    /// AMPL's `vbtol`, which follows if the second value is 3.
    pub tolerance: Option<f64>,
}

impl Default for AmplOptions {
    fn default() -> Self {
        Self {
            values: vec![1, 1, 0],
            tolerance: None,
        }
    }
}
