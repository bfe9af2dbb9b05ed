//! A problem's values and first derivatives at one point, and the residuals of (1.6) there.

use integrators::lanes::are_finite;

use crate::problem::pattern::Pattern;
use crate::problem::{Bounds, Problem, Undefined};

/// A point x with F, R and their first derivatives.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Evaluation {
    /// The point.
    pub x: Vec<f64>,
    /// F(x), the function minimised.
    pub objective: f64,
    /// F_x
    pub gradient: Vec<f64>,
    /// R(x)
    pub bodies: Vec<f64>,
    /// The Jacobian of R, in the order of the problem's pattern.
    pub jacobian: Vec<f64>,
}

impl Evaluation {
    /// Room for a problem whose Jacobian has this pattern, at the point `x`. Evaluates nothing.
    pub fn new(pattern: &Pattern, x: &[f64]) -> Self {
        Self {
            x: x.to_vec(),
            objective: f64::NAN,
            gradient: vec![0.0; x.len()],
            bodies: vec![0.0; pattern.rows()],
            jacobian: vec![0.0; pattern.nonzeros()],
        }
    }

    /// Evaluates R and its Jacobian at `self.x`.
    #[inline]
    pub fn update_bodies(&mut self, problem: &dyn Problem) -> Result<(), Undefined> {
        if self.bodies.is_empty() {
            return Ok(());
        }
        problem.bodies(&self.x, &mut self.bodies, &mut self.jacobian)?;
        finite(&self.bodies).and(finite(&self.jacobian))
    }

    /// Evaluates F and its gradient at `self.x`.
    #[inline]
    pub fn update_objective(&mut self, problem: &dyn Problem) -> Result<(), Undefined> {
        self.objective = problem.objective(&self.x, &mut self.gradient)?;
        finite(&[self.objective]).and(finite(&self.gradient))
    }

    /// The most by which a bound or a constraint is broken, in the problem's own units.
    pub fn max_violation(&self, problem: &dyn Problem) -> f64 {
        let excesses = self.bounded(problem).map(|(bounds, z)| bounds.excess(z));
        excesses.fold(0.0, f64::max)
    }

    /// The residual of (1.6) for the multipliers `v`, signs included.
    ///
    /// It is the largest of |H_xi|·min(1, distance to the bound that −H_xi points towards) and
    /// |vʲ|·min(1, slack at the upper limit if vʲ > 0, else at the lower), over max(1, ‖F_x‖∞). It
    /// is never divided by the multipliers, which grow without limit near some points that are no
    /// minimum.
    pub fn kkt_residual(&self, problem: &dyn Problem, pattern: &Pattern, v: &[f64]) -> f64 {
        let variables = problem.variables();
        let mut h_x = self.gradient.clone();
        pattern.add_transposed(&self.jacobian, v, &mut h_x);
        let on_variables = h_x.iter().zip(variables);
        let on_variables = on_variables.map(|(h, variable)| -h * variable.player.sign());
        let on_bodies = v.iter().enumerate().map(|(row, v)| {
            let mover = pattern.columns(row).first();
            v * mover.map_or(1.0, |&i| variables[i].player.sign())
        });
        let mut worst = 0.0_f64;
        for (push, (bounds, z)) in on_variables.chain(on_bodies).zip(self.bounded(problem)) {
            if !push.is_finite() {
                return f64::INFINITY;
            }
            let room = if push > 0.0 {
                bounds.upper - z
            } else {
                z - bounds.lower
            };
            worst = worst.max(push.abs() * room.clamp(0.0, 1.0));
        }
        worst / self.gradient.iter().fold(1.0, |most, g| g.abs().max(most))
    }

    /// Each variable and then each body, with its bounds.
    fn bounded<'a>(&'a self, problem: &'a dyn Problem) -> impl Iterator<Item = (Bounds, f64)> + 'a {
        let variables = problem.variables().iter().map(|variable| variable.bounds);
        let rows = problem.constraints().iter().map(|row| row.bounds);
        variables
            .chain(rows)
            .zip(self.x.iter().chain(&self.bodies).copied())
    }
}

#[inline]
pub(crate) fn finite(values: &[f64]) -> Result<(), Undefined> {
    are_finite(values).then_some(()).ok_or(Undefined)
}
