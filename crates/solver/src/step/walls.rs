//! The finite sides of the box, with the distance to each and the pressure on it.

use super::Direction;
use crate::form::{Form, dot};

/// One finite bound of a coordinate that moves.
#[derive(Clone, Copy)]
pub(crate) struct Wall {
    /// The coordinate of z.
    pub k: usize,
    /// 1 for a lower bound and −1 for an upper one.
    pub side: f64,
    pub at: f64,
}

impl Wall {
    /// The distance from `z`, which is positive even where rounding has put `z` on the wall.
    pub fn distance(self, z: &[f64]) -> f64 {
        let least = (0.25 * f64::EPSILON * self.at.abs()).max(1e-100);
        (self.side * (z[self.k] - self.at)).max(least)
    }

    /// The change of the distance along `dz`.
    pub fn change(self, dz: &[f64]) -> f64 {
        self.side * dz[self.k]
    }

    /// Moves `z` out to this distance if it is nearer.
    pub fn keep_off(self, z: &mut [f64], distance: f64) {
        if self.side * (z[self.k] - self.at) < distance {
            z[self.k] = self.at + self.side * distance;
        }
    }
}

pub(crate) struct Walls {
    pub list: Vec<Wall>,
    /// The distances.
    pub d: Vec<f64>,
    /// The pressures, which are positive, and tend to the walls' multipliers.
    pub w: Vec<f64>,
}

impl Walls {
    pub fn new(form: &Form) -> Self {
        let mut list = Vec::with_capacity(2 * form.bounds.len());
        for (k, bounds) in form.bounds.iter().enumerate() {
            let sides = [(1.0, bounds.lower), (-1.0, bounds.upper)].into_iter();
            let finite = sides.filter(|(_, at)| at.is_finite() && form.moves(k));
            list.extend(finite.map(|(side, at)| Wall { k, side, at }));
        }
        Self {
            d: vec![1.0; list.len()],
            w: vec![0.0; list.len()],
            list,
        }
    }

    pub fn len(&self) -> usize {
        self.list.len()
    }

    /// The number of walls, or 1 if there are none, to take a mean with.
    pub fn count(&self) -> f64 {
        self.len().max(1) as f64
    }

    pub fn measure(&mut self, z: &[f64]) {
        (self.d.iter_mut().zip(&self.list)).for_each(|(d, wall)| *d = wall.distance(z));
    }

    /// Sets every w·d to `mu`.
    pub fn centre(&mut self, mu: f64) {
        (self.w.iter_mut().zip(&self.d)).for_each(|(w, d)| *w = mu / d);
    }

    /// Σ w·d
    pub fn gap(&self) -> f64 {
        dot(&self.w, &self.d)
    }

    /// Σ w·d after these shares of a step.
    pub fn gap_after(&self, step: &Direction, primal: f64, dual: f64) -> f64 {
        let product = |(i, wall): (usize, &Wall)| {
            let distance = self.d[i] + primal * wall.change(&step.z);
            distance.max(0.0) * (self.w[i] + dual * step.w[i]).max(0.0)
        };
        self.list.iter().enumerate().map(product).sum()
    }

    /// The multiple of `dz` that first reaches a wall, among those of the `chosen` coordinates.
    pub fn reach(&self, dz: &[f64], chosen: impl Fn(usize) -> bool) -> f64 {
        let walls = self
            .list
            .iter()
            .zip(&self.d)
            .filter(|(wall, _)| chosen(wall.k));
        walls
            .fold(0.0, |most: f64, (wall, d)| most.max(-wall.change(dz) / d))
            .abs()
            .recip()
    }

    /// The multiple of `dw` that first takes a pressure to zero.
    pub fn pressure_reach(&self, dw: &[f64]) -> f64 {
        let rates = dw.iter().zip(&self.w).map(|(dw, w)| -dw / w);
        rates.fold(0.0, f64::max).abs().recip()
    }

    /// Keeps `z` at least this share of the last measured distance from each wall.
    pub fn clip(&self, z: &mut [f64], share: f64) {
        for (wall, d) in self.list.iter().zip(&self.d) {
            wall.keep_off(z, share * d);
        }
    }

    pub(super) fn add_stiffness(&self, diagonal: &mut [f64]) {
        for (i, wall) in self.list.iter().enumerate() {
            diagonal[wall.k] += self.w[i] / self.d[i];
        }
    }

    pub(super) fn add_force(&self, aims: &[f64], force: &mut [f64]) {
        for (i, wall) in self.list.iter().enumerate() {
            force[wall.k] += wall.side * aims[i] / self.d[i];
        }
    }

    /// The change of w that brings w·d to its aim, to first order.
    pub(super) fn pressure_change(&self, aims: &[f64], dz: &[f64], dw: &mut [f64]) {
        for (i, wall) in self.list.iter().enumerate() {
            dw[i] = (aims[i] - self.w[i] * wall.change(dz)) / self.d[i] - self.w[i];
        }
    }
}
