//! Symmetric saddle systems, factored and solved many times on one pattern.

mod dense;
mod front;
mod groups;
pub mod inertia;
mod left_looking;
mod matrix;
mod ordered;
pub(super) mod ordering;
mod pivoted;
mod sparse;
#[cfg(test)]
mod tests;
mod tree;
mod triangle;

use crate::problem::Undefined;
use dense::DenseFactor;
use inertia::Inertia;
use matrix::{Matrix, norm};
use sparse::SparseFactor;

/// Up to this order a dense factorisation is about as fast as a sparse one, and always pivots.
pub(crate) const LARGEST_DENSE: usize = 64;
/// Iterative refinement ends at this relative residual, or after [`REFINEMENTS`] rounds.
const ACCURACY: f64 = 1e-13;
const REFINEMENTS: usize = 8;

/// The LDLᵀ factorisation of a saddle matrix [H Aᵀ; A −D].
///
/// Small systems are dense, with pivoting. Larger ones are sparse, with an ordering and a symbolic
/// factorisation that are found once, and pivot only where that order proves unstable. Apart from
/// the room for such pivots, only [`SymmetricSystem::new`] allocates.
///
/// ```
/// # use relaxflow_flow::SymmetricSystem;
/// // [2 0 1; 0 2 1; 1 1 0]
/// let mut system = SymmetricSystem::new(3, 2, [(0, 0), (1, 1), (2, 0), (2, 1)]);
/// let inertia = system.factor(&[2.0, 2.0, 1.0, 1.0]).unwrap();
/// assert_eq!((inertia.positive, inertia.negative), (2, 1));
/// let mut x = [0.0, 0.0, 1.0];
/// system.solve(&mut x);
/// assert!((x[0] - 0.5).abs() < 1e-15 && (x[2] + 1.0).abs() < 1e-15);
/// ```
pub struct SymmetricSystem {
    matrix: Matrix,
    factor: Factor,
    /// The right side of a solve, its residual, and a candidate for a better solution.
    vectors: Vec<f64>,
    /// A right side with zeros for the border.
    padded: Vec<f64>,
    /// Whether the last solve with the present factor gained nothing by refinement.
    skips_refinement: bool,
}

enum Factor {
    Dense(DenseFactor),
    Sparse(Box<SparseFactor>),
}

impl Factor {
    fn solve(&mut self, x: &mut [f64]) {
        match self {
            Self::Dense(factor) => factor.triangle.solve(x),
            Self::Sparse(factor) => factor.solve(x),
        }
    }
}

impl SymmetricSystem {
    /// A system of this `order`, in which H has order `first_block`.
    ///
    /// `entries` are the (row, column) of the nonzeros of one triangle, in any order. Entries that
    /// repeat are summed, and zeros on the diagonal may be left out.
    ///
    /// # Panics
    /// If an entry lies outside the matrix.
    pub fn new(
        order: usize,
        first_block: usize,
        entries: impl IntoIterator<Item = (usize, usize)>,
    ) -> Self {
        Self::bordered(order, first_block, 0, entries)
    }

    /// Such a system with a `border` of so many further rows, each of which has a diagonal entry that
    /// is not zero. It stands for the matrix that is left when those are eliminated: the inertia is
    /// that matrix's, and a right side may end before the border.
    #[doc(hidden)]
    pub fn bordered(
        order: usize,
        first_block: usize,
        border: usize,
        entries: impl IntoIterator<Item = (usize, usize)>,
    ) -> Self {
        let order = order + border;
        let mut matrix = Matrix::new(order, first_block, entries);
        matrix.border = border;
        let factor = if order <= LARGEST_DENSE {
            Factor::Dense(DenseFactor::new(order))
        } else {
            Factor::Sparse(Box::new(SparseFactor::new(&matrix)))
        };
        Self {
            matrix,
            factor,
            vectors: vec![0.0; 3 * order],
            padded: Vec::with_capacity(if border > 0 { order } else { 0 }),
            skips_refinement: false,
        }
    }

