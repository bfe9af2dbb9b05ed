//! What a sweep may vary besides the problem's parameters, and sweeps of a problem file.

use std::ops::ControlFlow;
use std::sync::{Mutex, PoisonError};

use flow::Barrier;
use model::Model;

use super::settings::Sweep;
use super::survey::Survey;
use crate::error::Error;
use crate::setup::option_types::Kind;
use crate::setup::options::{Options, Row};

/// The name under which the P of the barrier zᴾ is varied.
const POWER: &str = "power";

/// The options of a sweep that are single numbers.
fn numeric_options() -> impl Iterator<Item = &'static Row> {
    Row::used_by("sweep").filter(|row| matches!(row.kind, Kind::Number | Kind::Count))
}

impl Options {
    /// The flow's parameters, and then the options that are single numbers.
    fn numeric_names(&self) -> Vec<String> {
        let options = numeric_options()
            .map(|row| row.name)
            .chain([POWER])
            .map(str::to_owned);
        self.flow_parameter_names()
            .into_iter()
            .chain(options)
            .collect()
    }

    /// Sets one of the [`Self::numeric_names`].
    pub(super) fn set_number(&mut self, name: &str, value: f64) -> Result<(), Error> {
        if self.flow_parameter_names().iter().any(|own| own == name) {
            self.epsilon = self.epsilon.filter(|_| name != "epsilon");
            self.flow_parameters.retain(|given| given.0 != name);
            self.flow_parameters.push((name.to_owned(), value));
            return Ok(());
        }
        Error::require(value >= 0.0, || {
            format!("`{name}` must not be negative, but it is {value}")
        })?;
        match numeric_options().find(|row| row.name == name.replace('_', "-")) {
            Some(row) => row.set(self, value.into()).map_err(Error::Options)?,
            None if value == 1.0 => self.barrier = Barrier::Linear,
            None => self.barrier = Barrier::Power(value),
        }
        Ok(())
    }
}

impl Sweep {
    /// The problem's parameters and the options at a point of the grid.
    pub(super) fn setting(&self, point: u64) -> Result<(Vec<(String, f64)>, Options), Error> {
        let (varied, parameters): (Vec<_>, _) = (self.parameters(point).into_iter())
            .partition(|(name, _)| self.varied_options.contains(name));
        let mut options = self.options.clone();
        varied
            .iter()
            .try_for_each(|(name, value)| options.set_number(name, *value))?;
        Ok((parameters, options))
    }

    /// Takes each name of the grid for one of the problem's `parameters`, or else for an option.
    pub fn assign_names(&mut self, parameters: &[&str]) -> Result<(), Error> {
        let options = self.options.numeric_names();
        self.varied_options.clear();
        for (name, _) in self
            .grid
            .iter()
            .filter(|(name, _)| !parameters.contains(&name.as_str()))
        {
            Error::require(
                options.contains(name) || options.contains(&name.replace('_', "-")),
                || {
                    let known = parameters
                        .iter()
                        .copied()
                        .chain(options.iter().map(String::as_str));
                    let advice = match (model::did_you_mean(name, known), parameters) {
                        (Some(nearest), _) => format!("did you mean `{nearest}`?"),
                        (None, []) => format!(
                            "the problem has no parameters, and the options are {}",
                            options.join(", ")
                        ),
                        _ => format!(
                            "the problem has {}, and the options are {}",
                            parameters.join(", "),
                            options.join(", ")
                        ),
                    };
                    format!("unknown parameter `{name}`: {advice}")
                },
            )?;
            self.varied_options.push(name.clone());
        }
        Ok(())
    }

    /// [Runs](Self::run) on a problem file, whose parameters come before options of the same name.
    pub fn run_on(
        &self,
        model: &Model,
        watch: impl Fn(u64, u64) -> ControlFlow<()> + Sync,
    ) -> Result<Survey, Error> {
        let mut sweep = self.clone();
        sweep.assign_names(&Vec::from_iter(
            model.parameters().iter().map(|known| known.0.as_str()),
        ))?;
        let shared = Mutex::new(model.clone());
        let problem = |parameters: &[(String, f64)]| {
            let model = shared
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
                .clone();
            Ok(model.with_parameters(parameters)?)
        };
        sweep.run(problem, watch)
    }
}
