//! The lower triangle of a saddle matrix K, equilibrated as S·K·S so that pivots can be compared
//! with fixed thresholds.

use std::ops::Range;

use crate::linalg::extremes::larger;
use crate::problem::pattern::dot;

/// Compressed columns, each of which starts with its diagonal entry.
pub(super) struct Matrix {
    pub first_block: usize,
    pub starts: Vec<usize>,
    pub rows: Vec<usize>,
    /// The entries of S·K·S, none of which exceeds 1.
    pub values: Vec<f64>,
    /// The diagonal of S.
    scales: Vec<f64>,
    /// Where each of the caller's entries is summed.
    slots: Vec<usize>,
}

impl Matrix {
    pub fn new(
        order: usize,
        first_block: usize,
        entries: impl IntoIterator<Item = (usize, usize)>,
    ) -> Self {
        let given = entries.into_iter().map(|(i, j)| (i.min(j), i.max(j)));
        let all: Vec<_> = given.chain((0..order).map(|k| (k, k))).collect();
        // A counting sort by column, so that only the entries within each column need comparing.
        let mut ends = vec![0; order + 1];
        for &(column, row) in &all {
            assert!(row < order, "an entry lies outside the matrix");
            ends[column + 1] += 1;
        }
        (0..order).for_each(|k| ends[k + 1] += ends[k]);
        let mut by_column = vec![(0, 0); all.len()];
        for (entry, &(column, row)) in all.iter().enumerate() {
            by_column[ends[column]] = (row, entry);
            ends[column] += 1;
        }
        let (mut starts, mut rows) = (vec![0], Vec::with_capacity(all.len()));
        let (mut slots, mut begin) = (vec![0; all.len()], 0);
        for &end in &ends[..order] {
            let (column, mut previous) = (
                &mut by_column[std::mem::replace(&mut begin, end)..end],
                None,
            );
            column.sort_unstable();
            for &(row, entry) in &*column {
                if previous.replace(row) != Some(row) {
                    rows.push(row);
                }
                slots[entry] = rows.len() - 1;
            }
            starts.push(rows.len());
        }
        slots.truncate(slots.len() - order);
        Self {
            first_block,
            starts,
            values: vec![0.0; rows.len()],
            rows,
            scales: vec![1.0; order],
            slots,
        }
    }

    pub fn order(&self) -> usize {
        self.scales.len()
    }

    /// Where the entries of a column that lie below the diagonal are stored.
    pub fn below(&self, column: usize) -> Range<usize> {
        self.starts[column] + 1..self.starts[column + 1]
    }

    pub fn fill(&mut self, values: &[f64]) {
        assert_eq!(values.len(), self.slots.len(), "one value for each entry");
        self.values.fill(0.0);
        for (&slot, value) in self.slots.iter().zip(values) {
            self.values[slot] += value;
        }
        self.equilibrate();
    }

    /// Bunch's scaling in one pass: each row in turn is scaled so that its largest entry, among the
    /// columns already scaled, is 1. The later columns count too, since a diagonal entry of H may
    /// be almost zero.
    fn equilibrate(&mut self) {
        // Until a row is scaled, its place in `scales` holds its largest entry in the scaled
        // columns.
        self.scales.fill(0.0);
        for k in 0..self.order() {
            let column = self.starts[k]..self.starts[k + 1];
            let largest = (self.values[column].iter()).fold(0.0, |most, a| larger(a.abs(), most));
            let size = larger(largest.sqrt(), self.scales[k]);
            let scale = if size > 1e-150 { 1.0 / size } else { 1.0 };
            self.scales[k] = scale;
            for entry in self.below(k) {
                let seen = &mut self.scales[self.rows[entry]];
                *seen = larger(self.values[entry].abs() * scale, *seen);
            }
        }
        for (k, scale) in self.scales.iter().enumerate() {
            let column = self.starts[k]..self.starts[k + 1];
            for (a, &row) in (self.values[column.clone()].iter_mut()).zip(&self.rows[column]) {
                *a = *a * scale * self.scales[row];
            }
        }
    }

    /// Multiplies `x` by S.
    pub fn scale(&self, x: &mut [f64]) {
        x.iter_mut().zip(&self.scales).for_each(|(x, s)| *x *= s);
    }

    /// Writes `rhs` − S·K·S `x`, and returns its norm.
    pub fn residual(&self, rhs: &[f64], x: &[f64], out: &mut [f64]) -> f64 {
        out.copy_from_slice(rhs);
        for (k, &along) in x.iter().enumerate() {
            let mut sum = self.values[self.starts[k]] * along;
            for (&row, a) in (self.rows[self.below(k)].iter()).zip(&self.values[self.below(k)]) {
                sum += a * x[row];
                out[row] -= a * along;
            }
            out[k] -= sum;
        }
        norm(out)
    }
}

/// The Euclidean norm, which unlike a maximum does not hide a NaN.
pub(super) fn norm(x: &[f64]) -> f64 {
    dot(x, x).sqrt()
}
