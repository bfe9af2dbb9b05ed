//! The slack form of a problem: z = (x, s) lies within bounds, and c(z) = R(x) − s = 0.

use flow::{Bounds, Degree, Evaluation, Item, Pattern, Problem};

use crate::tuning::accuracy::*;
use crate::vector::{magnitude, norm_inf};

/// A problem in slack form. An equality is a constraint whose slack is fixed.
pub(crate) struct Form<'a> {
    pub problem: &'a dyn Problem,
    /// The number of variables, which come first in z.
    pub n: usize,
    /// The number of constraints.
    pub m: usize,
    pub pattern: Pattern,
    /// The bounds on z.
    pub bounds: Vec<Bounds>,
    /// The rows that cannot affect a step: those without bounds, or without a free variable.
    pub is_inert: Vec<bool>,
    /// Whether each coordinate of z takes part in a step.
    pub moving: Vec<bool>,
    /// The size below which each row's violation is taken absolutely.
    pub min_row_sizes: Vec<f64>,
}

impl<'a> Form<'a> {
    /// The form of a problem that has passed [`flow::internal::check`].
    pub fn new(problem: &'a dyn Problem) -> Self {
        let bounds = Item::all(problem).map(|item| item.bounds(problem));
        Self::within(problem, bounds.collect())
    }

    /// The form of `problem` with other bounds on z.
    pub fn within(problem: &'a dyn Problem, bounds: Vec<Bounds>) -> Self {
        let (n, m) = (problem.variables().len(), problem.constraints().len());
        let pattern = problem.jacobian_pattern();
        let is_empty = |j| pattern.columns(j).iter().all(|&i| bounds[i].is_equality());
        let is_inert = Vec::from_iter((0..m).map(|j| bounds[n + j] == Bounds::FREE || is_empty(j)));
        let moves = |k: usize| !bounds[k].is_equality() && (k < n || !is_inert[k - n]);
        Self {
            moving: (0..n + m).map(moves).collect(),
            is_inert,
            min_row_sizes: vec![1.0; m],
            problem,
            n,
            m,
            pattern,
            bounds,
        }
    }

    /// For a problem scaled by `row_units`: makes a violation count for no less than it does in the
    /// user's units, as far as rounding allows.
    pub fn measured_in(mut self, row_units: &[f64]) -> Self {
        for (least, unit) in self.min_row_sizes.iter_mut().zip(row_units) {
            *least = unit.recip().clamp(TERM_WEIGHT, 1.0);
        }
        self
    }

    /// Whether coordinate `k` of z takes part in a step.
    pub fn moves(&self, k: usize) -> bool {
        self.moving[k]
    }

    /// The rows that take part in a step.
    pub fn rows(&self) -> impl Iterator<Item = usize> + '_ {
        (0..self.m).filter(|&j| !self.is_inert[j])
    }

    /// The rows that take part in a step and are not equalities.
    pub fn inequalities(&self) -> impl Iterator<Item = usize> + '_ {
        (0..self.m).filter(|&j| self.moves(self.n + j))
    }

    pub fn has_linear_rows(&self) -> bool {
        let constraints = self.problem.constraints();
        self.rows().all(|j| constraints[j].degree == Degree::Linear)
    }

    pub fn names(&self, rows: &[usize]) -> Vec<String> {
        let constraints = self.problem.constraints();
        rows.iter().map(|&j| constraints[j].name.clone()).collect()
    }

    /// How far `value` lies inside the bounds of coordinate `k`; negative outside.
    pub fn distance_inside(&self, k: usize, value: f64) -> f64 {
        (value - self.bounds[k].lower).min(self.bounds[k].upper - value)
    }

    /// The distance from `value` to the bound of coordinate `k` that is downhill for this slope.
    pub fn downhill_gap(&self, k: usize, value: f64, slope: f64) -> f64 {
        if slope > 0.0 {
            value - self.bounds[k].lower
        } else {
            self.bounds[k].upper - value
        }
    }

    /// The point of the bounds of coordinate `k` that is nearest to `value`.
    pub fn nearest(&self, k: usize, value: f64) -> f64 {
        self.inside(k, value, 0.0, 0.0)
    }

    /// The nearest point to `value` that is `depth` inside the bounds of coordinate `k`. The depth
    /// is limited to this `fraction` of their width.
    pub fn inside(&self, k: usize, value: f64, depth: f64, fraction: f64) -> f64 {
        let Bounds { lower, upper } = self.bounds[k];
        let depth = depth.min(fraction * (upper - lower));
        value.max(lower + depth).min(upper - depth)
    }

    /// The KKT residual (1.6). If `v` is so large that rounding makes the residual meaningless,
    /// returns that rounding error instead.
    pub fn kkt_residual(&self, at: &Evaluation, v: &[f64]) -> f64 {
        let residual = at.kkt_residual(self.problem, &self.pattern, v);
        let rounding = f64::EPSILON / magnitude(norm_inf(&at.gradient));
        if residual > LARGE_RESIDUAL
            || rounding * norm_inf(v) * norm_inf(&at.jacobian) <= ACCEPTABLE_TOL
        {
            return residual;
        }
        // For each variable, the sum of the terms of H_x and the largest of them.
        let mut sums: Vec<_> = at.gradient.iter().map(|&g| (g, 0.0_f64)).collect();
        for ((j, i), a) in self.pattern.entries().zip(&at.jacobian) {
            sums[i] = (sums[i].0 + a * v[j], sums[i].1.max((a * v[j]).abs()));
        }
        let errors = sums.iter().enumerate().map(|(i, &(h, term))| {
            let distance_inside = |slope| self.downhill_gap(i, at.x[i], slope).clamp(0.0, 1.0);
            let error = f64::EPSILON * term;
            rounding * term * distance_inside(h + error).max(distance_inside(h - error))
        });
        let errors = errors.filter(|&error| error > ACCEPTABLE_TOL);
        errors.fold(residual, f64::max)
    }
}
