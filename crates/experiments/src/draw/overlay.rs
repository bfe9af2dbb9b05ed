//! Trajectories on shared axes, and their panels against time.

use std::borrow::Cow;

use flow::Problem;
use output::{Axis, Panel, Series, tint};

use super::animation::{Clock, bead, target};
use super::curves::power_of;
use super::time_axis::{Span, TimeAxis};
use crate::draw::looks::Look;
use crate::draw::parts::{BLACK, crosses, did_not_finish};
use crate::measure::plane::mesh::PlanePoint;
use crate::run::columns::{ADDED, AxisScale, LOG_CLEARANCE, LOG_PHI};
use crate::run::profiles::Entries;
use crate::run::trajectory::Trajectory;
use crate::setup::choices::Against;
use crate::setup::vectors::extent;

/// The most variables that get a panel each, when runs are side by side.
const MOST_VARIABLES: usize = 6;
/// The most entries of a vector that are drawn in one panel.
pub(super) const MOST_ENTRIES: usize = 12;
/// A named column is drawn on a logarithmic axis if it decays far, and is never negative by more than
/// this fraction of its greatest value.
const ROUNDED_ZERO: f64 = 1e-9;

/// A column's name without its index or its mark: `y` for `y[2] (state)`.
fn stem(column: &str) -> &str {
    let unmarked = [" (state)", " (derived)", " (watched)"]
        .iter()
        .find_map(|mark| column.strip_suffix(mark));
    let name = unmarked.unwrap_or(column);
    name.split_once('[').map_or(name, |parts| parts.0)
}

/// The moving minimum is a pale band behind the runs. Dashes would fill in where it laps itself.
fn band(points: Vec<PlanePoint>, colour: usize) -> Series {
    let share = if colour == BLACK { 0.2 } else { 0.3 };
    Series::line(points).pen(tint(colour, share), 4.5)
}

pub(super) fn minimum_band(points: Vec<PlanePoint>) -> Series {
    band(points, BLACK).label("x*(t)")
}

/// Trajectories on shared axes.
pub(super) struct Overlay<'a> {
    pub runs: Vec<&'a Trajectory>,
    pub labels: Vec<&'a str>,
    /// What the legend says after each label, if anything.
    pub remarks: Vec<String>,
    pub problem: Option<&'a dyn Problem>,
    against: Against,
    pub across: TimeAxis,
    pub clock: Clock,
}

impl<'a> Overlay<'a> {
    pub fn alone(run: &'a Trajectory, problem: Option<&'a dyn Problem>, against: Against) -> Self {
        Self::new(&[("", run)], problem, against)
    }

    /// Runs under their labels.
    pub fn new(
        runs: &[(&'a str, &'a Trajectory)],
        problem: Option<&'a dyn Problem>,
        against: Against,
    ) -> Self {
        let (labels, runs): (Vec<_>, Vec<_>) = runs.iter().copied().unzip();
        Self {
            across: TimeAxis::of(&runs, against),
            clock: Clock::default(),
            remarks: vec![String::new(); runs.len()],
            runs,
            labels,
            problem,
            against,
        }
    }

    /// These runs with points that move along them, if that `is_wanted` and they are drawn against time.
    pub fn animated(mut self, is_wanted: bool) -> Self {
        let (start, end) = extent(self.runs.iter().flat_map(|run| run.t.iter().copied()));
        if is_wanted
            && start <= end
            && self.against == Against::Time
            && self.runs.iter().all(|run| !run.is_counted)
        {
            let spans = self
                .runs
                .iter()
                .filter_map(|run| Span::of_run(run, self.against));
            let begins = spans.map(|span| span.begins).reduce(f64::min);
            self.clock = Clock::new(start, end, begins.filter(|_| self.across.is_log_for_values));
        }
        self
    }

    /// The panel of φ under another `label`.
    pub fn decay_panel(&self, label: &str) -> Panel {
        let heights = self
            .runs
            .iter()
            .map(|run| run.heights(LOG_PHI.name, LOG_PHI.scale));
        self.panel(label, &Vec::from_iter(heights), true)
    }

