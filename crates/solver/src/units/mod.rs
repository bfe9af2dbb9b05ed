//! The natural units of a problem, in which the solver may take every quantity to be near 1.
//!
//! They change with the user's units, so the problem that the solver sees does not.

pub mod evidence;
mod fit;
pub mod scaled;

use flow::Evaluation;

use crate::point::Point;
use crate::vector::multiply;

/// The unit of each variable, then of each constraint, and last of F. Each is a power of 2, so
/// that scaling rounds nothing.
#[derive(Clone, Default)]
pub(crate) struct Units {
    n: usize,
    all: Vec<f64>,
    /// Whether F could be evaluated to find them.
    pub fit_objective: bool,
    /// Whether they suit the problem so much better than the units which they were fitted from
    /// that a run should begin in them, and whether they are worth a try after it has failed.
    pub are_compelling: bool,
    pub are_better: bool,
}

impl Units {
    /// The user's own.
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
        self.all.iter().all(|&unit| unit == 1.0)
    }

    /// A point in these units, in the user's.
    pub fn multiply(&self, y: &[f64]) -> Vec<f64> {
        y.iter().zip(&self.all).map(|(y, unit)| y * unit).collect()
    }

    /// A point of the user's problem in these units.
    pub fn divide(&self, x: &[f64]) -> Vec<f64> {
        x.iter().zip(&self.all).map(|(x, unit)| x / unit).collect()
    }

    /// Writes the point of the user's problem that `point` stands for.
    pub fn restore(&self, point: &Point, out: &mut Evaluation) {
        let at = &point.at;
        let (sizes, rows, objective) = (self.variables(), self.rows(), self.objective());
        multiply(&mut out.x, &at.x, sizes);
        multiply(&mut out.bodies, &at.bodies, rows);
        out.objective = at.objective * objective;
        for ((out, slope), size) in out.gradient.iter_mut().zip(&at.gradient).zip(sizes) {
            *out = slope * objective / size;
        }
        let entries = point.form.pattern.entries().zip(&at.jacobian);
        for (out, ((j, i), a)) in out.jacobian.iter_mut().zip(entries) {
            *out = a * rows[j] / sizes[i];
        }
    }

    /// The same for multipliers.
    pub fn restore_multipliers(&self, v: &[f64], out: &mut [f64]) {
        for ((out, v), unit) in out.iter_mut().zip(v).zip(self.rows()) {
            *out = v * self.objective() / unit;
        }
    }
}
