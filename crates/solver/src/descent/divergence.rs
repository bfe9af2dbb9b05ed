//! Tells a descent without end from one that merely has far to go.
//!
//! The run is looked at each time x or F has grown by a large factor. It is unbounded once F keeps
//! its pace from one such stretch to the next, and nothing that could stop it is coming nearer.

use crate::descent::state::Descent;
use crate::point::Point;
use crate::step::entries;
use crate::tuning::divergence::*;
use crate::vector::{largest, span};

/// A stretch of the run.
pub(super) struct Divergence {
    first_objective: f64,
    /// At its end: how far the run had grown, F, and x with the bodies.
    growth: f64,
    objective: f64,
    values: Vec<f64>,
    /// For each factor of e in growth: the fall of F, and the move of each value.
    fall: f64,
    paces: Vec<f64>,
    /// The curvature along it, over the slope.
    curvature: f64,
}

impl Divergence {
    pub fn new(point: &Point) -> Self {
        Self {
            first_objective: point.at.objective,
            growth: span(largest(&point.at.x)),
            objective: point.at.objective,
            values: point.values().collect(),
            fall: f64::INFINITY,
            paces: vec![0.0; point.z.len()],
            curvature: 0.0,
        }
    }

    /// If the point ends another stretch, compares that with this one and takes its place.
    pub fn is_unbounded(&mut self, descent: &Descent) -> bool {
        let point = &*descent.point;
        let growth = largest(&point.at.x).max(-point.at.objective / span(self.first_objective));
        if growth < STRETCH * self.growth {
            return false;
        }
        let length = (growth / self.growth).ln();
        let ends = point.values().zip(&self.values);
        let moves: Vec<_> = ends.map(|(new, old)| new - old).collect();
        let next = Self {
            first_objective: self.first_objective,
            growth,
            objective: point.at.objective,
            values: point.values().collect(),
            fall: (self.objective - point.at.objective) / length,
            paces: moves.iter().map(|moved| moved.abs() / length).collect(),
            curvature: curvature(descent, &moves) / point.slope(&moves).abs(),
        };
        let keeps_falling = next.fall > STEADY * self.fall && next.fall > 0.0;
        let curves_up = STEADY * next.curvature > self.curvature.max(0.0);
        let mut moving = (0..moves.len()).filter(|&k| point.form.moves(k));
        let nears_wall = moving.any(|k| next.nears_wall(descent, k, moves[k], self.paces[k]));
        *self = next;
        growth > VAST && keeps_falling && !curves_up && !nears_wall
    }

    /// Whether value `k`, which has `moved` so far and had this pace `before`, will reach a wall.
    fn nears_wall(&self, descent: &Descent, k: usize, moved: f64, before: f64) -> bool {
        let (point, value, pace) = (&*descent.point, self.values[k], self.paces[k]);
        let room = point.form.room_downhill(k, value, -moved);
        let terms = k.checked_sub(point.form.n).map_or(0.0, |j| point.terms(j));
        let is_moving = moved.abs() > SETTLING * span(terms.max(value.abs()));
        // A variable in no row that takes ever less of its room is settling on its own wall.
        let settles = !descent.is_coupled[k] && pace * (room + moved.abs()) < before * room;
        let arrives_in_time = pace > STEADY * before && pace * f64::MAX.ln() > room;
        room.is_finite() && is_moving && !settles && (pace > before / STEADY || arrives_in_time)
    }
}

/// `moves`ᵀ H `moves`, or 0 if H is not known.
fn curvature(descent: &Descent, moves: &[f64]) -> f64 {
    let known = entries(&descent.stepper.hessian).filter(|_| descent.has_hessian);
    let terms = known.map(|(i, j, h)| h * moves[i] * moves[j] * if i == j { 1.0 } else { 2.0 });
    terms.sum()
}
