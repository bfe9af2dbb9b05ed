//! The matrices and the right side of (1.3).

use crate::problem::pattern::Pattern;

/// The matrices A = [R_xᵀ, −I] and W = diag(`weights`).
#[derive(Clone, Copy)]
pub(crate) struct Weighted<'a> {
    pub pattern: &'a Pattern,
    pub jacobian: &'a [f64],
    pub weights: &'a [f64],
}

impl<'a> Weighted<'a> {
    #[inline(always)]
    pub fn new(pattern: &'a Pattern, jacobian: &'a [f64], weights: &'a [f64]) -> Self {
        Self {
            pattern,
            jacobian,
            weights,
        }
    }

    #[inline(always)]
    pub fn variables(&self) -> usize {
        self.weights.len() - self.pattern.rows()
    }

    #[inline(always)]
    pub fn slack_weight(&self, row: usize) -> f64 {
        self.weights[self.variables() + row]
    }

    /// Writes W H − c, where c is the target's offset.
    #[inline(always)]
    pub fn weigh(&self, target: Option<&Target>, h: &[f64], weighted: &mut [f64]) {
        let (entries, offset) = (
            weighted.iter_mut().zip(self.weights).zip(h),
            Target::offset(target),
        );
        if offset.is_empty() {
            for ((weighted, weight), h) in entries {
                *weighted = weight * h;
            }
        } else {
            for (((weighted, weight), h), offset) in entries.zip(offset) {
                *weighted = weight * h - offset;
            }
        }
    }

    /// One row of r − A·(W H − c), given what [`Self::weigh`] wrote.
    #[inline(always)]
    pub fn shortfall(&self, row: usize, target: Option<&Target>, weighted: &[f64]) -> f64 {
        let product =
            self.pattern.dot(row, self.jacobian, weighted) - weighted[self.variables() + row];
        target.map_or(0.0, |r| r.values[row]) - product
    }

    /// Adds `v` times one column of Aᵀ to H.
    #[inline(always)]
    pub fn add_row(&self, row: usize, v: f64, h: &mut [f64]) {
        self.pattern.add_row(row, self.jacobian, v, h);
        h[self.variables() + row] -= v;
    }
}

/// A right side r, and the size of the rounding in each of its entries.
#[derive(Clone, Debug)]
pub(crate) struct Target {
    pub values: Vec<f64>,
    pub noise: Vec<f64>,
    /// A vector c that turns the equation into A·(W H − c) = r, for a term of a Taylor series;
    /// otherwise empty. Only a solve that [is fast](super::Gram::is_fast) reads it.
    pub offset: Vec<f64>,
}

impl Target {
    pub fn zero(rows: usize) -> Self {
        Self {
            values: vec![0.0; rows],
            noise: vec![0.0; rows],
            offset: Vec::new(),
        }
    }

    /// The most rounds of a solve. A term of a series is not refined, because the pull-back at the
    /// end of the step removes its error.
    #[inline(always)]
    pub fn most_rounds(target: Option<&Self>) -> usize {
        1 + usize::from(Self::offset(target).is_empty())
    }

    #[inline(always)]
    pub fn offset(target: Option<&Self>) -> &[f64] {
        target.map_or(&[], |target| &target.offset)
    }
}
