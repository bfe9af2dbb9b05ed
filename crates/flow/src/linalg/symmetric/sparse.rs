//! faer's sparse LDLᵀ in a fixed order, which gives way to pivoting where it proves unstable.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::SparseColMatRef;
use faer::sparse::linalg::cholesky::{LdltRef, SymbolicCholesky, SymbolicCholeskyRaw};
use faer::{Conj, MatMut, Par, Side};

use super::inertia::Inertia;
use super::matrix::Matrix;
use super::ordering::{pattern, pivot_order};
use super::pivoted::PivotedFactor;
use crate::problem::Undefined;

/// A smaller pivot in the second block may stand for a dependent row.
const LEAST_PIVOT: f64 = 1e-13;
/// Pivots of unexpected signs are believed only if their sizes lie within this ratio.
const SPREAD: f64 = 1e10;
/// A residual above this calls for pivoting, and above the next for a higher pivot threshold.
const POOR: f64 = 1e-10;
const POOR_WITH_PIVOTING: f64 = 1e-6;

pub(super) struct SparseFactor {
    symbolic: SymbolicCholesky<usize>,
    values: Vec<f64>,
    order: Vec<usize>,
    /// The place of each pivot among the values.
    pivots: Vec<usize>,
    scratch: MemBuffer,
    /// Made when it is first needed.
    pivoted: Option<PivotedFactor>,
    is_pivoted: bool,
}

impl SparseFactor {
    pub fn new(matrix: &Matrix) -> Self {
        let (order, symbolic) = pivot_order(matrix);
        let factoring =
            symbolic.factorize_numeric_ldlt_scratch::<f64>(Par::Seq, Default::default());
        let solving = symbolic.solve_in_place_scratch::<f64>(1, Par::Seq);
        Self {
            values: vec![0.0; symbolic.len_val()],
            order,
            pivots: diagonal(&symbolic),
            scratch: MemBuffer::new(factoring.or(solving)),
            symbolic,
            pivoted: None,
            is_pivoted: false,
        }
    }

    fn pivoted(&self) -> Option<&PivotedFactor> {
        self.pivoted.as_ref().filter(|_| self.is_pivoted)
    }

    pub fn nonzeros(&self) -> usize {
        self.pivoted()
            .map_or(self.values.len(), PivotedFactor::nonzeros)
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

    /// Factors the same matrix more carefully, if a solve's residual calls for that.
    pub fn improve(&mut self, matrix: &Matrix, residual: f64) -> bool {
        let beyond = |limit: f64| residual > limit || residual.is_nan();
        let worthwhile = match &mut self.pivoted {
            Some(factor) if self.is_pivoted => beyond(POOR_WITH_PIVOTING) && factor.tighten(),
            _ => beyond(POOR),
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
        let outcome = self.symbolic.factorize_numeric_ldlt(
            &mut self.values,
            SparseColMatRef::new(pattern(matrix), &matrix.values),
            Side::Lower,
            Default::default(),
            Par::Seq,
            MemStack::new(&mut self.scratch),
            Default::default(),
        );
        outcome.ok()?;
        let (mut inertia, mut least, mut most) = (Inertia::default(), 1.0_f64, 1.0_f64);
        for (&k, &place) in self.order.iter().zip(&self.pivots) {
            let pivot = self.values[place];
            if k >= matrix.first_block && pivot.abs() < LEAST_PIVOT {
                return None;
            }
            inertia.count(pivot);
            (least, most) = (least.min(pivot.abs()), most.max(pivot.abs()));
        }
        (inertia.positive == matrix.first_block || most <= SPREAD * least).then_some(inertia)
    }

    pub fn solve(&mut self, x: &mut [f64]) {
        if let Some(factor) = self.pivoted.as_mut().filter(|_| self.is_pivoted) {
            return factor.solve(x);
        }
        let order = x.len();
        LdltRef::new(&self.symbolic, &self.values).solve_in_place_with_conj(
            Conj::No,
            MatMut::from_column_major_slice_mut(x, order, 1),
            Par::Seq,
            MemStack::new(&mut self.scratch),
        );
    }
}

/// Where the factor keeps each pivot.
fn diagonal(symbolic: &SymbolicCholesky<usize>) -> Vec<usize> {
    match symbolic.raw() {
        SymbolicCholeskyRaw::Simplicial(factor) => factor.col_ptr()[..factor.ncols()].to_vec(),
        SymbolicCholeskyRaw::Supernodal(factor) => (0..factor.n_supernodes())
            .flat_map(|s| {
                let width = factor.supernode_end()[s] - factor.supernode_begin()[s];
                let height = width + factor.supernode(s).pattern().len();
                (0..width).map(move |k| factor.col_ptr_for_val()[s] + k * (height + 1))
            })
            .collect(),
    }
}
