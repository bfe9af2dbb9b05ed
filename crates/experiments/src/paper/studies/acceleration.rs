//! Nesterov's method beside its equation, and the paper's flow with and without momentum.

use std::ops::ControlFlow;

use output::{Axis, Panel, Series, cells};

use super::Expectation::{self, AtMost};
use super::drawing::{named, promise};
use super::{Findings, Setup};
use crate::error::Error;
use crate::run::Status;
use crate::run::extremes::{distance, largest, size};
use crate::setup::choices::Integrator;
use crate::setup::course::Course;
use crate::setup::flow_choice::FlowChoice;
use crate::setup::options::Options;

/// The algorithm takes 2^k steps to the end time, for each of these k.
const HALVINGS: std::ops::RangeInclusive<u32> = 6..=13;
/// The gains, as multiples of the rate of the paper's flow. The best is often 4, but there the
/// damping is critical and the decay is no plain exponential.
const GAINS: [f64; 6] = [1.0, 2.0, 3.0, 5.0, 10.0, 30.0];
/// Work is counted until x stays within this fraction of the start's distance from the limit.
const NEAR: f64 = 1e-6;

fn course<'a>(
    setup: &Setup<'a>,
    flow: &str,
    change: impl FnOnce(&mut Options),
) -> Result<Course<'a>, Error> {
    let flow: FlowChoice = flow.parse()?;
    setup.course(|o| {
        flow.apply(o);
        change(o);
    })
}

/// The distance at one time between the accelerated gradient method and Nesterov's equation.
pub(super) fn limit(setup: &mut Setup<'_>) -> Result<Findings, Error> {
    let end = setup.options.t_end.unwrap_or(1.0);
    setup.require(end > 0.0, "a positive `t-end`")?;
    let exact = course(setup, "nesterov", |o| {
        (o.t_end, o.rtol) = (Some(end), Some(1e-12))
    })?
    .trace()?;
    setup.require(
        exact.status == Status::Reached,
        "a solution of Nesterov's equation",
    )?;
    let (mut findings, mut errors) = (Findings::new("s,steps,error"), Vec::new());
    for steps in HALVINGS.map(|k| 1_u32 << k) {
        let root = end / f64::from(steps);
        let flow = format!("accelerated-gradient:s={}", root * root);
        // Half a step more, so that rounding cannot lose the last iterate.
        let run = course(setup, &flow, |o| o.t_end = Some(end + root / 2.0))?.trace()?;
        if run.status == Status::Reached {
            let error = distance(&run.x, &exact.x);
            findings.row(cells![root * root, u64::from(steps), error]);
            errors.push((root, error));
        }
    }
    let order = (errors.last_chunk()).map(|[long, short]| (long.1 / short.1).log2());
    let statement = "the error is of the first order in $√s$";
    findings.claim(statement, "order", order, Expectation::near(1.0, 0.05));
    findings.measure("reference", exact.x);
    let slope = errors.last().map(|&(root, error)| {
        promise(
            errors.iter().map(|point| (point.0, error * point.0 / root)),
            "slope 1",
        )
    });
    let name = "accelerated-gradient";
    let line = named(Series::line_and_markers(errors), name, name);
    let up = Axis::log(format!("distance from the equation's x({end})"));
    findings.panels = vec![
        Panel::new(Axis::log("√s"), up)
            .series(line)
            .all_series(slope),
    ];
    Ok(findings)
}

/// The field evaluations until x stays near the `limit`, and the worst violation on the way.
fn work(course: &Course<'_>, limit: &[f64]) -> Result<(Option<f64>, f64), Error> {
    let (radius, mut arrival, mut violation) =
        (NEAR * distance(&course.start, limit), None, 0.0_f64);
    course.trace_with(|sample| {
        let is_near = distance(&sample.x(), limit) <= radius;
        arrival = arrival
            .or(Some(sample.evaluations as f64))
            .filter(|_| is_near);
        violation = violation.max(sample.max_violation());
        ControlFlow::Continue(())
    })?;
    Ok((arrival, violation))
}

/// The rate and the work of `momentum` at several gains, over those of the paper's flow.
pub(super) fn momentum(setup: &mut Setup<'_>) -> Result<Findings, Error> {
    setup.require_minimum()?;
    // `auto` would give the two flows different methods.
    let integrator = setup.options.integrator.or(Some(Integrator::Dopri5));
    let measure = |flow: &str| {
        Ok::<_, Error>((
            course(setup, flow, |o| o.integrator = None)?.rate()?,
            course(setup, flow, |o| o.integrator = integrator)?,
        ))
    };
    let (plain, run) = measure("barrier")?;
    let needs = || {
        Error::Options(
            "this study needs a minimum that the barrier flow nears exponentially".to_owned(),
        )
    };
    let (r, limit) = plain.distance_rate.zip(plain.limit).ok_or_else(needs)?;
    let cost = work(&run, &limit)?.0.ok_or_else(needs)?;
    let mut findings = Findings::new("gain,distance_rate,field_evaluations,rate_ratio,work_ratio");
    let (mut rates, mut works, mut violations) = (Vec::new(), Vec::new(), Vec::new());
    for multiple in GAINS {
        let gain = multiple * r;
        let (rate, run) = measure(&format!("momentum:gain={gain}"))?;
        let (own, (evaluations, violation)) = (rate.distance_rate, work(&run, &limit)?);
        let (faster, dearer) = (own.map(|own| own / r), evaluations.map(|own| own / cost));
        findings.row(cells![gain, own, evaluations, faster, dearer]);
        rates.push((multiple, faster.unwrap_or(f64::NAN)));
        works.push((multiple, dearer.unwrap_or(f64::NAN)));
        violations.push(violation);
    }
    findings.measure("distance_rate", r);
    findings.measure("field_evaluations", cost);
    let ratios = |points: &[(f64, f64)]| Vec::from_iter(points.iter().map(|point| point.1));
    findings.measure("rate_ratios", ratios(&rates));
    findings.measure("work_ratios", ratios(&works));
    let most = AtMost(1e-12 * size(&limit).max(1.0));
    findings.claim(
        "momentum stays in the set",
        "violation",
        largest(violations),
        most,
    );
    let panel = |up: Axis, points| {
        let without = promise(
            [GAINS[0], GAINS[GAINS.len() - 1]].map(|at| (at, 1.0)),
            "the paper's flow",
        );
        let line = named(Series::line_and_markers(points), "momentum", "momentum");
        Panel::new(Axis::log("gain, over the rate of the paper's flow"), up)
            .series(line)
            .series(without)
    };
    findings.panels = vec![
        panel(Axis::linear("relative rate").range(0.0, 2.0), rates),
        panel(
            Axis::linear("relative field evaluations").range(0.0, f64::INFINITY),
            works,
        ),
    ];
    findings.summary = Some(findings.table.clone().digits(4));
    Ok(findings)
}
