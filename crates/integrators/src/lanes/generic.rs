//! Arithmetic that is generic over a single number and a number in each lane.

use std::ops::{Add, AddAssign, Div, Mul, Sub};

use super::numbers::Lanes;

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
    /// Adds a·b with one rounding. It is slow unless the processor [has lanes](super::has_lanes).
    fn add_product(&mut self, a: Self, b: Self);
}

impl Number for f64 {
    #[inline(always)]
    fn add_product(&mut self, a: Self, b: Self) {
        *self = a.mul_add(b, *self);
    }
}

impl Number for Lanes {
    #[inline(always)]
    fn add_product(&mut self, a: Self, b: Self) {
        Self::add_product(self, a, b);
    }
}
