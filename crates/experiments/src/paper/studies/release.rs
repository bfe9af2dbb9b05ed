//! What dropping and releasing barriers (section 1) saves: the plain flow against the release flow
//! and the paper's third program.

use output::{Axis, Panel, Series, cells};

use super::Expectation::AtMost;
use super::drawing::named;
use super::{Findings, Setup};
use crate::error::Error;
use crate::run::extremes::{largest, size};
use crate::run::full_trace::{FullTrace, TracePoint, drawn, saved};
use crate::setup::choices::FlowName::{Barrier, Release};
use crate::setup::choices::Integrator::{Dopri5, EulerAdaptive};
use crate::setup::choices::{FlowName, Integrator};

const METHODS: [(&str, &str, FlowName, Integrator); 3] = [
    ("barrier", "plain flow", Barrier, Dopri5),
    ("release", "release flow", Release, Dopri5),
    ("third", "third program", Release, EulerAdaptive),
];

pub(super) fn study(setup: &mut Setup<'_>) -> Result<Findings, Error> {
    setup.require_minimum()?;
    let mut findings = Findings::new("method,step,t,objective,order");
    let (mut paths, mut rows) = (Vec::new(), Vec::new());
    for (name, _, flow, integrator) in METHODS {
        let course = setup.course(|o| {
            (o.flow, o.integrator) = (flow, Some(integrator));
            o.epsilon = o.epsilon.filter(|_| flow == Release);
            o.step = o.step.filter(|_| integrator == EulerAdaptive);
        })?;
        let path = FullTrace::of(&course)?.finished()?;
        for &(step, point) in saved(&path.numbered()) {
            findings.row(cells![name, step, point.t, point.objective, point.order]);
        }
        let orders = || path.points.iter().map(|point| point.order as f64);
        let mean = orders().sum::<f64>() / orders().len() as f64;
        let evaluations = path.end.field_evaluations;
        findings.measure(format!("x[{name}]"), path.end.x.clone());
        findings.measure(format!("largest_order[{name}]"), largest(orders()));
        findings.measure(format!("mean_order[{name}]"), mean);
        findings.measure(format!("field_evaluations[{name}]"), evaluations);
        rows.push(mean * evaluations as f64);
        paths.push(path);
    }
    findings.measure("saving[release]", rows[0] / rows[1]);
    findings.measure("saving[third]", rows[0] / rows[2]);
    let ends: Vec<_> = paths.iter().map(|path| path.end.objective).collect();
    let accuracy = 100.0 * setup.options.tol * size(&ends).max(1.0);
    let disagreement = largest(ends.iter().map(|end| (end - ends[0]).abs()));
    let statement = "all three reach the same $F$";
    findings.claim(statement, "disagreement", disagreement, AtMost(accuracy));

    let orders = Axis::linear("order of the system (1.3)").range(0.0, f64::INFINITY);
    let excess = Axis::log("distance of F from its limit").range(accuracy, f64::INFINITY);
    findings.panels = vec![
        panel(&paths, orders, |point| point.order as f64),
        panel(&paths, excess, |point| (point.objective - ends[0]).abs()),
    ];
    Ok(findings)
}

fn panel(paths: &[FullTrace], axis: Axis, quantity: impl Fn(&TracePoint) -> f64) -> Panel {
    let line = |(path, (_, label, flow, integrator)): (&FullTrace, (_, _, FlowName, _))| {
        let steps = path.numbered();
        let points = drawn(&steps).map(|&(step, point)| (f64::from(step), quantity(point)));
        named(Series::line(points), flow.name(), label)
            .variant(usize::from(integrator == EulerAdaptive))
    };
    let lines = paths.iter().zip(METHODS).map(line);
    Panel::new(Axis::linear("step"), axis).all_series(lines)
}
