//! The order in which the rows of a sparse G are eliminated, and the products that this takes.

use crate::linalg::listed::{self, Listed};
use crate::linalg::permutation::inverse;
use crate::linalg::symmetric::ordering::minimum_degree;
use crate::problem::pattern::Pattern;

/// Limits on the products of a factorisation, for each variable and each entry of the Jacobian.
/// Within the first, the rows are eliminated as a band, which saves about 4% of the time of the
/// benchmark row "Sparse". Within the second they take a minimum degree order.
/// Beyond it, a dense or a saddle system is faster.
const MOST_WORK: (usize, usize) = (2, 40);

pub(super) struct Elimination {
    pub factor: Listed,
    /// The terms of G off its diagonal: an entry of L, a variable, and two places in the Jacobian.
    pub products: Vec<[u32; 4]>,
}

/// A term of G: its two rows, the later first, then the variable and two places in the Jacobian.
type Term = [u32; 5];

impl Elimination {
    pub fn new(pattern: &Pattern, n: usize) -> Option<Self> {
        let (m, size) = (pattern.rows(), n + pattern.nonzeros());
        let most = Some(MOST_WORK.1 * size).filter(|&most| u32::try_from(most + m).is_ok())?;
        let terms = terms(pattern, n, most)?;
        // A band is eliminated from both ends in turn. That causes no more fill, and the processor
        // can work on the two halves at once.
        let twisted = (0..m).map(|k| if k % 2 == 0 { k / 2 } else { m - 1 - k / 2 });
        Self::in_order(&Vec::from_iter(twisted), &terms, MOST_WORK.0 * size).or_else(|| {
            let lower = Pattern::from_rows(neighbours(&Vec::from_iter(0..m), &terms));
            Self::in_order(&minimum_degree(lower.transposed_view()).0, &terms, most)
        })
    }

    fn in_order(order: &[usize], terms: &[Term], most: usize) -> Option<Self> {
        let (mut columns, mut work) = (neighbours(&inverse(order), terms), 0);
        for k in 0..order.len() {
            let (done, later) = columns.split_at_mut(k + 1);
            let column = &mut done[k];
            column.sort_unstable();
            column.dedup();
            work += listed::work(column.len());
            (work <= most).then_some(())?;
            if let [parent, rest @ ..] = &column[..] {
                later[*parent - k - 1].extend(rest);
            }
        }
        let factor = Listed::new(order, |position| &columns[position]);
        let product = |&[a, b, i, first, second]: &Term| {
            [factor.place(a as usize, b as usize), i, first, second]
        };
        Some(Self {
            products: terms.iter().map(product).collect(),
            factor,
        })
    }
}

/// The terms of G off its diagonal, or `None` if there are more than `most`.
fn terms(pattern: &Pattern, n: usize, most: usize) -> Option<Vec<Term>> {
    let mut counts = vec![0; n];
    pattern.entries().for_each(|(_, i)| counts[i] += 1);
    let count: usize = counts
        .iter()
        .map(|&count: &usize| count * count.saturating_sub(1) / 2)
        .sum();
    (count <= most).then_some(())?;
    // Each entry's row, and the entry above it in its column.
    let (mut last, mut chain) = (vec![None; n], Vec::with_capacity(pattern.nonzeros()));
    let mut terms = Vec::with_capacity(count);
    for (place, (j, i)) in (0..).zip(pattern.entries()) {
        let mut above = last[i].replace(place);
        chain.push((j as u32, above));
        while let Some(other) = above {
            let row;
            (row, above) = chain[other as usize];
            terms.push([j as u32, row, i as u32, place, other]);
        }
    }
    Some(terms)
}

/// For each position in the order of elimination, the later positions whose rows share a variable
/// with the row there, ascending.
fn neighbours(positions: &[usize], terms: &[Term]) -> Vec<Vec<usize>> {
    let mut columns = vec![Vec::new(); positions.len()];
    for term in terms {
        let [a, b] = [term[0], term[1]].map(|row| positions[row as usize]);
        columns[a.min(b)].push(a.max(b));
    }
    for column in &mut columns {
        column.sort_unstable();
        column.dedup();
    }
    columns
}
