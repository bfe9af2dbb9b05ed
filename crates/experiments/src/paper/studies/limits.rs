//! Theorems 1 and 2: from seeded interior starts, the flow ends where (1.6) holds.

use output::{Axis, Series, cells};

use super::Expectation::AtMost;
use super::drawing::{along, paths_panel};
use super::{Expectation, Findings, Setup};
use crate::draw::parts::{log_line, over_time};
use crate::draw::sections::SHOWN;
use crate::error::Error;
use crate::run::extremes::{distance, largest, least, size};
use crate::run::full_trace::FullTrace;
use crate::run::{Status, Trace};

/// Two limits are the same if they differ by less than this, relative to their size or 1.
const SAME: f64 = 1e-4;
/// The figure shows this many paths.
const DRAWN: usize = 20;

pub(super) fn study(setup: &mut Setup<'_>) -> Result<Findings, Error> {
    setup.require_formulas()?;
    let starts = setup.draws.interior_points(&setup.course(|_| {})?, 40)?;
    let mut findings = Findings::on_points(setup.problem, "objective,kkt_residual,status");
    let (mut ends, mut residuals, mut paths) = (Vec::new(), Vec::new(), Vec::new());
    for start in starts {
        let course = setup.course(|o| o.start = Some(start))?;
        let end = course.trace()?;
        let residual = residual(setup, &end)?;
        let status = end.status.to_string();
        findings.row_at(&end.x, cells![end.objective, residual, status]);
        if paths.len() < DRAWN {
            paths.push(FullTrace::smooth(&course, SHOWN)?);
        }
        residuals.push(residual);
        ends.push(end);
    }
    let converged = ends.iter().filter(|end| end.status == Status::Converged);
    let statement = "every start converges";
    let all = Expectation::exactly(ends.len());
    findings.claim(statement, "converged", converged.count(), all);
    // A run stops on its own residual, which by rounding may be a little below the one computed
    // here.
    let accuracy = AtMost(2.0 * setup.options.tol);
    let statement = "every limit satisfies (1.6)";
    findings.claim(statement, "kkt_residual", largest(residuals), accuracy);
    let objectives = || ends.iter().map(|end| end.objective);
    findings.measure("least_objective", least(objectives()));
    findings.measure("largest_objective", largest(objectives()));
    findings.measure("limits", distinct(&ends));
    let reason = ends.into_iter().find_map(|end| end.reason);
    findings.notes.extend(reason);
    let decay = |path| log_line(along(path, |point| point.log_phi)).colour(0);
    findings.panels = vec![
        paths_panel(setup.problem, &paths, |points| {
            Series::line(points).colour(0)
        }),
        over_time(Axis::log("φ")).all_series(paths.iter().map(decay)),
    ];
    Ok(findings)
}

/// The residual of (1.6) and the violation, from x and v alone.
fn residual(setup: &Setup<'_>, end: &Trace) -> Result<f64, Error> {
    let (problem, at) = (setup.problem, setup.site(&end.x)?.at);
    let residual = at.kkt_residual(problem, &problem.jacobian_pattern(), &end.multipliers);
    let violation = at.max_violation(problem) / size(&at.bodies).max(1.0);
    Ok(size(&[residual, violation]))
}

fn distinct(ends: &[Trace]) -> usize {
    let mut limits: Vec<&[f64]> = Vec::new();
    for Trace { x, .. } in ends {
        let differs = |known: &&[f64]| distance(known, x) > SAME * size(x).max(1.0);
        if limits.iter().all(differs) {
            limits.push(x);
        }
    }
    limits.len()
}
