//! Chooses the length of a difference of gradients, from the function's own scale.
//!
//! Over a probe that is short enough the gradient is linear, so the trapezoid rule gives the change
//! of the value. Both are evaluated anyway, so the test costs nothing where the usual length suits.

/// The trapezoid rule may miss by this share of the curvature's part, which is a sixth of the
/// relative error of the second derivative. A probe that passes at the first try may be rougher.
const FINE: f64 = 1e-5;
const ROUGH: f64 = 1e-3;
/// A miss of so many times the noise of the terms shows nothing, and nor does the rounding of a sum
/// with a term for each variable, or with this many.
const NOISES: f64 = 8.0;
const TERMS: usize = 1000;
/// A probe shrinks and grows by these factors, down to this share of the first.
const SHRINK: f64 = 0.1;
const GROW: f64 = 100.0;
const SHORTEST: f64 = 1e-12;

/// A function at one point.
#[derive(Clone, Debug)]
pub(super) struct Sample {
    pub x: Vec<f64>,
    /// The value, and the sum of the sizes of its terms.
    pub value: [f64; 2],
    pub gradient: Vec<f64>,
}

/// How well a parabola fits a function between two points.
#[derive(Clone, Copy)]
pub(super) struct Secant {
    /// The miss of the trapezoid rule, as a share of the curvature's part.
    misfit: f64,
    /// Whether the miss is more than noise.
    is_clear: bool,
}

impl Sample {
    /// From here to another point, for a function with this relative `noise`.
    pub fn secant(&self, x: &[f64], value: [f64; 2], gradient: &[f64], noise: f64) -> Secant {
        let (mut miss, mut curvature) = (value[0] - self.value[0], 0.0);
        for i in 0..x.len() {
            let h = x[i] - self.x[i];
            miss -= h * gradient[i].midpoint(self.gradient[i]);
            curvature += (h * (gradient[i] - self.gradient[i])).abs();
        }
        let error = NOISES * noise + x.len().max(TERMS) as f64 * f64::EPSILON;
        Secant {
            misfit: miss.abs() / curvature,
            is_clear: miss.abs() > error * value[1].min(self.value[1]),
        }
    }
}

/// Calls `probe` with shares of the usual length, last of all with the one that suits. It grows from
/// the `first` share to 1, unless the function bends sooner. Returns whether a probe had room.
pub(super) fn search(first: f64, mut probe: impl FnMut(f64) -> Option<Secant>) -> bool {
    let (mut share, mut may_shrink, mut before) = (first.max(SHORTEST), true, None);
    loop {
        let Some(secant) = probe(share) else {
            return before.is_some_and(|share| probe(share).is_some());
        };
        if may_shrink && secant.is_clear && secant.misfit > ROUGH {
            if let Some(shorter) = shrink(share, &mut probe) {
                return probe(shorter).is_some();
            }
            // The miss came from a kink, a wrong gradient or terms that cancel.
            may_shrink = false;
        } else if share >= 1.0 || secant.is_clear && (FINE..=ROUGH).contains(&secant.misfit) {
            return true;
        }
        before = Some(share);
        share = (GROW * share).min(1.0);
    }
}

/// The share below this one at which a parabola fits best, if it fits at all.
fn shrink(longest: f64, probe: &mut impl FnMut(f64) -> Option<Secant>) -> Option<f64> {
    let (mut best, mut share) = (None::<(f64, f64)>, longest);
    while share > SHORTEST * longest && best.is_none_or(|best| best.0 > FINE) {
        share *= SHRINK;
        let Some(Secant { misfit, .. }) = probe(share) else {
            break;
        };
        if misfit <= best.map_or(ROUGH, |best| best.0) {
            best = Some((misfit, share));
        } else if best.is_some() || misfit.is_nan() {
            break;
        }
    }
    best.map(|best| best.1)
}
