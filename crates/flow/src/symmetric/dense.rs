//! Bunch–Kaufman LDLᵀ in plain loops, which beat a library's call overhead on small systems.

use super::{Inertia, Matrix, NOISE, STAND_IN};
use crate::Undefined;

/// (1 + √17)/8, the threshold that gives the least bound on the growth of the entries.
const THRESHOLD: f64 = 0.640_388_203_202_207_6;

pub(super) struct DenseFactor {
    order: usize,
    /// The lower triangle by columns: L below the blocks of D, and their inverses in their place.
    a: Vec<f64>,
    /// The original index of each pivot.
    original: Vec<usize>,
    /// Whether a block of order 2 starts here.
    paired: Vec<bool>,
    permuted: Vec<f64>,
}

impl DenseFactor {
    pub fn new(order: usize) -> Self {
        Self {
            order,
            a: vec![0.0; order * order],
            original: vec![0; order],
            paired: vec![false; order],
            permuted: vec![0.0; order],
        }
    }

    pub fn factor(&mut self, matrix: &Matrix) -> Result<Inertia, Undefined> {
        let n = self.order;
        self.a.fill(0.0);
        self.paired.fill(false);
        for k in 0..n {
            self.original[k] = k;
            for entry in matrix.starts[k]..matrix.starts[k + 1] {
                self.a[k * n + matrix.rows[entry]] = matrix.values[entry];
            }
        }
        let mut inertia = Inertia::default();
        let mut k = 0;
        while k < n {
            let (row, largest) = self.largest_below(k);
            let diagonal = self.a[k * n + k].abs();
            if diagonal.max(largest) <= NOISE {
                self.a[k * n + k] = STAND_IN * matrix.sign(self.original[k]);
                inertia.regularised += 1;
            } else if diagonal < THRESHOLD * largest {
                let rival = self.largest_beside(row, k);
                if diagonal * rival >= THRESHOLD * largest * largest {
                    // The diagonal will do after all.
                } else if self.a[row * n + row].abs() >= THRESHOLD * rival {
                    self.exchange(k, row);
                } else {
                    self.exchange(k + 1, row);
                    self.eliminate_pair(k);
                    inertia.positive += 1;
                    inertia.negative += 1;
                    k += 2;
                    continue;
                }
            }
            inertia.count(self.a[k * n + k]);
            self.eliminate(k);
            k += 1;
        }
        let finite = (0..n).all(|k| self.a[k * n + k].is_finite());
        finite.then_some(inertia).ok_or(Undefined)
    }

    /// The row and the size of the largest entry below the diagonal of column `k`.
    fn largest_below(&self, k: usize) -> (usize, f64) {
        let column = &self.a[k * self.order..][..self.order];
        let mut best = (k, 0.0);
        for (row, a) in column.iter().enumerate().skip(k + 1) {
            if a.abs() > best.1 {
                best = (row, a.abs());
            }
        }
        best
    }

    /// The largest entry of `row` off the diagonal, from column `from` on.
    fn largest_beside(&self, row: usize, from: usize) -> f64 {
        let left = (from..row).map(|column| self.a[column * self.order + row].abs());
        left.fold(self.largest_below(row).1, f64::max)
    }

    /// Exchanges rows and columns `p` ≤ `q`.
    fn exchange(&mut self, p: usize, q: usize) {
        let n = self.order;
        self.original.swap(p, q);
        self.a.swap(p * n + p, q * n + q);
        (0..p).for_each(|j| self.a.swap(j * n + p, j * n + q));
        (p + 1..q).for_each(|j| self.a.swap(p * n + j, j * n + q));
        (q + 1..n).for_each(|i| self.a.swap(p * n + i, q * n + i));
    }

    fn eliminate(&mut self, k: usize) {
        let n = self.order;
        let (column, rest) = self.a[k * n..].split_at_mut(n);
        column[k] = column[k].recip();
        for (j, target) in (k + 1..n).zip(rest.chunks_exact_mut(n)) {
            let l = column[j] * column[k];
            subtract(&mut target[j..], l, &column[j..]);
            column[j] = l;
        }
    }

    fn eliminate_pair(&mut self, k: usize) {
        let n = self.order;
        self.paired[k] = true;
        let (first, rest) = self.a[k * n..].split_at_mut(n);
        let (second, rest) = rest.split_at_mut(n);
        let determinant = first[k] * second[k + 1] - first[k + 1] * first[k + 1];
        let [p, q, r] = [second[k + 1], -first[k + 1], first[k]].map(|a| a / determinant);
        (first[k], first[k + 1], second[k + 1]) = (p, q, r);
        for (j, target) in (k + 2..n).zip(rest.chunks_exact_mut(n)) {
            let l = (p * first[j] + q * second[j], q * first[j] + r * second[j]);
            subtract(&mut target[j..], l.0, &first[j..]);
            subtract(&mut target[j..], l.1, &second[j..]);
            (first[j], second[j]) = l;
        }
    }

    pub fn solve(&mut self, x: &mut [f64]) {
        let (n, a, y) = (self.order, &self.a, &mut self.permuted);
        let first_of_l = |k: usize| k + 1 + usize::from(self.paired[k]);
        let column = |k: usize| &a[k * n + first_of_l(k)..(k + 1) * n];
        for (y, &i) in y.iter_mut().zip(&self.original) {
            *y = x[i];
        }
        for k in 0..n {
            let along = y[k];
            subtract(&mut y[first_of_l(k)..], along, column(k));
        }
        let mut k = 0;
        while k < n {
            let along = y[k];
            y[k] *= a[k * n + k];
            if self.paired[k] {
                let coupling = a[k * n + k + 1];
                y[k] += coupling * y[k + 1];
                y[k + 1] = coupling * along + a[(k + 1) * (n + 1)] * y[k + 1];
            }
            k = first_of_l(k);
        }
        for k in (0..n).rev() {
            let products = column(k).iter().zip(&y[first_of_l(k)..]);
            y[k] -= products.map(|(l, y)| l * y).sum::<f64>();
            x[self.original[k]] = y[k];
        }
    }
}

/// `target` −= `multiple` · `source`, skipped for the many zeros of a small saddle matrix.
#[inline]
fn subtract(target: &mut [f64], multiple: f64, source: &[f64]) {
    if multiple != 0.0 {
        (target.iter_mut().zip(source)).for_each(|(t, s)| *t -= multiple * s);
    }
}
