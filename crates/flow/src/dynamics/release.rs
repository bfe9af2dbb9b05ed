//! Section 1's two devices: a wall counts only within ε, and only if the motion is towards it.
//!
//! The motion depends on which walls count, so the two are found together. The velocity
//! minimises a strictly convex, piecewise quadratic function, which makes it unique.

use integrators::Refusal;

use super::barrier::BarrierFlow;
use super::pieces::Pieces;
use super::point::{Motion, Point};
use super::traits::{Family, Traits};
use super::{Dynamics, Velocity};
use crate::linalg::extremes::larger;
use crate::problem::error::{Error, Fault};
use crate::problem::{Bounds, Problem};
use crate::slack::chart::Contact;
use crate::slack::form::SlackForm;
use crate::slack::nearest::Side;

/// For this many rounds, all wrong guesses of direction are flipped at once (block pivoting). After
/// that only the first is flipped, which cannot cycle (Murty's least-index rule).
const BLOCK_ROUNDS: usize = 8;
/// An entry of H below this fraction of the weighted gradient may have either sign.
const NOISE: f64 = 1e-13;

pub struct ReleaseFlow {
    pub epsilon: f64,
}

impl Dynamics for ReleaseFlow {
    fn name(&self) -> &str {
        "release"
    }

    fn traits(&self) -> Traits {
        Traits {
            family: Family::Weighted(Contact::Reachable),
            has_pieces: true,
            title: None,
            ..BarrierFlow.traits()
        }
    }

    fn parameters(&self) -> Vec<(&str, f64)> {
        vec![("epsilon", self.epsilon)]
    }

    fn build(&self, problem: &dyn Problem, values: &[f64]) -> Result<Box<dyn Velocity>, Error> {
        let epsilon = Error::positive(values[0], "epsilon must be positive and finite")?;
        let n = problem.variables().len();
        Ok(Box::new(Release {
            epsilon,
            falls: vec![false; n + problem.constraints().len()],
            velocity: vec![0.0; n],
        }))
    }
}

struct Release {
    epsilon: f64,
    /// Whether each coordinate is taken to be moving down.
    falls: Vec<bool>,
    velocity: Vec<f64>,
}

impl Velocity for Release {
    fn reach(&self) -> f64 {
        self.epsilon
    }

    fn weight_slope(&self, at: &Point<'_, '_>, k: usize) -> f64 {
        let (form, place) = (&*at.form, &at.form.places[k]);
        let (distance, sign) = match self.falls[k] {
            true => (place.below, 1.0),
            false => (place.above, -1.0),
        };
        let (barrier, is_row) = (&form.charts[k].barrier, k >= form.n);
        let is_near = distance < self.epsilon && !form.charts[k].bounds.is_equality();
        let slope = barrier.slope(distance)
            / if is_row {
                1.0
            } else {
                barrier.value(self.epsilon)
            };
        if is_near && slope.is_finite() {
            sign * slope
        } else {
            0.0
        }
    }

    fn evaluate(&mut self, at: &mut Point<'_, '_>, mut out: Motion<'_>) -> Result<(), Fault> {
        let (form, h, pieces) = (&mut *at.form, &mut *at.h, &mut *at.pieces);
        for ((falls, place), held) in self.falls.iter_mut().zip(&form.places).zip(&pieces.held) {
            *falls = match held {
                Side::Lower | Side::Upper if pieces.is_extended => *held == Side::Lower,
                _ => place.below < place.above,
            };
        }
        for round in 0..BLOCK_ROUNDS + 4 * h.len() {
            for k in 0..h.len() {
                form.weights[k] = weight(form, pieces, k, self.falls[k]);
            }
            // The velocity jumps where a row comes within ε, and stages on both sides of a jump can
            // cancel, so that an implicit step never passes it.
            for k in (form.n..h.len()).filter(|_| pieces.is_extended) {
                if pieces.held[k] == Side::Free && !form.charts[k].bounds.is_equality() {
                    form.weights[k] = f64::INFINITY;
                }
            }
            form.reduce(form.size(), at.damping, h)?;
            for (i, velocity) in self.velocity.iter_mut().enumerate() {
                *velocity = -form.charts[i].sign * form.weights[i] * h[i];
            }
            if pieces.is_extended || !self.correct_guesses(form, pieces, h, round < BLOCK_ROUNDS) {
                if !pieces.is_extended {
                    at.is_past_kink = self.record_piece(form, pieces);
                }
                (out.coordinates().enumerate()).for_each(|(k, dy)| *dy = self.speed(form, h, k));
                return Ok(());
            }
        }
        Err(Refusal::Singular.into())
    }
}

