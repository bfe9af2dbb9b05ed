//! The factors L and D⁻¹ as sparse columns, and substitution with them.
//!
//! Rows keep the numbers that they have in the matrix, so a solve permutes nothing.

/// A column of L, and its entry of D⁻¹.
#[derive(Clone, Copy)]
pub(super) struct Column {
    /// The row of its pivot.
    pub row: usize,
    /// Where its entries below the pivot end. They begin where those of the column before end.
    pub end: usize,
    /// 1 if the pivot is of order 2.
    pub inverse: f64,
}

#[derive(Default)]
pub(super) struct Triangle {
    /// In the order of elimination.
    pub columns: Vec<Column>,
    /// The entries of L. There may be spare room after them.
    pub rows: Vec<u32>,
    pub values: Vec<f64>,
    /// The rows of each pivot of order 2, and the lower triangle of its inverse.
    pub pairs: Vec<([usize; 2], [f64; 3])>,
}

impl Triangle {
    /// An empty factor, with room for a matrix of this `order` and so many `entries` of L.
    pub fn with_room(order: usize, entries: usize) -> Self {
        Self {
            columns: Vec::with_capacity(order),
            rows: vec![0; entries],
            values: vec![0.0; entries],
            pairs: Vec::with_capacity(order / 2),
        }
    }

    pub fn clear(&mut self) {
        self.columns.clear();
        self.pairs.clear();
    }

    /// The number of entries of L below its diagonal.
    #[inline]
    pub fn entries(&self) -> usize {
        self.columns.last().map_or(0, |column| column.end)
    }

    pub fn nonzeros(&self) -> usize {
        self.columns.len() + self.entries()
    }

    /// Replaces the right side `x` by the solution.
    pub fn solve(&self, x: &mut [f64]) {
        let (rows, values) = (&self.rows[..], &self.values[..self.rows.len()]);
        let mut start = 0;
        for column in &self.columns {
            let known = x[column.row];
            x[column.row] = known * column.inverse;
            for (&row, l) in rows[start..column.end]
                .iter()
                .zip(&values[start..column.end])
            {
                x[row as usize] -= l * known;
            }
            start = column.end;
        }
        for &([i, j], [p, q, r]) in &self.pairs {
            (x[i], x[j]) = (p * x[i] + q * x[j], q * x[i] + r * x[j]);
        }
        for (k, column) in self.columns.iter().enumerate().rev() {
            let start = self.columns.get(k.wrapping_sub(1)).map_or(0, |c| c.end);
            // Two sums, so that each addition need not wait for the last.
            let (mut sum, mut other) = (x[column.row], 0.0);
            let entries = rows[start..column.end]
                .iter()
                .zip(&values[start..column.end]);
            for (&row, l) in entries.rev() {
                (sum, other) = (other, sum - l * x[row as usize]);
            }
            x[column.row] = sum + other;
        }
    }
}
