//! Keeps the samples of a trace in memory.

use std::borrow::Cow;

use flow::Problem;

use super::columns::{self, ADDED, Column};
use super::moving::{MINIMUM, TRACKING_ERROR, WORST_TRACKING_ERROR};
use super::profiles::Entries;
use super::rest::Rest;
use super::sample::{Sample, Target};
use crate::setup::choices::Integrator;

/// The number of variables that are kept at every time.
const KEPT_VARIABLES: usize = 12;
/// The columns that are kept besides the public fields.
const KEPT: [Column; 6] = [
    columns::EVALUATIONS,
    columns::SUBOPTIMALITY,
    columns::DISTANCE,
    columns::KKT_RESIDUAL,
    columns::MAX_VIOLATION,
    columns::LOG_CLEARANCE,
];

/// A trajectory in memory, to be drawn.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Trajectory {
    /// The times.
    pub t: Vec<f64>,
    /// The name and the values of each variable that is kept: the first twelve.
    pub variables: Vec<(String, Vec<f64>)>,
    /// The objective, or NaN where there is none yet.
    pub objective: Vec<f64>,
    /// The natural logarithm of φ.
    pub log_phi: Vec<f64>,
    /// The other columns by name. NaN stands for a value that is not known.
    pub(crate) columns: Vec<(String, Vec<f64>)>,
    /// The entries of the states and the watched quantities that are among the columns.
    pub(crate) kept_entries: Vec<usize>,
    /// The names of the watched quantities.
    pub(crate) watched: Vec<String>,
    pub(crate) x: Entries,
    pub(crate) multipliers: Entries,
    pub(crate) target: Option<Target>,
    /// A finer path for the plane, where the other panels show only the steps.
    pub(crate) fine_path: Option<Vec<(f64, f64)>>,
    /// Whether it is drawn against the number of each point, not its time.
    pub(crate) is_counted: bool,
    /// Whether its points are the iterates of a scheme with straight steps.
    pub(crate) is_discrete: bool,
    pub(crate) has_failed: bool,
    /// Whether its integrator is known not to count the terms of a Taylor series as evaluations.
    pub(crate) has_no_series: bool,
    pub(crate) rest: Rest,
}

