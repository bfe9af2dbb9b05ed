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

    /// Writes r − A W H for these rows, with `weighted` as room for W H.
    #[inline(always)]
    pub fn shortfall(
        &self,
        rows: &[usize],
        target: Option<&Target>,
        h: &[f64],
        weighted: &mut [f64],
        out: &mut [f64],
    ) {
        for ((weighted, weight), h) in weighted.iter_mut().zip(self.weights).zip(h) {
            *weighted = weight * h;
        }
        for (out, &row) in out.iter_mut().zip(rows) {
            let product =
                self.pattern.dot(row, self.jacobian, weighted) - weighted[self.variables() + row];
            *out = target.map_or(0.0, |r| r.values[row]) - product;
        }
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
}

impl Target {
    pub fn zero(rows: usize) -> Self {
        Self {
            values: vec![0.0; rows],
            noise: vec![0.0; rows],
        }
    }
}
