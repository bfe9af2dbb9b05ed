//! The nearest point of a set whose curvature differs widely between directions, such as a thin
//! ellipse. It is found by a primal-dual interior-point method (Nocedal and Wright, chapter 19).
//!
//! With slacks s for h ≤ 0, and μ a tenth of the mean of s·w, each round solves
//!
//! ```text
//! [ I + Σ w·R_xx   R_x  ] [ dx ]   [ y − x − R_x·w ]
//! [ R_xᵀ           −s/w ] [ dw ] = [ −R − μ/w      ]
//! ```
//!
//! where R is g and then h, and an equality has no terms in s or μ.

use super::residual::{Residual, residuals};
use crate::linalg::extremes::largest;
use crate::linalg::symmetric::SymmetricSystem;
use crate::problem::Problem;
use crate::problem::evaluation::Evaluation;
use crate::problem::hessian::Hessian;
use crate::problem::item::Item;
use crate::problem::pattern::Pattern;

const MOST_ROUNDS: usize = 500;
/// The search ends with a step below this fraction of x and y, or below its square root times x
/// once rounding keeps the steps from shrinking.
const ACCURACY: f64 = 1e-14;
/// A step uses up at most this share of a slack or of its multiplier.
const TO_BOUNDARY: f64 = 0.99;

pub(super) struct InteriorPoint<'a> {
    problem: &'a dyn Problem,
    pattern: Pattern,
    pub point: Evaluation,
    /// g and then h, and the length of g.
    rows: Vec<Residual>,
    equalities: usize,
    slacks: Vec<f64>,
    multipliers: Vec<f64>,
    /// The Hessian, with the multiplier of each constraint.
    hessian: (Hessian, Vec<f64>),
    system: SymmetricSystem,
    entries: Vec<f64>,
    /// (dx, dw), and x before it.
    step: Vec<f64>,
    before: Vec<f64>,
}

impl<'a> InteriorPoint<'a> {
    pub fn new(problem: &'a dyn Problem) -> Self {
        let (n, pattern) = (problem.variables().len(), problem.jacobian_pattern());
        let (point, hessian) = (
            Evaluation::new(&pattern, &vec![0.0; n]),
            Hessian::new(problem),
        );
        let [g, h] = residuals(problem);
        let (equalities, rows) = (g.len(), [g, h].concat());
        let mut places = Vec::from_iter((0..n).map(|i| (i, i)).chain(hessian.pattern().entries()));
        for (k, row) in (n..).zip(&rows) {
            row.gradient(&pattern, &point, |i, _| places.push((k, i)));
            places.push((k, k));
        }
        Self {
            problem,
            hessian: (hessian, vec![0.0; pattern.rows()]),
            pattern,
            point,
            equalities,
            slacks: vec![0.0; rows.len()],
            multipliers: vec![0.0; rows.len()],
            entries: Vec::with_capacity(places.len()),
            system: SymmetricSystem::new(n + rows.len(), n, places),
            step: vec![0.0; n + rows.len()],
            before: vec![0.0; n],
            rows,
        }
    }

