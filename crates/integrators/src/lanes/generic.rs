//! What is written once for one solution and for many in lanes.

use std::ops::{Add, AddAssign, Mul};

use super::numbers::Lanes;

/// A number, or one in each lane.
pub trait Number:
    Copy + From<f64> + Add<Output = Self> + AddAssign + Mul<Output = Self> + Mul<f64, Output = Self>
{
}

impl Number for f64 {}
impl Number for Lanes {}

/// An array of long sums, of which as many are formed at a time as the registers hold.
pub trait InBlocks<T: Number> {
    /// Adds the terms of the sums from `first` on.
    fn add<const COUNT: usize>(&self, first: usize, sums: &mut [T; COUNT]);

    /// Adds them all to `out`.
    #[inline(always)]
    fn add_to(&self, out: &mut [T]) {
        in_blocks::<T, false>(self, out);
    }

    /// Replaces `out` by them.
    #[inline(always)]
    fn write(&self, out: &mut [T]) {
        in_blocks::<T, true>(self, out);
    }
}

#[inline(always)]
fn in_blocks<T: Number, const REPLACES: bool>(sums: &(impl InBlocks<T> + ?Sized), out: &mut [T]) {
    let mut first = 0;
    macro_rules! blocks_of {
        ($($count:literal)+) => {{$(
            while let Some(out) = out[first..].first_chunk_mut::<$count>() {
                let mut block = if REPLACES { [T::from(0.0); $count] } else { *out };
                sums.add(first, &mut block);
                (*out, first) = (block, first + $count);
            }
        )+}};
    }
    match size_of::<T>() == size_of::<f64>() {
        true => blocks_of!(32 8 4 1),
        false => blocks_of!(2 1),
    }
}
