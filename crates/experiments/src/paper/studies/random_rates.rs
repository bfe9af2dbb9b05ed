//! Theorem 4 on seeded quadratic programs. The prediction comes from the planted solution, and the
//! measurement from a run that does not know that solution.

use flow::paper::Site;
use flow::{Barrier, Problem};
use output::{Axis, Panel, Series, cells};

use super::Expectation::AtMost;
use super::condition_s::{OVER_GAMMA, RATE_ACCURACY};
use super::formulas::rates;
use super::planted::Planted;
use super::{Draws, Findings};
use crate::error::Error;
use crate::measure::rate::Decay;
use crate::run::extremes::{distance, largest, least};
use crate::setup::course::Course;
use crate::setup::options::Options;

/// A program is used only if its two slowest rates differ by this factor, so that a fit can
/// separate them.
const SEPARATION: f64 = 1.5;

struct ProgramRates {
    gamma: f64,
    rho: f64,
    /// NaN if no exponential decay was found.
    measured: f64,
    is_curvature: bool,
    constant: Option<f64>,
    limit_error: f64,
}

pub(super) fn study(draws: &mut Draws) -> Result<Findings, Error> {
    let mut findings = Findings::new("variables,constraints,gamma,rho,measured,slowest,constant");
    let (mut programs, mut skipped) = (Vec::new(), 0_usize);
    while programs.len() < draws.samples_or(120) {
        let program = Planted::quadratic(draws);
        let site = Site::new(&program, &Barrier::Linear, &program.solution)?;
        let (gamma, modes) = rates(&site, &program)?;
        let rho = modes[0];
        if modes.get(1).is_some_and(|&next| next < SEPARATION * rho) {
            skipped += 1;
            continue;
        }
        let rate = Course::new(&program, &Options::default())?.rate()?;
        let measured = rate.measured.filter(|_| rate.kind == Decay::Exponential);
        let (measured, constant) = (measured.unwrap_or(f64::NAN), rate.constant);
        programs.push(ProgramRates {
            gamma,
            rho,
            measured,
            is_curvature: rate.slowest.as_deref() == Some("curvature"),
            constant,
            limit_error: (rate.limit).map_or(f64::NAN, |x| distance(&x, &program.solution)),
        });
        let (n, m) = (program.variables().len(), program.constraints().len());
        findings.row(cells![n, m, gamma, rho, measured, rate.slowest, constant]);
        let note = |reason| format!("program {}: {reason}", programs.len());
        findings.notes.extend(rate.reason.map(note));
    }
    let each = |quantity: fn(&ProgramRates) -> f64| programs.iter().map(quantity);
    findings.measure("programs", programs.len());
    findings.measure("skipped", skipped);
    findings.notes.push(format!(
        "{skipped} of the {} programs drawn were skipped, because their two slowest modes are \
         within a factor of {SEPARATION}",
        skipped + programs.len()
    ));
    let error = largest(each(|program| program.limit_error));
    let statement = "every limit is the planted solution";
    findings.claim(statement, "limit_error", error, AtMost(1e-8));
    let error = largest(each(|program| (program.measured / program.rho - 1.0).abs()));
    let statement = "every measured rate is within 1% of $ρ$";
    findings.claim(statement, "rate_error", error, AtMost(RATE_ACCURACY));
    let shares = || each(|program| program.measured / program.gamma);
    let statement = "$γ ≤ ρ$: the least rate over $γ$, to 1%";
    findings.claim(statement, "least_over_gamma", least(shares()), OVER_GAMMA);
    let statement = "$ρ ≤ 2γ$: the largest rate over $γ$, to 1%";
    let most = largest(shares());
    findings.claim(statement, "largest_over_gamma", most, OVER_GAMMA);
    let constants = || programs.iter().filter_map(|program| program.constant);
    let failures = constants().filter(|&constant| constant > 1.0 + 1e-6);
    findings.measure("bound_fails", failures.count());
    findings.measure("largest_constant", largest(constants()));
    let against_rho = scatter(&programs, "predicted rate ρ", |rates| rates.rho, &[1.0]);
    let against_gamma = scatter(&programs, "γ of (2.3)", |rates| rates.gamma, &[1.0, 2.0]);
    findings.panels = vec![
        against_rho.title("the line is rate = ρ"),
        against_gamma.title("the lines are rate = γ and rate = 2γ"),
    ];
    Ok(findings)
}

/// The measured rate against a prediction, with lines at these multiples of it.
fn scatter(
    programs: &[ProgramRates],
    label: &str,
    predicted: fn(&ProgramRates) -> f64,
    multiples: &[f64],
) -> Panel {
    let predictions = || programs.iter().map(predicted);
    let ends = [least(predictions()), largest(predictions())];
    let guide = |k: &f64| Series::guide(ends.into_iter().flatten().map(|x| (x, k * x)));
    let group = |is_curvature| {
        let group = programs
            .iter()
            .filter(|rates| rates.is_curvature == is_curvature);
        Series::markers(group.map(|rates| (predicted(rates), rates.measured)))
    };
    Panel::new(Axis::log(label), Axis::log("measured rate"))
        .all_series(multiples.iter().map(guide))
        .series(group(true).label("curvature is slowest"))
        .series(group(false).label("a wall is slowest"))
}