    /// How many numbers the factor stores.
    pub fn factor_nonzeros(&self) -> usize {
        match &self.factor {
            Factor::Dense(_) => self.matrix.order().pow(2),
            Factor::Sparse(factor) => factor.nonzeros(),
        }
    }

    /// Factors the matrix with these `values`, one for each of the entries given to `new`.
    ///
    /// A singular matrix is regularised. The only failure is a value or a pivot that is not finite.
    pub fn factor(&mut self, values: &[f64]) -> Result<Inertia, Undefined> {
        self.skips_refinement = false;
        crate::problem::evaluation::finite(values)?;
        self.matrix.fill(values);
        let mut inertia = match &mut self.factor {
            Factor::Dense(factor) => factor.factor(&self.matrix),
            Factor::Sparse(factor) => factor.factor(&self.matrix),
        }?;
        let positive = self.matrix.positive_in_border();
        inertia.positive = inertia.positive.saturating_sub(positive);
        inertia.negative = inertia
            .negative
            .saturating_sub(self.matrix.border - positive);
        Ok(inertia)
    }

    /// Replaces the right side `x` by the solution, with iterative refinement.
    ///
    /// Returns the residual of the equilibrated system relative to its right side. That is large
    /// if the matrix is singular and the equations contradict each other.
    pub fn solve(&mut self, x: &mut [f64]) -> f64 {
        if self.matrix.border > 0 && x.len() < self.matrix.order() {
            return self.with_border(x, Self::solve);
        }
        self.matrix.scale(x);
        self.vectors[..x.len()].copy_from_slice(x);
        let mut error = self.refine(x);
        while let Factor::Sparse(factor) = &mut self.factor
            && factor.improve(&self.matrix, error)
        {
            x.copy_from_slice(&self.vectors[..x.len()]);
            error = self.refine(x);
        }
        self.matrix.scale(x);
        error
    }

    fn with_border<T>(&mut self, x: &mut [f64], solve: fn(&mut Self, &mut [f64]) -> T) -> T {
        let mut padded = std::mem::take(&mut self.padded);
        padded.clear();
        padded.extend_from_slice(x);
        padded.resize(self.matrix.order(), 0.0);
        let answer = solve(self, &mut padded);
        x.copy_from_slice(&padded[..x.len()]);
        self.padded = padded;
        answer
    }

    /// Solves the equilibrated system, and returns the relative residual.
    fn refine(&mut self, x: &mut [f64]) -> f64 {
        let (rhs, rest) = self.vectors.split_at_mut(x.len());
        let (residual, candidate) = rest.split_at_mut(x.len());
        let size = norm(x).max(f64::MIN_POSITIVE);
        self.factor.solve(x);
        let mut error = self.matrix.residual(rhs, x, residual);
        let unrefined = error;
        for _ in 0..REFINEMENTS {
            if error <= ACCURACY * size {
                break;
            }
            self.factor.solve(residual);
            for ((sum, x), correction) in candidate.iter_mut().zip(&*x).zip(&*residual) {
                *sum = x + correction;
            }
            let before = error;
            let after = self.matrix.residual(rhs, candidate, residual);
            if after < before {
                x.copy_from_slice(candidate);
                error = after;
            }
            if error > 0.5 * before {
                break;
            }
        }
        self.skips_refinement = error > 0.5 * unrefined;
        error / size
    }

    /// Solves for one of several similar right sides. Once refinement has gained nothing on one of
    /// them, the others go without it. That saves about 8% of the time of the benchmark row "Blur".
    pub(crate) fn solve_another(&mut self, x: &mut [f64]) {
        if self.skips_refinement {
            self.solve_roughly(x);
        } else {
            self.solve(x);
        }
    }

    /// Like [`SymmetricSystem::solve`] without refinement, for a caller that iterates anyway.
    pub fn solve_roughly(&mut self, x: &mut [f64]) {
        if self.matrix.border > 0 && x.len() < self.matrix.order() {
            return self.with_border(x, Self::solve_roughly);
        }
        self.matrix.scale(x);
        self.factor.solve(x);
        self.matrix.scale(x);
    }
}
