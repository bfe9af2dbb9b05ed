//! Refuses a sweep that no run could obey, and finds the columns of its rows.

use std::collections::HashSet;

use flow::Problem;

use super::queue::Watch;
use super::rows::{Layout, require_same_size};
use super::schedule::Schedule;
use super::settings::{Starts, Sweep};
use super::stamp::fields;
use super::varied::changed;
use super::worker::Supplier;
use crate::error::Error;
use crate::run::Runner;
use crate::run::columns::ADDED;
use crate::run::quantities::Quantities;
use crate::setup::choices::Cost;
use crate::setup::course::Course;
use crate::setup::formulation::variable_names;
use crate::setup::options::Options;
use crate::setup::vectors::extent;

type Labelled = [(String, Options)];

impl Sweep {
    /// The `base` is the one problem with its own parameters, unless there are several.
    pub(super) fn preflight(
        &self,
        base: Option<&dyn Problem>,
        problem: Supplier<'_, '_>,
        watch: Watch<'_>,
    ) -> Result<(Schedule, Layout), Error> {
        let lineup = self.labelled_options()?;
        let mut layout = Layout {
            is_labelled: lineup.len() > 1 || base.is_none(),
            is_timed: self.cost == Some(Cost::Seconds),
            parameters: self.grid.iter().map(|(name, _)| name.clone()).collect(),
            has_rates: self.measures_rate,
            added: ADDED.iter().map(|column| column.name.to_owned()).collect(),
            ..Layout::default()
        };
        self.check_lineup(&lineup, layout.is_labelled)?;
        let options = Vec::from_iter(lineup.iter().map(|run| run.1.clone()));
        let courses = base.map(|base| courses(base, &options)).transpose()?;
        // A value that an option cannot take, or that changes the columns, is refused before any run.
        for change in self.grid_ends(true) {
            let all = changed(&lineup, std::slice::from_ref(&change))?;
            all.iter().try_for_each(Options::validate)?;
            require_distinct(&lineup, &all, &change.0)?;
            base.map(|base| self::courses(base, &all)).transpose()?;
        }
        let first =
            (courses.iter().flatten()).min_by_key(|course| course.0.options.traits().is_dual);
        let schedule = Schedule::new(self, lineup, first.map(|first| first.0.subject()))?;
        layout.set_stamp(&schedule.stamp);
        let mut known = HashSet::new();
        let mut add = |layout: &mut Layout, (course, quantities): &(Course<'_>, Quantities)| {
            let names = layout
                .quantity_columns(quantities, course.problem)
                .into_iter();
            (layout.added).extend(
                names
                    .map(|own| own.0)
                    .filter(|name| known.insert(name.clone())),
            );
        };
        let Some((first, _)) = first else {
            // Each problem is dropped before the next is read. One that fails here does so again in its rows.
            for number in 0..self.problems.len() {
                if watch(0, schedule.runs.end - schedule.runs.start).is_break() {
                    let fault = "the sweep was stopped while it read its problems";
                    return Err(Error::Unfinished(fault.to_owned()));
                }
                if let Ok(own) = problem(number, &[]) {
                    let all = self::courses(&*own, &options).unwrap_or_default();
                    all.iter().for_each(|course| add(&mut layout, course));
                }
            }
            return Ok((schedule, layout));
        };
        layout.starts = variable_names(first.subject());
        layout.variables = variable_names(first.problem);
        (courses.iter().flatten()).for_each(|course| add(&mut layout, course));
        for change in self.grid_ends(false).map(|end| [end]) {
            if let Ok(changed) = problem(0, &change) {
                let sizes = [first.problem, &*changed].map(|problem| problem.variables().len());
                require_same_size(&change, sizes)?;
            }
        }
        Ok((schedule, layout))
    }

    fn check_lineup(&self, lineup: &Labelled, is_labelled: bool) -> Result<(), Error> {
        let (all, first) = (|| lineup.iter().map(|run| &run.1), &lineup[0].1);
        let argument = |name| first.spelling.argument(name, None);
        Error::require(self.measures_rate || all().all(|o| o.of.is_none()), || {
            let rate = argument("rate");
            format!("`of` says what to measure the rate of, so it needs {rate}")
        })?;
        Error::require(all().all(|o| o.sensitivity.is_empty()), || {
            "a sweep has no sensitivities: vary the parameter, or use trace".to_owned()
        })?;
        Error::require(is_labelled || self.cost.is_none(), || {
            "`cost` is for a profile, which needs several problems, flows, barriers or integrators"
                .to_owned()
        })?;
        Error::require(all().all(|o| o.at == first.at), || {
            "the runs of a sweep share their output times".to_owned()
        })?;
        let start = all().find_map(|o| o.start.as_ref());
        Error::require(
            all().all(|o| o.start.is_none() || o.start.as_ref() == start),
            || "a sweep takes one `start`: list several in a file of starts".to_owned(),
        )?;
        let are_alike = all().all(|o| o.traits().is_dual == first.traits().is_dual);
        Error::require(are_alike || matches!(self.starts, Starts::Own), || {
            "the dual flow has other variables than the other flows, so they cannot share starts: \
             sweep it alone, or sweep problems or parameters from their own starts"
                .to_owned()
        })?;
        let has_axes = self.drawn.as_ref().is_some_and(|names| !names.is_empty());
        Error::require(
            !has_axes || first.at.is_empty() && !self.has_several_problems(),
            || "a profile and bands show no variables, so they have no use for `axes`".to_owned(),
        )
    }

    /// The least and the greatest value in the grid of each option, or else of each parameter.
    fn grid_ends(&self, of_options: bool) -> impl Iterator<Item = (String, f64)> {
        let grid = self.grid.iter().filter(|(_, values)| !values.is_empty());
        let chosen = grid.filter(move |(name, _)| self.varied_options.contains(name) == of_options);
        chosen.flat_map(|(name, values)| {
            <[f64; 2]>::from(extent(values.iter().copied())).map(|end| (name.clone(), end))
        })
    }
}

/// The course and the quantities of each of the options that can run on a problem, or the first error if
/// none can.
fn courses<'a>(
    problem: &'a dyn Problem,
    all: &[Options],
) -> Result<Vec<(Course<'a>, Quantities)>, Error> {
    let course = |options: &Options| {
        let course = Course::without_start(problem, options)?;
        Runner::new(&course, options)?;
        // A flow that does not name its states shows them only at a start.
        let has_unnamed = options.own_flow.is_some() && options.equations().is_none();
        let started = has_unnamed.then(|| Course::new(problem, options).ok());
        let quantities = started.flatten().as_ref().unwrap_or(&course).quantities()?;
        Ok((course, quantities))
    };
    let mut made = Vec::from_iter(all.iter().map(course));
    if made.iter().any(Result::is_ok) {
        made.retain(Result::is_ok);
    }
    made.into_iter().collect()
}

/// Fails if two labels differ only in what varying `name` has `changed`.
fn require_distinct(lineup: &Labelled, changed: &[Options], name: &str) -> Result<(), Error> {
    let described = |(run, own): (&(String, Options), _)| [&run.1, own].map(fields);
    let all = Vec::from_iter(lineup.iter().zip(changed).map(described));
    for (k, [before, after]) in all.iter().enumerate() {
        if let Some(twin) = (0..k).find(|&j| all[j][0] != *before && all[j][1] == *after) {
            let [one, other] = [twin, k].map(|k| &lineup[k].0);
            return Err(Error::Options(format!(
                "`{name}` is varied, so `{one}` and `{other}` would make the same runs: keep one"
            )));
        }
    }
    Ok(())
}
