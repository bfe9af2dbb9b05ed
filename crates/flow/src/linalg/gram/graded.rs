//! (1.3) where G is singular to working precision: dependent rows, or a degenerate vertex.
//!
//! There v depends on the ratios of weights that G has rounded away, so G is never formed. Instead,
//! Gauss–Jordan elimination on A chooses a basis B, as the simplex method would, taking the columns
//! with the largest weights first. In each row of the tableau N = B⁻¹A, no column then has more
//! weight than the row's basic column. Dividing each row of N W H = B⁻¹r by that column's weight
//! gives a well-conditioned system for the basic entries of H. It holds only ratios of weights,
//! which are taken from their logarithms.

use super::weighted::{Target, Weighted};

/// An entry that is below this share of the terms that made it has cancelled to zero.
const CANCELLED: f64 = 1e-11;
/// An entry within this factor of [`CANCELLED`] is doubtful: rounding decides whether it counts.
const DOUBT: f64 = 2.0;

/// A right side that may be only rounding is kept if it changes H by less than this.
const HARMLESS: f64 = 1e-12;

#[derive(Default)]
pub(super) struct GradedGram {
    n: usize,
    width: usize,
    /// N by rows. Its columns are the variables and then the slacks of the rows kept.
    tableau: Vec<f64>,
    /// During elimination, the largest term that went into each entry. Afterwards, N W with each
    /// row divided by its basic weight.
    companion: Vec<f64>,
    /// The logarithm of each column's weight.
    logs: Vec<f64>,
    /// For each column, an upper bound on the logarithm of its largest entry in A W^½, among the
    /// rows that have no basic column yet. It is infinite if it has to be recomputed.
    column_bounds: Vec<f64>,
    /// The basic column of each independent row. Those rows come first.
    basis: Vec<usize>,
    /// The position that each row of the tableau had at first.
    order: Vec<usize>,
    /// The LU factors of the system, by rows.
    system: Vec<f64>,
    h: Vec<f64>,
    basic: Vec<f64>,
    /// Whether an entry all but cancelled, so that v may jump between nearby points.
    pub is_doubtful: bool,
}

impl GradedGram {
    /// Makes room for any system of `n` variables and `m` rows.
    pub fn reserve(&mut self, n: usize, m: usize) {
        let all = [
            (&mut self.tableau, m * (n + m)),
            (&mut self.companion, m * (n + m)),
            (&mut self.logs, n + m),
            (&mut self.column_bounds, n + m),
            (&mut self.system, m * m),
            (&mut self.h, n + m),
            (&mut self.basic, m),
        ];
        for (numbers, length) in all {
            numbers.reserve_exact(length - numbers.len());
        }
        for indices in [&mut self.basis, &mut self.order] {
            indices.reserve_exact(m - indices.len());
        }
    }

    pub fn rank(&self) -> usize {
        self.basis.len()
    }

    pub fn factor(&mut self, a: Weighted<'_>, rows: &[usize], log_weight: &dyn Fn(usize) -> f64) {
        let n = a.variables();
        (self.n, self.width) = (n, n + rows.len());
        self.logs.clear();
        (self.logs).extend((0..n).chain(rows.iter().map(|j| n + j)).map(log_weight));
        self.load(a, rows);
        self.basis.clear();
        self.is_doubtful = false;
        self.order.clear();
        self.order.extend(0..rows.len());
        self.column_bounds.clear();
        self.column_bounds.resize(self.width, f64::INFINITY);
        while let Some((row, column)) = self.heaviest_entry() {
            self.pivot(row, column);
        }
        self.weigh();
        self.form_system();
    }

