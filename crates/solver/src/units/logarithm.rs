//! Logarithms to base 2, read from the bits of a number. They are exact at the powers of 2, and
//! elsewhere as accurate as a fit of units needs.

const FRACTION_BITS: u32 = f64::MANTISSA_DIGITS - 1;
const BIAS: f64 = (f64::MAX_EXP - 1) as f64;
const ONE_OCTAVE: f64 = (1_u64 << FRACTION_BITS) as f64;

/// log₂|`x`| within 0.002, for a normal number.
pub(super) fn log2(x: f64) -> f64 {
    let bits = x.abs().to_bits().cast_signed();
    let fraction = (bits & ((1 << FRACTION_BITS) - 1)) as f64 / ONE_OCTAVE;
    let bulge = fraction * (1.0 - fraction) * (0.4228 - 0.1563 * fraction);
    (bits >> FRACTION_BITS) as f64 - BIAS + fraction + bulge
}

/// 2ˣ within 7%, for |`x`| up to 1,000.
pub(super) fn exp2(x: f64) -> f64 {
    f64::from_bits(((x + BIAS) * ONE_OCTAVE) as u64)
}

/// The power of 2 whose logarithm is nearest to `x`.
pub(super) fn nearest_power(x: f64) -> f64 {
    f64::from_bits(((x + BIAS + 0.5) as u64) << FRACTION_BITS)
}

#[test]
fn agrees_with_the_standard_library() {
    for x in (-30_000..30_000).map(|k| f64::from(k) / 101.0) {
        assert!((log2(-x.exp2()) - x).abs() < 0.002);
        assert!((exp2(x) / x.exp2() - 1.0).abs() < 0.07);
        assert_eq!(nearest_power(x), x.round().exp2());
        assert_eq!(log2(nearest_power(x)), x.round());
    }
}
