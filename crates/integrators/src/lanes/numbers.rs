//! Arithmetic on a number in each lane, written so that the compiler vectorises it.

use std::f64::consts::{LN_2, LOG2_E};
use std::ops::{Add, AddAssign, BitAnd, BitOr, Div, Mul, Neg, Not, Sub, SubAssign};

/// Several vectors' worth, so that their latencies overlap.
pub const LANES: usize = 16;

/// A number in each lane.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[repr(align(64))]
pub struct Lanes(pub [f64; LANES]);

/// A boolean in each lane, as all ones or all zeros.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(align(64))]
pub struct Mask([u64; LANES]);

/// The array of `$value` for each `$lane`. It is written out, because the kernels hold thousands of
/// these, and the compiler is slow to unroll so many loops.
macro_rules! each {
    (|$lane:ident| $value:expr) => {
        each!($lane, $value, 0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15)
    };
    ($lane:ident, $value:expr, $($index:literal)+) => {{
        // This keeps the compiler from vectorising a loop over many `Lanes` too, which it does by
        // gathering, at several times the cost.
        std::hint::black_box(());
        [$({
            let $lane = $index;
            $value
        }),+]
    }};
}

macro_rules! lanewise {
    ($type:ident, $($trait:ident $method:ident $sign:tt),+) => {$(
        impl<T: Into<$type>> $trait<T> for $type {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: T) -> Self {
                let other = other.into();
                Self(each!(|lane| self.0[lane] $sign other.0[lane]))
            }
        }
    )+};
}

lanewise!(Lanes, Add add +, Sub sub -, Mul mul *, Div div /);
lanewise!(Mask, BitAnd bitand &, BitOr bitor |);

impl From<f64> for Lanes {
    #[inline(always)]
    fn from(value: f64) -> Self {
        Self([value; LANES])
    }
}

impl AddAssign for Lanes {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl SubAssign for Lanes {
    #[inline(always)]
    fn sub_assign(&mut self, other: Self) {
        *self = *self - other;
    }
}

impl Neg for Lanes {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        Self(each!(|lane| -self.0[lane]))
    }
}

impl Not for Mask {
    type Output = Self;

    #[inline(always)]
    fn not(self) -> Self {
        Self(each!(|lane| !self.0[lane]))
    }
}

impl Lanes {
    /// Zero in every lane.
    pub const ZERO: Self = Self([0.0; LANES]);

    /// `function` of each lane.
    #[inline(always)]
    pub fn map(mut self, function: impl Fn(f64) -> f64) -> Self {
        std::hint::black_box(());
        for value in &mut self.0 {
            *value = function(*value);
        }
        self
    }

    /// Adds a·b with one rounding. It is slow unless the processor [has lanes](has_lanes).
    #[inline(always)]
    pub fn add_product(&mut self, a: Self, b: impl Into<Self>) {
        let (b, sum) = (b.into(), *self);
        self.0 = each!(|lane| a.0[lane].mul_add(b.0[lane], sum.0[lane]));
    }

    /// The absolute values.
    #[inline(always)]
    pub fn abs(self) -> Self {
        Self(each!(|lane| self.0[lane].abs()))
    }

    /// Where this is less than `other`. A NaN is not.
    #[inline(always)]
    pub fn below(self, other: impl Into<Self>) -> Mask {
        let (ours, theirs) = (self.0, other.into().0);
        Mask(each!(|k| u64::from(ours[k] < theirs[k]).wrapping_neg()))
    }

    /// Where this is greater than `other`. A NaN is not.
    #[inline(always)]
    pub fn above(self, other: impl Into<Self>) -> Mask {
        other.into().below(self)
    }

    /// The greater of the two, or this if either is NaN.
    #[inline(always)]
    pub fn at_least(self, other: impl Into<Self>) -> Self {
        let greater = |own: f64, other: f64| if other > own { other } else { own };
        let (ours, theirs) = (self.0, other.into().0);
        Self(each!(|k| greater(ours[k], theirs[k])))
    }

    /// The lesser of the two, or this if either is NaN.
    #[inline(always)]
    pub fn at_most(self, other: impl Into<Self>) -> Self {
        let lesser = |own: f64, other: f64| if other < own { other } else { own };
        let (ours, theirs) = (self.0, other.into().0);
        Self(each!(|k| lesser(ours[k], theirs[k])))
    }

