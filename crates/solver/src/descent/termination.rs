//! When a descent stops: it has converged, or no longer makes progress.

use flow::Item;
use flow::verdict::{Assessment, Closeness};

use crate::descent::state::FeasibleDescent;
use crate::point::SlackPoint;
use crate::polishing::Polishing;
use crate::progress::RunLog;
use crate::tuning::termination::*;

#[derive(Default)]
pub(super) struct Termination {
    /// F, the residual of (1.6) and x when progress was last seen, and the steps since.
    objective: f64,
    residual: f64,
    x: Vec<f64>,
    stalled_steps: usize,
    /// The number of steps that counted as progress only because a tiny variable moved.
    small_moves: usize,
    /// The KKT residual one step ago.
    previous_residual: f64,
    polishing: Polishing,
    /// The last optimality test, the number that have failed, and the steps until the next.
    assessment: Option<Assessment>,
    failures: usize,
    wait: usize,
    /// F at the start or at the last retry.
    retried_at: f64,
    has_retried: bool,
}

impl Termination {
    pub fn new(point: &SlackPoint) -> Self {
        Self {
            objective: point.at.objective,
            residual: f64::INFINITY,
            x: point.at.x.clone(),
            previous_residual: f64::INFINITY,
            retried_at: point.at.objective,
            ..Self::default()
        }
    }

    /// Whether to stop at the point last reported. The optimality test costs as much as a step, so
    /// it runs only once the predicted decrease is small, and less often the more it has failed.
    pub fn has_stopped(&mut self, descent: &FeasibleDescent, progress: &mut RunLog) -> bool {
        let predicted = -descent.point.slope(&descent.predictor.z);
        let is_small = predicted <= FINAL_DECREASE * progress.settings.tolerance * descent.size();
        let is_due = is_small && descent.is_iterate;
        self.assessment = self.assessment.filter(|_| is_due);
        self.wait = self.wait.saturating_sub(1);
        if is_due && self.wait == 0 {
            let assessment = *self.assessment.insert(progress.assessment());
            if self.polishing.is_done(progress) {
                return true;
            } else if assessment.closeness < Closeness::Near {
                self.failures += 1;
                self.wait = self.failures.isqrt();
            }
        }
        self.count_step(descent);
        self.stalled_steps >= MAX_STALLED_STEPS
    }

    /// Updates the count of stalled steps. A tiny variable shows neither in F nor in the residual,
    /// so it is also progress if the least accurate variable is tiny and has halved or doubled.
    fn count_step(&mut self, descent: &FeasibleDescent) {
        let assessment = self.assessment;
        let (at, residual) = (&descent.point.at, descent.residual);
        let has_fallen = at.objective < self.objective - OBJECTIVE_PROGRESS * descent.size();
        let has_halved_or_doubled = |ratio: f64| (0.0..0.5).contains(&ratio) || ratio > 2.0;
        let is_converging = matches!(assessment.and_then(|assessment| assessment.worst), Some(Item::Variable(i))
            if at.x[i].abs() < 1.0 && has_halved_or_doubled(at.x[i] / self.x[i]));
        self.small_moves += usize::from(is_converging);
        let is_converging = is_converging && self.small_moves <= MAX_SMALL_MOVES;
        // On a tail like that of exp(−x), F and the residual fall for ever, which is no progress.
        let is_flat = assessment.is_some_and(|assessment| assessment.closeness == Closeness::Flat);
        if is_converging || !is_flat && (has_fallen || residual < RESIDUAL_PROGRESS * self.residual)
        {
            (self.objective, self.residual, self.stalled_steps) = (at.objective, residual, 0);
            self.x.copy_from_slice(&at.x);
        } else if is_flat || residual >= STILL_FALLING * self.previous_residual {
            self.stalled_steps += 1;
        }
        self.previous_residual = residual;
    }

    /// Whether a descent that has stopped should restart. If the point is not optimal, it restarts
    /// as long as F fell since the last restart. If the point is only near optimal, it restarts
    /// once, since multipliers that have grown on the way magnify the noise of the constraints.
    pub fn may_retry(&mut self, descent: &mut FeasibleDescent, progress: &mut RunLog) -> bool {
        let enough = self.retried_at - RETRY_DECREASE * descent.size();
        let is_first = !std::mem::replace(&mut self.has_retried, true);
        (self.retried_at, self.residual) = (descent.point.at.objective, f64::INFINITY);
        (self.stalled_steps, self.polishing) = (0, Polishing::default());
        match descent.is_optimal(progress) {
            true => is_first && progress.assessment().closeness == Closeness::Near,
            false => self.retried_at < enough,
        }
    }
}
