//! Keeps the samples of a trace: as rows of a CSV file, or in memory for a figure.

use std::f64::consts::LN_10;
use std::path::Path;

use flow::{Item, Problem};
use output::{self, Axis, CsvWriter, Figure, Panel, Series};

use super::sample::Sample;
use crate::course::Course;
use crate::error::Error;

/// The columns that follow the variables in every trajectory's CSV.
const MEASURES: [&str; 4] = ["objective", "phi", "kkt_residual", "max_violation"];
/// A figure shows at most this many variables.
const DRAWN_VARIABLES: usize = 12;

/// A CSV file with a row for each point of a trajectory.
///
/// Its columns are `t`, the variables, `objective`, `phi`, `kkt_residual` and `max_violation`.
/// A trace adds `gap` on a linear or quadratic program, `v[name]` for each constraint, and
/// `log_distance[name]` for each wall.
#[derive(Debug)]
pub struct TraceCsv {
    writer: CsvWriter,
    walls: Vec<Item>,
}

impl TraceCsv {
    /// Starts the file of a trace.
    pub fn create(path: impl AsRef<Path>, course: &Course<'_>) -> Result<Self, Error> {
        let subject = course.subject();
        let has_wall = |item: &Item| {
            let bounds = item.bounds(subject);
            !bounds.is_equality() && (bounds.lower.is_finite() || bounds.upper.is_finite())
        };
        let walls: Vec<_> = Item::all(subject).filter(has_wall).collect();
        let mut columns = Self::columns(course.problem);
        if course.has_gap() {
            columns.push("gap".to_owned());
        }
        let rows = course.problem.constraints().iter();
        columns.extend(rows.map(|row| format!("v[{}]", row.name)));
        columns.extend(
            walls
                .iter()
                .map(|wall| format!("log_distance[{}]", wall.name(subject))),
        );
        let writer = CsvWriter::create(path, columns)?;
        Ok(Self { writer, walls })
    }

    /// The columns that every trajectory of `problem` has. A variable whose name is that of
    /// another column is written `name (variable)`.
    pub fn columns(problem: &dyn Problem) -> Vec<String> {
        let variables = problem.variables().iter().map(|x| match x.name.as_str() {
            name if ["t", "gap", "step"].contains(&name) || MEASURES.contains(&name) => {
                format!("{name} (variable)")
            }
            name => name.to_owned(),
        });
        let measures = MEASURES.into_iter().map(str::to_owned);
        ["t".to_owned()]
            .into_iter()
            .chain(variables)
            .chain(measures)
            .collect()
    }

    /// Adds a row.
    pub fn write(&mut self, sample: &Sample<'_>) -> Result<(), output::Error> {
        let row = self.writer.number(sample.t).numbers(&sample.x());
        row.numbers(&[
            sample.objective(),
            sample.flow.phi(),
            sample.kkt_residual(),
            sample.max_violation(),
        ]);
        row.numbers(sample.gap().as_slice())
            .numbers(&sample.multipliers());
        for &wall in &self.walls {
            row.number(sample.flow.log_distance(wall));
        }
        row.end_row()
    }

    /// Puts the file in place.
    pub fn finish(self) -> Result<(), output::Error> {
        self.writer.finish()
    }
}

impl Course<'_> {
    fn has_gap(&self) -> bool {
        self.dual().is_some() || flow::Dual::describes(self.subject())
    }
}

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
    /// How many variables there are in all.
    pub(crate) dimension: usize,
    /// Whether it is drawn against the number of each point, not its time.
    is_counted: bool,
}

impl Trajectory {
    /// An empty trajectory of variables with these names.
    pub fn new<'a>(names: impl ExactSizeIterator<Item = &'a str>) -> Self {
        Self {
            dimension: names.len(),
            variables: names
                .take(DRAWN_VARIABLES)
                .map(|name| (name.to_owned(), Vec::new()))
                .collect(),
            ..Self::default()
        }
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
        self.t.push(t);
        (self.variables.iter_mut().zip(x)).for_each(|((_, values), &x)| values.push(x));
        self.objective.push(objective);
        self.log_phi.push(log_phi);
    }

    /// Three panels against time: the variables, the objective and φ.
    pub fn figure(&self, title: &str) -> Figure {
        let panels = self.panels().into_iter();
        panels.fold(Figure::new(title), Figure::panel)
    }

    pub(crate) fn panels(&self) -> [Panel; 3] {
        let against_time = |values: &[f64]| -> Vec<_> {
            let times = self.t.iter().zip(0_u32..);
            let times = times.map(|(&t, k)| if self.is_counted { f64::from(k) } else { t });
            times.zip(values.iter().copied()).collect()
        };
        let lines = self.variables.iter();
        let lines = lines.map(|(name, values)| Series::line(against_time(values)).label(name));
        let label = match self.variables.len() {
            shown if shown < self.dimension => {
                format!("x (the first {shown} of {})", self.dimension)
            }
            _ => "x".to_owned(),
        };
        let phi = against_time(&self.log_phi)
            .into_iter()
            .map(|(t, log)| (t, log / LN_10));
        let panel = |y| Panel::new(self.time_axis(), y);
        [
            panel(Axis::linear(label)).all_series(lines),
            panel(Axis::linear("objective"))
                .series(Series::line(against_time(&self.objective)).colour(6)),
            panel(Axis::log("φ")).series(Series::line(phi).y_is_log10().colour(6)),
        ]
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