impl Trajectory {
    /// An empty trajectory of variables with these names.
    pub fn new<'a>(names: impl ExactSizeIterator<Item = &'a str>) -> Self {
        let names: Vec<_> = names.collect();
        let first = names.iter().take(KEPT_VARIABLES);
        Self {
            variables: first.map(|&name| (name.to_owned(), Vec::new())).collect(),
            x: Entries::variables(&names),
            ..Self::default()
        }
    }

    /// An empty trajectory of a problem's variables.
    pub fn of(problem: &dyn Problem) -> Self {
        let rows = Vec::from_iter(problem.constraints().iter().map(|row| row.name.as_str()));
        Self::new(problem.variables().iter().map(|x| x.name.as_str())).with_multipliers(&rows)
    }

    /// An empty trajectory whose errors are measured from `target`.
    pub(crate) fn towards(problem: &dyn Problem, target: Option<Target>) -> Self {
        let empty = Self::of(problem);
        Self { target, ..empty }
    }

    pub(crate) fn with_multipliers(mut self, names: &[&str]) -> Self {
        self.multipliers = Entries::multipliers(names);
        self
    }

    /// This trajectory, to be drawn against the number of each point. That suits the iterates of a solve,
    /// whose times start at 0 and then span many decades.
    #[must_use]
    pub fn by_iteration(mut self) -> Self {
        (self.is_counted, self.is_discrete) = (true, true);
        self
    }

    /// Adds a sample of a trace.
    pub fn record(&mut self, sample: &Sample<'_>) {
        if self.t.is_empty() {
            self.begin(sample);
        }
        if self.is_discrete && sample.is_output {
            return;
        }
        let (x, objective) = (sample.x(), sample.objective());
        self.multipliers.push(self.t.len(), &sample.multipliers());
        self.push(sample.t, &x, objective, sample.flow.log_phi());
        let own = KEPT.iter().chain(ADDED).map(|column| {
            let value = (column.cell)(sample, self.target.as_ref()).as_number();
            // An interpolated point has cost no evaluations of its own.
            let is_interpolated = sample.is_output && column.name == columns::EVALUATIONS.name;
            value.filter(|_| !is_interpolated).unwrap_or(f64::NAN)
        });
        let quantities = self
            .kept_entries
            .iter()
            .map(|&k| sample.quantities.values.get(k));
        let values = own.chain(quantities.map(|value| value.copied().unwrap_or(f64::NAN)));
        for ((_, column), value) in self.columns.iter_mut().zip(values) {
            column[self.t.len() - 1] = value;
        }
    }

    /// Makes the columns that [`Self::record`] fills, in its order.
    fn begin(&mut self, first: &Sample<'_>) {
        let options = &first.course.options;
        self.is_discrete |= options.method().is_straight();
        self.has_no_series = !matches!(
            options.built_in_integrator(),
            Some(Integrator::Auto | Integrator::Taylor)
        );
        self.rest.tolerance = options
            .controls_error()
            .then(|| options.tolerance().relative);
        let (quantities, headers) = (
            first.quantities,
            first.quantities.columns(first.course.problem),
        );
        for (k, (part, start)) in quantities.parts().enumerate() {
            self.kept_entries
                .extend((start..).take(part.length.unwrap_or(1).min(KEPT_VARIABLES)));
            self.watched
                .extend((k >= quantities.states).then(|| part.name.clone()));
        }
        let own = KEPT.iter().chain(ADDED).map(|column| column.name);
        let names = own.chain(self.kept_entries.iter().map(|&k| headers[k].as_str()));
        self.columns = names.map(|name| (name.to_owned(), Vec::new())).collect();
    }

    /// Adds any point.
    pub fn push(&mut self, t: f64, x: &[f64], objective: f64, log_phi: f64) {
        self.x.push(self.t.len(), x);
        self.rest.visit(self.t.len(), x);
        self.t.push(t);
        (self.variables.iter_mut().zip(x)).for_each(|((_, values), &x)| values.push(x));
        self.objective.push(objective);
        self.log_phi.push(log_phi);
        (self.columns.iter_mut()).for_each(|(_, values)| values.push(f64::NAN));
    }

    /// An entry of the minimum x*(t) of a problem that moves, if it was kept.
    pub(crate) fn minimum(&self, variable: usize) -> Option<&[f64]> {
        let name = format!("{MINIMUM}[{}]", variable + 1);
        Some(&self.columns.iter().find(|column| column.0 == name)?.1)
    }

    /// The path in the plane of the first two variables.
    pub(crate) fn path(&self) -> Vec<(f64, f64)> {
        let values = |k: usize| self.variables[k].1.iter().copied();
        (self.fine_path.clone()).unwrap_or_else(|| values(0).zip(values(1)).collect())
    }

    /// Sets the value of a column at the last point.
    #[doc(hidden)]
    pub fn set_last(&mut self, name: &str, value: f64) {
        let known = self.columns.iter().position(|column| column.0 == name);
        let place = known.unwrap_or_else(|| {
            (self.columns).push((name.to_owned(), vec![f64::NAN; self.t.len()]));
            self.columns.len() - 1
        });
        if let Some(last) = self.columns[place].1.last_mut() {
            *last = value;
        }
    }

    /// The values of a column, which are all NaN if it was not kept.
    pub(crate) fn column(&self, name: &str) -> Cow<'_, [f64]> {
        match name {
            "t" => (&self.t).into(),
            "objective" => (&self.objective).into(),
            "log_phi" => (&self.log_phi).into(),
            "phi" => self.log_phi.iter().map(|log| log.exp()).collect(),
            _ => match self.columns.iter().find(|column| column.0 == name) {
                Some((_, values)) => values.into(),
                None => vec![f64::NAN; self.t.len()].into(),
            },
        }
    }

    /// The names of the columns that are [`ADDED`], that are the flow's own, or that came from a file.
    pub(crate) fn added_columns(&self) -> impl Iterator<Item = &str> {
        let names = self.columns.iter().map(|column| column.0.as_str());
        let has_own_panel = |name: &str| {
            KEPT.iter().any(|kept| kept.name == name)
                || [TRACKING_ERROR, WORST_TRACKING_ERROR].contains(&name)
                || name.starts_with(MINIMUM)
        };
        names.filter(move |name| !has_own_panel(name))
    }
}
