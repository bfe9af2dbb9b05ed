//! The lower triangle of a saddle matrix, equilibrated so that a pivot's size means something.

use std::ops::Range;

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
        let all = given.chain((0..order).map(|k| (k, k)));
        let mut sorted: Vec<_> = all.zip(0..).collect();
        sorted.sort_unstable_by_key(|&(place, _)| place);
        let mut starts = Vec::with_capacity(order + 1);
        let mut rows = Vec::with_capacity(sorted.len());
        let mut slots = vec![0; sorted.len()];
        let mut previous = None;
        for ((column, row), entry) in sorted {
            assert!(row < order, "an entry lies outside the matrix");
            if previous.replace((column, row)) != Some((column, row)) {
                if row == column {
                    starts.push(rows.len());
                }
                rows.push(row);
            }
            slots[entry] = rows.len() - 1;
        }
        starts.push(rows.len());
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

    /// Bunch's scaling in one pass: each row in turn gets a largest entry of 1 against the rows
    /// before it. Those of H also look ahead, as their diagonal may be as good as zero.
    fn equilibrate(&mut self) {
        // Until its turn, a row's scale holds its largest entry in the scaled columns.
        self.scales.fill(0.0);
        for k in 0..self.order() {
            let column = self.starts[k]..self.starts[k + 1];
            let largest = (self.values[column].iter()).fold(0.0, |most, a| a.abs().max(most));
            let size = largest.sqrt().max(self.scales[k]);
            let scale = if size > 1e-150 { 1.0 / size } else { 1.0 };
            self.scales[k] = scale;
            for entry in self.below(k) {
                let seen = &mut self.scales[self.rows[entry]];
                *seen = seen.max(self.values[entry].abs() * scale);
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
    x.iter().map(|x| x * x).sum::<f64>().sqrt()
}
