//! The order of a sparse matrix's pivots, and the pattern of its factor in that order.

use faer::Side;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::perm::PermRef;
use faer::sparse::SymbolicSparseColMatRef;
use faer::sparse::linalg::cholesky::{
    CholeskySymbolicParams, SymbolicCholesky, SymmetricOrdering, factorize_symbolic_cholesky,
};
use faer::sparse::linalg::{SupernodalThreshold, amd};

use super::matrix::Matrix;
use crate::linalg::permutation::{inverse, sorted_positions};

/// The most by which avoiding zero pivots may enlarge the factor.
const EXTRA_FILL: f64 = 1.4;
/// Dense blocks are used once the work for each entry of L is this multiple of faer's own threshold,
/// since our columns are faster than the ones that it compares them with.
const DENSE_BLOCKS: SupernodalThreshold = SupernodalThreshold(4.0);

/// An order of pivots that causes little fill. It also avoids pivots that are structurally zero,
/// unless that costs more than [`EXTRA_FILL`].
pub(super) fn pivot_order(matrix: &Matrix) -> (Vec<usize>, SymbolicCholesky<usize>) {
    let (plain, fill) = minimum_degree(pattern(matrix));
    let delayed = rows_after_partners(matrix, &plain);
    let symbolic = analyse(matrix, &delayed, DENSE_BLOCKS);
    let expected = fill + matrix.order() as f64;
    if delayed == plain || symbolic.len_val() as f64 <= EXTRA_FILL * expected {
        return (delayed, symbolic);
    }
    let other = analyse(matrix, &plain, DENSE_BLOCKS);
    if symbolic.len_val() as f64 <= EXTRA_FILL * other.len_val() as f64 {
        (delayed, symbolic)
    } else {
        (plain, other)
    }
}

pub(super) fn analyse(
    matrix: &Matrix,
    order: &[usize],
    threshold: SupernodalThreshold,
) -> SymbolicCholesky<usize> {
    let places = inverse(order);
    let ordering = SymmetricOrdering::Custom(PermRef::new_checked(order, &places, order.len()));
    let params = CholeskySymbolicParams {
        supernodal_flop_ratio_threshold: threshold,
        ..Default::default()
    };
    factorize_symbolic_cholesky(pattern(matrix), Side::Lower, ordering, params)
        .expect("memory for the factor's pattern")
}

pub(super) fn pattern(matrix: &Matrix) -> SymbolicSparseColMatRef<'_, usize> {
    let order = matrix.order();
    SymbolicSparseColMatRef::new_checked(order, order, &matrix.starts, None, &matrix.rows)
}

/// The approximate minimum degree order, which leaves dense rows and columns to the end, and about
/// how many entries it puts below the factor's diagonal.
pub fn minimum_degree(lower: SymbolicSparseColMatRef<'_, usize>) -> (Vec<usize>, f64) {
    let n = lower.ncols();
    let (mut order, mut places) = (vec![0; n], vec![0; n]);
    let mut scratch = MemBuffer::new(amd::order_scratch::<usize>(n, lower.compute_nnz()));
    let (control, stack) = (amd::Control::default(), MemStack::new(&mut scratch));
    let work = amd::order(&mut order, &mut places, lower, control, stack)
        .expect("memory for the ordering");
    (order, work.n_div)
}

/// Matches each row of A with one of its variables, and delays the row until that variable is
/// eliminated, since the row's pivot may be zero before then. A variable is matched with one row at
/// most, so a dense column causes no fill.
fn rows_after_partners(matrix: &Matrix, order: &[usize]) -> Vec<usize> {
    let places = inverse(order);
    let mut keys: Vec<_> = places.iter().map(|place| 2 * place).collect();
    let mut is_unmatched: Vec<_> = (0..order.len()).map(|k| k >= matrix.first_block).collect();
    for &variable in order.iter().filter(|&&k| k < matrix.first_block) {
        let rows = matrix.rows[matrix.below(variable)].iter().copied();
        if let Some(row) = rows.filter(|&k| is_unmatched[k]).min_by_key(|&k| places[k]) {
            is_unmatched[row] = false;
            keys[row] = keys[row].max(keys[variable] + 1);
        }
    }
    sorted_positions(keys.into_iter())
}
