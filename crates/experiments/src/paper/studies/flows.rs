//! Every built-in flow from one start: where each goes, how fast, and at what cost.

use flow::{Dual, FirstMultipliers, Variable};
use output::{Axis, Marker, Panel, Series, Table, cells, tint};

use super::claim::Expectation;
use super::drawing::{BLACK, SHOWN, along, names};
use super::findings::Findings;
use super::setup::Setup;
use crate::draw::looks;
use crate::error::Error;
use crate::run::extremes::{distance, largest, size};
use crate::run::history::{History, saved};
use crate::setup::choices::FlowName;
use crate::setup::course::Course;
use crate::setup::vectors::extent;

/// The relative error allowed in a measured rate.
const RATE_ACCURACY: f64 = 0.01;
/// Differences between limits, and rises of F, count only beyond this many tolerances.
const SLACK: f64 = 100.0;

struct FlowRun<'a> {
    flow: FlowName,
    course: Course<'a>,
    path: History,
}

/// Traces each flow that suits the problem. A flow that fails from zero multipliers is run again
/// from those of (1.3).
fn run_flows<'a>(setup: &Setup<'a>) -> Result<Vec<FlowRun<'a>>, Error> {
    setup.require_minimum()?;
    let mut all = Vec::new();
    for &flow in FlowName::ALL {
        let traits = flow.kind().dynamics().traits();
        if traits.is_dual && !Dual::describes(setup.problem) {
            continue;
        }
        let attempt = |v0| {
            let course = setup.course(|o| {
                (o.flow, o.v0) = (flow, v0);
                o.start = o.start.take().filter(|_| !traits.is_dual);
            })?;
            History::smooth(&course, usize::MAX).map(|path| FlowRun { flow, course, path })
        };
        let run = match attempt(None) {
            Ok(run) if run.path.end.status.is_success() => run,
            _ if traits.carries_multipliers => attempt(Some(FirstMultipliers::Flow))?,
            run => run?,
        };
        all.push(run);
    }
    Ok(all)
}

impl FlowRun<'_> {
    /// A line in this flow's colour.
    fn line(&self, points: Vec<(f64, f64)>) -> Series {
        Series::line(points)
            .colour(looks::colour(self.flow.name()))
            .label(self.flow.name())
    }

    /// The number of separate stretches over which F rises by more than `noise`.
    fn rises(&self, noise: f64) -> u64 {
        let sign = if self.course.problem.maximizes() {
            -1.0
        } else {
            1.0
        };
        let values: Vec<_> = self
            .path
            .points
            .iter()
            .map(|point| sign * point.objective)
            .collect();
        let stretches = values.chunk_by(|a, b| a <= b);
        stretches
            .filter(|up| up[up.len() - 1] - up[0] > noise)
            .count() as u64
    }
}

/// The paths: over the level lines of F if the set lies in a plane, and else in pairs of variables.
pub(super) fn paths(setup: &mut Setup<'_>) -> Result<Findings, Error> {
    let (problem, n) = (setup.problem, setup.problem.variables().len());
    setup.require(n > 1, "at least two variables")?;
    let mut all = run_flows(setup)?;
    // The dual flow has a start of its own, and only estimates x.
    all.retain(|run| run.course.formulation().is_primal());
    let columns = ["flow", "t"].map(str::to_owned).into_iter();
    let mut findings = Findings::new(columns.chain(names(problem)));
    for FlowRun { flow, path, .. } in &all {
        for point in saved(&path.points) {
            let x = point.x.iter().take(SHOWN).map(|&x| x.into());
            (findings.table).push(cells![flow.name(), point.t].into_iter().chain(x));
        }
        findings.measure(format!("x[{flow}]"), path.end.x.clone());
    }
    let xs: Vec<Vec<_>> = all
        .iter()
        .map(|each| each.path.xs().cloned().collect())
        .collect();
    let projection = |[i, j]: [usize; 2]| {
        let axis = |i: usize| {
            let Variable { name, bounds, .. } = &problem.variables()[i];
            let (low, high) = extent(xs.iter().flatten().map(|x| x[i]));
            let crossed = [bounds.lower, bounds.upper]
                .into_iter()
                .filter(|wall| (low..=high).contains(wall));
            crossed.fold(Axis::linear(name), Axis::guide)
        };
        let line = |xs: &Vec<Vec<f64>>| xs.iter().map(|x| (x[i], x[j])).collect();
        (Panel::new(axis(i), axis(j)), xs.iter().map(line).collect())
    };
    let views = match all[0].course.backdrop(&xs) {
        Some((scene, lines)) => vec![(scene.panel(), lines)],
        None if n == 2 => vec![projection([0, 1])],
        None => vec![projection([0, 1]), projection([n - 2, n - 1])],
    };
    for (panel, lines) in views {
        let marks = [
            (lines[0].first(), Marker::Ring, "start"),
            (lines[0].last(), Marker::Circle, "limit"),
        ]
        .map(|(point, marker, label)| {
            Series::markers(point.copied())
                .marker(marker)
                .prominent(tint(BLACK, 1.0), 3.8)
                .label(label)
        });
        let lines = all.iter().zip(lines).map(|(each, line)| each.line(line));
        findings
            .panels
            .push(panel.all_series(lines).all_series(marks));
    }
    Ok(findings)
}

