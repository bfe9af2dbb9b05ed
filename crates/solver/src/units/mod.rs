//! The natural units of a problem, in which the solver may take every quantity to be near 1.
//!
//! The fitted units scale with the user's, so the scaled problem does not depend on the user's.

pub mod estimate;
mod fit;
mod logarithm;
pub mod scaled;

use flow::Evaluation;

use crate::point::SlackPoint;
use crate::vector::multiply;

/// The unit of each variable, then of each constraint, and last of F. Each is a power of 2, so
/// that scaling rounds nothing.
#[derive(Clone, Default)]
pub(crate) struct Units {
    n: usize,
    all: Vec<f64>,
    /// Whether any is other than 1.
    are_changed: bool,
    /// Whether these units fit so much better than the former units that a round should switch now.
    pub are_much_better: bool,
    /// Whether they fit well enough to be worth a try after a round has failed.
    pub are_better: bool,
}

impl Units {
    /// The user's own units: all 1.
    pub fn given(n: usize, m: usize) -> Self {
        Self {
            n,
            all: vec![1.0; n + m + 1],
            ..Self::default()
        }
    }

    pub fn variables(&self) -> &[f64] {
        &self.all[..self.n]
    }

    pub fn rows(&self) -> &[f64] {
        &self.all[self.n..self.all.len() - 1]
    }

    pub fn objective(&self) -> f64 {
        self.all[self.all.len() - 1]
    }

    pub fn are_given(&self) -> bool {
        !self.are_changed
    }

    /// Converts a point from these units to the user's.
    pub fn multiply(&self, y: &[f64]) -> Vec<f64> {
        y.iter().zip(&self.all).map(|(y, unit)| y * unit).collect()
    }

    /// Converts a point from the user's units to these.
    pub fn divide(&self, x: &[f64]) -> Vec<f64> {
        x.iter().zip(&self.all).map(|(x, unit)| x / unit).collect()
    }

    /// Converts `point`, with its values and derivatives, to the user's units.
    pub fn restore(&self, point: &SlackPoint, out: &mut Evaluation) {
        let at = &point.at;
        let (sizes, rows, objective) = (self.variables(), self.rows(), self.objective());
        multiply(&mut out.x, &at.x, sizes);
        multiply(&mut out.bodies, &at.bodies, rows);
        out.objective = at.objective * objective;
        for ((out, slope), size) in out.gradient.iter_mut().zip(&at.gradient).zip(sizes) {
            *out = slope * objective / size;
        }
        out.jacobian.copy_from_slice(&at.jacobian);
        let pattern = &point.form.pattern;
        if self.are_given() {
            return;
        }
        for (j, row) in rows.iter().enumerate() {
            let entries = out.jacobian[pattern.span(j)].iter_mut();
            (entries.zip(pattern.columns(j))).for_each(|(a, &i)| *a = *a * row / sizes[i]);
        }
    }

    /// Converts multipliers to the user's units.
    pub fn restore_multipliers(&self, v: &[f64], out: &mut [f64]) {
        for ((out, v), unit) in out.iter_mut().zip(v).zip(self.rows()) {
            *out = v * self.objective() / unit;
        }
    }
}
