//! Hit-and-run (Smith, 1984): a random walk that preserves the uniform distribution on any set.

use flow::Bounds;
use rand::RngExt;
use rand::rngs::Xoshiro256PlusPlus;

use super::probe::FeasibilityTest;
use crate::setup::vectors::{add, dot, extent};

/// After this many infeasible trial points, the walker stays where it is.
const MOST_SHRINKS: usize = 80;
/// The margin of a fitted box on each side, as a fraction of the points' extent.
const SPARE: f64 = 0.25;

/// A box within the linear equalities.
pub(super) struct FittedBox {
    corner: Vec<f64>,
    edges: Vec<Vec<f64>>,
}

impl FittedBox {
    /// The box with edges along these orthonormal `tangents` that holds `points` with room to spare.
    pub fn around(points: &[Vec<f64>], mut tangents: Vec<Vec<f64>>) -> Self {
        let mut corner = points[0].clone();
        for tangent in &mut tangents {
            let (low, high) = extent(points.iter().map(|x| dot(x, tangent)));
            add(
                &mut corner,
                low - SPARE * (high - low) - dot(&points[0], tangent),
                tangent,
            );
            tangent
                .iter_mut()
                .for_each(|entry| *entry *= (1.0 + 2.0 * SPARE) * (high - low));
        }
        Self {
            corner,
            edges: tangents,
        }
    }
}

pub(super) struct Walker<'a> {
    pub probe: FeasibilityTest<'a>,
    pub x: Vec<f64>,
    direction: Vec<f64>,
}

impl<'a> Walker<'a> {
    pub fn new(probe: FeasibilityTest<'a>, x: &[f64]) -> Self {
        Self {
            probe,
            x: x.to_vec(),
            direction: x.to_vec(),
        }
    }

    /// Steps in a random direction along the equalities.
    pub fn step_randomly(&mut self, window: &[Bounds], rng: &mut Xoshiro256PlusPlus) {
        self.direction.fill_with(|| rng.random::<f64>() - 0.5);
        self.probe.project(&self.x, &mut self.direction);
        self.step(window, rng);
    }

    /// Steps parallel to the line through two members of `ensemble`. Such directions suit a long, thin
    /// set.
    pub fn step_along_pair(
        &mut self,
        ensemble: &[Vec<f64>],
        window: &[Bounds],
        rng: &mut Xoshiro256PlusPlus,
    ) {
        let first = rng.random_range(0..ensemble.len());
        let second = (first + rng.random_range(1..ensemble.len())) % ensemble.len();
        let pairs = ensemble[first].iter().zip(&ensemble[second]);
        (self.direction.iter_mut().zip(pairs)).for_each(|(entry, (a, b))| *entry = a - b);
        self.step(window, rng);
    }

    /// Draws one point from `fitted_box`, or else from the window, and moves there if it is feasible.
    pub fn try_box_point(
        &mut self,
        fitted_box: Option<&FittedBox>,
        window: &[Bounds],
        rng: &mut Xoshiro256PlusPlus,
    ) -> bool {
        let x = &mut self.probe.point.x;
        if let Some(FittedBox { corner, edges }) = fitted_box {
            x.copy_from_slice(corner);
            edges.iter().for_each(|edge| add(x, rng.random(), edge));
        } else {
            for (x, side) in x.iter_mut().zip(window) {
                *x = side.lower + rng.random::<f64>() * (side.upper - side.lower);
            }
        }
        self.accept_if_feasible(window)
    }

    /// Draws points on the window's chord through x until one is feasible. Each failure shrinks the
    /// chord towards x, as in slice sampling (Neal, 2003).
    fn step(&mut self, window: &[Bounds], rng: &mut Xoshiro256PlusPlus) {
        let (mut back, mut ahead) = (f64::NEG_INFINITY, f64::INFINITY);
        for ((x, &slope), side) in self.x.iter().zip(&self.direction).zip(window) {
            if slope != 0.0 {
                let (a, b) = ((side.lower - x) / slope, (side.upper - x) / slope);
                (back, ahead) = (back.max(a.min(b)), ahead.min(a.max(b)));
            }
        }
        if !(ahead - back).is_finite() {
            return;
        }
        for _ in 0..MOST_SHRINKS {
            let t = back + rng.random::<f64>() * (ahead - back);
            let line = self.x.iter().zip(&self.direction);
            (self.probe.point.x.iter_mut().zip(line)).for_each(|(to, (x, d))| *to = x + t * d);
            if self.accept_if_feasible(window) {
                return;
            }
            *(if t < 0.0 { &mut back } else { &mut ahead }) = t;
        }
    }

    fn accept_if_feasible(&mut self, window: &[Bounds]) -> bool {
        let is_admitted = self.probe.admits(window);
        if is_admitted {
            self.x.copy_from_slice(&self.probe.point.x);
        }
        is_admitted
    }
}
