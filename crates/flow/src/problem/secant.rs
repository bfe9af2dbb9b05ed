//! Chooses the step of a finite difference of gradients, from the function's own scale.
//!
//! A *probe* is a point one such step away. If the step is short enough, the gradient is linear
//! along it, so the trapezoid rule on the gradient gives the change of the value. Both are
//! evaluated anyway, so this test costs nothing where the usual step suits.

/// The misfit that a search aims for. A misfit is a sixth of the relative error that truncation
/// puts into the second derivative.
const GOOD_FIT: f64 = 1e-5;
/// A step whose misfit is below this is not shortened.
const FAIR_FIT: f64 = 1e-3;
/// An error of the trapezoid rule is ignored if it is below this many times the function's noise,
/// plus the rounding of a sum with a term for each variable.
const NOISE_FACTOR: f64 = 8.0;
/// That sum is taken to have at least this many terms, as a function may add up data.
const FEWEST_TERMS: usize = 1000;
/// A step shrinks and grows by these factors, down to this share of the first step.
const SHRINK: f64 = 0.1;
const GROW: f64 = 100.0;
const SHORTEST: f64 = 1e-12;

/// A function at the point from which differences are taken.
#[derive(Clone, Debug)]
pub(super) struct BasePoint {
    pub x: Vec<f64>,
    /// The value, and the sum of the sizes of its terms.
    pub value: [f64; 2],
    pub gradient: Vec<f64>,
}

/// How well a parabola fits a function between two points.
#[derive(Clone, Copy)]
pub(super) struct ParabolaFit {
    /// The error of the trapezoid rule, over the second-order part of the change of the value.
    misfit: f64,
    /// Whether that error is more than noise.
    exceeds_noise: bool,
}

impl ParabolaFit {
    /// The fit of a vector that is not a gradient. It has no value by which to test a step.
    pub const UNTESTED: Self = Self {
        misfit: 0.0,
        exceeds_noise: false,
    };
}

impl BasePoint {
    /// The fit between this point and `x`, for a function with this relative `noise`.
    pub fn secant(&self, x: &[f64], value: [f64; 2], gradient: &[f64], noise: f64) -> ParabolaFit {
        let (mut miss, mut curvature) = (value[0] - self.value[0], 0.0);
        for i in 0..x.len() {
            let h = x[i] - self.x[i];
            miss -= h * gradient[i].midpoint(self.gradient[i]);
            curvature += (h * (gradient[i] - self.gradient[i])).abs();
        }
        let error = NOISE_FACTOR * noise + x.len().max(FEWEST_TERMS) as f64 * f64::EPSILON;
        ParabolaFit {
            misfit: miss.abs() / curvature,
            exceeds_noise: miss.abs() > error * value[1].min(self.value[1]),
        }
    }
}

/// Calls `probe` with multiples of the usual step, and last of all with the best multiple. The
/// multiple grows from `first` to 1, unless the fit worsens sooner. `probe` gives `None` outside
/// the set, and this returns whether it found a point inside.
pub(super) fn search(first: f64, mut probe: impl FnMut(f64) -> Option<ParabolaFit>) -> bool {
    let (mut share, mut may_shrink, mut before) = (first.max(SHORTEST), true, None);
    loop {
        let Some(secant) = probe(share) else {
            return before.is_some_and(|share| probe(share).is_some());
        };
        if may_shrink && secant.exceeds_noise && secant.misfit > FAIR_FIT {
            if let Some(shorter) = shrink(share, &mut probe) {
                return probe(shorter).is_some();
            }
            // No shorter step fits, so the cause is a kink, a wrong gradient or terms that cancel.
            may_shrink = false;
        } else if share >= 1.0
            || secant.exceeds_noise && (GOOD_FIT..=FAIR_FIT).contains(&secant.misfit)
        {
            return true;
        }
        before = Some(share);
        share = (GROW * share).min(1.0);
    }
}

/// The multiple below `longest` at which a parabola fits best, if it fits at all.
fn shrink(longest: f64, probe: &mut impl FnMut(f64) -> Option<ParabolaFit>) -> Option<f64> {
    let (mut best, mut share) = (None::<(f64, f64)>, longest);
    while share > SHORTEST * longest && best.is_none_or(|best| best.0 > GOOD_FIT) {
        share *= SHRINK;
        let Some(ParabolaFit { misfit, .. }) = probe(share) else {
            break;
        };
        if misfit <= best.map_or(FAIR_FIT, |best| best.0) {
            best = Some((misfit, share));
        } else if best.is_some() || misfit.is_nan() {
            break;
        }
    }
    best.map(|best| best.1)
}
