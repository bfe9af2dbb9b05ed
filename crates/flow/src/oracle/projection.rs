//! The nearest point of the feasible set, by sequential quadratic programming.
//!
//! Each round projects onto the linearised constraints, which is the QP of the nearest velocity.
//! If the constraints are linear, one round is exact. Otherwise the Hessian of the Lagrangian of
//! ½‖x − y‖² is taken to be σ·I, where σ is its curvature along the last step (Barzilai and Borwein,
//! 1988). That is exact on a ball. Where no one σ will do, the search gives up, and leaves the set to
//! the slower method of [`interior`](super::interior).

use crate::linalg::extremes::largest;
use crate::problem::barrier::Barrier;
use crate::problem::{Degree, Problem};
use crate::slack::form::SlackForm;
use crate::slack::nearest::{Nearest, Side};

const MOST_ROUNDS: usize = 100;
/// The search ends with a step below this fraction of the terms that make it up.
const ACCURACY: f64 = 1e-14;
/// A large σ shortens every step, so a short one shows nothing if σ·x is this many times x and y.
const MOST_CURVATURE: f64 = 100.0;
/// On a set that is not convex the curvature may be negative, and σ is then this.
const LEAST_CURVATURE: f64 = 0.01;
/// A step that leaves the domain of a constraint is halved at most this often.
const MOST_HALVINGS: i32 = 40;

pub(super) struct Projection<'a> {
    form: SlackForm<'a>,
    qp: Nearest,
    is_linear: bool,
    /// x before the last step, and the Jacobian there.
    before: Vec<f64>,
    jacobian: Vec<f64>,
}

impl<'a> Projection<'a> {
    pub fn new(problem: &'a dyn Problem) -> Option<Self> {
        let mut form = SlackForm::new(problem, &Barrier::Linear).ok()?;
        form.carried = 0;
        form.gram.reserve(&form.pattern, form.n);
        Some(Self {
            qp: Nearest::new(&form),
            is_linear: (problem.constraints().iter()).all(|row| row.degree == Degree::Linear),
            before: form.point.x.clone(),
            jacobian: form.point.jacobian.clone(),
            form,
        })
    }

    /// The point last found.
    pub fn x(&self) -> &[f64] {
        &self.form.point.x
    }

    /// Looks for the nearest point to `y`, beginning at `start`.
    pub fn search(&mut self, y: &[f64], start: &[f64]) -> Option<()> {
        let (form, mut sigma) = (&mut self.form, 1.0);
        for ((x, start), chart) in form.point.x.iter_mut().zip(start).zip(&form.charts) {
            *x = start.clamp(chart.bounds.lower, chart.bounds.upper);
        }
        if form.point.bodies.is_empty() {
            return Some(());
        }
        form.point.update_bodies(form.problem).ok()?;
        for _ in 0..MOST_ROUNDS {
            let form = &mut self.form;
            for (i, slope) in form.point.gradient.iter_mut().enumerate() {
                *slope = form.charts[i].sign * (form.point.x[i] - y[i]) / sigma;
            }
            self.qp.limit_approach(form, 1.0);
            self.qp.solve(form).ok()?;
            let size = largest(&form.point.x) + largest(&form.point.gradient) * sigma.min(1.0);
            let is_last =
                self.is_linear || largest(&self.qp.solution.speeds[..form.n]) <= ACCURACY * size;
            self.before.copy_from_slice(&form.point.x);
            self.jacobian.copy_from_slice(&form.point.jacobian);
            if is_last {
                self.step(1.0);
                let size = largest(self.x());
                return (sigma * size <= MOST_CURVATURE * (size + largest(y))).then_some(());
            }
            let mut shares = (0..MOST_HALVINGS).map(|k| 0.5_f64.powi(k));
            let share = shares.find(|&share| {
                self.step(share);
                self.form.point.update_bodies(self.form.problem).is_ok()
            })?;
            sigma = (1.0 + sigma * self.bending() / share).max(LEAST_CURVATURE);
        }
        None
    }

    /// Takes this share of the QP's step. A whole step lands exactly on the bounds that hold it.
    fn step(&mut self, share: f64) {
        for (i, x) in self.form.point.x.iter_mut().enumerate() {
            let (bounds, side) = (self.form.charts[i].bounds, self.qp.sides[i]);
            let moved = self.before[i] + share * self.qp.solution.speeds[i];
            *x = match side != Side::Free && share == 1.0 {
                true => side.of(bounds),
                false => moved.clamp(bounds.lower, bounds.upper),
            };
        }
    }

    /// Σ vʲ·dᵀ(the change of ∇Rʲ)/‖d‖², for the QP's step d and its multipliers v.
    fn bending(&self) -> f64 {
        let (form, solution) = (&self.form, &self.qp.solution);
        let d = &solution.speeds[..form.n];
        let rows = solution.multipliers[form.n..].iter().enumerate();
        // The QP's own slopes have the rounding of the gradient, which would swamp a short step.
        let change = |(j, minus_v): (usize, &f64)| {
            let slope = |jacobian| form.pattern.dot(j, jacobian, d);
            minus_v * (slope(&self.jacobian) - slope(&form.point.jacobian))
        };
        rows.map(change).sum::<f64>() / d.iter().map(|d| d * d).sum::<f64>()
    }
}