    /// eˣ to about an ulp, for x from −700 to 700; beyond, the value at the nearer of those.
    #[inline(always)]
    pub fn exp(self) -> Self {
        /// Adding this leaves the nearest integer in the last bits.
        const ROUNDER: f64 = 1.5 * (1_u64 << 52) as f64;
        /// log 2 in two parts, of which the first has exact multiples.
        const LN_2_HEAD: f64 = f64::from_bits(LN_2.to_bits() & !0xffff_ffff);
        const LN_2_TAIL: f64 = (LN_2 - LN_2_HEAD) + 2.319_046_813_846_299_6e-17;
        self.at_least(-700.0).at_most(700.0).map(
            #[inline(always)]
            |x| {
                let shifted = x * LOG2_E + ROUNDER;
                let k = shifted - ROUNDER;
                let r = (x - k * LN_2_HEAD) - k * LN_2_TAIL;
                // Taylor's series to r¹³, in pairs that do not wait for each other.
                let (r2, r4) = (r * r, (r * r) * (r * r));
                let pair =
                    |factorial: f64, next: f64| 1.0 / factorial + r * (1.0 / (factorial * next));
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
        const TWO_52: f64 = (1_u64 << 52) as f64;
        self.map(|x| {
            let leading_bits = f64::from_bits(x.to_bits() >> 32 | TWO_52.to_bits()) - TWO_52;
            (leading_bits / f64::from(1 << 20) - 1022.957) * LN_2
        })
    }
}

impl Mask {
    /// True in every lane.
    pub const ALL: Self = Self([u64::MAX; LANES]);

    /// `yes` where this holds, and `no` elsewhere.
    #[inline(always)]
    pub fn choose(self, yes: impl Into<Lanes>, no: impl Into<Lanes>) -> Lanes {
        let (yes, no) = (yes.into().0, no.into().0);
        Lanes(each!(|k| {
            f64::from_bits(self.0[k] & yes[k].to_bits() | !self.0[k] & no[k].to_bits())
        }))
    }

    /// Whether it holds in some lane.
    #[inline(always)]
    pub fn any(self) -> bool {
        self.0.iter().fold(0, |any, bits| any | bits) != 0
    }

    /// Whether it holds in this lane.
    #[inline(always)]
    pub fn get(self, lane: usize) -> bool {
        self.0[lane] != 0
    }

    /// Sets one lane.
    pub fn set(&mut self, lane: usize, holds: bool) {
        self.0[lane] = u64::from(holds).wrapping_neg();
    }
}

/// Whether every value is finite. It has no branch, so that it is done in vectors.
#[inline(always)]
pub fn are_finite(values: &[f64]) -> bool {
    // Zero times a number is NaN unless the number is finite.
    let zeros = values.iter().map(|value| (0.0 * value).to_bits());
    zeros.fold(0, u64::bitor) << 1 == 0
}

/// Whether the processor has vectors with a fused multiply–add.
pub fn has_lanes() -> bool {
    !matches!(pulp::Arch::new(), pulp::Arch::Scalar)
}

/// Runs `work` with the widest vectors that the processor has. Whatever it calls must be inlined.
#[inline(always)]
pub fn vectorised<R>(work: impl FnOnce() -> R) -> R {
    pulp::Arch::new().dispatch(work)
}

/// [`vectorised`] for work on [`Lanes`] that runs only if the processor [has them](has_lanes). No copy is
/// compiled for other processors, which would be the largest copy.
#[inline(always)]
pub fn in_lanes<R>(work: impl FnOnce() -> R) -> R {
    struct VectorsOnly<F>(F);

    impl<R, F: FnOnce() -> R> pulp::WithSimd for VectorsOnly<F> {
        type Output = R;

        #[inline(always)]
        fn with_simd<S: pulp::Simd>(self, _: S) -> R {
            assert!(!S::IS_SCALAR, "lanes need a processor with vectors");
            (self.0)()
        }
    }

    pulp::Arch::new().dispatch(VectorsOnly(work))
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