/// The convergence, and the table of rates, violations, rises of F and evaluations.
pub(super) fn study(setup: &mut Setup<'_>) -> Result<Findings, Error> {
    let (all, accuracy) = (run_flows(setup)?, SLACK * setup.options.tol);
    let limit = &all[0].path.end.x;
    let mut findings = Findings::new([
        "flow",
        "status",
        "distance_rate",
        "predicted_distance_rate",
        "worst_violation",
        "rises",
        "field_evaluations",
    ]);
    let (mut rate_errors, mut violations, mut rise_counts) = (Vec::new(), Vec::new(), Vec::new());
    for each @ FlowRun { flow, course, path } in &all {
        let (rate, end, traits) = (course.rate()?, course.trace()?, course.options.traits());
        let (r, predicted) = (rate.distance_rate, rate.predicted_distance_rate);
        let violation = largest(path.points.iter().map(|point| point.violation));
        let rises = each.rises(accuracy * end.objective.abs().max(1.0));
        let (status, evaluations) = (end.status.to_string(), end.field_evaluations);
        (findings.table).push(cells![
            flow.name(),
            status,
            r,
            predicted,
            violation,
            rises,
            evaluations
        ]);
        findings.measure(format!("distance_rate[{flow}]"), r);
        findings.measure(format!("worst_violation[{flow}]"), violation);
        findings.measure(format!("rises[{flow}]"), rises);
        findings.measure(format!("field_evaluations[{flow}]"), evaluations);
        let retried =
            course.options.v0.as_ref().map(|_| {
                "it fails from zero multipliers, so it starts from those of (1.3)".to_owned()
            });
        let reasons = end.reason.into_iter().chain(rate.reason).chain(retried);
        findings
            .notes
            .extend(reasons.map(|reason| format!("{flow}: {reason}")));
        if r.or(predicted).is_some() {
            rate_errors.push(
                r.zip(predicted)
                    .map_or(f64::NAN, |(r, p)| (r / p - 1.0).abs()),
            );
        }
        violations.extend(violation.filter(|_| traits.stays_inside && !traits.is_dual));
        rise_counts.extend((traits.descends && !traits.is_dual).then_some(rises as f64));
    }
    let gaps = all.iter().map(|each| distance(&each.path.end.x, limit));
    let scale = size(limit).max(1.0);
    for (statement, of, value, most) in [
        (
            "every flow ends at the same point",
            "disagreement",
            largest(gaps),
            accuracy * scale,
        ),
        (
            "every rate is as predicted",
            "rate_error",
            largest(rate_errors),
            RATE_ACCURACY,
        ),
        (
            "the flows that promise to stay in the set do",
            "violation",
            largest(violations),
            1e-12 * scale,
        ),
        (
            "$F$ never rises along those that promise descent",
            "rises",
            largest(rise_counts),
            0.0,
        ),
    ] {
        findings.claim(statement, of, value, Expectation::AtMost(most));
    }

    let mut summary = Table::new([
        "flow",
        "status",
        "rate",
        "predicted",
        "worst violation",
        "rises of F",
        "evaluations",
    ])
    .digits(4);
    findings
        .table
        .rows()
        .iter()
        .for_each(|row| summary.push(row.clone()));
    findings.summary = Some(summary);
    let gap = Axis::log("distance to the limit").range(accuracy * scale, f64::INFINITY);
    let lines = all.iter().map(|each| {
        let mut points = along(&each.path, |point| {
            let gaps = point.x.iter().zip(limit).map(|(x, end)| x - end);
            gaps.fold(0.0, f64::hypot)
        });
        let last = points.iter().rposition(|point| point.1 > accuracy * scale);
        points.truncate(last.map_or(0, |last| last + 2));
        each.line(points)
    });
    findings.panels = vec![Panel::new(Axis::linear("t"), gap).all_series(lines)];
    Ok(findings)
}
