//! Keeps the steps of a flow short enough to see how its walls move.
//!
//! Error control sees only the velocity. That may not depend on a wall that is far, and after a
//! jump of R the pull-back would move x to match. So at the x where a step ends, the change of R over
//! the step must agree with Simpson's rule on R_t. No step passes this test across a jump.

use integrators::Tolerance;

use crate::problem::evaluation::Evaluation;
use crate::problem::hints::Clock;
use crate::slack::form::SlackForm;

/// The error allowed in Simpson's rule, as a share of the distance that a wall travels. For sin t it
/// gives about 8 steps in a period.
const SIMPSON_ERROR: f64 = 1e-4;

pub(super) struct Moving<'a> {
    pub clock: &'a dyn Clock,
    /// R at the start of a step, and R_t at its start and its middle.
    earlier: Evaluation,
    drifts: [Vec<f64>; 2],
}

impl<'a> Moving<'a> {
    pub fn new(clock: &'a dyn Clock, form: &SlackForm<'_>) -> Self {
        Self {
            clock,
            earlier: form.point.clone(),
            drifts: [(); 2].map(|()| form.drift.clone()),
        }
    }

    /// Whether a step of length `h`, which ends where `form` is, passes the test.
    pub fn is_resolved(&mut self, form: &SlackForm<'_>, h: f64, tolerance: Tolerance) -> bool {
        if form.drift.is_empty() {
            return true;
        }
        let (t, x, [first, middle]) = (self.clock.time(), &form.point.x, &mut self.drifts);
        self.clock.set_time(t - h / 2.0);
        self.clock.bodies_drift(x, middle);
        self.clock.set_time(t - h);
        self.clock.bodies_drift(x, first);
        self.earlier.x.copy_from_slice(x);
        let is_defined = self.earlier.update_bodies(form.problem).is_ok();
        self.clock.set_time(t);
        is_defined
            && form.drift.iter().enumerate().all(|(j, last)| {
                let change = form.point.bodies[j] - self.earlier.bodies[j];
                let simpson = h * (first[j] + 4.0 * middle[j] + last) / 6.0;
                let travel = h * first[j].abs().max(middle[j].abs()).max(last.abs());
                let entries = form.pattern.row(j, &form.point.jacobian);
                let of_x: f64 = entries
                    .map(|(i, a)| a.abs() * tolerance.at(x[i].abs()))
                    .sum();
                let of_body = tolerance.relative * form.point.bodies[j].abs();
                (change - simpson).abs() <= SIMPSON_ERROR * travel + of_x + of_body
            })
    }
}
