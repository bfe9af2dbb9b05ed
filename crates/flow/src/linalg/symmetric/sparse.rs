//! A sparse LDLᵀ in a fixed order, which gives way to pivoting where it proves unstable.

use super::inertia::Inertia;
use super::matrix::Matrix;
use super::ordered::OrderedFactor;
use super::ordering::pivot_order;
use super::pivoted::PivotedFactor;
use crate::linalg::extremes::{larger, smaller};
use crate::problem::Undefined;

/// A smaller pivot in the second block may stand for a dependent row.
const LEAST_PIVOT: f64 = 1e-13;
/// If the inertia is not that of a minimum, it is trusted without pivoting only when the sizes of
/// the pivots lie within this ratio.
const WIDEST_PIVOT_RATIO: f64 = 1e10;
/// A solve that leaves a larger relative residual is repeated with pivoting.
const POOR_RESIDUAL: f64 = 1e-10;
/// With pivoting, a larger residual raises the pivot threshold.
const POOR_PIVOTED_RESIDUAL: f64 = 1e-6;

pub(super) struct SparseFactor {
    ordered: OrderedFactor,
    order: Vec<usize>,
    /// Made when it is first needed.
    pivoted: Option<PivotedFactor>,
    is_pivoted: bool,
}

impl SparseFactor {
    pub fn new(matrix: &Matrix) -> Self {
        let (order, symbolic) = pivot_order(matrix);
        Self {
            ordered: OrderedFactor::new(matrix, &order, symbolic),
            order,
            pivoted: None,
            is_pivoted: false,
        }
    }

    fn pivoted(&self) -> Option<&PivotedFactor> {
        self.pivoted.as_ref().filter(|_| self.is_pivoted)
    }

    pub fn nonzeros(&self) -> usize {
        self.pivoted()
            .map_or(self.ordered.nonzeros(), |factor| factor.triangle.nonzeros())
    }

    pub fn factor(&mut self, matrix: &Matrix) -> Result<Inertia, Undefined> {
        // A matrix is likely to need pivoting if the one before it did.
        let needed = self.pivoted().is_some_and(|factor| factor.reordered);
        self.is_pivoted = false;
        let fixed = if needed {
            None
        } else {
            self.factor_in_order(matrix)
        };
        fixed.map_or_else(|| self.factor_with_pivoting(matrix), Ok)
    }

    /// Factors the same matrix more carefully if a solve has left too large a `residual`, and
    /// returns whether it has done so.
    pub fn improve(&mut self, matrix: &Matrix, residual: f64) -> bool {
        let beyond = |limit: f64| residual > limit || residual.is_nan();
        let worthwhile = match &mut self.pivoted {
            Some(factor) if self.is_pivoted => beyond(POOR_PIVOTED_RESIDUAL) && factor.tighten(),
            _ => beyond(POOR_RESIDUAL),
        };
        worthwhile && self.factor_with_pivoting(matrix).is_ok()
    }

    fn factor_with_pivoting(&mut self, matrix: &Matrix) -> Result<Inertia, Undefined> {
        let factor = self
            .pivoted
            .get_or_insert_with(|| PivotedFactor::new(matrix, &self.order));
        let inertia = factor.factor(matrix);
        self.is_pivoted = inertia.is_ok();
        inertia
    }

    fn factor_in_order(&mut self, matrix: &Matrix) -> Option<Inertia> {
        let (mut inertia, mut least, mut most) = (Inertia::default(), 1.0, 1.0);
        let is_regular = self.ordered.factor(matrix, |row, pivot| {
            inertia.count(pivot);
            (least, most) = (smaller(least, pivot.abs()), larger(most, pivot.abs()));
            pivot.abs() >= LEAST_PIVOT || row < matrix.first_block
        });
        let at_minimum = matrix.first_block + matrix.positive_in_border();
        let is_trusted = inertia.positive == at_minimum || most <= WIDEST_PIVOT_RATIO * least;
        (is_regular && is_trusted).then_some(inertia)
    }

    pub fn solve(&mut self, x: &mut [f64]) {
        match self.pivoted.as_mut().filter(|_| self.is_pivoted) {
            Some(factor) => factor.triangle.solve(x),
            None => self.ordered.solve(x),
        }
    }
}