    /// The run, if there is just one and it has no label.
    pub fn only(&self) -> Option<&'a Trajectory> {
        (self.labels == [""]).then(|| self.runs[0])
    }

    /// Whether some run has a value in this column.
    pub fn has_column(&self, name: &str) -> bool {
        (self.runs.iter()).any(|run| run.column(name).iter().any(|value| !value.is_nan()))
    }

    pub fn has_variables(&self) -> bool {
        self.runs.iter().any(|run| !run.variables.is_empty())
    }

    /// An entry of x*(t) against the horizontal axis, if the problem moves. Runs from one start share it.
    fn minimum(&self, variable: usize) -> Option<Vec<PlanePoint>> {
        let run = self
            .runs
            .iter()
            .rfind(|run| !run.has_failed)
            .or(self.runs.first())?;
        let is_shared = self.against == Against::Time || self.runs.len() == 1;
        Some(run.points(self.against, run.minimum(variable).filter(|_| is_shared)?))
    }

    /// The panels of the columns that a flow or a file has named. The entries of a vector go by its
    /// name, and one run has them all in one panel.
    pub fn named_panels(&self) -> Vec<(&'a str, Panel)> {
        let mut columns: Vec<&'a str> = Vec::new();
        for name in self.runs.iter().flat_map(|run| run.added_columns()) {
            let is_new = !columns.contains(&name) && ADDED.iter().all(|added| added.name != name);
            columns.extend(is_new.then_some(name));
        }
        let mut panels = Vec::new();
        for entries in columns.chunk_by(|a, b| stem(a) == stem(b)) {
            if let (Some(run), [_, _, ..]) = (self.only(), entries) {
                let panel = Panel::new(self.across.axis(false), Axis::linear(stem(entries[0])));
                let shown = entries
                    .iter()
                    .take(MOST_ENTRIES)
                    .map(|&name| (name, run.column(name)));
                panels.push((
                    stem(entries[0]),
                    self.with_entries(panel, run, shown.collect()),
                ));
                continue;
            }
            let panel = |name: &&'a str| Some((stem(name), self.quantity_panel(name, name)?));
            panels.extend(entries.iter().take(MOST_VARIABLES).filter_map(panel));
        }
        panels
    }

    /// The panel of a column that has values. Its axis is logarithmic if they decay far.
    pub fn quantity_panel(&self, name: &str, label: &str) -> Option<Panel> {
        let heights = |scale| Vec::from_iter(self.runs.iter().map(|run| run.heights(name, scale)));
        let values = heights(AxisScale::Linear).concat();
        let (least, greatest) = extent(values.into_iter().filter(|y| y.is_finite()));
        // Rounding may leave a quantity that decays to 0 just below it.
        let decays = least > -ROUNDED_ZERO * greatest
            && self.runs.iter().any(|run| run.decays_far(name, greatest));
        let scale = match decays {
            true => AxisScale::Log,
            false => AxisScale::Linear,
        };
        (least <= greatest).then(|| self.panel(label, &heights(scale), decays))
    }

    /// A line for each run, through its `values`.
    pub fn panel(&self, label: &str, values: &[Vec<f64>], are_logs: bool) -> Panel {
        let up = match are_logs {
            false => Axis::linear(label),
            // Of the distance to a wall, it is the dips that matter.
            true if label == LOG_CLEARANCE.label => Axis::log(label),
            true => Axis::decaying(label),
        };
        self.with_lines(Panel::new(self.across.axis(are_logs), up), values, are_logs)
    }

    fn with_lines(&self, mut panel: Panel, values: &[Vec<f64>], are_logs: bool) -> Panel {
        let runs = self.runs.iter().zip(values);
        let lines = Vec::from_iter(runs.map(|(run, values)| run.points(self.against, values)));
        let scaled = |line: Series| if are_logs { line.y_is_log10() } else { line };
        for (line, look) in lines.iter().zip(self.looks()) {
            panel = panel.marks(
                self.clock
                    .along(line, |at| scaled(bead(at, tint(look.colour, 1.0)))),
            );
        }
        let mut powers =
            Vec::from_iter(lines.iter().map(|line| are_logs.then(|| power_of(line))?)).into_iter();
        let series = self.series(lines).into_iter();
        panel.all_series(series.map(|line| scaled(line).power(powers.next().flatten())))
    }

    pub fn looks(&self) -> Vec<Look> {
        match self.only() {
            Some(_) => vec![Look::BLACK],
            None => Look::of_all(&self.labels),
        }
    }

    /// The lines of the runs. If there are several, a cross marks the end of each that failed.
    pub fn series(&self, lines: Vec<Vec<PlanePoint>>) -> Vec<Series> {
        let looks = self.looks();
        let (mut series, mut failures) = (Vec::new(), Vec::new());
        for (k, (run, points)) in self.runs.iter().zip(lines).enumerate() {
            if run.has_failed && self.runs.len() > 1 {
                let last = points.iter().rfind(|point| point.1.is_finite()).copied();
                failures.push(crosses(last).prominent(tint(looks[k].colour, 1.0), 4.5));
            }
            let label = [self.labels[k], &self.remarks[k]].concat();
            series.push(looks[k].on(run.line(points)).label(label));
        }
        failures.extend((!failures.is_empty()).then(did_not_finish));
        [series, failures].concat()
    }

    /// One run's variables or multipliers.
    pub fn entry_panels(&self, run: &Trajectory, entries: &Entries) -> Vec<Panel> {
        let mut panels = entries.profiles.panels(run, &self.clock);
        if entries.scalars.iter().any(|scalar| !scalar.2.is_empty()) {
            let mut panel = Panel::new(self.across.axis(false), Axis::linear(entries.label));
            let is_x = std::ptr::eq(entries, &run.x);
            let mut key = None;
            for (k, scalar) in entries.scalars.iter().enumerate().filter(|_| is_x) {
                if let Some(minimum) = self.minimum(scalar.0) {
                    (panel, key) = (
                        self.with_band(panel, minimum, k),
                        Some(minimum_band(Vec::new())),
                    );
                }
            }
            let columns = entries
                .scalars
                .iter()
                .map(|(_, name, values)| (name.as_str(), values.into()));
            panels.push(
                self.with_entries(panel, run, columns.collect())
                    .all_series(key),
            );
        }
        panels
    }

    /// Adds an entry of x*(t) in this colour.
    fn with_band(&self, panel: Panel, minimum: Vec<PlanePoint>, colour: usize) -> Panel {
        let marks = self
            .clock
            .along(&minimum, |at| target(at, tint(colour, 0.6)));
        panel.marks(marks).series(band(minimum, colour))
    }

    /// Adds a line for each of these columns of one `run`, under its name.
    fn with_entries(
        &self,
        mut panel: Panel,
        run: &Trajectory,
        columns: Vec<(&str, Cow<'_, [f64]>)>,
    ) -> Panel {
        for (k, (name, values)) in columns.into_iter().enumerate() {
            let line = run.points(self.against, &values);
            panel = panel.marks(self.clock.along(&line, |at| bead(at, tint(k, 1.0))));
            panel = panel.series(run.line(line).label(name).colour(k));
        }
        panel
    }

    /// The first variables that all the runs have, each in a panel.
    pub fn variable_panels(&self) -> Vec<Panel> {
        let first = self.runs.first().map_or(&[][..], |run| &run.variables);
        let panel = |(i, (name, _)): (usize, &(String, _))| {
            let own =
                |run: &&Trajectory| Some(run.variables.iter().find(|x| x.0 == *name)?.1.clone());
            let values: Vec<_> = self.runs.iter().map(own).collect::<Option<_>>()?;
            let mut panel = Panel::new(self.across.axis(false), Axis::linear(name)).name(name);
            if let Some(minimum) = self.minimum(i) {
                panel = self
                    .with_band(panel, minimum, BLACK)
                    .series(minimum_band(Vec::new()));
            }
            Some(self.with_lines(panel, &values, false))
        };
        Vec::from_iter(
            first
                .iter()
                .enumerate()
                .filter_map(panel)
                .take(MOST_VARIABLES),
        )
    }
}
