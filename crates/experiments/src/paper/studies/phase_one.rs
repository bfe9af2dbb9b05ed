//! The paper's Phase I, with the sets W1–W5, from the problem's start and from seeded ones.

use flow::{Evaluation, Item, Problem};
use output::{Series, cells};

use super::claim::Expectation;
use super::drawing::{self, SHOWN, in_plane};
use super::findings::Findings;
use super::setup::Setup;
use crate::error::Error;
use crate::run::extremes::{largest, least};
use crate::value::listed;

/// An equality is met within this, relative to its right side or 1.
const ACCURACY: f64 = 1e-8;

pub(super) fn study(setup: &mut Setup<'_>) -> Result<Findings, Error> {
    let problem = setup.problem;
    let own = problem.variables().iter().map(|x| x.start.unwrap_or(0.0));
    let mut starts = vec![setup.options.start.clone().unwrap_or_else(|| own.collect())];
    setup.require(
        starts[0].len() == problem.variables().len(),
        "a `start` with a value for each variable",
    )?;
    while starts.len() < setup.draws.samples_or(20) {
        starts.push(setup.draws.around(&starts[0]));
    }
    let mut findings =
        Findings::new(drawing::names(problem).chain(["rounds", "unmet"].map(str::to_owned)));
    let mut ends = Vec::new();
    for start in &starts {
        let end = solver::phase_one(
            problem,
            &start.iter().copied().map(Some).collect::<Vec<_>>(),
            None,
        )?;
        let x = end.x.iter().take(SHOWN).map(|&x| x.into());
        findings
            .table
            .push(x.chain(cells![end.rounds, end.unmet.len()]));
        ends.push(end);
    }
    let found = || ends.iter().filter(|end| end.unmet.is_empty());
    findings.claim(
        "Phase I succeeds from every start",
        "found",
        found().count(),
        Expectation::exactly(starts.len()),
    );
    let margins: Vec<_> = found().flat_map(|end| margins(problem, &end.x)).collect();
    let of_kind = |is_equality| {
        margins
            .iter()
            .filter(move |m| m.0 == is_equality)
            .map(|m| m.1)
    };
    let strictly = Expectation::AtLeast(f64::EPSILON);
    findings.claim_if_any(
        "each point is strictly inside the walls",
        "clearance",
        least(of_kind(false)),
        strictly,
    );
    let drift = largest(of_kind(true).map(f64::abs));
    findings.claim_if_any(
        "each point meets the equalities",
        "drift",
        drift,
        Expectation::AtMost(ACCURACY),
    );
    let (rounds, most) = (
        ends.iter().map(|end| end.rounds).max(),
        problem.constraints().len(),
    );
    findings.claim(
        "there are no more rounds than constraints",
        "rounds",
        rounds,
        Expectation::AtMost(most as f64),
    );
    findings.measure(
        "unmet",
        listed(
            ends[0]
                .unmet
                .iter()
                .map(|&j| problem.constraints()[j].name.clone()),
        ),
    );
    let links = starts
        .iter()
        .zip(&ends)
        .map(|(start, end)| Series::guide(in_plane([start, &end.x])));
    let marks = drawing::starts_and_ends(&starts, ends.iter().map(|end| &end.x));
    let plane = drawing::plane(problem, starts.iter().chain(ends.iter().map(|end| &end.x)));
    findings
        .panels
        .push(plane.all_series(links).all_series(marks));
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
        (
            bounds.is_equality(),
            (z - bounds.lower).min(bounds.upper - z) / z.abs().max(1.0),
        )
    });
    margins.filter(|margin| margin.1.is_finite()).collect()
}
