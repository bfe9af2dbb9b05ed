//! Lemma 4, and the identities (1.7) in integral form: along each trajectory, R and F change by
//! the integrals of the paper's R' and F'.

use std::ops::ControlFlow;

use flow::paper::Site;
use flow::{Bounds, Guard, Item};
use output::{Axis, Panel, Series, cells};

use super::Expectation::AtMost;
use super::drawing::along;
use super::{Findings, Setup};
use crate::draw::parts::{log_line, over_time};
use crate::error::Error;
use crate::run::extremes::{largest, size};
use crate::run::full_trace::{FullTrace, equally_spaced};
use crate::setup::course::Course;
use crate::setup::options::Options;

const TOLERANCE: f64 = 1e-11;
/// The most by which an identity may fail, relative to the size of its terms.
const ACCURACY: f64 = 1e-8;
/// Gauss's rule on [0, 1]: its nodes and their weights.
const GAUSS: [(f64, f64); 3] = [
    (0.112_701_665_379_258_3, 5.0 / 18.0),
    (0.5, 8.0 / 18.0),
    (0.887_298_334_620_741_7, 5.0 / 18.0),
];

/// One trajectory, checked against the printed formulas.
struct Audit {
    path: FullTrace,
    /// The largest violation of a bound or an inequality, in a run without a guard.
    violation: Option<f64>,
    /// The largest violation of an equality, in a run without refinement.
    drift: Option<f64>,
    /// The largest rise of F, relative to its size.
    rise: Option<f64>,
    body_error: Option<f64>,
    objective_error: f64,
    /// (t, F) at the Gauss nodes.
    objective: Vec<(f64, f64)>,
    /// (t, F(x₀) − ∫φ)
    predicted: Vec<(f64, f64)>,
}

pub(super) fn study(setup: &mut Setup<'_>) -> Result<Findings, Error> {
    setup.require_formulas()?;
    setup.require(setup.options.t_end != Some(0.0), "a positive `t-end`")?;
    let starts = setup.draws.interior_points(&setup.course(|_| {})?, 8)?;
    let audits = starts.iter().map(|start| audit(setup, start));
    let audits: Vec<_> = audits.collect::<Result<_, _>>()?;
    let mut findings = picture(&audits);
    let worst = |quantity: fn(&Audit) -> Option<f64>| largest(audits.iter().filter_map(quantity));
    let violation = worst(|audit| audit.violation);
    let statement = "$X$ is invariant: with no guard, no wall is crossed";
    findings.claim_if_any(statement, "violation", violation, AtMost(ACCURACY));
    let rise = worst(|audit| audit.rise);
    let statement = "$Z$ is invariant: $F$ never rises";
    findings.claim(statement, "rise", rise, AtMost(ACCURACY));
    let drift = worst(|audit| audit.drift);
    let statement = "$g$ is an integral, with no refinement";
    findings.claim_if_any(statement, "drift", drift, AtMost(ACCURACY));
    let error = worst(|audit| audit.body_error);
    let statement = "(1.7): $R' = D(v)ξ(−R)$";
    findings.claim_if_any(statement, "body_error", error, AtMost(ACCURACY));
    let error = worst(|audit| Some(audit.objective_error));
    let statement = "(1.7): $F' = −φ$";
    findings.claim(statement, "objective_error", error, AtMost(ACCURACY));
    Ok(findings)
}

fn audit(setup: &Setup<'_>, start: &[f64]) -> Result<Audit, Error> {
    let end = setup.options.t_end.unwrap_or(10.0);
    let options = |o: &mut Options| {
        (o.start, o.t_end) = (Some(start.to_vec()), Some(end));
        (o.rtol, o.refine) = (Some(TOLERANCE), f64::INFINITY);
    };
    let path = FullTrace::of(&setup.course(options)?)?.finished()?;
    // The integrator's steps resolve the fast phases. Equally spaced knots are added, since a step
    // can be very long where a logarithm falls linearly.
    let mut knots = equally_spaced(end, 100);
    knots.extend(path.points.iter().map(|point| point.t));
    knots.sort_by(f64::total_cmp);
    knots.dedup();
    let nodes = knots
        .array_windows()
        .flat_map(|[from, to]| GAUSS.map(|(at, _)| from + at * (to - from)));
    let filled = FullTrace::of(&setup.course(|o| {
        options(o);
        o.at = nodes.collect();
    })?)?;
    let sites = filled.outputs().map(|point| setup.site(&point.x));
    let sites: Vec<_> = sites.collect::<Result<_, _>>()?;
    let (first, last) = (setup.site(start)?, setup.site(&path.end.x)?);
    let (bodies, predicted) = integrate(&first, &knots, &sites);
    let all = sites.iter().flat_map(|site| &site.coordinates);
    let equalities = all.filter(|z| z.bounds.is_equality());
    let drift = largest(equalities.map(|z| z.bounds.excess(z.value) / z.value.abs().max(1.0)));
    let violation = unguarded_violation(&setup.course(|o| {
        options(o);
        (o.guard, o.at) = (Some(Guard::Blind), equally_spaced(end, 100));
    })?)?;
    let error =
        |found: f64, first: f64, last: f64| (found - last).abs() / size(&[first, last, 1.0]);
    let (f_first, f_last) = (first.at.objective, last.at.objective);
    let rises = (sites.windows(2)).map(|pair| pair[1].at.objective - pair[0].at.objective);
    let ends = first.at.bodies.iter().zip(&last.at.bodies);
    let body_errors = ends.zip(bodies).map(|((&a, &b), found)| error(found, a, b));
    let f_predicted = predicted.last().map_or(f64::NAN, |end| end.1);
    Ok(Audit {
        violation,
        drift,
        rise: largest(rises).map(|rise| rise / size(&[f_first, f_last, 1.0])),
        body_error: largest(body_errors),
        objective_error: error(f_predicted, f_first, f_last),
        objective: Vec::from_iter(filled.outputs().map(|point| (point.t, point.minimised))),
        predicted,
        path,
    })
}

