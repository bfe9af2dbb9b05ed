//! Notices an oscillation that fades like a power of t.
//!
//! Its steps cannot grow, since each lap must be followed, so it may need far more of them than a run
//! is allowed. The amplitude in each of the [orbit](super::orbit)'s windows is the standard deviation
//! of x over time. Under a power law it shrinks by the same factor in each window, and under an
//! exponential law by the square of the last.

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

pub(super) struct Fading {
    /// When the window began, and the last time.
    span: (f64, f64),
    /// For each variable: its value when the window began, and the integrals of its change since and
    /// of the square of that.
    moments: Vec<[f64; 3]>,
    /// The end and the amplitude of the last window, and the exponents up to it, while x circles.
    last: Option<(f64, f64)>,
    exponents: [f64; AGREEMENT.0],
    pub law: Option<PowerLaw>,
}

impl Fading {
    pub fn new(t: f64, x: &[f64]) -> Self {
        Self {
            span: (t, t),
            moments: x.iter().map(|&x| [x, 0.0, 0.0]).collect(),
            last: None,
            exponents: [f64::NAN; AGREEMENT.0],
            law: None,
        }
    }

    pub fn visit(&mut self, t: f64, x: &[f64]) {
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
        let agrees = |other: &f64| (other / exponent - 1.0).abs() < AGREEMENT.1;
        let is_steady = exponent > LEAST_EXPONENT && self.exponents.iter().all(agrees);
        self.law = is_steady.then_some(PowerLaw {
            exponent,
            amplitude,
        });
        self.span.0 = t;
        (self.moments.iter_mut().zip(x)).for_each(|(moments, &x)| *moments = [x, 0.0, 0.0]);
    }
}
