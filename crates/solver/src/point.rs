//! A point of the slack form, and the scales of F and of the rows at that point.

use flow::{Evaluation, Pattern, Undefined};

use crate::form::Form;
use crate::tuning::{MIN_SLOPE, TINY, accuracy::*};
use crate::vector::{add, dot, larger, magnitude, max_of};

/// A point z within the bounds, with the problem's functions evaluated at its x.
#[derive(Clone)]
pub(crate) struct SlackPoint<'a> {
    pub form: &'a Form<'a>,
    pub z: Vec<f64>,
    pub at: Evaluation,
    /// R(x) − s, and 0 for rows that cannot affect a step.
    pub c: Vec<f64>,
}

/// The largest derivative of a row, and the size of its terms.
#[derive(Clone, Copy)]
pub(crate) struct RowScales {
    pub norm: f64,
    pub terms: f64,
}

impl RowScales {
    /// The residual below which a further correction gains nothing.
    pub fn resolution(self) -> f64 {
        larger(
            RESOLUTION * self.norm.clamp(MIN_SLOPE, 1.0),
            ROW_ROUNDING * self.terms,
        )
    }
}

impl<'a> SlackPoint<'a> {
    /// The point with this x, not yet evaluated.
    pub fn new(form: &'a Form<'a>, x: &[f64]) -> Self {
        let slacks = (0..form.m).map(|j| form.nearest(form.n + j, 0.0));
        Self {
            form,
            z: x.iter().copied().chain(slacks).collect(),
            at: Evaluation::new(&form.pattern, x),
            c: vec![0.0; form.m],
        }
    }

    /// Evaluates R, its Jacobian and c at z.
    pub fn update_bodies(&mut self) -> Result<(), Undefined> {
        let x = &self.z[..self.form.n];
        if !x.iter().all(|x| x.is_finite()) {
            return Err(Undefined);
        }
        self.at.x.copy_from_slice(x);
        self.at.update_bodies(self.form.problem)?;
        for j in self.form.rows() {
            self.c[j] = self.at.bodies[j] - self.z[self.form.n + j];
        }
        Ok(())
    }

    pub fn set_slack(&mut self, j: usize, slack: f64) {
        self.z[self.form.n + j] = slack;
        self.c[j] = self.at.bodies[j] - slack;
    }

