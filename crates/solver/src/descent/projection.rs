//! Projects a trial point onto c = 0 by Newton's method before F is evaluated, as section 3 of the
//! paper does. These are repeated second-order corrections (Wächter and Biegler, §2.4).

use crate::form::Form;
use crate::implicit_equalities::evaluate_objective;
use crate::point::SlackPoint;
use crate::step::{Direction, Stepper};
use crate::tuning::projection::*;
use crate::vector::{add, assign};

pub(super) struct Projection<'s> {
    implicit_equalities: &'s [usize],
    /// Marks the remaining inequalities, which must hold strictly.
    is_strict: Vec<bool>,
    /// The residual that each row may keep.
    allowed: Vec<f64>,
    /// The least distance of each slack from its walls that R(x) can resolve.
    margins: Vec<f64>,
    correction: Direction,
    /// Whether the factorisation was made at a trial point whose projection failed.
    is_stale: bool,
}

impl<'s> Projection<'s> {
    pub fn new(stepper: &Stepper, form: &Form, implicit_equalities: &'s [usize]) -> Self {
        let is_proper = |j| implicit_equalities.binary_search(&j).is_err();
        let is_strict = |j| form.moves(form.n + j) && is_proper(j);
        Self {
            implicit_equalities,
            is_strict: (0..form.m).map(is_strict).collect(),
            allowed: vec![0.0; form.m],
            margins: vec![0.0; form.m],
            correction: stepper.new_direction(),
            is_stale: false,
        }
    }

    /// Projects `trial`, the end of a step from `base` with this `predicted` decrease, and returns
    /// F there. The corrections reuse the step's factorisation while they converge quickly.
    pub fn run(
        &mut self,
        stepper: &mut Stepper,
        base: &SlackPoint,
        trial: &mut SlackPoint,
        predicted: f64,
    ) -> Option<f64> {
        trial.update_bodies().ok()?;
        for j in base.form.rows() {
            let scales = trial.row_scales(j);
            self.allowed[j] = scales.resolution().max(base.c[j].abs());
            self.margins[j] = SLACK_MARGIN * scales.terms;
        }
        let mut error = self.reset_slacks(trial, &stepper.v, predicted);
        let mut needs_factor = std::mem::take(&mut self.is_stale);
        for _ in 0..MAX_CORRECTIONS {
            if error == 0.0 || (needs_factor && !refactor(stepper, base, trial)) {
                break;
            }
            self.is_stale |= needs_factor;
            self.correct(stepper, trial);
            trial.update_bodies().ok()?;
            let before = error;
            error = self.reset_slacks(trial, &stepper.v, predicted);
            let stall = match needs_factor {
                true => STALL_WITH_NEW_FACTOR,
                false => STALL_WITH_OLD_FACTOR,
            };
            if error > stall * before {
                break;
            }
            needs_factor = error > FAST_CONTRACTION * before;
        }
        if error != 0.0 && !self.is_near_enough(base, trial) {
            return None;
        }
        self.is_stale = false;
        evaluate_objective(trial, self.implicit_equalities).ok()?;
        Some(trial.at.objective)
    }

    /// Makes the shortest move, in the metric of the step's matrix, that removes c.
    fn correct(&mut self, stepper: &mut Stepper, trial: &mut SlackPoint) {
        self.correction.z.fill(0.0);
        assign(&mut self.correction.v, -1.0, &trial.c);
        stepper.solve_roughly(&mut self.correction);
        stepper.walls.measure(&trial.z);
        add(&mut trial.z, 1.0, &self.correction.z);
        stepper.walls.clip(&mut trial.z, KEPT_DISTANCE);
    }

    /// Resets each slack to R(x) where that costs little and keeps it off its wall. Returns the
    /// largest remaining residual, relative to what is allowed; 0 if every row is satisfied.
    fn reset_slacks(&self, trial: &mut SlackPoint, v: &[f64], predicted: f64) -> f64 {
        let form = trial.form;
        let mut worst = 0.0_f64;
        for j in form.rows() {
            if self.is_strict[j] {
                let (distance, planned) = trial.distances_inside(j);
                let is_cheap = distance <= SLACK_RESET_RATIO * planned + self.allowed[j]
                    || (v[j] * trial.c[j]).abs() * form.m as f64 <= SLACK_RESET_COST * predicted;
                if distance >= planned / SLACK_RESET_RATIO && is_cheap {
                    trial.set_slack(j, trial.at.bodies[j]);
                    continue;
                }
                let (k, margin) = (form.n + j, self.margins[j]);
                trial.set_slack(j, form.inside(k, trial.z[k], margin, MAX_MARGIN));
            } else if trial.c[j].abs() <= self.allowed[j] {
                continue;
            }
            let error = trial.c[j].abs() / self.allowed[j];
            worst = worst.max(error).max(f64::MIN_POSITIVE);
        }
        worst
    }

    /// Whether `trial` is feasible enough, although the corrections have stalled.
    fn is_near_enough(&self, base: &SlackPoint, trial: &SlackPoint) -> bool {
        base.form.rows().all(|j| match self.is_strict[j] {
            true => trial.c[j] == 0.0,
            false => trial.c[j].abs() <= (STALLED_TOL * trial.size(j)).max(base.c[j].abs()),
        })
    }
}

/// Factors at `trial`. The entry w/d of each wall is scaled like a barrier's curvature, 1/d².
fn refactor(stepper: &mut Stepper, base: &SlackPoint, trial: &SlackPoint) -> bool {
    for wall in &mut stepper.walls.list {
        wall.d = wall.distance(&trial.z).powi(2) / wall.distance(&base.z);
    }
    stepper.factor(trial, stepper.has_hessian).is_ok()
}
