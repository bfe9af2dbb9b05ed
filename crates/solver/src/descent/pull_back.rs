//! Brings a trial point back onto the manifold before F is evaluated, as section 3 does.

use crate::form::Form;
use crate::implicit_equalities::evaluate_objective;
use crate::point::Point;
use crate::step::Stepper;
use crate::step::direction::Direction;
use crate::tuning::pull_back::*;
use crate::vector::{add, assign};

pub(super) struct PullBack<'s> {
    implicit_equalities: &'s [usize],
    /// The other inequalities, which must hold strictly.
    is_strict: Vec<bool>,
    /// The residual that each row may keep.
    allowed: Vec<f64>,
    /// The least distance of each slack from its walls that rounding respects.
    margins: Vec<f64>,
    correction: Direction,
    /// Whether the factor belongs to a trial point that has not reached the manifold.
    is_stale: bool,
}

impl<'s> PullBack<'s> {
    pub fn new(stepper: &Stepper, form: &Form, implicit_equalities: &'s [usize]) -> Self {
        let has_room = |j| implicit_equalities.binary_search(&j).is_err();
        let is_strict = |j| form.moves(form.n + j) && has_room(j);
        Self {
            implicit_equalities,
            is_strict: (0..form.m).map(is_strict).collect(),
            allowed: vec![0.0; form.m],
            margins: vec![0.0; form.m],
            correction: stepper.new_direction(),
            is_stale: false,
        }
    }

    /// Corrects `trial`, the end of a step from `base` with this `predicted` decrease, and
    /// returns F there. The corrections reuse the step's factor while they converge quickly.
    pub fn run(
        &mut self,
        stepper: &mut Stepper,
        base: &Point,
        trial: &mut Point,
        predicted: f64,
    ) -> Option<f64> {
        trial.update_bodies().ok()?;
        for j in base.form.rows() {
            self.allowed[j] = trial.resolution(j).max(base.c[j].abs());
            self.margins[j] = SLACK_MARGIN * trial.terms(j);
        }
        let mut error = self.settle(trial, &stepper.v, predicted);
        let mut needs_factor = std::mem::take(&mut self.is_stale);
        for _ in 0..MOST_CORRECTIONS {
            if error == 0.0 || (needs_factor && !refactor(stepper, base, trial)) {
                break;
            }
            self.is_stale |= needs_factor;
            self.correct(stepper, trial);
            trial.update_bodies().ok()?;
            let before = error;
            error = self.settle(trial, &stepper.v, predicted);
            let stall = if needs_factor { STALL } else { OLD_STALL };
            if error > stall * before {
                break;
            }
            needs_factor = error > QUICK * before;
        }
        if error != 0.0 && !self.is_near_enough(base, trial) {
            return None;
        }
        self.is_stale = false;
        evaluate_objective(trial, self.implicit_equalities).ok()?;
        Some(trial.at.objective)
    }

    /// Makes the shortest move, in the metric of the step's matrix, that removes c.
    fn correct(&mut self, stepper: &mut Stepper, trial: &mut Point) {
        self.correction.z.fill(0.0);
        assign(&mut self.correction.v, -1.0, &trial.c);
        stepper.solve_roughly(&mut self.correction);
        stepper.walls.measure(&trial.z);
        add(&mut trial.z, 1.0, &self.correction.z);
        stepper.walls.clip(&mut trial.z, KEPT_DISTANCE);
    }

    /// Lets each slack follow its body where that does no harm, and measures what is left of c.
    fn settle(&self, trial: &mut Point, v: &[f64], predicted: f64) -> f64 {
        let form = trial.form;
        let mut worst = 0.0_f64;
        for j in form.rows() {
            if self.is_strict[j] {
                let (room, planned) = trial.rooms(j);
                let is_harmless = room <= ROOM_RATIO * planned + self.allowed[j]
                    || (v[j] * trial.c[j]).abs() * form.m as f64 <= HARMLESS * predicted;
                if room >= planned / ROOM_RATIO && is_harmless {
                    trial.set_slack(j, trial.at.bodies[j]);
                    continue;
                }
                let (k, margin) = (form.n + j, self.margins[j]);
                trial.set_slack(j, form.inside(k, trial.z[k], margin, WIDEST_MARGIN));
            } else if trial.c[j].abs() <= self.allowed[j] {
                continue;
            }
            let error = trial.c[j].abs() / self.allowed[j];
            worst = worst.max(error).max(f64::MIN_POSITIVE);
        }
        worst
    }

    /// Whether a point at which the corrections have stalled will do.
    fn is_near_enough(&self, base: &Point, trial: &Point) -> bool {
        base.form.rows().all(|j| match self.is_strict[j] {
            true => trial.c[j] == 0.0,
            false => trial.c[j].abs() <= (STALLED * trial.size(j)).max(base.c[j].abs()),
        })
    }
}

/// Factors at `trial`, with each wall as stiff as its distance from there asks.
fn refactor(stepper: &mut Stepper, base: &Point, trial: &Point) -> bool {
    for wall in &mut stepper.walls.list {
        wall.d = wall.distance(&trial.z).powi(2) / wall.distance(&base.z);
    }
    stepper.factor(trial, stepper.is_curved).is_ok()
}
