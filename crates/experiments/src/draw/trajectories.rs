//! The curves of one trajectory, or of several side by side.

use std::f64::consts::LN_10;

use flow::Problem;
use model::did_you_mean;
use output::{Axis, Figure, Marker, Panel, Presentation, Series, tint};

use super::profiles;
use super::walls::panel_around;
use crate::draw::looks::Look;
use crate::error::Error;
use crate::measure::plane::mesh::{Mesh, PlanePoint};
use crate::run::Trace;
use crate::run::columns::{
    ADDED, Column, DISTANCE, EVALUATIONS, KKT_RESIDUAL, LOG_CLEARANCE, LOG_PHI, MAX_VIOLATION,
    OBJECTIVE, SUBOPTIMALITY, Scale,
};
use crate::run::profiles::Entries;
use crate::run::trajectory::Trajectory;
use crate::setup::choices::Against;
use crate::setup::course::Course;

/// The most variables that get a panel each, when runs are side by side.
const MOST_VARIABLES: usize = 6;
/// Runs whose lengths differ by more than this factor share a logarithmic axis.
const UNEVEN: f64 = 30.0;
/// A trajectory grazes a wall if the logarithm of its distance dips by this much.
const GRAZING: f64 = 10.0;
/// A difference below this fraction of its terms is rounding error.
const ROUNDING: f64 = 8.0 * f64::EPSILON;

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
        Overlay::alone(self, None, Against::Time)
            .entry_panels(self, &self.x)
            .into_iter()
            .map(|panel| panel.name("x"))
            .collect()
    }

    /// The heights of a column's curve: on a logarithmic axis, the decimal logarithms.
    fn heights(&self, name: &str, scale: Scale) -> Vec<f64> {
        let height = |(&value, objective): (&f64, &f64)| match scale {
            Scale::Linear => value,
            Scale::LogOfExp => value / LN_10,
            _ if name == SUBOPTIMALITY.name && value < ROUNDING * objective.abs() => f64::NAN,
            // A run that stays inside would otherwise have no line.
            _ if name == MAX_VIOLATION.name => value.clamp(1e-17, f64::INFINITY).log10(),
            Scale::Log => value.log10(),
        };
        self.column(name)
            .iter()
            .zip(&self.objective)
            .map(height)
            .collect()
    }

    /// Whether it comes far nearer to a wall on the way than it is at either end.
    fn grazes_a_wall(&self) -> bool {
        let logs = self.column(LOG_CLEARANCE.name);
        let ends = logs.first().into_iter().chain(logs.last());
        let ends = ends.copied().fold(f64::INFINITY, f64::min);
        logs.iter()
            .any(|&log| log.is_finite() && log < ends - GRAZING)
    }

    /// The places along the horizontal axis.
    fn abscissae(&self, against: Against) -> Vec<f64> {
        match against {
            _ if self.is_counted => (0..self.t.len()).map(|k| k as f64).collect(),
            Against::Time => self.t.clone(),
            Against::Evaluations => self.column(EVALUATIONS.name).into_owned(),
        }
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
        let has_objective = run.objective.iter().any(|f| f.is_finite());
        let heights = if has_objective {
            run.objective.clone()
        } else {
            run.log_phi.iter().map(|log| log.exp()).collect()
        };
        let points = run.abscissae(against).into_iter().zip(heights);
        let points: Vec<_> = points
            .filter(|(at, f)| at.is_finite() && f.is_finite())
            .collect();
        let (&(_, first), &(ends, last)) = points.first().zip(points.last())?;
        let range = points
            .iter()
            .fold(0.0, |most, (_, f)| f64::max(most, (f - last).abs()));
        let moving = points
            .iter()
            .find(|(at, f)| *at > 0.0 && (f - first).abs() > 0.01 * range);
        let unsettled = points
            .iter()
            .rfind(|(_, f)| (f - last).abs() > 1e-3 * range);
        Some(Self {
            begins: moving.map_or(ends, |point| point.0),
            settles: unsettled.map_or(ends, |point| point.0),
            ends,
        })
    }
}

