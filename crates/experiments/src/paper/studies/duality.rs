//! The primal flow (1.10) and the dual flow (1.11).

use flow::Problem;
use output::{Axis, Panel, Series, cells};

use super::Expectation::AtMost;
use super::drawing::{along, named};
use super::{Findings, Setup};
use crate::draw::parts::over_time;
use crate::error::Error;
use crate::run::extremes::{largest, size};
use crate::run::full_trace::{FullTrace, saved};
use crate::setup::choices::FlowName;
use crate::setup::course::Course;
use crate::setup::options::Options;

pub(super) const FLOWS: [(&str, FlowName); 2] =
    [("primal", FlowName::Barrier), ("dual", FlowName::Dual)];
pub(super) const LABELS: [&str; 2] = ["primal flow (1.10)", "dual flow (1.11)"];

/// The problem under one of the two flows, each of which has a start of its own.
pub(super) fn course<'a>(
    problem: &'a dyn Problem,
    options: &Options,
    flow: FlowName,
) -> Result<Course<'a>, Error> {
    let options = options.clone().with(|o| match flow {
        FlowName::Dual => (o.flow, o.start) = (flow, None),
        _ => o.dual_start = None,
    });
    Course::new(problem, &options)
}

/// Both flows on the user's linear or convex quadratic program.
pub(super) fn study(setup: &mut Setup<'_>) -> Result<Findings, Error> {
    flow::Dual::new(setup.problem)?;
    let mut findings = Findings::new("flow,t,bound");
    let (mut bounds, accuracy) = (Vec::new(), 100.0 * setup.options.tol);
    let sign = if setup.problem.maximizes() { -1.0 } else { 1.0 };
    for (name, flow) in FLOWS {
        let path =
            FullTrace::smooth(&course(setup.problem, setup.options, flow)?, 0)?.finished()?;
        // The dual flow minimises the negative of the dual objective.
        let side = if flow == FlowName::Dual { -sign } else { sign };
        let bound = along(&path, |point| side * point.minimised);
        saved(&bound).for_each(|&(t, value)| findings.row(cells![name, t, value]));
        let scale = path.end.objective.abs().max(1.0);
        let gap = path.end.gap.map(|gap| gap.abs() / scale);
        let statement = format!("the {name} flow closes the duality gap");
        findings.claim(&statement, &format!("gap[{name}]"), gap, AtMost(accuracy));
        findings.measure(format!("x[{name}]"), path.end.x);
        findings.measure(format!("p[{name}]"), path.end.dual);
        findings.measure(format!("objective[{name}]"), path.end.objective);
        bounds.push(bound);
    }
    let ends = Vec::from_iter(bounds.iter().filter_map(|bound| Some(bound.last()?.1)));
    let difference = (ends[0] - ends[1]).abs() / size(&ends).max(1.0);
    let statement = "the two objectives meet";
    findings.claim(statement, "disagreement", difference, AtMost(accuracy));
    let optimum = ends[0].midpoint(ends[1]);
    let lines = |value: &dyn Fn(f64) -> f64| {
        [0, 1].map(|k| {
            let line = Series::line(bounds[k].iter().map(|&(t, bound)| (t, value(bound))));
            named(line, FLOWS[k].1.name(), LABELS[k])
        })
    };
    let end = largest(bounds.iter().flatten().map(|point| point.0)).unwrap_or(1.0);
    let floor = accuracy * optimum.abs().max(1.0);
    let time = Axis::log("t").range(1e-4 * end, end);
    let excess = Axis::log("distance from the optimal value").range(floor, f64::INFINITY);
    findings.panels = vec![
        Panel::new(time, Axis::linear("objective")).all_series(lines(&|value| value)),
        over_time(excess).all_series(lines(&|value| (value - optimum).abs())),
    ];
    Ok(findings)
}
