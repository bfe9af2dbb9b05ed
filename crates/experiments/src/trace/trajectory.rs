//! Keeps the samples of a trace in memory, and draws them.

use std::f64::consts::LN_10;

use flow::Problem;
use output::{Axis, Figure, Panel, Series};

use super::profiles::{self, Profiles};
use super::sample::Sample;
use crate::arrays::Array;

/// At most this many variables are drawn against time.
const DRAWN_VARIABLES: usize = 12;
/// Among more variables than that, an array with this many entries is drawn over its index.
const LEAST_PROFILE: usize = 4;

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
    /// With more variables than that, those that are in no array: the place, the name and the values.
    scalars: Option<Vec<(usize, String, Vec<f64>)>>,
    profiles: Profiles,
    /// Whether it is drawn against the number of each point, not its time.
    is_counted: bool,
}

impl Trajectory {
    /// An empty trajectory of variables with these names.
    pub fn new<'a>(names: impl ExactSizeIterator<Item = &'a str>) -> Self {
        let names: Vec<_> = names.collect();
        let first = names.iter().take(DRAWN_VARIABLES);
        let mut trajectory = Self {
            variables: first.map(|&name| (name.to_owned(), Vec::new())).collect(),
            ..Self::default()
        };
        if names.len() <= DRAWN_VARIABLES {
            return trajectory;
        }
        let is_long = |array: &Array| array.places.len() >= LEAST_PROFILE;
        let (mut arrays, short): (Vec<_>, Vec<_>) =
            Array::all(&names).into_iter().partition(is_long);
        let mut places: Vec<_> = short.into_iter().flat_map(|array| array.places).collect();
        if places.len() > DRAWN_VARIABLES {
            let name = if arrays.is_empty() {
                "x"
            } else {
                "the other variables"
            };
            arrays.push(Array::gathered(name, std::mem::take(&mut places)));
        }
        let scalars = places
            .into_iter()
            .map(|i| (i, names[i].to_owned(), Vec::new()));
        (trajectory.scalars, trajectory.profiles) =
            (Some(scalars.collect()), Profiles::new(arrays));
        trajectory
    }

    /// An empty trajectory of a problem's variables.
    pub fn of(problem: &dyn Problem) -> Self {
        Self::new(problem.variables().iter().map(|x| x.name.as_str()))
    }

    /// The same, to be drawn against the number of each point. That suits the iterates of a solve,
    /// whose times start at 0 and then span many decades.
    #[must_use]
    pub fn by_iteration(self) -> Self {
        Self {
            is_counted: true,
            ..self
        }
    }

    /// Adds a sample of a trace.
    pub fn record(&mut self, sample: &Sample<'_>) {
        self.push(
            sample.t,
            &sample.x(),
            sample.objective(),
            sample.flow.log_phi(),
        );
    }

    /// Adds any point.
    pub fn push(&mut self, t: f64, x: &[f64], objective: f64, log_phi: f64) {
        self.profiles.push(self.t.len(), x);
        self.t.push(t);
        for (i, _, values) in self.scalars.iter_mut().flatten() {
            values.push(x[*i]);
        }
        (self.variables.iter_mut().zip(x)).for_each(|((_, values), &x)| values.push(x));
        self.objective.push(objective);
        self.log_phi.push(log_phi);
    }

    /// The variables, the objective and φ against time. Of more than twelve variables, a vector
    /// is drawn over its index at several times, and a matrix as a heat map.
    pub fn figure(&self, title: &str) -> Figure {
        let panels = self.variable_panels().into_iter();
        let panels = panels.chain([self.objective_panel(), self.phi_panel()]);
        panels.fold(Figure::new(title), Figure::panel)
    }

    pub(crate) fn variable_panels(&self) -> Vec<Panel> {
        let line = |name: &String, values| Series::line(self.against_time(values)).label(name);
        let lines: Vec<_> = match &self.scalars {
            Some(scalars) => scalars.iter().map(|x| line(&x.1, &x.2)).collect(),
            None => self.variables.iter().map(|x| line(&x.0, &x.1)).collect(),
        };
        let mut panels = self.profiles.panels(|point| match self.is_counted {
            true => format!("iteration {point}"),
            false => profiles::time(self.t[point]),
        });
        if panels.is_empty() || !lines.is_empty() {
            let label = if panels.is_empty() {
                "x"
            } else {
                "the other variables"
            };
            panels.push(Panel::new(self.time_axis(), Axis::linear(label)).all_series(lines));
        }
        panels
    }

    pub(crate) fn objective_panel(&self) -> Panel {
        let line = Series::line(self.against_time(&self.objective));
        Panel::new(self.time_axis(), Axis::linear("objective")).series(line.colour(6))
    }

    pub(crate) fn phi_panel(&self) -> Panel {
        let points = self.against_time(&self.log_phi).into_iter();
        let line = Series::line(points.map(|(t, log)| (t, log / LN_10))).y_is_log10();
        Panel::new(self.time_axis(), Axis::log("φ")).series(line.colour(6))
    }

    fn against_time(&self, values: &[f64]) -> Vec<(f64, f64)> {
        let times = self.t.iter().zip(0_u32..);
        let times = times.map(|(&t, k)| if self.is_counted { f64::from(k) } else { t });
        times.zip(values.iter().copied()).collect()
    }

    /// Logarithmic if the objective does nearly all its moving in a sliver of a linear axis.
    pub(crate) fn time_axis(&self) -> Axis {
        if self.is_counted {
            return Axis::linear("iteration").range(0.0, self.t.len().max(2) as f64 - 1.0);
        }
        let valued = || {
            self.t
                .iter()
                .zip(&self.objective)
                .filter(|(_, f)| f.is_finite())
        };
        let Some((end, last)) = valued().next_back() else {
            return Axis::linear("t");
        };
        let range = valued().fold(0.0, |most, (_, f)| f64::max(most, (f - last).abs()));
        match valued().rfind(|(_, f)| (*f - last).abs() > 1e-3 * range) {
            Some((t, _)) if *end > 100.0 * t => Axis::log("t"),
            _ => Axis::linear("t"),
        }
    }
}
