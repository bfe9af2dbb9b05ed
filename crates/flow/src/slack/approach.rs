//! Newton's method onto the manifold from far away, for the long steps of a linear program, and for
//! steps with frozen multipliers.
//!
//! There the exact trajectory lies in an affine set of states y, which Newton's steps never leave
//! if they are taken whole. But a distance is exponential in y, so a whole step can overshoot by
//! hundreds of decades. So a distance that rises follows Newton's step in z, which is linear. The
//! rest of the step in y is *pending*, and goes into the right side of the next iteration. This is
//! the primal–dual Newton method for log(distance) = y.
//!
//! It lets the steps be so long that the benchmark's Netlib rows take about a quarter as many
//! factorisations as with damped whole steps.

use integrators::Refusal;

use crate::slack::form::SlackForm;
use crate::slack::mismatch::{AGREEMENT, Mismatch};

const MOST_ITERATIONS: usize = 30;
/// The iteration is given up when so many of its steps have failed to lower the residual.
const MOST_SETBACKS: usize = 10;
/// A step has lowered the residual if it leaves less than this share of it.
pub(super) const PROGRESS: f64 = 0.7;
/// The factor of G is kept after a step that leaves less than this share.
const FAST_PROGRESS: f64 = 0.02;
/// A smaller change of a logarithm is made whole.
const SMALL_CHANGE: f64 = 0.3;
/// An iterate goes at most this share of the way to a wall.
const TO_BOUNDARY: f64 = 0.99;
/// A distance is negligible below this share of its first value, and this share of the residual.
const NEGLIGIBLE: (f64, f64) = (1e-6, 1e-3);
/// Newton's step is shortened so that it aims no logarithm more than this above 0, or above its
/// last aim.
const LONGEST_RISE: f64 = 10.0;

#[derive(Default)]
pub(super) struct Approach {
    /// The y at the start of the integrator's step, which is on the manifold.
    origin: Vec<f64>,
    /// What each entry of y lacks of a point of the affine set.
    pending: Vec<f64>,
    direction: Vec<f64>,
}

impl Approach {
    pub fn begin_step(&mut self, form: &SlackForm<'_>) {
        self.origin.clone_from(&form.y);
        self.pending.resize(form.y.len(), 0.0);
        self.direction.resize(form.y.len(), 0.0);
    }

    /// Locates a point of the affine set through `state` whose residual may be noise. Returns the
    /// error of the iterate before it, or infinity if the last step has not lowered that.
    pub fn run(
        &mut self,
        form: &mut SlackForm<'_>,
        state: &[f64],
        mismatch: &mut Mismatch,
    ) -> Result<f64, Refusal> {
        let size = form.size();
        form.y.copy_from_slice(&self.origin);
        form.relocate()?;
        for (k, pending) in self.pending.iter_mut().enumerate() {
            *pending = state[k] - form.y[k];
        }
        let (mut previous, mut setbacks) = (f64::INFINITY, 0);
        for _ in 0..MOST_ITERATIONS {
            let negligible = NEGLIGIBLE
                .0
                .min(NEGLIGIBLE.1 * AGREEMENT * previous.max(1.0));
            let is_whole = self.advance(form, negligible.ln());
            form.relocate()?;
            let worst = mismatch.measure(size, form, true, false)?;
            let (error, is_noise) = worst.map_or((0.0, true), |own| (own.error, own.is_noise));
            let has_progressed = error < PROGRESS * previous;
            if is_whole && is_noise {
                return Ok(if has_progressed {
                    previous
                } else {
                    f64::INFINITY
                });
            }
            setbacks += usize::from(!has_progressed);
            if setbacks > MOST_SETBACKS {
                break;
            }
            if !(is_whole && previous.is_finite() && error < FAST_PROGRESS * previous) {
                form.raise_weights_to_margins(size);
                form.factor(size)?;
            }
            previous = error;
            self.aim(form, mismatch);
        }
        Err(Refusal::Singular)
    }

    /// Adds Newton's step to the pending changes.
    fn aim(&mut self, form: &mut SlackForm<'_>, mismatch: &Mismatch) {
        for (k, direction) in self.direction.iter_mut().enumerate() {
            *direction = match self.pending[k] {
                0.0 => 0.0,
                pending => -pending / form.places[k].mobility,
            };
        }
        form.refine_once_more(Some(&mismatch.residual), &mut self.direction);
        let mut share = 1.0_f64;
        for (k, step) in self.direction.iter_mut().enumerate() {
            let (place, aim) = (&form.places[k], form.y[k] + self.pending[k]);
            *step = -place.mobility * *step - self.pending[k];
            if form.charts[k].is_logarithmic() && place.ahead(-*step) >= place.ahead(*step) {
                let depth = (-aim * step.signum()).max(0.0);
                share = share.min((depth + LONGEST_RISE) / step.abs());
            }
        }
        for (pending, step) in self.pending.iter_mut().zip(&self.direction) {
            *pending += share * step;
        }
    }

    /// Makes as much of each pending change as is safe, and returns whether that is all of them. A
    /// logarithm may rise to the `negligible` level at once.
    fn advance(&mut self, form: &mut SlackForm<'_>, negligible: f64) -> bool {
        for (k, pending) in self.pending.iter_mut().enumerate() {
            let (chart, place, y) = (&form.charts[k], &form.places[k], &mut form.y[k]);
            let (whole, sign) = (*y + *pending, pending.signum());
            let (ahead, behind) = (place.ahead(-sign), place.ahead(sign));
            let rises = chart.is_logarithmic() && ahead >= behind && pending.abs() > SMALL_CHANGE;
            // Multiplied by `sign`, a larger y is further from the nearest wall.
            *y = if rises && sign * whole > negligible {
                let change = pending.abs().min(TO_BOUNDARY * (1.0 + ahead / behind));
                let straight = chart.shift(*y, sign * change).unwrap_or(*y);
                sign * (sign * straight).max(negligible).min(sign * whole)
            } else {
                whole
            };
            *pending = whole - *y;
        }
        self.pending.iter().all(|&pending| pending == 0.0)
    }
}
