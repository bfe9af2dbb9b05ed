//! Wraps a field to count its evaluations, and to refuse values that are not finite.

use crate::field::{Field, Height, Linearisation, Merit, Piecewise, Refusal, State};
use crate::lanes::numbers::are_finite;
use crate::plan::Tolerance;

pub(crate) struct Counted<'a, F: ?Sized> {
    pub inner: &'a mut F,
    pub evaluations: u64,
    /// The length of the series that has been prepared.
    pub term_count: u64,
}

#[inline]
fn finite(values: &[f64]) -> Result<(), Refusal> {
    are_finite(values).then_some(()).ok_or(Refusal::Undefined)
}

impl<F: Field + ?Sized> Counted<'_, F> {
    /// The event functions at `at`, the point last evaluated.
    pub fn read_events(&mut self, at: &State, values: &mut [f64]) -> Result<(), Refusal> {
        self.inner.events(at, values);
        match values.iter().any(|value| value.is_nan()) {
            true => Err(Refusal::Undefined),
            false => Ok(()),
        }
    }
}

impl<F: Field + ?Sized> Field for Counted<'_, F> {
    fn derivative(&mut self, t: f64, y: &[f64], dy: &mut [f64]) -> Result<(), Refusal> {
        self.evaluations += 1;
        self.inner.derivative(t, y, dy)?;
        finite(dy)
    }

    fn settle(&mut self, state: &mut State) -> Result<(), Refusal> {
        self.evaluations += 1;
        self.inner.settle(state)?;
        finite(&state.y).and(finite(&state.dy))
    }

    fn straight_step(&mut self, from: &State, h: f64, to: &mut State) -> Result<(), Refusal> {
        self.evaluations += 1;
        self.inner.straight_step(from, h, to)?;
        finite(&to.y).and(finite(&to.dy))
    }

    fn merit(&self, from: &State) -> Option<Merit> {
        self.inner.merit(from)
    }

    fn height(&self) -> Option<Height> {
        self.inner.height()
    }

    fn slope(&self, direction: &[f64]) -> f64 {
        self.inner.slope(direction)
    }

    fn error_scale(&self, from: &[f64], to: &[f64], tolerance: Tolerance, scale: &mut [f64]) {
        self.inner.error_scale(from, to, tolerance, scale);
    }

    fn jacobian(&mut self, at: &State, out: &mut [f64]) -> bool {
        self.inner.jacobian(at, out)
    }

    fn linearisation(&mut self) -> Option<&mut dyn Linearisation> {
        self.inner.linearisation()
    }

    fn piecewise(&mut self) -> Option<&mut dyn Piecewise> {
        self.inner.piecewise()
    }

    fn implicit_cost(&self) -> Option<f64> {
        self.inner.implicit_cost()
    }

    fn is_autonomous(&self) -> bool {
        self.inner.is_autonomous()
    }

    fn is_smooth(&self) -> bool {
        self.inner.is_smooth()
    }

    fn prepare_series(&mut self, count: usize) -> bool {
        self.term_count = count as u64;
        self.inner.prepare_series(count)
    }

    /// Each term after the first counts as an evaluation.
    fn expand(&mut self, unit: f64, terms: &mut [f64]) {
        self.evaluations += self.term_count - 1;
        self.inner.expand(unit, terms);
    }

    fn settles_exactly(&self) -> bool {
        self.inner.settles_exactly()
    }

    fn next_iterate(&self) -> Option<(f64, &[f64])> {
        self.inner.next_iterate()
    }

    fn event_count(&self) -> usize {
        self.inner.event_count()
    }

    fn name(&self) -> &str {
        self.inner.name()
    }

    fn explain(&self, refusal: Refusal) -> String {
        self.inner.explain(refusal)
    }
}
