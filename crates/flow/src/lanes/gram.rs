//! (1.3) in lanes, by L D Lᵀ.

use integrators::lanes::{Lanes, Mask};

use crate::problem::pattern::Pattern;
use crate::slack::series::TermSolver;

/// A lane whose pivot falls below this share of its diagonal entry is refused.
const LEAST_PIVOT: f64 = 1e-4;
const LEAST_DIAGONAL: f64 = 1e-250;

pub(super) struct LaneGram {
    /// For each entry on or below the diagonal of G, by rows, its terms: a variable, and the
    /// places of the two entries of the Jacobian.
    terms: Vec<Vec<[usize; 3]>>,
    /// L by rows, with the inverse of D on the diagonal.
    factor: Vec<Lanes>,
    /// One row of L D.
    row: Vec<Lanes>,
}

impl LaneGram {
    pub fn new(pattern: &Pattern) -> Self {
        let placed = |row| pattern.columns(row).iter().copied().zip(pattern.span(row));
        let shared = |(j, k)| {
            let partner = |(i, first)| Some([i, first, placed(k).find(|entry| entry.0 == i)?.1]);
            placed(j).filter_map(partner).collect()
        };
        let terms: Vec<_> = Pattern::lower_triangle(pattern.rows())
            .entries()
            .map(shared)
            .collect();
        Self {
            factor: vec![Lanes::ZERO; terms.len()],
            row: vec![Lanes::ZERO; pattern.rows()],
            terms,
        }
    }

    /// Factors G, and returns the lanes in which the factor can be trusted.
    #[inline(always)]
    pub fn factor(&mut self, jacobian: &[Lanes], weights: &[Lanes]) -> Mask {
        let (n, mut is_sound) = (weights.len() - self.row.len(), Mask::ALL);
        for j in 0..self.row.len() {
            for k in 0..j + 1 {
                let mut entry = if k == j { weights[n + j] } else { Lanes::ZERO };
                for &[i, first, second] in &self.terms[at(j, k)] {
                    entry.add_product(jacobian[first] * weights[i], jacobian[second]);
                }
                let original = entry;
                for l in 0..k {
                    entry -= self.row[l] * self.factor[at(k, l)];
                }
                if k < j {
                    (self.row[k], self.factor[at(j, k)]) = (entry, entry * self.factor[at(k, k)]);
                } else {
                    self.factor[at(j, j)] = Lanes::from(1.0) / entry;
                    is_sound = is_sound & entry.above(original * LEAST_PIVOT + LEAST_DIAGONAL);
                }
            }
        }
        is_sound
    }

    /// Replaces `v` by G⁻¹v.
    #[inline(always)]
    pub fn solve(&self, v: &mut [Lanes]) {
        for j in 0..v.len() {
            for k in 0..j {
                let known = v[k];
                v[j] -= self.factor[at(j, k)] * known;
            }
        }
        for j in (0..v.len()).rev() {
            v[j] = v[j] * self.factor[at(j, j)];
            for k in j + 1..v.len() {
                let known = v[k];
                v[j] -= self.factor[at(k, j)] * known;
            }
        }
    }
}

/// Solves for a term of a series with the factor of G that the last evaluation left.
pub(super) struct LaneTermSolver<'a> {
    pub pattern: &'a Pattern,
    pub jacobian: &'a [Lanes],
    pub weights: &'a [Lanes],
    pub gram: &'a LaneGram,
    pub scratch: &'a mut [Lanes],
}

impl TermSolver<Lanes> for LaneTermSolver<'_> {
    #[inline(always)]
    fn offset(&mut self) -> &mut [Lanes] {
        self.scratch
    }

    #[inline(always)]
    fn solve(&mut self, h: &mut [Lanes], target: &mut [Lanes]) {
        let n = h.len() - target.len();
        for ((offset, &weight), &h) in self.scratch.iter_mut().zip(self.weights).zip(&h[..n]) {
            *offset -= weight * h;
        }
        (target.iter_mut().zip(&self.scratch[n..])).for_each(
            #[inline(always)]
            |(v, &offset)| *v -= offset,
        );
        add_row_dots(self.pattern, self.jacobian, &self.scratch[..n], target);
        self.gram.solve(target);
        add_rows(self.pattern, self.jacobian, target, h);
    }
}

/// Adds R_xᵀ·x to `out`.
#[inline(always)]
pub(super) fn add_row_dots(pattern: &Pattern, jacobian: &[Lanes], x: &[Lanes], out: &mut [Lanes]) {
    for (j, out) in out.iter_mut().enumerate() {
        let mut sum = *out;
        for (&entry, &i) in jacobian[pattern.span(j)].iter().zip(pattern.columns(j)) {
            sum.add_product(entry, x[i]);
        }
        *out = sum;
    }
}

/// Adds R_x·v to H_x, and sets the rest of H to −v.
#[inline(always)]
pub(super) fn add_rows(pattern: &Pattern, jacobian: &[Lanes], v: &[Lanes], h: &mut [Lanes]) {
    let (h, slack_h) = h.split_at_mut(h.len() - v.len());
    for (h, &v) in slack_h.iter_mut().zip(v) {
        *h = -v;
    }
    for (j, &v) in v.iter().enumerate() {
        for (&entry, &i) in jacobian[pattern.span(j)].iter().zip(pattern.columns(j)) {
            h[i].add_product(entry, v);
        }
    }
}

/// The place of an entry in a lower triangle that is stored by rows.
#[inline(always)]
fn at(row: usize, column: usize) -> usize {
    row * (row + 1) / 2 + column
}
