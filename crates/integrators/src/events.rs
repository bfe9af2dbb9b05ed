//! Finds the first moment in a step at which an event function turns negative.

use std::mem::swap;

use crate::field::Refusal;

/// An event within this fraction of a step from its start has made no progress in time.
const NO_PROGRESS: f64 = 1e-6;
/// More such events in a row than this, plus two for each function, are chattering.
const MAX_STALLED_EVENTS: usize = 100;
/// After this many secant steps, every other trial bisects, which guarantees convergence.
const MAX_SECANTS: u32 = 12;

/// The event functions at one time.
#[derive(Clone)]
struct EventValues {
    t: f64,
    values: Vec<f64>,
}

/// Writes the event functions at a time inside the step.
pub(crate) trait ReadEvents: FnMut(f64, &mut [f64]) -> Result<(), Refusal> {}
impl<F: FnMut(f64, &mut [f64]) -> Result<(), Refusal>> ReadEvents for F {}

pub(crate) struct Events {
    start: EventValues,
    end: EventValues,
    /// A third point for fitting parabolas: the start of the previous step if no event lies
    /// between, and otherwise the midpoint of this step.
    third: EventValues,
    has_third: bool,
    /// The bracket: no event has happened at `low`, and one has at `high`.
    low: EventValues,
    high: EventValues,
    probe: EventValues,
    stalled: usize,
}

/// Whether a function has crossed zero. If rounding left it slightly negative at the `start`, it
/// fires only by falling further.
fn has_fired(start: f64, value: f64) -> bool {
    value <= 0.0 && value < start
}

impl Events {
    pub fn new(count: usize) -> Self {
        let blank = || EventValues {
            t: 0.0,
            values: vec![0.0; count],
        };
        Self {
            start: blank(),
            end: blank(),
            third: blank(),
            has_third: false,
            low: blank(),
            high: blank(),
            probe: blank(),
            stalled: 0,
        }
    }

    /// The buffer for the functions at time `t`, where a step has ended or a mode begins.
    pub fn at_end(&mut self, t: f64) -> &mut [f64] {
        self.end.t = t;
        &mut self.end.values
    }

    /// Makes the end of this step the start of the next. `continues` is false if an event lies
    /// between.
    pub fn advance(&mut self, continues: bool) {
        swap(&mut self.third, &mut self.start);
        swap(&mut self.start, &mut self.end);
        self.has_third = continues;
        if continues {
            self.stalled = 0;
        }
    }

    /// The time of the step's first event, late by at most `resolution`.
    pub fn locate(
        &mut self,
        resolution: f64,
        mut read: impl ReadEvents,
    ) -> Result<Option<f64>, Refusal> {
        for (copy, end) in [(&mut self.low, &self.start), (&mut self.high, &self.end)] {
            copy.t = end.t;
            copy.values.copy_from_slice(&end.values);
        }
        if self.end.t - self.start.t > resolution {
            self.look_for_dips(&mut read)?;
        }
        if self.fired(&self.high).next().is_none() {
            return Ok(None);
        }
        self.narrow(resolution, &mut read)?;
        Ok(Some(self.high.t))
    }

    /// The next function from `first` on that caused the event located, and is still not positive
    /// [at the end](Self::at_end).
    pub fn pending(&self, first: usize) -> Option<usize> {
        (self.fired(&self.high)).find(|&i| i >= first && self.end.values[i] <= 0.0)
    }

    /// The first function that caused the event located.
    pub fn first(&self) -> Option<usize> {
        self.fired(&self.high).next()
    }

    /// Counts the event located in a step of length `h`. Returns whether events keep coming with
    /// no time between them.
    pub fn is_chattering(&mut self, h: f64, resolution: f64) -> bool {
        let is_stalled = self.high.t - self.start.t <= (NO_PROGRESS * h).max(4.0 * resolution);
        self.stalled = if is_stalled { self.stalled + 1 } else { 0 };
        self.stalled > MAX_STALLED_EVENTS + 2 * self.start.values.len()
    }

    fn fired(&self, at: &EventValues) -> impl Iterator<Item = usize> {
        (0..at.values.len()).filter(|&i| has_fired(self.start.values[i], at.values[i]))
    }

    /// Evaluates the functions at `t`. If any has fired, `t` becomes the bracket's upper end, and
    /// this returns true.
    fn try_as_high(&mut self, t: f64, read: &mut impl ReadEvents) -> Result<bool, Refusal> {
        self.probe.t = t;
        read(t, &mut self.probe.values)?;
        let is_high = self.fired(&self.probe).next().is_some();
        if is_high {
            swap(&mut self.high, &mut self.probe);
        }
        Ok(is_high)
    }

    /// A function can dip below zero and recover within a step, as when a straight path meets a
    /// round obstacle. So evaluate at the minimum of each parabola through three values, if it
    /// dips.
    fn look_for_dips(&mut self, read: &mut impl ReadEvents) -> Result<(), Refusal> {
        let (t0, t1) = (self.start.t, self.end.t);
        if !self.has_third {
            let is_high = self.try_as_high(t0.midpoint(t1), read)?;
            let middle = if is_high { &self.high } else { &self.probe };
            self.third.t = middle.t;
            self.third.values.copy_from_slice(&middle.values);
        }
        for i in 0..self.start.values.len() {
            let (g0, g1) = (self.start.values[i], self.end.values[i]);
            let slope = (g1 - g0) / (t1 - t0);
            let curvature =
                ((self.third.values[i] - g0) / (self.third.t - t0) - slope) / (self.third.t - t1);
            let t = t0.midpoint(t1) - slope / (2.0 * curvature);
            let least = g0 + (t - t0) * (slope + curvature * (t - t1));
            // Halfway down is enough, since the parabola is only a guess.
            if curvature > 0.0 && t0 < t && t < self.high.t && least < g0.min(g1) / 2.0 {
                self.try_as_high(t, read)?;
            }
        }
        Ok(())
    }

    /// The Illinois method, on whichever function's secant reaches zero first.
    fn narrow(&mut self, resolution: f64, read: &mut impl ReadEvents) -> Result<(), Refusal> {
        let (mut weight, mut was_high, mut trials) = (1.0, None, 0);
        loop {
            let (low, high) = (&self.low, &self.high);
            let width = high.t - low.t;
            if width <= resolution || self.fired(high).all(|i| high.values[i] == 0.0) {
                return Ok(());
            }
            let secant = |i: usize| match weight * low.values[i] {
                above if above > 0.0 && above.is_finite() => above / (above - high.values[i]),
                // The function began at zero, so any rise before its fall was near the start.
                _ => 0.125,
            };
            trials += 1;
            let fraction = match trials > MAX_SECANTS && trials % 2 == 0 {
                true => 0.5,
                false => self.fired(high).map(secant).fold(1.0, f64::min),
            };
            let margin = resolution / 2.0;
            let t = low.t + (fraction * width).clamp(margin, width - margin);
            let is_high = self.try_as_high(t, read)?;
            if !is_high {
                swap(&mut self.low, &mut self.probe);
            }
            weight = match (was_high.replace(is_high) == Some(is_high), is_high) {
                (false, _) => 1.0,
                (true, true) => weight / 2.0,
                (true, false) => weight * 2.0,
            };
        }
    }
}
