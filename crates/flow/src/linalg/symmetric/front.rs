//! A *front* of the multifrontal method: a dense symmetric matrix, eliminated with pivots of order
//! 1 and 2 that pass the threshold test of Duff and Reid.

use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::{Accum, MatMut, MatRef, Par};
use integrators::lanes::leave_wide_vectors;

use super::inertia::{Inertia, NOISE, REPLACEMENT_PIVOT};
use super::triangle::{Column, Triangle};
use crate::linalg::extremes::{larger, largest};

/// In a large front, this many columns are eliminated before the others are brought up to date.
const PANEL: usize = 16;

/// What a row of a front stands for.
#[derive(Clone, Copy, Default)]
pub(super) struct FrontRow {
    /// Its index in the whole matrix.
    pub index: usize,
    /// The sum of the sizes of the terms in its diagonal entry, which tells a small pivot from
    /// rounding noise.
    pub diagonal_terms: f64,
    /// Whether the present pass has tested it.
    pub tried: bool,
}

/// How to choose pivots.
#[derive(Clone, Copy)]
pub(super) struct Pivoting {
    /// The reciprocal of the largest entry that L may have.
    pub threshold: f64,
    /// Rows from this index on belong to the second block.
    pub first_block: usize,
}

enum Pivot {
    Single(usize),
    Pair(usize, usize),
    Noise(usize),
}

#[derive(Default)]
pub(super) struct Front {
    pub rows: Vec<FrontRow>,
    /// The lower triangle by columns. Elimination leaves L·D, and the inverses of the pivots.
    pub a: Vec<f64>,
    /// How many rows have been eliminated.
    pub done: usize,
    /// The end of the panel. Elimination keeps only the columns before this index up to date.
    window: usize,
    /// The part of L below the panel, which has yet to be applied to the later columns.
    deferred: Vec<f64>,
    /// The rows in which the column being eliminated has entries.
    nonzeros: Vec<usize>,
}

impl Front {
    /// Sets the matrix to zero, with a row for each of `rows`.
    pub fn clear(&mut self) {
        self.done = 0;
        self.a.clear();
        self.a.resize(self.rows.len().pow(2), 0.0);
        if self.nonzeros.len() < self.rows.len() {
            self.nonzeros.resize(self.rows.len(), 0);
        }
    }

    #[inline]
    pub fn add(&mut self, i: usize, j: usize, value: f64) {
        self.a[i.min(j) * self.rows.len() + i.max(j)] += value;
    }

    /// Column `k`, from its diagonal down.
    #[inline]
    pub fn column(&self, k: usize) -> &[f64] {
        let n = self.rows.len();
        &self.a[k * n + k..(k + 1) * n]
    }

    /// Whether every pivot so far is a number.
    pub fn is_finite(&self) -> bool {
        (0..self.done).all(|k| self.entry(k, k).is_finite())
    }

    /// Eliminates those of the first `candidates` rows that give a stable pivot, and appends their
    /// columns to `out`, which must have room for them.
    pub fn eliminate(
        &mut self,
        candidates: usize,
        rule: Pivoting,
        inertia: &mut Inertia,
        out: &mut Triangle,
    ) {
        if self.rows.len() <= 2 * PANEL {
            self.window = self.rows.len();
            while self.sweep(candidates, rule, inertia, out) {}
            return;
        }
        for pass in 0.. {
            let before = self.done;
            self.rows[before..candidates]
                .iter_mut()
                .for_each(|row| row.tried = false);
            while self.gather_panel(candidates, pass > 0) {
                let first = self.done;
                self.sweep(self.window, rule, inertia, out);
                self.update_trailing_columns(first);
            }
            if self.done == candidates || pass > 0 && self.done == before {
                return;
            }
        }
    }

    /// Gathers a panel of rows that this pass has not tried, and returns whether there were any.
    fn gather_panel(&mut self, candidates: usize, with_partners: bool) -> bool {
        self.window = self.done;
        for k in self.done..candidates {
            if self.window < self.done + PANEL && !std::mem::replace(&mut self.rows[k].tried, true)
            {
                self.exchange(self.window, k);
                self.window += 1;
            }
        }
        for k in (self.done..self.window).filter(|_| with_partners) {
            if let Some(partner) = self.partner(k, candidates).filter(|&j| j >= self.window) {
                self.exchange(self.window, partner);
                self.window += 1;
            }
        }
        self.window > self.done
    }

