//! The lengths that suit differences of a function with a given noise.

use relaxflow::Bounds;

/// What a function's relative noise ε allows. The figures are those of double precision.
#[derive(Clone, Copy)]
pub struct Grain {
    pub noise: f64,
    /// The usual probe as a share of its variable. ε^⅓ = 6·10⁻⁶ balances truncation against rounding.
    pub share: f64,
    /// A probe that shows no change grows up to this share of its variable, or of 1.
    longest_share: f64,
    /// A term of the series that is below this share of the one before it shows that the probe is short.
    pub slight: f64,
    /// The relative error that rounding may put into a slope.
    pub blur: f64,
    /// The error of a slope may move a minimum by this share of its variable.
    pub shift: f64,
    /// A probe shorter than this may be lost among terms that cancel, whose rounding no value shows.
    pub suspect: f64,
    /// The relative error that a difference usually has.
    pub error: f64,
}

/// The usual probe of one variable, and the longest with which to look for a change.
#[derive(Clone, Copy)]
pub struct Lengths {
    pub usual: f64,
    pub longest: f64,
}

impl Grain {
    const DOUBLE: Self = Self {
        noise: f64::EPSILON,
        share: 6e-6,
        longest_share: 1e-3,
        slight: 1e-4,
        blur: 1e-9,
        shift: 1e-9,
        suspect: 6e-8,
        error: 1e-10,
    };

    /// The figures are powers of the noise, but a minimum may move only by the noise itself.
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
            slight: double.slight.powf(power),
            blur: double.blur.powf(power),
            shift: double.shift.max(noise),
            suspect: double.suspect.powf(power),
            error: double.error.powf(power),
        }
    }

    /// For a variable of this `size`.
    pub fn lengths(&self, size: f64, bounds: Bounds) -> Lengths {
        let most = (bounds.upper - bounds.lower) / 4.0;
        Lengths {
            usual: most.min(self.share * size),
            longest: most.min(self.longest_share * size.max(1.0)),
        }
    }
}
