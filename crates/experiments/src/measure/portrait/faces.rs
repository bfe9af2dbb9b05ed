//! Moves a point over the faces of the feasible set: its interior, its edges and its corners.

use flow::{Evaluation, Hessian, Item, Pattern, Problem, SymmetricSystem};

use crate::measure::plane::view::{clamp_and_evaluate, evaluate_inside};
use crate::setup::vectors::{add, extent, normal};

pub(super) const MOST_ITERATIONS: usize = 80;
/// A face is taken this far inside its walls, so that F is never evaluated outside. Like the next
/// two lengths, it is a fraction of the set's extent.
const INSET: f64 = 1e-12;
/// The longest step of Newton's method, and one so short that the method has converged.
pub(super) const LONGEST_STEP: f64 = 0.25;
pub(super) const LAST_STEP: f64 = 1e-9;
/// A search gives up this many extents away from the centre of the set.
const FARTHEST: f64 = 2.0;

/// A bound or a constraint that is treated as an equality.
#[derive(Clone, Copy)]
pub(super) struct Active {
    pub item: Item,
    pub bound: f64,
    /// 1 at a lower wall, −1 at an upper one, and 0 for an equality.
    pub inward: f64,
}

pub(super) struct Faces<'a> {
    pub problem: &'a dyn Problem,
    pub pattern: Pattern,
    pub point: Evaluation,
    /// The middle and the extent of the set in each variable.
    middle: Vec<f64>,
    pub extent: Vec<f64>,
}

impl<'a> Faces<'a> {
    /// `samples` show the scale of the set.
    pub fn new(problem: &'a dyn Problem, samples: &[Vec<f64>]) -> Self {
        let pattern = problem.jacobian_pattern();
        let side = |i: usize| {
            let (low, high) = extent(samples.iter().map(|x| x[i]));
            match high - low <= 1e-11 * high.abs() {
                true => (low.midpoint(high), high.abs().max(1.0)),
                false => (low.midpoint(high), high - low),
            }
        };
        let (middle, extent): (Vec<_>, Vec<_>) = (0..problem.variables().len()).map(side).unzip();
        Self {
            problem,
            point: Evaluation::new(&pattern, &middle),
            pattern,
            middle,
            extent,
        }
    }

    /// The largest entry of a change of x, relative to the set's extent in that variable.
    pub fn length(&self, change: impl Iterator<Item = f64>) -> f64 {
        let shares = change.zip(&self.extent);
        shares.fold(0.0, |most, (entry, extent)| {
            (entry.abs() / extent).max(most)
        })
    }

    /// The [length](Self::length) of a − b.
    pub fn distance(&self, a: &[f64], b: &[f64]) -> f64 {
        self.length(a.iter().zip(b).map(|(a, b)| a - b))
    }

    /// The equalities, and the walls in the order of their distance from `seed`.
    pub fn constraints_near(&mut self, seed: &[f64]) -> Option<(Vec<Active>, Vec<Active>)> {
        self.point.x.copy_from_slice(seed);
        clamp_and_evaluate(self.problem, &mut self.point)?;
        let (mut equalities, mut walls) = (Vec::new(), Vec::new());
        for item in Item::all(self.problem) {
            let bounds = item.bounds(self.problem);
            let each = |bound, inward| Active {
                item,
                bound,
                inward,
            };
            if bounds.is_equality() {
                equalities.push(each(bounds.lower, 0.0));
            } else {
                walls.extend([each(bounds.lower, 1.0), each(bounds.upper, -1.0)]);
            }
        }
        walls.retain(|wall| self.gap(wall).is_finite());
        walls.sort_by(|a, b| self.gap(a).total_cmp(&self.gap(b)));
        Some((equalities, walls))
    }

    fn value(&self, item: Item) -> f64 {
        match item {
            Item::Variable(i) => self.point.x[i],
            Item::Constraint(j) => self.point.bodies[j],
        }
    }

    pub fn normal(&self, item: Item) -> Vec<f64> {
        normal(item, &self.pattern, &self.point)
    }

    /// By how much an item changes across the set, to first order.
    pub fn span(&self, item: Item) -> f64 {
        let terms = self.normal(item).into_iter().zip(&self.extent);
        terms.map(|(a, extent)| a.abs() * extent).sum()
    }

    /// The distance to a wall, as a fraction of the set's extent.
    pub fn gap(&self, wall: &Active) -> f64 {
        (self.value(wall.item) - wall.bound).abs() / self.span(wall.item)
    }

