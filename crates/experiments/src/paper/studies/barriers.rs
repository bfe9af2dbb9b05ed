//! The laws of decay under ξ = zᵖ, at a limit on a wall with a positive multiplier.

use flow::Barrier;
use output::{Axis, Panel, Series, cells};

use super::claim::Expectation;
use super::drawing::along;
use super::findings::Findings;
use super::setup::Setup;
use crate::draw::looks;
use crate::error::Error;
use crate::measure::rate::Decay;
use crate::run::history::{History, saved};

/// Each barrier, with the law that it must show. None is expected of √z: the walls are reached in
/// finite time, but any motion along them decays exponentially.
const BARRIERS: [(Barrier, &str, Option<Decay>); 3] = [
    (Barrier::Power(0.5), "ξ = √z", None),
    (Barrier::Linear, "ξ = z", Some(Decay::Exponential)),
    (Barrier::Power(2.0), "ξ = z²", Some(Decay::Algebraic)),
];

pub(super) fn study(setup: &mut Setup<'_>) -> Result<Findings, Error> {
    let mut findings = Findings::new(["barrier", "t", "log_phi"]);
    let mut objectives =
        Panel::new(Axis::linear("t"), Axis::linear("objective")).title("all three");
    let mut arrival = None;
    for (barrier, formula, law) in BARRIERS {
        let rate = setup.course(|o| o.barrier = barrier.clone())?.rate()?;
        let colour = looks::colour(&barrier.to_string());
        let (key, kind) = (format!("kind[{barrier}]"), rate.kind.to_string());
        match law.map(|law| Expectation::exactly(law.to_string())) {
            Some(expects) => findings.claim(
                &format!("the law of decay under ${formula}$"),
                &key,
                kind,
                expects,
            ),
            None => findings.measure(key, kind),
        }
        findings.measure(format!("measured[{barrier}]"), rate.measured);
        for &(t, log) in saved(&rate.curve) {
            findings.table.push(cells![barrier.to_string(), t, log]);
        }
        findings.panels.push(
            rate.panel_in(colour)
                .title(format!("{formula}: {}", rate.kind)),
        );
        findings.notes.extend(rate.reason);

        let end = 3.0 * *arrival.get_or_insert(rate.window.map_or(1.0, |window| window.1));
        let path = History::smooth(
            &setup.course(|o| (o.barrier, o.t_end) = (barrier, Some(end)))?,
            0,
        )?;
        objectives = objectives.series(
            Series::line(along(&path, |point| point.objective))
                .colour(colour)
                .label(formula),
        );
    }
    findings.panels.insert(0, objectives);
    Ok(findings)
}
