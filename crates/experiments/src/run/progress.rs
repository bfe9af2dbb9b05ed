//! Whether a run is getting anywhere, and the tolerance that it needs to get further.
//!
//! An explicit method ends by hovering about one tolerance from the limit, which may be too far for
//! the verdict. So the tolerance is tightened while nothing else happens.

use flow::Flow;
use integrators::{State, Tolerance};

use crate::setup::options::Options;

/// A move of fewer tolerances than this may be the integrator's own noise.
const NOISE_WIDTH: f64 = 30.0;
/// The tolerance is tightened after so many steps without progress: a few swings of a hovering step.
const HOVER: u64 = 8;
/// So many of the shortest steps that t can count advance it by this share.
const STANDSTILL: f64 = 4.0 * f64::EPSILON * HOVER as f64;
/// The tolerance is tightened no further than this, which leaves room for the rounding of a step.
const TIGHTEST: f64 = 1e-14;
/// A run is given up after so many steps without progress, by when `auto` has tried its other method.
const PATIENCE: u64 = 512;
/// A wall is being left when the distance from it has grown by this share.
const LEAVING: f64 = 0.01;

pub(super) struct Progress {
    pub tolerance: Tolerance,
    /// The tolerance before it was tightened, and where x was then.
    given: Tolerance,
    hovered_at: Vec<f64>,
    controls_error: bool,
    /// The step of the last progress; and what there was then to compare with.
    step: u64,
    x: Vec<f64>,
    residual: f64,
    logs: Vec<f64>,
    extra: Vec<f64>,
    /// The time of the last progress, or of the last look at the tolerance.
    t: f64,
}

impl Progress {
    pub fn new(flow: &Flow<'_>, state: &[f64], options: &Options) -> Self {
        let given = match options.controls_error() {
            true => options.tolerance(),
            false => Tolerance::relative(TIGHTEST),
        };
        Self {
            tolerance: given,
            given,
            hovered_at: flow.x().to_vec(),
            controls_error: options.controls_error(),
            step: 0,
            x: flow.x().to_vec(),
            residual: f64::INFINITY,
            logs: vec![f64::INFINITY; flow.items().len()],
            extra: flow.extra(state).to_vec(),
            t: 0.0,
        }
    }

    /// Takes the next step, and tells whether x is still within its noise of where it was.
    pub fn is_still(&mut self, flow: &Flow<'_>, state: &State, steps: u64) -> bool {
        let t = state.t;
        if steps == 0 || has_left(flow, &self.x, self.tolerance) {
            // What looked like hovering was a stiff stretch, before the steps had grown.
            if self.tolerance == self.given || has_left(flow, &self.hovered_at, self.given) {
                self.tolerance = self.given;
                self.hovered_at.copy_from_slice(flow.x());
            }
            self.x.copy_from_slice(flow.x());
            (self.step, self.t, self.residual) = (steps, t, f64::INFINITY);
            return false;
        }
        if self.gains_unseen(flow, flow.extra(&state.y)) {
            (self.step, self.t) = (steps, t);
        } else if (steps - self.step).is_multiple_of(HOVER) {
            let growth = t / std::mem::replace(&mut self.t, t);
            if growth <= 1.0 + STANDSTILL {
                // The integrator gets through such a burst, or says why not.
                self.step = steps;
            } else if growth < 2.0 && self.controls_error && self.tolerance.relative > TIGHTEST {
                // Steps that double t are still growing, and do not hover.
                self.tolerance.relative = (self.tolerance.relative / 10.0).max(TIGHTEST);
                self.tolerance.absolute /= 10.0;
            }
        }
        true
    }

    /// Whether it is time to give up. A long run is given a quarter of its steps.
    pub fn has_ceased(&self, steps: u64) -> bool {
        steps.saturating_sub(self.step) > PATIENCE.max(steps / 4)
    }

    /// Progress that does not show in x: the residual has halved, a wall is being left, or an entry of
    /// the `extra` state is running down, as a multiplier does that is being handed to another wall.
    fn gains_unseen(&mut self, flow: &Flow<'_>, extra: &[f64]) -> bool {
        let residual = flow.residuals().unrest;
        let noise = NOISE_WIDTH * self.tolerance.relative / LEAVING;
        let is_leaving = |(item, old): (_, &f64)| {
            flow.is_resolved(item, noise) && flow.log_distance(item) > old + LEAVING
        };
        let is_spent = |(new, old): (&f64, &f64)| {
            old.abs() - new.abs() > NOISE_WIDTH * self.tolerance.at(old.abs())
        };
        let gains = residual < self.residual / 2.0
            || flow.items().zip(&self.logs).any(is_leaving)
            || extra.iter().zip(&self.extra).any(is_spent);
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
fn has_left(flow: &Flow<'_>, old: &[f64], tolerance: Tolerance) -> bool {
    let errors = flow.allowed_errors(tolerance);
    let moves = (flow.x().iter().zip(old).zip(errors)).map(|((x, old), e)| (x - old) / e);
    moves.map(|ratio| ratio * ratio).sum::<f64>() > NOISE_WIDTH.powi(2) * old.len() as f64
}
