//! The barrier functions ξ, which slow the flow as it nears a wall.

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

/// Distances below this are treated as equal to it wherever ξ(z)/z is needed.
const LEAST_DISTANCE: f64 = 1e-150;

/// A barrier of your own: continuous for z ≥ 0, with ξ(0) = 0 and ξ(z) > 0 for z > 0.
///
/// Any `Fn(f64) -> f64` implements this trait.
pub trait BarrierFunction: Send + Sync {
    /// ξ(z). It should keep its relative accuracy as z → 0: write `-(-z).exp_m1()`, not
    /// `1.0 - (-z).exp()`.
    fn value(&self, z: f64) -> f64;

    /// Its name in labels.
    fn name(&self) -> &str {
        "custom"
    }

    /// ξ'(z), by central differences unless you supply it.
    fn slope(&self, z: f64) -> f64 {
        let z = z.max(LEAST_DISTANCE);
        let h = z * f64::EPSILON.cbrt();
        (self.value(z + h) - self.value(z - h)) / (2.0 * h)
    }
}

impl<F: Fn(f64) -> f64 + Send + Sync> BarrierFunction for F {
    fn value(&self, z: f64) -> f64 {
        self(z)
    }
}

/// The function ξ of (1.2). It parses from `linear`, `power:P` and `saturating`.
#[derive(Clone, Default)]
#[non_exhaustive]
pub enum Barrier {
    /// ξ(z) = z, which approaches a wall exponentially.
    #[default]
    Linear,
    /// ξ(z) = zᵖ, which reaches a wall in finite time if p < 1 and by a power law if p > 1.
    Power(f64),
    /// ξ(z) = z/(1 + z): linear near a wall, and no faster than steepest descent far from it.
    Saturating,
    /// Your own; see [`Barrier::custom`].
    Custom(Arc<dyn BarrierFunction>),
}

impl Barrier {
    /// Wraps a barrier of your own.
    pub fn custom(function: impl BarrierFunction + 'static) -> Self {
        Self::Custom(Arc::new(function))
    }

    /// ξ(z), for z ≥ 0.
    #[inline]
    pub fn value(&self, z: f64) -> f64 {
        match self {
            Self::Linear => z,
            Self::Power(p) => z.powf(*p),
            Self::Saturating => z / (1.0 + z),
            Self::Custom(function) => function.value(z),
        }
    }

    /// ξ'(z), for z ≥ 0.
    pub fn slope(&self, z: f64) -> f64 {
        match self {
            Self::Linear => 1.0,
            Self::Power(p) => p * z.powf(p - 1.0),
            Self::Saturating => (1.0 + z).powi(-2),
            Self::Custom(function) => function.slope(z),
        }
    }

    /// ξ(z)/z, the speed of log z where H = 1. It stays right when z underflows.
    #[inline]
    pub(crate) fn ratio(&self, z: f64) -> f64 {
        match self {
            Self::Linear => 1.0,
            _ => self.value(z.max(LEAST_DISTANCE)) / z.max(LEAST_DISTANCE),
        }
    }

    /// The p for which ξ(z) behaves like zᵖ at the wall. Below 1, a wall is reached in finite time.
    pub(crate) fn exponent(&self) -> f64 {
        match self {
            Self::Linear | Self::Saturating => 1.0,
            Self::Power(p) => *p,
            Self::Custom(function) => {
                let p = (function.value(1e-20) / function.value(1e-30)).log10() / 10.0;
                if (p - 1.0).abs() < 1e-6 { 1.0 } else { p }
            }
        }
    }

    /// Whether ξ is zero at the wall and positive away from it, as far as two samples tell.
    pub(crate) fn is_valid(&self) -> bool {
        let power_is_valid = !matches!(self, Self::Power(p) if !p.is_finite());
        power_is_valid && self.value(0.0) == 0.0 && self.value(1.0) > 0.0
    }
}

impl fmt::Display for Barrier {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Linear => f.write_str("linear"),
            Self::Power(p) => write!(f, "power:{p}"),
            Self::Saturating => f.write_str("saturating"),
            Self::Custom(function) => f.write_str(function.name()),
        }
    }
}

impl fmt::Debug for Barrier {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// Text that names no barrier.
#[derive(Clone, Debug, thiserror::Error)]
#[error("`{0}` is not a barrier: use linear, saturating, or power:P with P > 0")]
pub struct ParseBarrierError(String);

impl FromStr for Barrier {
    type Err = ParseBarrierError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text.trim() {
            "linear" => Ok(Self::Linear),
            "saturating" => Ok(Self::Saturating),
            other => other
                .strip_prefix("power:")
                .and_then(|p| p.trim().parse::<f64>().ok())
                .filter(|p| p.is_finite() && *p > 0.0)
                .map(Self::Power)
                .ok_or_else(|| ParseBarrierError(text.to_owned())),
        }
    }
}
