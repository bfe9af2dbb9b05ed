//! Theorems 3 and 4 on one problem: condition S and γ from their definitions, beside the decay.

use output::Axis;

use super::Expectation::AtLeast;
use super::drawing::promise;
use super::formulas::rates;
use super::{Expectation, Findings, Setup};
use crate::draw::parts::{log_line, over_time};
use crate::draw::sections;
use crate::error::Error;
use crate::measure::rate::Decay;
use crate::run::extremes::largest;

/// The relative error allowed in a measured rate.
pub(super) const RATE_ACCURACY: f64 = 0.01;
/// The range of a measured rate divided by γ.
pub(super) const OVER_GAMMA: Expectation =
    Expectation::Between(1.0 - RATE_ACCURACY, 2.0 * (1.0 + RATE_ACCURACY));
/// Condition S holds if γ is above this.
const POSITIVE: f64 = 1e-6;

pub(super) fn study(setup: &mut Setup<'_>) -> Result<Findings, Error> {
    setup.require_formulas()?;
    let rate = setup.course(|_| {})?.rate()?;
    let Some(limit) = &rate.limit else {
        return Err(Error::Unfinished(rate.reason.unwrap_or_default()));
    };
    let (gamma, modes) = rates(&setup.site(limit)?, setup.problem)?;
    let rho = modes.first().copied().unwrap_or(f64::NAN);
    let mut findings = Findings::from(sections::of_rate(&rate));
    let statement = "condition S holds: the $γ$ of (2.3) is positive";
    findings.claim(statement, "least_curvature", gamma, AtLeast(POSITIVE));
    let measured = rate.measured.filter(|_| rate.kind == Decay::Exponential);
    let statement = "$φ$ decays at the $ρ$ of linearisation";
    let near_rho = Expectation::relatively(rho, RATE_ACCURACY);
    findings.claim(statement, "rate", measured, near_rho);
    let share = measured.map(|measured| measured / gamma);
    let statement = "$γ ≤ rate ≤ 2γ$, to 1%: the rate over $γ$";
    findings.claim(statement, "rate_over_gamma", share, OVER_GAMMA);

    let end = rate.window.map_or(f64::INFINITY, |window| window.1);
    let first = rate.curve.first().map_or(f64::NAN, |point| point.1);
    let clear = || rate.curve.iter().filter(|point| point.0 <= end);
    let growth = largest(clear().map(|point| (point.1 - first).exp()));
    findings.measure("growth", growth);
    let excess = clear().map(|&(t, log)| (t, log + gamma * t - first));
    let printed = clear().map(|point| (point.0, 1.0));
    let ratio = over_time(Axis::log("φ(t) over the envelope"))
        .series(log_line(excess).label("measured"))
        .series(promise(printed, "the most that (2.4) allows"));
    findings.panels = vec![rate.panel(), ratio];
    Ok(findings)
}
