//! The commands `trace`, `rate` and `compare` as studies. They claim nothing of their own.

use std::ops::ControlFlow;

use output::{Presentation, Table};

use super::drawing::{SHOWN, names};
use super::findings::{Findings, largest};
use super::path::{Path, saved};
use super::setup::Setup;
use crate::draw::trajectories::Overlay;
use crate::error::Error;
use crate::measure::compare::Run;
use crate::measure::rate::Rate;
use crate::measure::side_by_side::SideBySide;
use crate::run::Trace;
use crate::setup::course::Course;
use crate::setup::lineup::Lineup;

pub(super) fn trace(setup: &mut Setup<'_>) -> Result<Findings, Error> {
    if setup.brief.lineup.only().is_none() {
        return traces(setup);
    }
    let course = setup.course(|o| o.t_end = o.t_end.or(o.at.last().copied()))?;
    let (mut outputs, mut steps) = (Vec::new(), course.recorder(&setup.brief.presentation));
    let end = course.trace_with(|sample| {
        steps.record(sample);
        if sample.is_output {
            outputs.push((sample.t, sample.x().into_owned()));
        }
        ControlFlow::Continue(())
    })?;
    let path = Path::smooth(&course, SHOWN)?;
    let mut findings = data(&course, &path);
    let trajectory = course.smoothed(steps, &end, setup.brief.against)?;
    let overlay = Overlay::alone(&trajectory, Some(setup.problem), setup.brief.against);
    let second = if setup.problem.variables().len() == 2 {
        "plane"
    } else {
        "objective"
    };
    let is_pressed = path
        .points
        .iter()
        .flat_map(|point| &point.multipliers)
        .any(|&v| v != 0.0);
    let third = if is_pressed {
        "multipliers"
    } else {
        "objective"
    };
    findings.drawn = Some(overlay.figure_of("", &["x", second, third, "phi"]));
    findings.measures = trace_measures(&end).measures;
    for &t in &setup.options.at {
        let x = outputs.iter().find(|output| output.0 == t);
        findings.measure(format!("x({t})"), x.map(|output| output.1.clone()));
    }
    findings.measure(
        "log_distance",
        path.points.last().map(|point| point.log_clearance),
    );
    findings
        .notes
        .extend(end.notes.into_iter().chain(end.reason));
    Ok(findings)
}

fn trace_measures(end: &Trace) -> Findings {
    let mut findings = Findings::new([""; 0]);
    findings.measure("status", end.status.to_string());
    findings.measure("verdict", end.verdict);
    findings.measure("t", end.t);
    findings.measure("x", end.x.clone());
    findings.measure("objective", end.objective);
    findings.measure("multipliers", end.multipliers.clone());
    findings.measure("phi", end.phi);
    findings.measure("kkt_residual", end.kkt_residual);
    findings.measure("max_violation", end.max_violation);
    findings.measure("worst_violation", end.worst_violation);
    findings.measure("time_average", end.time_average.clone());
    findings.measure("dual", end.dual.clone());
    findings.measure("gap", end.gap);
    findings.measure("accepted", end.accepted);
    findings.measure("rejected_error", end.rejected_error);
    findings.measure("rejected_barrier", end.rejected_barrier);
    findings.measure("field_evaluations", end.field_evaluations);
    findings
}

/// The variables, the objective, φ and the multipliers at some of the times.
fn data(course: &Course<'_>, path: &Path) -> Findings {
    let problem = course.problem;
    let rows = problem.constraints().iter().take(SHOWN);
    let columns = (["t".to_owned()].into_iter().chain(names(problem)))
        .chain(["objective", "phi"].map(str::to_owned))
        .chain(rows.map(|row| format!("v[{}]", row.name)));
    let mut findings = Findings::new(columns);
    for point in saved(&path.points) {
        let scalars = [point.objective, point.log_phi.exp()];
        let row = [&[point.t], &point.x[..], &scalars, &point.multipliers];
        findings.table.push(row.concat());
    }
    findings
}

fn drawn_lineup(setup: &Setup<'_>) -> Lineup {
    let mut lineup = setup.brief.lineup.clone();
    lineup.drawn = Some(setup.brief.against);
    lineup.vary(&[()], |o, ()| o.t_end = o.t_end.or(o.at.last().copied()))
}

fn traces(setup: &Setup<'_>) -> Result<Findings, Error> {
    let all = drawn_lineup(setup).trace(setup.problem)?;
    let mut findings = side_by_side(&all, trace_measures);
    findings.table = curves(&all);
    (findings.summary, findings.notes) = (Some(all.summary()), all.remarks());
    findings.drawn = Some(all.figure(setup.problem, ""));
    Ok(findings)
}

/// The measures of each run, under its label. One without a result has only its `status`.
pub(super) fn side_by_side<T>(all: &SideBySide<T>, measures: fn(&T) -> Findings) -> Findings {
    let mut findings = Findings::new([""; 0]);
    let usual = all
        .results()
        .next()
        .map(|run| measures(run.1).measures)
        .unwrap_or_default();
    for run in &all.runs {
        let own = match &run.outcome {
            Ok(result) => measures(result).measures,
            Err(error) => {
                let missing = usual.iter().filter(|measure| measure.0 != "status");
                let missing = missing.map(|measure| (measure.0.clone(), None::<f64>.into()));
                missing
                    .chain([("status".to_owned(), error.status().into())])
                    .collect()
            }
        };
        own.into_iter()
            .for_each(|(name, value)| findings.measure(format!("{name}[{}]", run.label), value));
    }
    findings
}

