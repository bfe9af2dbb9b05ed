//! The results, the data and the figure of a command, as a report or an experiment shows them.

use std::ops::ControlFlow;

use flow::Problem;
use output::{Figure, Presentation, Table};

use super::overlay::Overlay;
use super::trajectories::TRACKING;
use crate::draw::parts::figure_with;
use crate::error::Error;
use crate::measure::compare::Comparison;
use crate::measure::rate::Rate;
use crate::run::Trace;
use crate::run::columns::known;
use crate::run::extremes::largest;
use crate::run::full_trace::{FullTrace, saved};
use crate::run::moving::{MINIMUM, TRACKING_ERROR};
use crate::run::results::Record;
use crate::run::trajectory::Trajectory;
use crate::setup::choices::Against;
use crate::setup::course::Course;
use crate::sweep::rows::STATUSES;
use crate::sweep::{Limit, Survey};
use crate::value::Value;

/// A figure or a table shows at most this many variables, and as many multipliers.
pub const SHOWN: usize = 12;

/// The names of the variables that are shown.
pub fn names(problem: &dyn Problem) -> impl Iterator<Item = &str> {
    let shown = problem.variables().iter().take(SHOWN);
    shown.map(|x| x.name.as_str())
}

/// The name of a command, the title of its section, and what to see in its figure.
#[derive(Clone, Copy)]
pub struct Heading {
    pub name: &'static str,
    pub title: &'static str,
    pub caption: &'static str,
}

pub const TRACE: Heading = Heading {
    name: "trace",
    title: "The trajectory",
    caption: "Where the variables flatten out and the speed $φ$ falls towards zero, the run converges. On an orbit both repeat instead.",
};
pub const TRACKING_TRACE: Heading = Heading {
    caption: "The problem moves, so the run never comes to rest. Where there is a minimum to follow, it is the pale band, and a panel has the distance to it.",
    ..TRACE
};
pub const RATE: Heading = Heading {
    name: "rate",
    title: "The decay of φ",
    caption: "An exponential decay is a straight line against $t$, and a power law against $log t$. The slope is the measurement.",
};
pub const COMPARE: Heading = Heading {
    name: "compare",
    title: "Work against precision",
    caption: "Each line is one integrator at ever finer settings. Lower and further left is better.",
};
pub const SWEEP: Heading = Heading {
    name: "sweep",
    title: "Where the runs end",
    caption: "On a map, each start has the colour of the limit that it leads to. Over a grid, the limits are drawn against the first parameter.",
};
pub const PORTRAIT: Heading = Heading {
    name: "portrait",
    title: "The phase portrait",
    caption: "Arrows on the trajectories show the direction of time, and markers show the stationary points.",
};

/// What is shown of a command. It holds no timings, so it is the same on every run.
#[derive(Default)]
pub struct Section {
    pub results: Vec<(String, Value)>,
    /// The data behind the figure, thinned.
    pub data: Option<Table>,
    /// A table that is short enough for a reader.
    pub summary: Option<Table>,
    pub figure: Option<Figure>,
    pub notes: Vec<String>,
}

impl Section {
    pub fn showing(data: Table, summary: Table, figure: Figure) -> Self {
        Self {
            data: Some(data),
            summary: Some(summary),
            figure: Some(figure),
            ..Self::default()
        }
    }

    /// The results of a record. Its notes and its reason become notes.
    pub fn of(record: &impl Record) -> Self {
        let (mut section, mut reason) = (Self::default(), None);
        record.each_result(&mut |name, value| match (name, value) {
            ("notes", Value::Texts(notes)) => section.notes = notes,
            ("reason", Value::Text(text)) => reason = Some(text),
            ("reason" | "seconds", _) => {}
            ("objective", Value::Number(none)) if none.is_nan() => {
                section.add(name, Value::Missing)
            }
            (name, value) => section.add(name, value),
        });
        section.notes.extend(reason);
        section
    }

    pub fn add(&mut self, name: impl Into<String>, value: impl Into<Value>) {
        self.results.push((name.into(), value.into()));
    }
}

