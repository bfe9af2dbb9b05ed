//! The commands `trace`, `rate` and `compare` as studies. They claim nothing of their own.

use std::ops::ControlFlow;

use output::{Axis, Panel, Series, Table};

use super::drawing::{self, SHOWN, along, in_plane, names};
use super::findings::{Findings, largest};
use super::path::{Path, is_polygon, saved};
use super::setup::Setup;
use crate::compare::Run;
use crate::course::Course;
use crate::error::Error;
use crate::rate::Rate;
use crate::trace::profiles;

pub(super) fn trace(setup: &mut Setup<'_>) -> Result<Findings, Error> {
    let course = setup.course(|o| o.t_end = o.t_end.or(o.at.last().copied()))?;
    let mut outputs = Vec::new();
    let end = course.trace_with(|sample| {
        if sample.is_output {
            outputs.push((sample.t, sample.x().into_owned()));
        }
        ControlFlow::Continue(())
    })?;
    let path = Path::smooth(&course, SHOWN)?;
    let mut findings = picture(&course, &path);
    findings.measure("status", end.status.to_string());
    findings.measure("t", end.t);
    findings.measure("x", end.x);
    for &t in &setup.options.at {
        let x = outputs.iter().find(|output| output.0 == t);
        findings.measure(format!("x({t})"), x.map(|output| output.1.clone()));
    }
    findings.measure("objective", end.objective);
    findings.measure("multipliers", end.multipliers);
    findings.measure("phi", end.phi);
    findings.measure("kkt_residual", end.kkt_residual);
    findings.measure("max_violation", end.max_violation);
    findings.measure(
        "log_distance",
        path.points.last().map(|point| point.log_clearance),
    );
    findings.measure("dual", end.dual);
    findings.measure("gap", end.gap);
    findings.measure("accepted", end.accepted);
    findings.measure("rejected_error", end.rejected_error);
    findings.measure("rejected_barrier", end.rejected_barrier);
    findings.measure("field_evaluations", end.field_evaluations);
    findings
        .notes
        .extend(end.notes.into_iter().chain(end.reason));
    Ok(findings)
}

/// The variables, the path in the plane or else the objective, the multipliers and φ.
fn picture(course: &Course<'_>, path: &Path) -> Findings {
    let problem = course.problem;
    let rows = || problem.constraints().iter().take(SHOWN);
    let columns = (["t".to_owned()].into_iter().chain(names(problem)))
        .chain(["objective", "phi"].map(str::to_owned))
        .chain(rows().map(|row| format!("v[{}]", row.name)));
    let mut findings = Findings::new(columns);
    for point in saved(&path.points) {
        let scalars = [point.objective, point.log_phi.exp()];
        let row = [&[point.t], &point.x[..], &scalars, &point.multipliers];
        findings.table.push(row.concat());
    }
    let trajectory = &path.trajectory;
    let mut second = trajectory.objective_panel();
    if problem.variables().len() == 2 {
        let points = in_plane(path.xs());
        let line = match is_polygon(course) && points.len() < 50 {
            true => Series::line_and_markers(points),
            false => Series::line(points),
        };
        let start = path.points.first().map(|point| &point.x);
        second = (drawing::plane(problem, path.xs()).series(line.colour(0)))
            .all_series(drawing::starts_and_ends(start, [&path.end.x]));
    }
    let lines = rows()
        .enumerate()
        .map(|(j, row)| Series::line(along(path, |point| point.multipliers[j])).label(&row.name));
    let is_pressed = path
        .points
        .iter()
        .flat_map(|point| &point.multipliers)
        .any(|&v| v != 0.0);
    let mut multipliers = (path.multipliers).panels(|point| profiles::time(path.points[point].t));
    if multipliers.is_empty() && is_pressed {
        let panel = Panel::new(trajectory.time_axis(), Axis::linear("multiplier"));
        multipliers.push(panel.all_series(lines));
    }
    findings.panels.extend(
        (trajectory.variable_panels().into_iter())
            .chain([second])
            .chain(multipliers)
            .chain([trajectory.phi_panel()]),
    );
    findings
}

pub(super) fn rate(setup: &mut Setup<'_>) -> Result<Findings, Error> {
    let rate = setup.course(|_| {})?.rate()?;
    let mut findings = rate_measures(&rate);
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
