//! (1.3) in lanes, by L D Lᵀ.

use integrators::lanes::{Lanes, Mask};

use crate::problem::pattern::Pattern;
use crate::slack::series::Gram;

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

    /// Factors G, and returns the lanes in which that can be trusted.
    #[inline(always)]
    pub fn factor(&mut self, jacobian: &[Lanes], weights: &[Lanes]) -> Mask {
        let (n, mut is_sound) = (weights.len() - self.row.len(), Mask::ALL);
        for j in 0..self.row.len() {
            for k in 0..j + 1 {
                let mut entry = if k == j { weights[n + j] } else { Lanes::ZERO };
                for &[i, first, second] in &self.terms[at(j, k)] {
                    entry += jacobian[first] * weights[i] * jacobian[second];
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

/// The factor of G that the last evaluation left.
pub(super) struct Factored<'a> {
    pub pattern: &'a Pattern,
    pub jacobian: &'a [Lanes],
    pub weights: &'a [Lanes],
    pub gram: &'a LaneGram,
    pub room: &'a mut [Lanes],
}

impl Gram<Lanes> for Factored<'_> {
    #[inline(always)]
    fn carried(&mut self) -> &mut [Lanes] {
        self.room
    }

    #[inline(always)]
    fn solve(&mut self, h: &mut [Lanes], target: &mut [Lanes]) {
        let n = h.len() - target.len();
        for ((carried, &weight), &h) in self.room.iter_mut().zip(self.weights).zip(&h[..n]) {
            *carried -= weight * h;
        }
        for (j, v) in target.iter_mut().enumerate() {
            let mut sum = *v - self.room[n + j];
            for (entry, &i) in self.jacobian[self.pattern.span(j)]
                .iter()
                .zip(self.pattern.columns(j))
            {
                sum += *entry * self.room[i];
            }
            *v = sum;
        }
        self.gram.solve(target);
        add_rows(self.pattern, self.jacobian, target, h);
    }
}

/// Adds R_x·v to H_x, and sets the rest of H to −v.
#[inline(always)]
pub(super) fn add_rows(pattern: &Pattern, jacobian: &[Lanes], v: &[Lanes], h: &mut [Lanes]) {
    let n = h.len() - v.len();
    for (j, &v) in v.iter().enumerate() {
        for (entry, &i) in jacobian[pattern.span(j)].iter().zip(pattern.columns(j)) {
            h[i] += *entry * v;
        }
        h[n + j] = -v;
    }
}

#[inline(always)]
fn at(row: usize, column: usize) -> usize {
    row * (row + 1) / 2 + column
}
