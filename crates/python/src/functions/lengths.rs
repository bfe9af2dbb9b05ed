//! The steps that suit finite differences of a function with a given noise.

use relaxflow::Bounds;

/// Steps and thresholds for a function whose relative noise is ε.
#[derive(Clone, Copy)]
pub struct StepRules {
    pub noise: f64,
    /// The usual step, as a share of its variable. ε^⅓ balances truncation against rounding, and is
    /// 6·10⁻⁶ in double precision.
    pub share: f64,
    /// A step that shows no change grows up to this share of max(|x|, 1).
    longest_share: f64,
    /// A step is short enough if the second difference is below this share of the first.
    pub negligible: f64,
    /// The relative error that rounding may put into a slope.
    pub slope_rounding: f64,
    /// The error of a slope may move a minimum by this share of its variable.
    pub minimum_shift: f64,
    /// A shorter step is always checked against another. Its effect may be lost among terms that
    /// cancel, whose rounding the value does not show.
    pub shortest_trusted: f64,
    /// The relative error that a difference usually has.
    pub error: f64,
}

/// The usual step of one variable, and the longest step with which to look for a change.
#[derive(Clone, Copy)]
pub struct Lengths {
    pub usual: f64,
    pub longest: f64,
}

impl StepRules {
    const DOUBLE: Self = Self {
        noise: f64::EPSILON,
        share: 6e-6,
        longest_share: 1e-3,
        negligible: 1e-4,
        slope_rounding: 1e-9,
        minimum_shift: 1e-9,
        shortest_trusted: 6e-8,
        error: 1e-10,
    };

    /// Each figure is the same power of the `noise` as it is of ε in double precision. The
    /// exception is `minimum_shift`, which need only be as large as the noise itself.
    pub fn new(noise: f64) -> Self {
        let double = Self::DOUBLE;
        if noise <= double.noise {
            return double;
        }
        let power = noise.log(double.noise);
        Self {
            noise,
            share: double.share.powf(power),
            longest_share: double.longest_share.powf(power),
            negligible: double.negligible.powf(power),
            slope_rounding: double.slope_rounding.powf(power),
            minimum_shift: double.minimum_shift.max(noise),
            shortest_trusted: double.shortest_trusted.powf(power),
            error: double.error.powf(power),
        }
    }

    /// The steps for a variable of this `size`.
    pub fn lengths(&self, size: f64, bounds: Bounds) -> Lengths {
        let most = (bounds.upper - bounds.lower) / 4.0;
        Lengths {
            usual: most.min(self.share * size),
            longest: most.min(self.longest_share * size.max(1.0)),
        }
    }
}
