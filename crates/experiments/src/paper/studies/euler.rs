//! Theorem 5: the bound on the step of Euler's scheme, (3.4), (3.5) and the envelope (3.3).

use flow::internal::symmetric_eigenvalues;
use flow::paper::Site;
use flow::{Barrier, Bounds, Degree};
use output::{Axis, Marker, Panel, Series, cells};

use super::Expectation::{AtLeast, AtMost};
use super::drawing::{named, paths_panel, promise};
use super::{Findings, Setup};
use crate::draw::parts::log_line;
use crate::error::Error;
use crate::run::Status;
use crate::run::extremes::{largest, least, size};
use crate::run::full_trace::{FullTrace, TracePoint};
use crate::setup::choices::Integrator;

/// Steps are tried from this many starts.
const STARTS: usize = 12;
/// (3.4) and (3.5) are checked with a step of this fraction of the bound.
const FRACTION: f64 = 0.99;
const ROUNDING: f64 = 1e-12;
/// φ counts as noise once its logarithm has fallen by this much.
const NOISE_FALL: f64 = 40.0;

/// The constants of section 3, as extremes over the sampled points.
#[derive(Default)]
struct Constants {
    mu: f64,
    nu: f64,
    lambda: f64,
    lipschitz: f64,
    /// γ and Γ, if H_zz is definite everywhere, in a problem without bounds or ranges.
    curvatures: Option<(f64, f64)>,
}

impl Constants {
    fn over<'x>(
        setup: &Setup<'_>,
        points: impl Iterator<Item = &'x Vec<f64>>,
    ) -> Result<Self, Error> {
        let (mut constants, mut h_zz) = (Self::default(), Vec::new());
        for x in points {
            let site = Site::new(setup.problem, &Barrier::Linear, x)?;
            let (v, n) = (site.multipliers(), x.len());
            let h_xx = symmetric_eigenvalues(&site.curvature(setup.problem, &v)?);
            let pushes = site.coordinates.iter().zip(site.pushes(&v));
            let approaches =
                Vec::from_iter(pushes.map(|(z, push)| approach(z.bounds, z.value, push)));
            for (constant, values) in [
                (&mut constants.mu, &approaches[..n]),
                (&mut constants.nu, &approaches[n..]),
                (&mut constants.lambda, &symmetric_eigenvalues(&site.m())),
                (&mut constants.lipschitz, &h_xx),
            ] {
                *constant = size(values.iter().chain([&*constant]));
            }
            let rows = site.rows().iter().zip(&approaches[n..]);
            let inequalities = rows.filter(|(z, _)| !z.bounds.is_equality());
            h_zz.extend(inequalities.map(|(_, &v)| v).chain(h_xx));
        }
        let is_range = |b: Bounds| !b.is_equality() && (b.upper - b.lower).is_finite();
        let is_covered = (setup.problem.variables().iter()).all(|x| x.bounds == Bounds::FREE)
            && !(setup.problem.constraints().iter()).any(|row| is_range(row.bounds));
        let extremes = least(h_zz.iter().copied()).zip(largest(h_zz));
        constants.curvatures = extremes.filter(|(gamma, big)| is_covered && *gamma > 1e-6 * big);
        Ok(constants)
    }

    /// min(1/μ, 1/ν, 2/λL)
    fn step_bound(&self) -> f64 {
        1.0 / size(&[self.mu, self.nu, self.lambda * self.lipschitz / 2.0])
    }
}

/// The fraction of its distance to the wall ahead that a coordinate covers in unit time, given its
/// entry `push` of H.
fn approach(bounds: Bounds, value: f64, push: f64) -> f64 {
    let (below, above) = (value - bounds.lower, bounds.upper - value);
    let ahead_and_behind = match push > 0.0 {
        true => (below, above),
        false => (above, below),
    };
    match ahead_and_behind {
        (f64::INFINITY, _) => 0.0,
        _ if bounds.is_equality() => 0.0,
        (_, f64::INFINITY) => push.abs(),
        (_, behind) => push.abs() * behind,
    }
}

