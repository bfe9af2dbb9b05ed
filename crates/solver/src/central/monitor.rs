//! When to stop following the central path, and which of its points are iterates.

use crate::central::certificate;
use crate::point::SlackPoint;
use crate::polishing::Polishing;
use crate::progress::RunLog;
use crate::tuning::{MIN_SLOPE, accuracy::ACCEPTABLE_TOL, central_end::*};
use crate::vector::norm_inf;

/// Counts the steps since any measure of error last improved noticeably on its best value.
#[derive(Default)]
pub(super) struct StallCounter {
    best: [Option<f64>; 4],
    stalled: usize,
}

impl StallCounter {
    /// Records a step, and returns the count. `errors[0]` is the violation. An error that has
    /// fallen below `tolerance` no longer counts as improving.
    pub fn stalled_steps(&mut self, errors: [f64; 3], v: &[f64], tolerance: f64) -> usize {
        self.stalled += 1;
        // While the point is infeasible, growth of v is progress towards a Farkas certificate.
        let inverse_growth = match errors[0] > tolerance {
            true => MULTIPLIER_SCALE / norm_inf(v).max(MIN_SLOPE),
            false => f64::INFINITY,
        };
        let errors = errors.into_iter().chain([inverse_growth]);
        for (best, error) in self.best.iter_mut().zip(errors) {
            if best.is_none_or(|best| best > tolerance && error < PROGRESS_RATIO * best) {
                *best = Some(error);
                self.stalled = 0;
            }
        }
        self.stalled
    }
}

#[derive(PartialEq)]
pub(super) enum PathStatus {
    Running,
    Converged,
    Stalled,
}

pub(super) struct PathMonitor<'a> {
    stalls: StallCounter,
    polishing: Polishing,
    /// Floor on the size of F, to which errors in F are relative.
    min_f_size: f64,
    /// The best point of acceptable accuracy, with its error and multipliers. It is the answer if
    /// the tolerance turns out to be out of reach.
    best: Option<(f64, SlackPoint<'a>, Vec<f64>)>,
}

impl<'a> PathMonitor<'a> {
    pub fn new(min_f_size: f64) -> Self {
        Self {
            stalls: StallCounter::default(),
            polishing: Polishing::default(),
            min_f_size,
            best: None,
        }
    }

    /// Tests a point of the path for convergence, and records it in `progress`.
    pub fn judge(
        &mut self,
        point: &SlackPoint<'a>,
        v: &[f64],
        progress: &mut RunLog,
    ) -> PathStatus {
        let (settings, objective) = (progress.settings, point.at.objective);
        let size = objective.abs().max(self.min_f_size);
        let violation = point.violation();
        let residual = point.form.kkt_residual(&point.at, v);
        let gap = certificate::gap(point, v);
        let error = residual.max(violation).max(gap / size);
        let rise = progress.objective().map_or(0.0, |last| objective - last);
        let least_error = self.best.as_ref().map(|best| best.0);
        let to_beat = least_error.unwrap_or(settings.acceptable_tol());
        let is_best = error <= to_beat && rise <= OBJECTIVE_SLACK * size;
        let feasible = violation <= settings.feasibility_tol();
        let is_close = feasible && error <= settings.tolerance && rise <= OBJECTIVE_SLACK * size;
        let gain_from_violation: f64 = v.iter().zip(&point.c).map(|(v, c)| (v * c).abs()).sum();
        let is_lowest = rise <= 0.0 && (is_best || self.best.is_none());
        if is_close || feasible && gain_from_violation <= OBJECTIVE_SLACK * size && is_lowest {
            progress.record_feasible(point, v);
            if is_close && self.polishing.is_done(progress) {
                return PathStatus::Converged;
            }
        } else {
            progress.record_infeasible(point);
        }
        if is_best || is_close {
            self.best = Some((error, point.clone(), v.to_vec()));
        }
        let has_answer = (self.best.as_ref()).is_some_and(|best| best.0 <= ACCEPTABLE_TOL);
        let errors = [violation, residual, gap / self.min_f_size];
        let stalled = self.stalls.stalled_steps(errors, v, settings.tolerance);
        if stalled > MAX_STALLED_STEPS || (stalled > MAX_STALLED_IF_ACCEPTABLE && has_answer) {
            return PathStatus::Stalled;
        }
        PathStatus::Running
    }

    /// Makes the best acceptable point the last iterate. Returns false if there is no such point.
    pub fn accept_best(self, progress: &mut RunLog) -> bool {
        let Some((_, point, v)) = self.best else {
            return false;
        };
        if progress.objective().is_none() || progress.x() != point.at.x {
            progress.record_feasible(&point, &v);
        }
        true
    }
}
