//! The KKT conditions (1.6) at a point: each entry, with its scale and its rounding error.
//!
//! A "slope" is an entry of the gradient of the Lagrangian. The "terms" of a sum are the absolute
//! values of its summands, added up. They set the rounding error of the sum.

use crate::problem::evaluation::Evaluation;
use crate::problem::hessian::Hessian;
use crate::problem::item::Item;
use crate::problem::pattern::Pattern;
use crate::problem::{Bounds, Degree, Problem};

/// A value or a slope takes several operations, so it is off by up to this many roundings.
pub(super) const ROUNDINGS: f64 = 16.0;

/// The point under test, with its multipliers and the tolerance.
#[derive(Clone, Copy)]
pub(super) struct TestedPoint<'a> {
    pub problem: &'a dyn Problem,
    pub pattern: &'a Pattern,
    pub point: &'a Evaluation,
    pub v: &'a [f64],
    pub tolerance: f64,
    /// The error of a value or a slope, relative to the sum of the sizes of its terms.
    pub noise: f64,
}

impl<'a> TestedPoint<'a> {
    /// The entries of the gradient of constraint `j`.
    pub fn row(&self, j: usize) -> impl Iterator<Item = (usize, f64)> + use<'a> {
        self.pattern.row(j, &self.point.jacobian)
    }
}

/// The largest |x| and |F| of a run. A verdict uses nothing else of the run.
pub(super) struct PeakSizes {
    pub x: Vec<f64>,
    pub objective: f64,
}

/// The size of a quantity that ends at zero: the `largest` value that it has had, but at most 1.
/// The size is at least the tolerance, since smaller values may have been only rounding.
pub(super) fn size_at_zero(largest: f64, tolerance: f64) -> f64 {
    largest.max(tolerance).min(1.0)
}

/// The KKT data of one coordinate of z = (x, s).
#[derive(Clone, Copy, Default)]
pub(super) struct KktEntry {
    /// −1 for a variable or row of the maximising player, and 1 otherwise.
    pub sign: f64,
    /// Whether the coordinate is fixed, as the slack of an equality is.
    pub is_held: bool,
    /// For a variable, the larger of |x| and its [size at zero](size_at_zero). For a slack, Σ
    /// |∂R/∂xᵢ| times the size of xᵢ.
    pub size: f64,
    /// The distances to the lower and the upper bound, less their rounding errors.
    pub below: f64,
    pub above: f64,
    /// Its entry of H_z = (H_x, −v).
    pub slope: f64,
    /// For a variable, the part of that slope which comes from *idle* multipliers: those of rows
    /// that are not at the wall against which they press.
    pub idle_slope: f64,
    /// The terms of its equation: of H_x for a variable, and of R(x) for a slack.
    pub terms: f64,
    /// Σ |H_ij·x_j|, the terms that may have cancelled within a variable's own gradient.
    pub inner_terms: f64,
    /// The error that rounding may put into its equation.
    pub rounding: f64,
    /// H_ii
    pub curvature: f64,
}

impl KktEntry {
    /// The distance to the wall that lies downhill for this `slope`.
    pub fn downhill_gap(&self, slope: f64) -> f64 {
        let falls = self.sign * slope > 0.0;
        if falls { self.below } else { self.above }
    }

    pub fn nearest_gap(&self) -> f64 {
        self.below.min(self.above)
    }

    /// Whether it is as near to a wall as a degenerate limit lets it come.
    pub fn is_at_wall(&self, tolerance: f64) -> bool {
        self.nearest_gap() < tolerance.sqrt() * self.size.min(self.below + self.above)
    }

    /// How much F could change through this variable: its terms times its size, or times the
    /// distance to the wall downhill if that is less.
    pub fn f_change(&self) -> f64 {
        match self.is_held {
            true => 0.0,
            false => (self.terms + self.inner_terms) * self.size.min(self.downhill_gap(self.slope)),
        }
    }

    fn set_distances(&mut self, z: f64, bounds: Bounds, rounding: f64) {
        self.below = (z - bounds.lower - rounding).max(0.0);
        self.above = (bounds.upper - z - rounding).max(0.0);
    }
}