pub(super) fn study(setup: &mut Setup<'_>) -> Result<Findings, Error> {
    setup.require_formulas()?;
    let (variables, rows) = (setup.problem.variables(), setup.problem.constraints());
    let are_linear = rows.iter().all(|row| row.degree == Degree::Linear);
    setup.require(are_linear, "linear constraints, as Theorem 5 does")?;
    let is_plain = |barrier: &Option<Barrier>| matches!(barrier, None | Some(Barrier::Linear));
    let are_plain = variables.iter().all(|x| is_plain(&x.barrier))
        && rows.iter().all(|row| is_plain(&row.barrier));
    setup.require(are_plain, "the barrier ξ(z) = z, as Theorem 5 does")?;
    let course = setup.course(|_| {})?;
    let mut interior_points = setup.draws.interior_points(&course, 150)?;
    interior_points.insert(0, course.start.clone());
    let boundary_points = setup
        .draws
        .boundary_points(setup.problem, &interior_points)?;
    let constants = Constants::over(setup, interior_points.iter().chain(&boundary_points))?;
    let starts: Vec<_> = interior_points.iter().take(STARTS).collect();
    let bound = constants.step_bound();
    let limiter = "a wall or some curvature to bound the step";
    setup.require(bound.is_finite(), limiter)?;

    let mut findings = Findings::new("start,largest_safe_step,step_bound");
    findings.measure("mu", constants.mu);
    findings.measure("nu", constants.nu);
    findings.measure("lambda", constants.lambda);
    findings.measure("lipschitz", constants.lipschitz);
    findings.measure("step_bound", bound);
    let (step, mut safe) = (FRACTION * bound, Vec::new());
    for (k, x) in starts.iter().enumerate() {
        safe.push(largest_safe_step(setup, x, bound)?);
        findings.row(cells![k + 1, safe[k], bound]);
    }
    let statement = "the largest safe step is no less than the bound";
    findings.claim(statement, "safe_step", least(safe.clone()), AtLeast(step));
    findings.panels.push(steps_panel(&safe, bound));

    let (mut checks, mut paths) = (Vec::new(), Vec::new());
    for x in &starts {
        let path = scheme(setup, x, step)?;
        checks.extend(audit(setup, &path, step, constants.lipschitz)?);
        paths.push(path);
    }
    if variables.len() == 2 {
        let iterates = paths_panel(setup.problem, &paths, |points| {
            named(Series::line_and_markers(points), "euler", "iterates").marker(Marker::Circle)
        });
        findings.panels.push(iterates);
    }
    let error = largest(checks.iter().filter_map(|check| check.0));
    let statement = "(3.4): each $R$ is multiplied by $1 − αv$";
    findings.claim_if_any(statement, "body_error", error, AtMost(ROUNDING));
    let excess = largest(checks.iter().map(|check| check.1));
    let statement = "(3.5): $F$ falls by at least what $L$ promises";
    findings.claim(statement, "descent_excess", excess, AtMost(ROUNDING));
    envelope(setup, &starts, &constants, &mut findings)?;
    Ok(findings)
}

/// Euler's scheme, to its limit or the end of its budget.
fn scheme(setup: &Setup<'_>, start: &[f64], step: f64) -> Result<FullTrace, Error> {
    FullTrace::of(&setup.course(|o| {
        (o.start, o.integrator, o.step) =
            (Some(start.to_vec()), Some(Integrator::Euler), Some(step));
        o.max_steps = o.max_steps.or(Some(200));
    })?)
}

/// The longest step with which x stays inside and F never rises, by doubling and then bisection.
fn largest_safe_step(setup: &Setup<'_>, start: &[f64], bound: f64) -> Result<f64, Error> {
    let (mut safe, mut unsafe_step) = (0.0, f64::INFINITY);
    for _ in 0..16 {
        let step = match unsafe_step.is_finite() {
            true => unsafe_step.midpoint(safe),
            false => bound.max(2.0 * safe),
        };
        let path = scheme(setup, start, step)?;
        let descends = (path.points.windows(2)).all(|pair| {
            pair[1].minimised - pair[0].minimised <= ROUNDING * pair[0].minimised.abs().max(1.0)
        });
        match descends && path.end.status != Status::Stalled {
            true => safe = step,
            false => unsafe_step = step,
        }
    }
    Ok(safe)
}

