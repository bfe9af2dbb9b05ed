//! A small system as a single dense front.

use super::front::{Front, FrontRow, Pivoting};
use super::inertia::Inertia;
use super::matrix::Matrix;
use super::triangle::Triangle;
use crate::problem::Undefined;

/// Some pivot of order 1 or 2 always passes a threshold this low.
const THRESHOLD: f64 = 0.1;

pub(super) struct DenseFactor {
    front: Front,
    pub triangle: Triangle,
}

impl DenseFactor {
    pub fn new(order: usize) -> Self {
        let mut front = Front::default();
        front.rows.resize(order, FrontRow::default());
        front.clear();
        Self {
            front,
            triangle: Triangle::with_room(order, order * (order + 1) / 2),
        }
    }

    pub fn factor(&mut self, matrix: &Matrix) -> Result<Inertia, Undefined> {
        let (n, front) = (matrix.order(), &mut self.front);
        front.clear();
        self.triangle.clear();
        for k in 0..n {
            front.rows[k] = FrontRow {
                index: k,
                diagonal_terms: matrix.values[matrix.starts[k]].abs(),
                ..FrontRow::default()
            };
            let (column, span) = (
                &mut front.a[k * n..],
                matrix.starts[k]..matrix.starts[k + 1],
            );
            for (&row, &value) in matrix.rows[span.clone()].iter().zip(&matrix.values[span]) {
                column[row] = value;
            }
        }
        let mut inertia = Inertia::default();
        for threshold in [THRESHOLD, 0.0] {
            front.eliminate(
                n,
                Pivoting {
                    threshold,
                    first_block: matrix.first_block,
                },
                &mut inertia,
                &mut self.triangle,
            );
        }
        (front.done == n && front.is_finite())
            .then_some(inertia)
            .ok_or(Undefined)
    }
}
