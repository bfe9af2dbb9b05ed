//! Finds the steps in which a field's merit function has risen, although it falls along the solution.
//!
//! A computed merit is noisy, by an amount that nobody states: its terms may cancel, or be in single
//! precision. No shorter step cures that. Slopes do not share the noise, so a rise counts only if a
//! slope between the step's ends accounts for it, as the mean value theorem says that one must.

use crate::field::{Field, Height, Refusal, State};
use crate::method::linear;

/// After so many bisections a piece of a step is as short as the rounding of the whole.
const MOST_BISECTIONS: u32 = f64::MANTISSA_DIGITS;
/// A slope accounts for a rise if it is this share of the mean slope. Noise is remembered with the
/// same room to spare.
const SHARE: f64 = 0.5;

/// The rounding of a sum of a few dozen terms, relative to their size.
const CANCELLED: f64 = 32.0 * f64::EPSILON;

#[derive(Default)]
pub(crate) struct Descent {
    /// The largest rise that no slope has accounted for.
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

impl Descent {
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
            || !self.is_accounted_for(field, chord, Height { rounding, ..after }, probe)?
        {
            return Ok(false);
        }
        // Where the solution itself climbs, against what the field has promised, so must a step.
        chord.visit(field, 0.0, probe)?;
        Ok(field.slope(&probe.dy) <= 0.0)
    }

    /// Bisects towards the rise, until it finds the slope or nothing is left of the rise.
    #[cold]
    fn is_accounted_for(
        &mut self,
        field: &mut impl Field,
        chord: Chord<'_>,
        after: Height,
        probe: &mut State,
    ) -> Result<bool, Refusal> {
        let (mut low, mut high) = ((0.0, chord.before.value), (1.0, after.value));
        let least_slope = SHARE * (high.1 - low.1);
        for _ in 0..MOST_BISECTIONS {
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
