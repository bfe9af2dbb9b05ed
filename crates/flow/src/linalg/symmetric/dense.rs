//! A small system as a single dense front.

use super::front::{Front, FrontRow, Pivoting};
use super::inertia::Inertia;
use super::matrix::Matrix;
use super::substitution::{backward, forward};
use crate::problem::Undefined;

/// Some pivot of order 1 or 2 always passes a threshold this low.
const THRESHOLD: f64 = 0.1;

pub(super) struct DenseFactor {
    front: Front,
    permuted: Vec<f64>,
}

impl DenseFactor {
    pub fn new(order: usize) -> Self {
        let mut front = Front::default();
        front.rows.resize(order, FrontRow::default());
        front.clear();
        Self {
            front,
            permuted: vec![0.0; order],
        }
    }

    pub fn factor(&mut self, matrix: &Matrix) -> Result<Inertia, Undefined> {
        let (n, front) = (matrix.order(), &mut self.front);
        front.clear();
        for k in 0..n {
            front.rows[k] = FrontRow {
                index: k,
                diagonal_terms: matrix.values[matrix.starts[k]].abs(),
                ..FrontRow::default()
            };
            for entry in matrix.starts[k]..matrix.starts[k + 1] {
                front.a[k * n + matrix.rows[entry]] = matrix.values[entry];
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
            );
        }
        (front.done == n && front.is_finite())
            .then_some(inertia)
            .ok_or(Undefined)
    }

    pub fn solve(&mut self, x: &mut [f64]) {
        let (front, y) = (&self.front, &mut self.permuted);
        (y.iter_mut().zip(&front.rows)).for_each(|(y, row)| *y = x[row.index]);
        let columns = (front.rows.iter().enumerate()).map(|(k, row)| (front.column(k), row.paired));
        forward(columns.clone(), y);
        backward(columns.rev(), y);
        (y.iter().zip(&front.rows)).for_each(|(y, row)| x[row.index] = *y);
    }
}
