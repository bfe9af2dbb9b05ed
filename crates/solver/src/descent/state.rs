//! The state that a feasible descent carries from step to step.

use flow::verdict::Closeness;

use crate::descent::damping::Damping;
use crate::descent::projection::Projection;
use crate::multipliers;
use crate::point::SlackPoint;
use crate::progress::RunLog;
use crate::step::{Direction, Stepper};
use crate::vector::magnitude;

pub(super) struct FeasibleDescent<'s, 'a> {
    pub stepper: &'s mut Stepper<'a>,
    pub point: &'s mut SlackPoint<'a>,
    /// Whether the point has changed since the last step, and not only Δt and the multipliers.
    pub has_moved: bool,
    /// The KKT residual at the point.
    pub residual: f64,
    /// Whether H could be evaluated at the point.
    pub has_hessian: bool,
    pub damping: Damping,
    pub projection: Projection<'s>,
    /// The affine-scaling step, and the centred direction that the line search follows.
    pub predictor: Direction,
    pub direction: Direction,
    /// The multipliers at the end of the predictor.
    pub multipliers: Vec<f64>,
    pub trial: SlackPoint<'a>,
    pub spare: SlackPoint<'a>,
    /// Marks the coordinates that appear in a constraint. Only their walls shorten the whole step;
    /// any other coordinate is clipped at its wall.
    pub is_coupled: Vec<bool>,
    /// The distance from each wall at the start, or the magnitude of the bound if that is more.
    pub initial_distances: Vec<f64>,
    /// ‖F_x‖ in the units of each coordinate of z, which is the size to expect of its multiplier.
    pub gradient_scales: Vec<f64>,
    /// The largest ‖F_x‖ since the last restart.
    pub peak_gradient: f64,
    /// How much the walls have cut recent steps short, from 0 to 1.
    pub blocking: f64,
    /// [`SlackPoint::min_f_size`] at the start.
    min_f_size: f64,
    /// Whether the point is reported as an iterate. False while F is still above the value that the
    /// central path or an earlier round reached.
    pub is_iterate: bool,
}

impl<'s, 'a> FeasibleDescent<'s, 'a> {
    pub fn new(
        stepper: &'s mut Stepper<'a>,
        point: &'s mut SlackPoint<'a>,
        implicit_equalities: &'s [usize],
    ) -> Self {
        let form = point.form;
        let mut is_coupled: Vec<_> = (0..form.n + form.m).map(|k| k >= form.n).collect();
        for &i in form.rows().flat_map(|j| form.pattern.columns(j)) {
            is_coupled[i] = true;
        }
        let walls = stepper.walls.list.iter();
        let initial_distances = walls.map(|wall| magnitude(wall.at).max(wall.distance(&point.z)));
        Self {
            has_moved: true,
            residual: f64::INFINITY,
            has_hessian: false,
            damping: Damping::new(1.0),
            projection: Projection::new(stepper, form, implicit_equalities),
            predictor: stepper.new_direction(),
            direction: stepper.new_direction(),
            multipliers: vec![0.0; form.m],
            trial: point.clone(),
            spare: point.clone(),
            is_coupled,
            initial_distances: initial_distances.collect(),
            gradient_scales: vec![0.0; form.n + form.m],
            peak_gradient: 0.0,
            blocking: 0.0,
            min_f_size: point.min_f_size(),
            is_iterate: false,
            stepper,
            point,
        }
    }

    /// The size to which a change in F is relative.
    pub fn size(&self) -> f64 {
        self.point.at.objective.abs().max(self.min_f_size)
    }

    /// The multiple of `step` at which a coupled coordinate first reaches a wall.
    pub fn max_step(&self, step: &Direction) -> f64 {
        self.stepper.walls.max_step(&step.z, |k| self.is_coupled[k])
    }

    /// Records the point, or only its new multipliers, and updates `residual`.
    pub fn report(&mut self, progress: &mut RunLog) {
        let is_lowest = |last| self.point.at.objective <= last;
        if self.is_iterate && !self.has_moved {
            self.residual = progress.offer_multipliers(self.point, &self.multipliers);
        } else if self.is_iterate || progress.objective().is_none_or(is_lowest) {
            self.is_iterate = true;
            self.residual = progress.record_feasible(self.point, &self.multipliers);
        }
    }

    /// Whether the point passes as optimal, after refitting its multipliers if they are poor.
    pub fn is_optimal(&mut self, progress: &mut RunLog) -> bool {
        if self.is_iterate && self.residual > progress.settings.tolerance && self.point.form.m > 0 {
            self.residual = multipliers::refit(self.stepper, self.point, progress);
        }
        self.residual.is_finite() && progress.verify(Closeness::Near).is_ok()
    }
}
