//! Theorems 1 and 2: from seeded interior starts, the flow ends where (1.6) holds.

use flow::paper::Site;
use output::{Axis, Panel, Series, cells};

use super::claim::Expectation;
use super::drawing::{self, SHOWN, along, in_plane, log_line};
use super::findings::Findings;
use super::setup::Setup;
use crate::error::Error;
use crate::run::extremes::{distance, largest, least, size};
use crate::run::history::History;
use crate::run::{Status, Trace};

/// Two limits are the same if they differ by less than this, relative to their size or 1.
const SAME: f64 = 1e-4;
/// The figure shows this many paths.
const DRAWN: usize = 20;

pub(super) fn study(setup: &mut Setup<'_>) -> Result<Findings, Error> {
    setup.require_formulas()?;
    let starts = setup.draws.interior_points(&setup.course(|_| {})?, 40)?;
    let columns = drawing::names(setup.problem)
        .chain(["objective", "kkt_residual", "status"].map(str::to_owned));
    let mut findings = Findings::new(columns);
    let (mut ends, mut residuals, mut paths) = (Vec::new(), Vec::new(), Vec::new());
    for start in starts {
        let course = setup.course(|o| o.start = Some(start))?;
        let end = course.trace()?;
        let residual = residual(setup, &end)?;
        let x = end.x.iter().take(SHOWN).map(|&x| x.into());
        findings
            .table
            .push(x.chain(cells![end.objective, residual, end.status.to_string()]));
        if paths.len() < DRAWN {
            paths.push(History::smooth(&course, SHOWN)?);
        }
        residuals.push(residual);
        ends.push(end);
    }
    let converged = ends
        .iter()
        .filter(|end| end.status == Status::Converged)
        .count();
    findings.claim(
        "every start converges",
        "converged",
        converged,
        Expectation::exactly(ends.len()),
    );
    // A run stops on its own residual, which by rounding may be a little below the one computed
    // here.
    let accuracy = Expectation::AtMost(2.0 * setup.options.tol);
    findings.claim(
        "every limit satisfies (1.6)",
        "kkt_residual",
        largest(residuals),
        accuracy,
    );
    let objectives = || ends.iter().map(|end| end.objective);
    findings.measure("least_objective", least(objectives()));
    findings.measure("largest_objective", largest(objectives()));
    findings.measure("limits", distinct(&ends));
    findings
        .notes
        .extend(ends.iter().find_map(|end| end.reason.clone()));
    findings.panels = panels(setup, &paths);
    Ok(findings)
}

/// The residual of (1.6) and the violation, from x and v alone.
fn residual(setup: &Setup<'_>, end: &Trace) -> Result<f64, Error> {
    let (problem, barrier) = (setup.problem, &setup.options.barrier);
    let at = Site::new(problem, barrier, &end.x)?.at;
    let residual = at.kkt_residual(problem, &problem.jacobian_pattern(), &end.multipliers);
    Ok(size(&[
        residual,
        at.max_violation(problem) / size(&at.bodies).max(1.0),
    ]))
}

fn distinct(ends: &[Trace]) -> usize {
    let mut limits: Vec<&[f64]> = Vec::new();
    for Trace { x, .. } in ends {
        if limits
            .iter()
            .all(|known| distance(known, x) > SAME * size(x).max(1.0))
        {
            limits.push(x);
        }
    }
    limits.len()
}

fn panels(setup: &Setup<'_>, paths: &[History]) -> Vec<Panel> {
    let lines = paths
        .iter()
        .map(|path| Series::line(in_plane(path.xs())).colour(0));
    let starts = paths
        .iter()
        .filter_map(|path| Some(&path.points.first()?.x));
    let marks = drawing::starts_and_ends(starts, paths.iter().map(|path| &path.end.x));
    let decays = paths
        .iter()
        .map(|path| log_line(along(path, |point| point.log_phi)).colour(0));
    vec![
        drawing::plane(setup.problem, paths.iter().flat_map(History::xs))
            .all_series(lines)
            .all_series(marks),
        Panel::new(Axis::linear("t"), Axis::log("φ")).all_series(decays),
    ]
}