/// Trajectories on shared axes.
pub(crate) struct Overlay<'a> {
    runs: Vec<(&'a str, &'a Trajectory, Look)>,
    problem: Option<&'a dyn Problem>,
    against: Against,
    axis: Axis,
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
        let looks = match runs {
            [("", _)] => vec![Look::BLACK],
            _ => Look::of_all(&Vec::from_iter(runs.iter().map(|run| run.0))),
        };
        let trajectories: Vec<_> = runs.iter().map(|run| run.1).collect();
        Self {
            axis: shared_axis(&trajectories, against),
            runs: runs
                .iter()
                .zip(looks)
                .map(|(run, look)| (run.0, run.1, look))
                .collect(),
            problem,
            against,
        }
    }

    /// A figure of the usual panels. The others are there for `--panels` to choose.
    pub fn figure(&self, title: &str) -> Figure {
        let has = |curve: Column| {
            let mut heights = self
                .runs
                .iter()
                .flat_map(|run| run.1.heights(curve.name, curve.scale));
            heights.any(f64::is_finite)
        };
        let mut usual = match &self.runs[..] {
            [("", ..)] => vec!["x", "plane", "objective", "phi"],
            _ if !has(OBJECTIVE) => vec!["phi"],
            _ if !has(DISTANCE) => vec!["plane", "objective", "phi"],
            _ if self.is_planar() => vec!["plane", "suboptimality", "distance", "phi"],
            _ => vec!["suboptimality", "distance", "phi", "kkt"],
        };
        if let [("", only, _)] = self.runs[..]
            && only.grazes_a_wall()
        {
            usual.retain(|name| *name != "objective" || !self.is_planar());
            usual.push("walls");
        }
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
        let mut panels: Vec<_> = match self.runs[..] {
            [("", only, _)] => self.entry_panels(only, &only.x),
            _ => self.variable_panels(),
        }
        .into_iter()
        .map(|panel| ("x", panel))
        .collect();
        panels.extend(self.is_planar().then(|| ("plane", self.plane())));
        for (name, panel, label, scale) in self.curves() {
            let values: Vec<_> = self
                .runs
                .iter()
                .map(|run| run.1.heights(name, scale))
                .collect();
            let is_basic = [OBJECTIVE.name, LOG_PHI.name].contains(&name);
            if is_basic || values.iter().flatten().any(|value| value.is_finite()) {
                let is_log = scale != Scale::Linear;
                let axis = if is_log {
                    Axis::log(label)
                } else {
                    Axis::linear(label)
                };
                panels.push((panel, self.panel(axis, &values, is_log)));
            }
        }
        if let [("", only, _)] = self.runs[..] {
            panels.extend(
                self.entry_panels(only, &only.multipliers)
                    .into_iter()
                    .map(|panel| ("multipliers", panel)),
            );
        }
        panels
            .into_iter()
            .map(|(name, panel)| (name, panel.name(name)))
            .collect()
    }

    /// The name, the panel, the label and the scale of each column. One that only a file knows is
    /// drawn under its name.
    fn curves(&self) -> Vec<(&'a str, &'a str, &'a str, Scale)> {
        let known = CURVES.iter().chain(ADDED);
        let mut curves = Vec::from_iter(known.map(|c| (c.name, c.panel, c.label, c.scale)));
        for name in self.runs.iter().flat_map(|run| run.1.added_columns()) {
            if curves.iter().all(|curve| curve.0 != name) {
                curves.push((name, name, name, Scale::Linear));
            }
        }
        curves
    }

    fn points(&self, run: &Trajectory, values: &[f64]) -> Vec<PlanePoint> {
        let points = run
            .abscissae(self.against)
            .into_iter()
            .zip(values.iter().copied());
        points.filter(|point| !point.0.is_nan()).collect()
    }

    /// A line for each run, through its `values`.
    fn panel(&self, axis: Axis, values: &[Vec<f64>], are_logs: bool) -> Panel {
        let lines = self
            .runs
            .iter()
            .zip(values)
            .map(|(run, values)| self.points(run.1, values));
        let series = self.series(lines.collect()).into_iter();
        Panel::new(self.axis.clone(), axis).all_series(series.map(|series| {
            if are_logs {
                series.y_is_log10()
            } else {
                series
            }
        }))
    }

    /// The lines of the runs. If there are several, a cross marks the end of each that failed.
    fn series(&self, lines: Vec<Vec<PlanePoint>>) -> Vec<Series> {
        let (mut series, mut crosses) = (Vec::new(), Vec::new());
        for (&(label, run, look), points) in self.runs.iter().zip(lines) {
            if run.has_failed && self.runs.len() > 1 {
                let last = points.iter().rfind(|point| point.1.is_finite()).copied();
                crosses.push(
                    Series::markers(last)
                        .marker(Marker::Cross)
                        .prominent(tint(look.colour, 1.0), 4.5),
                );
            }
            series.push(look.on(run.line(points)).label(label));
        }
        crosses.extend((!crosses.is_empty()).then(did_not_finish));
        [series, crosses].concat()
    }

    /// One run's variables or multipliers.
    fn entry_panels(&self, run: &Trajectory, entries: &Entries) -> Vec<Panel> {
        let mut panels = entries.profiles.panels(|point| match run.is_counted {
            true => format!("iteration {point}"),
            false => profiles::time(run.t[point]),
        });
        let line = |(_, name, values): &(_, String, Vec<f64>)| {
            run.line(self.points(run, values)).label(name)
        };
        if entries.scalars.iter().any(|scalar| !scalar.2.is_empty()) {
            let panel = Panel::new(self.axis.clone(), Axis::linear(entries.label));
            panels.push(panel.all_series(entries.scalars.iter().map(line)));
        }
        panels
    }

    /// The first variables that all the runs have, each in a panel.
    fn variable_panels(&self) -> Vec<Panel> {
        let first = self.runs.first().map_or(&[][..], |run| &run.1.variables);
        let panel = |(name, _): &(String, _)| {
            let own =
                |run: &Trajectory| Some(run.variables.iter().find(|x| x.0 == *name)?.1.clone());
            let values: Vec<_> = self
                .runs
                .iter()
                .map(|run| own(run.1))
                .collect::<Option<_>>()?;
            Some(self.panel(Axis::linear(name), &values, false).name(name))
        };
        first
            .iter()
            .filter_map(panel)
            .take(MOST_VARIABLES)
            .collect()
    }

    fn is_planar(&self) -> bool {
        let names = |run: &'a Trajectory| run.variables.iter().map(|x| &x.0);
        let is_alike = |run: &(_, &'a Trajectory, _)| {
            run.1.variables.len() == 2 && names(run.1).eq(names(self.runs[0].1))
        };
        !self.runs.is_empty() && self.runs.iter().all(is_alike)
    }

    fn plane(&self) -> Panel {
        let lines: Vec<_> = self.runs.iter().map(|run| run.1.path()).collect();
        // A run that flies away would shrink the others to a point.
        let has_success = self.runs.iter().any(|run| !run.1.has_failed);
        let framed =
            self.runs
                .iter()
                .zip(&lines)
                .map(|(run, line)| match run.1.has_failed && has_success {
                    true => &line[..line.len().min(2)],
                    false => line,
                });
        let (points, names) = (
            Vec::from_iter(framed.flatten().copied()),
            &self.runs[0].1.variables,
        );
        let panel = match (self.problem, points.last()) {
            (Some(problem), Some(&last)) => panel_around(problem, &<[f64; 2]>::from(last), &points),
            _ => Mesh::around_points(&points, 0.06, 2).panel([0, 1].map(|k| names[k].0.as_str())),
        };
        let starts = Series::markers(lines.iter().filter_map(|line| line.first().copied()));
        let finished = self
            .runs
            .iter()
            .zip(&lines)
            .filter(|(run, _)| !run.1.has_failed || self.runs.len() == 1);
        let ends = Series::markers(finished.filter_map(|(_, line)| line.last().copied()));
        let marks = [
            (starts, Marker::Ring, "start"),
            (ends, Marker::Circle, "end"),
        ];
        let marks = marks.map(|(series, marker, label)| {
            series
                .marker(marker)
                .prominent(tint(6, 1.0), 3.8)
                .label(label)
        });
        // Black is the colour of the walls.
        let blue = |line: Series| {
            if self.runs[0].0.is_empty() {
                line.colour(0)
            } else {
                line
            }
        };
        panel
            .all_series(self.series(lines).into_iter().map(blue))
            .all_series(marks)
    }
}

