//! When a descent is at rest: converged, or no longer making progress.

use flow::Item;
use flow::verdict::{Closeness, Finding};

use crate::descent::state::Descent;
use crate::point::Point;
use crate::polishing::Polishing;
use crate::progress::Progress;
use crate::tuning::termination::*;

pub(super) struct Termination {
    /// F, the residual of (1.6) and x when progress was last seen, and the steps since.
    objective: f64,
    residual: f64,
    x: Vec<f64>,
    idle_steps: usize,
    /// The steps in which a small variable was seen to move.
    small_moves: usize,
    /// The residual one step ago.
    previous: f64,
    polishing: Polishing,
    /// The last verdict, how many have failed, and the steps to wait for the next.
    finding: Option<Finding>,
    failures: usize,
    wait: usize,
    /// F at the start or at the last retry.
    retried_at: f64,
    has_retried: bool,
}

impl Termination {
    pub fn new(point: &Point) -> Self {
        Self {
            objective: point.at.objective,
            residual: f64::INFINITY,
            x: point.at.x.clone(),
            idle_steps: 0,
            small_moves: 0,
            previous: f64::INFINITY,
            polishing: Polishing::default(),
            finding: None,
            failures: 0,
            wait: 0,
            retried_at: point.at.objective,
            has_retried: false,
        }
    }

    /// Judges the point that was last reported. A verdict costs as much as a step, so it is asked
    /// for only once the next step promises little, and less often the more it has failed.
    pub fn is_at_rest(&mut self, descent: &Descent, progress: &mut Progress) -> bool {
        let predicted = -descent.point.slope(&descent.predictor.z);
        let is_last = predicted <= LAST_DECREASE * progress.settings.tolerance * descent.size();
        let is_due = is_last && descent.is_iterate;
        self.finding = self.finding.filter(|_| is_due);
        self.wait = self.wait.saturating_sub(1);
        if is_due && self.wait == 0 {
            let finding = *self.finding.insert(progress.finding());
            if self.polishing.is_done(progress) {
                return true;
            } else if finding.closeness < Closeness::Near {
                self.failures += 1;
                self.wait = self.failures.isqrt();
            }
        }
        self.count_step(descent);
        self.idle_steps >= PATIENCE
    }

    /// A small variable is unseen in F and in the residual, so the worst one is watched itself.
    fn count_step(&mut self, descent: &Descent) {
        let finding = self.finding;
        let (at, residual) = (&descent.point.at, descent.residual);
        let has_fallen = at.objective < self.objective - OBJECTIVE_PROGRESS * descent.size();
        let is_under_way = matches!(finding.and_then(|finding| finding.worst), Some(Item::Variable(i))
            if at.x[i].abs() < 1.0 && (at.x[i] / self.x[i]).log2().abs() > 1.0);
        self.small_moves += usize::from(is_under_way);
        let is_under_way = is_under_way && self.small_moves <= MOST_SMALL_MOVES;
        // Down a tail like that of exp(−x), F and the residual fall for ever.
        let is_flat = finding.is_some_and(|finding| finding.closeness == Closeness::Flat);
        if is_under_way || !is_flat && (has_fallen || residual < RESIDUAL_PROGRESS * self.residual)
        {
            (self.objective, self.residual, self.idle_steps) = (at.objective, residual, 0);
            self.x.copy_from_slice(&at.x);
        } else if is_flat || residual >= STILL_FALLING * self.previous {
            self.idle_steps += 1;
        }
        self.previous = residual;
    }

    /// Whether a descent that is at rest should begin afresh. One that fails does so for as long as
    /// that gains something. One that is only near does so once, since multipliers that have grown
    /// on the way magnify the noise of the constraints.
    pub fn may_retry(&mut self, descent: &mut Descent, progress: &mut Progress) -> bool {
        let enough = self.retried_at - WORTH_A_RETRY * descent.size();
        let is_first = !std::mem::replace(&mut self.has_retried, true);
        (self.retried_at, self.residual) = (descent.point.at.objective, f64::INFINITY);
        (self.idle_steps, self.polishing) = (0, Polishing::default());
        match descent.is_optimal(progress) {
            true => is_first && progress.finding().closeness == Closeness::Near,
            false => self.retried_at < enough,
        }
    }
}