impl Release {
    /// Records the present piece: the direction of each coordinate that is within ε of a wall.
    /// Returns whether a kink lies between it and the last.
    fn record_piece(&self, form: &SlackForm<'_>, pieces: &mut Pieces) -> bool {
        let mut has_kink = false;
        for (k, (chart, place)) in form.charts.iter().zip(&form.places).enumerate() {
            let is_near = place.nearest() < self.epsilon && !chart.bounds.is_equality();
            let side = match (is_near, self.falls[k]) {
                (false, _) => Side::Free,
                (true, true) => Side::Lower,
                (true, false) => Side::Upper,
            };
            // Where a row comes within reach there is a jump, which has its own error control.
            let last = std::mem::replace(&mut pieces.own[k], side);
            has_kink |= last != side && (k < form.n || last != Side::Free && is_near);
            pieces.speeds[k] = match pieces.held[k] {
                Side::Lower if is_near => Bounds::at_most(0.0),
                Side::Upper if is_near => Bounds::at_least(0.0),
                _ => Bounds::FREE,
            };
        }
        has_kink
    }

    /// Flips the guessed direction of the first coordinate that moves against it, or of `all` such
    /// coordinates, if that changes a weight. Returns whether any guess was flipped.
    fn correct_guesses(
        &mut self,
        form: &SlackForm<'_>,
        pieces: &Pieces,
        h: &[f64],
        all: bool,
    ) -> bool {
        // A variable enters (1.3) by its weight, so a huge cost on one at its wall disturbs no other.
        let weighted_slopes = form.point.gradient.iter().zip(&form.weights);
        let noise =
            NOISE * weighted_slopes.fold(0.0, |most, (g, weight)| larger((g * weight).abs(), most));
        let mut corrected = false;
        for k in (0..h.len()).filter(|&k| form.places[k].nearest() < self.epsilon) {
            // A coordinate held on a wall has no speed, but its entry of H still has a sign.
            let rise = match form.weights[k] {
                f64::INFINITY => self.speed(form, h, k),
                _ => -form.charts[k].sign * h[k],
            };
            let against = if self.falls[k] { rise } else { -rise };
            let is_held = self.falls[k] == (form.places[k].below < form.places[k].above);
            let is_wrong = against > if is_held { 0.0 } else { noise };
            if is_wrong && weight(form, pieces, k, !self.falls[k]) != form.weights[k] {
                self.falls[k] = !self.falls[k];
                corrected = true;
                if !all {
                    break;
                }
            }
        }
        corrected
    }

    #[inline(always)]
    fn speed(&self, form: &SlackForm<'_>, h: &[f64], k: usize) -> f64 {
        match form.weights[k] {
            f64::INFINITY => form.row_speed(k - form.n, &self.velocity),
            weight => -form.charts[k].sign * weight * h[k],
        }
    }
}

/// The weight of a coordinate that moves down or up.
#[inline(always)]
fn weight(form: &SlackForm<'_>, pieces: &Pieces, k: usize, falls: bool) -> f64 {
    if k >= form.n && pieces.ignored.get(k - form.n) == Some(&true) {
        return f64::INFINITY;
    }
    let place = &form.places[k];
    form.weight_within_reach(k, if falls { place.below } else { place.above })
}
