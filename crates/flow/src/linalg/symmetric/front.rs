//! A *front* of the multifrontal method: a dense symmetric matrix, eliminated with pivots of order
//! 1 and 2 that pass the threshold test of Duff and Reid.

use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::{Accum, MatMut, MatRef, Par};

use super::inertia::{Inertia, NOISE, REPLACEMENT_PIVOT};
use super::substitution::subtract;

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
    /// Whether a pivot of order 2 starts here.
    pub paired: bool,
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
    /// The lower triangle by columns. Elimination leaves L, and the inverses of the pivots.
    pub a: Vec<f64>,
    /// How many rows have been eliminated.
    pub done: usize,
    /// The end of the panel. Elimination keeps only the columns before this index up to date.
    window: usize,
    /// The part of L·D below the panel, which has yet to be applied to the later columns.
    deferred: Vec<f64>,
}

impl Front {
    /// Sets the matrix to zero, with a row for each of `rows`.
    pub fn clear(&mut self) {
        self.done = 0;
        self.a.clear();
        self.a.resize(self.rows.len().pow(2), 0.0);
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

    /// Eliminates those of the first `candidates` rows that give a stable pivot.
    pub fn eliminate(&mut self, candidates: usize, rule: Pivoting, inertia: &mut Inertia) {
        if self.rows.len() <= 2 * PANEL {
            self.window = self.rows.len();
            while self.sweep(candidates, rule, inertia) {}
            return;
        }
        for pass in 0.. {
            let before = self.done;
            self.rows[before..candidates]
                .iter_mut()
                .for_each(|row| row.tried = false);
            while self.gather_panel(candidates, pass > 0) {
                let first = self.done;
                self.sweep(self.window, rule, inertia);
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
    fn sweep(&mut self, open: usize, rule: Pivoting, inertia: &mut Inertia) -> bool {
        let first = self.done;
        for k in first..open {
            if k >= self.done
                && let Some(pivot) = self.test(k, open, rule)
            {
                self.take(pivot, rule, inertia);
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
        let partner = self.partner(k, open)?;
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
    #[inline]
    fn largest_beside(&self, k: usize, skipped: usize) -> f64 {
        let left = (self.done..k).filter(|&j| j != skipped);
        let most = left.fold(0.0, |most, j| larger(most, self.entry(k, j)));
        let below = &self.column(k)[1..];
        match skipped.checked_sub(k + 1) {
            Some(place) => largest(largest(most, &below[..place]), &below[place + 1..]),
            None => largest(most, below),
        }
    }

    fn take(&mut self, pivot: Pivot, rule: Pivoting, inertia: &mut Inertia) {
        let (n, k) = (self.rows.len(), self.done);
        let (Pivot::Single(first) | Pivot::Noise(first) | Pivot::Pair(first, _)) = pivot;
        self.exchange(k, first);
        if let Pivot::Pair(_, second) = pivot {
            self.exchange(k + 1, second);
            let diagonal = self.entry(k, k);
            let determinant = self.eliminate_pair();
            inertia.count(if determinant < 0.0 { 1.0 } else { diagonal });
            inertia.count(if determinant < 0.0 { -1.0 } else { diagonal });
            return;
        }
        let FrontRow {
            index,
            diagonal_terms,
            ..
        } = self.rows[k];
        if matches!(pivot, Pivot::Noise(_)) || self.entry(k, k) == 0.0 {
            let sign = if index < rule.first_block { 1.0 } else { -1.0 };
            self.a[k * n + k] = sign * REPLACEMENT_PIVOT * diagonal_terms.max(1.0);
            inertia.regularised += 1;
        }
        inertia.count(self.entry(k, k));
        self.eliminate_single();
    }

    /// Exchanges rows and columns `p` ≤ `q`.
    fn exchange(&mut self, p: usize, q: usize) {
        if p == q {
            return;
        }
        let n = self.rows.len();
        self.rows.swap(p, q);
        self.a.swap(p * n + p, q * n + q);
        (0..p).for_each(|j| self.a.swap(j * n + p, j * n + q));
        (p + 1..q).for_each(|j| self.a.swap(p * n + j, j * n + q));
        (q + 1..n).for_each(|i| self.a.swap(p * n + i, q * n + i));
    }

    fn eliminate_single(&mut self) {
        let (n, k) = (self.rows.len(), self.done);
        let (column, rest) = self.a[k * n..].split_at_mut(n);
        self.deferred.extend_from_slice(&column[self.window..]);
        column[k] = column[k].recip();
        let inverse = column[k];
        for j in k + 1..self.window {
            subtract(
                &mut rest[(j - k - 1) * n..][j..n],
                column[j] * inverse,
                &column[j..],
            );
        }
        for (entry, row) in column[k + 1..].iter_mut().zip(&mut self.rows[k + 1..]) {
            row.diagonal_terms += (*entry * *entry * inverse).abs();
            *entry *= inverse;
        }
        self.done += 1;
    }

    /// Eliminates a pivot of order 2, and returns its determinant.
    fn eliminate_pair(&mut self) -> f64 {
        let (n, k) = (self.rows.len(), self.done);
        self.rows[k].paired = true;
        let (first, rest) = self.a[k * n..].split_at_mut(n);
        let (second, rest) = rest.split_at_mut(n);
        self.deferred.extend_from_slice(&first[self.window..]);
        self.deferred.extend_from_slice(&second[self.window..]);
        let determinant = first[k] * second[k + 1] - first[k + 1] * first[k + 1];
        let [p, q, r] = [second[k + 1], -first[k + 1], first[k]].map(|a| a / determinant);
        (first[k], first[k + 1], second[k + 1]) = (p, q, r);
        for (j, target) in (k + 2..n).zip(rest.chunks_exact_mut(n)) {
            let l = (p * first[j] + q * second[j], q * first[j] + r * second[j]);
            self.rows[j].diagonal_terms += (l.0 * first[j]).abs() + (l.1 * second[j]).abs();
            if j < self.window {
                subtract(&mut target[j..], l.0, &first[j..]);
                subtract(&mut target[j..], l.1, &second[j..]);
            }
            (first[j], second[j]) = l;
        }
        self.done += 2;
        determinant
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
        self.deferred.clear();
    }
}

/// The larger of `most` and |`value`|.
#[inline]
fn larger(most: f64, value: f64) -> f64 {
    if value.abs() > most {
        value.abs()
    } else {
        most
    }
}

/// The largest of `most` and the sizes of `values`. Four running maxima let the loop be vectorised.
#[inline]
fn largest(most: f64, values: &[f64]) -> f64 {
    let (fours, rest) = values.as_chunks::<4>();
    let lanes = fours.iter().fold([most; 4], |lanes, four| {
        std::array::from_fn(|i| larger(lanes[i], four[i]))
    });
    lanes.iter().chain(rest).copied().fold(most, larger)
}
