//! A dense G = L D Lᵀ, for a G that is far from singular.
//!
//! With `graded.rs` in its place, the benchmark row "Dense" takes 8 times the
//! instructions, and without faer's blocked kernels 1.12 times.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::ldlt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::{Accum, MatMut, MatRef, Par};

use super::weighted::{Target, Weighted};

/// Below this order plain loops are faster than a call into faer.
const BLOCKED_ORDER: usize = 12;
/// A pivot below this share of its diagonal entry calls for a round of refinement.
pub(super) const REFINE_BELOW: f64 = 1e-3;
/// Below this share, refinement would not be enough, and the robust solver takes over.
pub(super) const GIVE_UP_BELOW: f64 = 1e-8;
/// A smaller diagonal entry may have lost terms to underflow.
pub(super) const LEAST_DIAGONAL: f64 = 1e-280;

pub(super) struct DenseGram {
    /// The lower triangle by columns, with the inverse of D on the diagonal once factored.
    matrix: Vec<f64>,
    diagonal: Vec<f64>,
    /// 2 if a solve needs a round of refinement, else 1.
    rounds: usize,
    v: Vec<f64>,
    /// W H
    weighted: Vec<f64>,
    /// One row of A W, scattered into a dense vector. It is zero between uses.
    spread: Vec<f64>,
    /// Room for the Jacobian and its weighted copy as dense blocks. It is empty if they are not
    /// used.
    blocks: Vec<f64>,
    scratch: Option<MemBuffer>,
}

impl DenseGram {
    pub fn new(n: usize, m: usize, is_sparse: bool) -> Self {
        let is_blocked = m >= BLOCKED_ORDER;
        let scratch = || cholesky_in_place_scratch::<f64>(m, Par::Seq, Default::default());
        Self {
            matrix: vec![0.0; m * m],
            diagonal: vec![0.0; m],
            rounds: 1,
            v: vec![0.0; m],
            weighted: vec![0.0; n + m],
            spread: vec![0.0; n],
            blocks: vec![
                0.0;
                if is_blocked && !is_sparse {
                    2 * m * n
                } else {
                    0
                }
            ],
            scratch: is_blocked.then(|| MemBuffer::new(scratch())),
        }
    }

    /// Returns whether the factor can be trusted.
    #[inline(always)]
    pub fn factor(&mut self, a: Weighted<'_>, rows: &[usize]) -> bool {
        let k = rows.len();
        if k >= BLOCKED_ORDER && !self.blocks.is_empty() {
            self.multiply_blocks(a, rows);
        } else {
            self.multiply_rows(a, rows);
        }
        for (i, &row) in rows.iter().enumerate() {
            self.matrix[i * k + i] += a.slack_weight(row);
            self.diagonal[i] = self.matrix[i * k + i];
        }
        match &mut self.scratch {
            Some(scratch) if k >= BLOCKED_ORDER => {
                if !factor_blocked(&mut self.matrix[..k * k], k, scratch) {
                    return false;
                }
            }
            _ => factor_small(&mut self.matrix[..k * k], k),
        }
        self.rounds = 1;
        for (i, &entry) in self.diagonal[..k].iter().enumerate() {
            let loss = entry * self.matrix[i * k + i];
            if !(entry > LEAST_DIAGONAL && loss > 0.0 && loss < 1.0 / GIVE_UP_BELOW) {
                return false;
            }
            if loss > 1.0 / REFINE_BELOW {
                self.rounds = 2;
            }
        }
        true
    }

    #[inline(always)]
    fn multiply_rows(&mut self, a: Weighted<'_>, rows: &[usize]) {
        let k = rows.len();
        for (j, &row) in rows.iter().enumerate() {
            let run = a.pattern.run(row);
            match run.clone() {
                Some(run) => (self.spread[run.clone()].iter_mut().zip(&a.weights[run]))
                    .zip(&a.jacobian[a.pattern.span(row)])
                    .for_each(|((spread, weight), entry)| *spread = entry * weight),
                None => (a.pattern.row(row, a.jacobian))
                    .for_each(|(i, entry)| self.spread[i] = entry * a.weights[i]),
            }
            let column = &mut self.matrix[j * k + j..(j + 1) * k];
            for (entry, &other) in column.iter_mut().zip(&rows[j..]) {
                *entry = a.pattern.dot(other, a.jacobian, &self.spread);
            }
            match run {
                Some(run) => self.spread[run].fill(0.0),
                None => (a.pattern.columns(row).iter()).for_each(|&i| self.spread[i] = 0.0),
            }
        }
    }

