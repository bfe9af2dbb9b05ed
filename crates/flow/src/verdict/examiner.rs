//! Examines the points of one run, and remembers the sizes that it has seen.

use std::cell::LazyCell;

use super::closeness::Finding;
use super::nature::Nature;
use super::newton::{NewtonStep, SLACK};
use super::scales::{Candidate, Extent, ROUNDING};
use crate::problem::evaluation::Evaluation;
use crate::problem::pattern::Pattern;
use crate::problem::{Degree, Problem};

/// The verdict on a limit that fails (1.6).
pub const NOT_KKT: &str = "not a KKT point";
/// The verdict on a point that is no limit.
pub const MOVING: &str = "still moving";

/// A tolerance below this asks no more of the step, which rounding would fail.
const LEAST_TOLERANCE: f64 = 1e-13;
/// A point on a face is within this of the face's walls, relative to its size.
const ON_FACE: f64 = 1e-9;
/// A curved constraint that pushes this many times harder than F pushes against another.
const DIVERGING: f64 = 1e6;

/// Judges the points of one run after another.
pub struct Examiner<'a> {
    pub(super) problem: &'a dyn Problem,
    pattern: Pattern,
    pub(super) extent: Extent,
    /// Made when first needed, since second derivatives may have to be compiled.
    newton: Option<Box<NewtonStep>>,
    /// Room for a flow's multipliers.
    pub(super) multipliers: Vec<f64>,
}

impl<'a> Examiner<'a> {
    /// An examiner that has seen nothing of a run yet.
    pub fn new(problem: &'a dyn Problem) -> Self {
        Self {
            problem,
            pattern: problem.jacobian_pattern(),
            extent: Extent::new(problem.variables().len()),
            newton: None,
            multipliers: Vec::with_capacity(problem.constraints().len()),
        }
    }

    /// Forgets the run so far.
    pub fn restart(&mut self) {
        self.extent.clear();
    }

    /// Notes a point of the run, and F there unless that is NaN. They show the sizes of things.
    #[inline]
    pub fn visit(&mut self, x: &[f64], objective: f64) {
        self.extent.widen(x, objective);
    }

    /// A constraint that does not hold relative to its own terms, if there is one.
    pub fn broken_row(&self, point: &Evaluation, tolerance: f64) -> Option<usize> {
        let unnoticed = LazyCell::new(|| self.unnoticed(point));
        let is_broken = |&j: &usize| {
            let (row, body) = (&self.problem.constraints()[j], point.bodies[j]);
            let excess = row.bounds.excess(body);
            if excess == 0.0 {
                return false;
            }
            let entries = || self.pattern.row(j, &point.jacobian);
            let terms = self.terms(point, j);
            let wall = body.clamp(row.bounds.lower, row.bounds.upper);
            let constant = wall - body + self.pattern.dot(j, &point.jacobian, &point.x);
            // Without a constant, the terms of a row may all vanish together.
            let share = match row.degree {
                Degree::Linear if constant.abs() <= ROUNDING * terms => tolerance,
                Degree::Linear => ROUNDING,
                _ if wall == 0.0 && 2.0 * excess <= terms => SLACK * tolerance,
                _ => ROUNDING,
            };
            let mended = entries().map(|(i, a)| {
                let (x, bounds) = (point.x[i], self.problem.variables()[i].bounds);
                let room = if a * (wall - body) > 0.0 {
                    bounds.upper - x
                } else {
                    x - bounds.lower
                };
                a.abs() * (share * self.extent.sizes[i]).min(2.0 * room)
            });
            // In v = 0 all that is left of v is the rounding of other rows. Several variables may
            // be truly small, unless they have never been more than that.
            let is_all_rounding = || {
                let is_lone = entries().count() == 1;
                let size = |i: usize| {
                    if is_lone {
                        point.x[i].abs()
                    } else {
                        self.extent.sizes[i]
                    }
                };
                constant.abs() <= ROUNDING * terms
                    && entries().all(|(i, _)| size(i) <= unnoticed[i])
            };
            excess > SLACK * tolerance * terms + mended.sum::<f64>() && !is_all_rounding()
        };
        (0..point.bodies.len()).find(is_broken)
    }

    fn terms(&self, point: &Evaluation, j: usize) -> f64 {
        let entries = self.pattern.row(j, &point.jacobian);
        entries.fold(point.bodies[j].abs(), |sum, (i, a)| {
            sum + (a * point.x[i]).abs()
        })
    }

    /// For each variable, the size below which it is lost in the rounding of every row that has
    /// larger terms.
    fn unnoticed(&self, point: &Evaluation) -> Vec<f64> {
        let mut sizes = vec![f64::NAN; point.x.len()];
        for j in 0..point.bodies.len() {
            let rounding = ROUNDING * self.terms(point, j);
            for (i, a) in self.pattern.row(j, &point.jacobian) {
                if (a * point.x[i]).abs() < rounding {
                    sizes[i] = sizes[i].min(rounding / a.abs());
                }
            }
        }
        sizes
    }

    /// Takes Newton's step for (1.6) from `point` with the multipliers `v`.
    pub fn examine(&mut self, point: &Evaluation, v: &[f64], tolerance: f64) -> Finding {
        self.examine_holding(point, v, tolerance, &|_| false)
    }

    /// The same, where the coordinates that are `held` stay at their walls whatever pushes them.
    pub(super) fn examine_holding(
        &mut self,
        point: &Evaluation,
        v: &[f64],
        tolerance: f64,
        held: &dyn Fn(usize) -> bool,
    ) -> Finding {
        let (at, extent, newton) = self.prepare(point, v);
        newton.measure(at, extent, held, |c| c.sign * c.slope > 0.0);
        newton.judge(at, tolerance.max(LEAST_TOLERANCE))
    }

    /// What the point last examined is, if it was found near to meeting (1.6).
    pub fn nature(&mut self, point: &Evaluation, v: &[f64]) -> Nature {
        let (at, _, newton) = self.prepare(point, v);
        newton.nature(at)
    }

    /// What a point is that is stationary on a face of the set, whatever the signs of `v`.
    pub fn nature_on_face(&mut self, point: &Evaluation, v: &[f64], tolerance: f64) -> Nature {
        let (at, extent, newton) = self.prepare(point, v);
        newton.measure(at, extent, &|_| false, |c| {
            match c.nearest() <= ON_FACE * c.size {
                true => c.below < c.above,
                false => c.sign * c.slope > 0.0,
            }
        });
        newton.solve(at, tolerance.max(LEAST_TOLERANCE));
        newton.nature(at)
    }

    /// Whether the multiplier of a curved constraint outweighs F a millionfold, as happens next to
    /// a point where the constraint qualification fails. Linear constraints need none.
    pub fn multipliers_diverge(&self, point: &Evaluation, v: &[f64]) -> bool {
        let at = Candidate {
            problem: self.problem,
            pattern: &self.pattern,
            point,
            v,
        };
        self.extent.strongest_push(at).1 > DIVERGING
    }

    fn prepare<'s>(
        &'s mut self,
        point: &'s Evaluation,
        v: &'s [f64],
    ) -> (Candidate<'s>, &'s Extent, &'s mut NewtonStep) {
        let (problem, pattern) = (self.problem, &self.pattern);
        self.extent.widen(&point.x, point.objective);
        let newton =
            (self.newton).get_or_insert_with(|| Box::new(NewtonStep::new(problem, pattern)));
        let at = Candidate {
            problem,
            pattern,
            point,
            v,
        };
        (at, &self.extent, newton)
    }
}
