//! Detects steps that raise a field's merit function, which falls along the exact solution.
//!
//! A computed merit has noise of unknown size: its terms may cancel, or be in single precision.
//! Shortening the step does not cure that. Slopes do not share the noise. So a rise counts only if
//! there is a matching positive slope between the step's ends, as the mean value theorem requires
//! of a real rise.
//!
//! A smaller rise is always allowed: the field's own rounding, plus 64 machine epsilons of
//! √(|F|·M), where M is the largest |F| so far. That term is the rounding of a sum of squares.

use crate::field::{Field, Height, Refusal, State};
use crate::method::linear;

/// After this many bisections, an interval is as short as the rounding of the whole step.
const MAX_BISECTIONS: u32 = f64::MANTISSA_DIGITS;
/// A slope confirms a rise if it is this fraction of the mean slope. The same margin applies when a
/// rise is compared with the noise seen so far.
const SLOPE_FRACTION: f64 = 0.5;

/// The rounding of a sum of a few dozen terms, relative to their size.
const CANCELLED: f64 = 32.0 * f64::EPSILON;

#[derive(Default)]
pub(crate) struct MonotonicityCheck {
    /// The largest rise that no slope has confirmed.
    noise: f64,
    /// The largest size that the merit has had.
    largest: f64,
}

/// A step, and the merit at its start.
#[derive(Clone, Copy)]
pub(crate) struct Chord<'a> {
    pub from: &'a State,
    pub to: &'a State,
    pub before: Height,
}

impl Chord<'_> {
    /// The slope of the merit along the chord, at the point last evaluated.
    fn slope(self, field: &impl Field, probe: &mut State) -> f64 {
        let changes = self.to.y.iter().zip(&self.from.y);
        (probe.dy.iter_mut().zip(changes)).for_each(|(dy, (to, from))| *dy = to - from);
        field.slope(&probe.dy)
    }

    /// Evaluates the field a fraction `theta` along the chord, and returns the merit there.
    fn visit(self, field: &mut impl Field, theta: f64, probe: &mut State) -> Result<f64, Refusal> {
        probe.t = self.from.t + theta * (self.to.t - self.from.t);
        linear(self.from, self.to, theta, &mut probe.y);
        field.settle(probe)?;
        Ok(field.height().ok_or(Refusal::Undefined)?.value)
    }
}

impl MonotonicityCheck {
    /// Whether the merit has risen in a step whose end is the point last evaluated. Other points
    /// may be evaluated, in `probe`.
    #[inline]
    pub fn has_risen(
        &mut self,
        field: &mut impl Field,
        chord: Chord<'_>,
        probe: &mut State,
    ) -> Result<bool, Refusal> {
        let Some(after) = field.height() else {
            return Ok(false);
        };
        self.largest = self.largest.max(chord.before.value.abs());
        if after.value <= chord.before.value {
            return Ok(false);
        }
        // A sum of squares r² is off by 2r·δr, where δr is the rounding of terms that have cancelled.
        let of_squares = 2.0 * after.value.abs().sqrt() * CANCELLED * self.largest.sqrt();
        let rounding = chord.before.rounding.max(after.rounding) + of_squares;
        if after.value - chord.before.value <= rounding
            || !self.is_real_rise(field, chord, Height { rounding, ..after }, probe)?
        {
            return Ok(false);
        }
        // If the field itself points uphill at the start, no shorter step would help.
        chord.visit(field, 0.0, probe)?;
        Ok(field.slope(&probe.dy) <= 0.0)
    }

    /// Bisects towards the rise. Returns true on finding a slope that confirms it, and false if
    /// what remains of the rise is rounding.
    #[cold]
    fn is_real_rise(
        &mut self,
        field: &mut impl Field,
        chord: Chord<'_>,
        after: Height,
        probe: &mut State,
    ) -> Result<bool, Refusal> {
        let (mut low, mut high) = ((0.0, chord.before.value), (1.0, after.value));
        let least_slope = SLOPE_FRACTION * (high.1 - low.1);
        for _ in 0..MAX_BISECTIONS {
            if chord.slope(field, probe) > least_slope {
                return Ok(true);
            } else if least_slope <= self.noise || high.1 - low.1 <= after.rounding {
                break;
            }
            let theta = f64::midpoint(low.0, high.0);
            let middle = (theta, chord.visit(field, theta, probe)?);
            match middle.1 - low.1 > high.1 - middle.1 {
                true => high = middle,
                false => low = middle,
            }
        }
        if least_slope > self.noise {
            self.noise = after.value - chord.before.value;
        }
        Ok(false)
    }
}
