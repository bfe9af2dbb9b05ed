//! The limit of a function at a bound where it has no value, as x·log x has none at 0.
//!
//! Along a flow a variable approaches its bound from inside, but a variable that is held there is
//! exactly on it. So where a function fails at such a point, it is evaluated with the held
//! variables moved just inside, and its derivatives in those variables are taken as 0.

use std::cell::RefCell;

use flow::{Item, Undefined};

use super::walls::Wall;

/// How far inside a bound of 0 that point lies. The inverse cube, which a second derivative may
/// hold, does not overflow.
const INSET: f64 = 1e-100;
/// At any other bound the distance is this share of the bound, the nearest that a flow is ever
/// evaluated.
const RELATIVE_INSET: f64 = 32.0 * f64::EPSILON;

pub(super) struct BoundLimit {
    /// The value just inside its bound, for each variable that is held.
    inside: Vec<Option<f64>>,
    x: RefCell<Vec<f64>>,
}

impl BoundLimit {
    /// Holds the variables whose bounds are among these `walls`, in a problem with `n` variables.
    pub fn new(n: usize, walls: &[Wall]) -> Self {
        let mut inside = Vec::new();
        for wall in walls {
            if let Item::Variable(i) = wall.item {
                inside.resize(n, None);
                inside[i] =
                    Some(wall.value + wall.inward * (INSET + RELATIVE_INSET * wall.value.abs()));
            }
        }
        let x = RefCell::new(vec![0.0; inside.len()]);
        Self { inside, x }
    }

    pub fn is_empty(&self) -> bool {
        self.inside.is_empty()
    }

    pub fn holds(&self, i: usize) -> bool {
        self.inside[i].is_some()
    }

    /// Calls `function` at `x`, and again just inside the held bounds if that fails. `function`
    /// returns whether its results are finite. This returns whether the second call was made.
    pub fn evaluate(
        &self,
        x: &[f64],
        mut function: impl FnMut(&[f64]) -> Result<bool, Undefined>,
    ) -> Result<bool, Undefined> {
        let outcome = function(x);
        if self.is_empty() || outcome == Ok(true) {
            return outcome.map(|_| false);
        }
        let nearby = &mut *self.x.borrow_mut();
        for ((nearby, inside), x) in nearby.iter_mut().zip(&self.inside).zip(x) {
            *nearby = inside.unwrap_or(*x);
        }
        function(nearby).map(|_| true)
    }

    /// Rounds to 0 a value so small that it can only come from the inset.
    pub fn without_inset(value: f64) -> f64 {
        let is_negligible = value.abs() < INSET.sqrt();
        if is_negligible { 0.0 } else { value }
    }
}
