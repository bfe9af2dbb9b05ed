//! Tells an unbounded problem from a problem whose minimum is merely far away.
//!
//! The run is checked each time that x or F has grown by a large factor. The problem is unbounded
//! if F falls as fast as in the previous interval, per logarithm of growth, and neither a wall nor
//! upward curvature is about to stop it.

use crate::descent::state::FeasibleDescent;
use crate::point::SlackPoint;
use crate::tuning::divergence::*;
use crate::units::Units;
use crate::vector::{magnitude, norm_inf};

/// The last interval between two checks.
pub(super) struct Divergence {
    first_objective: f64,
    /// At the end of the interval: the growth of the run, F, and the values (x, R(x)).
    growth: f64,
    objective: f64,
    values: Vec<f64>,
    /// The fall of F and the change in each value, per unit of ln(growth).
    fall_rate: f64,
    rates: Vec<f64>,
    /// The curvature of the Lagrangian along the interval, divided by the slope of F.
    curvature: f64,
}

impl Divergence {
    pub fn new(point: &SlackPoint) -> Self {
        Self {
            first_objective: point.at.objective,
            growth: magnitude(norm_inf(&point.at.x)),
            objective: point.at.objective,
            values: point.values().collect(),
            fall_rate: f64::INFINITY,
            rates: vec![0.0; point.z.len()],
            curvature: 0.0,
        }
    }

    /// Whether the problem is unbounded. Once the run has grown enough, this closes a new interval
    /// and compares it with the last.
    ///
    /// The growth must be large both in the round's `units` and in the user's. Units that were
    /// fitted to a tiny start make an ordinary x look huge.
    pub fn is_unbounded(&mut self, descent: &FeasibleDescent, units: &Units) -> bool {
        let point = &*descent.point;
        let growth_in = |x: &[f64], unit: f64| {
            norm_inf(x).max(-point.at.objective * unit / magnitude(self.first_objective * unit))
        };
        let growth = growth_in(&point.at.x, 1.0);
        if growth < CHECK_GROWTH * self.growth {
            return false;
        }
        let least_growth = growth.min(growth_in(&units.multiply(&point.at.x), units.objective()));
        let length = (growth / self.growth).ln();
        let ends = point.values().zip(&self.values);
        let moves: Vec<_> = ends.map(|(new, old)| new - old).collect();
        let next = Self {
            first_objective: self.first_objective,
            growth,
            objective: point.at.objective,
            values: point.values().collect(),
            fall_rate: (self.objective - point.at.objective) / length,
            rates: moves.iter().map(|moved| moved.abs() / length).collect(),
            curvature: curvature(descent, &moves) / point.slope(&moves).abs(),
        };
        let keeps_falling = next.fall_rate > STEADY_RATIO * self.fall_rate && next.fall_rate > 0.0;
        let curves_up = STEADY_RATIO * next.curvature > self.curvature.max(0.0);
        let mut moving = (0..moves.len()).filter(|&k| point.form.moves(k));
        let nears_wall = moving.any(|k| next.nears_wall(descent, k, moves[k], self.rates[k]));
        *self = next;
        least_growth > MIN_GROWTH && keeps_falling && !curves_up && !nears_wall
    }

    /// Whether value `k` is on course to reach a wall. It has `moved` by this much in the present
    /// interval, and had the rate `before` in the previous interval.
    fn nears_wall(&self, descent: &FeasibleDescent, k: usize, moved: f64, before: f64) -> bool {
        let (point, value, rate) = (&*descent.point, self.values[k], self.rates[k]);
        let room = point.form.downhill_gap(k, value, -moved);
        let terms = k.checked_sub(point.form.n).map_or(0.0, |j| point.terms(j));
        let is_moving = moved.abs() > NEGLIGIBLE_MOVE * magnitude(terms.max(value.abs()));
        // An uncoupled variable that converges to its own bound cannot stop the others.
        let settles = !descent.is_coupled[k] && rate * (room + moved.abs()) < before * room;
        let arrives_in_time = rate > STEADY_RATIO * before && rate * f64::MAX.ln() > room;
        room.is_finite()
            && is_moving
            && !settles
            && (rate > before / STEADY_RATIO || arrives_in_time)
    }
}

/// `moves`ᵀ H `moves`, or 0 if H is not known.
fn curvature(descent: &FeasibleDescent, moves: &[f64]) -> f64 {
    let mut sum = 0.0;
    if descent.has_hessian {
        (descent.stepper.hessian).multiply(|h| h, |j| moves[j], |i, term| sum += moves[i] * term);
    }
    sum
}
