//! One trajectory by Dormand–Prince under each guard: none, rejection alone, and logarithms.

use flow::Guard::{self, Blind, Logarithms, Rejection};
use output::{Axis, Series, cells};

use super::drawing::named;
use super::{Expectation, Findings, Setup};
use crate::draw::parts::{log_line, over_time};
use crate::error::Error;
use crate::measure::compare::Watched;
use crate::run::full_trace::{FullTrace, drawn, saved};
use crate::setup::choices::Integrator;
use crate::setup::course::Course;

/// Each guard with its name, its label, and the integrator whose colour it has in `compare`.
const GUARDS: [(Guard, &str, &str, &str); 3] = [
    (
        Logarithms,
        "logarithms",
        "logarithms (the default)",
        "dopri5",
    ),
    (Blind, "blind", "blind", "ode_solvers"),
    (Rejection, "rejection", "rejection alone", "rejection"),
];

pub(super) fn study(setup: &mut Setup<'_>) -> Result<Findings, Error> {
    let mut findings = Findings::new("guard,step,t,log_distance");
    let mut walls = over_time(Axis::log("distance to the nearest wall"));
    let mut progress = over_time(Axis::log("steps"));
    for (guard, name, label, contender) in GUARDS {
        let options = setup.options.clone().with(|o| {
            o.integrator = Some(Integrator::Dopri5);
            (o.guard, o.t_end) = (Some(guard), o.t_end.or(Some(100.0)));
            o.max_steps = o.max_steps.or(Some(20_000));
        });
        let watched = Watched::new(setup.problem);
        let path = FullTrace::of(&Course::new(&watched, &options)?)?;
        let (end, outside) = (&path.end, watched.evaluations_outside.get());
        let steps = path.numbered();
        for &(step, point) in saved(&steps) {
            findings.row(cells![name, step, point.t, point.log_clearance]);
        }
        // A run that jams at a wall takes nearly all its steps there, so the first steps are all
        // kept.
        let (first, rest) = steps.split_at(steps.len().min(200));
        let shown = || first.iter().chain(drawn(rest));
        let counts = shown().map(|&(step, point)| (point.t, f64::from(step)));
        progress = progress.series(named(Series::line(counts), contender, label));
        let clearances = shown().map(|(_, point)| (point.t, point.log_clearance));
        walls = walls.series(named(log_line(clearances), contender, label));
        let key = |measure: &str| format!("{measure}[{name}]");
        let status = end.status.to_string();
        if guard == Logarithms {
            let (reached, never) = (Expectation::exactly("reached"), Expectation::exactly(0.0));
            let statement = "with logarithms the run reaches the end";
            findings.claim(statement, &key("status"), status, reached);
            let statement = "with logarithms $F$ is never evaluated outside";
            findings.claim(statement, &key("evaluations_outside"), outside, never);
        } else {
            findings.measure(key("status"), status);
            findings.measure(key("evaluations_outside"), outside);
        }
        findings.measure(key("t"), end.t);
        let attempts = end.accepted + end.rejected_error + end.rejected_barrier;
        findings.measure(key("attempts"), attempts);
    }
    findings.panels = vec![walls, progress];
    Ok(findings)
}
