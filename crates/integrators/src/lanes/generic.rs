//! Arithmetic that is generic over a single number and a number in each lane.

use std::ops::{Add, AddAssign, Div, Mul, Sub};

use super::numbers::{Lanes, vectorised};

/// A number, or one in each lane.
pub trait Number:
    Copy
    + From<f64>
    + Add<Output = Self>
    + AddAssign
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Mul<f64, Output = Self>
    + Div<Output = Self>
{
    /// Adds a·b.
    fn add_product(&mut self, a: Self, b: Self);
}

impl Number for f64 {
    #[inline(always)]
    fn add_product(&mut self, a: Self, b: Self) {
        *self += a * b;
    }
}

impl Number for Lanes {
    #[inline(always)]
    fn add_product(&mut self, a: Self, b: Self) {
        Self::add_product(self, a, b);
    }
}

/// An array of long sums, computed in blocks of as many sums as fit in registers.
pub trait InBlocks<T: Number> {
    /// Adds the terms of the sums from `first` on.
    fn add<const COUNT: usize>(&self, first: usize, sums: &mut [T; COUNT]);

    /// Adds every sum to its entry of `out`.
    #[inline(always)]
    fn add_to(&self, out: &mut [T]) {
        in_blocks::<T, false>(self, out);
    }

    /// Writes every sum to its entry of `out`.
    #[inline(always)]
    fn write(&self, out: &mut [T]) {
        in_blocks::<T, true>(self, out);
    }
}

macro_rules! blocks_of {
    ($sums:ident, $out:ident, $($count:literal)+) => {{
        let mut first = 0;
        $(while let Some(out) = $out[first..].first_chunk_mut::<$count>() {
            let mut block = if REPLACES { [T::from(0.0); $count] } else { *out };
            $sums.add(first, &mut block);
            (*out, first) = (block, first + $count);
        })+
    }};
}

#[inline(always)]
fn in_blocks<T: Number, const REPLACES: bool>(sums: &(impl InBlocks<T> + ?Sized), out: &mut [T]) {
    if size_of::<T>() > size_of::<f64>() {
        blocks_of!(sums, out, 3 2 1);
    } else if out.len() < 8 {
        blocks_of!(sums, out, 5 4 2 1);
    } else {
        in_long_blocks::<T, REPLACES>(sums, out);
    }
}

#[inline(never)]
fn in_long_blocks<T: Number, const REPLACES: bool>(
    sums: &(impl InBlocks<T> + ?Sized),
    out: &mut [T],
) {
    vectorised(
        #[inline(always)]
        || blocks_of!(sums, out, 32 16 8 4 1),
    );
}