/// What the figure of runs side by side shows, at some of the times.
fn curves<T>(all: &SideBySide<T>) -> Table {
    let mut table = Table::new([
        "label",
        "t",
        "objective",
        "phi",
        "kkt_residual",
        "max_violation",
        "suboptimality",
        "distance",
    ]);
    for (label, run) in all
        .runs
        .iter()
        .filter_map(|run| Some((&run.label, run.trajectory.as_ref()?)))
    {
        for &k in saved(&Vec::from_iter(0..run.t.len())) {
            let at = run.measures[k];
            let values = [
                run.t[k],
                run.objective[k],
                run.log_phi[k].exp(),
                at.kkt_residual,
                at.violation,
                at.suboptimality,
                at.distance,
            ];
            let values = values.map(|value| Some(value).filter(|value| !value.is_nan()).into());
            table.push(
                [label.into()]
                    .into_iter()
                    .chain::<[output::Cell; 7]>(values),
            );
        }
    }
    table
}

pub(super) fn rate(setup: &mut Setup<'_>) -> Result<Findings, Error> {
    if setup.brief.lineup.only().is_none() {
        let all = drawn_lineup(setup).rate(setup.problem)?;
        let mut findings = side_by_side(&all, rate_measures);
        findings.table = curves(&all);
        (findings.summary, findings.notes) = (Some(all.summary()), all.remarks());
        findings.drawn = Some(all.figure(setup.problem, ""));
        return Ok(findings);
    }
    let (course, Presentation { panels, .. }) = (setup.course(|_| {})?, &setup.brief.presentation);
    let rate = course.rate()?;
    let mut findings = rate_measures(&rate);
    if !panels.is_empty() || setup.brief.against != Default::default() {
        findings.drawn =
            Some(course.rate_figure("", &rate, &setup.brief.presentation, setup.brief.against)?);
        return Ok(findings);
    }
    let end = rate
        .window
        .map(|window| window.1)
        .or(rate.curve.last().map(|point| point.0));
    let until = |end| Path::smooth(&setup.course(|o| o.t_end = end)?, SHOWN);
    let path = until(until(end)?.settling_time())?;
    findings.panels = path.trajectory.variable_panels();
    findings.panels.push(rate.panel());
    Ok(findings)
}

/// The measures, the curve and the notes of a rate.
pub(super) fn rate_measures(rate: &Rate) -> Findings {
    let curve = rate.table();
    let mut findings = Findings::new(curve.columns());
    let end = rate.window.map_or(f64::INFINITY, |window| window.1);
    let clear = rate.curve.partition_point(|point| point.0 <= end);
    saved(&curve.rows()[..clear]).for_each(|row| findings.table.push(row.clone()));
    findings.measure("kind", rate.kind.to_string());
    findings.measure("measured", rate.measured);
    findings.measure("predicted", rate.predicted);
    findings.measure(
        "ratio",
        rate.measured.zip(rate.predicted).map(|(a, b)| a / b),
    );
    findings.measure("agrees", rate.agrees);
    findings.measure("distance_rate", rate.distance_rate);
    findings.measure("predicted_distance_rate", rate.predicted_distance_rate);
    findings.measure("gamma", rate.gamma);
    findings.measure("constant", rate.constant);
    findings.measure("bound_holds", rate.bound_holds);
    findings.measure("slowest", rate.slowest.clone());
    findings.measure("limit", rate.limit.clone());
    findings.measure("orbit", rate.orbit);
    findings.measure("time_average", rate.time_average.clone());
    findings
        .notes
        .extend(rate.notes.iter().chain(&rate.reason).cloned());
    findings
}

pub(super) fn compare(setup: &mut Setup<'_>) -> Result<Findings, Error> {
    let comparison = setup.course(|_| {})?.compare()?;
    let timed = comparison.table();
    let mut findings = Findings::new([""; 0]);
    findings.table = without(&timed, "seconds");
    findings.measure("t_end", comparison.t_end);
    findings.measure("reference", comparison.reference.clone());
    for runs in comparison
        .runs
        .chunk_by(|a, b| a.integrator == b.integrator)
    {
        summarise(runs, &mut findings);
    }
    findings.summary = Some(without(&comparison.summary(), "seconds").digits(2));
    findings.panels.push(comparison.panel());
    findings.timings = Some((timed, comparison.figure("Work against precision")));
    findings.notes = comparison.notes;
    Ok(findings)
}

/// One contender's most accurate run, and its worst behaviour in any.
fn summarise(runs: &[Run], findings: &mut Findings) {
    let finished = runs
        .iter()
        .filter_map(|run| Some((run.error?, run.field_evaluations)));
    let best = finished.min_by(|a, b| a.0.total_cmp(&b.0));
    let worst = |quantity: fn(&Run) -> f64| largest(runs.iter().map(quantity));
    for (name, value) in [
        ("error", best.map(|best| best.0)),
        ("field_evaluations", best.map(|best| best.1 as f64)),
        (
            "evaluations_outside",
            worst(|run| run.evaluations_outside as f64),
        ),
        ("drift", worst(|run| run.drift)),
    ] {
        findings.measure(format!("{name}[{}]", runs[0].integrator), value);
    }
}

fn without(table: &Table, column: &str) -> Table {
    let mut rest = Table::new(table.columns().iter().filter(|name| *name != column));
    for row in table.rows() {
        let cells = table
            .columns()
            .iter()
            .zip(row)
            .filter(|(name, _)| *name != column);
        rest.push(cells.map(|(_, cell)| cell.clone()));
    }
    rest
}
