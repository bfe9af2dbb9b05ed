//! Where the nonzeros of a sparse matrix are.

use std::ops::Range;

use faer::sparse::SymbolicSparseColMatRef;

/// Shorter rows gain nothing from being read as a block.
const SHORTEST_RUN: usize = 8;

/// The nonzeros of a matrix, row by row. Their values live in a slice in the same order.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Pattern {
    starts: Vec<usize>,
    columns: Vec<usize>,
}

impl Pattern {
    /// The pattern whose rows hold these columns, each row in ascending order.
    pub fn from_rows(rows: impl IntoIterator<Item = impl IntoIterator<Item = usize>>) -> Self {
        let (mut starts, mut columns) = (vec![0], Vec::new());
        for row in rows {
            columns.extend(row);
            starts.push(columns.len());
        }
        Self { starts, columns }
    }

    /// Every entry of a matrix, so that its values are in row-major order.
    pub fn dense(rows: usize, columns: usize) -> Self {
        Self::from_rows((0..rows).map(|_| 0..columns))
    }

    /// Every entry on or below the diagonal.
    pub fn lower_triangle(order: usize) -> Self {
        Self::from_rows((0..order).map(|row| 0..row + 1))
    }

    /// The transpose of a square pattern, as faer holds it.
    pub(crate) fn transposed_view(&self) -> SymbolicSparseColMatRef<'_, usize> {
        SymbolicSparseColMatRef::new_checked(
            self.rows(),
            self.rows(),
            &self.starts,
            None,
            &self.columns,
        )
    }

    /// The number of rows.
    #[inline]
    pub fn rows(&self) -> usize {
        self.starts.len() - 1
    }

    /// The number of entries.
    pub fn nonzeros(&self) -> usize {
        self.columns.len()
    }

    /// Where the entries of a row lie among the values.
    #[inline]
    pub fn span(&self, row: usize) -> Range<usize> {
        self.starts[row]..self.starts[row + 1]
    }

    /// The columns of a row.
    #[inline]
    pub fn columns(&self, row: usize) -> &[usize] {
        &self.columns[self.span(row)]
    }

    /// The columns of a long row that has no gaps.
    #[inline]
    pub(crate) fn run(&self, row: usize) -> Option<Range<usize>> {
        let columns = self.columns(row);
        let is_run = columns.len() >= SHORTEST_RUN
            && columns[columns.len() - 1] + 1 == columns[0] + columns.len();
        is_run.then(|| columns[0]..columns[0] + columns.len())
    }

    /// A row of the matrix with these values, as (column, value).
    #[inline]
    pub fn row<'a>(
        &'a self,
        row: usize,
        values: &'a [f64],
    ) -> impl Iterator<Item = (usize, f64)> + 'a {
        let columns = self.columns(row).iter().copied();
        columns.zip(values[self.span(row)].iter().copied())
    }

    /// Every (row, column), in the order of the values.
    pub fn entries(&self) -> impl Iterator<Item = (usize, usize)> + '_ {
        (0..self.rows()).flat_map(|row| self.columns(row).iter().map(move |&column| (row, column)))
    }

    /// The product of one row with `x`.
    #[inline(always)]
    pub fn dot(&self, row: usize, values: &[f64], x: &[f64]) -> f64 {
        match self.run(row) {
            Some(run) => dot(&values[self.span(row)], &x[run]),
            None => self.row(row, values).map(|(i, a)| a * x[i]).sum(),
        }
    }

    /// Adds `weight` times one row to `out`.
    #[inline(always)]
    pub(crate) fn add_row(&self, row: usize, values: &[f64], weight: f64, out: &mut [f64]) {
        match self.run(row) {
            Some(run) => (out[run].iter_mut().zip(&values[self.span(row)]))
                .for_each(|(out, a)| *out += a * weight),
            None => (self.row(row, values)).for_each(|(i, a)| out[i] += a * weight),
        }
    }

    /// Adds Aᵀv to `out`, where A has these values.
    #[inline]
    pub fn add_transposed(&self, values: &[f64], v: &[f64], out: &mut [f64]) {
        for (row, &weight) in v.iter().enumerate() {
            self.add_row(row, values, weight, out);
        }
    }
}

/// The inner product, in four lanes.
#[inline(always)]
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a_fours, a_rest), (b_fours, b_rest)) = (a.as_chunks::<4>(), b.as_chunks::<4>());
    let pairs = a_fours.iter().zip(b_fours);
    let lanes = pairs.fold([0.0; 4], |lanes, (a, b)| {
        std::array::from_fn(|i| lanes[i] + a[i] * b[i])
    });
    let rest: f64 = a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum();
    (lanes[0] + lanes[2]) + (lanes[1] + lanes[3]) + rest
}
