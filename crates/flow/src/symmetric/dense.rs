//! A small system as one front, in plain loops, which beat a library's call overhead.

use super::front::{Front, Row, Rule, subtract};
use super::{Inertia, Matrix};
use crate::Undefined;

/// Some pivot always passes a threshold this low.
const THRESHOLD: f64 = 0.1;

pub(super) struct DenseFactor {
    front: Front,
    permuted: Vec<f64>,
}

impl DenseFactor {
    pub fn new(order: usize) -> Self {
        let mut front = Front::default();
        front.rows.resize(order, Row::default());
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
            front.rows[k] = Row {
                index: k,
                mass: matrix.values[matrix.starts[k]].abs(),
                paired: false,
            };
            for entry in matrix.starts[k]..matrix.starts[k + 1] {
                front.a[k * n + matrix.rows[entry]] = matrix.values[entry];
            }
        }
        let mut inertia = Inertia::default();
        for threshold in [THRESHOLD, 0.0] {
            front.eliminate(
                n,
                Rule {
                    threshold,
                    first_block: matrix.first_block,
                },
                &mut inertia,
            );
        }
        let finite = front.done == n && (0..n).all(|k| front.a[k * n + k].is_finite());
        finite.then_some(inertia).ok_or(Undefined)
    }

    pub fn solve(&mut self, x: &mut [f64]) {
        let (rows, a, y) = (&self.front.rows, &self.front.a, &mut self.permuted);
        let n = rows.len();
        let first_of_l = |k: usize| k + 1 + usize::from(rows[k].paired);
        let column = |k: usize| &a[k * n + first_of_l(k)..(k + 1) * n];
        for (y, row) in y.iter_mut().zip(rows) {
            *y = x[row.index];
        }
        for k in 0..n {
            let along = y[k];
            subtract(&mut y[first_of_l(k)..], along, column(k));
        }
        let mut k = 0;
        while k < n {
            let along = y[k];
            y[k] *= a[k * n + k];
            if rows[k].paired {
                let coupling = a[k * n + k + 1];
                y[k] += coupling * y[k + 1];
                y[k + 1] = coupling * along + a[(k + 1) * (n + 1)] * y[k + 1];
            }
            k = first_of_l(k);
        }
        for k in (0..n).rev() {
            let products = column(k).iter().zip(&y[first_of_l(k)..]);
            y[k] -= products.map(|(l, y)| l * y).sum::<f64>();
            x[rows[k].index] = y[k];
        }
    }
}
