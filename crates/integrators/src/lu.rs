//! The LU factors of σI − J, with partial pivoting.

use std::ops::Range;

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::lu::partial_pivoting::{factor, solve};
use faer::perm::PermRef;
use faer::{Mat, MatMut, Par};

use crate::lanes::vectorised;

/// Up to this order, plain loops are faster than calls into faer.
const MAX_SMALL_ORDER: usize = 64;
/// A small matrix is padded to whole vectors of this length.
const BLOCK: usize = 4;

/// The LU factors of σI − J, for a dense J.
pub struct Lu(LuStorage);

enum LuStorage {
    Small(SmallLu),
    Large(LargeLu),
}

impl Lu {
    /// Allocates for a matrix of order `n`.
    pub fn new(n: usize) -> Self {
        Self(match n <= MAX_SMALL_ORDER {
            true => LuStorage::Small(SmallLu::new(n)),
            false => LuStorage::Large(LargeLu::new(n)),
        })
    }

    /// Takes J row by row, and returns whether every pivot is a normal number.
    pub fn factor(&mut self, sigma: f64, jacobian: &[f64]) -> bool {
        match &mut self.0 {
            LuStorage::Small(lu) => vectorised(
                #[inline(always)]
                || lu.factor(sigma, jacobian),
            ),
            LuStorage::Large(lu) => lu.factor(sigma, jacobian),
        }
    }

    /// Replaces `r` by the solution k of (σI − J) k = r.
    pub fn solve(&mut self, r: &mut [f64]) {
        match &mut self.0 {
            LuStorage::Small(lu) => vectorised(
                #[inline(always)]
                || lu.solve(r),
            ),
            LuStorage::Large(lu) => lu.solve(r),
        }
    }
}

/// L·U·D by columns. The unit diagonals are stored as zeros, so that whole vectors can be used.
struct SmallLu {
    lower: Vec<f64>,
    upper: Vec<f64>,
    inverse_pivots: Vec<f64>,
    rows: Vec<usize>,
    /// One padded column.
    x: Vec<f64>,
}

impl SmallLu {
    fn new(n: usize) -> Self {
        let height = n.max(1).next_multiple_of(BLOCK);
        Self {
            lower: vec![0.0; height * height],
            upper: vec![0.0; height * height],
            inverse_pivots: vec![0.0; n],
            rows: vec![0; n],
            x: vec![0.0; height],
        }
    }

    #[inline(always)]
    fn factor(&mut self, sigma: f64, jacobian: &[f64]) -> bool {
        let (n, height) = (self.rows.len(), self.x.len());
        for (j, column) in self.upper.chunks_exact_mut(height).take(n).enumerate() {
            column.fill(0.0);
            (column.iter_mut().zip(jacobian.chunks_exact(n))).for_each(|(a, row)| *a = -row[j]);
            column[j] += sigma;
            self.rows[j] = j;
        }
        for k in 0..n {
            self.raise_pivot(k);
            let (column, later) = self.upper[k * height..n * height].split_at_mut(height);
            if !column[k].is_normal() {
                return false;
            }
            let inverse = 1.0 / column[k];
            self.inverse_pivots[k] = inverse;
            column.iter_mut().for_each(|entry| *entry *= inverse);
            let multiples = &mut self.lower[k * height..][..height];
            multiples[k + 1..].copy_from_slice(&column[k + 1..]);
            column[k..].fill(0.0);
            let first = (k + 1) / BLOCK * BLOCK;
            for other in later.chunks_exact_mut(height) {
                let weight = other[k];
                subtract(&mut other[first..], weight, &multiples[first..]);
            }
        }
        true
    }

    /// Brings the largest entry that is left in column `k` onto the diagonal.
    #[inline(always)]
    fn raise_pivot(&mut self, k: usize) {
        let height = self.x.len();
        let column = &self.upper[k * height..][..self.rows.len()];
        let larger = |best: usize, i: usize| match column[i].abs() > column[best].abs() {
            true => i,
            false => best,
        };
        let best = (k + 1..column.len()).fold(k, larger);
        if best != k {
            self.rows.swap(k, best);
            for part in [&mut self.lower[..k * height], &mut self.upper[k * height..]] {
                (part.chunks_exact_mut(height)).for_each(|column| column.swap(k, best));
            }
        }
    }