    /// Looks for the nearest point to `y`, beginning at `start`.
    pub fn search(&mut self, y: &[f64], start: &[f64]) -> Option<()> {
        self.point.x.copy_from_slice(start);
        self.point.update_bodies(self.problem).ok()?;
        let (n, inequalities) = (y.len(), self.equalities..self.rows.len());
        let size = largest(y).max(largest(start)).max(f64::EPSILON);
        self.multipliers.fill(0.0);
        for k in inequalities.clone() {
            let least = (1e-3 * size * self.steepness(k)).max(f64::EPSILON);
            self.slacks[k] = self.rows[k].value(&self.point).abs().max(least);
            self.multipliers[k] = 1e-2 * size * size / self.slacks[k];
        }
        let mut last_length = f64::INFINITY;
        for _ in 0..MOST_ROUNDS {
            let gaps = inequalities
                .clone()
                .map(|k| self.slacks[k] * self.multipliers[k]);
            let mu = 0.1 * gaps.sum::<f64>() / inequalities.len().max(1) as f64;
            self.find_step(y, mu)?;
            let share = self.take_step(mu)?;
            let (length, size) = (
                largest(&self.step[..n]),
                largest(y) + largest(&self.point.x),
            );
            let rough = ACCURACY.sqrt() * largest(&self.point.x) + 10.0 * ACCURACY * size;
            let is_short = length <= ACCURACY * size || (last_length..=rough).contains(&length);
            // The steps are also short where the constraints contradict each other.
            let holds = |k: usize| {
                let excess = self.rows[k].value(&self.point) + self.slacks[k];
                excess.abs() <= self.steepness(k) * rough + ACCURACY.sqrt() * self.slacks[k]
            };
            // Each wall is either touched, or does not push.
            let is_decided = |k: usize| {
                let steepness = self.steepness(k);
                (self.slacks[k] / steepness).min(self.multipliers[k] * steepness) <= ACCURACY * size
            };
            if is_short
                && share > 0.5
                && inequalities.clone().all(is_decided)
                && (0..self.rows.len()).all(holds)
            {
                for (x, variable) in self.point.x.iter_mut().zip(self.problem.variables()) {
                    *x = x.clamp(variable.bounds.lower, variable.bounds.upper);
                }
                return Some(());
            }
            last_length = length;
        }
        None
    }

    /// The largest entry of a row's gradient.
    fn steepness(&self, k: usize) -> f64 {
        let mut most = 0.0_f64;
        self.rows[k].gradient(&self.pattern, &self.point, |_, a| most = most.max(a.abs()));
        most
    }

    fn find_step(&mut self, y: &[f64], mu: f64) -> Option<()> {
        let (n, (hessian, weights), point) = (y.len(), &mut self.hessian, &self.point);
        weights.fill(0.0);
        for (row, w) in self.rows.iter().zip(&self.multipliers) {
            if let Item::Constraint(j) = row.item {
                weights[j] += row.sign * w;
            }
        }
        hessian.update(self.problem, &point.x, 0.0, weights).ok()?;
        self.entries.clear();
        self.entries.resize(n, 1.0);
        self.entries.extend(hessian.values());
        (0..n).for_each(|i| self.step[i] = y[i] - point.x[i]);
        for (k, (row, w)) in self.rows.iter().zip(&self.multipliers).enumerate() {
            row.gradient(&self.pattern, point, |i, a| {
                self.entries.push(a);
                self.step[i] -= a * w;
            });
            let over_w = if k < self.equalities { 0.0 } else { w.recip() };
            self.entries.push(-self.slacks[k] * over_w);
            self.step[n + k] = -row.value(point) - mu * over_w;
        }
        // On a set that is not convex, I is raised until the step leads towards a minimum. If it
        // overflows, the factorisation fails.
        while self.system.factor(&self.entries).ok()?.positive < n {
            self.entries[..n].iter_mut().for_each(|entry| *entry *= 4.0);
        }
        self.system.solve(&mut self.step);
        Some(())
    }

    /// Takes as much of the step as keeps s and w positive and R defined, and returns that share.
    fn take_step(&mut self, mu: f64) -> Option<f64> {
        let (dx, dw) = self.step.split_at(self.before.len());
        let slack_step = |s: f64, w: f64, dw: f64| (mu - s * dw) / w - s;
        let mut longest = 1.0_f64;
        for (k, &dw) in dw.iter().enumerate().skip(self.equalities) {
            let (s, w) = (self.slacks[k], self.multipliers[k]);
            let fall = (-slack_step(s, w, dw) / s).max(-dw / w);
            longest = longest.min(TO_BOUNDARY / fall.max(TO_BOUNDARY));
        }
        self.before.copy_from_slice(&self.point.x);
        let mut shares = (0..f64::MANTISSA_DIGITS as i32).map(|k| longest * 0.5_f64.powi(k));
        let share = shares.find(|share| {
            (0..dx.len()).for_each(|i| self.point.x[i] = self.before[i] + share * dx[i]);
            self.point.update_bodies(self.problem).is_ok()
        })?;
        for (k, &dw) in dw.iter().enumerate() {
            if k >= self.equalities {
                self.slacks[k] += share * slack_step(self.slacks[k], self.multipliers[k], dw);
            }
            self.multipliers[k] += share * dw;
        }
        Some(share)
    }
}
