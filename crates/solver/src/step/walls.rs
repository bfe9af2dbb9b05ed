//! The walls: the finite bounds on z, each with its distance and its multiplier.

use crate::form::Form;
use crate::step::Direction;
use crate::tuning::{TINY, step::HALF_ULP};
use crate::vector::max_of;

/// One finite bound of a coordinate that moves.
#[derive(Clone, Default)]
pub(crate) struct FiniteBound {
    /// The coordinate of z.
    pub k: usize,
    /// 1 for a lower bound and −1 for an upper one.
    pub side: f64,
    /// The value of the bound.
    pub at: f64,
    /// The distance last measured.
    pub d: f64,
    /// The bound multiplier, which is positive.
    pub w: f64,
    /// The w·d that the next step aims for.
    pub target: f64,
}

impl FiniteBound {
    /// The distance from `z`, which is positive even where rounding has put `z` on the wall.
    pub fn distance(&self, z: &[f64]) -> f64 {
        (self.side * (z[self.k] - self.at)).max((HALF_ULP * self.at.abs()).max(TINY))
    }

    /// The change of the distance along `dz`.
    pub fn change(&self, dz: &[f64]) -> f64 {
        self.side * dz[self.k]
    }
}

#[derive(Clone)]
pub(crate) struct FiniteBounds {
    pub list: Vec<FiniteBound>,
}

impl FiniteBounds {
    pub fn new(form: &Form) -> Self {
        let mut list = Vec::with_capacity(2 * form.bounds.len());
        for (k, bounds) in form.bounds.iter().enumerate() {
            for (side, at) in [(1.0, bounds.lower), (-1.0, bounds.upper)] {
                if at.is_finite() && form.moves(k) {
                    list.push(FiniteBound {
                        k,
                        side,
                        at,
                        d: 1.0,
                        ..FiniteBound::default()
                    });
                }
            }
        }
        Self { list }
    }

    /// The number of walls as a divisor for means, so at least 1.
    pub fn count(&self) -> f64 {
        self.list.len().max(1) as f64
    }

    pub fn measure(&mut self, z: &[f64]) {
        for wall in &mut self.list {
            wall.d = wall.distance(z);
        }
    }

    /// Σ w·d
    pub fn gap(&self) -> f64 {
        self.list.iter().map(|wall| wall.w * wall.d).sum()
    }

    /// Σ w·d after a step with these `primal` and `dual` lengths.
    pub fn gap_after(&self, step: &Direction, primal: f64, dual: f64) -> f64 {
        let product = |(wall, dw): (&FiniteBound, &f64)| {
            (wall.d + primal * wall.change(&step.z)).max(0.0) * (wall.w + dual * dw).max(0.0)
        };
        self.list.iter().zip(&step.w).map(product).sum()
    }

    /// The multiple of `dz` that first reaches a wall, among those of the `chosen` coordinates.
    pub fn max_step(&self, dz: &[f64], chosen: impl Fn(usize) -> bool) -> f64 {
        let walls = self.list.iter().filter(|wall| chosen(wall.k));
        1.0 / max_of(walls.map(|wall| -wall.change(dz) / wall.d)).abs()
    }

    /// The multiple of `dw` that first takes a bound multiplier to zero.
    pub fn max_dual_step(&self, dw: &[f64]) -> f64 {
        1.0 / max_of(self.list.iter().zip(dw).map(|(wall, dw)| -dw / wall.w)).abs()
    }

    /// Keeps `z` at least this `fraction` of the last measured distance from each wall.
    pub fn clip(&self, z: &mut [f64], fraction: f64) {
        for wall in &self.list {
            let least = fraction * wall.d;
            if wall.side * (z[wall.k] - wall.at) < least {
                z[wall.k] = wall.at + wall.side * least;
            }
        }
    }
}
