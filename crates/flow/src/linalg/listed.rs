//! L D Lᵀ of a sparse matrix whose factor takes so few products that the place of each is listed
//! beforehand.

use std::ops::Range;

use super::permutation::inverse;

pub(crate) struct Listed {
    /// The row of each pivot, and where its column of L begins and ends.
    pivots: Vec<[u32; 3]>,
    /// The position of each row in the order of elimination.
    positions: Vec<usize>,
    /// The row of each entry of L.
    rows: Vec<u32>,
    /// For each pair of entries in each column of L, the entry from which their product is
    /// subtracted.
    updates: Vec<u32>,
    /// The matrix's diagonal by rows, and its other entries. Factoring replaces them by D⁻¹ and L.
    pub diagonal: Vec<f64>,
    pub lower: Vec<f64>,
}

/// The number of products that eliminate a column with so many `entries` below the diagonal.
pub(crate) fn work(entries: usize) -> usize {
    entries * (entries + 1) / 2
}

impl Listed {
    /// The rows are eliminated in this `order`. For a position in that order, `below` gives the
    /// later positions at which the column of L has entries, ascending. All counts must fit in 32
    /// bits.
    pub fn new<'a>(order: &[usize], below: impl Fn(usize) -> &'a [usize]) -> Self {
        let (mut pivots, mut rows) = (Vec::with_capacity(order.len()), Vec::new());
        for (position, &row) in order.iter().enumerate() {
            let start = rows.len();
            rows.extend(below(position).iter().map(|&later| order[later] as u32));
            pivots.push([row, start, rows.len()].map(|index| index as u32));
        }
        let mut updates = Vec::new();
        for column in (0..order.len()).map(&below) {
            for (p, &position) in column.iter().enumerate() {
                let (target, mut place) = (below(position), 0);
                for later in &column[p + 1..] {
                    if target[place] != *later {
                        place += target[place..].partition_point(|other| other < later);
                    }
                    updates.push(pivots[position][1] + place as u32);
                    place += 1;
                }
            }
        }
        Self {
            diagonal: vec![0.0; order.len()],
            lower: vec![0.0; rows.len()],
            positions: inverse(order),
            pivots,
            rows,
            updates,
        }
    }

    /// Where `lower` holds the entry (a, b), for a ≠ b.
    pub fn place(&self, a: usize, b: usize) -> u32 {
        let positions = [self.positions[a], self.positions[b]];
        let [_, start, end] = self.pivots[positions[0].min(positions[1])];
        let is_before = |&row: &u32| self.positions[row as usize] < positions[0].max(positions[1]);
        start + self.rows[start as usize..end as usize].partition_point(is_before) as u32
    }

    /// Factors in place. It gives up at the first row whose pivot is not `allowed`.
    #[inline(always)]
    pub fn factor(&mut self, mut allowed: impl FnMut(usize, f64) -> bool) -> bool {
        let (diagonal, lower) = (&mut self.diagonal[..], &mut self.lower[..]);
        let mut updates = self.updates.iter();
        for (j, column) in columns(&self.pivots) {
            if !allowed(j, diagonal[j]) {
                return false;
            }
            let inverse = 1.0 / diagonal[j];
            diagonal[j] = inverse;
            for p in column.clone() {
                let (entry, multiple) = (lower[p], lower[p] * inverse);
                diagonal[self.rows[p] as usize] -= multiple * entry;
                for (q, &target) in (p + 1..column.end).zip(&mut updates) {
                    lower[target as usize] -= multiple * lower[q];
                }
                lower[p] = multiple;
            }
        }
        true
    }

    /// Replaces the right side `v` by the solution, and returns the product of the two.
    pub fn solve(&self, v: &mut [f64]) -> f64 {
        let (lower, mut product) = (&self.lower[..self.rows.len()], 0.0);
        for (j, column) in columns(&self.pivots) {
            let known = v[j];
            for p in column {
                v[self.rows[p] as usize] -= lower[p] * known;
            }
            v[j] = known * self.diagonal[j];
            product += known * v[j];
        }
        for (j, column) in columns(&self.pivots).rev() {
            // The entry that was found last is used last, so that the other products need not wait
            // for it.
            v[j] = (column.rev()).fold(v[j], |sum, p| sum - lower[p] * v[self.rows[p] as usize]);
        }
        product
    }
}

/// Each pivot's row, and the entries of its column.
#[inline(always)]
fn columns(pivots: &[[u32; 3]]) -> impl DoubleEndedIterator<Item = (usize, Range<usize>)> {
    (pivots.iter()).map(|&[row, start, end]| (row as usize, start as usize..end as usize))
}
