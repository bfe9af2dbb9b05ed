//! Theorem 4 on seeded quadratic programs. The prediction comes from the planted solution, and the
//! measurement from a run that does not know that solution.

use flow::paper::Site;
use flow::{Barrier, Problem};
use output::{Axis, Panel, Series, cells};

use super::claim::Expectation;
use super::condition_s::{OVER_GAMMA, RATE_ACCURACY};
use super::draws::Draws;
use super::findings::Findings;
use super::formulas::rates;
use super::planted::Planted;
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
    use Expectation::AtMost;
    let mut findings = Findings::new([
        "variables",
        "constraints",
        "gamma",
        "rho",
        "measured",
        "slowest",
        "constant",
    ]);
    let (mut programs, mut skipped) = (Vec::new(), 0_usize);
    while programs.len() < draws.samples_or(120) {
        let program = Planted::quadratic(draws);
        let (gamma, modes) = rates(
            &Site::new(&program, &Barrier::Linear, &program.solution)?,
            &program,
        )?;
        if modes
            .get(1)
            .is_some_and(|&next| next < SEPARATION * modes[0])
        {
            skipped += 1;
            continue;
        }
        let rate = Course::new(&program, &Options::default())?.rate()?;
        let found = ProgramRates {
            gamma,
            rho: modes[0],
            measured: rate
                .measured
                .filter(|_| rate.kind == Decay::Exponential)
                .unwrap_or(f64::NAN),
            is_curvature: rate.slowest.as_deref() == Some("curvature"),
            constant: rate.constant,
            limit_error: (rate.limit).map_or(f64::NAN, |x| distance(&x, &program.solution)),
        };
        let (n, m) = (program.variables().len(), program.constraints().len());
        (findings.table).push(cells![
            n,
            m,
            gamma,
            found.rho,
            found.measured,
            rate.slowest,
            found.constant
        ]);
        programs.push(found);
        let number = programs.len();
        (findings.notes).extend(
            rate.reason
                .map(|reason| format!("program {number}: {reason}")),
        );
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
    findings.claim(
        "every limit is the planted solution",
        "limit_error",
        error,
        AtMost(1e-8),
    );
    let error = largest(each(|program| (program.measured / program.rho - 1.0).abs()));
    findings.claim(
        "every measured rate is within 1% of $ρ$",
        "rate_error",
        error,
        AtMost(RATE_ACCURACY),
    );
    let shares = || each(|program| program.measured / program.gamma);
    findings.claim(
        "$γ ≤ ρ$: the least rate over $γ$, to 1%",
        "least_over_gamma",
        least(shares()),
        OVER_GAMMA,
    );
    findings.claim(
        "$ρ ≤ 2γ$: the largest rate over $γ$, to 1%",
        "largest_over_gamma",
        largest(shares()),
        OVER_GAMMA,
    );
    let constants = || programs.iter().filter_map(|program| program.constant);
    findings.measure(
        "bound_fails",
        constants()
            .filter(|&constant| constant > 1.0 + 1e-6)
            .count(),
    );
    findings.measure("largest_constant", largest(constants()));
    findings.panels = vec![
        scatter(&programs, "predicted rate ρ", |program| program.rho, &[1.0])
            .title("the line is rate = ρ"),
        scatter(
            &programs,
            "γ of (2.3)",
            |program| program.gamma,
            &[1.0, 2.0],
        )
        .title("the lines are rate = γ and rate = 2γ"),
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
    let ends = [
        least(programs.iter().map(predicted)),
        largest(programs.iter().map(predicted)),
    ];
    let guides = multiples
        .iter()
        .map(|k| Series::guide(ends.into_iter().flatten().map(|x| (x, k * x))));
    let groups = [(true, "curvature is slowest"), (false, "a wall is slowest")].map(
        |(is_curvature, label)| {
            let group = programs
                .iter()
                .filter(|program| program.is_curvature == is_curvature);
            Series::markers(group.map(|program| (predicted(program), program.measured)))
                .label(label)
        },
    );
    Panel::new(Axis::log(label), Axis::log("measured rate"))
        .all_series(guides)
        .all_series(groups)
}
