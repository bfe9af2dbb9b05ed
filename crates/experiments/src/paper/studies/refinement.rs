//! Section 3's refinement: Euler's scheme drifts off a nonlinear equality unless x is brought back.

use flow::Evaluation;
use output::{Axis, Panel, Series, cells, significant};

use super::claim::Expectation;
use super::drawing::visible;
use super::findings::Findings;
use super::setup::Setup;
use crate::error::Error;
use crate::run::extremes::largest;
use crate::run::history::{History, saved};
use crate::setup::choices::Integrator;

const DEFAULT_THRESHOLD: f64 = 1e-3;
const ROUNDING: f64 = 1e-12;

pub(super) fn study(setup: &mut Setup<'_>) -> Result<Findings, Error> {
    let rows = setup.problem.constraints();
    setup.require(
        rows.iter().any(|row| row.bounds.is_equality()),
        "an equality",
    )?;
    let epsilon = Some(setup.options.refine)
        .filter(|&given| given > 0.0)
        .unwrap_or(DEFAULT_THRESHOLD);
    let mut findings = Findings::new(["refined", "t", "drift"]);
    let mut panel = Panel::new(Axis::linear("t"), Axis::log("|g|"));
    let beyond = format!("refined beyond ε = {}", significant(epsilon, 3));
    for (name, label, threshold) in [
        ("never", "never refined", f64::INFINITY),
        ("threshold", &beyond, epsilon),
        ("always", "refined at every step", 0.0),
    ] {
        let course = setup.course(|o| {
            (o.integrator, o.refine) = (Some(Integrator::Euler), threshold);
            o.t_end = o.t_end.or(Some(2.0));
        })?;
        let path = History::of(&course)?.finished()?;
        let drifts: Vec<_> = path
            .points
            .iter()
            .map(|point| (point.t, drift(setup, &point.x)))
            .collect();
        saved(&drifts).for_each(|&(t, drift)| findings.table.push(cells![name, t, drift]));
        let line = saved(&drifts)
            .skip(1)
            .map(|&(t, drift)| (t, visible(drift)));
        panel = panel.series(Series::markers(line).label(label));
        let (key, worst) = (
            format!("drift[{name}]"),
            largest(drifts.iter().map(|point| point.1)),
        );
        match threshold {
            f64::INFINITY => findings.measure(key, worst),
            _ => findings.claim(
                &format!("$|g|$ when {label}"),
                &key,
                worst,
                Expectation::AtMost(threshold.max(ROUNDING)),
            ),
        }
    }
    findings.panels.push(panel);
    Ok(findings)
}

/// The largest |g|.
fn drift(setup: &Setup<'_>, x: &[f64]) -> f64 {
    let mut at = Evaluation::new(&setup.problem.jacobian_pattern(), x);
    let bodies = at
        .update_bodies(setup.problem)
        .map(|()| at.bodies)
        .unwrap_or_default();
    let rows = setup.problem.constraints().iter().zip(bodies);
    let equalities = rows.filter(|(row, _)| row.bounds.is_equality());
    largest(equalities.map(|(row, body)| row.bounds.excess(body))).unwrap_or(f64::NAN)
}
