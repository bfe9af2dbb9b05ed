//! Tells a descent without end from one that merely has far to go.
//!
//! The run is looked at each time x or F has grown by a large factor. It is unbounded once F keeps
//! its pace from one such stretch to the next, and nothing that could stop it is coming nearer.

use flow::Hessian;

use crate::form::{Form, Point, dot, largest, span};

/// The growth over one stretch, and the growth in all before any claim is made.
const STRETCH: f64 = 1e5;
const VAST: f64 = 1e20;
/// Something that keeps this share of its pace has not slowed.
const STEADY: f64 = 0.5;
/// A smaller move, relative to a value's size or terms, is that of one that has all but arrived.
const SETTLING: f64 = 1e-8;

pub(super) struct Runaway {
    first_objective: f64,
    /// How far the run had grown at the last look, F then, and x with the bodies.
    growth: f64,
    objective: f64,
    values: Vec<f64>,
    /// Over the stretch before that, for each factor of e: the fall of F, and the move of each value.
    fall: f64,
    paces: Vec<f64>,
    /// The curvature along that stretch, over the slope.
    bend: f64,
}

impl Runaway {
    pub fn new(point: &Point) -> Self {
        let values = [&point.at.x[..], &point.at.bodies].concat();
        Self {
            first_objective: point.at.objective,
            growth: span(largest(&point.at.x)),
            objective: point.at.objective,
            fall: f64::INFINITY,
            paces: vec![0.0; values.len()],
            bend: 0.0,
            values,
        }
    }

    /// Takes the next point, with H_xx if that is known, and says whether the run is unbounded.
    pub fn is_endless(
        &mut self,
        form: &Form,
        point: &Point,
        loose: &[bool],
        hessian: Option<&Hessian>,
    ) -> bool {
        let at = &point.at;
        let growth = largest(&at.x).max(-at.objective / span(self.first_objective));
        if growth < STRETCH * self.growth {
            return false;
        }
        let length = (growth / std::mem::replace(&mut self.growth, growth)).ln();
        let fall = (std::mem::replace(&mut self.objective, at.objective) - at.objective) / length;
        let keeps_falling = fall > STEADY * std::mem::replace(&mut self.fall, fall) && fall > 0.0;
        let moves = at.x.iter().chain(&at.bodies).zip(&mut self.values);
        let moves: Vec<_> = moves
            .map(|(&z, old)| z - std::mem::replace(old, z))
            .collect();
        let mut nears_wall = false;
        for k in (0..moves.len()).filter(|&k| form.moves(k)) {
            let terms = k.checked_sub(form.n).map_or(0.0, |j| point.terms(form, j));
            let pace = moves[k].abs() / length;
            let before = std::mem::replace(&mut self.paces[k], pace);
            let room = form.room_downhill(k, self.values[k], -moves[k]);
            // A variable in no row that takes ever less of its room is settling on its own wall.
            let settles = loose[k] && pace * (room + moves[k].abs()) < before * room;
            nears_wall |= room.is_finite()
                && !settles
                && moves[k].abs() > SETTLING * span(terms.max(self.values[k].abs()))
                && (pace > before / STEADY
                    || pace > STEADY * before && pace * f64::MAX.ln() > room);
        }
        let entries = hessian
            .iter()
            .flat_map(|h| h.pattern().entries().zip(h.values()));
        let curvatures =
            entries.map(|((i, j), h)| h * moves[i] * moves[j] * if i == j { 1.0 } else { 2.0 });
        let bend = curvatures.sum::<f64>() / dot(&at.gradient, &moves).abs();
        let bends_up = STEADY * bend > std::mem::replace(&mut self.bend, bend).max(0.0);
        growth > VAST && keeps_falling && !nears_wall && !bends_up
    }
}