/// Traces the course. The results include x at each output time.
pub fn trace(
    course: &Course<'_>,
    look: &Presentation,
    against: Against,
    is_animated: bool,
) -> Result<Section, Error> {
    let course = &course.changed(|o| o.end_at_last_output())?;
    let (problem, mut outputs, mut steps) = (course.problem, Vec::new(), course.recorder(look));
    let end: Trace = course.trace_with(|sample| {
        steps.record(sample);
        if sample.is_output {
            outputs.push((sample.t, sample.x().into_owned()));
        }
        ControlFlow::Continue(())
    })?;
    let (mut section, path) = (of_trace(&end), FullTrace::smooth(course, SHOWN)?);
    for &t in &course.options.at {
        let x = outputs.iter().find(|output| output.0 == t);
        section.add(format!("x({t})"), x.map(|output| output.1.clone()));
    }
    let clearance = path.points.last().map(|point| point.log_clearance);
    section.add("log_distance", clearance);

    let trajectory = course.smoothed(steps, &end, against)?;
    section.data = Some(match course.moves() || !end.sensitivity.is_empty() {
        true => derived_data(&trajectory),
        false => path_data(problem, &path),
    });

    let mut multipliers = path.points.iter().flat_map(|point| &point.multipliers);
    let has_objective = !problem.hints().is_equilibrium;
    let panel_if = |is_shown, name| match is_shown {
        true => Some(name),
        false => has_objective.then_some("objective"),
    };
    let is_tracking = end.tracking_error.is_some();
    let panels = [
        Some("x"),
        panel_if(
            problem.variables().len() == 2 || trajectory.x.profiles.is_a_curve(),
            "plane",
        ),
        panel_if(multipliers.any(|&v| v != 0.0), "multipliers"),
        Some(if is_tracking { TRACKING } else { "phi" }),
    ];
    let panels = Vec::from_iter(
        panels
            .into_iter()
            .flatten()
            .chain(trajectory.watched.iter().map(String::as_str)),
    );
    let overlay = Overlay::alone(&trajectory, Some(problem), against);
    section.figure = Some(overlay.animated(is_animated).figure_of("", &panels));
    Ok(section)
}

fn path_data(problem: &dyn Problem, path: &FullTrace) -> Table {
    let rows = problem.constraints().iter().take(SHOWN);
    let columns = (["t"].into_iter().chain(names(problem)))
        .chain(["objective", "phi"])
        .map(str::to_owned)
        .chain(rows.map(|row| format!("v[{}]", row.name)));
    let named = Vec::from_iter(path.trajectory.added_columns());
    let mut data = Table::new(columns.chain(named.iter().map(|&name| name.to_owned())));
    let named = Vec::from_iter(named.iter().map(|name| path.trajectory.column(name)));
    for &(k, point) in saved(&path.numbered()) {
        let scalars = [point.objective, point.log_phi.exp()];
        let row = [&[point.t], &point.x[..], &scalars, &point.multipliers].concat();
        let named = named.iter().map(|values| values[k as usize]);
        data.push(row.into_iter().chain(named).map(known));
    }
    data
}

/// The variables, with x*(t) and the tracking error, or the sensitivities.
fn derived_data(run: &Trajectory) -> Table {
    let kept = run.columns.iter().map(|column| column.0.as_str());
    let tracking = kept.filter(|name| *name == TRACKING_ERROR || name.starts_with(MINIMUM));
    let others = (["objective", "phi"].into_iter().chain(tracking)).chain(run.added_columns());
    let mut columns = vec![("t", run.column("t"))];
    columns.extend((run.variables.iter()).map(|(name, values)| (name.as_str(), values.into())));
    columns.extend(others.map(|name| (name, run.column(name))));
    let mut data = Table::new(columns.iter().map(|column| column.0));
    for &k in saved(&Vec::from_iter(0..run.t.len())) {
        data.push(columns.iter().map(|column| known(column.1[k])));
    }
    data
}

/// The results of a trace, with its states, its watched quantities and its sensitivities.
pub fn of_trace(trace: &Trace) -> Section {
    let mut section = Section::of(trace);
    (trace.state.iter())
        .for_each(|state| section.add(format!("state[{}]", state.name), state.result()));
    for watched in &trace.watch {
        let name = &watched.name;
        section.add(format!("watch[{name}]"), watched.result());
        section.add(format!("first_rise[{name}]"), watched.first_rise);
        section.add(format!("rises[{name}]"), watched.first_rise.is_some());
    }
    for each in &trace.sensitivity {
        let name = &each.parameter;
        section.add(format!("sensitivity[{name}]"), each.x.clone());
        section.add(format!("objective_sensitivity[{name}]"), each.objective);
    }
    section
}

/// Measures the rate. Unless other panels are chosen, the figure has the variables beside φ.
pub fn rate(course: &Course<'_>, look: &Presentation, against: Against) -> Result<Section, Error> {
    let rate = course.rate()?;
    let mut section = of_rate(&rate);
    if !look.panels.is_empty() || against != Against::default() {
        section.figure = Some(course.rate_figure("", &rate, look, against)?);
        return Ok(section);
    }
    let end = (rate.window.map(|window| window.1)).or(rate.curve.last().map(|point| point.0));
    let until = |end| FullTrace::smooth(&course.changed(|o| o.t_end = end)?, SHOWN);
    let path = until(until(end)?.settling_time())?;
    let panels = [path.trajectory.variable_panels(), vec![rate.panel()]];
    section.figure = Some(figure_with("", panels.concat()));
    Ok(section)
}

