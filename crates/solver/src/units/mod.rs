//! The natural units of a problem, in which the solver may take every quantity to be near 1.
//!
//! They change with the user's units, so the problem that the solver sees does not.

mod evidence;
mod fit;
mod scaled;

pub(crate) use scaled::Scaled;

/// The unit of each variable, then of each constraint, and last of F. Each is a power of 2, so
/// that scaling rounds nothing.
#[derive(Clone)]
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
            fit_objective: false,
            are_compelling: false,
            are_better: false,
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
}
