//! The steepest-descent version of Euler's scheme, from section 3.

use crate::error::Error;
use crate::euler::{descends, require_merit};
use crate::field::{Field, Merit, Refusal, State};
use crate::method::{Attempt, Method, Step, linear};
use crate::plan::Tolerance;

/// The search ends when the slope has fallen to this part of its first value.
const FLAT: f64 = 1e-6;
/// A wall is located to this relative accuracy.
const WALL_ACCURACY: f64 = 0.02;
/// How far to go towards a wall that comes before the minimum. Longer steps of affine scaling can
/// converge to a vertex that is not optimal; Tsuchiya and Muramatsu (1995) prove 2/3 safe.
const WALL_FRACTION: f64 = 2.0 / 3.0;
/// The search looks at most this many times further than the last step went.
const REACH: f64 = 1e4;
const MOST_TRIALS: usize = 60;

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
enum Beyond {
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
    let (mut low, mut low_slope, mut beyond) = (0.0, before.slope, Beyond::Unknown);
    let mut h = step.h / REACH;
    for _ in 0..MOST_TRIALS {
        match try_step(h) {
            Ok(after) if !descends(before, after) => {
                beyond = Beyond::Rising {
                    h,
                    slope: after.slope,
                }
            }
            Ok(after) if before.slope < 0.0 && after.slope.abs() <= FLAT * -before.slope => {
                return Ok(h);
            }
            Ok(after) if after.slope > 0.0 => {
                beyond = Beyond::Rising {
                    h,
                    slope: after.slope,
                }
            }
            Ok(_) if h == step.h => return Ok(h),
            Ok(after) => (low, low_slope) = (h, after.slope),
            Err(_) => beyond = Beyond::Wall { h },
        }
        h = match beyond {
            Beyond::Unknown => (4.0 * h).min(step.h),
            Beyond::Wall { h: wall } if wall - low <= WALL_ACCURACY * wall => {
                low *= WALL_FRACTION;
                break;
            }
            Beyond::Rising { h: high, .. } if high - low <= FLAT * high => break,
            Beyond::Rising { h: high, slope } if slope > 0.0 => {
                low + (high - low) * (low_slope / (low_slope - slope)).clamp(0.01, 0.99)
            }
            Beyond::Rising { h: high, .. } | Beyond::Wall { h: high } => low.midpoint(high),
        };
    }
    let h = if low > 0.0 { low } else { h };
    try_step(h).map(|_| h)
}

impl Method for SteepestDescent {
    fn start(&mut self, field: &mut dyn Field, at: &State, _: Tolerance) -> Result<f64, Error> {
        require_merit("steepest descent", field, at)?;
        Ok(REACH)
    }

    fn attempt(&mut self, field: &mut dyn Field, step: Step<'_>, to: &mut State) -> Attempt {
        if !step.is_retry {
            self.before = field.merit(step.from);
        }
        let Some(before) = self.before else {
            return Attempt::Refused(Refusal::Undefined);
        };
        match search(field, step, before, to) {
            Ok(h)
                if field
                    .merit(step.from)
                    .is_some_and(|after| descends(before, after)) =>
            {
                Attempt::Accepted { next: REACH * h }
            }
            Ok(h) => Attempt::Inaccurate { retry: h },
            Err(refusal) => Attempt::Refused(refusal),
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
