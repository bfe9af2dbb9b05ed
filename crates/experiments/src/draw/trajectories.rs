//! The curves of one trajectory, or of several side by side.

use std::f64::consts::LN_10;

use flow::Problem;
use model::did_you_mean;
use output::{Axis, Figure, Marker, Panel, Presentation, Series, tint};

use crate::draw::looks::Look;
use crate::measure::plane::mesh::{Mesh, Point};
use crate::measure::plane::walls::panel_around;
use crate::run::profiles::{self, Entries};
use crate::run::trajectory::Trajectory;
use crate::setup::choices::Against;

/// Runs side by side have a panel for each of so many variables.
const MOST_VARIABLES: usize = 6;
/// Runs whose lengths differ by more than this factor share a logarithmic axis.
const UNEVEN: f64 = 30.0;
/// A trajectory has dived if it came nearer to a wall than at either end by e to this power.
const DIVE: f64 = 10.0;
/// A difference of less than this share of its terms is rounding.
const ROUNDING: f64 = 8.0 * f64::EPSILON;

/// A quantity that is drawn along a trajectory.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Curve {
    Objective,
    Phi,
    Suboptimality,
    Distance,
    Kkt,
    Violation,
    Walls,
}

/// Each curve, the name of its panel, and the label of its axis.
const CURVES: [(Curve, &str, &str); 7] = [
    (Curve::Objective, "objective", "objective"),
    (Curve::Suboptimality, "suboptimality", "|F − F*|"),
    (Curve::Distance, "distance", "‖x − x*‖"),
    (Curve::Phi, "phi", "φ"),
    (Curve::Kkt, "kkt", "KKT residual"),
    (Curve::Violation, "violation", "violation"),
    (Curve::Walls, "walls", "distance to the nearest wall"),
];

/// Whether a chosen panel is measured from the limit, or is a misspelling of one that is.
pub(crate) fn needs_limit(presentation: &Presentation) -> bool {
    let names = || CURVES[1..3].iter().map(|curve| curve.1);
    let is_meant =
        |name: &String| names().any(|own| own == name) || did_you_mean(name, names()).is_some();
    presentation.panels.iter().any(is_meant)
}

impl Trajectory {
    /// The variables, the objective and φ against time, and the path of two variables in their
    /// plane. Of more than twelve variables, a vector is drawn over its index at several times, and
    /// a matrix as a heat map.
    pub fn figure(&self, title: &str) -> Figure {
        Overlay::alone(self, None, Against::Time).figure(title)
    }

    /// The same, with the walls of its problem in the plane.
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

    /// The objective itself, and the decimal logarithm of anything else.
    fn values(&self, curve: Curve) -> Vec<f64> {
        let value = |(k, at): (usize, &crate::run::trajectory::Measures)| match curve {
            Curve::Objective => self.objective[k],
            Curve::Phi => self.log_phi[k] / LN_10,
            Curve::Suboptimality if at.suboptimality < ROUNDING * self.objective[k].abs() => {
                f64::NAN
            }
            Curve::Suboptimality => at.suboptimality.log10(),
            Curve::Distance => at.distance.log10(),
            Curve::Kkt => at.kkt_residual.log10(),
            // A run that stays inside would otherwise have no line.
            Curve::Violation => at.violation.clamp(1e-17, f64::INFINITY).log10(),
            Curve::Walls => at.log_clearance / LN_10,
        };
        self.measures.iter().enumerate().map(value).collect()
    }

    fn dives(&self) -> bool {
        let logs = || self.measures.iter().map(|at| at.log_clearance);
        let ends = logs()
            .take(1)
            .chain(logs().next_back())
            .fold(f64::INFINITY, f64::min);
        logs().any(|log| log.is_finite() && log < ends - DIVE)
    }

    /// The places along the horizontal axis.
    fn abscissae(&self, against: Against) -> Vec<f64> {
        match against {
            _ if self.is_counted => (0..self.t.len()).map(|k| k as f64).collect(),
            Against::Time => self.t.clone(),
            Against::Evaluations => self.measures.iter().map(|at| at.evaluations).collect(),
        }
    }

    /// A line, with Euler's iterates marked.
    fn line(&self, points: impl IntoIterator<Item = Point>) -> Series {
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

    /// The usual panels, and the others as spares.
    pub fn figure(&self, title: &str) -> Figure {
        let has = |curve| {
            self.runs
                .iter()
                .any(|run| run.1.values(curve).iter().any(|value| value.is_finite()))
        };
        let mut usual = match &self.runs[..] {
            [("", ..)] => vec!["x", "plane", "objective", "phi"],
            _ if !has(Curve::Objective) => vec!["phi"],
            _ if !has(Curve::Distance) => vec!["plane", "objective", "phi"],
            _ if self.is_planar() => vec!["plane", "suboptimality", "distance", "phi"],
            _ => vec!["suboptimality", "distance", "phi", "kkt"],
        };
        if let [("", only, _)] = self.runs[..]
            && only.dives()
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
    pub fn panels(&self) -> Vec<(&'static str, Panel)> {
        let mut panels: Vec<_> = match self.runs[..] {
            [("", only, _)] => self.entry_panels(only, &only.x),
            _ => self.variable_panels(),
        }
        .into_iter()
        .map(|panel| ("x", panel))
        .collect();
        panels.extend(self.is_planar().then(|| ("plane", self.plane())));
        for (curve, name, label) in CURVES {
            let values: Vec<_> = self.runs.iter().map(|run| run.1.values(curve)).collect();
            let is_log = curve != Curve::Objective;
            let is_basic = matches!(curve, Curve::Objective | Curve::Phi);
            if is_basic || values.iter().flatten().any(|value| value.is_finite()) {
                let axis = if is_log {
                    Axis::log(label)
                } else {
                    Axis::linear(label)
                };
                panels.push((name, self.panel(axis, &values, is_log)));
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

    fn points(&self, run: &Trajectory, values: &[f64]) -> Vec<Point> {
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

    /// The lines of the runs, and among several a cross where one gave up.
    fn series(&self, lines: Vec<Vec<Point>>) -> Vec<Series> {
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

/// Logarithmic if a linear axis would squeeze a run, or all the moving of each, into a sliver.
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
