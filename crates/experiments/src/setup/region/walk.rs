//! Hit-and-run: a random walk that keeps the uniform distribution on a set, whatever its shape.

use flow::Bounds;
use rand::RngExt;
use rand::rngs::Xoshiro256PlusPlus;

use super::probe::Probe;
use crate::setup::basis::{add, dot, extent};

/// A chord is shortened this often before the walker stays where it is.
const MOST_SHRINKS: usize = 80;
/// The share of its width by which a frame reaches beyond the points on each side.
const SPARE: f64 = 0.25;

/// A box within the linear equalities.
pub(super) struct Frame {
    corner: Vec<f64>,
    edges: Vec<Vec<f64>>,
}

impl Frame {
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
    pub probe: Probe<'a>,
    pub x: Vec<f64>,
    direction: Vec<f64>,
}

impl<'a> Walker<'a> {
    pub fn new(probe: Probe<'a>, x: &[f64]) -> Self {
        Self {
            probe,
            x: x.to_vec(),
            direction: x.to_vec(),
        }
    }

    /// Steps in a random direction along the equalities.
    pub fn wander(&mut self, window: &[Bounds], rng: &mut Xoshiro256PlusPlus) {
        self.direction.fill_with(|| rng.random::<f64>() - 0.5);
        self.probe.flatten(&self.x, &mut self.direction);
        self.step(window, rng);
    }

    /// Steps along the line through two points of `crowd`. Such lines follow a thin set.
    pub fn follow(&mut self, crowd: &[Vec<f64>], window: &[Bounds], rng: &mut Xoshiro256PlusPlus) {
        let first = rng.random_range(0..crowd.len());
        let second = (first + rng.random_range(1..crowd.len())) % crowd.len();
        let pairs = crowd[first].iter().zip(&crowd[second]);
        (self.direction.iter_mut().zip(pairs)).for_each(|(entry, (a, b))| *entry = a - b);
        self.step(window, rng);
    }

    /// Tries one point of the frame, or else of the window, and goes there if it is in the set.
    pub fn jump(
        &mut self,
        frame: Option<&Frame>,
        window: &[Bounds],
        rng: &mut Xoshiro256PlusPlus,
    ) -> bool {
        let x = &mut self.probe.point.x;
        if let Some(Frame { corner, edges }) = frame {
            x.copy_from_slice(corner);
            edges.iter().for_each(|edge| add(x, rng.random(), edge));
        } else {
            for (x, side) in x.iter_mut().zip(window) {
                *x = side.lower + rng.random::<f64>() * (side.upper - side.lower);
            }
        }
        self.arrives(window)
    }

    /// Tries points of the window's chord, which shrinks towards x at each miss (Neal, 2003).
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
            if self.arrives(window) {
                return;
            }
            *(if t < 0.0 { &mut back } else { &mut ahead }) = t;
        }
    }

    fn arrives(&mut self, window: &[Bounds]) -> bool {
        let is_admitted = self.probe.admits(window);
        if is_admitted {
            self.x.copy_from_slice(&self.probe.point.x);
        }
        is_admitted
    }
}
