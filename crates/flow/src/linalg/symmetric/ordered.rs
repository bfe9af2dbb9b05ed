//! A sparse LDLᵀ in a fixed order: column by column, or by faer's dense blocks if L is very full.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::SparseColMatRef;
use faer::sparse::linalg::cholesky::supernodal::SymbolicSupernodalCholesky;
use faer::sparse::linalg::cholesky::{LdltRef, SymbolicCholesky, SymbolicCholeskyRaw};
use faer::{Conj, MatMut, Par, Side};

use super::left_looking::LeftLooking;
use super::matrix::Matrix;
use super::ordering::pattern;

pub(super) enum OrderedFactor {
    Columns(LeftLooking),
    Blocks {
        symbolic: SymbolicCholesky<usize>,
        values: Vec<f64>,
        /// The row of each pivot, and its place among the values.
        pivots: Vec<(usize, usize)>,
        scratch: MemBuffer,
    },
}

impl OrderedFactor {
    pub fn new(matrix: &Matrix, order: &[usize], symbolic: SymbolicCholesky<usize>) -> Self {
        let blocks = match symbolic.raw() {
            SymbolicCholeskyRaw::Supernodal(blocks) => blocks,
            SymbolicCholeskyRaw::Simplicial(columns) => {
                let (starts, rows) = (columns.col_ptr(), columns.row_idx());
                let below = |position: usize| &rows[starts[position] + 1..starts[position + 1]];
                return Self::Columns(LeftLooking::new(matrix, order, below));
            }
        };
        let factoring =
            symbolic.factorize_numeric_ldlt_scratch::<f64>(Par::Seq, Default::default());
        let solving = symbolic.solve_in_place_scratch::<f64>(1, Par::Seq);
        Self::Blocks {
            values: vec![0.0; symbolic.len_val()],
            pivots: order.iter().copied().zip(diagonal(blocks)).collect(),
            scratch: MemBuffer::new(factoring.or(solving)),
            symbolic,
        }
    }

    pub fn nonzeros(&self) -> usize {
        match self {
            Self::Columns(factor) => factor.triangle.nonzeros(),
            Self::Blocks { values, .. } => values.len(),
        }
    }

    /// Factors the matrix, and returns whether every pivot is finite, nonzero and `allowed`.
    pub fn factor(&mut self, matrix: &Matrix, mut allowed: impl FnMut(usize, f64) -> bool) -> bool {
        match self {
            Self::Columns(factor) => factor.factor(matrix, |row, pivot| {
                pivot.is_normal() && allowed(row, pivot)
            }),
            Self::Blocks {
                symbolic,
                values,
                pivots,
                scratch,
            } => {
                let outcome = symbolic.factorize_numeric_ldlt(
                    values,
                    SparseColMatRef::new(pattern(matrix), &matrix.values),
                    Side::Lower,
                    Default::default(),
                    Par::Seq,
                    MemStack::new(scratch),
                    Default::default(),
                );
                outcome.is_ok()
                    && pivots
                        .iter()
                        .all(|&(row, place)| allowed(row, values[place]))
            }
        }
    }

    pub fn solve(&mut self, x: &mut [f64]) {
        match self {
            Self::Columns(factor) => factor.triangle.solve(x),
            Self::Blocks {
                symbolic,
                values,
                scratch,
                ..
            } => {
                let order = x.len();
                LdltRef::new(symbolic, values).solve_in_place_with_conj(
                    Conj::No,
                    MatMut::from_column_major_slice_mut(x, order, 1),
                    Par::Seq,
                    MemStack::new(scratch),
                );
            }
        }
    }
}

/// Where the factor keeps each pivot.
fn diagonal(factor: &SymbolicSupernodalCholesky<usize>) -> impl Iterator<Item = usize> {
    (0..factor.n_supernodes()).flat_map(move |s| {
        let width = factor.supernode_end()[s] - factor.supernode_begin()[s];
        let height = width + factor.supernode(s).pattern().len();
        (0..width).map(move |k| factor.col_ptr_for_val()[s] + k * (height + 1))
    })
}
