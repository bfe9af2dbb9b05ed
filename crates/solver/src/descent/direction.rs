//! The direction of a feasible step: a predictor along the flow, corrected away from the walls.

use crate::descent::damping::Damping;
use crate::descent::state::Descent;
use crate::tuning::{LEAST_SLOPE, TINY, direction::*};
use crate::vector::{add, largest, span};

impl Descent<'_, '_> {
    /// Forgets Δt and the bound multipliers, and takes v from (1.3). Says whether that showed the
    /// equalities to be dependent.
    pub fn restart(&mut self) -> bool {
        let (stepper, point) = (&mut *self.stepper, &*self.point);
        let sensitivity = point.sensitivity();
        self.damping = Damping::new(sensitivity);
        self.steepest = 0.0;
        stepper.clear_multipliers();
        stepper.regularisation.fill(0.0);
        stepper.walls.measure(&point.z);
        let mu = FIRST_MU * sensitivity / stepper.walls.count().sqrt();
        for wall in &mut stepper.walls.list {
            wall.w = mu / wall.d.max(NEAREST_START * span(wall.at));
        }
        if point.form.rows().eq(point.form.inequalities()) {
            return false;
        }
        stepper.set_damping(point, sensitivity);
        let Ok(inertia) = stepper.factor(point, false) else {
            return false;
        };
        stepper.direction(point, 1.0, 0.0, &mut self.predictor);
        stepper.v.copy_from_slice(&self.predictor.v);
        inertia.regularised > 0
    }

    /// Solves for the predictor, with a Δt so short that it descends. False if there is none.
    pub fn predict(&mut self) -> bool {
        if self.has_moved {
            self.drop_inflated_multipliers();
            self.update_hessian();
        }
        self.regularise();
        self.stepper.walls.measure(&self.point.z);
        self.stepper.aim_at_walls(self.point);
        let level = UPHILL_OF_SIZE * self.size() + UPHILL_OF_GAP * self.stepper.walls.gap();
        let (stepper, point) = (&mut *self.stepper, &*self.point);
        while self.damping.factor(stepper, point, self.has_hessian) {
            stepper.direction(point, 1.0, 0.0, &mut self.predictor);
            // A dependent row can hide negative curvature from the inertia, but not from the slope.
            if point.slope(&self.predictor.z) <= level {
                self.multipliers.copy_from_slice(&stepper.v);
                add(&mut self.multipliers, 1.0, &self.predictor.v);
                return true;
            }
            self.damping.after_failure(point, &self.predictor.z);
        }
        false
    }

    /// Along a dependency, multipliers keep the size that a much steeper F once gave them.
    fn drop_inflated_multipliers(&mut self) {
        let slope = span(largest(&self.point.at.gradient));
        if slope < FLATTENED * self.steepest && largest(&self.stepper.v) > INFLATED * slope {
            self.restart();
        }
        self.steepest = self.steepest.max(slope);
    }

    /// An inequality's multiplier is taken from those of its slack's bounds, so its sign is right.
    fn update_hessian(&mut self) {
        let (form, stepper) = (self.point.form, &mut *self.stepper);
        form.inequalities().for_each(|j| stepper.v[j] = 0.0);
        for wall in stepper.walls.list.iter().filter(|wall| wall.k >= form.n) {
            stepper.v[wall.k - form.n] -= wall.side * wall.w;
        }
        self.has_hessian = stepper.update_hessian(self.point);
    }

    /// Sets δ so that rounding in a row changes its multiplier by no more than the strongest push.
    fn regularise(&mut self) {
        let (point, scales) = (&*self.point, &mut self.gradient_scales);
        scales.fill(largest(&point.at.gradient).max(LEAST_SLOPE));
        for j in point.form.rows() {
            let scale = &mut scales[point.form.n + j];
            *scale /= point.steepness(j).max(LEAST_SLOPE);
            self.stepper.regularisation[j] = point.resolution(j) / (STRONGEST * *scale);
        }
    }

    /// Bends the predictor away from the walls, as far as descent allows, and returns its μ.
    ///
    /// This is the paper's release of a barrier: a coordinate near a wall that it does not press
    /// on leaves at once, where the flow would take a time like the logarithm of its distance.
    pub fn correct(&mut self) -> f64 {
        if self.stepper.walls.list.is_empty() {
            self.direction.blend(1.0, &self.predictor);
            return 0.0;
        }
        let slope = self.point.slope(&self.predictor.z);
        let mu = self.set_targets(-slope);
        let (stepper, point) = (&mut *self.stepper, &*self.point);
        stepper.direction(point, 1.0, 0.0, &mut self.direction);
        let corrected_slope = point.slope(&self.direction.z);
        if corrected_slope <= KEPT_DESCENT * slope {
            return mu;
        }
        let share = (1.0 - KEPT_DESCENT) * slope / (slope - corrected_slope);
        let share = if share > 0.0 { share.min(1.0) } else { 0.0 };
        self.direction.blend(1.0 - share, &self.predictor);
        share * mu
    }

    /// Chooses μ by how far the predictor gets (Mehrotra's rule), and sets each wall's target.
    fn set_targets(&mut self, decrease: f64) -> f64 {
        let (walls, step) = (&self.stepper.walls, &self.predictor);
        let primal = self.reach(step).min(1.0);
        let dual = walls.dual_reach(&step.w).min(1.0);
        let gap = walls.gap();
        // What is left is rounding, which would push a far smaller variable off its own minimum.
        if gap + decrease <= SPENT * self.size() {
            return 0.0;
        }
        let shrink = (walls.gap_after(step, primal, dual) / gap).min(1.0);
        let centred = shrink.powi(3).min(MOST_CENTRING) * gap;
        let unfinished = UNFINISHED * decrease * (decrease / self.size()).min(1.0).sqrt();
        let crowded = CROWDED * self.blocking * (1.0 - primal).powi(2) * gap;
        let mu = centred.max(unfinished).max(crowded) / walls.count();
        let trust = (1.0 - self.blocking) * primal * dual;
        for (i, wall) in self.stepper.walls.list.iter_mut().enumerate() {
            let wanted = mu - trust * wall.change(&step.z) * step.w[i];
            let fade = (FAR * self.extents[i] / wall.d).min(1.0);
            wall.target += fade * wanted.min(STRONGEST * self.gradient_scales[wall.k] * wall.d);
        }
        mu
    }

    /// Moves the multipliers after a `share` of the step, of which the walls allowed the `longest`.
    ///
    /// A wall that stopped the step gets the whole of the multiplier that would have done so. One
    /// that the step leaves loses its multiplier by degrees.
    pub fn update_multipliers(&mut self, share: f64, longest: f64, mu: f64) {
        add(&mut self.stepper.v, share, &self.direction.v);
        // Each step counts as much as all before it.
        self.blocking = 0.5 * (self.blocking + (1.0 - longest).powi(2));
        let kept = KEPT_MULTIPLIER + KEPT_IF_BLOCKED * self.blocking;
        self.stepper.walls.measure(&self.point.z);
        for (wall, dw) in self.stepper.walls.list.iter_mut().zip(&self.direction.w) {
            let centred = (mu / wall.d).min(self.gradient_scales[wall.k]);
            let least = (kept * wall.w).max(LEAST_CENTRALITY * centred);
            // w stays positive, but w·d must stay negligible at the farthest wall.
            let positive = (TINY / span(wall.d)).max(0.0_f64.next_up());
            wall.w = (wall.w + share / longest * dw).max(least).max(positive);
        }
    }
}
