//! A sparse LDLᵀ in a fixed order: with its products listed if they are few, and else by faer.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::SparseColMatRef;
use faer::sparse::linalg::cholesky::{LdltRef, SymbolicCholesky, SymbolicCholeskyRaw};
use faer::{Conj, MatMut, Par, Side};

use super::matrix::Matrix;
use super::ordering::pattern;
use crate::linalg::listed::{self, Listed};

/// Up to this many products for each entry of the matrix, they are listed. faer would spend most of
/// its time on permuting the matrix and on finding the pattern again.
const MOST_LISTED: usize = 32;

pub(super) enum OrderedFactor {
    /// The factor, and the place in it of each of the matrix's entries off the diagonal.
    Listed(Listed, Vec<u32>),
    Faer {
        symbolic: SymbolicCholesky<usize>,
        values: Vec<f64>,
        /// The row of each pivot, and its place among the values.
        pivots: Vec<(usize, usize)>,
        scratch: MemBuffer,
    },
}

impl OrderedFactor {
    pub fn new(matrix: &Matrix, order: &[usize], symbolic: SymbolicCholesky<usize>) -> Self {
        if let SymbolicCholeskyRaw::Simplicial(columns) = symbolic.raw() {
            let (starts, rows) = (columns.col_ptr(), columns.row_idx());
            let below = |position: usize| &rows[starts[position] + 1..starts[position + 1]];
            let work: usize = (0..order.len()).map(|k| listed::work(below(k).len())).sum();
            if work <= MOST_LISTED * matrix.rows.len() && u32::try_from(rows.len()).is_ok() {
                let (factor, mut places) = (Listed::new(order, below), Vec::new());
                for k in 0..order.len() {
                    places.extend(
                        matrix
                            .below(k)
                            .map(|entry| factor.place(k, matrix.rows[entry])),
                    );
                }
                return Self::Listed(factor, places);
            }
        }
        let factoring =
            symbolic.factorize_numeric_ldlt_scratch::<f64>(Par::Seq, Default::default());
        let solving = symbolic.solve_in_place_scratch::<f64>(1, Par::Seq);
        Self::Faer {
            values: vec![0.0; symbolic.len_val()],
            pivots: order.iter().copied().zip(diagonal(&symbolic)).collect(),
            scratch: MemBuffer::new(factoring.or(solving)),
            symbolic,
        }
    }

    pub fn nonzeros(&self) -> usize {
        match self {
            Self::Listed(factor, _) => factor.diagonal.len() + factor.lower.len(),
            Self::Faer { values, .. } => values.len(),
        }
    }

    /// Factors the matrix, and returns whether every pivot is finite, nonzero and `allowed`.
    pub fn factor(&mut self, matrix: &Matrix, mut allowed: impl FnMut(usize, f64) -> bool) -> bool {
        match self {
            Self::Listed(factor, places) => {
                factor.lower.fill(0.0);
                let mut places = places.iter();
                for (k, diagonal) in factor.diagonal.iter_mut().enumerate() {
                    *diagonal = matrix.values[matrix.starts[k]];
                    for (entry, &place) in matrix.below(k).zip(&mut places) {
                        factor.lower[place as usize] = matrix.values[entry];
                    }
                }
                factor.factor(|row, pivot| pivot.is_normal() && allowed(row, pivot))
            }
            Self::Faer {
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
            Self::Listed(factor, _) => _ = factor.solve(x),
            Self::Faer {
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
