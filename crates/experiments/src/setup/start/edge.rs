//! The limit of a function at a bound where it has no value, as x·log x has none at 0.
//!
//! A variable that is held on its bound cannot come from inside, as it would along a flow. So where
//! a function fails there, it is evaluated a hair inside, and does not depend on that variable.

use std::cell::RefCell;

use flow::{Item, Undefined};

use super::walls::Wall;

/// The depth of that point at a bound of 0. Its inverse cube, in a second derivative, is a float.
const DEPTH: f64 = 1e-100;
/// At any other bound it is this share of the bound, as deep as a flow is ever evaluated.
const SHARE: f64 = 32.0 * f64::EPSILON;

pub(super) struct Edge {
    /// The value a hair inside, for each variable that is held.
    inside: Vec<Option<f64>>,
    x: RefCell<Vec<f64>>,
}

impl Edge {
    /// That of the bounds among these walls, of a problem with `n` variables.
    pub fn new(n: usize, walls: &[Wall]) -> Self {
        let mut inside = Vec::new();
        for wall in walls {
            if let Item::Variable(i) = wall.item {
                inside.resize(n, None);
                inside[i] = Some(wall.value + wall.inward * (DEPTH + SHARE * wall.value.abs()));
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

    /// Calls a `function` at `x`, or else a hair inside. It returns whether its results are finite.
    /// This returns whether the limit was taken.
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

    /// A value without what the depth has added to it, which matters where it should be 0.
    pub fn limit(value: f64) -> f64 {
        if value.abs() < DEPTH.sqrt() {
            0.0
        } else {
            value
        }
    }
}