    #[inline(always)]
    fn solve(&mut self, r: &mut [f64]) {
        let (height, x) = (self.x.len(), &mut self.x[..]);
        x[r.len()..].fill(0.0);
        (x.iter_mut().zip(&self.rows)).for_each(|(x, &row)| *x = r[row]);
        let (blocks, count) = (x.as_chunks_mut::<BLOCK>().0, height / BLOCK);
        let [lower, upper] = [&self.lower, &self.upper].map(|part| part.as_chunks::<BLOCK>().0);
        for k in 0..count {
            let columns = [0, 1, 2, 3].map(|i| (i, &lower[(BLOCK * k + i) * count..][..count]));
            substitute(blocks, k, k + 1..count, columns);
        }
        for k in (0..count).rev() {
            let columns = [3, 2, 1, 0].map(|i| (i, &upper[(BLOCK * k + i) * count..][..count]));
            substitute(blocks, k, 0..k, columns);
        }
        for ((r, x), inverse) in r.iter_mut().zip(&*x).zip(&self.inverse_pivots) {
            *r = x * inverse;
        }
    }
}

type Chunk = [f64; BLOCK];

/// Solves for block `k` of x, whose entries have these `columns`, and takes it out of the `others`.
#[inline(always)]
fn substitute(
    x: &mut [Chunk],
    k: usize,
    others: Range<usize>,
    columns: [(usize, &[Chunk]); BLOCK],
) {
    let mut known = x[k];
    for (i, column) in columns {
        known = minus_multiple(known, known[i], column[k]);
    }
    x[k] = known;
    for j in others {
        let mut rest = x[j];
        for (i, column) in columns {
            rest = minus_multiple(rest, known[i], column[j]);
        }
        x[j] = rest;
    }
}

#[inline(always)]
fn minus_multiple(x: Chunk, weight: f64, column: Chunk) -> Chunk {
    std::array::from_fn(|i| x[i] - weight * column[i])
}

/// `x −= weight·column`, over whole vectors.
#[inline(always)]
fn subtract(x: &mut [f64], weight: f64, column: &[f64]) {
    let (x, column) = (x.as_chunks_mut::<BLOCK>().0, column.as_chunks::<BLOCK>().0);
    for (x, column) in x.iter_mut().zip(column) {
        *x = minus_multiple(*x, weight, *column);
    }
}

struct LargeLu {
    factors: Mat<f64>,
    permutation: [Vec<usize>; 2],
    scratch: MemBuffer,
}

impl LargeLu {
    fn new(n: usize) -> Self {
        let factoring =
            factor::lu_in_place_scratch::<usize, f64>(n, n, Par::Seq, Default::default());
        let solving = solve::solve_in_place_scratch::<usize, f64>(n, 1, Par::Seq);
        Self {
            factors: Mat::zeros(n, n),
            permutation: [vec![0; n], vec![0; n]],
            scratch: MemBuffer::new(factoring.or(solving)),
        }
    }

    fn factor(&mut self, sigma: f64, jacobian: &[f64]) -> bool {
        let n = self.factors.nrows();
        for i in 0..n {
            for j in 0..n {
                self.factors[(i, j)] = -jacobian[i * n + j];
            }
            self.factors[(i, i)] += sigma;
        }
        let [forward, inverse] = &mut self.permutation;
        let stack = MemStack::new(&mut self.scratch);
        let (factors, params) = (self.factors.as_mut(), Default::default());
        factor::lu_in_place(factors, forward, inverse, Par::Seq, stack, params);
        (0..n).all(|i| self.factors[(i, i)].is_normal())
    }

    fn solve(&mut self, r: &mut [f64]) {
        let (n, factors) = (r.len(), self.factors.as_ref());
        let rows = PermRef::new_checked(&self.permutation[0], &self.permutation[1], n);
        let r = MatMut::from_column_major_slice_mut(r, n, 1);
        let stack = MemStack::new(&mut self.scratch);
        solve::solve_in_place(factors, factors, rows, r, Par::Seq, stack);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_order_solves_a_system_that_needs_pivoting_and_refuses_a_singular_one() {
        for n in (2..10).chain([MAX_SMALL_ORDER, MAX_SMALL_ORDER + 1]) {
            // σI − J has zeros on its diagonal.
            let entry = |k: usize| match k % (n + 1) {
                0 => 2.0,
                _ => ((k * k) as f64).sin(),
            };
            let jacobian: Vec<_> = (0..n * n).map(entry).collect();
            let x: Vec<_> = (0..n).map(|i| 1.0 + i as f64).collect();
            let product = |row: &[f64]| row.iter().zip(&x).map(|(a, x)| a * x).sum::<f64>();
            let rows = jacobian.chunks(n).zip(&x);
            let mut r: Vec<_> = rows.map(|(row, x)| 2.0 * x - product(row)).collect();

            let mut lu = Lu::new(n);
            assert!(!lu.factor(0.0, &vec![1.0; n * n]), "{n}");
            assert!(!lu.factor(1.0, &vec![f64::NAN; n * n]), "{n}");
            assert!(lu.factor(2.0, &jacobian), "{n}");
            lu.solve(&mut vec![f64::INFINITY; n]);
            lu.solve(&mut r);
            assert!(r.iter().zip(&x).all(|(r, x)| (r - x).abs() < 1e-9), "{n}");
        }
    }
}
