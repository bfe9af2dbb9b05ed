//! The projected gradient flow: the x' nearest to −F_x that crosses no wall on which x lies.
//!
//! The velocity jumps when x hits a wall. So between events x slides on one face, where the field
//! is smooth, and the face is chosen anew when a distance or a multiplier reaches zero.

use integrators::Refusal;

use super::linear::Linear;
use super::point::{Motion, Point};
use super::traits::Traits;
use super::{Dynamics, Velocity};
use crate::linalg::extremes::{larger, smaller};
use crate::linalg::gram::weighted::Target;
use crate::problem::Problem;
use crate::problem::error::{Error, Fault};
use crate::slack::form::{ROUNDING, SlackForm};
use crate::slack::nearest::{Nearest, Side};

/// A wall counts as reached within this fraction of its terms and of the length of the path. That
/// lets x reach it from inside, where F is undefined beyond it.
const CONTACT_TOL: f64 = 4.0 * ROUNDING;
/// The length of the path is estimated as t·|z'|, which means nothing late in a stiff run, when z'
/// is noise. So its part of the margin is capped at this fraction, √ε, of the coordinate's largest
/// terms so far.
const MAX_CONTACT_TOL: f64 = 1.5e-8;
/// x leaves a wall only when the multiplier has the wrong sign by this many times its noise.
const HYSTERESIS: f64 = 100.0;
/// The most Newton steps to bring x onto its face.
const MAX_CORRECTIONS: usize = 20;
/// The corrections have stalled once one leaves this fraction of the residual.
const STALL_RATIO: f64 = 0.7;
/// A residual that is left then counts as its row's own noise up to these fractions of the row's
/// terms and of its gradient.
const NOISE_PER_TERM: f64 = 1e-9;
const NOISE_PER_SLOPE: f64 = 1e-14;

pub struct ProjectedFlow;

impl Dynamics for ProjectedFlow {
    fn name(&self) -> &str {
        "projected"
    }

    /// The step that finds a wall ends beyond it, so its stages cannot be kept inside.
    fn traits(&self) -> Traits {
        Traits::default()
            .with(|t| (t.descends, t.is_autonomous, t.is_weighted) = (true, true, true))
    }

    fn build(&self, problem: &dyn Problem, _: &[f64]) -> Result<Box<dyn Velocity>, Error> {
        let m = problem.constraints().len();
        Ok(Box::new(Projected {
            residual: Target::zero(m),
            correction: vec![0.0; problem.variables().len() + m],
            largest: vec![0.0; problem.variables().len() + m],
        }))
    }
}

struct Projected {
    residual: Target,
    correction: Vec<f64>,
    /// The largest magnitude that each coordinate has had.
    largest: Vec<f64>,
}

impl Velocity for Projected {
    fn start(&mut self, at: &mut Point<'_, '_>) -> Result<Vec<f64>, Error> {
        let t = at.t;
        let (nearest, form, _) = at.nearest();
        self.largest.fill(0.0);
        self.limit_to_cone(nearest, form, t);
        nearest.solve(form).map_err(|_| Error::Start {
            cause: "the walls that meet there leave no projection to be found".to_owned(),
        })?;
        Ok(Vec::new())
    }

    fn evaluate(&mut self, at: &mut Point<'_, '_>, out: Motion<'_>) -> Result<(), Fault> {
        let (nearest, form, h) = at.nearest();
        nearest.slide(form)?;
        nearest.reduced_gradient(form, h);
        out.x.copy_from_slice(&nearest.solution.speeds[..form.n]);
        at.has_multipliers = true;
        Ok(())
    }

    fn weight_slope(&self, _: &Point<'_, '_>, _: usize) -> f64 {
        0.0
    }

    fn linearise(&self, at: &mut Point<'_, '_>, _: bool) -> Option<Result<Linear, Error>> {
        let (nearest, form, _) = at.nearest();
        nearest.weigh(form);
        Some(Ok(Linear::Descent { across: None }))
    }

    fn event_count(&self) -> usize {
        self.correction.len()
    }

    fn events(&mut self, at: &mut Point<'_, '_>, values: &mut [f64]) -> Result<(), Fault> {
        let t = at.t;
        let (nearest, form, _) = at.nearest();
        nearest.measure_noise(form);
        for (k, value) in values.iter_mut().enumerate() {
            let (speed, noise) = (nearest.solution.speeds[k], nearest.noise[k]);
            let magnitude = form.magnitude(k);
            self.largest[k] = larger(magnitude, self.largest[k]);
            let ((below, above), margin) =
                (form.distances(k), self.margin(k, magnitude, t * speed));
            // A wall that has just been left may be a rounding error behind. The path adds nothing to
            // that, since beyond a wall the speed may be anything.
            let gap = |distance: f64, approach: f64| match approach > noise.0 {
                true => distance - margin,
                false => distance + self.margin(k, magnitude, 0.0),
            };
            *value = match nearest.sides[k] {
                Side::Both => f64::INFINITY,
                Side::Free => smaller(gap(below, -speed), gap(above, speed)),
                side => side.sign() * nearest.solution.multipliers[k] + HYSTERESIS * noise.1,
            };
        }
        Ok(())
    }

