//! The stages of an explicit Runge–Kutta step.

use crate::combine::combine;
use crate::control::Controller;
use crate::field::{Field, Refusal, State};
use crate::method::Step;
use crate::tableaux::Tableau;

/// Stiffness is tested once in this many steps, to keep the test cheap.
const STIFFNESS_PERIOD: u32 = 16;
/// It is reported after this many positive tests, or about 1,000 stiff steps.
const STIFF_TESTS_NEEDED: u32 = 64;

/// Counts the tests in which stability limited the step.
#[derive(Clone, Debug, Default)]
pub(crate) struct StiffnessCounter {
    steps: u32,
    count: u32,
}

impl StiffnessCounter {
    /// Counts a step, and returns whether a test is due.
    #[inline]
    pub fn is_due(&mut self) -> bool {
        self.steps = (self.steps + 1) % STIFFNESS_PERIOD;
        self.steps == 0
    }

    pub fn count(&mut self) {
        self.count = self.count.saturating_add(1);
    }

    pub fn are_enough(&self) -> bool {
        self.count >= STIFF_TESTS_NEEDED
    }
}

/// The derivatives at the stages of a step and then at its end, and the last stage's point.
#[derive(Clone, Debug, Default)]
pub(crate) struct Stages {
    /// The derivatives, one after another.
    pub k: Vec<f64>,
    point: Vec<f64>,
    estimate: Vec<f64>,
    pub stiffness: StiffnessCounter,
}

impl Stages {
    /// Allocates for `count` derivatives.
    pub fn start(&mut self, count: usize, at: &State) {
        self.k.resize(count * at.y.len(), 0.0);
        self.point.resize(at.y.len(), 0.0);
        self.estimate.resize(at.y.len(), 0.0);
        self.stiffness = StiffnessCounter::default();
    }

    /// Takes a step in `n` unknowns. It is inlined, so that it is compiled separately for each
    /// tableau.
    #[inline(always)]
    pub fn step(
        &mut self,
        n: usize,
        tableau: &Tableau,
        field: &mut dyn Field,
        step: Step<'_>,
        to: &mut State,
    ) -> Result<(), Refusal> {
        let (Step { from, h, .. }, count) = (step, tableau.weights.len());
        let (k, point) = (&mut self.k[..(count + 1) * n], &mut self.point[..n]);
        let y = Some(&from.y[..n]);
        k[..n].copy_from_slice(&from.dy[..n]);
        macro_rules! unrolled {
            ($($i:literal)+) => {$(
                if let Some(&(c, row)) = tableau.stages.get($i - 1) {
                    combine(point, y, h, row, k);
                    field.derivative(from.t + c * h, point, &mut k[$i * n..][..n])?;
                }
            )+};
        }
        unrolled!(1 2 3 4 5 6 7 8 9 10 11);
        combine(&mut to.y[..n], y, h, tableau.weights, k);
        field.settle(to)?;
        k[count * n..].copy_from_slice(&to.dy[..n]);
        Ok(())
    }

    /// The mean square of h·Σ weights[j]·kⱼ, in units of the error allowed.
    #[inline(always)]
    pub fn mean_square(
        &mut self,
        n: usize,
        h: f64,
        weights: &[f64],
        controller: &Controller,
    ) -> f64 {
        let estimate = &mut self.estimate[..n];
        combine(estimate, None, h, weights, &self.k);
        controller.mean_square_of(1.0, estimate)
    }

    /// Adds one more stage to a step that has been taken.
    pub fn extend(
        &mut self,
        (c, row): (f64, &[f64]),
        field: &mut dyn Field,
        Step { from, h, .. }: Step<'_>,
    ) -> Result<(), Refusal> {
        let n = self.point.len();
        combine(&mut self.point, Some(&from.y), h, row, &self.k);
        let k = &mut self.k[row.len() * n..][..n];
        field.derivative(from.t + c * h, &self.point, k)
    }

    /// Whether the dominant eigenvalue λ exceeds `limit`. The last stage and the step's end share a
    /// time, so ‖Δf‖/‖Δy‖ between them estimates |λ| (Hairer and Wanner, IV.2).
    pub fn has_mode_above(
        &self,
        tableau: &Tableau,
        limit: f64,
        controller: &Controller,
        to: &State,
    ) -> bool {
        let distance = |a: &[f64], b: &[f64]| controller.norm(a.iter().zip(b).map(|(a, b)| a - b));
        let last = &self.k[tableau.stages.len() * to.y.len()..];
        distance(&to.dy, last) > limit * distance(&to.y, &self.point)
    }
}
