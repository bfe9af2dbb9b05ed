//! The left-looking LDLᵀ in a fixed order, which updates a column by a supernode at a time (Ng and
//! Peyton, SIAM J. Sci. Comput. 14, 1993). A *supernode* is a run of columns of L that have the same
//! rows below the run.

use super::groups::grouped;
use super::matrix::Matrix;
use super::triangle::{Column, Triangle};
use crate::linalg::permutation::inverse;

/// The columns of a supernode are combined so many at a time.
const UNROLLED: usize = 4;

/// What the `width` columns up to `last` subtract from a later column. The last `height` entries
/// of each take part, and the first of those lies in the row of the later column's pivot.
#[derive(Clone, Copy, Default)]
struct Update {
    last: u32,
    width: u32,
    height: u32,
}

pub(super) struct LeftLooking {
    /// Grouped by column of L: its entries of the matrix as (row, place), and its updates.
    entries: (Vec<usize>, Vec<(u32, u32)>),
    updates: (Vec<usize>, Vec<Update>),
    pub triangle: Triangle,
    pivots: Vec<f64>,
    /// The column in hand, by rows. It is zero between columns.
    column: Vec<f64>,
    /// A supernode's update of that column.
    sums: Vec<f64>,
}

impl LeftLooking {
    /// The rows are eliminated in this `order`. For a position in that order, `below` gives the
    /// later positions at which the column of L has entries, ascending.
    pub fn new<'a>(matrix: &Matrix, order: &[usize], below: impl Fn(usize) -> &'a [usize]) -> Self {
        let (n, positions) = (order.len(), inverse(order));
        let entries = matrix.entries().map(|(place, row, column)| {
            let (first, second) = (positions[column], positions[row]);
            let later = if first < second { row } else { column };
            (first.min(second), (later as u32, place as u32))
        });
        let mut triangle = Triangle::default();
        let count = (0..n).map(|k| below(k).len()).sum();
        (triangle.rows, triangle.values) = (Vec::with_capacity(count), vec![0.0; count]);
        let (mut widths, mut tallest) = (vec![1_u32; n], 0);
        let columns = order.iter().enumerate().map(|(k, &row)| {
            (triangle.rows).extend(below(k).iter().map(|&later| order[later] as u32));
            if below(k).first() == Some(&(k + 1)) && below(k).len() == below(k + 1).len() + 1 {
                widths[k + 1] = widths[k] + 1;
            }
            tallest = tallest.max(below(k).len());
            Column {
                row,
                end: triangle.rows.len(),
                inverse: 0.0,
            }
        });
        triangle.columns = columns.collect();
        let updates = (0..n).flat_map(|k| {
            let is_last = widths.get(k + 1).is_none_or(|&next| next == 1);
            // Within its supernode, a column is updated by all those before it at once.
            let targets = &below(k)[..if is_last { below(k).len() } else { 1 }];
            let (height, width) = (below(k).len(), widths[k]);
            (targets.iter().enumerate()).map(move |(p, &target)| {
                let (last, height) = (k as u32, (height - p) as u32);
                let update = Update {
                    last,
                    width,
                    height,
                };
                (target, update)
            })
        });
        Self {
            entries: grouped(n, entries),
            updates: grouped(n, updates),

            triangle,
            pivots: vec![0.0; n],
            column: vec![0.0; n],
            sums: vec![0.0; tallest],
        }
    }

    /// Factors the matrix. It gives up at the first row whose pivot is not `allowed`.
    pub fn factor(&mut self, matrix: &Matrix, mut allowed: impl FnMut(usize, f64) -> bool) -> bool {
        let (entries, updates) = (&self.entries, &self.updates);
        let (columns, rows) = (&mut self.triangle.columns[..], &self.triangle.rows[..]);
        let (values, work) = (
            &mut self.triangle.values[..rows.len()],
            &mut self.column[..],
        );
        let (pivots, mut start) = (&mut self.pivots[..columns.len()], 0);
        for (k, (own, earlier)) in entries.0.windows(2).zip(updates.0.windows(2)).enumerate() {
            for &(row, place) in &entries.1[own[0]..own[1]] {
                work[row as usize] = matrix.values[place as usize];
            }
            for update in &updates.1[earlier[0]..earlier[1]] {
                let (last, height) = (update.last as usize, update.height as usize);
                let tail = columns[last].end - height..columns[last].end;
                let (multiple, source) = if update.width == 1 {
                    (values[tail.start] * pivots[last], &values[tail.clone()])
                } else {
                    let run = last + 1 - update.width as usize..last + 1;
                    let sums = &mut self.sums[..height];
                    combine(&columns[run.clone()], &pivots[run], values, sums);
                    (1.0, &*sums)
                };
                for (&row, l) in rows[tail].iter().zip(source) {
                    work[row as usize] -= multiple * l;
                }
            }
            let Column { row, end, .. } = columns[k];
            let pivot = std::mem::take(&mut work[row]);
            if !allowed(row, pivot) {
                work.fill(0.0);
                return false;
            }
            let inverse = pivot.recip();
            (pivots[k], columns[k].inverse) = (pivot, inverse);
            for (l, &row) in values[start..end].iter_mut().zip(&rows[start..end]) {
                *l = std::mem::take(&mut work[row as usize]) * inverse;
            }
            start = end;
        }
        true
    }
}

/// Sets `sums` to Σ l·d·l₀ over the `columns`, where l is the end of a column, l₀ is the first entry
/// of l, and d is the column's pivot.
#[inline]
fn combine(columns: &[Column], pivots: &[f64], values: &[f64], sums: &mut [f64]) {
    let height = sums.len();
    let term = |column: &Column, pivot: f64| {
        let l = &values[column.end - height..][..height];
        (l, l[0] * pivot)
    };
    let ((runs, rest), (run_pivots, rest_pivots)) = (
        columns.as_chunks::<UNROLLED>(),
        pivots.as_chunks::<UNROLLED>(),
    );
    sums.fill(0.0);
    for (run, pivots) in runs.iter().zip(run_pivots) {
        let [a, b, c, d] = std::array::from_fn(|k| term(&run[k], pivots[k]));
        for (i, sum) in sums.iter_mut().enumerate() {
            *sum += (a.0[i] * a.1 + b.0[i] * b.1) + (c.0[i] * c.1 + d.0[i] * d.1);
        }
    }
    for (column, &pivot) in rest.iter().zip(rest_pivots) {
        let (l, multiple) = term(column, pivot);
        (sums.iter_mut().zip(l)).for_each(|(sum, l)| *sum += l * multiple);
    }
}
