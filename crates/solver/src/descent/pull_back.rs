//! Brings a trial point back onto the manifold before F is evaluated, as section 3 does.

use crate::form::{Form, Point, add};
use crate::step::{Direction, Stepper};

const MOST_CORRECTIONS: usize = 30;
/// The largest relative violation with which corrections may stall.
const TOLERANCE: f64 = 1e-9;

pub(super) struct PullBack {
    /// The inequalities that must hold strictly.
    strict: Vec<bool>,
    /// The residual that each row may keep.
    allowed: Vec<f64>,
    /// The least distance of each slack from its walls that rounding respects.
    margin: Vec<f64>,
    correction: Direction,
    /// Whether the factor belongs to a trial point that was given up.
    stale: bool,
}

impl PullBack {
    pub fn new(stepper: &Stepper, pinched: &[usize]) -> Self {
        let form = stepper.form;
        let mut strict: Vec<_> = (0..form.m).map(|j| form.moves(form.n + j)).collect();
        pinched.iter().for_each(|&j| strict[j] = false);
        Self {
            strict,
            allowed: vec![0.0; form.m],
            margin: vec![0.0; form.m],
            correction: stepper.new_direction(),
            stale: false,
        }
    }

    /// Corrects `trial`, the end of a step from `base` that should lower F by `promise`.
    ///
    /// The corrections reuse the step's factor for as long as they converge quickly.
    pub fn run(
        &mut self,
        stepper: &mut Stepper,
        base: &Point,
        trial: &mut Point,
        promise: f64,
    ) -> bool {
        let form = stepper.form;
        if trial.update_bodies(form).is_err() {
            return false;
        }
        for j in form.rows() {
            self.allowed[j] = trial.resolution(form, j).max(base.c[j].abs());
            self.margin[j] = 2.0 * f64::EPSILON * trial.terms(form, j);
        }
        let mut error = self.error(form, &stepper.v, trial, promise);
        let mut refactor = std::mem::take(&mut self.stale);
        let mut refactored = false;
        for _ in 0..MOST_CORRECTIONS {
            if error == 0.0 {
                return true;
            }
            if refactor && !self.refactor(stepper, base, trial) {
                break;
            }
            refactored |= refactor;
            stepper.correction(&trial.c, &mut self.correction);
            stepper.walls.measure(&trial.z);
            add(&mut trial.z, 1.0, &self.correction.z);
            stepper.walls.clip(&mut trial.z, 0.1);
            if trial.update_bodies(form).is_err() {
                self.stale = refactored;
                return false;
            }
            let before =
                std::mem::replace(&mut error, self.error(form, &stepper.v, trial, promise));
            if error > before * if refactor { 0.7 } else { 2.0 } {
                break;
            }
            refactor = error > 0.2 * before;
        }
        let holds = |j: usize| match self.strict[j] {
            true => trial.c[j] == 0.0,
            false => trial.c[j].abs() <= (TOLERANCE * trial.size(form, j)).max(base.c[j].abs()),
        };
        let landed = form.rows().all(holds);
        self.stale = refactored && !landed;
        landed
    }

    /// Factors at `trial`, with each wall as stiff as its distance from there asks.
    fn refactor(&mut self, stepper: &mut Stepper, base: &Point, trial: &Point) -> bool {
        let walls = &mut stepper.walls;
        for (d, wall) in walls.d.iter_mut().zip(&walls.list) {
            *d = wall.distance(&trial.z).powi(2) / wall.distance(&base.z);
        }
        stepper.refactor(trial).is_ok()
    }

    /// Lets each slack follow its body where that does no harm, and measures what is left of c.
    fn error(&self, form: &Form, v: &[f64], trial: &mut Point, promise: f64) -> f64 {
        let mut worst = 0.0_f64;
        for j in form.rows() {
            let (k, body) = (form.n + j, trial.at.bodies[j]);
            if self.strict[j] {
                let (room, planned) = (form.room(k, body), form.room(k, trial.z[k]));
                let harmless = room <= 2.0 * planned + self.allowed[j]
                    || (v[j] * trial.c[j]).abs() * form.m as f64 <= 0.1 * promise;
                if room >= 0.5 * planned && harmless {
                    trial.set_slack(form, j, body);
                    continue;
                }
                trial.set_slack(form, j, form.inside(k, trial.z[k], self.margin[j], 0.25));
            } else if trial.c[j].abs() <= self.allowed[j] {
                continue;
            }
            worst = worst
                .max(trial.c[j].abs() / self.allowed[j])
                .max(f64::MIN_POSITIVE);
        }
        worst
    }
}
