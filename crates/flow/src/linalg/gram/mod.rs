//! The linear system (1.3), in slack form.
//!
//! With A = [R_xᵀ, −I] and the weights W of z = (x, s), the matrix G of (1.3) is A W Aᵀ. The flow
//! and the pull-back both ask for the H = (g, 0) + Aᵀv at which A W H = r: the flow with g = F_x
//! and r = 0, and the pull-back with g = 0 and r = R(x) − s. The last m entries of H are −v. A row
//! whose slack has infinite weight is dropped, and its v is 0.
//!
//! Three solvers factor G itself, and are there for speed: `few.rs` for up to eight rows,
//! `dense.rs` for more, and `normal.rs` for a sparse G. Where their pivots show that G is nearly
//! singular, one of two solvers that never form G takes over: `graded.rs`, or `sparse.rs` for a
//! large problem.

mod dense;
mod elimination;
mod few;
mod graded;
mod normal;
mod sparse;
pub mod weighted;

use integrators::Refusal;
use integrators::lanes::vectorised;

use crate::linalg::size::Size;
use crate::problem::evaluation::finite;
use crate::problem::pattern::Pattern;
use dense::DenseGram;
use few::SmallGram;
use graded::GradedGram;
use normal::SparseGram;
use sparse::SaddleGram;
use weighted::{Target, Weighted};

/// Up to this many rows the robust solver is [`GradedGram`] whatever the pattern, as it copes best
/// with degeneracy.
const ALWAYS_DENSE: usize = 100;
/// A Jacobian with a smaller share of nonzeros is sparse.
const SPARSE_SHARE: f64 = 0.15;
/// (rows, ratio): a Jacobian with more than so many rows, and more than `ratio` rows for each
/// variable, is also treated as sparse, because a dense G would be far larger than the Jacobian.
const TALL: [(usize, usize); 2] = [(200, 8), (1000, 2)];

/// A factorisation of G, by the fastest method whose pivots can be trusted. The dense solvers
/// allocate when they are first needed or [reserved](Gram::reserve), and a sparse saddle system when it
/// is first factored.
pub(crate) struct Gram {
    few: SmallGram,
    fast: Option<Fast>,
    robust: Robust,
    /// The solver that holds the present factor.
    used: Used,
    /// The rows that are not dropped.
    rows: Vec<usize>,
    /// The rows that are left out for good, in ascending order.
    redundant: Vec<usize>,
    /// Whether G gets a ridge, so that a v which G hardly determines keeps the value that the solve
    /// starts from (Friedlander and Orban, Math. Prog. Comp. 4, 2012).
    pub is_proximal: bool,
    is_reserved: bool,
}

enum Fast {
    Dense(Option<DenseGram>),
    Sparse(SparseGram),
}

/// The solver for a nearly singular G.
#[expect(
    clippy::large_enum_variant,
    reason = "the large variant is the usual one"
)]
enum Robust {
    Graded(GradedGram),
    Saddle(Option<Box<SaddleGram>>),
}

#[derive(Clone, Copy, PartialEq)]
enum Used {
    Small,
    Fast,
    Robust,
}

fn is_sparse(pattern: &Pattern, n: usize) -> bool {
    (pattern.nonzeros() as f64) < SPARSE_SHARE * pattern.rows() as f64 * n as f64
}

fn new_dense(pattern: &Pattern, n: usize) -> DenseGram {
    DenseGram::new(n, pattern.rows(), is_sparse(pattern, n))
}

impl Gram {
    pub fn new(pattern: &Pattern, n: usize) -> Self {
        let m = pattern.rows();
        let is_sparse = is_sparse(pattern, n);
        let is_tall = TALL.iter().any(|&(rows, ratio)| m > rows.max(ratio * n));
        let is_large = m > ALWAYS_DENSE && is_sparse || is_tall;
        let normal = (is_sparse || is_tall).then(|| SparseGram::new(pattern, n));
        let dense = || (!is_large).then_some(Fast::Dense(None));
        Self {
            few: SmallGram::new(pattern, n),
            fast: normal.flatten().map(Fast::Sparse).or_else(dense),
            robust: match is_large {
                true => Robust::Saddle(None),
                false => Robust::Graded(GradedGram::default()),
            },
            used: Used::Fast,
            rows: Vec::new(),
            redundant: Vec::new(),
            is_proximal: false,
            is_reserved: false,
        }
    }

    /// Allocates for the dense solvers now, so that no later step does.
    #[inline]
    pub fn reserve(&mut self, pattern: &Pattern, n: usize) {
        if std::mem::replace(&mut self.is_reserved, true) {
            return;
        }
        self.rows.reserve_exact(pattern.rows() - self.rows.len());
        if let Some(Fast::Dense(dense)) = &mut self.fast {
            dense.get_or_insert_with(|| new_dense(pattern, n));
        }
        if let Robust::Graded(graded) = &mut self.robust {
            graded.reserve(n, pattern.rows());
        }
    }

