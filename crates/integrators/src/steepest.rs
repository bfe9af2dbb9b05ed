//! The steepest-descent version of Euler's scheme, from section 3.

use crate::error::Error;
use crate::euler::{descends, require_merit};
use crate::field::{Field, Merit, Refusal, State};
use crate::method::{Attempt, Method, Step, linear};
use crate::plan::Tolerance;

/// The line search ends when the slope has fallen to this fraction of its first value.
const SLOPE_TOL: f64 = 1e-6;
/// A wall is located to this relative accuracy.
const WALL_ACCURACY: f64 = 0.02;
/// How far to go towards a wall that comes before the minimum. Longer steps of affine scaling can
/// converge to a vertex that is not optimal; Tsuchiya and Muramatsu (1995) prove 2/3 safe.
const WALL_FRACTION: f64 = 2.0 / 3.0;
/// The line search goes at most this many times as far as the last step.
const MAX_GROWTH: f64 = 1e4;
/// Enough for bisection alone to reach the precision of a float.
const MAX_TRIALS: usize = 60;

/// Euler's scheme with each step chosen to minimise the merit function along its line.
#[derive(Clone, Debug, Default)]
pub struct SteepestDescent {
    before: Option<Merit>,
}

impl SteepestDescent {
    /// The method, which has no settings.
    pub fn new() -> Self {
        Self::default()
    }
}

/// What is known beyond the furthest point at which the merit still falls.
#[derive(Clone, Copy)]
enum UpperBracket {
    Unknown,
    Rising { h: f64, slope: f64 },
    Wall { h: f64 },
}

/// Finds the zero of the slope by secants, and settles `to` there. Returns the step's length.
fn search(
    field: &mut dyn Field,
    step: Step<'_>,
    before: Merit,
    to: &mut State,
) -> Result<f64, Refusal> {
    let end = to.t;
    let mut try_step = |h: f64| {
        to.t = if h == step.h { end } else { step.from.t + h };
        field.straight_step(step.from, h, to)?;
        field.merit(step.from).ok_or(Refusal::Undefined)
    };
    let (mut low, mut low_slope, mut upper) = (0.0, before.slope, UpperBracket::Unknown);
    let is_flat = |at: Merit| before.slope < 0.0 && at.slope.abs() <= SLOPE_TOL * -before.slope;
    let mut h = step.h / MAX_GROWTH;
    for _ in 0..MAX_TRIALS {
        match try_step(h) {
            Ok(after) if descends(before, after) && is_flat(after) => return Ok(h),
            Ok(after @ Merit { slope, .. }) if !descends(before, after) || slope > 0.0 => {
                upper = UpperBracket::Rising { h, slope }
            }
            Ok(_) if h == step.h => return Ok(h),
            Ok(after) => (low, low_slope) = (h, after.slope),
            Err(_) => upper = UpperBracket::Wall { h },
        }
        h = match upper {
            UpperBracket::Unknown => (4.0 * h).min(step.h),
            UpperBracket::Wall { h: wall } if wall - low <= WALL_ACCURACY * wall => {
                low *= WALL_FRACTION;
                break;
            }
            UpperBracket::Rising { h: high, .. } if high - low <= SLOPE_TOL * high => break,
            UpperBracket::Rising { h: high, slope } if slope > 0.0 => {
                low + (high - low) * (low_slope / (low_slope - slope)).clamp(0.01, 0.99)
            }
            UpperBracket::Rising { h: high, .. } | UpperBracket::Wall { h: high } => {
                low.midpoint(high)
            }
        };
    }
    let h = if low > 0.0 { low } else { h };
    try_step(h).map(|_| h)
}

impl Method for SteepestDescent {
    fn start(&mut self, field: &mut dyn Field, at: &State, _: Tolerance) -> Result<f64, Error> {
        require_merit("steepest descent", field, at)?;
        Ok(MAX_GROWTH)
    }

    fn attempt(&mut self, field: &mut dyn Field, step: Step<'_>, to: &mut State) -> Attempt {
        if !step.is_retry {
            self.before = field.merit(step.from);
        }
        let Some(before) = self.before else {
            return Attempt::Refused(Refusal::Undefined);
        };
        let h = match search(field, step, before, to) {
            Ok(h) => h,
            Err(refusal) => return Attempt::Refused(refusal),
        };
        let next = MAX_GROWTH * h;
        match field.merit(step.from) {
            Some(after) if descends(before, after) => Attempt::Accepted { next },
            _ => Attempt::Inaccurate { retry: h },
        }
    }

    fn may_shorten(&self) -> bool {
        true
    }

    fn is_straight(&self) -> bool {
        true
    }

    fn interpolate(&self, from: &State, to: &State, theta: f64, y: &mut [f64]) {
        linear(from, to, theta, y);
    }
}
