//! faer's sparse LDLᵀ, in an order that is fixed beforehand and so must avoid zero pivots.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::ldlt::factor::LdltRegularization;
use faer::perm::PermRef;
use faer::sparse::linalg::amd;
use faer::sparse::linalg::cholesky::{
    LdltRef, SymbolicCholesky, SymbolicCholeskyRaw, SymmetricOrdering, factorize_symbolic_cholesky,
};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Conj, MatMut, Par, Side};

use super::{Inertia, Matrix, NOISE, STAND_IN};
use crate::Undefined;

pub(super) struct SparseFactor {
    symbolic: SymbolicCholesky<usize>,
    values: Vec<f64>,
    /// Each pivot's original index, and its place among the values.
    pivots: Vec<(usize, usize)>,
    scratch: MemBuffer,
}

impl SparseFactor {
    pub fn new(matrix: &Matrix) -> Self {
        let order = rows_after_partners(matrix, &minimum_degree(matrix));
        let places = inverse(&order);
        let ordering =
            SymmetricOrdering::Custom(PermRef::new_checked(&order, &places, order.len()));
        let symbolic =
            factorize_symbolic_cholesky(pattern(matrix), Side::Lower, ordering, Default::default())
                .expect("memory for the factor's pattern");
        let factoring =
            symbolic.factorize_numeric_ldlt_scratch::<f64>(Par::Seq, Default::default());
        let solving = symbolic.solve_in_place_scratch::<f64>(1, Par::Seq);
        Self {
            values: vec![0.0; symbolic.len_val()],
            pivots: order.into_iter().zip(diagonal(&symbolic)).collect(),
            scratch: MemBuffer::new(factoring.or(solving)),
            symbolic,
        }
    }

    pub fn nonzeros(&self) -> usize {
        self.values.len()
    }

    pub fn factor(&mut self, matrix: &Matrix) -> Result<Inertia, Undefined> {
        let regularisation = LdltRegularization {
            dynamic_regularization_signs: None,
            dynamic_regularization_delta: STAND_IN,
            dynamic_regularization_epsilon: NOISE,
        };
        let outcome = self.symbolic.factorize_numeric_ldlt(
            &mut self.values,
            SparseColMatRef::new(pattern(matrix), &matrix.values),
            Side::Lower,
            regularisation,
            Par::Seq,
            MemStack::new(&mut self.scratch),
            Default::default(),
        );
        outcome.map_err(|_| Undefined)?;
        let mut inertia = Inertia::default();
        for &(k, place) in &self.pivots {
            let pivot = self.values[place];
            let replaced = pivot.abs() == STAND_IN;
            inertia.regularised += usize::from(replaced);
            inertia.count(if replaced { matrix.sign(k) } else { pivot });
        }
        Ok(inertia)
    }

    pub fn solve(&mut self, x: &mut [f64]) {
        let order = x.len();
        LdltRef::new(&self.symbolic, &self.values).solve_in_place_with_conj(
            Conj::No,
            MatMut::from_column_major_slice_mut(x, order, 1),
            Par::Seq,
            MemStack::new(&mut self.scratch),
        );
    }
}

fn pattern(matrix: &Matrix) -> SymbolicSparseColMatRef<'_, usize> {
    let order = matrix.order();
    SymbolicSparseColMatRef::new_checked(order, order, &matrix.starts, None, &matrix.rows)
}

/// The approximate minimum degree order, which leaves dense rows and columns to the end.
fn minimum_degree(matrix: &Matrix) -> Vec<usize> {
    let n = matrix.order();
    let (mut order, mut places) = (vec![0; n], vec![0; n]);
    let mut scratch = MemBuffer::new(amd::order_scratch::<usize>(n, matrix.rows.len()));
    let (control, stack) = (amd::Control::default(), MemStack::new(&mut scratch));
    amd::order(&mut order, &mut places, pattern(matrix), control, stack)
        .expect("memory for the ordering");
    order
}

/// Delays each row of A until a variable of its own is eliminated, since its pivot may be zero
/// before that. A variable holds back one row at most, so a dense column causes no fill.
fn rows_after_partners(matrix: &Matrix, order: &[usize]) -> Vec<usize> {
    let places = inverse(order);
    let mut turns: Vec<_> = places.iter().map(|place| 2 * place).collect();
    let mut single: Vec<_> = (0..order.len()).map(|k| k >= matrix.first_block).collect();
    for &variable in order.iter().filter(|&&k| k < matrix.first_block) {
        let rows = matrix.rows[matrix.below(variable)].iter().copied();
        if let Some(row) = rows.filter(|&k| single[k]).min_by_key(|&k| places[k]) {
            single[row] = false;
            turns[row] = turns[row].max(turns[variable] + 1);
        }
    }
    let mut delayed = order.to_vec();
    delayed.sort_by_key(|&k| turns[k]);
    delayed
}

fn inverse(order: &[usize]) -> Vec<usize> {
    let mut places = vec![0; order.len()];
    (order.iter().enumerate()).for_each(|(place, &k)| places[k] = place);
    places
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
