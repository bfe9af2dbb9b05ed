//! Arithmetic on a number in each lane, written so that the compiler vectorises it.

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
    pub fn get(&self, lane: usize) -> bool {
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

/// Runs `work` with AVX2 if the processor has it. Whatever it calls must be inlined. Wider vectors
/// do too little for such loops to repay a third copy of the code.
#[inline(always)]
pub fn vectorised<R>(work: impl FnOnce() -> R) -> R {
    #[cfg(target_arch = "x86_64")]
    if let Some(simd) = pulp::x86::V3::try_new() {
        return simd.vectorize(work);
    }
    work()
}

/// Clears the upper parts of the vector registers, which faer's matrix products leave in use. Until
/// then the processor runs ordinary floating-point code at up to half its speed, and a
/// trace of a degenerate quadratic program takes 1.3 times as long.
#[inline]
pub fn leave_wide_vectors() {
    #[cfg(target_arch = "x86_64")]
    if let Some(simd) = pulp::x86::V3::try_new() {
        simd.avx._mm256_zeroupper();
    }
}

/// Runs `work`, on [`Lanes`] or a series, with the widest vectors, which the processor must
/// [have](has_lanes). No copy is compiled for other processors, which would be the largest copy.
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