    fn cross(&mut self, k: usize, at: &mut Point<'_, '_>, _: &mut [f64]) -> Result<(), Fault> {
        let t = at.t;
        let (nearest, form, _) = at.nearest();
        let was_free = nearest.sides[k] == Side::Free;
        self.limit_to_cone(nearest, form, t);
        nearest.solve_nearby(form)?;
        // Hold a wall that has no multiplier but that x does not leave, or its event would fire for
        // ever.
        let (below, above) = form.distances(k);
        let is_lower = below < above;
        let side = if is_lower { Side::Lower } else { Side::Upper };
        let leaves = side.sign() * nearest.solution.speeds[k] > nearest.noise[k].0;
        if was_free && nearest.sides[k] == Side::Free && !leaves {
            nearest.limit_direction(k, !is_lower, is_lower);
            nearest.sides[k] = side;
        }
        Ok(())
    }

    /// Moves x onto its face by Newton's method. It aims one rounding error inside each inequality.
    fn correct(&mut self, at: &mut Point<'_, '_>) -> Result<(), Refusal> {
        let (nearest, form, _) = at.nearest();
        let mut has_moved = false;
        for i in (0..form.n).filter(|&i| nearest.sides[i] != Side::Free) {
            let wall = nearest.sides[i].of(form.charts[i].bounds);
            has_moved |= std::mem::replace(&mut form.y[i], wall) != wall;
        }
        if has_moved {
            form.relocate()?;
        }
        let (mut previous, mut violated) = (f64::INFINITY, None);
        for _ in 0..MAX_CORRECTIONS {
            let worst;
            (worst, violated) = self.measure(nearest, form);
            if worst == 0.0 || worst > STALL_RATIO * previous {
                break;
            }
            previous = worst;
            nearest.weigh(form);
            self.correction.fill(0.0);
            form.project(form.size(), Some(&self.residual), &mut self.correction)?;
            (0..form.n).for_each(|i| form.y[i] -= form.weights[i] * self.correction[i]);
            form.relocate()?;
        }
        violated.map_or(Ok(()), |k| Err(Refusal::Outside(k)))
    }
}

impl Projected {
    /// Sets the residuals of the held rows. Returns the largest that is above rounding, as a
    /// distance, and a row whose residual is too large to be noise.
    fn measure(&mut self, nearest: &Nearest, form: &SlackForm<'_>) -> (f64, Option<usize>) {
        let (mut worst, mut violated) = (0.0_f64, None);
        for (j, k) in (form.n..form.charts.len()).enumerate() {
            let side = nearest.sides[k];
            if side == Side::Free {
                continue;
            }
            let size = form.magnitude(k);
            let aim = side.of(form.charts[k].bounds) + side.sign() * ROUNDING * size;
            let residual = form.point.bodies[j] - aim;
            self.residual.values[j] = residual;
            if residual.abs() > ROUNDING / 2.0 * size + f64::MIN_POSITIVE {
                let entries = form.pattern.row(j, &form.point.jacobian);
                let slope: f64 = entries.map(|(_, a)| a.abs()).sum();
                worst = worst.max(residual.abs() / slope);
                if residual.abs() > NOISE_PER_TERM * size + NOISE_PER_SLOPE * slope {
                    violated = Some(k);
                }
            }
        }
        (worst, violated)
    }

    /// The distance within which coordinate `k` has reached a wall, at the end of a `path` of about
    /// this length.
    #[inline]
    fn margin(&self, k: usize, magnitude: f64, path: f64) -> f64 {
        let of_path = smaller(CONTACT_TOL * path.abs(), MAX_CONTACT_TOL * self.largest[k]);
        CONTACT_TOL * magnitude + of_path + f64::MIN_POSITIVE
    }

    /// Forbids the directions that cross a wall on which x lies.
    fn limit_to_cone(&self, nearest: &mut Nearest, form: &SlackForm<'_>, t: f64) {
        for k in 0..form.charts.len() {
            let ((below, above), side) = (form.distances(k), nearest.sides[k]);
            let reach = 2.0 * self.margin(k, form.magnitude(k), t * nearest.solution.speeds[k]);
            let is_clear =
                |distance: f64, own| distance > reach && side != own && side != Side::Both;
            let (may_fall, may_rise) = (is_clear(below, Side::Lower), is_clear(above, Side::Upper));
            nearest.limit_direction(k, may_fall, may_rise);
        }
    }
}
