//! L D Lᵀ of a sparse matrix whose factor takes so few products that each is listed beforehand.

use std::ops::Range;

use super::symmetric::ordering::inverse;

pub(crate) struct Listed {
    /// The row of each pivot, and where its column of L begins and ends.
    pivots: Vec<[u32; 3]>,
    /// Each row's place among the pivots.
    turns: Vec<usize>,
    /// The row of each entry of L.
    rows: Vec<u32>,
    /// For each pair of entries in each column of L, the entry that their product is taken from.
    updates: Vec<u32>,
    /// The matrix's diagonal by rows, and its other entries. They become the inverse of D, and L.
    pub diagonal: Vec<f64>,
    pub lower: Vec<f64>,
}

/// The products that a column of L takes, if it has so many entries below the diagonal.
pub(crate) fn work(entries: usize) -> usize {
    entries * (entries + 1) / 2
}

impl Listed {
    /// The rows are eliminated in this `order`. The column of L at each turn has entries at the later
    /// turns `below`, in ascending order. All must be countable in 32 bits.
    pub fn new<'a>(order: &[usize], below: impl Fn(usize) -> &'a [usize]) -> Self {
        let (mut pivots, mut rows) = (Vec::with_capacity(order.len()), Vec::new());
        for (turn, &row) in order.iter().enumerate() {
            let start = rows.len();
            rows.extend(below(turn).iter().map(|&later| order[later] as u32));
            pivots.push([row, start, rows.len()].map(|index| index as u32));
        }
        let mut updates = Vec::new();
        for column in (0..order.len()).map(&below) {
            for (p, &turn) in column.iter().enumerate() {
                let (target, mut place) = (below(turn), 0);
                for later in &column[p + 1..] {
                    if target[place] != *later {
                        place += target[place..].partition_point(|other| other < later);
                    }
                    updates.push(pivots[turn][1] + place as u32);
                    place += 1;
                }
            }
        }
        Self {
            diagonal: vec![0.0; order.len()],
            lower: vec![0.0; rows.len()],
            turns: inverse(order),
            pivots,
            rows,
            updates,
        }
    }

    /// Where `lower` holds the entry that ties two different rows.
    pub fn place(&self, a: usize, b: usize) -> u32 {
        let turns = [self.turns[a], self.turns[b]];
        let [_, start, end] = self.pivots[turns[0].min(turns[1])];
        let is_before = |&row: &u32| self.turns[row as usize] < turns[0].max(turns[1]);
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
            // The nearest turn was found last, so it comes last.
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
