//! Every built-in flow from one start: where each goes, how fast, and at what cost.

use flow::{Dual, FirstMultipliers, Variable};
use output::{Axis, Marker, Panel, Series, Table, cells};

use super::Expectation::AtMost;
use super::condition_s::RATE_ACCURACY;
use super::drawing::{along, named};
use super::{Findings, Setup};
use crate::draw::parts::{endpoints, over_time};
use crate::draw::sections::{SHOWN, names};
use crate::error::Error;
use crate::run::extremes::{distance, largest, size};
use crate::run::full_trace::{FullTrace, saved};
use crate::setup::choices::FlowName;
use crate::setup::course::Course;
use crate::setup::vectors::extent;
/// Differences between limits, and rises of F, count only beyond this many tolerances.
const SLACK: f64 = 100.0;

struct FlowRun<'a> {
    flow: FlowName,
    course: Course<'a>,
    path: FullTrace,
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
            FullTrace::smooth(&course, usize::MAX).map(|path| FlowRun { flow, course, path })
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
        named(Series::line(points), self.flow.name(), self.flow.name())
    }

    /// The number of separate stretches over which F rises by more than `noise`.
    fn rises(&self, noise: f64) -> u64 {
        let maximizes = self.course.problem.maximizes();
        let sign = if maximizes { -1.0 } else { 1.0 };
        let values = Vec::from_iter(self.path.points.iter().map(|point| sign * point.objective));
        let is_rise = |stretch: &&[f64]| stretch[stretch.len() - 1] - stretch[0] > noise;
        values.chunk_by(|a, b| a <= b).filter(is_rise).count() as u64
    }
}

/// The paths: over the level lines of F if the set lies in a plane, and else in pairs of variables.
pub(super) fn paths(setup: &mut Setup<'_>) -> Result<Findings, Error> {
    let (problem, n) = (setup.problem, setup.problem.variables().len());
    setup.require(n > 1, "at least two variables")?;
    let mut all = run_flows(setup)?;
    // The dual flow has a start of its own, and only estimates x.
    all.retain(|run| run.course.formulation().is_primal());
    let mut findings = Findings::with_columns(["flow", "t"].into_iter().chain(names(problem)));
    for FlowRun { flow, path, .. } in &all {
        for point in saved(&path.points) {
            let x = point.x.iter().take(SHOWN).map(|&x| x.into());
            findings.row(cells![flow.name(), point.t].into_iter().chain(x));
        }
        findings.measure(format!("x[{flow}]"), path.end.x.clone());
    }
    let xs_of = |each: &FlowRun<'_>| each.path.xs().cloned().collect();
    let xs: Vec<Vec<_>> = all.iter().map(xs_of).collect();
    let projection = |[i, j]: [usize; 2]| {
        let axis = |i: usize| {
            let Variable { name, bounds, .. } = &problem.variables()[i];
            let (low, high) = extent(xs.iter().flatten().map(|x| x[i]));
            let walls = [bounds.lower, bounds.upper].into_iter();
            let crossed = walls.filter(|wall| (low..=high).contains(wall));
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
        let start = endpoints(lines[0].first().copied(), Marker::Ring).label("start");
        let limit = endpoints(lines[0].last().copied(), Marker::Circle).label("limit");
        let lines = all.iter().zip(lines).map(|(each, line)| each.line(line));
        let panel = panel.all_series(lines).series(start).series(limit);
        findings.panels.push(panel);
    }
    Ok(findings)
}

/// The convergence, and the table of rates, violations, rises of F and evaluations.
pub(super) fn study(setup: &mut Setup<'_>) -> Result<Findings, Error> {
    let (all, accuracy) = (run_flows(setup)?, SLACK * setup.options.tol);
    let limit = &all[0].path.end.x;
    let mut findings = Findings::new(
        "flow,status,distance_rate,predicted_distance_rate,worst_violation,rises,field_evaluations",
    );
    let header = "flow,status,rate,predicted,worst violation,rises of F,evaluations";
    let mut summary = Table::new(header.split(',')).digits(4);
    let (mut rate_errors, mut violations, mut rise_counts) = (Vec::new(), Vec::new(), Vec::new());
    for each @ FlowRun { flow, course, path } in &all {
        let (rate, end, traits) = (course.rate()?, course.trace()?, course.options.traits());
        let (r, predicted) = (rate.distance_rate, rate.predicted_distance_rate);
        let violation = largest(path.points.iter().map(|point| point.violation));
        let rises = each.rises(accuracy * end.objective.abs().max(1.0));
        let (status, evaluations) = (end.status.to_string(), end.field_evaluations);
        let name = flow.name();
        let row = cells![name, status, r, predicted, violation, rises, evaluations];
        summary.push(row.clone());
        findings.row(row);
        findings.measure(format!("distance_rate[{flow}]"), r);
        findings.measure(format!("worst_violation[{flow}]"), violation);
        findings.measure(format!("rises[{flow}]"), rises);
        findings.measure(format!("field_evaluations[{flow}]"), evaluations);
        let retry = "it fails from zero multipliers, so it starts from those of (1.3)";
        let retried = course.options.v0.is_some().then(|| retry.to_owned());
        for reason in end.reason.into_iter().chain(rate.reason).chain(retried) {
            findings.notes.push(format!("{flow}: {reason}"));
        }
        if r.or(predicted).is_some() {
            let error = r.zip(predicted).map(|(r, p)| (r / p - 1.0).abs());
            rate_errors.push(error.unwrap_or(f64::NAN));
        }
        violations.extend(violation.filter(|_| traits.stays_inside && !traits.is_dual));
        rise_counts.extend((traits.descends && !traits.is_dual).then_some(rises as f64));
    }
    let gaps = all.iter().map(|each| distance(&each.path.end.x, limit));
    let scale = size(limit).max(1.0);
    let mut bound = |statement, of, values: Vec<f64>, most| {
        findings.claim(statement, of, largest(values), AtMost(most));
    };
    let statement = "every flow ends at the same point";
    bound(statement, "disagreement", gaps.collect(), accuracy * scale);
    let statement = "every rate is as predicted";
    bound(statement, "rate_error", rate_errors, RATE_ACCURACY);
    let statement = "the flows that promise to stay in the set do";
    bound(statement, "violation", violations, 1e-12 * scale);
    let statement = "$F$ never rises along those that promise descent";
    bound(statement, "rises", rise_counts, 0.0);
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
    findings.panels = vec![over_time(gap).all_series(lines)];
    Ok(findings)
}
