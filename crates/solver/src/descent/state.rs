//! What a descent carries from step to step, and what it tells the run.

use flow::verdict::Closeness;

use crate::descent::damping::Damping;
use crate::descent::pull_back::PullBack;
use crate::multipliers;
use crate::point::Point;
use crate::progress::Progress;
use crate::step::Stepper;
use crate::step::direction::Direction;
use crate::vector::span;

pub(super) struct Descent<'s, 'a> {
    pub stepper: &'s mut Stepper<'a>,
    pub point: &'s mut Point<'a>,
    /// Whether the point is new, or only Δt and the multipliers are.
    pub has_moved: bool,
    /// Its residual of (1.6).
    pub residual: f64,
    /// Whether H could be evaluated there.
    pub has_hessian: bool,
    pub damping: Damping,
    pub pull_back: PullBack<'s>,
    /// The step of the flow itself, and the one taken, which keeps off the walls.
    pub predictor: Direction,
    pub direction: Direction,
    /// The multipliers at the end of the predictor.
    pub multipliers: Vec<f64>,
    pub trial: Point<'a>,
    pub spare: Point<'a>,
    /// The coordinates that a constraint ties to others. A wall can stop any other one alone.
    pub is_coupled: Vec<bool>,
    /// The size of the region around each wall at the start.
    pub extents: Vec<f64>,
    /// ‖F_x‖ in the units of each coordinate of z, which is the size to expect of its multiplier.
    pub gradient_scales: Vec<f64>,
    /// The largest ‖F_x‖ since the last restart.
    pub steepest: f64,
    /// How much the walls have cut recent steps short, from 0 to 1.
    pub blocking: f64,
    /// [`Point::least_size`] at the start.
    least_size: f64,
    /// False on the way back down to a point that the central path had already reached.
    pub is_iterate: bool,
}

impl<'s, 'a> Descent<'s, 'a> {
    pub fn new(
        stepper: &'s mut Stepper<'a>,
        point: &'s mut Point<'a>,
        implicit_equalities: &'s [usize],
    ) -> Self {
        let form = point.form;
        let mut is_coupled: Vec<_> = (0..form.n + form.m).map(|k| k >= form.n).collect();
        for &i in form.rows().flat_map(|j| form.pattern.columns(j)) {
            is_coupled[i] = true;
        }
        let walls = stepper.walls.list.iter();
        let extents = walls.map(|wall| span(wall.at).max(wall.distance(&point.z)));
        Self {
            has_moved: true,
            residual: f64::INFINITY,
            has_hessian: false,
            damping: Damping::new(1.0),
            pull_back: PullBack::new(stepper, form, implicit_equalities),
            predictor: stepper.new_direction(),
            direction: stepper.new_direction(),
            multipliers: vec![0.0; form.m],
            trial: point.clone(),
            spare: point.clone(),
            is_coupled,
            extents: extents.collect(),
            gradient_scales: vec![0.0; form.n + form.m],
            steepest: 0.0,
            blocking: 0.0,
            least_size: point.least_size(),
            is_iterate: false,
            stepper,
            point,
        }
    }

    /// What a change in F is relative to.
    pub fn size(&self) -> f64 {
        self.point.at.objective.abs().max(self.least_size)
    }

    /// The multiple of `step` at which a wall stops the whole of it.
    pub fn reach(&self, step: &Direction) -> f64 {
        self.stepper.walls.reach(&step.z, |k| self.is_coupled[k])
    }

    /// Records the point, or new multipliers for it, and takes its residual.
    pub fn report(&mut self, progress: &mut Progress) {
        let is_lowest = |last| self.point.at.objective <= last;
        if self.is_iterate && !self.has_moved {
            self.residual = progress.revise(self.point, &self.multipliers);
        } else if self.is_iterate || progress.objective().is_none_or(is_lowest) {
            self.is_iterate = true;
            self.residual = progress.feasible(self.point, &self.multipliers);
        }
    }

    /// Whether the point will pass as optimal, with better multipliers if it needs them.
    pub fn is_optimal(&mut self, progress: &mut Progress) -> bool {
        if self.is_iterate && self.residual > progress.settings.tolerance && self.point.form.m > 0 {
            self.residual = multipliers::refit(self.stepper, self.point, progress);
        }
        self.residual.is_finite() && progress.verify(Closeness::Near).is_ok()
    }
}
