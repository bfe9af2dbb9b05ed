//! Hit-and-run (Smith, 1984): a random walk that preserves the uniform distribution on any set.

use flow::Bounds;
use rand::RngExt;

use super::Generator;
use super::probe::FeasibilityTest;
use crate::setup::vectors::{add, dot, extent};

/// After this many infeasible trial points, the walker stays where it is.
const MOST_SHRINKS: usize = 80;
/// The margin of a fitted box on each side, as a fraction of the points' extent.
const SPARE: f64 = 0.25;

/// A box within the linear equalities.
pub(super) struct FittedBox {
    pub corner: Vec<f64>,
    pub edges: Vec<Vec<f64>>,
}

impl FittedBox {
    /// The box along these orthonormal `edges` that holds `points` with room to spare.
    pub fn around(points: &[Vec<f64>], mut edges: Vec<Vec<f64>>) -> Self {
        let mut corner = points[0].clone();
        for edge in &mut edges {
            let (low, high) = extent(points.iter().map(|x| dot(x, edge)));
            let offset = low - SPARE * (high - low) - dot(&points[0], edge);
            add(&mut corner, offset, edge);
            let length = (1.0 + 2.0 * SPARE) * (high - low);
            edge.iter_mut().for_each(|entry| *entry *= length);
        }
        Self { corner, edges }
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

    /// Steps parallel to the line through two members of an `ensemble`, which suits a long, thin
    /// set. Without one, steps in a random direction along the equalities.
    pub fn step(&mut self, ensemble: Option<&[Vec<f64>]>, window: &[Bounds], rng: &mut Generator) {
        if let Some(ensemble) = ensemble {
            let first = rng.random_range(0..ensemble.len());
            let second = (first + rng.random_range(1..ensemble.len())) % ensemble.len();
            let pairs = ensemble[first].iter().zip(&ensemble[second]);
            (self.direction.iter_mut().zip(pairs)).for_each(|(entry, (a, b))| *entry = a - b);
        } else {
            self.direction.fill_with(|| rng.random::<f64>() - 0.5);
            self.probe.project(&self.x, &mut self.direction);
        }
        self.move_along_chord(window, rng);
    }

    /// Draws points on the window's chord through x until one is feasible. Each failure shrinks the
    /// chord towards x, as in slice sampling (Neal, 2003).
    fn move_along_chord(&mut self, window: &[Bounds], rng: &mut Generator) {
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

    /// Moves to the probe's point, if that is feasible.
    pub fn accept_if_feasible(&mut self, window: &[Bounds]) -> bool {
        let is_admitted = self.probe.admits(window);
        if is_admitted {
            self.x.copy_from_slice(&self.probe.point.x);
        }
        is_admitted
    }
}