/// The results of a rate, and its curve for as long as that is above the noise.
pub fn of_rate(rate: &Rate) -> Section {
    let (mut section, curve) = (Section::of(rate), rate.table());
    let ratio = rate.measured.zip(rate.predicted).map(|(a, b)| a / b);
    section.add("ratio", ratio);
    let end = rate.window.map_or(f64::INFINITY, |window| window.1);
    let clear = rate.curve.partition_point(|point| point.0 <= end);
    section.data = Some(with_rows(&curve, saved(&curve.rows()[..clear])));
    section
}

/// For each integrator, the results are its most accurate run and its worst behaviour in any.
pub fn of_comparison(comparison: &Comparison) -> Section {
    let data = without_seconds(&comparison.table());
    let summary = without_seconds(&comparison.summary()).digits(2);
    let mut section = Section::showing(data, summary, figure_with("", [comparison.panel()]));
    section.notes = comparison.notes.clone();
    section.add("t_end", comparison.t_end);
    section.add("reference", comparison.reference.clone());
    for runs in (comparison.runs).chunk_by(|a, b| a.integrator == b.integrator) {
        let finished = (runs.iter()).filter_map(|run| Some((run.error?, run.field_evaluations)));
        let best = finished.min_by(|a, b| a.0.total_cmp(&b.0));
        let outside = runs.iter().map(|run| run.evaluations_outside as f64);
        for (name, value) in [
            ("error", best.map(|best| best.0)),
            ("field_evaluations", best.map(|best| best.1 as f64)),
            ("evaluations_outside", largest(outside)),
            ("drift", largest(runs.iter().map(|run| run.drift))),
        ] {
            section.add(format!("{name}[{}]", runs[0].integrator), value);
        }
    }
    section
}

pub fn of_survey(survey: &Survey) -> Section {
    let (limits, table) = (&survey.limits, survey.data());
    let reasons = (survey.reasons.iter())
        .map(|(status, reason)| format!("the first run that ended {status}: {reason}"));
    let data = with_rows(&table, saved(table.rows()));
    let mut section = Section::showing(data, survey.summary(), survey.figure(""));
    section.notes = survey.notes.iter().cloned().chain(reasons).collect();
    section.add("runs", survey.runs);
    for status in STATUSES {
        section.add(status, survey.statuses.get(status).copied().unwrap_or(0));
    }
    section.add("unfinished", survey.unfinished);
    section.add("ungrouped", survey.ungrouped);
    section.add("limits", limits.len());
    let objectives = limits.iter().map(|limit| limit.objective);
    let objectives = objectives.filter(|objective| !objective.is_nan());
    section.add("objectives", Vec::from_iter(objectives));
    let share = |limit: &Limit| limit.count as f64 / survey.runs as f64;
    section.add("shares", Vec::from_iter(limits.iter().map(share)));
    // Over a grid, the rows of the sketch end with the added columns and a rank.
    let (layout, rows) = (&survey.sketch.layout, survey.sketch.rows());
    if !layout.parameters.is_empty() && rows.len() as u64 == survey.runs {
        for (k, name) in layout.added.iter().enumerate() {
            let values = (rows.clone()).map(|row| row[row.len() - 1 - layout.added.len() + k]);
            section.add(format!("ends[{name}]"), Vec::from_iter(values));
        }
    }
    let errors =
        (limits.iter()).filter_map(|limit| Some((limit.rate? / limit.predicted_rate? - 1.0).abs()));
    section.add("rate_error", largest(errors));
    for own in &survey.profile {
        section.add(format!("solved[{}]", own.label), own.solved);
        section.add(format!("best[{}]", own.label), own.best);
    }
    if !survey.profile.is_empty() {
        section.add("different_minima", survey.different_minima.len());
    }
    for band in &survey.bands {
        let label = (!band.label.is_empty()).then(|| format!("[{}]", band.label));
        let name = format!("median[{}]{}", band.of, label.unwrap_or_default());
        section.add(name, band.median.clone());
    }
    section.add("stability_edge", survey.stability_edge);
    section.add("crossing_step", survey.crossing_step);
    section
}

/// Some of a table's `rows` under its columns.
pub fn with_rows<'a>(table: &Table, rows: impl Iterator<Item = &'a Vec<output::Cell>>) -> Table {
    let mut part = Table::new(table.columns());
    rows.for_each(|row| part.push(row.clone()));
    part
}

fn without_seconds(table: &Table) -> Table {
    let is_kept = |name: &&String| *name != "seconds";
    let mut rest = Table::new(table.columns().iter().filter(is_kept));
    for row in table.rows() {
        let cells = table.columns().iter().zip(row);
        let kept = cells.filter(|(name, _)| is_kept(name));
        rest.push(kept.map(|(_, cell)| cell.clone()));
    }
    rest
}
