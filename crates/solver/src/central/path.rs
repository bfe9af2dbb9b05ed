//! Predicted and corrected steps along the central path.

use flow::Undefined;

use crate::central::{certificate, scaling};
use crate::point::Point;
use crate::progress::{Progress, Stop};
use crate::step::Stepper;
use crate::step::direction::Direction;
use crate::tuning::path::*;
use crate::vector::{add, dot, largest};

pub(super) struct Path<'s, 'a> {
    pub stepper: &'s mut Stepper<'a>,
    pub point: &'s mut Point<'a>,
    /// The multiple of F that is minimised: 1 or 0.
    pub weight: f64,
    /// The size of each coordinate of z in which the Jacobian is equilibrated.
    pub scales: Vec<f64>,
    pub direction: Direction,
    candidate: Direction,
    /// A longer step than this follows a ray.
    pub farthest: f64,
    pub is_on_ray: bool,
    /// ‖c‖∞ when a conflict was last sought.
    residual: f64,
}

impl<'s, 'a> Path<'s, 'a> {
    pub fn new(stepper: &'s mut Stepper<'a>, point: &'s mut Point<'a>, weight: f64) -> Self {
        Self {
            weight,
            scales: scaling::equilibrate(point),
            direction: stepper.new_direction(),
            candidate: stepper.new_direction(),
            farthest: 0.0,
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

    /// Stops the round if the multipliers, or their last change, prove the set empty.
    /// No proof is sought while c falls fast.
    pub fn seek_conflict(&mut self) -> Result<(), Stop> {
        let before = std::mem::replace(&mut self.residual, largest(&self.point.c));
        if self.residual < NEARING * before {
            return Ok(());
        }
        let proof = |y| certificate::conflict(self.point, y);
        let conflict = proof(&self.stepper.v).or_else(|| proof(&self.direction.v));
        conflict.map_or(Ok(()), |conflict| Err(Stop::Infeasible(conflict)))
    }

    /// Takes one predicted and corrected step. False if the numbers have run away.
    pub fn step(&mut self, progress: &mut Progress) -> Result<bool, Stop> {
        progress.proceed()?;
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
        let [primal, dual] = self.shares(&self.direction, TO_WALL);
        self.is_on_ray = primal * largest(&self.direction.z) > self.farthest;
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

    /// The shares of `step`, at most 1, that go this `fraction` of the way to d = 0 and to w = 0.
    fn shares(&self, step: &Direction, fraction: f64) -> [f64; 2] {
        let walls = &self.stepper.walls;
        let reaches = [walls.reach(&step.z, |_| true), walls.dual_reach(&step.w)];
        reaches.map(|reach| (fraction * reach).min(1.0))
    }

    /// Mehrotra's corrector, and then Gondzio's. Returns the μ that they aim for.
    fn correct(&mut self) -> f64 {
        if self.stepper.walls.list.is_empty() {
            return 0.0;
        }
        let [primal, dual] = self.shares(&self.direction, 1.0);
        let (walls, step) = (&mut self.stepper.walls, &mut self.direction);
        let gap = walls.gap();
        let shrink = walls.gap_after(step, primal, dual) / gap;
        let mu = shrink.clamp(LEAST_SHRINK, 1.0).powi(3) * gap / walls.count();
        // The second-order term of a step that the walls cut very short would swamp the first.
        let trust = (TRUST * primal.min(dual)).min(1.0);
        for (wall, dw) in walls.list.iter_mut().zip(&step.w) {
            wall.target = mu - trust * wall.change(&step.z) * dw;
        }
        self.stepper.direction(self.point, self.weight, 1.0, step);
        for _ in 0..MOST_CORRECTORS {
            if !self.recentre(mu) {
                break;
            }
        }
        mu
    }

    /// Aims the products w·d that cut the step short back towards μ, and says whether that helps.
    fn recentre(&mut self, mu: f64) -> bool {
        let [primal, dual] = self.shares(&self.direction, 1.0);
        if primal.min(dual) > LONG_ENOUGH {
            return false;
        }
        let hoped = [primal, dual].map(|share| (HOPED_FACTOR * share + HOPED_GAIN).min(1.0));
        let (least, most) = (LEAST_PRODUCT * mu, MOST_PRODUCT * mu);
        let (stepper, step) = (&mut *self.stepper, &self.direction);
        for (wall, dw) in stepper.walls.list.iter_mut().zip(&step.w) {
            let product = (wall.d + hoped[0] * wall.change(&step.z)) * (wall.w + hoped[1] * dw);
            wall.target += (product.max(least).min(most) - product).max(-most);
        }
        stepper.direction(self.point, self.weight, 1.0, &mut self.candidate);
        let after = self.shares(&self.candidate, 1.0);
        let is_better = after[0] * after[1] > WORTH_CORRECTING * primal * dual;
        if is_better {
            std::mem::swap(&mut self.direction, &mut self.candidate);
        }
        is_better
    }
}