    /// Among the rows before `open`, the row with the largest entry in column `k`.
    fn partner(&self, k: usize, open: usize) -> Option<usize> {
        let others = (self.done..open).filter(|&j| j != k);
        others.max_by(|&i, &j| self.entry(k, i).abs().total_cmp(&self.entry(k, j).abs()))
    }

    /// Takes each pivot before `open` that passes, and says whether another sweep might find more.
    fn sweep(
        &mut self,
        open: usize,
        rule: Pivoting,
        inertia: &mut Inertia,
        out: &mut Triangle,
    ) -> bool {
        let first = self.done;
        for k in first..open {
            if k >= self.done
                && let Some(pivot) = self.test(k, open, rule)
            {
                self.take(pivot, rule, inertia, out);
            }
        }
        first < self.done && self.done < open
    }

    /// The stable pivot that row `k` gives, if any: alone, or with a partner before `open`.
    #[inline]
    fn test(&self, k: usize, open: usize, rule: Pivoting) -> Option<Pivot> {
        let diagonal = self.entry(k, k);
        let largest = self.largest_beside(k, k);
        if largest <= NOISE && diagonal.abs() <= NOISE * self.rows[k].diagonal_terms {
            return Some(Pivot::Noise(k));
        } else if diagonal.abs() >= rule.threshold * largest {
            return Some(Pivot::Single(k));
        }
        self.test_pair(k, open, rule)
    }

    #[inline(never)]
    fn test_pair(&self, k: usize, open: usize, rule: Pivoting) -> Option<Pivot> {
        let (diagonal, partner) = (self.entry(k, k), self.partner(k, open)?);
        let (coupling, second) = (self.entry(k, partner).abs(), self.entry(partner, partner));
        let (own, other) = (
            self.largest_beside(k, partner),
            self.largest_beside(partner, k),
        );
        let determinant = (diagonal * second - coupling * coupling).abs();
        let growth =
            (second.abs() * own + coupling * other).max(coupling * own + diagonal.abs() * other);
        let stable =
            rule.threshold * growth <= determinant && determinant > 0.5 * coupling * coupling;
        (stable && coupling > NOISE).then_some(Pivot::Pair(k.min(partner), k.max(partner)))
    }

    #[inline]
    fn entry(&self, i: usize, j: usize) -> f64 {
        self.a[i.min(j) * self.rows.len() + i.max(j)]
    }

    /// The largest entry of row `k` that is neither on the diagonal nor in column `skipped`.
    #[inline(always)]
    fn largest_beside(&self, k: usize, skipped: usize) -> f64 {
        let left = (self.done..k).filter(|&j| j != skipped);
        let most = left.fold(0.0, |most, j| larger(self.entry(k, j).abs(), most));
        let below = &self.column(k)[1..];
        let rest = match skipped.checked_sub(k + 1) {
            Some(place) => larger(largest(&below[..place]), largest(&below[place + 1..])),
            None => largest(below),
        };
        larger(most, rest)
    }

    fn take(&mut self, pivot: Pivot, rule: Pivoting, inertia: &mut Inertia, out: &mut Triangle) {
        let (n, k) = (self.rows.len(), self.done);
        let (Pivot::Single(first) | Pivot::Noise(first) | Pivot::Pair(first, _)) = pivot;
        self.exchange(k, first);
        if let Pivot::Pair(_, second) = pivot {
            self.exchange(k + 1, second);
            let diagonal = self.entry(k, k);
            let determinant = self.eliminate_pair(out);
            inertia.count(if determinant < 0.0 { 1.0 } else { diagonal });
            inertia.count(if determinant < 0.0 { -1.0 } else { diagonal });
            return;
        }
        let FrontRow {
            index,
            diagonal_terms,
            ..
        } = self.rows[k];
        if matches!(pivot, Pivot::Noise(_)) || self.entry(k, k).abs() < f64::MIN_POSITIVE {
            let sign = if index < rule.first_block { 1.0 } else { -1.0 };
            self.a[k * n + k] = sign * REPLACEMENT_PIVOT * diagonal_terms.max(1.0);
            inertia.regularised += 1;
        }
        inertia.count(self.entry(k, k));
        let inverse = self.entry(k, k).recip();
        self.a[k * n + k] = inverse;
        self.done += 1;
        self.apply_column([k, k], [inverse, 0.0], inverse, out);
    }

