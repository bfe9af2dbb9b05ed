//! Notices an oscillation that fades like a power of t.
//!
//! Its steps cannot grow, since each lap must be followed, so it may need far more of them than a run
//! is allowed. The amplitude in each of the [orbit](super::orbit)'s windows is the standard deviation
//! of x over time. Under a power law it shrinks by the same factor in each window, and under an
//! exponential law by the square of the last.

use std::fmt;

/// So many successive exponents must agree, to this relative accuracy.
const AGREEMENT: (usize, f64) = (4, 0.1);
/// An amplitude that shrinks more slowly than this power of t may only be drifting with the
/// integrator's error.
const LEAST_EXPONENT: f64 = 0.05;

/// An amplitude that shrinks like t^(−exponent).
#[derive(Clone, Copy)]
pub(crate) struct PowerLaw {
    pub exponent: f64,
    pub amplitude: f64,
}

impl fmt::Display for PowerLaw {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self {
            exponent,
            amplitude,
        } = self;
        write!(
            f,
            "x converges like a power of t: it oscillates, with an amplitude that shrinks like \
             t^−{exponent:.1} and is now {amplitude:.0e}"
        )
    }
}

pub(super) struct Fading {
    /// When the window began, and the last time.
    span: (f64, f64),
    /// For each variable: its value when the window began, and the integrals of its change since and
    /// of the square of that.
    moments: Vec<[f64; 3]>,
    /// The end and the amplitude of the last window, and the exponents up to it, while x circles.
    last: Option<(f64, f64)>,
    exponents: [f64; AGREEMENT.0],
    /// Whether a window has just ended.
    is_new: bool,
}

impl Fading {
    pub fn new(t: f64, x: &[f64]) -> Self {
        Self {
            span: (t, t),
            moments: x.iter().map(|&x| [x, 0.0, 0.0]).collect(),
            last: None,
            exponents: [f64::NAN; AGREEMENT.0],
            is_new: false,
        }
    }

    /// The law, if a window has just ended and there is evidence enough to end the run on it.
    pub fn new_law(&self) -> Option<PowerLaw> {
        self.is_new.then(|| self.law(AGREEMENT.0))?
    }

    /// The law up to the last window, if the last `count` exponents agree.
    pub fn law(&self, count: usize) -> Option<PowerLaw> {
        let (exponent, (_, amplitude)) = (self.exponents[AGREEMENT.0 - 1], self.last?);
        let agrees = |other: &f64| (other / exponent - 1.0).abs() < AGREEMENT.1;
        let is_steady =
            exponent > LEAST_EXPONENT && self.exponents.iter().rev().take(count).all(agrees);
        is_steady.then_some(PowerLaw {
            exponent,
            amplitude,
        })
    }

    pub fn visit(&mut self, t: f64, x: &[f64]) {
        self.is_new = false;
        let h = t - std::mem::replace(&mut self.span.1, t);
        for ([origin, first, second], x) in self.moments.iter_mut().zip(x) {
            *first += h * (x - *origin);
            *second += h * (x - *origin).powi(2);
        }
    }

    /// Ends a window at `x`. It counts only if x `circles` in it, with no variable's range growing.
    pub fn end_window(&mut self, x: &[f64], circles: bool) {
        let (t, length) = (self.span.1, self.span.1 - self.span.0);
        let variance = |[_, first, second]: &[f64; 3]| second / length - (first / length).powi(2);
        let amplitude = self.moments.iter().map(variance).sum::<f64>().sqrt();
        let earlier = std::mem::replace(&mut self.last, circles.then_some((t, amplitude)));
        let exponent = (earlier.filter(|_| circles)).map_or(f64::NAN, |(then, before)| {
            (before / amplitude).ln() / (t / then).ln()
        });
        self.exponents.rotate_left(1);
        self.exponents[AGREEMENT.0 - 1] = exponent;
        (self.span.0, self.is_new) = (t, true);
        (self.moments.iter_mut().zip(x)).for_each(|(moments, &x)| *moments = [x, 0.0, 0.0]);
    }
}