    fn load(&mut self, a: Weighted<'_>, rows: &[usize]) {
        self.tableau.clear();
        self.tableau.resize(rows.len() * self.width, 0.0);
        let lines = self.tableau.chunks_exact_mut(self.width);
        for (i, (line, &row)) in lines.zip(rows).enumerate() {
            let entries = || a.pattern.row(row, a.jacobian);
            let largest = entries().fold(0.0, |most, (_, entry)| entry.abs().max(most));
            let scale = if largest.is_normal() { largest } else { 1.0 };
            entries().for_each(|(column, entry)| line[column] = entry / scale);
            line[self.n + i] = -1.0 / scale;
        }
        self.companion.clear();
        (self.companion).extend(self.tableau.iter().map(|entry| entry.abs()));
    }

    /// The rows that depend on the others, as positions in the list last factored.
    pub fn dependent_rows(&self) -> &[usize] {
        &self.order[self.rank()..]
    }

    /// The largest entry of A W^½ among the rows that have no basic column yet.
    fn heaviest_entry(&mut self) -> Option<(usize, usize)> {
        for column in 0..self.width {
            if self.column_bounds[column] == f64::INFINITY {
                self.tighten_bound(column);
            }
        }
        // Only the highest bound has to be made exact, as the true values of the others are no
        // higher.
        loop {
            let (mut best, mut found) = (f64::NEG_INFINITY, None);
            for (column, &bound) in self.column_bounds.iter().enumerate() {
                if bound > best {
                    (best, found) = (bound, Some(column));
                }
            }
            let column = found?;
            let row = self.tighten_bound(column);
            if self.column_bounds[column] == best {
                return Some((row, column));
            }
        }
    }

    /// Makes a column's bound exact, and returns the row of its largest entry.
    fn tighten_bound(&mut self, column: usize) -> usize {
        let (mut size, mut found) = (0.0, 0);
        for row in self.rank()..self.order.len() {
            let entry = self.tableau[row * self.width + column].abs();
            if entry > size {
                (size, found) = (entry, row);
            }
        }
        self.column_bounds[column] = match size > 0.0 {
            true => size.ln() + self.logs[column] / 2.0,
            false => f64::NEG_INFINITY,
        };
        found
    }

    fn pivot(&mut self, row: usize, column: usize) {
        let (width, top) = (self.width, self.rank() * self.width);
        let pivot = self.tableau[row * width + column];
        for k in 0..width {
            self.tableau.swap(top + k, row * width + k);
            self.companion.swap(top + k, row * width + k);
            self.tableau[top + k] /= pivot;
            self.companion[top + k] /= pivot.abs();
        }
        let mut alters_bounds = false;
        for start in (0..self.tableau.len()).step_by(width) {
            let multiple = self.tableau[start + column];
            if start == top || multiple == 0.0 {
                continue;
            }
            let (line, source) = rows_apart(&mut self.tableau, start, top, width);
            let (terms, mut is_doubtful) = (&mut self.companion[start..][..width], false);
            for ((entry, source), term) in line.iter_mut().zip(source).zip(terms) {
                let (left, part) = (*entry - multiple * source, (multiple * source).abs());
                *term = if part > *term { part } else { *term };
                let least = CANCELLED * *term;
                is_doubtful |= (DOUBT * left.abs() > least) & (left.abs() < DOUBT * least);
                *entry = if left.abs() > least { left } else { 0.0 };
            }
            self.is_doubtful |= is_doubtful;
            alters_bounds |= start > top;
        }
        if alters_bounds {
            let columns = self.column_bounds.iter_mut().zip(&self.tableau[top..]);
            (columns.filter(|(_, entry)| **entry != 0.0))
                .for_each(|(bound, _)| *bound = f64::INFINITY);
        }
        self.order.swap(self.basis.len(), row);
        self.basis.push(column);
    }

    fn weigh(&mut self) {
        let lines = self.tableau.chunks_exact(self.width);
        let weighted = self.companion.chunks_exact_mut(self.width);
        for ((line, weighted), &basic) in lines.zip(weighted).zip(&self.basis) {
            for ((weighted, &entry), log) in weighted.iter_mut().zip(line).zip(&self.logs) {
                *weighted = if entry == 0.0 {
                    0.0
                } else {
                    entry * (log - self.logs[basic]).exp()
                };
            }
        }
    }