    /// Whether a nearly singular G is solved from the logarithms of the weights, however small.
    pub fn is_graded(&self) -> bool {
        matches!(self.robust, Robust::Graded(_))
    }

    /// Drops for good each of the linear rows `suspects` that depends on the others among them.
    /// Such a row would make G singular, and call for the slow graded solve, at every point.
    pub fn drop_redundant(
        &mut self,
        a: Weighted<'_>,
        suspects: &[usize],
        is_fixed: impl Fn(usize) -> bool,
    ) {
        if let Robust::Graded(graded) = &mut self.robust {
            let n = a.variables();
            graded.factor(a, suspects, &|k| {
                if k < n && !is_fixed(k) {
                    0.0
                } else {
                    f64::NEG_INFINITY
                }
            });
            self.redundant = graded
                .dependent_rows()
                .iter()
                .map(|&i| suspects[i])
                .collect();
            self.redundant.sort_unstable();
        }
    }

    /// Factors G. The logarithms of the weights are asked for only if it is nearly singular.
    #[inline(always)]
    pub fn factor(
        &mut self,
        size: impl Size,
        a: Weighted<'_>,
        log_weight: impl Fn(usize) -> f64,
    ) -> Result<(), Refusal> {
        if self.few.factor(size, a) {
            self.used = Used::Small;
            Ok(())
        } else {
            self.factor_any(a, &log_weight)
        }
    }

    #[inline(never)]
    fn factor_any(
        &mut self,
        a: Weighted<'_>,
        log_weight: &dyn Fn(usize) -> f64,
    ) -> Result<(), Refusal> {
        let kept = (0..a.pattern.rows()).filter(|&j| a.slack_weight(j) != f64::INFINITY);
        self.rows.clear();
        self.rows
            .extend(kept.filter(|j| self.redundant.binary_search(j).is_err()));
        let rows = &self.rows;
        let is_sound = match &mut self.fast {
            Some(Fast::Dense(dense)) => {
                let dense = dense.get_or_insert_with(|| new_dense(a.pattern, a.variables()));
                vectorised(
                    #[inline(always)]
                    || dense.factor(a, rows),
                )
            }
            Some(Fast::Sparse(normal)) => normal.factor(a, rows),
            None => false,
        };
        self.used = if is_sound { Used::Fast } else { Used::Robust };
        if !is_sound {
            finite(a.jacobian).map_err(|_| Refusal::Undefined)?;
            let new = || Box::new(SaddleGram::new(a.pattern, a.variables()));
            match &mut self.robust {
                Robust::Graded(graded) => graded.factor(a, rows, log_weight),
                Robust::Saddle(sparse) => {
                    sparse
                        .get_or_insert_with(new)
                        .factor(a, rows, self.is_proximal)?
                }
            }
        }
        Ok(())
    }

    /// Replaces (g, 0) in `h` by H, for the `a` last factored. Given an H, it does a round of
    /// iterative refinement. A `target` of `None` means r = 0.
    #[inline(always)]
    pub fn solve(
        &mut self,
        size: impl Size,
        a: Weighted<'_>,
        target: Option<&Target>,
        h: &mut [f64],
    ) {
        match self.used {
            Used::Small => self.few.solve(size, a, target, h),
            _ => self.solve_any(a, target, h),
        }
    }

    #[inline(never)]
    fn solve_any(&mut self, a: Weighted<'_>, target: Option<&Target>, h: &mut [f64]) {
        let rows = &self.rows;
        match (
            self.fast.as_mut().filter(|_| self.used == Used::Fast),
            &mut self.robust,
        ) {
            (Some(Fast::Dense(Some(dense))), _) => vectorised(
                #[inline(always)]
                || dense.solve(a, rows, target, h),
            ),
            (Some(Fast::Sparse(normal)), _) => vectorised(
                #[inline(always)]
                || normal.solve(a, rows, target, h),
            ),
            (None, Robust::Graded(graded)) => graded.solve(rows, target, h),
            (None, Robust::Saddle(Some(sparse))) => sparse.solve(a, rows, target, h),
            (Some(Fast::Dense(None)), _) | (None, Robust::Saddle(None)) => h.fill(f64::NAN),
        }
    }

    /// Whether the system last factored was far from singular.
    #[inline(always)]
    pub fn is_fast(&self) -> bool {
        self.used != Used::Robust
    }

    /// Whether rounding decided the rank of the system last factored, or of a part of it.
    #[inline]
    pub fn is_doubtful(&self) -> bool {
        self.used == Used::Robust
            && matches!(&self.robust, Robust::Graded(graded) if graded.is_doubtful)
    }

    /// The order of the system last factored, minus its rank.
    pub fn rank_deficiency(&self) -> usize {
        match (&self.robust, self.used) {
            (Robust::Graded(graded), Used::Robust) => self.rows.len() - graded.rank(),
            (Robust::Saddle(Some(sparse)), Used::Robust) => sparse.regularised,
            _ => 0,
        }
    }
}
