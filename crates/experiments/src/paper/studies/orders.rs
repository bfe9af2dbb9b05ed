//! The order of each integrator, from its errors at ever shorter fixed steps.

use ode_solvers::{DVector, Dopri5, OutputType, System};

use output::{Axis, Panel, Series, cells};

use super::Expectation::AtLeast;
use super::drawing::named;
use super::{Expectation, Findings, Setup};
use crate::error::Error;
use crate::run::Status;
use crate::run::extremes::{distance, size};
use crate::setup::choices::Integrator;

const ORDERS: [(Integrator, f64); 5] = [
    (Integrator::Euler, 1.0),
    (Integrator::Rk4, 4.0),
    (Integrator::Rosenbrock, 5.0),
    (Integrator::Dopri5, 5.0),
    (Integrator::Dop853, 8.0),
];
const REFERENCE_TOLERANCE: f64 = 1e-15;
/// A smaller relative error may be that of the reference, or of rounding.
const NOISE: f64 = 1e-13;
/// A measured order may be off by this much.
const ACCURACY: f64 = 0.25;
/// Above this order, errors reach rounding level before their slope has settled. The slope is then
/// taken from longer steps, and has only to be at least the order less 1.
const HIGHEST_SETTLED_ORDER: f64 = 5.0;
/// The number of halvings of the step over which that slope is taken.
const HALVINGS: usize = 3;

pub(super) fn study(setup: &mut Setup<'_>) -> Result<Findings, Error> {
    setup.require_formulas()?;
    let end = setup.options.t_end.unwrap_or(1.0);
    setup.require(end > 0.0, "a positive `t-end`")?;
    let reference = reference(setup, &setup.course(|_| {})?.start, end)?;
    let mut findings = Findings::new("integrator,step,error");
    let up = Axis::log(format!("error in x at t = {end}"));
    let mut panel = Panel::new(Axis::log("step"), up);
    for (integrator, order) in ORDERS {
        let mut errors = Vec::new();
        let (longest, halvings, expected) = match order <= HIGHEST_SETTLED_ORDER {
            true => (3, 1, Expectation::near(order, ACCURACY)),
            false => (0, HALVINGS, AtLeast(order - 1.0)),
        };
        for step in (longest..=11).map(|k| end / f64::from(1 << k)) {
            let course = setup.course(|o| {
                (o.integrator, o.step, o.t_end) = (Some(integrator), Some(step), Some(end))
            });
            let run = course?.trace()?;
            let error = distance(&run.x, &reference);
            if run.status != Status::Reached {
                errors.clear();
            } else if error > NOISE * size(&reference).max(1.0) {
                findings.row(cells![integrator.name(), step, error]);
                errors.push((step, error));
            } else {
                break;
            }
        }
        let measured = match errors[errors.len().saturating_sub(halvings + 1)..] {
            [long, .., short] => Some((long.1 / short.1).ln() / (long.0 / short.0).ln()),
            _ => None,
        };
        let statement = format!("{integrator} has order {order}");
        let key = format!("order[{integrator}]");
        findings.claim(&statement, &key, measured, expected);
        let mut label = integrator.to_string();
        match measured {
            Some(slope) => label += &format!(", slope {slope:.2}"),
            None => findings.notes.push(format!(
                "{integrator} has no two errors above rounding; try another `t-end`"
            )),
        }
        let line = Series::line_and_markers(errors);
        panel = panel.series(named(line, integrator.name(), &label));
    }
    findings.measure("reference", reference);
    findings.panels.push(panel);
    Ok(findings)
}

/// (1.2) by the printed formulas.
struct Printed<'s, 'a>(&'s Setup<'a>);

impl System<f64, DVector<f64>> for Printed<'_, '_> {
    fn system(&self, _: f64, x: &DVector<f64>, velocity: &mut DVector<f64>) {
        match self.0.site(x.as_slice()) {
            Ok(site) => velocity.copy_from_slice(&site.velocity(&site.multipliers())),
            Err(_) => velocity.fill(f64::NAN),
        }
    }
}

/// x at time `end`, from the printed formulas and `ode_solvers`, which share no code with the runs.
fn reference(setup: &Setup<'_>, start: &[f64], end: f64) -> Result<Vec<f64>, Error> {
    let (x, tolerance) = (DVector::from_column_slice(start), REFERENCE_TOLERANCE);
    #[rustfmt::skip]
    let mut solver = Dopri5::from_param(
        Printed(setup), 0.0, end, end, x, tolerance, tolerance,
        0.9, 0.04, 0.2, 10.0, end, 0.0, 50_000, u32::MAX, OutputType::Sparse,
    );
    let failed = |cause| Error::Unfinished(format!("the reference run failed: {cause}"));
    solver.integrate().map_err(failed)?;
    let last = solver.y_out().last();
    Ok(last.map_or(start, DVector::as_slice).to_vec())
}
