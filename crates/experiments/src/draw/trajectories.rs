//! The curves of one trajectory, or of several side by side.

use std::f64::consts::LN_10;

use flow::Problem;
use flow::internal::Moment;
use model::did_you_mean;
use output::{Axis, Figure, Marker, Panel, Presentation, Series, significant, tint};

use super::crests::legible_axis;
use super::walls::panel_around;
use crate::draw::looks::Look;
use crate::draw::parts::{BLACK, crosses, did_not_finish, endpoints};
use crate::error::Error;
use crate::measure::plane::mesh::{Mesh, PlanePoint};
use crate::run::Trace;
use crate::run::columns::{
    ADDED, AxisScale, Column, DISTANCE, EVALUATIONS, KKT_RESIDUAL, LOG_CLEARANCE, LOG_PHI,
    MAX_VIOLATION, OBJECTIVE, SUBOPTIMALITY,
};
use crate::run::moving::TRACKING_ERROR;
use crate::run::profiles::Entries;
use crate::run::trajectory::Trajectory;
use crate::setup::choices::Against;
use crate::setup::course::Course;
use crate::setup::vectors::extent;

/// The most variables that get a panel each, when runs are side by side.
const MOST_VARIABLES: usize = 6;
/// The most entries of a vector that are drawn in one panel.
pub(super) const MOST_ENTRIES: usize = 12;
/// A named column is drawn on a logarithmic axis if it ends below this fraction of its greatest
/// value, and is never negative by more than the next fraction.
const FAR_BELOW: f64 = 1e-3;
const ROUNDED_ZERO: f64 = 1e-9;
/// Runs whose lengths differ by more than this factor share a logarithmic axis.
const UNEVEN: f64 = 30.0;
/// A trajectory grazes a wall if the logarithm of its distance dips by this much.
const GRAZING: f64 = 10.0;
/// A difference below this fraction of its terms is rounding error.
const ROUNDING: f64 = 8.0 * f64::EPSILON;

/// The panel of the tracking error.
pub(super) const TRACKING: &str = "tracking";

/// The columns that have a panel, besides the added ones.
const CURVES: [Column; 7] = [
    OBJECTIVE,
    SUBOPTIMALITY,
    DISTANCE,
    LOG_PHI,
    KKT_RESIDUAL,
    MAX_VIOLATION,
    LOG_CLEARANCE,
];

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

fn minimum_band(points: Vec<PlanePoint>) -> Series {
    band(points, BLACK).label("x*(t)")
}

/// Whether a chosen panel is measured from the limit, or is a misspelling of one that is.
fn needs_limit(presentation: &Presentation) -> bool {
    let names = [SUBOPTIMALITY.panel, DISTANCE.panel];
    let is_meant =
        |name: &String| names.contains(&name.as_str()) || did_you_mean(name, names).is_some();
    presentation.panels.iter().any(is_meant)
}

impl Course<'_> {
    /// An empty trajectory that will [record](Trajectory::record) what these panels need.
    #[doc(hidden)]
    pub fn recorder(&self, presentation: &Presentation) -> Trajectory {
        let target = needs_limit(presentation).then(|| self.target()).flatten();
        Trajectory {
            target,
            ..Trajectory::of(self.problem)
        }
    }

    /// The figure of a `trace` whose `steps` were recorded.
    #[doc(hidden)]
    pub fn figure(
        &self,
        title: &str,
        steps: Trajectory,
        trace: &Trace,
        against: Against,
    ) -> Result<Figure, Error> {
        let trajectory = self.smoothed(steps, trace, against)?;
        Ok(Overlay::alone(&trajectory, Some(self.problem), against).figure(title))
    }
}

impl Trajectory {
    /// The variables, the objective and φ against time, and the path of two variables in their
    /// plane. Of more than twelve variables, a vector is drawn over its index at several times, and
    /// a matrix as a heat map.
    pub fn figure(&self, title: &str) -> Figure {
        Overlay::alone(self, None, Against::Time).figure(title)
    }

    /// The [figure](Self::figure), with the walls of its problem in the plane.
    pub fn figure_on(&self, problem: &dyn Problem, title: &str) -> Figure {
        Overlay::alone(self, Some(problem), Against::Time).figure(title)
    }

