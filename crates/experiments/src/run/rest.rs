//! Finds the point from which a trajectory moves no further than its own error could carry it.

use integrators::Tolerance;

use crate::setup::vectors::largest;

/// The error of x may be this many tolerances, since errors add up and interpolation has its own.
const TOLERANCES: f64 = 1e3;
/// Under a loose tolerance it is taken to be at most this, but at least so many tolerances.
const LOOSE: (f64, f64) = (1e-4, 10.0);
/// The relative error of a run without error control, which is that of rounding.
const ROUNDING: f64 = 1e-12;

#[derive(Clone, Debug)]
pub(crate) struct Rest {
    /// The relative tolerance of the run, if it controls its error.
    pub tolerance: Option<f64>,
    /// The number of the point near which all later ones lie, unless there are no variables.
    pub since: Option<usize>,
    /// The error of x at the last point.
    pub error: f64,
    anchor: Vec<f64>,
    /// The largest entry so far, up to 1. It is the size of a limit at 0.
    least_size: f64,
}

impl Default for Rest {
    fn default() -> Self {
        Self {
            tolerance: Some(Tolerance::default().relative),
            since: None,
            error: 0.0,
            anchor: Vec::new(),
            least_size: 0.0,
        }
    }
}

impl Rest {
    /// Takes the point with this number.
    pub fn visit(&mut self, point: usize, x: &[f64]) {
        let relative = |rtol: f64| (TOLERANCES * rtol).min(LOOSE.0).max(LOOSE.1 * rtol);
        let size = largest(x);
        self.least_size = self.least_size.max(size.min(1.0));
        self.error = self.tolerance.map_or(ROUNDING, relative) * size.max(self.least_size);
        let is_near = |(now, then): (&f64, &f64)| (now - then).abs() <= self.error;
        if self.anchor.len() != x.len() || !x.iter().zip(&self.anchor).all(is_near) {
            x.clone_into(&mut self.anchor);
            self.since = Some(point);
        }
    }
}
