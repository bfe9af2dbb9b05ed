//! The derivative of a minimum with respect to a parameter k, from the KKT system (Fiacco, 1976).
//!
//! On the face of the walls that have multipliers, where z = (x, R) stays at its limits b,
//!
//! ```text
//! [ H_xx   R_x ] [ x_k ]     [ H_xk      ]
//! [ R_xᵀ   0   ] [ v_k ] = − [ R_k − b_k ]
//! ```
//!
//! The right side is a central difference between the problem at k − δ and at k + δ, at the one
//! point x. That covers a parameter in a bound as well as one in a formula.

use super::examiner::{Activity, Examiner};
use super::rule::Closeness;
use crate::linalg::extremes::largest;
use crate::linalg::kkt::KktSystem;
use crate::problem::Problem;
use crate::problem::evaluation::Evaluation;
use crate::problem::hessian::Hessian;
use crate::problem::item::Item;
use crate::problem::pattern::Pattern;

/// A derivative below this share of its terms counts as zero. A minimum with a zero multiplier is
/// itself known only to about 10⁻⁴.
const NEGLIGIBLE: f64 = 1e-6;
/// The differences on the two sides of k agree to this share, unless the formulas have a kink there.
const SMOOTH: f64 = 1e-2;

/// Why a minimum has no derivative.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Irregular {
    /// Second derivatives do not show the minimum to be isolated.
    Flat,
    /// This wall is active with a zero multiplier, so x keeps to it on one side of k alone.
    ZeroMultiplier(Item),
    /// More walls are active than x can follow.
    Overdetermined,
    /// The formulas have no derivative in k at the minimum.
    Kink,
}

/// The factored KKT system of a minimum, which serves any number of parameters.
pub struct KktDerivative<'a> {
    problem: &'a dyn Problem,
    pattern: Pattern,
    point: Evaluation,
    /// The size of each variable, from its value and its start.
    sizes: Vec<f64>,
    /// The multipliers of the rows that are strongly active, and 0 for the others.
    v: Vec<f64>,
    activities: Vec<Activity>,
    hessian: Hessian,
    system: KktSystem,
}

impl<'a> KktDerivative<'a> {
    /// For the minimum `x` with the multipliers `v`, found to this `tolerance`.
    pub fn new(
        problem: &'a dyn Problem,
        (x, v): (&[f64], &[f64]),
        tolerance: f64,
    ) -> Result<Self, Irregular> {
        let (pattern, n) = (problem.jacobian_pattern(), x.len());
        let point = evaluate(problem, x)?;
        let mut examiner = Examiner::new(problem);
        let pairs = problem.variables().iter().zip(x);
        let sizes = Vec::from_iter(pairs.map(|(variable, &x)| variable.size_at(x)));
        examiner.visit(&sizes, 1.0);
        let is_minimum = examiner.examine(&point, v, tolerance).closeness >= Closeness::Near;
        let v = Vec::from_iter(examiner.multipliers());
        let activities = examiner.activities(&point).filter(|_| is_minimum);
        let activities = activities.ok_or(Irregular::Flat)?;
        let is_held = |k: usize| activities[k] == Activity::Strong;
        let v = Vec::from_iter((n..).zip(v).map(|(k, v)| if is_held(k) { v } else { 0.0 }));
        let mut hessian = Hessian::new(problem);
        (hessian.update(problem, x, 1.0, &v)).map_err(|_| Irregular::Flat)?;
        // A held variable and a free row have no unknown, and 1 or −1 on the diagonal.
        let is_unknown = |k: usize| (k < n) != is_held(k);
        let diagonal = (0..activities.len()).map(|k| match is_unknown(k) {
            true => 0.0,
            false => {
                if k < n {
                    1.0
                } else {
                    -1.0
                }
            }
        });
        let normals = pattern
            .entries()
            .map(|(j, i)| (n + j, i))
            .zip(&point.jacobian);
        let entries = (hessian.pattern().entries().zip(hessian.values())).chain(normals);
        let entries = entries.map(|((i, j), &a)| {
            if is_unknown(i) && is_unknown(j) {
                a
            } else {
                0.0
            }
        });
        let mut system = KktSystem::new(n, Some(&hessian), &pattern);
        let values = Vec::from_iter(diagonal.chain(entries));
        (system.factor(&values, std::iter::empty())).ok_or(Irregular::Flat)?;
        Ok(Self {
            problem,
            pattern,
            point,
            sizes,
            v,
            activities,
            hessian,
            system,
        })
    }