    pub(crate) fn variable_panels(&self) -> Vec<Panel> {
        let panels = Overlay::alone(self, None, Against::Time).entry_panels(self, &self.x);
        panels.into_iter().map(|panel| panel.name("x")).collect()
    }

    /// The heights of a column's curve: on a logarithmic axis, the decimal logarithms.
    fn heights(&self, name: &str, scale: AxisScale) -> Vec<f64> {
        let height = |(&value, objective): (&f64, &f64)| match scale {
            AxisScale::Linear => value,
            AxisScale::LogOfExp => value / LN_10,
            _ if name == SUBOPTIMALITY.name && value < ROUNDING * objective.abs() => f64::NAN,
            // A run that stays inside would otherwise have no line.
            _ if name == MAX_VIOLATION.name => value.clamp(1e-17, f64::INFINITY).log10(),
            AxisScale::Log => value.log10(),
        };
        let values = self.column(name);
        values.iter().zip(&self.objective).map(height).collect()
    }

    /// Whether a column ends far below its `greatest` value, so that a linear axis would hide most
    /// of its decay.
    fn decays_far(&self, name: &str, greatest: f64) -> bool {
        let values = self.column(name);
        let end = &values[values.len() - values.len().div_ceil(10)..];
        end.iter().any(|&value| value > 0.0)
            && end.iter().all(|&value| value < FAR_BELOW * greatest)
    }

    /// Whether it comes far nearer to a wall on the way than it is at either end.
    fn grazes_a_wall(&self) -> bool {
        let logs = self.column(LOG_CLEARANCE.name);
        let ends = logs.first().into_iter().chain(logs.last());
        let ends = ends.copied().fold(f64::INFINITY, f64::min);
        logs.iter()
            .any(|&log| log.is_finite() && log < ends - GRAZING)
    }

    /// The `values` at their places along the horizontal axis, where those are known.
    fn points(&self, against: Against, values: &[f64]) -> Vec<PlanePoint> {
        let places = match against {
            _ if self.is_counted => (0..self.t.len()).map(|k| k as f64).collect(),
            Against::Time => self.t.clone(),
            Against::Evaluations => self.column(EVALUATIONS.name).into_owned(),
        };
        let points = places.into_iter().zip(values.iter().copied());
        points.filter(|point| !point.0.is_nan()).collect()
    }

    /// A line, with Euler's iterates marked.
    fn line(&self, points: impl IntoIterator<Item = PlanePoint>) -> Series {
        match self.is_discrete {
            true => Series::line_and_markers(points),
            false => Series::line(points),
        }
    }
}

/// When a run's objective begins to move, when it has all but stopped, and when the run ends.
struct Span {
    begins: f64,
    settles: f64,
    ends: f64,
}

impl Span {
    fn of(run: &Trajectory, against: Against) -> Option<Self> {
        let heights = match run.objective.iter().any(|f| f.is_finite()) {
            true => run.objective.clone(),
            false => run.log_phi.iter().map(|log| log.exp()).collect(),
        };
        let mut points = run.points(against, &heights);
        points.retain(|(at, f)| at.is_finite() && f.is_finite());
        let (&(_, first), &(ends, last)) = points.first().zip(points.last())?;
        let points = || points.iter();
        let range = points().fold(0.0, |most, (_, f)| f64::max(most, (f - last).abs()));
        let moving = points().find(|(at, f)| *at > 0.0 && (f - first).abs() > 0.01 * range);
        let unsettled = points().rfind(|(_, f)| (f - last).abs() > 1e-3 * range);
        Some(Self {
            begins: moving.map_or(ends, |point| point.0),
            settles: unsettled.map_or(ends, |point| point.0),
            ends,
        })
    }
}