    /// Forms and factors the system for the basic entries. It is a diagonal scaling of a definite
    /// matrix, so it needs no pivoting.
    fn form_system(&mut self) {
        let rank = self.rank();
        self.system.clear();
        self.system.resize(rank * rank, 0.0);
        for column in 0..self.width {
            self.basic.clear();
            (self.basic).extend(
                self.tableau
                    .iter()
                    .skip(column)
                    .step_by(self.width)
                    .take(rank),
            );
            for i in 0..rank {
                let entry = self.companion[i * self.width + column];
                if entry != 0.0 {
                    add_multiple(&mut self.system[i * rank..][..rank], entry, &self.basic);
                }
            }
        }
        for j in 0..rank {
            let (done, rest) = self.system.split_at_mut((j + 1) * rank);
            let source = &done[j * rank..];
            for line in rest.chunks_exact_mut(rank) {
                let multiple = line[j] / source[j];
                line[j] = multiple;
                if multiple != 0.0 {
                    add_multiple(&mut line[j + 1..], -multiple, &source[j + 1..]);
                }
            }
        }
    }

    pub fn solve(&mut self, rows: &[usize], target: Option<&Target>, h: &mut [f64]) {
        let (n, width, rank) = (self.n, self.width, self.rank());
        self.h.clear();
        self.h.extend_from_slice(&h[..n]);
        self.h.extend(rows.iter().map(|row| h[n + row]));
        for (line, &basic) in self.tableau.chunks_exact(width).zip(&self.basis) {
            let multiple = -self.h[basic];
            add_multiple(&mut self.h, multiple, line);
        }
        self.basic.clear();
        for i in 0..rank {
            let wanted = target.map_or(0.0, |target| self.transformed(i, rows, target));
            let right = wanted - dot(&self.companion[i * width..][..width], &self.h);
            (self.basic).push(right - dot(&self.system[i * rank..][..i], &self.basic));
        }
        for i in (0..rank).rev() {
            let line = &self.system[i * rank..][..rank];
            self.basic[i] = (self.basic[i] - dot(&line[i + 1..], &self.basic[i + 1..])) / line[i];
        }
        for (line, &value) in self.tableau.chunks_exact(width).zip(&self.basic) {
            add_multiple(&mut self.h, value, line);
        }
        h[..n].copy_from_slice(&self.h[..n]);
        (rows.iter().zip(&self.h[n..])).for_each(|(row, &value)| h[n + row] = value);
    }

    /// Entry `i` of B⁻¹r over its basic weight. An entry that may be only rounding counts as 0,
    /// since a tiny weight would magnify it.
    fn transformed(&self, i: usize, rows: &[usize], target: &Target) -> f64 {
        let slack_entries = &self.tableau[i * self.width + self.n..];
        let (mut value, mut noise) = (0.0, 0.0);
        for (&row, entry) in rows.iter().zip(slack_entries) {
            value -= entry * target.values[row];
            noise += entry.abs() * target.noise[row];
        }
        if value.abs() > noise || noise.ln() - self.logs[self.basis[i]] < HARMLESS.ln() {
            (value.abs().ln() - self.logs[self.basis[i]])
                .exp()
                .copysign(value)
        } else {
            0.0
        }
    }
}

/// Two different rows of a matrix, by where they start; the first is to be changed.
fn rows_apart(all: &mut [f64], first: usize, second: usize, width: usize) -> (&mut [f64], &[f64]) {
    let (low, high) = all.split_at_mut(first.max(second));
    match first < second {
        true => (&mut low[first..][..width], &high[..width]),
        false => (&mut high[..width], &low[second..][..width]),
    }
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn add_multiple(sum: &mut [f64], multiple: f64, line: &[f64]) {
    (sum.iter_mut().zip(line)).for_each(|(sum, entry)| *sum += multiple * entry);
}
