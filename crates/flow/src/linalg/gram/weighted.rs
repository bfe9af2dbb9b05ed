//! The matrices and the right side of (1.3).

use crate::problem::pattern::Pattern;

/// A and W.
#[derive(Clone, Copy)]
pub(crate) struct Weighted<'a> {
    pub pattern: &'a Pattern,
    pub jacobian: &'a [f64],
    pub weights: &'a [f64],
}

impl Weighted<'_> {
    #[inline(always)]
    pub fn variables(&self) -> usize {
        self.weights.len() - self.pattern.rows()
    }

    #[inline(always)]
    pub fn slack_weight(&self, row: usize) -> f64 {
        self.weights[self.variables() + row]
    }

    /// Writes W H, less what the target carries.
    #[inline(always)]
    pub fn weigh(&self, target: Option<&Target>, h: &[f64], weighted: &mut [f64]) {
        let (entries, carried) = (
            weighted.iter_mut().zip(self.weights).zip(h),
            Target::carried(target),
        );
        if carried.is_empty() {
            for ((weighted, weight), h) in entries {
                *weighted = weight * h;
            }
        } else {
            for (((weighted, weight), h), carried) in entries.zip(carried) {
                *weighted = weight * h - carried;
            }
        }
    }

    /// One row of r − A W H, from that.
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
    /// A times this belongs to r too. Only a solve that [is fast](super::Gram::is_fast) heeds it.
    pub carried: Vec<f64>,
}

impl Target {
    pub fn zero(rows: usize) -> Self {
        Self {
            values: vec![0.0; rows],
            noise: vec![0.0; rows],
            carried: Vec::new(),
        }
    }

    /// A term of a series is not worth refining, as the pull-back takes out its error.
    #[inline(always)]
    pub fn most_rounds(target: Option<&Self>) -> usize {
        1 + usize::from(Self::carried(target).is_empty())
    }

    #[inline(always)]
    pub fn carried(target: Option<&Self>) -> &[f64] {
        target.map_or(&[], |target| &target.carried)
    }
}
