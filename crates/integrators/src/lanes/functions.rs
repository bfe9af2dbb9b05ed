//! Elementary functions without branches, which the compiler can vectorise. Each reduces its
//! argument (Cody and Waite) and then sums a Taylor series.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_2_PI, FRAC_PI_2, LN_2, LOG2_E};

use super::numbers::Lanes;

/// The range of the exponential and the sine.
pub const LARGEST_ARGUMENT: f64 = 700.0;

const TWO_52: f64 = (1_u64 << 52) as f64;
/// Adding this leaves the nearest integer in the last bits.
const ROUNDER: f64 = 1.5 * (1_u64 << 52) as f64;
/// log 2 in two parts, of which the first has exact multiples.
const LN_2_HEAD: f64 = f64::from_bits(LN_2.to_bits() & !0xffff_ffff);
const LN_2_TAIL: f64 = (LN_2 - LN_2_HEAD) + 2.319_046_813_846_299_6e-17;
/// π/2 in three parts, likewise. The last is what rounding took from the constant.
const QUARTER_HEAD: f64 = f64::from_bits(FRAC_PI_2.to_bits() & !0xffff);
const QUARTER: [f64; 3] = [
    QUARTER_HEAD,
    FRAC_PI_2 - QUARTER_HEAD,
    6.123_233_995_736_766e-17,
];

/// 1/k!
const INVERSE_FACTORIALS: [f64; 18] = {
    let (mut values, mut k) = ([1.0; 18], 1);
    while k < values.len() {
        (values[k], k) = (values[k - 1] / k as f64, k + 1);
    }
    values
};

/// Σ coefficient(k)·xᵏ for k < 8, in pairs that do not wait for each other.
#[inline(always)]
fn series(x: f64, coefficient: impl Fn(usize) -> f64) -> f64 {
    let (pair, square) = (|k: usize| coefficient(k) + x * coefficient(k + 1), x * x);
    (pair(0) + square * pair(2)) + square * square * (pair(4) + square * pair(6))
}

impl Lanes {
    /// eˣ to about an ulp, for |x| up to [`LARGEST_ARGUMENT`]; beyond, the value at that limit.
    #[inline(always)]
    pub fn exp(self) -> Self {
        self.at_least(-LARGEST_ARGUMENT)
            .at_most(LARGEST_ARGUMENT)
            .map(
                #[inline(always)]
                |x| {
                    let shifted = x * LOG2_E + ROUNDER;
                    let k = shifted - ROUNDER;
                    let r = (x - k * LN_2_HEAD) - k * LN_2_TAIL;
                    // Taylor's series to r¹³, in pairs that do not wait for each other.
                    let (r2, r4) = (r * r, (r * r) * (r * r));
                    let pair = |factorial: f64, next: f64| {
                        1.0 / factorial + r * (1.0 / (factorial * next))
                    };
                    let tail = (pair(2.0, 3.0) + r2 * pair(24.0, 5.0))
                        + r4 * ((pair(720.0, 7.0) + r2 * pair(40_320.0, 9.0))
                            + r4 * (pair(3_628_800.0, 11.0) + r2 * pair(479_001_600.0, 13.0)));
                    let power_of_two = f64::from_bits(shifted.to_bits().wrapping_add(1023) << 52);
                    (1.0 + (r + r2 * tail)) * power_of_two
                },
            )
    }

    /// log x to within 0.03, read off the bits of a positive x: enough to choose a step by.
    #[inline(always)]
    pub(super) fn rough_log(self) -> Self {
        self.map(|x| {
            let leading_bits = f64::from_bits(x.to_bits() >> 32 | TWO_52.to_bits()) - TWO_52;
            (leading_bits / f64::from(1 << 20) - 1022.957) * LN_2
        })
    }

    /// log x to about an ulp, for a positive, normal x.
    #[inline(always)]
    pub fn ln(self) -> Self {
        self.map(
            #[inline(always)]
            |x| {
                // x = 2ᵏ·(1 + f) with 1 + f between 1/√2 and √2, and log(1 + f) = 2·atanh s.
                let bits = (x.to_bits()).wrapping_add(1_f64.to_bits() - FRAC_1_SQRT_2.to_bits());
                let k = f64::from_bits(bits >> 52 | TWO_52.to_bits()) - (TWO_52 + 1023.0);
                let f = f64::from_bits((bits & ((1 << 52) - 1)) + FRAC_1_SQRT_2.to_bits()) - 1.0;
                let s = f / (2.0 + f);
                let square = s * s;
                let later = series(square, |k| 2.0 / (2 * k + 7) as f64);
                let tail = square * (2.0 / 3.0 + square * (2.0 / 5.0 + square * later));
                k * LN_2_HEAD + (f - (s * (f - tail) - k * LN_2_TAIL))
            },
        )
    }

    /// log(1 + x), where 1 + x is positive and normal.
    #[inline(always)]
    pub fn ln_1p(self) -> Self {
        let sum = self + 1.0;
        sum.ln() + (self - (sum - 1.0)) / sum
    }

    /// sin(x + `quarters`·π/2) to about an ulp, for |x| up to [`LARGEST_ARGUMENT`].
    #[inline(always)]
    pub fn sin_turned(self, quarters: u64) -> Self {
        self.map(
            #[inline(always)]
            |x| {
                let shifted = x * FRAC_2_PI + ROUNDER;
                let k = shifted - ROUNDER;
                let r = ((x - k * QUARTER[0]) - k * QUARTER[1]) - k * QUARTER[2];
                let minus_square = -r * r;
                let tail = |first: usize| {
                    minus_square * series(minus_square, |k| INVERSE_FACTORIALS[first + 2 * k])
                };
                let quadrant = shifted.to_bits().wrapping_add(quarters);
                let (sine, cosine) = (r + r * tail(3), 1.0 + tail(2));
                let value = if quadrant & 1 == 0 { sine } else { cosine };
                f64::from_bits(value.to_bits() ^ (quadrant & 2) << 62)
            },
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn exp_and_log_are_as_accurate_as_they_say() {
        for k in -20_000..20_000 {
            let x = f64::from(k) * 0.0349;
            let found = Lanes::from(x).exp();
            assert!(
                (found.0[3] / x.exp() - 1.0).abs() <= 2.0 * f64::EPSILON,
                "{x}"
            );
            assert!((found.rough_log().0[7] - x).abs() < 0.031, "{x}");
        }
        assert!(Lanes::from(f64::NAN).exp().0[0].is_nan());
    }
}
