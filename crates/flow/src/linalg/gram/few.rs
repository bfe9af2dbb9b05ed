//! G = L D Lᵀ in registers, for the common case of up to eight well-conditioned rows.
//!
//! With `dense.rs` in its place, the benchmark row "Example" takes 1.3 times the instructions, and
//! "Stiff" 1.24 times.

#![expect(
    clippy::needless_range_loop,
    reason = "these are the indices of matrices"
)]

use integrators::lanes::vectorised;

use super::dense::{LEAST_DIAGONAL, REFINE_BELOW};
use super::weighted::{Target, Weighted};
use crate::linalg::size::Size;
use crate::problem::pattern::Pattern;

const MOST_ROWS: usize = 8;

/// One variable's column of the Jacobian.
#[derive(Clone, Copy)]
struct Column {
    /// Where its entries are among the Jacobian's values; out of range for a zero.
    places: [usize; MOST_ROWS],
    entries: [f64; MOST_ROWS],
}

pub(super) struct SmallGram {
    columns: Vec<Column>,
    /// L by rows, with the inverse of D on the diagonal.
    factor: [[f64; MOST_ROWS]; MOST_ROWS],
}

impl SmallGram {
    pub fn new(pattern: &Pattern, n: usize) -> Self {
        let mut columns = Vec::new();
        if pattern.rows() <= MOST_ROWS {
            let (places, entries) = ([usize::MAX; MOST_ROWS], [0.0; MOST_ROWS]);
            columns.resize(n, Column { places, entries });
            (pattern.entries().enumerate())
                .for_each(|(place, (j, i))| columns[i].places[j] = place);
        }
        let factor = [[0.0; MOST_ROWS]; MOST_ROWS];
        Self { columns, factor }
    }

    /// Returns whether it has factored G. It declines if there are too many rows, if a row is
    /// dropped, or if a pivot is small.
    #[inline(always)]
    pub fn factor(&mut self, size: impl Size, a: Weighted<'_>) -> bool {
        match size.split() {
            (n, 1) => self.factor_rows::<1>(n, a),
            (n, 2) => self.factor_rows::<2>(n, a),
            (n, 3) => self.factor_rows::<3>(n, a),
            (n, 4) => self.factor_rows::<4>(n, a),
            (n, 5..=MOST_ROWS) => self.factor_more(n, a),
            _ => false,
        }
    }

    #[inline(never)]
    fn factor_more(&mut self, n: usize, a: Weighted<'_>) -> bool {
        vectorised(
            #[inline(always)]
            || match a.pattern.rows() {
                5 => self.factor_rows::<5>(n, a),
                6 => self.factor_rows::<6>(n, a),
                7 => self.factor_rows::<7>(n, a),
                _ => self.factor_rows::<8>(n, a),
            },
        )
    }

    #[inline(always)]
    pub fn solve(&self, size: impl Size, a: Weighted<'_>, target: Option<&Target>, h: &mut [f64]) {
        match size.split() {
            (n, 1) => self.solve_rows::<1>(n, a, target, h),
            (n, 2) => self.solve_rows::<2>(n, a, target, h),
            (n, 3) => self.solve_rows::<3>(n, a, target, h),
            (n, 4) => self.solve_rows::<4>(n, a, target, h),
            (n, _) => self.solve_more(n, a, target, h),
        }
    }

    #[inline(never)]
    fn solve_more(&self, n: usize, a: Weighted<'_>, target: Option<&Target>, h: &mut [f64]) {
        vectorised(
            #[inline(always)]
            || match a.pattern.rows() {
                5 => self.solve_rows::<5>(n, a, target, h),
                6 => self.solve_rows::<6>(n, a, target, h),
                7 => self.solve_rows::<7>(n, a, target, h),
                _ => self.solve_rows::<8>(n, a, target, h),
            },
        );
    }

    #[inline(always)]
    fn factor_rows<const M: usize>(&mut self, n: usize, a: Weighted<'_>) -> bool {
        let (columns, weights) = (&mut self.columns[..n], &a.weights[..n + M]);
        let mut g = [[0.0; M]; M];
        for j in 0..M {
            g[j][j] = weights[n + j];
        }
        for i in 0..n {
            let Column { places, entries } = &mut columns[i];
            for j in 0..M {
                entries[j] = a.jacobian.get(places[j]).copied().unwrap_or(0.0);
                for k in 0..j + 1 {
                    g[j][k] += entries[j] * weights[i] * entries[k];
                }
            }
        }
        let (factor, mut is_sound) = (&mut self.factor, true);
        for j in 0..M {
            let diagonal = g[j][j];
            for k in 0..j {
                for l in 0..k {
                    g[j][k] -= g[j][l] * factor[k][l];
                }
                factor[j][k] = g[j][k] * factor[k][k];
                g[j][j] -= g[j][k] * factor[j][k];
            }
            factor[j][j] = 1.0 / g[j][j];
            is_sound &= g[j][j] > REFINE_BELOW * diagonal + LEAST_DIAGONAL;
        }
        is_sound
    }

    #[inline(always)]
    fn solve_rows<const M: usize>(
        &self,
        n: usize,
        a: Weighted<'_>,
        target: Option<&Target>,
        h: &mut [f64],
    ) {
        let (columns, weights, h) = (&self.columns[..n], &a.weights[..n + M], &mut h[..n + M]);
        let mut v = [0.0; M];
        for j in 0..M {
            v[j] = target.map_or(0.0, |target| target.values[j]) + weights[n + j] * h[n + j];
        }
        let offset = |k: usize| Target::offset(target).get(k).copied().unwrap_or(0.0);
        for j in 0..M {
            v[j] -= offset(n + j);
        }
        for i in 0..n {
            let weighted = weights[i] * h[i] - offset(i);
            for j in 0..M {
                v[j] -= columns[i].entries[j] * weighted;
            }
        }
        for j in 0..M {
            for k in 0..j {
                v[j] -= self.factor[j][k] * v[k];
            }
        }
        for j in (0..M).rev() {
            v[j] *= self.factor[j][j];
            for k in j + 1..M {
                v[j] -= self.factor[k][j] * v[k];
            }
            h[n + j] -= v[j];
        }
        for i in 0..n {
            for j in 0..M {
                h[i] += columns[i].entries[j] * v[j];
            }
        }
    }
}
