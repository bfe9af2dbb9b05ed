//! Predictor–corrector steps along the central path.

use flow::Undefined;

use crate::central::{certificate, scaling};
use crate::point::SlackPoint;
use crate::progress::{RoundEnd, RunLog};
use crate::step::{Direction, Stepper};
use crate::tuning::path::*;
use crate::vector::{add, dot, norm_inf};

pub(super) struct CentralPath<'s, 'a> {
    pub stepper: &'s mut Stepper<'a>,
    pub point: &'s mut SlackPoint<'a>,
    /// The multiple of F that is minimised: 1 or 0.
    pub weight: f64,
    /// The scale of each coordinate of z that equilibrates the Jacobian.
    pub scales: Vec<f64>,
    pub direction: Direction,
    candidate: Direction,
    /// A step longer than this is taken to follow an unbounded ray.
    pub ray_length: f64,
    pub is_on_ray: bool,
    /// ‖c‖∞ at the last test of infeasibility.
    residual: f64,
}

impl<'s, 'a> CentralPath<'s, 'a> {
    pub fn new(stepper: &'s mut Stepper<'a>, point: &'s mut SlackPoint<'a>, weight: f64) -> Self {
        Self {
            weight,
            scales: scaling::equilibrate(point),
            direction: stepper.new_direction(),
            candidate: stepper.new_direction(),
            ray_length: 0.0,
            is_on_ray: false,
            residual: 0.0,
            stepper,
            point,
        }
    }

    pub fn evaluate(&mut self) -> Result<(), Undefined> {
        let (form, point) = (self.point.form, &mut *self.point);
        for (z, bounds) in point.z.iter_mut().zip(&form.bounds) {
            *z = z.clamp(bounds.lower, bounds.upper);
        }
        self.stepper.walls.measure(&point.z);
        point.update_bodies()?;
        if self.weight != 0.0 {
            point.at.update_objective(form.problem)?;
        }
        Ok(())
    }

    /// Ends the round if the multipliers, or their last change, certify infeasibility. The test is
    /// skipped while c is falling fast.
    pub fn test_infeasibility(&mut self) -> Result<(), RoundEnd> {
        let before = std::mem::replace(&mut self.residual, norm_inf(&self.point.c));
        if self.residual < FAST_DECREASE * before {
            return Ok(());
        }
        let proof = |y| certificate::conflict(self.point, y);
        let conflict = proof(&self.stepper.v).or_else(|| proof(&self.direction.v));
        conflict.map_or(Ok(()), |conflict| Err(RoundEnd::Infeasible(conflict)))
    }

    /// Takes one predictor–corrector step. Returns false if the factorisation fails, the step
    /// follows a ray, or the new point is not finite.
    pub fn step(&mut self, progress: &mut RunLog) -> Result<bool, RoundEnd> {
        progress.count_step()?;
        let (stepper, point) = (&mut *self.stepper, &*self.point);
        scaling::regularise(stepper, point, &self.scales, self.weight);
        if stepper.factor(point, self.weight != 0.0).is_err() {
            return Ok(false);
        }
        for wall in &mut stepper.walls.list {
            wall.target = 0.0;
        }
        stepper.refines = stepper.walls.list.is_empty();
        stepper.direction(point, self.weight, 1.0, &mut self.direction);
        stepper.refines = true;
        let mu = self.correct();
        let [primal, dual] = self.alphas(&self.direction, FRACTION_TO_BOUNDARY);
        self.is_on_ray = primal * norm_inf(&self.direction.z) > self.ray_length;
        if self.is_on_ray {
            return Ok(false);
        }
        add(&mut self.point.z, primal, &self.direction.z);
        add(&mut self.stepper.v, dual, &self.direction.v);
        for (wall, dw) in self.stepper.walls.list.iter_mut().zip(&self.direction.w) {
            wall.w += dual * dw;
        }
        progress.advance(if mu > 0.0 { primal / mu } else { 1.0 });
        Ok(dot(&self.stepper.v, &self.stepper.v).is_finite() && self.evaluate().is_ok())
    }

    /// The primal and dual step lengths, at most 1, by the fraction-to-the-boundary rule.
    fn alphas(&self, step: &Direction, fraction: f64) -> [f64; 2] {
        let walls = &self.stepper.walls;
        let primal = walls.max_step(&step.z, |_| true);
        [primal, walls.max_dual_step(&step.w)].map(|limit| (fraction * limit).min(1.0))
    }

    /// Mehrotra's corrector, and then Gondzio's. Returns the μ that they aim for.
    fn correct(&mut self) -> f64 {
        if self.stepper.walls.list.is_empty() {
            return 0.0;
        }
        let [primal, dual] = self.alphas(&self.direction, 1.0);
        let (walls, step) = (&mut self.stepper.walls, &mut self.direction);
        let gap = walls.gap();
        let gap_ratio = walls.gap_after(step, primal, dual) / gap;
        let mu = gap_ratio.clamp(MIN_GAP_RATIO, 1.0).powi(3) * gap / walls.count();
        // The second-order term of a step that the walls cut very short would swamp the first.
        let second_order = (SECOND_ORDER_FADE * primal.min(dual)).min(1.0);
        for (wall, dw) in walls.list.iter_mut().zip(&step.w) {
            wall.target = mu - second_order * wall.change(&step.z) * dw;
        }
        self.stepper.direction(self.point, self.weight, 1.0, step);
        for _ in 0..MAX_CORRECTORS {
            if !self.recentre(mu) {
                break;
            }
        }
        mu
    }

    /// One of Gondzio's centrality correctors: aims the products w·d that block the step back
    /// towards μ. Keeps the new direction, and returns true, if it allows a longer step.
    fn recentre(&mut self, mu: f64) -> bool {
        let [primal, dual] = self.alphas(&self.direction, 1.0);
        if primal.min(dual) > LONG_ENOUGH {
            return false;
        }
        let target = [primal, dual]
            .map(|alpha| (TARGET_STEP_FACTOR * alpha + TARGET_STEP_INCREMENT).min(1.0));
        let (least, most) = (MIN_PRODUCT * mu, MAX_PRODUCT * mu);
        let (stepper, step) = (&mut *self.stepper, &self.direction);
        for (wall, dw) in stepper.walls.list.iter_mut().zip(&step.w) {
            let product = (wall.d + target[0] * wall.change(&step.z)) * (wall.w + target[1] * dw);
            wall.target += (product.max(least).min(most) - product).max(-most);
        }
        stepper.direction(self.point, self.weight, 1.0, &mut self.candidate);
        let after = self.alphas(&self.candidate, 1.0);
        let is_better = after[0] * after[1] > MIN_CORRECTOR_GAIN * primal * dual;
        if is_better {
            std::mem::swap(&mut self.direction, &mut self.candidate);
        }
        is_better
    }
}