/// Trajectories on shared axes.
pub(crate) struct Overlay<'a> {
    runs: Vec<&'a Trajectory>,
    labels: Vec<&'a str>,
    /// What the legend says after each label, if anything.
    pub remarks: Vec<String>,
    problem: Option<&'a dyn Problem>,
    against: Against,
    /// The start of the horizontal axis, if that is logarithmic.
    pub log_from: Option<f64>,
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
            log_from: logarithmic_start(&runs, against, false),
            remarks: vec![String::new(); runs.len()],
            runs,
            labels,
            problem,
            against,
        }
    }

    /// These runs on a logarithmic horizontal axis if one `has_power_law`, which is straight there.
    pub fn suiting(self, has_power_law: bool) -> Self {
        let log_from = logarithmic_start(&self.runs, self.against, has_power_law);
        Self { log_from, ..self }
    }

    /// The horizontal axis.
    pub fn axis(&self) -> Axis {
        if self.runs.iter().all(|run| run.is_counted) {
            let count = self.runs.iter().map(|run| run.t.len()).fold(2, usize::max);
            let axis = Axis::linear("iteration").whole();
            return axis.range(0.0, count as f64 - 1.0);
        }
        let label = match self.against {
            Against::Time => "t",
            Against::Evaluations => "field evaluations",
        };
        match self.log_from {
            Some(from) => Axis::log(label).range(from, f64::INFINITY),
            None => Axis::linear(label),
        }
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
    fn only(&self) -> Option<&'a Trajectory> {
        (self.labels == [""]).then(|| self.runs[0])
    }

    /// Whether some run has a value in this column.
    fn has_column(&self, name: &str) -> bool {
        (self.runs.iter()).any(|run| run.column(name).iter().any(|value| !value.is_nan()))
    }

    fn has_variables(&self) -> bool {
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

    /// A figure of the usual panels. The others are there for `--panels` to choose.
    pub fn figure(&self, title: &str) -> Figure {
        let has = |curve: Column| {
            let heights = |run: &&Trajectory| run.heights(curve.name, curve.scale);
            self.runs.iter().flat_map(heights).any(f64::is_finite)
        };
        let mut usual = match self.only() {
            Some(_) if self.has_column(TRACKING_ERROR) => vec!["x", "plane", "objective", TRACKING],
            Some(_) => vec!["x", "plane", "objective", "phi"],
            _ if self.has_column(TRACKING_ERROR) => vec!["x", "plane", TRACKING],
            _ if !has(OBJECTIVE) => vec!["x", "plane", "phi"],
            _ if !has(DISTANCE) => vec!["plane", "objective", "phi"],
            _ if self.is_planar() => vec!["plane", "suboptimality", "distance", "phi"],
            _ => vec!["suboptimality", "distance", "phi", "kkt"],
        };
        for column in [OBJECTIVE, LOG_PHI] {
            let is_missing = !self.has_column(column.name) && self.has_variables();
            usual.retain(|name| *name != column.panel || !is_missing);
        }
        if self.only().is_some_and(Trajectory::grazes_a_wall) {
            usual.retain(|name| *name != "objective" || !self.is_planar());
            usual.push("walls");
        }
        usual.extend(
            self.runs
                .iter()
                .flat_map(|run| &run.watched)
                .map(String::as_str),
        );
        self.figure_of(title, &usual)
    }

    pub fn figure_of(&self, title: &str, usual: &[&str]) -> Figure {
        let mut panels = self.panels();
        let place = |name: &str| usual.iter().position(|own| *own == name);
        panels.sort_by_key(|panel| place(panel.0));
        let add = |figure: Figure, (name, panel): (&str, Panel)| match place(name) {
            Some(_) => figure.panel(panel),
            None => figure.spare(panel),
        };
        panels.into_iter().fold(Figure::new(title), add)
    }

    /// Every panel that there are data for, with its name.
    pub fn panels(&self) -> Vec<(&'a str, Panel)> {
        let variables = match self.only() {
            Some(only) => self.entry_panels(only, &only.x),
            None => self.variable_panels(),
        };
        let mut panels = Vec::new();
        let mut add = |name, panel: Panel| panels.push((name, panel.name(name)));
        variables.into_iter().for_each(|panel| add("x", panel));
        if self.is_planar() {
            add("plane", self.plane());
        }
        for Column {
            name,
            panel,
            label,
            scale,
            ..
        } in CURVES.into_iter().chain(ADDED.iter().copied())
        {
            let values = Vec::from_iter(self.runs.iter().map(|run| run.heights(name, scale)));
            let is_basic = [OBJECTIVE.name, LOG_PHI.name].contains(&name);
            if is_basic || values.iter().flatten().any(|value| value.is_finite()) {
                add(
                    panel,
                    self.panel(label, &values, scale != AxisScale::Linear),
                );
            }
        }
        if let Some(panel) = self.quantity_panel(TRACKING_ERROR, "‖x − x*(t)‖") {
            add(TRACKING, panel);
        }
        for (name, panel) in self.named_panels() {
            add(name, panel);
        }
        if let Some(only) = self.only() {
            for panel in self.entry_panels(only, &only.multipliers) {
                add("multipliers", panel);
            }
        }
        panels
    }

    /// The panels of the columns that a flow or a file has named. The entries of a vector go by its
    /// name, and one run has them all in one panel.
    fn named_panels(&self) -> Vec<(&'a str, Panel)> {
        let mut columns: Vec<&'a str> = Vec::new();
        for name in self.runs.iter().flat_map(|run| run.added_columns()) {
            let is_new = !columns.contains(&name) && ADDED.iter().all(|added| added.name != name);
            columns.extend(is_new.then_some(name));
        }
        let mut panels = Vec::new();
        for entries in columns.chunk_by(|a, b| stem(a) == stem(b)) {
            if let (Some(run), [_, _, ..]) = (self.only(), entries) {
                let line = |name: &&str| {
                    run.line(run.points(self.against, &run.column(name)))
                        .label(*name)
                };
                let panel = Panel::new(self.axis(), Axis::linear(stem(entries[0])));
                panels.push((
                    stem(entries[0]),
                    panel.all_series(entries.iter().take(MOST_ENTRIES).map(line)),
                ));
                continue;
            }
            let panel = |name: &&'a str| Some((stem(name), self.quantity_panel(name, name)?));
            panels.extend(entries.iter().take(MOST_VARIABLES).filter_map(panel));
        }
        panels
    }

    /// The panel of a column that has values. Its axis is logarithmic if they decay far.
    fn quantity_panel(&self, name: &str, label: &str) -> Option<Panel> {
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
    fn panel(&self, label: &str, values: &[Vec<f64>], are_logs: bool) -> Panel {
        let runs = self.runs.iter().zip(values);
        let mut lines = Vec::from_iter(runs.map(|(run, values)| run.points(self.against, values)));
        let up = match are_logs {
            false => Axis::linear(label),
            // Of the distance to a wall, it is the dips that matter.
            true if label == LOG_CLEARANCE.label => Axis::log(label),
            true => legible_axis(label, &mut lines, self.log_from),
        };
        let scaled = |line: Series| if are_logs { line.y_is_log10() } else { line };
        Panel::new(self.axis(), up).all_series(self.series(lines).into_iter().map(scaled))
    }

    /// The lines of the runs. If there are several, a cross marks the end of each that failed.
    fn series(&self, lines: Vec<Vec<PlanePoint>>) -> Vec<Series> {
        let looks = match self.only() {
            Some(_) => vec![Look::BLACK],
            None => Look::of_all(&self.labels),
        };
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
    fn entry_panels(&self, run: &Trajectory, entries: &Entries) -> Vec<Panel> {
        let mut panels = entries.profiles.panels(|point| match run.is_counted {
            true => format!("iteration {point}"),
            false => format!("t = {}", significant(run.t[point], 2)),
        });
        let line = |(_, name, values): &(_, String, Vec<f64>)| {
            run.line(run.points(self.against, values)).label(name)
        };
        if entries.scalars.iter().any(|scalar| !scalar.2.is_empty()) {
            let panel = Panel::new(self.axis(), Axis::linear(entries.label));
            let is_x = std::ptr::eq(entries, &run.x);
            let scalars = || entries.scalars.iter().enumerate();
            let minimum = |i| self.minimum(i).filter(|_| is_x);
            let bands = scalars().filter_map(|(k, scalar)| Some(band(minimum(scalar.0)?, k)));
            let bands = Vec::from_iter(bands);
            let key = (!bands.is_empty()).then(|| minimum_band(Vec::new()));
            let lines = scalars().map(|(k, scalar)| line(scalar).colour(k));
            panels.push(panel.all_series(bands).all_series(lines).all_series(key));
        }
        panels
    }

    /// The first variables that all the runs have, each in a panel.
    fn variable_panels(&self) -> Vec<Panel> {
        let first = self.runs.first().map_or(&[][..], |run| &run.variables);
        let panel = |(i, (name, _)): (usize, &(String, _))| {
            let own =
                |run: &&Trajectory| Some(run.variables.iter().find(|x| x.0 == *name)?.1.clone());
            let values: Vec<_> = self.runs.iter().map(own).collect::<Option<_>>()?;
            let lines = self.runs.iter().zip(&values);
            let lines = lines.map(|(run, values)| run.points(self.against, values));
            let panel = Panel::new(self.axis(), Axis::linear(name)).name(name);
            let panel = panel.all_series(self.minimum(i).map(minimum_band));
            Some(panel.all_series(self.series(lines.collect())))
        };
        Vec::from_iter(
            first
                .iter()
                .enumerate()
                .filter_map(panel)
                .take(MOST_VARIABLES),
        )
    }

    fn is_planar(&self) -> bool {
        let names = |run: &'a Trajectory| run.variables.iter().map(|x| &x.0);
        let is_alike = |&run| names(run).len() == 2 && names(run).eq(names(self.runs[0]));
        !self.runs.is_empty() && self.runs.iter().all(is_alike)
    }

    fn plane(&self) -> Panel {
        let lines: Vec<_> = self.runs.iter().map(|run| run.path()).collect();
        let has_success = self.runs.iter().any(|run| !run.has_failed);
        let (mut points, mut starts, mut ends) = (Vec::new(), Vec::new(), Vec::new());
        for (run, line) in self.runs.iter().zip(&lines) {
            // A run that flies away would shrink the others to a point.
            let may_fly = run.has_failed && has_success;
            points.extend(line.iter().take(if may_fly { 2 } else { line.len() }));
            starts.extend(line.first());
            ends.extend(line.last().filter(|_| !run.has_failed || lines.len() == 1));
        }
        let names = [0, 1].map(|k| self.runs[0].variables[k].0.as_str());
        let (last, run) = (points.last().copied(), self.runs[self.runs.len() - 1]);
        let minima = run.minimum(0).zip(run.minimum(1));
        let minima = minima.map(|(x, y)| Vec::from_iter(x.iter().copied().zip(y.iter().copied())));
        points.extend(minima.iter().flatten().filter(|point| !point.0.is_nan()));
        let panel = match (self.problem, last) {
            (Some(problem), Some(last)) => {
                let end = run
                    .t
                    .last()
                    .copied()
                    .filter(|_| !run.is_counted)
                    .unwrap_or(0.0);
                let _end = Moment::at(problem, end);
                let panel = panel_around(problem, &<[f64; 2]>::from(last), &points);
                match problem.hints().clock.is_some() && !problem.constraints().is_empty() {
                    true => panel.title(format!("The walls at t = {}", significant(end, 4))),
                    false => panel,
                }
            }
            _ => Mesh::around_points(&points, 0.06, 2).panel(names),
        };
        // Black is the colour of the walls.
        let is_black = self.labels[0].is_empty();
        let blue = |line: Series| if is_black { line.colour(0) } else { line };
        panel
            .all_series(minima.map(minimum_band))
            .all_series(self.series(lines).into_iter().map(blue))
            .series(endpoints(starts, Marker::Ring).label("start"))
            .series(endpoints(ends, Marker::Circle).label("end"))
    }
}

/// The start of the horizontal axis, if it is logarithmic. It is if that `is_wanted`, or if a linear one
/// would squeeze a whole run, or the part of each run in which the objective changes, into a sliver.
fn logarithmic_start(runs: &[&Trajectory], against: Against, is_wanted: bool) -> Option<f64> {
    if runs.iter().all(|run| run.is_counted) {
        return None;
    }
    let has_success = runs.iter().any(|run| !run.has_failed);
    let (mut longest, mut spans) = (0.0_f64, Vec::new());
    for run in runs {
        if let Some(span) = Span::of(run, against) {
            longest = longest.max(span.ends);
            spans.extend((span.ends > 0.0 && !(run.has_failed && has_success)).then_some(span));
        }
    }
    let least = |time: fn(&Span) -> f64| spans.iter().map(time).fold(f64::INFINITY, f64::min);
    let (begins, shortest) = (least(|span| span.begins), least(|span| span.ends));
    let is_sliver = !spans.is_empty() && spans.iter().all(|span| span.ends > 100.0 * span.settles);
    let is_log = is_wanted || is_sliver || longest > UNEVEN * shortest;
    Some(begins / 2.0).filter(|from| is_log && from.is_finite())
}
