//! Whether a run is getting anywhere, and the tolerance that it needs to get further.
//!
//! Near a limit, stability bounds an explicit method's step, and x then oscillates at a distance of
//! about one tolerance (Hairer and Wanner, section IV.2). That may be too far to pass the test for
//! convergence, so the tolerance is tightened while x makes no progress.

use flow::Flow;
use integrators::{State, Tolerance, Work};

use crate::setup::options::Options;

/// A move of fewer tolerances than this may be the integrator's own noise.
const NOISE_WIDTH: f64 = 30.0;
/// The tolerance is tightened after this many steps without progress, which is a few oscillations.
const STEPS_BEFORE_TIGHTENING: u64 = 8;
/// If that many steps advance t by less than this fraction, each is as short as rounding in t allows.
const LEAST_TIME_GROWTH: f64 = 4.0 * f64::EPSILON * STEPS_BEFORE_TIGHTENING as f64;
/// The tolerance is tightened no further than this, which leaves room for the rounding of a step.
pub(super) const TIGHTEST_TOLERANCE: f64 = 1e-14;
/// A run is given up after this many steps without progress. By then `auto` has tried its other method.
const STEPS_BEFORE_GIVING_UP: u64 = 512;
/// A wall is being left when the distance from it has grown by this fraction.
const LEAST_DISTANCE_GROWTH: f64 = 0.01;

pub(super) struct Progress {
    /// The tolerance for the next step.
    pub tolerance: Tolerance,
    /// The tolerance before it was tightened, and where x was then.
    given: Tolerance,
    tightened_at: Vec<f64>,
    controls_error: bool,
    implicit_steps: u64,
    /// The step at which there was last progress. The next four fields hold the values at that step.
    step: u64,
    x: Vec<f64>,
    residual: f64,
    logs: Vec<f64>,
    extra: Vec<f64>,
    /// The time of the last progress, or of the last decision on tightening.
    t: f64,
}

impl Progress {
    pub fn new(flow: &Flow<'_>, state: &[f64], options: &Options) -> Self {
        let given = match options.controls_error() {
            true => options.tolerance(),
            false => Tolerance::relative(TIGHTEST_TOLERANCE),
        };
        Self {
            tolerance: given,
            given,
            tightened_at: flow.x().to_vec(),
            controls_error: options.controls_error(),
            implicit_steps: 0,
            step: 0,
            x: flow.x().to_vec(),
            residual: f64::INFINITY,
            logs: vec![f64::INFINITY; flow.items().len()],
            extra: flow.extra(state).to_vec(),
            t: 0.0,
        }
    }

    /// Takes the next step, and tells whether x is still within its noise of where it was. The last test
    /// for convergence may have found that x `is_near` its limit.
    pub fn is_still(&mut self, flow: &Flow<'_>, state: &State, work: Work, is_near: bool) -> bool {
        let (t, steps) = (state.t, work.accepted);
        // Implicit steps do not hover near a limit, and at a tighter tolerance rounding would keep them short.
        let is_implicit =
            std::mem::replace(&mut self.implicit_steps, work.implicit) < work.implicit;
        let may_tighten = self.controls_error && !(is_implicit && is_near);
        if steps == 0 || has_left(flow, &self.x, self.tolerance) {
            // If x has moved on, the tightening came too early, and is undone.
            if self.tolerance == self.given || has_left(flow, &self.tightened_at, self.given) {
                self.tolerance = self.given;
                self.tightened_at.copy_from_slice(flow.x());
            }
            self.x.copy_from_slice(flow.x());
            (self.step, self.t, self.residual) = (steps, t, f64::INFINITY);
            return false;
        }
        if self.has_other_progress(flow, flow.extra(&state.y)) {
            (self.step, self.t) = (steps, t);
        } else if (steps - self.step).is_multiple_of(STEPS_BEFORE_TIGHTENING) {
            let growth = t / std::mem::replace(&mut self.t, t);
            if growth <= 1.0 + LEAST_TIME_GROWTH {
                // Such steps are not held against the run: the integrator recovers, or fails with a reason.
                self.step = steps;
            } else if growth < 2.0 && may_tighten && self.tolerance.relative > TIGHTEST_TOLERANCE {
                // While t doubles, the steps are still growing, so stability is not yet their limit.
                self.tolerance.relative = (self.tolerance.relative / 10.0).max(TIGHTEST_TOLERANCE);
                self.tolerance.absolute /= 10.0;
            }
        }
        true
    }

    /// Whether to give up. A long run may go without progress for a quarter of its steps.
    pub fn has_stalled(&self, steps: u64) -> bool {
        steps.saturating_sub(self.step) > STEPS_BEFORE_GIVING_UP.max(steps / 4)
    }

    /// Progress that does not show in x: the residual has halved, a wall is being left, or an entry of
    /// the `extra` state is shrinking, as a multiplier does while another constraint takes over its role.
    fn has_other_progress(&mut self, flow: &Flow<'_>, extra: &[f64]) -> bool {
        let residual = flow.residuals().unrest;
        let noise = NOISE_WIDTH * self.tolerance.relative / LEAST_DISTANCE_GROWTH;
        let is_leaving = |(item, old): (_, &f64)| {
            flow.is_resolved(item, noise) && flow.log_distance(item) > old + LEAST_DISTANCE_GROWTH
        };
        let is_shrinking = |(new, old): (&f64, &f64)| {
            old.abs() - new.abs() > NOISE_WIDTH * self.tolerance.at(old.abs())
        };
        let gains = residual < self.residual / 2.0
            || flow.items().zip(&self.logs).any(is_leaving)
            || extra.iter().zip(&self.extra).any(is_shrinking);
        if gains {
            self.residual = residual;
            self.extra.copy_from_slice(extra);
            (self.logs.iter_mut().zip(flow.items()))
                .for_each(|(old, item)| *old = flow.log_distance(item));
        }
        gains
    }
}

/// Whether x is further from `old` than the noise of this tolerance, in the root mean square that the
/// integrator controls.
pub(super) fn has_left(flow: &Flow<'_>, old: &[f64], tolerance: Tolerance) -> bool {
    let errors = flow.allowed_errors(tolerance);
    let moves = (flow.x().iter().zip(old).zip(errors)).map(|((x, old), e)| (x - old) / e);
    moves.map(|ratio| ratio * ratio).sum::<f64>() > NOISE_WIDTH.powi(2) * old.len() as f64
}
