//! Predicted and corrected steps along the central path.

use super::certificate;
use super::start::Units;
use crate::Note;
use crate::form::{Form, Point, add, dot, largest, span};
use crate::progress::{Halt, Progress};
use crate::step::{Direction, Stepper};

/// The multiple of its central start beyond which a path is taken to follow a ray.
const RUNAWAY: f64 = 1e8;

pub(super) struct Path<'s, 'a> {
    pub stepper: &'s mut Stepper<'a>,
    pub form: &'a Form<'a>,
    /// The multiple of F that is minimised: 1 or 0.
    pub weight: f64,
    pub units: Units,
    pub direction: Direction,
    candidate: Direction,
    /// A longer step than this follows a ray, on which rounding would hide any violation.
    farthest: f64,
    pub ran_away: bool,
}

impl<'s, 'a> Path<'s, 'a> {
    /// Moves `point` to a central start.
    pub fn new(
        stepper: &'s mut Stepper<'a>,
        point: &mut Point,
        weight: f64,
        depth: f64,
        progress: &mut Progress,
    ) -> Option<Self> {
        let mut path = Self {
            form: stepper.form,
            weight,
            units: Units::new(stepper.form, point),
            direction: stepper.new_direction(),
            candidate: stepper.new_direction(),
            farthest: 0.0,
            ran_away: false,
            stepper,
        };
        if path.start(point, depth)? {
            progress.note(Note::DependentConstraints);
        }
        path.farthest = RUNAWAY * span(largest(&point.z));
        Some(path)
    }

    pub fn evaluate(&mut self, point: &mut Point) -> bool {
        for (z, bounds) in point.z.iter_mut().zip(&self.form.bounds) {
            *z = z.clamp(bounds.lower, bounds.upper);
        }
        self.stepper.walls.measure(&point.z);
        point.update_bodies(self.form).is_ok()
            && (self.weight == 0.0 || point.at.update_objective(self.form.problem).is_ok())
    }

    /// The constraints that conflict, if the multipliers or their last change prove that some do.
    pub fn refutation(&self, point: &Point) -> Option<certificate::Conflict> {
        [&self.stepper.v, &self.direction.v]
            .into_iter()
            .find_map(|y| certificate::conflict(self.form, point, y))
    }

    /// The shares of `step` that reach a wall and a zero pressure.
    fn reaches(&self, step: &Direction) -> (f64, f64) {
        let walls = &self.stepper.walls;
        (
            walls.reach(&step.z, |_| true),
            walls.pressure_reach(&step.w),
        )
    }

    /// Takes one predicted and corrected step. False if the numbers have run away.
    pub fn step(&mut self, point: &mut Point, progress: &mut Progress) -> Result<bool, Halt> {
        progress.proceed()?;
        self.units.regularise(self.stepper, point, self.weight);
        if self.stepper.factor(point, self.weight != 0.0).is_err() {
            return Ok(false);
        }
        self.stepper.aims.fill(0.0);
        self.stepper.refines = self.stepper.walls.len() == 0;
        (self.stepper).direction(point, self.weight, 1.0, &mut self.direction);
        self.stepper.refines = true;
        let mu = self.correct(point);
        let (primal, dual) = self.reaches(&self.direction);
        let (primal, dual) = ((0.995 * primal).min(1.0), (0.995 * dual).min(1.0));
        self.ran_away = primal * largest(&self.direction.z) > self.farthest;
        if self.ran_away {
            return Ok(false);
        }
        add(&mut point.z, primal, &self.direction.z);
        add(&mut self.stepper.v, dual, &self.direction.v);
        add(&mut self.stepper.walls.w, dual, &self.direction.w);
        progress.advance(if mu > 0.0 { primal / mu } else { 1.0 });
        let sane = dot(&self.stepper.v, &self.stepper.v).is_finite();
        Ok(sane && self.evaluate(point))
    }

    /// Corrects the predicted step towards the path, and returns the μ that it aims for.
    fn correct(&mut self, point: &Point) -> f64 {
        if self.stepper.walls.len() == 0 {
            return 0.0;
        }
        let (primal, dual) = self.reaches(&self.direction);
        let (walls, step) = (&self.stepper.walls, &self.direction);
        let gap = walls.gap();
        let shrink = walls.gap_after(step, primal.min(1.0), dual.min(1.0)) / gap;
        let mu = shrink.clamp(1e-2, 1.0).powi(3) * gap / walls.count();
        // The second-order term of a step that the walls cut very short would swamp the first.
        let trust = (10.0 * primal.min(dual)).min(1.0);
        for (i, wall) in walls.list.iter().enumerate() {
            self.stepper.aims[i] = mu - trust * wall.change(&step.z) * step.w[i];
        }
        (self.stepper).direction(point, self.weight, 1.0, &mut self.direction);
        for _ in 0..2 {
            if !self.recentre(point, mu) {
                break;
            }
        }
        mu
    }

    /// Gondzio's corrector: aims the products w·d that cut the step short back towards μ.
    fn recentre(&mut self, point: &Point, mu: f64) -> bool {
        let (primal, dual) = self.reaches(&self.direction);
        let (primal, dual) = (primal.min(1.0), dual.min(1.0));
        if primal.min(dual) > 0.8 {
            return false;
        }
        let hoped = [primal, dual].map(|share| (1.5 * share + 0.1).min(1.0));
        let (walls, step) = (&self.stepper.walls, &self.direction);
        for (i, wall) in walls.list.iter().enumerate() {
            let product = (walls.d[i] + hoped[0] * wall.change(&step.z))
                * (walls.w[i] + hoped[1] * step.w[i]);
            self.stepper.aims[i] +=
                (product.max(0.1 * mu).min(10.0 * mu) - product).max(-10.0 * mu);
        }
        (self.stepper).direction(point, self.weight, 1.0, &mut self.candidate);
        let after = self.reaches(&self.candidate);
        let better = after.0.min(1.0) * after.1.min(1.0) > 1.02 * primal * dual;
        if better {
            std::mem::swap(&mut self.direction, &mut self.candidate);
        }
        better
    }
}