/// The key to the crosses. It is grey, which is no run's colour.
pub(crate) fn did_not_finish() -> Series {
    Series::markers([])
        .marker(Marker::Cross)
        .pen(tint(6, 0.5), 1.0)
        .label("did not finish")
}

/// The horizontal axis. It is logarithmic if a linear one would squeeze a whole run, or the part of
/// each run in which the objective changes, into a sliver.
fn shared_axis(runs: &[&Trajectory], against: Against) -> Axis {
    if runs.iter().all(|run| run.is_counted) {
        let count = runs.iter().map(|run| run.t.len()).fold(2, usize::max);
        return Axis::linear("iteration")
            .whole()
            .range(0.0, count as f64 - 1.0);
    }
    let label = match against {
        Against::Time => "t",
        Against::Evaluations => "field evaluations",
    };
    let has_success = runs.iter().any(|run| !run.has_failed);
    let spans: Vec<_> = runs
        .iter()
        .filter_map(|run| Some((Span::of(run, against)?, run.has_failed)))
        .collect();
    let counted = || {
        spans
            .iter()
            .filter(|span| !(span.1 && has_success) && span.0.ends > 0.0)
            .map(|span| &span.0)
    };
    let shortest = counted()
        .map(|span| span.ends)
        .fold(f64::INFINITY, f64::min);
    let longest = spans.iter().map(|span| span.0.ends).fold(0.0, f64::max);
    let is_sliver = counted().count() > 0 && counted().all(|span| span.ends > 100.0 * span.settles);
    let begins = counted()
        .map(|span| span.begins)
        .fold(f64::INFINITY, f64::min);
    match is_sliver || longest > UNEVEN * shortest {
        true => Axis::log(label).range(begins / 2.0, f64::INFINITY),
        false => Axis::linear(label),
    }
}