    /// Exchanges rows and columns `p` ≤ `q` of the part that is left to eliminate.
    fn exchange(&mut self, p: usize, q: usize) {
        if p == q {
            return;
        }
        let n = self.rows.len();
        self.rows.swap(p, q);
        self.a.swap(p * n + p, q * n + q);
        (self.done..p).for_each(|j| self.a.swap(j * n + p, j * n + q));
        (p + 1..q).for_each(|j| self.a.swap(p * n + j, j * n + q));
        (q + 1..n).for_each(|i| self.a.swap(p * n + i, q * n + i));
    }

    /// Eliminates a pivot of order 2, and returns its determinant.
    fn eliminate_pair(&mut self, out: &mut Triangle) -> f64 {
        let (n, k) = (self.rows.len(), self.done);
        let [a, b, c] = [
            self.entry(k, k),
            self.entry(k, k + 1),
            self.entry(k + 1, k + 1),
        ];
        let determinant = a * c - b * b;
        let [p, q, r] = [c, -b, a].map(|entry| entry / determinant);
        (self.a[k * n + k], self.a[(k + 1) * (n + 1)]) = (p, r);
        out.pairs
            .push(([k, k + 1].map(|k| self.rows[k].index), [p, q, r]));
        self.done += 2;
        self.apply_column([k, k + 1], [p, q], 1.0, out);
        self.apply_column([k + 1, k], [r, q], 1.0, out);
        determinant
    }

    /// Appends column `k` of L to `out`, and subtracts its product with column `k` of L·D from the
    /// panel. It is the sum of columns `k` and `other` of L·D, with these `weights`.
    fn apply_column(
        &mut self,
        [k, other]: [usize; 2],
        weights: [f64; 2],
        inverse: f64,
        out: &mut Triangle,
    ) {
        let (n, first, start) = (self.rows.len(), self.done, out.entries());
        let (left, rest) = self.a.split_at_mut(first * n);
        let (column, partner) = (&left[k * n..][..n], &left[other * n..][..n]);
        let multiple = |j: usize| weights[0] * column[j] + weights[1] * partner[j];
        let room = n - first;
        let (rows, values) = (
            &mut out.rows[start..][..room],
            &mut out.values[start..][..room],
        );
        let (nonzeros, mut count) = (&mut self.nonzeros[..room], 0);
        for (j, row) in self.rows.iter_mut().enumerate().skip(first) {
            if column[j] != 0.0 || partner[j] != 0.0 {
                let l = multiple(j);
                row.diagonal_terms += (l * column[j]).abs();
                (nonzeros[count], rows[count], values[count]) = (j, row.index as u32, l);
                count += 1;
            }
        }
        let nonzeros = &nonzeros[..count];
        for (p, (&j, &l)) in nonzeros.iter().zip(&*values).enumerate() {
            if j >= self.window {
                break;
            }
            let target = &mut rest[(j - first) * n..][..n];
            // A loop over all rows is vectorised, but takes longer to set up.
            if 4 * (count - p) > n - j + 16 {
                (target[j..].iter_mut().zip(&column[j..])).for_each(|(t, a)| *t -= l * a);
            } else {
                nonzeros[p..]
                    .iter()
                    .for_each(|&i| target[i] -= l * column[i]);
            }
        }
        if self.window < n {
            self.deferred.extend((self.window..n).map(multiple));
        }
        out.columns.push(Column {
            row: self.rows[k].index,
            end: start + count,
            inverse,
        });
    }

    /// Applies the pivots from `first` on to the columns beyond the panel.
    fn update_trailing_columns(&mut self, first: usize) {
        if self.deferred.is_empty() {
            return;
        }
        let (n, window) = (self.rows.len(), self.window);
        let (height, width) = (n - window, self.done - first);
        let (left, right) =
            MatMut::from_column_major_slice_mut(&mut self.a, n, n).split_at_col_mut(window);
        matmul(
            right.subrows_mut(window, height),
            BlockStructure::TriangularLower,
            Accum::Add,
            left.submatrix(window, first, height, width),
            BlockStructure::Rectangular,
            MatRef::from_column_major_slice(&self.deferred, height, width).transpose(),
            BlockStructure::Rectangular,
            -1.0,
            Par::Seq,
        );
        leave_wide_vectors();
        self.deferred.clear();
    }
}