    #[inline(always)]
    fn multiply_blocks(&mut self, a: Weighted<'_>, rows: &[usize]) {
        let (n, k) = (a.variables(), rows.len());
        let is_whole = k == a.pattern.rows() && a.jacobian.len() == k * n;
        let (plain, weighted) = self.blocks[..2 * k * n].split_at_mut(k * n);
        let lines = plain.chunks_exact_mut(n).zip(weighted.chunks_exact_mut(n));
        for ((plain, weighted), &row) in lines.zip(rows) {
            let mut entries = &a.jacobian[a.pattern.span(row)];
            if !is_whole {
                plain.fill(0.0);
                a.pattern.add_row(row, a.jacobian, 1.0, plain);
                entries = plain;
            }
            for ((weighted, entry), weight) in weighted.iter_mut().zip(entries).zip(a.weights) {
                *weighted = entry * weight;
            }
        }
        let plain = if is_whole { a.jacobian } else { plain };
        matmul(
            MatMut::from_column_major_slice_mut(&mut self.matrix[..k * k], k, k),
            BlockStructure::TriangularLower,
            Accum::Replace,
            MatRef::from_row_major_slice(weighted, k, n),
            BlockStructure::Rectangular,
            MatRef::from_column_major_slice(plain, n, k),
            BlockStructure::Rectangular,
            1.0,
            Par::Seq,
        );
    }

    #[inline(always)]
    pub fn solve(
        &mut self,
        a: Weighted<'_>,
        rows: &[usize],
        target: Option<&Target>,
        h: &mut [f64],
    ) {
        let v = &mut self.v[..rows.len()];
        for _ in 0..self.rounds {
            a.weigh(target, h, &mut self.weighted);
            for (v, &row) in v.iter_mut().zip(rows) {
                *v = a.shortfall(row, target, &self.weighted);
            }
            substitute(&self.matrix, v);
            for (&v, &row) in v.iter().zip(rows) {
                a.add_row(row, v, h);
            }
        }
    }
}

#[inline(always)]
fn factor_small(matrix: &mut [f64], k: usize) {
    for j in 0..k {
        let (column, rest) = matrix[j * k..].split_at_mut(k);
        let inverse = 1.0 / column[j];
        column[j] = inverse;
        for i in j + 1..k {
            let multiple = column[i] * inverse;
            let later = &mut rest[(i - j - 1) * k..][i..k];
            for (entry, source) in later.iter_mut().zip(&column[i..]) {
                *entry -= multiple * source;
            }
            column[i] = multiple;
        }
    }
}

fn factor_blocked(matrix: &mut [f64], k: usize, scratch: &mut MemBuffer) -> bool {
    let outcome = cholesky_in_place(
        MatMut::from_column_major_slice_mut(matrix, k, k),
        Default::default(),
        Par::Seq,
        MemStack::new(scratch),
        Default::default(),
    );
    (matrix.iter_mut().step_by(k + 1)).for_each(|pivot| *pivot = pivot.recip());
    outcome.is_ok()
}

#[inline(always)]
fn substitute(factor: &[f64], v: &mut [f64]) {
    let k = v.len();
    for j in 0..k {
        let (known, rest) = v.split_at_mut(j + 1);
        for (v, l) in rest.iter_mut().zip(&factor[j * k + j + 1..]) {
            *v -= l * known[j];
        }
    }
    for j in (0..k).rev() {
        // The entry that was found last is used last, so that the other products need not wait for
        // it.
        let mut sum = v[j] * factor[j * k + j];
        for (v, l) in v[j + 1..]
            .iter()
            .zip(&factor[j * k + j + 1..(j + 1) * k])
            .rev()
        {
            sum -= v * l;
        }
        v[j] = sum;
    }
}
