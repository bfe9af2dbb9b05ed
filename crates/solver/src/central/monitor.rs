//! When to stop following the central path, and which of its points are iterates.

use crate::central::certificate;
use crate::point::Point;
use crate::polishing::Polishing;
use crate::progress::Progress;
use crate::tuning::{LEAST_SLOPE, accuracy::LOOSE, central_end::*};
use crate::vector::largest;

/// Counts the steps since any measure of error last set a record.
#[derive(Default)]
pub(super) struct Records {
    least: [Option<f64>; 4],
    idle: usize,
}

impl Records {
    /// The first of the `errors` is the violation. One below `enough` sets no more records.
    pub fn idle_steps(&mut self, errors: [f64; 3], v: &[f64], enough: f64) -> usize {
        self.idle += 1;
        // Multipliers that grow while the set is out of reach are on their way to a proof.
        let doubt = match errors[0] > enough {
            true => LARGEST_MULTIPLIER / largest(v).max(LEAST_SLOPE),
            false => f64::INFINITY,
        };
        for (record, error) in self.least.iter_mut().zip(errors.into_iter().chain([doubt])) {
            if record.is_none_or(|record| record > enough && error < PROGRESS * record) {
                *record = Some(error);
                self.idle = 0;
            }
        }
        self.idle
    }
}

#[derive(PartialEq)]
pub(super) enum Standing {
    Going,
    Converged,
    Stuck,
}

pub(super) struct Monitor<'a> {
    records: Records,
    polishing: Polishing,
    /// F is not negligible until it is below this.
    least_size: f64,
    /// The error, the point and the multipliers that will do if the tolerance is out of reach.
    best: Option<(f64, Point<'a>, Vec<f64>)>,
}

impl<'a> Monitor<'a> {
    pub fn new(least_size: f64) -> Self {
        Self {
            records: Records::default(),
            polishing: Polishing::default(),
            least_size,
            best: None,
        }
    }

    /// Reports a point of the path, as an iterate if it is one.
    pub fn judge(&mut self, point: &Point<'a>, v: &[f64], progress: &mut Progress) -> Standing {
        let (settings, objective) = (progress.settings, point.at.objective);
        let size = objective.abs().max(self.least_size);
        let violation = point.violation();
        let residual = point.form.kkt_residual(&point.at, v);
        let gap = certificate::gap(point, v);
        let error = residual.max(violation).max(gap / size);
        let rise = progress.objective().map_or(0.0, |last| objective - last);
        let least_error = self.best.as_ref().map(|best| best.0);
        let to_beat = least_error.unwrap_or(settings.loose_tolerance());
        let is_best = error <= to_beat && rise <= ROUNDING * size;
        let feasible = violation <= settings.feasibility();
        let is_close = feasible && error <= settings.tolerance && rise <= ROUNDING * size;
        let shortfall: f64 = v.iter().zip(&point.c).map(|(v, c)| (v * c).abs()).sum();
        let is_lowest = rise <= 0.0 && (is_best || self.best.is_none());
        if is_close || feasible && shortfall <= ROUNDING * size && is_lowest {
            progress.feasible(point, v);
            if is_close && self.polishing.is_done(progress) {
                return Standing::Converged;
            }
        } else {
            progress.outside(point);
        }
        if is_best || is_close {
            self.best = Some((error, point.clone(), v.to_vec()));
        }
        let has_answer = self.best.as_ref().is_some_and(|best| best.0 <= LOOSE);
        let errors = [violation, residual, gap / self.least_size];
        let idle = self.records.idle_steps(errors, v, settings.tolerance);
        if idle > PATIENCE || (idle > LOOSE_PATIENCE && has_answer) {
            return Standing::Stuck;
        }
        Standing::Going
    }

    /// Makes the best point the last iterate, and says whether there is one.
    pub fn settle(self, progress: &mut Progress) -> bool {
        let Some((_, point, v)) = self.best else {
            return false;
        };
        if progress.objective().is_none() || progress.x() != point.at.x {
            progress.feasible(&point, &v);
        }
        true
    }
}
