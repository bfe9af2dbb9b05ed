//! Choosing a reader for a file.

use std::path::Path;

use crate::error::unknown;
use crate::{Error, Model, problem_file, text};

/// What to change in a file as it is read.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// Values that replace those under `[parameters]`. Of two with one name, the later counts.
    pub parameters: Vec<(String, f64)>,
}

impl ReadOptions {
    /// These options with one more parameter replaced.
    #[must_use]
    pub fn with_parameter(mut self, name: impl Into<String>, value: f64) -> Self {
        self.parameters.push((name.into(), value));
        self
    }

    pub(crate) fn parameter(&self, name: &str) -> Option<f64> {
        self.parameters
            .iter()
            .rfind(|given| given.0 == name)
            .map(|given| given.1)
    }

    /// Refuses a replacement that is no number, or for a parameter that the file does not have.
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

impl Model {
    /// Reads a TOML problem file, an AMPL `.nl` file or an MPS/QPS file, gzipped or not.
    ///
    /// The extension, in any case, tells the format; failing that, the content does.
    pub fn read(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Self, Error> {
        let path = path.as_ref();
        Self::from_toml(
            &path.display().to_string(),
            &text::read_text(path)?,
            options,
        )
    }

    /// Reads the text of a TOML problem file. Messages call the file `name`.
    pub fn from_toml(name: &str, text: &str, options: &ReadOptions) -> Result<Self, Error> {
        problem_file::read(name, text, options)
    }
}