/// For each step, the relative error in (3.4), and the relative excess of the left side of (3.5)
/// over the right.
fn audit(
    setup: &Setup<'_>,
    path: &FullTrace,
    step: f64,
    lipschitz: f64,
) -> Result<Vec<(Option<f64>, f64)>, Error> {
    let site = |point: &TracePoint| Site::new(setup.problem, &Barrier::Linear, &point.x);
    let sites: Vec<_> = path.points.iter().map(site).collect::<Result<_, _>>()?;
    let checks = sites.windows(2).map(|pair| {
        let (v, from, to) = (pair[0].multipliers(), &pair[0].at, &pair[1].at);
        let phi = pair[0].phi(&v);
        let (moves, rises) = (pair[0].velocity(&v), pair[0].row_velocity(&v));
        let bodies = from.bodies.iter().zip(&to.bodies).zip(rises);
        let errors =
            bodies.map(|((from, to), rise)| (from + step * rise - to).abs() / from.abs().max(1.0));
        let length: f64 = moves.iter().map(|speed| (step * speed).powi(2)).sum();
        let promised = from.objective - step * phi + lipschitz * length / 2.0;
        let excess = (to.objective - promised) / from.objective.abs().max(1.0);
        (largest(errors), excess)
    });
    Ok(checks.collect())
}

/// (3.3), at the step γ/2Γ² that makes its factor least.
fn envelope(
    setup: &Setup<'_>,
    starts: &[&Vec<f64>],
    constants: &Constants,
    findings: &mut Findings,
) -> Result<(), Error> {
    findings.measure("gamma", constants.curvatures.map(|pair| pair.0));
    findings.measure("big_gamma", constants.curvatures.map(|pair| pair.1));
    let Some((gamma, big)) = constants.curvatures else {
        findings.measure("over_envelope", None::<f64>);
        let note = "(3.3) does not apply: it needs H_zz definite on all of X, and no bounds";
        findings.notes.push(note.to_owned());
        return Ok(());
    };
    let step = (gamma / (2.0 * big * big)).min(FRACTION * constants.step_bound());
    let log_factor = (step * (step * big * big - gamma)).ln_1p();
    let mut curves = Vec::new();
    for x in starts {
        let points = scheme(setup, x, step)?.points;
        let falls = points.iter().map(|point| point.log_phi - points[0].log_phi);
        let clear = falls.take_while(|&fall| fall > -NOISE_FALL);
        curves.push(Vec::from_iter((0..).map(f64::from).zip(clear)));
    }
    let later = || curves.iter().flat_map(|curve| curve.iter().skip(1));
    let ratio = largest(later().map(|(s, fall)| (fall - s * log_factor).exp()));
    let statement = "(3.3): $φ$ stays under its envelope";
    findings.claim(statement, "over_envelope", ratio, AtMost(1.0));
    let last = largest(later().map(|point| point.0)).unwrap_or(1.0);
    let lines = curves.iter().enumerate().map(|(k, curve)| {
        let label = if k == 0 { "from each start" } else { "" };
        named(log_line(curve.clone()), "euler", label)
    });
    let ends = [(0.0, 1.0), (last, (last * log_factor).exp())];
    let panel = Panel::new(Axis::linear("step s"), Axis::log("φ over its first value"))
        .all_series(lines)
        .series(promise(ends, "envelope of (3.3)"));
    findings.panels.push(panel);
    Ok(())
}

/// For each step, the number of starts from which it is safe.
fn steps_panel(safe: &[f64], bound: f64) -> Panel {
    let mut steps = safe.to_vec();
    steps.sort_by(f64::total_cmp);
    let count = steps.len() as f64;
    let (least, most) = (steps[0].min(bound), steps[steps.len() - 1].max(bound));
    let spare = (0.25 * (most - least)).max(0.05 * bound);
    let mut stairs = vec![(least - spare, count)];
    for (k, step) in (0..).map(f64::from).zip(steps) {
        stairs.extend([(step, count - k), (step, count - k - 1.0)]);
    }
    stairs.push((most + spare, 0.0));
    let at_bound = [(bound, 0.0), (bound, count)];
    let starts = Axis::linear("starts from which it is safe").whole();
    Panel::new(Axis::linear("step α"), starts)
        .series(named(Series::line(stairs), "euler", "measured"))
        .series(promise(at_bound, "min(1/μ, 1/ν, 2/λL)"))
}
