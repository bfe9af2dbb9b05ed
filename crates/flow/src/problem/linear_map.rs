//! A constant matrix, split into dense blocks, diagonals and scattered entries, so that most of its
//! product with a vector runs over whole arrays.
//!
//! Without the blocks, the benchmark row "Dense" takes 1.4 times the instructions.
//! Without the diagonals, "Sparse" takes 1.09 times.

use std::ops::Range;

use integrators::lanes::{InBlocks, Number};

/// A block with a larger share of nonzeros is stored dense.
const FULL_SHARE: f64 = 0.3;
/// Fewer entries than this, in a block or along a diagonal, are listed one by one.
const FEWEST_TOGETHER: usize = 16;

/// (row, column, value)
type Entry = (usize, usize, f64);

/// A diagonal, or a dense block stored by columns, that begins at `row`.
#[derive(Debug)]
struct Piece {
    row: usize,
    columns: Range<usize>,
    rows: usize,
    values: Vec<f64>,
}

#[derive(Debug, Default)]
pub(crate) struct LinearMap {
    blocks: Vec<Piece>,
    diagonals: Vec<Piece>,
    /// The scattered entries (row, column, value), by rows. Only the last entry of each row holds
    /// the row, and the rest hold `u32::MAX`, so the bounds check also finds the end of a row.
    others: Vec<(u32, u32, f64)>,
}

impl LinearMap {
    /// Adds a block, as distinct entries (row, column, value).
    pub fn with(self, entries: impl Iterator<Item = Entry>) -> Self {
        self.with_entries(entries.collect())
    }

    fn with_entries(mut self, entries: Vec<Entry>) -> Self {
        let span = |index: fn(&Entry) -> usize| {
            let first = entries.iter().map(index).min().unwrap_or(0);
            (
                first,
                entries.iter().map(index).max().unwrap_or(0) + 1 - first,
            )
        };
        let ((row, rows), (column, columns)) = (span(|entry| entry.0), span(|entry| entry.1));
        let is_full = entries.len() as f64 > FULL_SHARE * rows as f64 * columns as f64;
        if is_full && entries.len() >= FEWEST_TOGETHER {
            let mut values = vec![0.0; rows * columns];
            for (i, k, value) in entries {
                values[(k - column) * rows + i - row] = value;
            }
            self.blocks.push(Piece {
                row,
                columns: column..column + columns,
                rows,
                values,
            });
            return self;
        }
        let by_diagonals = sorted(&entries, |(i, k)| (i.wrapping_sub(k), i));
        let mut scattered = Vec::new();
        for run in by_diagonals.chunk_by(|a, b| (a.0 + 1, a.1 + 1) == (b.0, b.1)) {
            if run.len() < FEWEST_TOGETHER {
                scattered.extend_from_slice(run);
                continue;
            }
            self.diagonals.push(Piece {
                row: run[0].0,
                columns: run[0].1..run[0].1 + run.len(),
                rows: run.len(),
                values: run.iter().map(|entry| entry.2).collect(),
            });
        }
        let by_rows = sorted(&scattered, |place| place).into_iter();
        let mut others = Vec::from_iter(by_rows.map(|(i, k, value)| (i as u32, k as u32, value)));
        for k in 1..others.len() {
            if others[k - 1].0 == others[k].0 {
                others[k - 1].0 = u32::MAX;
            }
        }
        self.others.append(&mut others);
        self
    }

    /// Adds the product with `x` to `out`.
    #[inline(always)]
    pub fn add<T: Number>(&self, x: &[T], out: &mut [T]) {
        for piece in &self.blocks {
            let x = &x[piece.columns.clone()];
            Combination(x, &piece.values, piece.rows).add_to(&mut out[piece.row..][..piece.rows]);
        }
        for piece in &self.diagonals {
            let terms = x[piece.columns.clone()].iter().zip(&piece.values);
            for (out, (&x, &value)) in out[piece.row..].iter_mut().zip(terms) {
                out.add_product(x, value.into());
            }
        }
        let mut sum = T::from(0.0);
        for &(row, column, value) in &self.others {
            sum.add_product(x[column as usize], value.into());
            if let Some(out) = out.get_mut(row as usize) {
                *out += std::mem::replace(&mut sum, T::from(0.0));
            }
        }
    }
}

/// The `entries` in the order of a `key` of (row, column). One compiled sort serves every key.
fn sorted(entries: &[Entry], key: fn((usize, usize)) -> (usize, usize)) -> Vec<Entry> {
    let mut keyed = Vec::from_iter(entries.iter().map(|entry| (key((entry.0, entry.1)), entry)));
    keyed.sort_unstable_by_key(|pair| pair.0);
    keyed.iter().map(|pair| *pair.1).collect()
}

/// A linear combination of vectors: the weights, the vectors end to end, and the length of each.
pub(crate) struct Combination<'a, T>(pub &'a [T], pub &'a [f64], pub usize);

impl<T: Number> InBlocks<T> for Combination<'_, T> {
    #[inline(always)]
    fn add<const COUNT: usize>(&self, first: usize, sums: &mut [T; COUNT]) {
        let Self(weights, values, length) = *self;
        for (k, &x) in weights.iter().enumerate() {
            let values = &values[k * length + first..][..COUNT];
            for i in 0..COUNT {
                sums[i].add_product(x, values[i].into());
            }
        }
    }
}