/// Calls `each` with the place, the row, the column and the value of every entry of the lower
/// triangle of H_xx, if that is known, apart from its border.
#[inline]
pub(super) fn for_lower_curvatures(
    h_xx: Option<&Hessian>,
    mut each: impl FnMut(usize, usize, usize, f64),
) {
    let Some(hessian) = h_xx else { return };
    let (pattern, mut place) = (hessian.pattern(), 0);
    for i in 0..hessian.border().start {
        for (j, entry) in pattern.row(i, hessian.values()) {
            each(place, i, j, entry);
            place += 1;
        }
    }
}

/// Describes every coordinate at the point. `scratch` has an entry for each variable.
pub(super) fn measure(
    all: &mut [KktEntry],
    at: TestedPoint<'_>,
    peaks: &PeakSizes,
    hessian: Option<&Hessian>,
    scratch: &mut [f64],
) {
    let x = &at.point.x;
    let (variables, slacks) = all.split_at_mut(x.len());
    for (i, (c, variable)) in variables.iter_mut().zip(at.problem.variables()).enumerate() {
        *c = KktEntry {
            sign: variable.player.sign(),
            is_held: variable.bounds.is_equality(),
            size: size_at_zero(peaks.x[i], at.tolerance).max(x[i].abs()),
            slope: at.point.gradient[i],
            terms: at.point.gradient[i].abs(),
            ..KktEntry::default()
        };
        c.set_distances(x[i], variable.bounds, ROUNDINGS * f64::EPSILON * x[i].abs());
    }
    if let Some(hessian) = hessian {
        hessian.multiply(
            f64::abs,
            |j| x[j].abs(),
            |i, term| variables[i].inner_terms += term,
        );
        hessian
            .for_each_term(|i, j, term| variables[i].curvature += if i == j { term } else { 0.0 });
    }
    for (j, slack) in slacks.iter_mut().enumerate() {
        let body = at.point.bodies[j].abs();
        let (mut terms, mut size) = (body, 0.0);
        for (i, a) in at.row(j) {
            variables[i].slope += a * at.v[j];
            variables[i].terms += (a * at.v[j]).abs();
            terms += (a * x[i]).abs();
            size += a.abs() * variables[i].size;
        }
        size = size.max(body);
        *slack = KktEntry {
            sign: (at.pattern.columns(j).first()).map_or(1.0, |&i| variables[i].sign),
            is_held: Item::Constraint(j).bounds(at.problem).is_equality(),
            size: if size.is_normal() { size } else { 1.0 },
            slope: -at.v[j],
            terms,
            ..KktEntry::default()
        };
    }
    for c in &mut *variables {
        // The slopes of several squares can cancel even at x = 0. By the Cauchy–Schwarz
        // inequality they come to about √(F·H_ii).
        let length = (at.point.objective / c.curvature).abs().sqrt();
        let hidden = c.curvature.abs() * length.min(1.0).min(c.nearest_gap());
        c.rounding = at.noise * (c.terms + c.inner_terms + hidden);
    }
    set_row_rounding(slacks, at, scratch);
    for (j, row) in slacks.iter().enumerate() {
        if !row.is_held && row.downhill_gap(row.slope) >= at.tolerance.sqrt() * row.size {
            (at.row(j)).for_each(|(i, a)| variables[i].idle_slope += a * at.v[j]);
        }
    }
}

/// Sets the rounding error of each row. Linear rows can be dependent, as in any transport problem,
/// and then inherit each other's rounding: a variable is known no better than the `coarsest` linear
/// row that contains it resolves it.
fn set_row_rounding(slacks: &mut [KktEntry], at: TestedPoint<'_>, coarsest: &mut [f64]) {
    let linear_row = |j: usize| {
        let is_linear = at.problem.constraints()[j].degree == Degree::Linear;
        at.row(j).filter(move |&(_, a)| is_linear && a != 0.0)
    };
    coarsest.fill(0.0);
    for (j, slack) in slacks.iter().enumerate() {
        for (i, a) in linear_row(j) {
            coarsest[i] = coarsest[i].max((slack.terms / a.abs()).min(1.0));
        }
    }
    for (j, slack) in slacks.iter_mut().enumerate() {
        let inherited = linear_row(j).map(|(i, a)| a.abs() * coarsest[i]);
        slack.rounding = at.noise * inherited.fold(slack.terms, f64::max);
        let bounds = Item::Constraint(j).bounds(at.problem);
        slack.set_distances(at.point.bodies[j], bounds, slack.rounding);
    }
}
