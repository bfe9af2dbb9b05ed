//! The laws of decay under ξ = zᵖ, at a limit on a wall with a positive multiplier.

use flow::Barrier;
use output::{Axis, Series, cells};

use super::drawing::{along, named};
use super::{Expectation, Findings, Setup};
use crate::draw::looks;
use crate::draw::parts::over_time;
use crate::error::Error;
use crate::measure::rate::Decay;
use crate::run::full_trace::{FullTrace, saved};

/// Each barrier, with the law that it must show. None is expected of √z: the walls are reached in
/// finite time, but any motion along them decays exponentially.
const BARRIERS: [(Barrier, &str, Option<Decay>); 3] = [
    (Barrier::Power(0.5), "ξ = √z", None),
    (Barrier::Linear, "ξ = z", Some(Decay::Exponential)),
    (Barrier::Power(2.0), "ξ = z²", Some(Decay::Algebraic)),
];

pub(super) fn study(setup: &mut Setup<'_>) -> Result<Findings, Error> {
    let mut findings = Findings::new("barrier,t,log_phi");
    let mut objectives = over_time(Axis::linear("objective")).title("all three");
    let mut arrival = None;
    for (barrier, formula, law) in BARRIERS {
        let rate = setup.course(|o| o.barrier = barrier.clone())?.rate()?;
        let name = barrier.to_string();
        let (key, kind) = (format!("kind[{barrier}]"), rate.kind.to_string());
        let statement = format!("the law of decay under ${formula}$");
        match law.map(|law| Expectation::exactly(law.to_string())) {
            Some(expects) => findings.claim(&statement, &key, kind, expects),
            None => findings.measure(key, kind),
        }
        findings.measure(format!("measured[{barrier}]"), rate.measured);
        for &(t, log) in saved(&rate.curve) {
            findings.row(cells![&name, t, log]);
        }
        let panel = rate.panel_in(looks::colour(&name));
        let title = format!("{formula}: {}", rate.kind);
        findings.panels.push(panel.title(title));
        findings.notes.extend(rate.reason);

        let end = 3.0 * *arrival.get_or_insert(rate.window.map_or(1.0, |window| window.1));
        let course = setup.course(|o| (o.barrier, o.t_end) = (barrier, Some(end)))?;
        let points = along(&FullTrace::smooth(&course, 0)?, |point| point.objective);
        objectives = objectives.series(named(Series::line(points), &name, formula));
    }
    findings.panels.insert(0, objectives);
    Ok(findings)
}