    /// The change of x and of F, to first order, from the first of these problems to the second.
    /// They are the problem at k − δ and at k + δ.
    pub fn change(&mut self, sides: [&dyn Problem; 2]) -> Result<(Vec<f64>, f64), Irregular> {
        let (n, jacobian) = (self.point.x.len(), &self.point.jacobian);
        let [before, here, after] = [sides[0], self.problem, sides[1]].map(|p| self.conditions(p));
        let (before, here, after) = (before?, here?, after?);
        let mut change = Vec::with_capacity(here.len());
        for ((before, here), after) in before.iter().zip(&here).zip(&after) {
            let bend = (before.0 - here.0) + (after.0 - here.0);
            if bend.abs() > SMOOTH * (after.0 - before.0).abs() + f64::EPSILON.sqrt() * here.1 {
                return Err(Irregular::Kink);
            }
            change.push(after.0 - before.0);
        }
        let (slopes, gaps) = change[1..].split_at(n);
        let is_held = |k: usize| self.activities[k] == Activity::Strong;
        // A held variable follows its bound.
        let held = Vec::from_iter((0..n).map(|i| if is_held(i) { -gaps[i] } else { 0.0 }));
        let mut right = Vec::from_iter(slopes.iter().map(|slope| -slope));
        (self.hessian.entries()).for_each(|(i, j, entry)| right[i] -= entry * held[j]);
        (0..n)
            .filter(|&i| is_held(i))
            .for_each(|i| right[i] = held[i]);
        right.extend((0..self.v.len()).map(|j| match is_held(n + j) {
            true => -gaps[n + j] - self.pattern.dot(j, jacobian, &held),
            false => 0.0,
        }));
        self.system.solve(&mut right);
        let (dx, size) = (&right[..n], largest(&right[..n]));
        for (k, &activity) in self.activities.iter().enumerate() {
            let (moved, slope) = match k.checked_sub(n) {
                None => (dx[k], 1.0),
                Some(j) => {
                    let row = self.pattern.row(j, jacobian).map(|(_, a)| a.abs());
                    (self.pattern.dot(j, jacobian, dx), row.sum())
                }
            };
            let noise =
                NEGLIGIBLE * (slope * size + gaps[k].abs()) + f64::EPSILON * here[1 + n + k].1;
            match activity {
                _ if (moved + gaps[k]).abs() <= noise => {}
                Activity::Inactive => {}
                Activity::Weak => return Err(Irregular::ZeroMultiplier(Item::nth(k, n))),
                Activity::Strong => return Err(Irregular::Overdetermined),
            }
        }
        let along: f64 = self
            .point
            .gradient
            .iter()
            .zip(dx)
            .map(|(g, dx)| g * dx)
            .sum();
        Ok((dx.to_vec(), change[0] + along))
    }

    /// For `problem` at the minimum: F, then H_x, then how far each active coordinate of z is beyond
    /// its limit. Each comes with the size of its terms.
    fn conditions(&self, problem: &dyn Problem) -> Result<Vec<(f64, f64)>, Irregular> {
        let at = evaluate(problem, &self.point.x)?;
        let mut all = vec![(at.objective, at.objective.abs())];
        all.extend(at.gradient.iter().map(|&g| (g, g.abs())));
        let pattern = problem.jacobian_pattern();
        for ((j, i), a) in pattern.entries().zip(&at.jacobian) {
            all[1 + i].0 += a * self.v[j];
            all[1 + i].1 += (a * self.v[j]).abs();
        }
        (self.hessian.entries())
            .for_each(|(i, j, entry)| all[1 + i].1 += (entry * self.sizes[j]).abs());
        all[0].1 += (all[1..].iter().zip(&self.sizes))
            .map(|(slope, size)| slope.1 * size)
            .sum::<f64>();
        for (k, z) in at.x.iter().chain(&at.bodies).enumerate() {
            let bounds = Item::nth(k, at.x.len()).bounds(problem);
            let limit = if z - bounds.lower < bounds.upper - z {
                bounds.lower
            } else {
                bounds.upper
            };
            let row = k
                .checked_sub(at.x.len())
                .map(|j| pattern.row(j, &at.jacobian));
            let terms = row
                .into_iter()
                .flatten()
                .map(|(i, a)| (a * self.sizes[i]).abs());
            all.push(match self.activities[k] {
                Activity::Inactive => (0.0, 0.0),
                _ => (
                    z - limit,
                    self.sizes.get(k).unwrap_or(z).abs() + terms.sum::<f64>(),
                ),
            });
        }
        Ok(all)
    }
}

fn evaluate(problem: &dyn Problem, x: &[f64]) -> Result<Evaluation, Irregular> {
    let mut at = Evaluation::new(&problem.jacobian_pattern(), x);
    let outcome = at
        .update_bodies(problem)
        .and_then(|()| at.update_objective(problem));
    outcome.map(|()| at).map_err(|_| Irregular::Kink)
}
