//! Section 3's refinement: Euler's scheme drifts off a nonlinear equality unless x is brought back.

use flow::Evaluation;
use output::{Axis, Series, cells, significant};

use super::Expectation::AtMost;
use super::drawing::visible;
use super::{Findings, Setup};
use crate::draw::parts::over_time;
use crate::error::Error;
use crate::run::extremes::largest;
use crate::run::full_trace::{FullTrace, saved};
use crate::setup::choices::Integrator;

const DEFAULT_EPSILON: f64 = 1e-3;
const ROUNDING: f64 = 1e-12;

pub(super) fn study(setup: &mut Setup<'_>) -> Result<Findings, Error> {
    let rows = setup.problem.constraints();
    let has_equality = rows.iter().any(|row| row.bounds.is_equality());
    setup.require(has_equality, "an equality")?;
    let given = setup.options.refine;
    let epsilon = if given > 0.0 { given } else { DEFAULT_EPSILON };
    let mut findings = Findings::new("refined,t,drift");
    let mut panel = over_time(Axis::log("|g|"));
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
        let path = FullTrace::of(&course)?.finished()?;
        let points = path.points.iter();
        let drifts = Vec::from_iter(points.map(|point| (point.t, drift(setup, &point.x))));
        saved(&drifts).for_each(|&(t, drift)| findings.row(cells![name, t, drift]));
        let marks = saved(&drifts).map(|&(t, drift)| (t, visible(drift)));
        panel = panel.series(Series::markers(marks.skip(1)).label(label));
        let (key, statement) = (format!("drift[{name}]"), format!("$|g|$ when {label}"));
        let worst = largest(drifts.iter().map(|point| point.1));
        match threshold {
            f64::INFINITY => findings.measure(key, worst),
            _ => findings.claim(&statement, &key, worst, AtMost(threshold.max(ROUNDING))),
        }
    }
    findings.panels.push(panel);
    Ok(findings)
}

/// The largest |g|.
fn drift(setup: &Setup<'_>, x: &[f64]) -> f64 {
    let mut at = Evaluation::new(&setup.problem.jacobian_pattern(), x);
    if at.update_bodies(setup.problem).is_err() {
        return f64::NAN;
    }
    let rows = setup.problem.constraints().iter().zip(at.bodies);
    let equalities = rows.filter(|(row, _)| row.bounds.is_equality());
    largest(equalities.map(|(row, body)| row.bounds.excess(body))).unwrap_or(f64::NAN)
}
