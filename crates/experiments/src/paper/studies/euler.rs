//! Theorem 5: the bound on the step of Euler's scheme, (3.4), (3.5) and the envelope (3.3).

use flow::paper::Site;
use flow::{Barrier, Bounds, Degree};
use output::{Axis, Marker, Panel, Series, cells};

use super::claim::Expectation;
use super::drawing::{BLACK, in_plane, log_line, plane, starts_and_ends};
use super::findings::Findings;
use super::formulas::eigenvalues;
use super::setup::Setup;
use crate::draw::looks;
use crate::error::Error;
use crate::run::Status;
use crate::run::extremes::{largest, least, size};
use crate::run::history::History;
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
            let h_xx = eigenvalues(&site.curvature(setup.problem, &v)?);
            let pushes = site.coordinates.iter().zip(site.pushes(&v));
            let approaches: Vec<_> = pushes
                .map(|(z, push)| approach(z.bounds, z.value, push))
                .collect();
            for (constant, values) in [
                (&mut constants.mu, &approaches[..n]),
                (&mut constants.nu, &approaches[n..]),
                (&mut constants.lambda, &eigenvalues(&site.m())),
                (&mut constants.lipschitz, &h_xx),
            ] {
                *constant = size(values.iter().chain([&*constant]));
            }
            let inequalities = site
                .rows()
                .iter()
                .zip(&approaches[n..])
                .filter(|(z, _)| !z.bounds.is_equality());
            h_zz.extend(inequalities.map(|(_, &v)| v).chain(h_xx));
        }
        let is_range = |b: Bounds| !b.is_equality() && (b.upper - b.lower).is_finite();
        let is_covered = (setup.problem.variables().iter()).all(|x| x.bounds == Bounds::FREE)
            && !setup
                .problem
                .constraints()
                .iter()
                .any(|row| is_range(row.bounds));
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
    match if push > 0.0 {
        (below, above)
    } else {
        (above, below)
    } {
        (f64::INFINITY, _) => 0.0,
        _ if bounds.is_equality() => 0.0,
        (_, f64::INFINITY) => push.abs(),
        (_, behind) => push.abs() * behind,
    }
}

pub(super) fn study(setup: &mut Setup<'_>) -> Result<Findings, Error> {
    use Expectation::{AtLeast, AtMost};
    setup.require_formulas()?;
    let (variables, rows) = (setup.problem.variables(), setup.problem.constraints());
    setup.require(
        rows.iter().all(|row| row.degree == Degree::Linear),
        "linear constraints, as Theorem 5 does",
    )?;
    let mut own = variables
        .iter()
        .map(|x| &x.barrier)
        .chain(rows.iter().map(|row| &row.barrier));
    setup.require(
        own.all(|own| matches!(own, None | Some(Barrier::Linear))),
        "the barrier ξ(z) = z, as Theorem 5 does",
    )?;
    let course = setup.course(|_| {})?;
    let mut interior_points = setup.draws.interior_points(&course, 150)?;
    interior_points.insert(0, course.start.clone());
    let boundary_points = setup
        .draws
        .boundary_points(setup.problem, &interior_points)?;
    let constants = Constants::over(setup, interior_points.iter().chain(&boundary_points))?;
    let starts: Vec<_> = interior_points.iter().take(STARTS).collect();
    let bound = constants.step_bound();
    setup.require(
        bound.is_finite(),
        "a wall or some curvature to bound the step",
    )?;

    let mut findings = Findings::new(["start", "largest_safe_step", "step_bound"]);
    let Constants {
        mu,
        nu,
        lambda,
        lipschitz,
        ..
    } = constants;
    for (name, value) in [
        ("mu", mu),
        ("nu", nu),
        ("lambda", lambda),
        ("lipschitz", lipschitz),
        ("step_bound", bound),
    ] {
        findings.measure(name, value);
    }
    let safe: Vec<_> = starts
        .iter()
        .map(|x| largest_safe_step(setup, x, bound))
        .collect::<Result<_, _>>()?;
    (1..)
        .zip(&safe)
        .for_each(|(k, &step)| findings.table.push(cells![k, step, bound]));
    findings.claim(
        "the largest safe step is no less than the bound",
        "safe_step",
        least(safe.iter().copied()),
        AtLeast(FRACTION * bound),
    );
    findings.panels.push(steps_panel(&safe, bound));

    let (mut checks, mut paths) = (Vec::new(), Vec::new());
    for x in &starts {
        let path = scheme(setup, x, FRACTION * bound)?;
        checks.extend(audit(setup, &path, FRACTION * bound, lipschitz)?);
        paths.push(path);
    }
    findings
        .panels
        .extend((variables.len() == 2).then(|| iterates_panel(setup, &paths)));
    let error = largest(checks.iter().filter_map(|check| check.0));
    findings.claim_if_any(
        "(3.4): each $R$ is multiplied by $1 − αv$",
        "body_error",
        error,
        AtMost(ROUNDING),
    );
    let excess = largest(checks.iter().map(|check| check.1));
    findings.claim(
        "(3.5): $F$ falls by at least what $L$ promises",
        "descent_excess",
        excess,
        AtMost(ROUNDING),
    );
    envelope(setup, &starts, &constants, &mut findings)?;
    Ok(findings)
}

