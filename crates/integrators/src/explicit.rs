//! The explicit steps of [`Auto`](crate::Auto), by the method of the highest order that the field
//! allows.
//!
//! A kink, or noise in the field, defeats a high order. [`Dopri5`] then takes over for a while, and
//! for twice as long each time.

use crate::continuation;
use crate::error::Error;
use crate::field::{Field, State};
use crate::method::{Attempt, Method, Step, hermite};
use crate::plan::Tolerance;
use crate::runge_kutta::{Dop853, Dopri5};
use crate::taylor::Taylor;

/// A step counts as stiff if hλ exceeds this fraction of the method's stability limit.
const STIFF_FRACTION: f64 = 2.0 / 3.0;
/// A high-order step costs about as much as this many steps of order 5.
const HIGH_ORDER_COST: f64 = 2.0;
/// After this many rejections of one high-order step, the field is taken to have a kink.
const MAX_HIGH_ORDER_REJECTIONS: u32 = 3;
/// A series has no kink, and a shorter step reuses its terms. So more rejections point to noise.
const MAX_SERIES_REJECTIONS: u32 = 5;
/// A step of continuation has no error to defeat, so it may be shortened this often.
const MAX_CONTINUATION_REJECTIONS: u32 = 32;
/// The steps of order 5 that follow the first kink.
const FIRST_RETREAT: u32 = 16;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
enum Kind {
    Continuation,
    Series,
    HighOrder,
    #[default]
    LowOrder,
}

#[derive(Debug, Default)]
pub(crate) struct Explicit {
    /// Whether it keeps to order 5.
    pub is_plain: bool,
    best: Kind,
    used: Kind,
    series: Taylor,
    high_order: Dop853,
    low_order: Dopri5,
    /// The length of the last retreat to order 5, and how many of its steps are left.
    retreat: u32,
    steps_left: u32,
}

impl Explicit {
    pub fn start(
        &mut self,
        field: &mut dyn Field,
        at: &State,
        tolerance: Tolerance,
    ) -> Result<f64, Error> {
        let h;
        (self.best, h) = if self.is_plain || !field.is_smooth() {
            (Kind::LowOrder, self.low_order.start(field, at, tolerance))
        } else if let Some(h) = continuation::first_step(at).filter(|_| field.settles_exactly()) {
            (Kind::Continuation, Ok(h))
        } else if let Ok(h) = self.series.start(field, at, tolerance) {
            (Kind::Series, Ok(h))
        } else {
            (Kind::HighOrder, self.high_order.start(field, at, tolerance))
        };
        if self.best != Kind::LowOrder {
            self.low_order.prepare(at);
        }
        (self.used, self.retreat) = (self.best, FIRST_RETREAT / 2);
        h
    }

    /// Begins again after an event, at order 5.
    pub fn restart(
        &mut self,
        field: &mut dyn Field,
        at: &State,
        tolerance: Tolerance,
    ) -> Result<f64, Error> {
        self.retreat();
        self.low_order.start(field, at, tolerance)
    }

    /// Turns to order 5 for a while.
    pub fn retreat(&mut self) {
        self.retreat = self.retreat.saturating_mul(2);
        (self.used, self.steps_left) = (Kind::LowOrder, self.retreat);
    }

    /// Tries a step that has had so many `rejections`.
    pub fn attempt(
        &mut self,
        field: &mut dyn Field,
        (step, rejections): (Step<'_>, u32),
        to: &mut State,
    ) -> Attempt {
        match self.used {
            Kind::LowOrder if step.is_retry => {}
            Kind::LowOrder if self.steps_left == 0 => self.used = self.best,
            Kind::LowOrder => self.steps_left -= 1,
            Kind::Continuation if rejections < MAX_CONTINUATION_REJECTIONS => {}
            Kind::Series if rejections < MAX_SERIES_REJECTIONS => {}
            Kind::HighOrder if rejections < MAX_HIGH_ORDER_REJECTIONS => {}
            _ => self.retreat(),
        }
        match self.used {
            Kind::Continuation => continuation::attempt(field, step, to),
            Kind::Series => self.series.attempt(field, step, to),
            Kind::HighOrder => self.high_order.attempt(field, step, to),
            Kind::LowOrder => self.low_order.attempt(field, step, to),
        }
    }

    /// The cost of a step, in steps of order 5.
    pub fn cost(&self) -> f64 {
        match self.used {
            Kind::Series | Kind::HighOrder => HIGH_ORDER_COST,
            Kind::Continuation | Kind::LowOrder => 1.0,
        }
    }

    /// The length that the step after one of length `h` is likely to have, given the `next` that
    /// the method has asked for. A series asks for far more, and then finds its own length.
    pub fn likely_step(&self, h: f64, next: f64) -> f64 {
        if self.used == Kind::Series { h } else { next }
    }

    /// Whether stability limited the step of length `h` that has just ended at `to`. `None` for
    /// continuation, on which stiffness has no effect.
    pub fn is_stiff(&self, h: f64, to: &State) -> Option<bool> {
        match self.used {
            Kind::Continuation => None,
            Kind::Series => Some(self.series.is_stability_limited(h)),
            Kind::HighOrder => Some(self.high_order.has_mode_above(STIFF_FRACTION, to)),
            Kind::LowOrder => Some(self.low_order.has_mode_above(STIFF_FRACTION, to)),
        }
    }

    pub fn met_stiffness(&self) -> bool {
        let methods: [&dyn Method; 3] = [&self.series, &self.high_order, &self.low_order];
        methods.iter().any(|method| method.met_stiffness())
    }

    pub fn interpolate(&self, from: &State, to: &State, theta: f64, y: &mut [f64]) {
        match self.used {
            Kind::Continuation => hermite(from, to, theta, y),
            Kind::Series => self.series.interpolate(from, to, theta, y),
            Kind::HighOrder => self.high_order.interpolate(from, to, theta, y),
            Kind::LowOrder => self.low_order.interpolate(from, to, theta, y),
        }
    }
}
