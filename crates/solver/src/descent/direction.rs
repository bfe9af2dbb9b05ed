//! The direction of a feasible step.

use super::{Damping, Descent, damping};
use crate::form::{Point, add, dot, largest, span};

/// The share of the flow's own descent that a step keeps when it is bent away from the walls.
const KEPT_DESCENT: f64 = 0.3;
/// No wall pushes harder than this multiple of F_x. In a set without interior a harder push would
/// move nothing, and only inflate the multipliers.
const STRONGEST: f64 = 1e4;
/// Beyond this multiple of its first distance a wall's push fades, or it would drive the point
/// away along a direction in which F is level.
const FAR: f64 = 1e3;

impl Descent<'_, '_> {
    /// Forgets Δt and the pressures, and takes v from (1.3). Says whether that showed the
    /// equalities to be dependent.
    pub(super) fn restart(&mut self, point: &Point) -> bool {
        let (form, stepper) = (self.form, &mut *self.stepper);
        let sensitivity = point.sensitivity(form);
        self.damping = Damping::new(sensitivity);
        self.steepest = 0.0;
        stepper.v.fill(0.0);
        stepper.softness.fill(0.0);
        stepper.aims.fill(0.0);
        let walls = &mut stepper.walls;
        walls.measure(&point.z);
        let mu = 0.1 * sensitivity / walls.count().sqrt();
        for (i, wall) in walls.list.iter().enumerate() {
            walls.w[i] = mu / walls.d[i].max(1e-4 * span(wall.at));
        }
        if form.rows().all(|j| form.moves(form.n + j)) {
            return false;
        }
        damping::apply(stepper, point, sensitivity);
        let Ok(inertia) = stepper.factor(point, false) else {
            return false;
        };
        stepper.direction(point, 1.0, 0.0, &mut self.plain);
        stepper.v.copy_from_slice(&self.plain.v);
        inertia.regularised > 0
    }

    /// Factors the step's matrix and solves for the plain step. False if no Δt allows that.
    pub(super) fn prepare(&mut self, point: &Point, moved: bool) -> bool {
        if moved {
            // Along a dependency, multipliers keep the size that a much steeper F once gave them.
            let steepest = span(largest(&point.at.gradient));
            if steepest < 1e-2 * self.steepest
                && largest(&self.stepper.v) > 10.0 * STRONGEST * steepest
            {
                self.restart(point);
            }
            self.steepest = self.steepest.max(steepest);
            self.size = point.at.objective.abs().max(self.least_size);
            self.update_hessian(point);
        }
        let (form, stepper) = (self.form, &mut *self.stepper);
        stepper.walls.measure(&point.z);
        let steepest = largest(&point.at.gradient).max(1e-30);
        self.force.fill(steepest);
        for j in form.rows() {
            self.force[form.n + j] /= point.steepness(form, j).max(1e-30);
            // Rounding in a row must not change its multiplier by more than the strongest push.
            stepper.softness[j] = point.resolution(form, j) / (STRONGEST * self.force[form.n + j]);
        }
        stepper.aim_at_walls(point);
        loop {
            if !self.damping.factor(stepper, point, self.curved) {
                return false;
            }
            stepper.direction(point, 1.0, 0.0, &mut self.plain);
            // A dependent row can hide negative curvature from the inertia, but not from the slope.
            if dot(&point.at.gradient, &self.plain.z)
                <= 1e-9 * self.size + 1e-3 * stepper.walls.gap()
            {
                break;
            }
            self.damping.fail(point, &self.plain);
        }
        self.multipliers.copy_from_slice(&stepper.v);
        add(&mut self.multipliers, 1.0, &self.plain.v);
        true
    }

    /// An inequality's multiplier is taken from the pressures on its slack, so its sign is right.
    fn update_hessian(&mut self, point: &Point) {
        let (form, stepper) = (self.form, &mut *self.stepper);
        (form.rows().filter(|&j| form.moves(form.n + j))).for_each(|j| stepper.v[j] = 0.0);
        for (wall, w) in stepper.walls.list.iter().zip(&stepper.walls.w) {
            if let Some(j) = wall.k.checked_sub(form.n) {
                stepper.v[j] -= wall.side * w;
            }
        }
        self.curved = (stepper.hessian)
            .update(form.problem, &point.at.x, 1.0, &stepper.v)
            .is_ok();
    }

    /// Bends the plain step away from the walls, as far as descent allows, and returns its μ.
    ///
    /// This is the paper's release of a barrier: a coordinate near a wall that it does not press
    /// on leaves at once, where the flow would take a time like the logarithm of its distance.
    pub(super) fn bend(&mut self, point: &Point) -> f64 {
        if self.stepper.walls.len() == 0 {
            self.bent.blend(1.0, &self.plain);
            return 0.0;
        }
        let slope = dot(&point.at.gradient, &self.plain.z);
        let mu = self.aim(-slope);
        self.stepper.direction(point, 1.0, 0.0, &mut self.bent);
        let bent_slope = dot(&point.at.gradient, &self.bent.z);
        if bent_slope <= KEPT_DESCENT * slope {
            return mu;
        }
        let share = (1.0 - KEPT_DESCENT) * slope / (slope - bent_slope);
        let share = if share > 0.0 { share.min(1.0) } else { 0.0 };
        self.bent.blend(1.0 - share, &self.plain);
        share * mu
    }

    /// Chooses μ by how far the plain step gets (Mehrotra's rule), and sets each wall's aim.
    fn aim(&mut self, promise: f64) -> f64 {
        let (walls, plain) = (&self.stepper.walls, &self.plain);
        let primal = walls.reach(&plain.z, |k| !self.loose[k]).min(1.0);
        let dual = walls.pressure_reach(&plain.w).min(1.0);
        let gap = walls.gap();
        let shrink = (walls.gap_after(plain, primal, dual) / gap).min(1.0);
        // Keep clear of the walls while F has far to fall, and back off from a crowd of them.
        let unfinished = 0.01 * promise * (promise / self.size).min(1.0).sqrt();
        let crowded = 10.0 * self.jam * (1.0 - primal).powi(2) * gap;
        let mu = (shrink.powi(3).min(0.5) * gap).max(unfinished).max(crowded) / walls.count();
        let trust = (1.0 - self.jam) * primal * dual;
        for (i, wall) in walls.list.iter().enumerate() {
            let wanted = mu - trust * wall.change(&plain.z) * plain.w[i];
            let fade = (FAR * self.extent[i] / walls.d[i]).min(1.0);
            self.stepper.aims[i] += fade * wanted.min(STRONGEST * self.force[wall.k] * walls.d[i]);
        }
        mu
    }
}
