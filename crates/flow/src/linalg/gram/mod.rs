//! The linear system (1.3), in slack form.
//!
//! With A = [R_xᵀ, −I] and the weights W of z = (x, s), the matrix G of (1.3) is A W Aᵀ. The flow
//! and the pull-back both ask for the H = (g, 0) + Aᵀv at which A W H = r. Its last m entries
//! are −v. A row whose slack has infinite weight is dropped, and its v is 0.

mod banded;
mod dense;
mod few;
mod graded;
mod sparse;
pub mod weighted;

use integrators::Refusal;

use crate::linalg::size::Size;
use crate::problem::evaluation::finite;
use crate::problem::pattern::Pattern;
use banded::Banded;
use dense::Dense;
use few::Few;
use graded::Graded;
use sparse::Sparse;
use weighted::{Target, Weighted};

/// The dense path serves up to this many rows whatever the pattern, as it copes with degeneracy.
const ALWAYS_DENSE: usize = 100;
/// A Jacobian with a smaller share of nonzeros is sparse.
const SPARSE_SHARE: f64 = 0.15;
/// A Jacobian with more than so many rows, and so many for each column, also takes the sparse
/// path, which never forms G.
const TALL: [(usize, usize); 2] = [(200, 8), (1000, 2)];

/// A factorisation of G. Only [`Gram::new`] allocates.
pub(crate) struct Gram {
    few: Few,
    /// Whether that holds the factor.
    is_few: bool,
    /// The rows that are not dropped.
    rows: Vec<usize>,
    /// The rows that are left out for good, in ascending order.
    redundant: Vec<usize>,
    path: Path,
}

#[expect(clippy::large_enum_variant, reason = "the large one is the usual one")]
enum Path {
    Dense {
        plain: Dense,
        graded: Graded,
        is_graded: bool,
    },
    Sparse {
        general: Box<Sparse>,
        banded: Option<Banded>,
        is_banded: bool,
    },
}

impl Gram {
    pub fn new(pattern: &Pattern, n: usize) -> Self {
        let m = pattern.rows();
        let is_thin = (pattern.nonzeros() as f64) < SPARSE_SHARE * m as f64 * n as f64;
        let is_tall = TALL.iter().any(|&(rows, ratio)| m > rows.max(ratio * n));
        let path = if m > ALWAYS_DENSE && is_thin || is_tall {
            Path::Sparse {
                general: Box::new(Sparse::new(pattern, n)),
                banded: Banded::new(pattern, n),
                is_banded: false,
            }
        } else {
            Path::Dense {
                plain: Dense::new(n, m, is_thin),
                graded: Graded::new(n, m),
                is_graded: false,
            }
        };
        Self {
            few: Few::new(pattern, n),
            is_few: false,
            rows: Vec::with_capacity(m),
            redundant: Vec::new(),
            path,
        }
    }

    /// Leaves out those of `suspects`, whose gradients are constant, that depend on the rest of them.
    /// Otherwise they would call for the graded solve at every point.
    pub fn drop_redundant(
        &mut self,
        a: Weighted<'_>,
        suspects: &[usize],
        is_fixed: impl Fn(usize) -> bool,
    ) {
        if let Path::Dense { graded, .. } = &mut self.path {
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
        self.is_few = self.few.factor(size, a);
        if self.is_few {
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
        let defined = || finite(a.jacobian).map_err(|_| Refusal::Undefined);
        match &mut self.path {
            Path::Sparse {
                general,
                banded,
                is_banded,
            } => {
                *is_banded = banded.as_mut().is_some_and(|banded| banded.factor(a));
                if !*is_banded {
                    defined()?;
                    general.factor(a, &self.rows)?;
                }
            }
            Path::Dense {
                plain,
                graded,
                is_graded,
            } => {
                *is_graded = !plain.factor(a, &self.rows);
                if *is_graded {
                    defined()?;
                    graded.factor(a, &self.rows, log_weight);
                }
            }
        }
        Ok(())
    }

    /// Replaces (g, 0) by H, for the `a` last factored, or refines an H. A missing target is zero.
    #[inline(always)]
    pub fn solve(
        &mut self,
        size: impl Size,
        a: Weighted<'_>,
        target: Option<&Target>,
        h: &mut [f64],
    ) {
        match self.is_few {
            true => self.few.solve(size, a, target, h),
            false => self.solve_any(a, target, h),
        }
    }

    #[inline(never)]
    fn solve_any(&mut self, a: Weighted<'_>, target: Option<&Target>, h: &mut [f64]) {
        match &mut self.path {
            Path::Sparse {
                banded: Some(banded),
                is_banded: true,
                ..
            } => banded.solve(a, &self.rows, target, h),
            Path::Sparse { general, .. } => general.solve(a, &self.rows, target, h),
            Path::Dense {
                graded,
                is_graded: true,
                ..
            } => graded.solve(&self.rows, target, h),
            Path::Dense { plain, .. } => plain.solve(a, &self.rows, target, h),
        }
    }

    /// Whether rounding decided the rank of the system last factored, or of a part of it.
    #[inline]
    pub fn is_doubtful(&self) -> bool {
        !self.is_few
            && matches!(&self.path, Path::Dense { graded, is_graded: true, .. } if graded.is_doubtful)
    }

    /// By how much the rank of the system last factored falls short of its order.
    pub fn rank_deficiency(&self) -> usize {
        match &self.path {
            _ if self.is_few => 0,
            Path::Sparse {
                general,
                is_banded: false,
                ..
            } => general.regularised,
            Path::Dense {
                graded,
                is_graded: true,
                ..
            } => self.rows.len() - graded.rank(),
            _ => 0,
        }
    }
}
