//! A constant matrix, held so that as much as possible of its product runs over whole arrays.

use integrators::lanes::{InBlocks, Number};

/// A block with a larger share of nonzeros is held whole.
const FULL_SHARE: f64 = 0.3;
/// Fewer entries than this, in a block or along a diagonal, are listed one by one.
const FEWEST_TOGETHER: usize = 16;

/// Entries that run from a row and a column: down a diagonal, or by columns of a block.
#[derive(Debug)]
struct Piece {
    row: usize,
    column: usize,
    rows: usize,
    values: Vec<f64>,
}

#[derive(Debug, Default)]
pub(crate) struct LinearMap {
    blocks: Vec<Piece>,
    diagonals: Vec<Piece>,
    /// (row, column, value)
    others: Vec<(u32, u32, f64)>,
}

impl LinearMap {
    /// Adds a block, as distinct entries (row, column, value).
    pub fn with(mut self, entries: impl Iterator<Item = (usize, usize, f64)>) -> Self {
        let mut entries: Vec<_> = entries.collect();
        let span = |index: fn(&(usize, usize, f64)) -> usize| {
            let first = entries.iter().map(index).min().unwrap_or(0);
            (first, entries.iter().map(index).max().unwrap_or(0) + 1 - first)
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
                column,
                rows,
                values,
            });
            return self;
        }
        entries.sort_unstable_by_key(|&(i, k, _)| (i.wrapping_sub(k), i));
        let first_other = self.others.len();
        for run in entries.chunk_by(|a, b| (a.0 + 1, a.1 + 1) == (b.0, b.1)) {
            if run.len() < FEWEST_TOGETHER {
                (self.others).extend(run.iter().map(|&(i, k, value)| (i as u32, k as u32, value)));
                continue;
            }
            self.diagonals.push(Piece {
                row: run[0].0,
                column: run[0].1,
                rows: run.len(),
                values: run.iter().map(|entry| entry.2).collect(),
            });
        }
        self.others[first_other..].sort_unstable_by_key(|&(i, k, _)| (k, i));
        self
    }

    /// Writes the product with `x`.
    #[inline(always)]
    pub fn apply<T: Number>(&self, x: &[T], out: &mut [T]) {
        out.fill(T::from(0.0));
        for piece in &self.blocks {
            let x = &x[piece.column..][..piece.values.len() / piece.rows];
            Block(piece, x).add_to(&mut out[piece.row..][..piece.rows]);
        }
        for piece in &self.diagonals {
            let terms = x[piece.column..].iter().zip(&piece.values);
            for (out, (&x, &value)) in out[piece.row..].iter_mut().zip(terms) {
                *out += x * value;
            }
        }
        for &(row, column, value) in &self.others {
            out[row as usize] += x[column as usize] * value;
        }
    }
}

/// A full block, and what it multiplies.
struct Block<'a, T>(&'a Piece, &'a [T]);

impl<T: Number> InBlocks<T> for Block<'_, T> {
    #[inline(always)]
    fn add<const COUNT: usize>(&self, first: usize, sums: &mut [T; COUNT]) {
        let Self(piece, x) = *self;
        for (k, &x) in x.iter().enumerate() {
            let values = &piece.values[k * piece.rows + first..][..COUNT];
            for i in 0..COUNT {
                sums[i] += x * values[i];
            }
        }
    }
}
