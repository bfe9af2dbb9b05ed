//! The rates of a method with a fixed step.
//!
//! A step of length α multiplies a mode μ by R(−αμ), where R is the method's stability function,
//! so the mode decays at −ln|R(−αμ)|/α. Under Euler's scheme R(z) = 1 + z.

use flow::{ActiveWall, Flow};
use integrators::{Euler, Field, Integration, Plan, Refusal, State};

use crate::setup::options::Options;

/// A method with a fixed step. The flow's fastest mode may be the method's slowest, and a mode for
/// which the step is too long has a negative rate.
#[derive(Clone, Copy)]
pub(super) struct FixedStep<'a> {
    options: &'a Options,
    step: f64,
    /// Whether the steps are Euler's, which are taken in x and not in the logarithms of distances.
    is_straight: bool,
}

impl<'a> FixedStep<'a> {
    pub fn new(options: &'a Options, step: f64) -> Self {
        Self {
            options,
            step,
            is_straight: options.method().is_straight(),
        }
    }

    pub fn wall_rate(self, flow: &Flow<'_>, wall: &ActiveWall) -> f64 {
        // The logarithm of the distance falls linearly in t, which every method integrates exactly.
        let is_exact = !self.is_straight && flow.is_resolved(wall.item, f64::INFINITY);
        match is_exact || wall.rate == 0.0 {
            true => wall.rate,
            false => self.rate((wall.rate, 0.0)),
        }
    }

    /// The rate of the mode μ = real + i·imaginary. R comes from the method itself, by one step of
    /// length 1 on w' = z·(1 + w) from w = 0. The result is R(z) − 1, which stays accurate for a
    /// slow mode.
    pub fn rate(self, (real, imaginary): (f64, f64)) -> f64 {
        let mut method = match self.is_straight {
            true => Box::new(Euler::new(1.0)),
            false => self.options.clone().with(|o| o.step = Some(1.0)).method(),
        };
        let mut mode = TestEquation(-self.step * real, -self.step * imaginary);
        let end = Integration::new(&mut mode, &mut *method, &[0.0; 2], Plan::until(1.0))
            .and_then(|mut run| run.finish().map(|_| (run.state().y[0], run.state().y[1])));
        end.map_or(f64::INFINITY, |(u, v)| {
            let log = match u.hypot(v) < 0.5 {
                true => (u * (2.0 + u) + v * v).ln_1p() / 2.0,
                false => (1.0 + u).hypot(v).ln(),
            };
            -log / self.step
        })
    }
}

/// The test equation w' = z·(1 + w), given the real and imaginary parts of z.
struct TestEquation(f64, f64);

impl Field for TestEquation {
    fn derivative(&mut self, _: f64, w: &[f64], dw: &mut [f64]) -> Result<(), Refusal> {
        let (Self(a, b), u, v) = (&*self, 1.0 + w[0], w[1]);
        dw.copy_from_slice(&[a * u - b * v, b * u + a * v]);
        Ok(())
    }

    fn jacobian(&mut self, _: &State, out: &mut [f64]) -> bool {
        out.copy_from_slice(&[self.0, -self.1, self.1, self.0]);
        true
    }
}