    /// The entries of x and then of R(x). They equal z where c = 0.
    pub fn values(&self) -> impl Iterator<Item = f64> + '_ {
        self.at.x.iter().chain(&self.at.bodies).copied()
    }

    /// The derivatives of row `j` by the variables that move.
    pub fn free_row(&self, j: usize) -> impl Iterator<Item = (usize, f64)> + '_ {
        let row = self.form.pattern.row(j, &self.at.jacobian);
        row.filter(|&(i, _)| self.form.moves(i))
    }

    /// Writes H_z, the gradient of `weight`·F + v·c.
    pub fn reduced_gradient(&self, weight: f64, v: &[f64], out: &mut [f64]) {
        out.fill(0.0);
        if weight != 0.0 {
            add(out, weight, &self.at.gradient);
        }
        self.form.pattern.add_transposed(&self.at.jacobian, v, out);
        add(&mut out[self.form.n..], -1.0, v);
    }

    /// The derivative of F along `dz`.
    pub fn slope(&self, dz: &[f64]) -> f64 {
        dot(&self.at.gradient, dz)
    }

    /// The derivative of row `j` of c along `dz`.
    pub fn row_slope(&self, j: usize, dz: &[f64]) -> f64 {
        self.form.pattern.dot(j, &self.at.jacobian, dz) - dz[self.form.n + j]
    }

    /// The square of the length of `dz`, with each variable relative to its own size.
    pub fn scaled_norm_squared(&self, dz: &[f64]) -> f64 {
        let moves = self.at.x.iter().zip(dz);
        moves.map(|(&x, dx)| (dx / magnitude(x)).powi(2)).sum()
    }

    /// The most that F changes, to first order, when one variable changes by its own size.
    pub fn sensitivity(&self) -> f64 {
        let free = (0..self.form.n).filter(|&i| self.form.moves(i));
        let most = max_of(free.map(|i| (self.at.gradient[i] * magnitude(self.z[i])).abs()));
        if most > TINY { most } else { 1.0 }
    }

    /// Floor on the size of F in a run that starts here: 1, or less if F and its terms are small.
    pub fn min_f_size(&self) -> f64 {
        let changes = self.at.gradient.iter().zip(&self.at.x);
        let size = max_of(changes.map(|(g, x)| (g * x).abs())).max(self.at.objective.abs());
        match size > TINY {
            true => size.min(1.0),
            false => self.sensitivity().min(1.0),
        }
    }

    /// The size of the terms that make up row `j`, which sets its rounding error.
    pub fn terms(&self, j: usize) -> f64 {
        sum_of_terms(&self.form.pattern, &self.at, j).max(self.at.bodies[j].abs())
    }

    /// The largest derivative of row `j` by a variable that moves.
    pub fn row_norm(&self, j: usize) -> f64 {
        self.row_scales(j).norm
    }

    /// [`Self::row_norm`] and [`Self::terms`], in one pass over row `j`.
    pub fn row_scales(&self, j: usize) -> RowScales {
        let (mut norm, mut terms) = (0.0, 0.0);
        for (i, a) in self.form.pattern.row(j, &self.at.jacobian) {
            terms += (a * self.at.x[i]).abs();
            norm = larger(if self.form.moves(i) { a.abs() } else { 0.0 }, norm);
        }
        let terms = larger(self.at.bodies[j].abs(), terms);
        RowScales { norm, terms }
    }

    /// The size to which the violation of row `j` is relative. Large terms that cancel enlarge it
    /// only as far as their rounding error requires.
    pub fn size(&self, j: usize) -> f64 {
        (TERM_WEIGHT * self.terms(j)).max(self.at.bodies[j].abs().max(self.form.min_row_sizes[j]))
    }

    pub fn is_resolved(&self, j: usize) -> bool {
        self.c[j].abs() <= self.row_scales(j).resolution()
    }

    /// How far the body of row `j` lies inside its bounds, and how far its slack does.
    pub fn distances_inside(&self, j: usize) -> (f64, f64) {
        let (form, k) = (self.form, self.form.n + j);
        let distance = |value| form.distance_inside(k, value);
        (distance(self.at.bodies[j]), distance(self.z[k]))
    }

    /// How far R(x) of row `j` lies outside its bounds.
    pub fn excess(&self, j: usize) -> f64 {
        self.form.bounds[self.form.n + j].excess(self.at.bodies[j])
    }

    /// Whether row `j` holds relative to its own terms, however small they are, and would still do so
    /// with a residual that is too small to be corrected. A row without a constant always passes,
    /// since its terms may all vanish together.
    pub fn holds_in_own_terms(&self, j: usize) -> bool {
        let (form, at, scales) = (self.form, &self.at, self.row_scales(j));
        let constant = form.nearest(form.n + j, at.bodies[j]) - at.bodies[j]
            + form.pattern.dot(j, &at.jacobian, &at.x);
        let violation = self.excess(j).max(scales.resolution());
        violation.min(constant.abs()) <= ACCEPTABLE_TOL * scales.terms
    }

    pub fn row_violation(&self, j: usize) -> f64 {
        match self.excess(j) {
            0.0 => 0.0,
            excess => excess / self.size(j),
        }
    }

    /// The largest relative violation of a constraint.
    pub fn violation(&self) -> f64 {
        max_of((0..self.form.m).map(|j| self.row_violation(j)))
    }

    /// Whether x lies strictly inside every bound and inequality.
    pub fn is_inside(&self) -> bool {
        let mut values = self.values().enumerate();
        values.all(|(k, value)| !self.form.moves(k) || self.form.distance_inside(k, value) > 0.0)
    }

    /// Whether x lies strictly inside every bound and inequality, and meets the equalities.
    pub fn is_interior(&self) -> bool {
        let is_met = |j| self.form.moves(self.form.n + j) || self.is_resolved(j);
        self.form.rows().all(is_met) && self.is_inside()
    }
}

/// Σ |xᵢ ∂Rʲ/∂xᵢ|
pub(crate) fn sum_of_terms(pattern: &Pattern, at: &Evaluation, j: usize) -> f64 {
    let row = pattern.row(j, &at.jacobian);
    row.map(|(i, a)| (a * at.x[i]).abs()).sum()
}
