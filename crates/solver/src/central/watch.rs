//! When to stop following the central path, and which of its points are iterates.

use flow::verdict::Closeness;

use super::certificate;
use crate::form::{Form, Point, largest};
use crate::progress::Progress;
use crate::settings::LOOSE;

/// The path is given up after this many steps without progress.
pub(super) const PATIENCE: usize = 30;
/// The relative change in F that the residual c of an iterate may account for.
const ROUNDING: f64 = 1e-9;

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
        let doubt = if errors[0] > enough {
            1e30 / largest(v).max(1e-30)
        } else {
            f64::INFINITY
        };
        for (record, error) in self.least.iter_mut().zip(errors.into_iter().chain([doubt])) {
            if record.is_none_or(|record| record > enough && error < 0.8 * record) {
                (*record, self.idle) = (Some(error), 0);
            }
        }
        self.idle
    }
}

#[derive(PartialEq)]
pub(super) enum Verdict {
    Going,
    Converged,
    Stuck,
}

pub(super) struct Watch {
    records: Records,
    /// F is not negligible until it is below this.
    least_size: f64,
    /// The error, the point and the multipliers that will do if the tolerance is out of reach.
    best: Option<(f64, Point, Vec<f64>)>,
}

impl Watch {
    pub fn new(form: &Form, point: &Point) -> Self {
        Self {
            records: Records::default(),
            least_size: point.least_size(form),
            best: None,
        }
    }

    pub fn forget_records(&mut self) {
        self.records = Records::default();
    }

    /// Reports a point of the path, as an iterate if it is one.
    pub fn judge(
        &mut self,
        form: &Form,
        point: &Point,
        v: &[f64],
        progress: &mut Progress,
    ) -> Verdict {
        let (settings, objective) = (progress.settings, point.at.objective);
        let size = objective.abs().max(self.least_size);
        let violation = point.violation(form);
        let residual = form.kkt_residual(&point.at, v);
        let gap = certificate::gap(form, point, v);
        let error = residual.max(violation).max(gap / size);
        let rise = progress.objective().map_or(0.0, |last| objective - last);
        let to_beat = self
            .best
            .as_ref()
            .map_or(settings.loose_tolerance(), |best| best.0);
        let is_best = error <= to_beat && rise <= ROUNDING * size;
        let feasible = violation <= settings.feasibility();
        let is_close = feasible && error <= settings.tolerance && rise <= ROUNDING * size;
        progress.saw(objective);
        let shortfall: f64 = v.iter().zip(&point.c).map(|(v, c)| (v * c).abs()).sum();
        let is_lowest = rise <= 0.0 && (is_best || self.best.is_none());
        if is_close || feasible && shortfall <= ROUNDING * size && is_lowest {
            progress.feasible(form, point, v);
            if is_close
                && progress.closeness() == Closeness::Exact
                && progress.holds(point, settings.feasibility())
            {
                return Verdict::Converged;
            }
        } else {
            progress.outside(point);
        }
        if is_best || is_close {
            self.best = Some((error, point.clone(), v.to_vec()));
        }
        let patience = if self.best.as_ref().is_some_and(|best| best.0 <= LOOSE) {
            5
        } else {
            PATIENCE
        };
        let idle = self.records.idle_steps(
            [violation, residual, gap / self.least_size],
            v,
            settings.tolerance,
        );
        if idle > patience {
            Verdict::Stuck
        } else {
            Verdict::Going
        }
    }

    /// Makes the best point the last iterate, and says whether there is one.
    pub fn settle(&mut self, form: &Form, progress: &mut Progress) -> bool {
        let Some((_, point, v)) = self.best.take() else {
            return false;
        };
        if progress.objective().is_none() || progress.x() != point.at.x {
            progress.feasible(form, &point, &v);
        }
        true
    }
}
