//! One trajectory by Dormand–Prince under each guard: none, rejection alone, and logarithms.

use flow::Guard;
use output::{Axis, Panel, Series, cells};

use super::claim::Expectation;
use super::drawing::log_line;
use super::findings::Findings;
use super::setup::Setup;
use crate::draw::looks;
use crate::error::Error;
use crate::measure::compare::Watched;
use crate::run::history::{History, drawn, saved};
use crate::setup::choices::Integrator;
use crate::setup::course::Course;

pub(super) fn study(setup: &mut Setup<'_>) -> Result<Findings, Error> {
    let mut findings = Findings::new(["guard", "step", "t", "log_distance"]);
    let mut walls = Panel::new(Axis::linear("t"), Axis::log("distance to the nearest wall"));
    let mut progress = Panel::new(Axis::linear("t"), Axis::log("steps"));
    for (name, label, guard, contender) in [
        (
            "logarithms",
            "logarithms (the default)",
            Guard::Logarithms,
            "dopri5",
        ),
        ("blind", "blind", Guard::Blind, "ode_solvers"),
        (
            "rejection",
            "rejection alone",
            Guard::Rejection,
            "rejection",
        ),
    ] {
        // Each guard has the colour that it has in `compare`.
        let colour = looks::colour(contender);
        let options = setup.options.clone().with(|o| {
            o.integrator = Some(Integrator::Dopri5);
            (o.guard, o.t_end) = (Some(guard), o.t_end.or(Some(100.0)));
            o.max_steps = o.max_steps.or(Some(20_000));
        });
        let watched = Watched::new(setup.problem);
        let path = History::of(&Course::new(&watched, &options)?)?;
        let (end, outside) = (&path.end, watched.evaluations_outside.get());
        let steps = path.numbered();
        for &(step, point) in saved(&steps) {
            findings
                .table
                .push(cells![name, step, point.t, point.log_clearance]);
        }
        // A run that jams at a wall takes nearly all its steps there, so the first steps are all
        // kept.
        let (first, rest) = steps.split_at(steps.len().min(200));
        let shown = || first.iter().chain(drawn(rest));
        let counts = shown().map(|&(step, point)| (point.t, f64::from(step)));
        progress = progress.series(Series::line(counts).label(label).colour(colour));
        let clearances = shown().map(|(_, point)| (point.t, point.log_clearance));
        walls = walls.series(log_line(clearances).label(label).colour(colour));
        let (status, key) = (end.status.to_string(), |measure: &str| {
            format!("{measure}[{name}]")
        });
        if guard == Guard::Logarithms {
            findings.claim(
                "with logarithms the run reaches the end",
                &key("status"),
                status,
                Expectation::exactly("reached"),
            );
            findings.claim(
                "with logarithms $F$ is never evaluated outside",
                &key("evaluations_outside"),
                outside,
                Expectation::exactly(0.0),
            );
        } else {
            findings.measure(key("status"), status);
            findings.measure(key("evaluations_outside"), outside);
        }
        findings.measure(key("t"), end.t);
        findings.measure(
            key("attempts"),
            end.accepted + end.rejected_error + end.rejected_barrier,
        );
    }
    findings.panels = vec![walls, progress];
    Ok(findings)
}
