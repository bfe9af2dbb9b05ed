//! The lower triangle of a saddle matrix K, equilibrated as S·K·S so that pivots can be compared
//! with fixed thresholds.

use std::ops::Range;

use super::groups::grouped;
use crate::linalg::extremes::{larger, largest};
use crate::problem::pattern::{dot, dot_and_add};

/// Compressed columns, each of which starts with its diagonal entry.
pub(super) struct Matrix {
    pub first_block: usize,
    /// The number of last rows that are a [border](super::SymmetricSystem::bordered).
    pub border: usize,
    pub starts: Vec<usize>,
    pub rows: Vec<usize>,
    /// The entries of S·K·S, none of which exceeds 1.
    pub values: Vec<f64>,
    /// The diagonal of S.
    scales: Vec<f64>,
    /// Where each of the caller's entries is summed.
    slots: Vec<u32>,
}

impl Matrix {
    pub fn new(
        order: usize,
        first_block: usize,
        entries: impl IntoIterator<Item = (usize, usize)>,
    ) -> Self {
        let given = entries.into_iter().map(|(i, j)| [i.min(j), i.max(j)]);
        Self::of_lower(order, first_block, &Vec::from_iter(given))
    }

    /// Each of `entries` is a column, and a row that is not above the diagonal.
    fn of_lower(order: usize, first_block: usize, entries: &[[usize; 2]]) -> Self {
        let is_inside = entries.iter().all(|entry| entry[1] < order);
        assert!(is_inside, "an entry lies outside the matrix");
        let count = u32::try_from(entries.len() + order).expect("fewer than 2³² entries");
        let numbered = entries.iter().zip(0..count);
        let keyed = numbered.map(|(&[column, row], k)| (column, (row as u32, k)));
        let (mut starts, mut by_column) = grouped(order, keyed);
        let (mut rows, mut slots) = (Vec::with_capacity(count as usize), vec![0; entries.len()]);
        for k in 0..order {
            let column = &mut by_column[starts[k]..starts[k + 1]];
            if !column.is_sorted() {
                column.sort_unstable();
            }
            starts[k] = rows.len();
            rows.push(k);
            for &(row, entry) in &*column {
                if rows.last() != Some(&(row as usize)) {
                    rows.push(row as usize);
                }
                slots[entry as usize] = rows.len() as u32 - 1;
            }
        }
        starts[order] = rows.len();
        Self {
            first_block,
            border: 0,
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

    /// How many of the border's diagonal entries are positive.
    pub fn positive_in_border(&self) -> usize {
        let starts = &self.starts[self.order() - self.border..self.order()];
        (starts.iter().filter(|&&start| self.values[start] > 0.0)).count()
    }

    /// Where the entries of a column that lie below the diagonal are stored.
    pub fn below(&self, column: usize) -> Range<usize> {
        self.starts[column] + 1..self.starts[column + 1]
    }

    /// The place of each entry among the values, its row and its column.
    pub fn entries(&self) -> impl Iterator<Item = (usize, usize, usize)> + Clone {
        let column = |k: usize| self.starts[k]..self.starts[k + 1];
        (0..self.order()).flat_map(move |k| column(k).map(move |at| (at, self.rows[at], k)))
    }

    pub fn fill(&mut self, values: &[f64]) {
        assert_eq!(values.len(), self.slots.len(), "one value for each entry");
        self.values.fill(0.0);
        for (&slot, value) in self.slots.iter().zip(values) {
            self.values[slot as usize] += value;
        }
        self.equilibrate();
    }

    /// Bunch's scaling in one pass: each row in turn is scaled so that its largest entry, among the
    /// columns already scaled, is 1. The later columns count too, since a diagonal entry of H may
    /// be almost zero.
    fn equilibrate(&mut self) {
        // Until a row is scaled, its place in `scales` holds its largest entry in the scaled
        // columns.
        let (scales, rows) = (&mut self.scales[..], &self.rows[..]);
        let values = &mut self.values[..rows.len()];
        scales.fill(0.0);
        for (k, ends) in self.starts.windows(2).enumerate() {
            let (rows, column) = (&rows[ends[0]..ends[1]], &mut values[ends[0]..ends[1]]);
            let size = larger(largest(column).sqrt(), scales[k]);
            let scale = if size > 1e-150 { 1.0 / size } else { 1.0 };
            for (a, &row) in column.iter_mut().zip(rows) {
                *a *= scale;
                scales[row] = larger(a.abs(), scales[row]);
            }
            scales[k] = scale;
        }
        (values.iter_mut().zip(rows)).for_each(|(a, &row)| *a *= scales[row]);
    }

    /// Multiplies `x` by S.
    pub fn scale(&self, x: &mut [f64]) {
        x.iter_mut().zip(&self.scales).for_each(|(x, s)| *x *= s);
    }

    /// Writes `rhs` − S·K·S `x`, and returns its norm.
    pub fn residual(&self, rhs: &[f64], x: &[f64], out: &mut [f64]) -> f64 {
        let (out, rows) = (&mut out[..x.len()], &self.rows[..]);
        let values = &self.values[..rows.len()];
        out.copy_from_slice(rhs);
        for (k, (&along, ends)) in x.iter().zip(self.starts.windows(2)).enumerate() {
            let (diagonal, below) = (values[ends[0]], ends[0] + 1..ends[1]);
            let column = (&rows[below.clone()], &values[below]);
            out[k] -= dot_and_add(column, (x, diagonal * along), (-along, out));
        }
        norm(out)
    }
}

/// The Euclidean norm, which unlike a maximum does not hide a NaN.
pub(super) fn norm(x: &[f64]) -> f64 {
    dot(x, x).sqrt()
}
