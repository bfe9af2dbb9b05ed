//! What the solvers are timed on.

use relaxflow::flow::{Flow, Problem, Settings};
use relaxflow::integrators::Field;

use crate::Result;

/// A field, and the way between its state and x.
pub trait Subject {
    type Field: Field;

    fn field(&mut self) -> &mut Self::Field;

    /// The state of the trajectory that starts at `x`.
    fn start_at(&mut self, x: &[f64]) -> Result<Vec<f64>> {
        Ok(x.to_vec())
    }

    /// The x of `state`, which was evaluated last.
    fn x<'a>(&'a self, state: &'a [f64]) -> &'a [f64] {
        state
    }
}

/// The flow of a problem file.
pub struct FromFile<'a>(Flow<'a>);

impl<'a> FromFile<'a> {
    pub fn new(problem: &'a dyn Problem, settings: &Settings) -> Result<Self> {
        Ok(Self(Flow::new(problem, settings)?))
    }
}

impl<'a> Subject for FromFile<'a> {
    type Field = Flow<'a>;

    fn field(&mut self) -> &mut Flow<'a> {
        &mut self.0
    }

    fn start_at(&mut self, x: &[f64]) -> Result<Vec<f64>> {
        Ok(self.0.start_at(x)?)
    }

    fn x<'b>(&'b self, _: &'b [f64]) -> &'b [f64] {
        self.0.x()
    }
}