/// The largest violation of a wall in a run without a guard. In logarithms no field could cross a
/// wall. Here only (1.2) keeps x inside, so x may cross by the integrator's error and no more.
fn unguarded_violation(course: &Course<'_>) -> Result<Option<f64>, Error> {
    let mut worst = None;
    let end = course.trace_with(|sample| {
        let (problem, point) = (sample.flow.problem(), sample.flow.evaluation());
        let values = point.x.iter().chain(&point.bodies);
        let bounds = Item::all(problem).map(|item| item.bounds(problem));
        let sides = bounds.zip(values);
        let walls = sides.filter(|(bounds, _)| !bounds.is_equality() && *bounds != Bounds::FREE);
        let excesses = walls.map(|(bounds, &z)| bounds.excess(z) / z.abs().max(1.0));
        worst = largest(excesses.chain(worst));
        ControlFlow::Continue(())
    })?;
    match end.reason {
        // A run that stops short can refute the claim, but not confirm it.
        Some(reason) if worst.is_some_and(|worst| worst <= ACCURACY) => Err(Error::Unfinished(
            format!("the run without a guard stopped at t = {}: {reason}", end.t),
        )),
        _ => Ok(worst),
    }
}

/// R at the end and F at each knot, from their first values and (1.7) at the Gauss nodes.
fn integrate(first: &Site, knots: &[f64], nodes: &[Site]) -> (Vec<f64>, Vec<(f64, f64)>) {
    let (mut bodies, mut objective) = (first.at.bodies.clone(), first.at.objective);
    let mut objectives = vec![(0.0, objective)];
    for (span, nodes) in knots.windows(2).zip(nodes.chunks(GAUSS.len())) {
        for (site, (_, weight)) in nodes.iter().zip(GAUSS) {
            let (v, dt) = (site.multipliers(), weight * (span[1] - span[0]));
            let speeds = site.row_velocity(&v);
            (bodies.iter_mut().zip(speeds)).for_each(|(body, speed)| *body += dt * speed);
            objective -= dt * site.phi(&v);
        }
        objectives.push((span[1], objective));
    }
    (bodies, objectives)
}

fn picture(audits: &[Audit]) -> Findings {
    let mut findings = Findings::new("start,violation,drift,rise,body_error,objective_error");
    let end = audits.first().map_or(1.0, |audit| audit.path.end.t);
    let mut descent = Panel::new(Axis::log("t").range(1e-3 * end, end), Axis::linear("F"));
    let mut walls = over_time(Axis::log("distance to the nearest wall"));
    for (k, audit) in audits.iter().enumerate() {
        let errors = [audit.violation, audit.drift, audit.rise, audit.body_error];
        let errors = errors.into_iter().chain([Some(audit.objective_error)]);
        findings.row(cells![k + 1].into_iter().chain(errors.map(Into::into)));
        let label = |text| if k == 0 { text } else { "" };
        let marks = (0..=12).map(|i| end * 10f64.powf(-0.25 * f64::from(i)));
        let marks =
            marks.filter_map(|t| audit.predicted.iter().copied().find(|point| point.0 >= t));
        let measured = Series::line(audit.objective.clone()).label(label("F along the flow"));
        let marks = Series::markers(marks).label(label("F(x₀) − ∫φ dt"));
        descent = descent.series(measured.colour(0)).series(marks.colour(1));
        walls = walls.series(log_line(along(&audit.path, |point| point.log_clearance)).colour(0));
    }
    findings.panels.push(descent);
    let has_walls = audits.iter().any(|audit| audit.violation.is_some());
    findings.panels.extend(has_walls.then_some(walls));
    findings
}
