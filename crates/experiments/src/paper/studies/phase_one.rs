//! The paper's Phase I, with the sets W1–W5, from the problem's start and from seeded ones.

use flow::{Evaluation, Item, Problem};
use output::{Series, cells};

use super::Expectation::{AtLeast, AtMost};
use super::drawing::{in_plane, plane, starts_and_ends};
use super::{Expectation, Findings, Setup};
use crate::error::Error;
use crate::run::extremes::{largest, least};
use crate::value::listed;

/// An equality is met within this, relative to its right side or 1.
const ACCURACY: f64 = 1e-8;

pub(super) fn study(setup: &mut Setup<'_>) -> Result<Findings, Error> {
    let problem = setup.problem;
    let own = problem.variables().iter().map(|x| x.start.unwrap_or(0.0));
    let mut starts = vec![setup.options.start.clone().unwrap_or_else(|| own.collect())];
    let is_whole = starts[0].len() == problem.variables().len();
    setup.require(is_whole, "a `start` with a value for each variable")?;
    while starts.len() < setup.draws.samples_or(20) {
        starts.push(setup.draws.around(&starts[0]));
    }
    let mut findings = Findings::on_points(problem, "rounds,unmet");
    let mut ends = Vec::new();
    for start in &starts {
        let given: Vec<_> = start.iter().copied().map(Some).collect();
        let end = solver::phase_one(problem, &given, None)?;
        findings.row_at(&end.x, cells![end.rounds, end.unmet.len()]);
        ends.push(end);
    }
    let found = || ends.iter().filter(|end| end.unmet.is_empty());
    let statement = "Phase I succeeds from every start";
    let all = Expectation::exactly(starts.len());
    findings.claim(statement, "found", found().count(), all);
    let margins = found().flat_map(|end| margins(problem, &end.x));
    let (equalities, walls): (Vec<_>, Vec<_>) = margins.partition(|margin| margin.0);
    let clearance = least(walls.iter().map(|margin| margin.1));
    let statement = "each point is strictly inside the walls";
    findings.claim_if_any(statement, "clearance", clearance, AtLeast(f64::EPSILON));
    let drift = largest(equalities.iter().map(|margin| margin.1.abs()));
    let statement = "each point meets the equalities";
    findings.claim_if_any(statement, "drift", drift, AtMost(ACCURACY));
    let rounds = ends.iter().map(|end| end.rounds).max();
    let most = problem.constraints().len();
    let statement = "there are no more rounds than constraints";
    findings.claim(statement, "rounds", rounds, AtMost(most as f64));
    let name = |&j: &usize| problem.constraints()[j].name.clone();
    findings.measure("unmet", listed(ends[0].unmet.iter().map(name)));
    let pairs = starts.iter().zip(&ends);
    let links = pairs.map(|(start, end)| Series::guide(in_plane([start, &end.x])));
    let marks = starts_and_ends(&starts, ends.iter().map(|end| &end.x));
    let plane = plane(problem, starts.iter().chain(ends.iter().map(|end| &end.x)));
    findings.panels = vec![plane.all_series(links).all_series(marks)];
    Ok(findings)
}

/// For each variable or constraint that has a limit: whether it is an equality, and its relative
/// slack.
fn margins(problem: &dyn Problem, x: &[f64]) -> Vec<(bool, f64)> {
    let mut at = Evaluation::new(&problem.jacobian_pattern(), x);
    if at.update_bodies(problem).is_err() {
        return vec![(false, f64::NAN)];
    }
    let coordinates = Item::all(problem).zip(x.iter().chain(&at.bodies));
    let margins = coordinates.map(|(item, z)| {
        let bounds = item.bounds(problem);
        let slack = (z - bounds.lower).min(bounds.upper - z);
        (bounds.is_equality(), slack / z.abs().max(1.0))
    });
    margins.filter(|margin| margin.1.is_finite()).collect()
}
