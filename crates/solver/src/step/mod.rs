//! One linearly implicit Euler step of the flow on the slack form:
//!
//! ```text
//! [ H + D(1/(Δt ξ) + w/d)   Aᵀ ] [ Δz ]     [ H_z − μ/d ]
//! [ A                       −δ ] [ Δv ] = − [ c         ]
//! ```
//!
//! Here d is the distance to a wall, w its bound multiplier, and μ the value of w·d that the step
//! aims for. Every phase of a run takes this step, and differs only in what it descends and in how
//! it chooses the damping 1/Δt, the regularisation δ and μ.

mod direction;
mod system;
mod walls;

use flow::{Hessian, Inertia, Undefined};

use crate::form::Form;
use crate::point::SlackPoint;
use crate::tuning::step::SLACK_ULPS;
use crate::vector::{assign, magnitude};
pub(crate) use direction::Direction;
use system::KktSystem;
use walls::FiniteBounds;

pub(crate) struct Stepper<'a> {
    pub walls: FiniteBounds,
    pub hessian: Hessian,
    /// The multipliers of the constraints.
    pub v: Vec<f64>,
    /// 1/(Δt ξ) for each coordinate of z.
    pub damping: Vec<f64>,
    /// δ for each row.
    pub regularisation: Vec<f64>,
    /// Whether solves use iterative refinement. A predictor does not need it.
    pub refines: bool,
    /// Whether the factored matrix includes H.
    pub has_hessian: bool,
    diagonal: Vec<f64>,
    system: KktSystem<'a>,
}

impl<'a> Stepper<'a> {
    pub fn new(form: &'a Form<'a>) -> Self {
        let hessian = Hessian::bordered(form.problem);
        Self {
            walls: FiniteBounds::new(form),
            system: KktSystem::new(form, hessian.pattern()),
            hessian,
            v: vec![0.0; form.m],
            damping: vec![0.0; form.n + form.m],
            regularisation: vec![0.0; form.m],
            refines: true,
            has_hessian: false,
            diagonal: vec![0.0; form.n + form.m],
        }
    }

    pub fn new_direction(&self) -> Direction {
        Direction {
            z: vec![0.0; self.diagonal.len()],
            v: vec![0.0; self.v.len()],
            w: vec![0.0; self.walls.list.len()],
        }
    }

    /// Sets v, w and μ to zero, so that the step ignores the walls.
    pub fn clear_multipliers(&mut self) {
        self.v.fill(0.0);
        for wall in &mut self.walls.list {
            wall.w = 0.0;
            wall.target = 0.0;
        }
    }

    /// Sets 1/Δt to `rate`, with the square of each variable's size as its ξ.
    pub fn set_damping(&mut self, point: &SlackPoint, rate: f64) {
        self.damping.fill(0.0);
        for (entry, &x) in self.damping.iter_mut().zip(&point.at.x) {
            *entry = rate / magnitude(x).powi(2);
        }
    }

    /// Sets the targets of the predictor, which aims each distance at the rounding error of its
    /// wall.
    pub fn aim_at_walls(&mut self, point: &SlackPoint) {
        for wall in &mut self.walls.list {
            let row = wall.k.checked_sub(point.form.n);
            let size = row.map_or(wall.at.abs(), |j| SLACK_ULPS * point.terms(j));
            wall.target = wall.w * (f64::EPSILON * size).min(wall.d);
        }
    }

    /// Evaluates H at `point`, and says whether it is defined.
    pub fn update_hessian(&mut self, point: &SlackPoint) -> bool {
        let (problem, x) = (point.form.problem, &point.at.x);
        self.hessian.update(problem, x, 1.0, &self.v).is_ok()
    }

    /// Factors the KKT matrix at `point`. H is included only if `has_hessian`.
    pub fn factor(&mut self, point: &SlackPoint, has_hessian: bool) -> Result<Inertia, Undefined> {
        self.has_hessian = has_hessian;
        self.diagonal.copy_from_slice(&self.damping);
        for wall in &self.walls.list {
            self.diagonal[wall.k] += wall.w / wall.d;
        }
        self.system
            .set_diagonal(&self.diagonal, &self.regularisation);
        let hessian = has_hessian.then(|| self.hessian.values());
        self.system.factor(hessian, &point.at.jacobian)
    }

    /// Factors the matrix with H, and returns whether its inertia is right: whether H plus the
    /// diagonal has no negative curvature on the null space of A (Nocedal and Wright, §16.2).
    pub fn factor_convex(&mut self, point: &SlackPoint) -> bool {
        let inertia = self.factor(point, true);
        inertia.is_ok_and(|inertia| inertia.negative <= point.form.m)
    }

    /// Solves for the step that descends `weight`·F and removes `restored` times c.
    pub fn direction(
        &mut self,
        point: &SlackPoint,
        weight: f64,
        restored: f64,
        out: &mut Direction,
    ) {
        point.reduced_gradient(weight, &self.v, &mut out.z);
        out.z.iter_mut().for_each(|h| *h = -*h);
        assign(&mut out.v, -restored, &point.c);
        self.solve(out);
    }

    /// Adds the barrier's gradient to the right side in `out`, and replaces that by the step.
    pub fn solve(&mut self, out: &mut Direction) {
        for wall in &self.walls.list {
            out.z[wall.k] += wall.side * wall.target / wall.d;
        }
        self.system.solve(&mut out.z, &mut out.v, self.refines);
        // Δw brings w·d to its target, to first order.
        for (wall, dw) in self.walls.list.iter().zip(&mut out.w) {
            *dw = (wall.target - wall.w * wall.change(&out.z)) / wall.d - wall.w;
        }
    }

    /// Replaces the right side in `out.z` and `out.v` by the solution, without refinement.
    pub fn solve_roughly(&mut self, out: &mut Direction) {
        self.system.solve(&mut out.z, &mut out.v, false);
    }
}
