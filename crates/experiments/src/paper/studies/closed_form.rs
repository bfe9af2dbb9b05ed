//! On a program in the form (1.9), the flow is x(t) = x₀ ∘ exp(Aᵀy − tc), with y such that Ax = b.

use faer::{Col, Mat};
use flow::paper::{Site, pseudo_inverse};
use flow::{Barrier, Bounds, Degree, Guard};
use output::{Axis, Marker, Series, cells};

use super::Expectation::AtMost;
use super::drawing::{along, visible};
use super::formulas::column;
use super::{Findings, Setup};
use crate::draw::parts::{BLACK, over_time};
use crate::draw::sections::SHOWN;
use crate::error::Error;
use crate::run::extremes::{distance, largest, size};
use crate::run::full_trace::{FullTrace, equally_spaced};
use crate::setup::choices::Integrator;

const TIMES: u32 = 100;

pub(super) fn study(setup: &mut Setup<'_>) -> Result<Findings, Error> {
    setup.require_formulas()?;
    let problem = setup.problem;
    let is_standard = problem.objective_degree() == Degree::Linear
        && (problem.variables().iter())
            .all(|x| x.bounds == Bounds::at_least(0.0) && x.barrier.is_none())
        && (problem.constraints().iter())
            .all(|row| row.bounds.is_equality() && row.degree == Degree::Linear);
    let form = "a linear program in the form (1.9): Ax = b and x ≥ 0";
    setup.require(is_standard, form)?;
    let end = setup.options.t_end.unwrap_or(10.0);
    let course = setup.course(|o| {
        (o.t_end, o.at) = (Some(end), equally_spaced(end, TIMES));
        // The run must not use the formula that it is checked against. `auto` evaluates that
        // formula, and a step in log x followed by the pull-back onto Ax = b lands exactly on it.
        // So x itself is integrated. Only `taylor` cannot do that.
        match o.integrator.unwrap_or(Integrator::Auto) {
            Integrator::Taylor => {}
            Integrator::Auto => {
                (o.integrator, o.guard) = (Some(Integrator::Dopri5), Some(Guard::Rejection))
            }
            _ => o.guard = Some(Guard::Rejection),
        }
    })?;
    let mut path = FullTrace::of(&course)?.finished()?;
    path.points.retain(|point| point.is_output);

    let site = Site::new(problem, &Barrier::Linear, &course.start)?;
    let mut findings = Findings::new("t,error");
    let (mut y, mut exact, mut errors) = (Col::zeros(site.rows().len()), Vec::new(), Vec::new());
    for point in &path.points {
        let x = solution(&site, point.t, &mut y);
        let error = distance(&x, &point.x) / size(&x);
        findings.row(cells![point.t, error]);
        errors.push((point.t, error));
        exact.push((point.t, x));
    }
    let accuracy = AtMost(10.0 * course.options.tolerance().relative);
    let worst = largest(errors.iter().map(|error| error.1));
    let statement = "the trajectory is $x₀ ∘ exp(Aᵀy − t·c)$";
    findings.claim(statement, "error", worst, accuracy);
    findings.measure("x", path.end.x.clone());

    let shown = 0..site.at.x.len().min(SHOWN);
    let lines = shown.clone().map(|i| {
        let line = Series::line(along(&path, |point| point.x[i])).colour(0);
        line.label(if i == 0 { "integrated" } else { "" })
    });
    let marked = exact.iter().step_by(10);
    let marks = marked.flat_map(|(t, x)| x[shown.clone()].iter().map(|&x| (*t, x)));
    let rings = Series::markers(marks).marker(Marker::Ring).colour(1);
    let variables = over_time(Axis::linear("x")).all_series(lines);
    let errors = errors.iter().skip(1).map(|&(t, error)| (t, visible(error)));
    findings.panels = vec![
        variables.series(rings.label("closed form")),
        over_time(Axis::log("relative error")).series(Series::line(errors).colour(BLACK)),
    ];
    Ok(findings)
}

/// x(t), by Newton's method on y, starting from the `y` of an earlier time. Steps are damped so
/// that no entry of x changes by more than a factor e.
fn solution(start: &Site, t: f64, y: &mut Col<f64>) -> Vec<f64> {
    let (at, normals) = (&start.at, &start.normals);
    let x_of = |y: &Col<f64>| {
        let shift = normals * y;
        Col::from_fn(at.x.len(), |i| {
            (at.x[i].ln() + shift[i] - t * at.gradient[i]).exp()
        })
    };
    for _ in 0..1000 {
        let x = x_of(y);
        let scaled = Mat::from_fn(x.nrows(), y.nrows(), |i, j| x[i] * normals[(i, j)]);
        let residual = normals.transpose() * (column(&at.x) - &x);
        let step = pseudo_inverse(&(normals.transpose() * scaled)) * residual;
        let change = (normals * &step).norm_max();
        *y += step / change.max(1.0);
        if change < 1e-10 || change.is_nan() {
            break;
        }
    }
    x_of(y).iter().copied().collect()
}
