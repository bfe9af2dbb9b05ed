//! Runs of consecutive variables that share a lower bound and the barrier ξ(z) = z, such as x ≥ 0.
//! Loops over a run read no charts and are vectorised.
//!
//! Without this, the benchmark rows "Sparse" and "Stiff" take 1.14
//! and 1.11 times the instructions.

use std::ops::Range;

use integrators::lanes::{LANES, Lanes, vectorised};

use super::chart::{Chart, flushed};
use super::place::Place;
use crate::linalg::size::Size;

pub(crate) struct Block {
    pub range: Range<usize>,
    wall: f64,
    pub margin: f64,
    /// Each variable's distance from the wall at y = 0.
    units: Vec<f64>,
}

impl Block {
    /// The blocks among the variables with these charts, in order.
    pub fn find(charts: &[Chart]) -> Vec<Self> {
        if charts.len() < LANES {
            return Vec::new();
        }
        let wall = |chart: &Chart| chart.is_plain_exponential().then_some(chart.bounds.lower);
        let mut next = 0;
        let runs = charts.chunk_by(|a, b| wall(a) == wall(b));
        let blocks = runs.filter_map(|run| {
            let first = next;
            next += run.len();
            (run.len() >= LANES).then_some(())?;
            Some(Self {
                range: first..next,
                wall: wall(&run[0])?,
                margin: run[0].margins.0,
                units: run.iter().map(|chart| chart.units.0).collect(),
            })
        });
        blocks.collect()
    }

    /// Splits all the coordinates into consecutive ranges. A range comes with its block, or with
    /// `None` if it lies between blocks.
    #[inline(always)]
    pub fn partition(
        blocks: &[Self],
        size: impl Size,
    ) -> impl Iterator<Item = (Range<usize>, Option<&Self>)> {
        let ((n, m), mut next) = (size.split(), 0);
        // For a small fixed size, this lets the compiler reduce the caller to one plain loop.
        let mut blocks = if n >= LANES { blocks } else { &[] };
        std::iter::from_fn(
            #[inline(always)]
            move || {
                let (end, block) = match blocks {
                    [block, rest @ ..] if block.range.start == next => {
                        blocks = rest;
                        (block.range.end, Some(block))
                    }
                    [block, ..] => (block.range.start, None),
                    [] => (next < n + m).then_some((n + m, None))?,
                };
                Some((std::mem::replace(&mut next, end)..end, block))
            },
        )
    }

    /// [`Chart::move_to`] for the block's part of each slice. Returns whether x is finite.
    #[inline(never)]
    pub fn locate(
        &self,
        y: &[f64],
        x: &mut [f64],
        weights: &mut [f64],
        places: &mut [Place],
    ) -> bool {
        let own = || self.range.clone();
        let (y, x, weights, places) = (
            &y[own()],
            &mut x[own()],
            &mut weights[own()],
            &mut places[own()],
        );
        vectorised(
            #[inline(always)]
            || {
                // The last vector overlaps the one before it.
                for first in (0..y.len())
                    .step_by(LANES)
                    .map(|first| first.min(y.len() - LANES))
                {
                    let lanes = |values: &[f64]| {
                        Lanes(values[first..].first_chunk().copied().unwrap_or_default())
                    };
                    // exp(y) is taken as exp(y/2)², because the exponential in lanes has a narrower
                    // range than a float.
                    let root = (lanes(y) * 0.5).exp();
                    let distances = (lanes(&self.units) * root * root).map(flushed);
                    weights[first..first + LANES].copy_from_slice(&distances.0);
                    x[first..first + LANES]
                        .copy_from_slice(&(distances.at_least(self.margin) + self.wall).0);
                }
                for ((place, &z), &below) in places.iter_mut().zip(&*x).zip(&*weights) {
                    *place = Place {
                        z,
                        below,
                        above: f64::INFINITY,
                        stretch: below,
                        mobility: 1.0,
                    };
                }
                integrators::lanes::are_finite(x)
            },
        )
    }
}
