//! Where the nonzeros of a sparse matrix are.
//!
//! Two shortcuts serve the benchmark's larger problems. A long row without gaps is read without
//! its indices, or else "Dense" takes 1.6 times the instructions. Loops over short rows are
//! unrolled, or else "Sparse" takes 1.09 times.

use std::ops::Range;

use faer::sparse::SymbolicSparseColMatRef;
use integrators::lanes::vectorised;

/// Shorter rows gain nothing from being read as a block.
const SHORTEST_RUN: usize = 8;
/// Shorter rows gain nothing from wide vectors. A small problem thus never asks which vectors the
/// processor has, which on a virtual machine adds a quarter to the time of its `solve`.
const SHORTEST_WIDE: usize = 32;

/// The nonzeros of a matrix, row by row. Their values live in a slice in the same order.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Pattern {
    starts: Vec<usize>,
    columns: Vec<usize>,
    /// The runs of consecutive rows that have the same length.
    stripes: Vec<Range<usize>>,
}

impl Pattern {
    /// The pattern whose rows hold these columns, each row in ascending order.
    pub fn from_rows(rows: impl IntoIterator<Item = impl IntoIterator<Item = usize>>) -> Self {
        let (mut starts, mut columns) = (vec![0], Vec::new());
        let mut stripes: Vec<Range<usize>> = Vec::new();
        for (j, row) in rows.into_iter().enumerate() {
            columns.extend(row);
            starts.push(columns.len());
            match stripes.last_mut() {
                Some(last) if starts[j + 1] - starts[j] == starts[j] - starts[j - 1] => {
                    last.end += 1
                }
                _ => stripes.push(j..j + 1),
            }
        }
        Self {
            starts,
            columns,
            stripes,
        }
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
    #[inline(always)]
    pub fn span(&self, row: usize) -> Range<usize> {
        self.starts[row]..self.starts[row + 1]
    }

    /// The columns of a row.
    #[inline(always)]
    pub fn columns(&self, row: usize) -> &[usize] {
        &self.columns[self.span(row)]
    }

    /// The columns of a row, if it is long and has no gaps.
    #[inline(always)]
    pub(crate) fn run(&self, row: usize) -> Option<Range<usize>> {
        run_of(self.columns(row))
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

    /// Calls `each` with every row's number, columns and values. It is unrolled for each short
    /// length.
    #[inline(always)]
    pub(crate) fn for_each_row(
        &self,
        values: &[f64],
        mut each: impl FnMut(usize, &[usize], &[f64]),
    ) {
        for rows in self.stripes.iter().cloned() {
            let span = self.starts[rows.start]..self.starts[rows.end];
            let (columns, entries) = (&self.columns[span.clone()], &values[span]);
            macro_rules! unrolled {
                ($($length:literal)+) => {
                    match self.span(rows.start).len() {
                        $($length => {
                            let (columns, entries) = (columns.as_chunks::<$length>().0, entries.as_chunks::<$length>().0);
                            for (j, (columns, entries)) in rows.zip(columns.iter().zip(entries)) {
                                each(j, columns, entries);
                            }
                        })+
                        _ => for j in rows {
                            each(j, self.columns(j), &values[self.span(j)]);
                        }
                    }
                };
            }
            unrolled!(2 3 4 5 6 7 8);
        }
    }

    /// Every (row, column), in the order of the values.
    pub fn entries(&self) -> impl Iterator<Item = (usize, usize)> + '_ {
        (0..self.rows()).flat_map(|row| self.columns(row).iter().map(move |&column| (row, column)))
    }

    /// The product of one row with `x`.
    #[inline(always)]
    pub fn dot(&self, row: usize, values: &[f64], x: &[f64]) -> f64 {
        let (values, mut sum) = (&values[self.span(row)], 0.0);
        if let Some(run) = self.run(row) {
            return dot(values, &x[run]);
        }
        for (&i, a) in self.columns(row).iter().zip(values) {
            sum += a * x[i];
        }
        sum
    }

    /// Adds `weight` times one row to `out`.
    #[inline(always)]
    pub(crate) fn add_row(&self, row: usize, values: &[f64], weight: f64, out: &mut [f64]) {
        let values = &values[self.span(row)];
        if let Some(run) = self.run(row) {
            for (out, a) in out[run].iter_mut().zip(values) {
                *out += a * weight;
            }
        } else {
            for (&i, a) in self.columns(row).iter().zip(values) {
                out[i] += a * weight;
            }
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

/// These ascending `indices` as a range, if they are many and have no gaps.
#[inline(always)]
fn run_of(indices: &[usize]) -> Option<Range<usize>> {
    let is_run = indices.len() >= SHORTEST_RUN
        && indices[indices.len() - 1] + 1 == indices[0] + indices.len();
    is_run.then(|| indices[0]..indices[0] + indices.len())
}

/// Uses one line of a symmetric matrix both as a row and as a column. It returns `sum` plus the
/// product of the line with `x`, and adds `weight` times the line to `out`.
#[inline(always)]
pub(crate) fn dot_and_add(
    (indices, values): (&[usize], &[f64]),
    (x, mut sum): (&[f64], f64),
    (weight, out): (f64, &mut [f64]),
) -> f64 {
    #[inline(always)]
    fn without_gaps(values: &[f64], x: &[f64], weight: f64, out: &mut [f64]) -> f64 {
        (out.iter_mut().zip(values)).for_each(|(out, a)| *out += a * weight);
        dot(values, x)
    }
    if let Some(run) = run_of(indices) {
        let (x, out) = (&x[run.clone()], &mut out[run]);
        return sum
            + match x.len() < SHORTEST_WIDE {
                true => without_gaps(values, x, weight, out),
                false => vectorised(
                    #[inline(always)]
                    || without_gaps(values, x, weight, out),
                ),
            };
    }
    for (&i, a) in indices.iter().zip(values) {
        sum += a * x[i];
        out[i] += a * weight;
    }
    sum
}

/// The dot product of two vectors of one length.
#[inline(always)]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    sum_of(a, b, |a, b| a * b)
}

/// The sum of a `term` for each pair of entries, in eight partial sums that can be vectorised.
#[inline(always)]
pub(crate) fn sum_of(a: &[f64], b: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
    let ((a_eights, a_rest), (b_eights, b_rest)) = (a.as_chunks::<8>(), b.as_chunks::<8>());
    let (mut lanes, mut rest) = ([0.0; 8], 0.0);
    for (a, b) in a_eights.iter().zip(b_eights) {
        for i in 0..8 {
            lanes[i] += term(a[i], b[i]);
        }
    }
    for (a, b) in a_rest.iter().zip(b_rest) {
        rest += term(*a, *b);
    }
    let [a, b, c, d, e, f, g, h] = lanes;
    ((a + e) + (c + g)) + ((b + f) + (d + h)) + rest
}
