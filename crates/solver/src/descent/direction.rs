//! The direction of a feasible step: a predictor along the flow, corrected away from the walls.

use crate::descent::damping::Damping;
use crate::descent::state::FeasibleDescent;
use crate::tuning::{MIN_SLOPE, TINY, direction::*};
use crate::vector::{add, magnitude, norm_inf};

impl FeasibleDescent<'_, '_> {
    /// Resets the damping and the bound multipliers, and estimates v by least squares, as in (1.3).
    /// Returns whether the equalities turned out to be linearly dependent.
    pub fn restart(&mut self) -> bool {
        let (stepper, point) = (&mut *self.stepper, &*self.point);
        let sensitivity = point.sensitivity();
        self.damping = Damping::new(sensitivity);
        self.peak_gradient = 0.0;
        stepper.clear_multipliers();
        stepper.regularisation.fill(0.0);
        stepper.walls.measure(&point.z);
        let mu = INITIAL_MU * sensitivity / stepper.walls.count().sqrt();
        for wall in &mut stepper.walls.list {
            wall.w = mu / wall.d.max(MIN_INITIAL_DISTANCE * magnitude(wall.at));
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

    /// Solves for the predictor (the affine-scaling step), and raises the damping until it is a
    /// descent direction. Returns false if no damping achieves that.
    pub fn predict(&mut self) -> bool {
        if self.has_moved {
            self.reset_stale_multipliers();
            self.update_hessian();
        }
        self.regularise();
        self.stepper.walls.measure(&self.point.z);
        self.stepper.aim_at_walls(self.point);
        let max_ascent =
            ASCENT_PER_OBJECTIVE * self.size() + ASCENT_PER_GAP * self.stepper.walls.gap();
        let (stepper, point) = (&mut *self.stepper, &*self.point);
        while self.damping.factor(stepper, point, self.has_hessian) {
            stepper.direction(point, 1.0, 0.0, &mut self.predictor);
            // With dependent rows the inertia can miss negative curvature, so test the slope too.
            if point.slope(&self.predictor.z) <= max_ascent {
                self.multipliers.copy_from_slice(&stepper.v);
                add(&mut self.multipliers, 1.0, &self.predictor.v);
                return true;
            }
            self.damping.after_failure(point, &self.predictor.z);
        }
        false
    }

    /// Restarts if the multipliers are far too large for the present gradient. Where rows are
    /// dependent, nothing else shrinks multipliers that date from a much steeper F.
    fn reset_stale_multipliers(&mut self) {
        let slope = magnitude(norm_inf(&self.point.at.gradient));
        if slope < GRADIENT_DROP * self.peak_gradient
            && norm_inf(&self.stepper.v) > STALE_MULTIPLIER * slope
        {
            self.restart();
        }
        self.peak_gradient = self.peak_gradient.max(slope);
    }

    /// Evaluates H. Each inequality takes its multiplier from the bound multipliers of its slack,
    /// which guarantees the right sign.
    fn update_hessian(&mut self) {
        let (form, stepper) = (self.point.form, &mut *self.stepper);
        form.inequalities().for_each(|j| stepper.v[j] = 0.0);
        for wall in stepper.walls.list.iter().filter(|wall| wall.k >= form.n) {
            stepper.v[wall.k - form.n] -= wall.side * wall.w;
        }
        self.has_hessian = stepper.update_hessian(self.point);
    }

    /// Sets δ so that rounding in a row changes its multiplier by at most `MAX_MULTIPLIER` times
    /// the size expected of that multiplier.
    fn regularise(&mut self) {
        let (point, scales) = (&*self.point, &mut self.gradient_scales);
        scales.fill(norm_inf(&point.at.gradient).max(MIN_SLOPE));
        for j in point.form.rows() {
            let (scale, row) = (&mut scales[point.form.n + j], point.row_scales(j));
            *scale /= row.norm.max(MIN_SLOPE);
            self.stepper.regularisation[j] = row.resolution() / (MAX_MULTIPLIER * *scale);
        }
    }

    /// Adds as much of the centring corrector to the predictor as leaves a descent direction, and
    /// returns the μ that the result aims for.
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
        let alpha = (1.0 - KEPT_DESCENT) * slope / (slope - corrected_slope);
        let alpha = if alpha > 0.0 { alpha.min(1.0) } else { 0.0 };
        self.direction.blend(1.0 - alpha, &self.predictor);
        alpha * mu
    }

    /// Chooses μ from the gap that the predictor would leave (Mehrotra's rule), and sets the target
    /// of each product w·d. `decrease` is the fall of F that the predictor promises.
    fn set_targets(&mut self, decrease: f64) -> f64 {
        let (walls, step) = (&self.stepper.walls, &self.predictor);
        let primal = self.max_step(step).min(1.0);
        let dual = walls.max_dual_step(&step.w).min(1.0);
        let gap = walls.gap();
        // The gap is only rounding. Centring would push a tiny variable off its optimal value.
        if gap + decrease <= NEGLIGIBLE_GAP * self.size() {
            return 0.0;
        }
        let gap_ratio = (walls.gap_after(step, primal, dual) / gap).min(1.0);
        let centred = gap_ratio.powi(3).min(MAX_SIGMA) * gap;
        let for_descent = MU_PER_DECREASE * decrease * (decrease / self.size()).min(1.0).sqrt();
        let for_blocking = BLOCKED_GAP_GROWTH * self.blocking * (1.0 - primal).powi(2) * gap;
        let mu = centred.max(for_descent).max(for_blocking) / walls.count();
        let second_order = (1.0 - self.blocking) * primal * dual;
        for (i, wall) in self.stepper.walls.list.iter_mut().enumerate() {
            let wanted = mu - second_order * wall.change(&step.z) * step.w[i];
            let fade = (FADE_DISTANCE * self.initial_distances[i] / wall.d).min(1.0);
            wall.target +=
                fade * wanted.min(MAX_MULTIPLIER * self.gradient_scales[wall.k] * wall.d);
        }
        mu
    }

    /// Updates the multipliers after a step of length `alpha`, where the walls allowed `longest`.
    ///
    /// The bound multipliers take the longer step `alpha`/`longest`, so that a blocking wall gets
    /// its full multiplier at once. The multiplier of a wall that z is leaving falls gradually.
    pub fn update_multipliers(&mut self, alpha: f64, longest: f64, mu: f64) {
        add(&mut self.stepper.v, alpha, &self.direction.v);
        // A moving average, in which the newest step has the weight ½.
        self.blocking = 0.5 * (self.blocking + (1.0 - longest).powi(2));
        let kept = KEPT_MULTIPLIER + KEPT_IF_BLOCKED * self.blocking;
        self.stepper.walls.measure(&self.point.z);
        for (wall, dw) in self.stepper.walls.list.iter_mut().zip(&self.direction.w) {
            let centred = (mu / wall.d).min(self.gradient_scales[wall.k]);
            let least = (kept * wall.w).max(MIN_CENTRALITY * centred);
            // Keep w positive, but so small that w·d is negligible even for a very distant wall.
            let positive = (TINY / magnitude(wall.d)).max(0.0_f64.next_up());
            wall.w = (wall.w + alpha / longest * dw).max(least).max(positive);
        }
    }
}
