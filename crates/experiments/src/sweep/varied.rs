//! What a sweep may vary besides the problem's parameters, and sweeps of a problem file.

use std::ops::ControlFlow;
use std::sync::{Mutex, PoisonError};

use flow::{Barrier, Problem};
use model::Model;

use super::settings::Sweep;
use super::survey::Survey;
use crate::error::Error;
use crate::setup::lineup::drop_inapplicable;
use crate::setup::option_types::OptionKind;
use crate::setup::options::{Options, Row};

/// The name under which the P of the barrier zᴾ is varied.
const POWER: &str = "power";
/// This before a name selects the flow's parameter, where the problem has one of that name too.
const OF_FLOW: &str = "flow.";

/// The options of a sweep that are single numbers.
fn numeric_options() -> impl Iterator<Item = &'static Row> {
    Row::used_by("sweep").filter(|row| matches!(row.kind, OptionKind::Number | OptionKind::Count))
}

impl Options {
    /// The flow's parameters, and then the options that are single numbers.
    fn numeric_names(&self) -> Vec<String> {
        let options = numeric_options().map(|row| row.name).chain([POWER]);
        let mut names = self.flow_parameter_names();
        names.extend(options.map(str::to_owned));
        names
    }

    /// Sets one of the [`Self::numeric_names`]. Any other name is a parameter of another flow of the lineup.
    fn set_number(&mut self, given: &str, value: f64) -> Result<(), Error> {
        let name = given.strip_prefix(OF_FLOW).unwrap_or(given);
        if self.flow_parameter_names().iter().any(|own| own == name) {
            self.epsilon = self.epsilon.filter(|_| name != "epsilon");
            self.flow_parameters.retain(|given| given.0 != name);
            self.flow_parameters.push((name.to_owned(), value));
            return Ok(());
        }
        let row = numeric_options().find(|row| row.name == given.replace('_', "-"));
        if row.is_none() && given != POWER {
            return Ok(());
        }
        Error::require(value >= 0.0, || {
            format!("`{name}` must not be negative, but it is {value}")
        })?;
        match row {
            Some(row) => row.set(self, value.into()).map_err(Error::Options)?,
            None if value == 1.0 => self.barrier = Barrier::Linear,
            None => self.barrier = Barrier::Power(value),
        }
        Ok(())
    }
}

/// The options of each label after these `changes`. A change that applies to only some is made to those.
pub(super) fn changed(
    lineup: &[(String, Options)],
    changes: &[(String, f64)],
) -> Result<Vec<Options>, Error> {
    let mut all = Vec::from_iter(lineup.iter().map(|run| run.1.clone()));
    for (name, value) in changes {
        (all.iter_mut()).try_for_each(|options| options.set_number(name, *value))?;
    }
    if all.len() > 1 {
        drop_inapplicable(&mut all)?;
    }
    Ok(all)
}

impl Sweep {
    /// The values of the options, and those of the problem's parameters, at a point of the grid.
    pub(super) fn setting(&self, point: u64) -> [Vec<(String, f64)>; 2] {
        let all = self.parameters(point).into_iter();
        all.partition(|(name, _)| self.varied_options.contains(name))
            .into()
    }

    /// Takes each name of the grid for one of the problems' `parameters`, or else for an option.
    pub fn assign_names(&mut self, parameters: &[&str]) -> Result<(), Error> {
        let (lineup, mut options) = (self.labelled_options()?, Vec::new());
        for name in lineup.iter().flat_map(|run| run.1.numeric_names()) {
            options.extend((!options.contains(&name)).then_some(name));
        }
        let options = Vec::from_iter(options.iter().map(String::as_str));
        let unknown = |name: &str| {
            let known = parameters.iter().chain(&options).copied();
            let (own, others) = (parameters.join(", "), options.join(", "));
            let advice = match (model::did_you_mean(name, known), parameters) {
                (Some(nearest), _) if parameters.contains(&nearest) => {
                    format!("did you mean `{nearest}`?")
                }
                (Some(option), _) => {
                    format!("did you mean {}?", lineup[0].1.spelling.name(option))
                }
                (None, []) => {
                    format!("the problem has no parameters, and the options are {others}")
                }
                _ => format!("the problem has {own}, and the options are {others}"),
            };
            format!("unknown parameter `{name}`: {advice}")
        };
        self.varied_options.clear();
        let names = self.grid.iter().map(|(name, _)| name.as_str());
        for name in names.filter(|name| !parameters.contains(name)) {
            if let Some(own) = name.strip_prefix(OF_FLOW) {
                let given = [(own.to_owned(), 0.0)];
                let checks = lineup
                    .iter()
                    .map(|run| run.1.kind().dynamics().values(&given));
                checks.reduce(|first, next| next.or(first)).transpose()?;
            }
            let is_option = name.starts_with(OF_FLOW)
                || options.contains(&name)
                || options.contains(&&*name.replace('_', "-"));
            Error::require(is_option, || unknown(name))?;
            self.varied_options.push(name.to_owned());
        }
        Ok(())
    }

    /// [Runs](Self::run) on a problem file, whose parameters come before options of the same name.
    pub fn run_on(
        &self,
        model: &Model,
        watch: impl Fn(u64, u64) -> ControlFlow<()> + Sync,
    ) -> Result<Survey, Error> {
        self.require_one_problem()?;
        self.run_on_each(std::slice::from_ref(model), watch)
    }

    /// The same on each of the [`problems`](Self::problems).
    pub(crate) fn run_on_each(
        &self,
        models: &[Model],
        watch: impl Fn(u64, u64) -> ControlFlow<()> + Sync,
    ) -> Result<Survey, Error> {
        let mut sweep = self.clone();
        let names = models.iter().flat_map(Model::parameters);
        sweep.assign_names(&Vec::from_iter(names.map(|known| known.0.as_str())))?;
        let shared = Mutex::new(models.to_vec());
        let problem = |k: usize, parameters: &[(String, f64)]| {
            let model = shared.lock().unwrap_or_else(PoisonError::into_inner)[k].clone();
            Ok(Box::new(model.with_parameters(parameters)?) as Box<dyn Problem>)
        };
        sweep.run_each(problem, watch)
    }
}