/// Euler's scheme, to its limit or the end of its budget.
fn scheme(setup: &Setup<'_>, start: &[f64], step: f64) -> Result<History, Error> {
    History::of(&setup.course(|o| {
        (o.start, o.integrator, o.step) =
            (Some(start.to_vec()), Some(Integrator::Euler), Some(step));
        o.max_steps = o.max_steps.or(Some(200));
    })?)
}

/// The longest step with which x stays inside and F never rises, by doubling and then bisection.
fn largest_safe_step(setup: &Setup<'_>, start: &[f64], bound: f64) -> Result<f64, Error> {
    let (mut safe, mut unsafe_step) = (0.0, f64::INFINITY);
    for _ in 0..16 {
        let step = if unsafe_step.is_finite() {
            unsafe_step.midpoint(safe)
        } else {
            bound.max(2.0 * safe)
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
    path: &History,
    step: f64,
    lipschitz: f64,
) -> Result<Vec<(Option<f64>, f64)>, Error> {
    let sites = path
        .points
        .iter()
        .map(|point| Site::new(setup.problem, &Barrier::Linear, &point.x));
    let sites: Vec<_> = sites.collect::<Result<_, _>>()?;
    let checks = sites.windows(2).map(|pair| {
        let (v, from, to) = (pair[0].multipliers(), &pair[0].at, &pair[1].at);
        let phi = pair[0].phi(&v);
        let (moves, rises) = (pair[0].velocity(&v), pair[0].row_velocity(&v));
        let bodies = from.bodies.iter().zip(&to.bodies).zip(rises);
        let errors =
            bodies.map(|((from, to), rise)| (from + step * rise - to).abs() / from.abs().max(1.0));
        let length: f64 = moves.iter().map(|speed| (step * speed).powi(2)).sum();
        let promised = from.objective - step * phi + lipschitz * length / 2.0;
        (
            largest(errors),
            (to.objective - promised) / from.objective.abs().max(1.0),
        )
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
        findings.notes.push(
            "(3.3) does not apply: it needs H_zz definite on all of X, and no bounds".to_owned(),
        );
        return Ok(());
    };
    let step = (gamma / (2.0 * big * big)).min(FRACTION * constants.step_bound());
    let log_factor = (step * (step * big * big - gamma)).ln_1p();
    let mut curves = Vec::new();
    for x in starts {
        let points = scheme(setup, x, step)?.points;
        let falls = (0..)
            .zip(&points)
            .map(|(s, point)| (f64::from(s), point.log_phi - points[0].log_phi));
        curves.push(
            falls
                .take_while(|fall| fall.1 > -NOISE_FALL)
                .collect::<Vec<_>>(),
        );
    }
    let later = || curves.iter().flat_map(|curve| curve.iter().skip(1));
    let ratio = largest(later().map(|(s, fall)| (fall - s * log_factor).exp()));
    findings.claim(
        "(3.3): $φ$ stays under its envelope",
        "over_envelope",
        ratio,
        Expectation::AtMost(1.0),
    );
    let last = largest(later().map(|point| point.0)).unwrap_or(1.0);
    let lines = curves.iter().enumerate().map(|(k, curve)| {
        log_line(curve.iter().copied())
            .colour(looks::colour("euler"))
            .label(if k == 0 { "from each start" } else { "" })
    });
    let bound = Series::dashed([(0.0, 1.0), (last, (last * log_factor).exp())]);
    let panel = Panel::new(Axis::linear("step s"), Axis::log("φ over its first value"));
    findings.panels.push(
        panel
            .all_series(lines)
            .series(bound.colour(BLACK).label("envelope of (3.3)")),
    );
    Ok(())
}

/// For each step, the number of starts from which it is safe.
fn steps_panel(safe: &[f64], bound: f64) -> Panel {
    let mut steps = safe.to_vec();
    steps.sort_by(f64::total_cmp);
    let (count, (least, most)) = (
        steps.len() as f64,
        (steps[0].min(bound), steps[steps.len() - 1].max(bound)),
    );
    let spare = (0.25 * (most - least)).max(0.05 * bound);
    let stairs = (0..)
        .map(f64::from)
        .zip(steps)
        .flat_map(|(k, step)| [(step, count - k), (step, count - k - 1.0)]);
    let line = [(least - spare, count)]
        .into_iter()
        .chain(stairs)
        .chain([(most + spare, 0.0)]);
    Panel::new(
        Axis::linear("step α"),
        Axis::linear("starts from which it is safe").whole(),
    )
    .series(
        Series::line(line)
            .colour(looks::colour("euler"))
            .label("measured"),
    )
    .series(
        Series::dashed([(bound, 0.0), (bound, count)])
            .colour(BLACK)
            .label("min(1/μ, 1/ν, 2/λL)"),
    )
}

/// The iterates from each start under the longest step that the theorem allows.
fn iterates_panel(setup: &Setup<'_>, paths: &[History]) -> Panel {
    let lines = paths
        .iter()
        .map(|path| Series::line_and_markers(in_plane(path.xs())).marker(Marker::Circle));
    let lines = lines.map(|line| line.colour(looks::colour("euler")).label("iterates"));
    let starts = paths
        .iter()
        .filter_map(|path| Some(&path.points.first()?.x));
    let marks = starts_and_ends(starts, paths.iter().map(|path| &path.end.x));
    plane(setup.problem, paths.iter().flat_map(History::xs))
        .all_series(lines)
        .all_series(marks)
}