    /// Room for the systems of [`Self::solve`] on this face.
    pub fn system(&self, active: &[Active]) -> SymmetricSystem {
        let (n, order) = (self.extent.len(), self.extent.len() + active.len());
        SymmetricSystem::new(order, n, Pattern::lower_triangle(order).entries())
    }

    /// Moves the point onto the face and evaluates F, unless that place is infeasible or far away.
    pub fn land(&mut self, system: &mut SymmetricSystem, active: &[Active]) -> Option<()> {
        self.return_to_face(system, active)?;
        let is_near = self.distance(&self.point.x, &self.middle) <= FARTHEST;
        (is_near && evaluate_inside(self.problem, &mut self.point)).then_some(())
    }

    /// The point that has landed, moved onto its walls to within rounding, if F has a value there.
    pub fn touching(&self, system: &mut SymmetricSystem, active: &[Active]) -> Option<Vec<f64>> {
        let mut residuals = vec![0.0; self.extent.len()];
        residuals.extend(active.iter().map(|each| {
            each.bound + each.inward * 2.0 * self.rounding(each.item) - self.value(each.item)
        }));
        let mut point = self.point.clone();
        add(
            &mut point.x,
            1.0,
            &self.solve(system, active, None, residuals)?,
        );
        put_on_bounds(&mut point.x, active);
        evaluate_inside(self.problem, &mut point).then_some(point.x)
    }

    /// The rounding error of an item's value.
    fn rounding(&self, item: Item) -> f64 {
        let terms = self.normal(item).into_iter().zip(&self.point.x);
        terms.map(|(a, x)| f64::EPSILON * (a * x).abs()).sum()
    }

    /// Moves the point to just inside the active walls, without evaluating F.
    fn return_to_face(&mut self, system: &mut SymmetricSystem, active: &[Active]) -> Option<()> {
        for _ in 0..MOST_ITERATIONS / 2 {
            clamp_and_evaluate(self.problem, &mut self.point)?;
            let (mut residuals, mut is_there) = (vec![0.0; self.extent.len()], true);
            for each in active {
                let inset = INSET * self.span(each.item) + 16.0 * self.rounding(each.item);
                let residual = each.bound + each.inward * inset - self.value(each.item);
                is_there &= residual.abs() <= 0.25 * inset;
                residuals.push(residual);
            }
            if is_there {
                return Some(());
            }
            let step = self.solve(system, active, None, residuals)?;
            add(&mut self.point.x, 1.0, &step);
        }
        None
    }

    /// Solves [M Aᵀ; A 0] for the active normals A. M is the Hessian if one is given, and otherwise
    /// diag(1/extent²).
    pub fn solve(
        &self,
        system: &mut SymmetricSystem,
        active: &[Active],
        hessian: Option<&Hessian>,
        mut right: Vec<f64>,
    ) -> Option<Vec<f64>> {
        let n = self.extent.len();
        let row = |i: usize| i * (i + 1) / 2;
        let mut values = vec![0.0; row(right.len())];
        match hessian {
            Some(hessian) => (hessian.pattern().entries().zip(hessian.values()))
                .for_each(|((i, j), &entry)| values[row(i) + j] = entry),
            None => (0..n).for_each(|i| values[row(i) + i] = self.extent[i].powi(-2)),
        }
        for (each, k) in active.iter().zip(n..) {
            values[row(k)..][..n].copy_from_slice(&self.normal(each.item));
        }
        system.factor(&values).ok()?;
        system.solve(&mut right);
        right.iter().all(|entry| entry.is_finite()).then_some(right)
    }

    /// The point as it is reported, exactly on its active bounds, and F there.
    pub fn tidied(&self, active: &[Active]) -> (Vec<f64>, f64) {
        // An entry that differs from zero only by the inset and rounding is reported as zero.
        let tidy = |(&x, extent): (&f64, &f64)| match x.abs() < 100.0 * INSET * extent {
            true => 0.0,
            false => x,
        };
        let mut x: Vec<_> = self.point.x.iter().zip(&self.extent).map(tidy).collect();
        put_on_bounds(&mut x, active);
        let mut exact = Evaluation::new(&self.pattern, &x);
        let is_defined = evaluate_inside(self.problem, &mut exact);
        let objective = if is_defined { &exact } else { &self.point }.objective;
        (x, objective)
    }
}

fn put_on_bounds(x: &mut [f64], active: &[Active]) {
    for each in active {
        if let Item::Variable(i) = each.item {
            x[i] = each.bound;
        }
    }
}
