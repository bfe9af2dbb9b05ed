//! A trajectory kept in memory, so that its decay can be measured once its limit is known.

use flow::{Flow, Snapshot};
use integrators::State;

/// The period that ends at time t begins at this fraction of t. Periods grow with t, since no time
/// scale is known in advance.
const PERIOD: f64 = 2.0 / 3.0;
/// The transient lasts while a variable differs from its limit by this fraction of its size.
const FAR: f64 = 1e-3;
/// The recording is thinned once it holds both this many coordinates in all and this many points.
const CAPACITY: (usize, usize) = (2_000_000, 256);

/// One point of the trajectory.
pub(super) struct RecordedPoint {
    pub t: f64,
    /// Whether it ends a step, or was interpolated.
    pub is_step: bool,
    pub state: Vec<f64>,
    /// The variables; and any extra state, if its speed is a part of φ.
    pub x: Vec<f64>,
    pub snapshot: Snapshot,
}

#[derive(Default)]
pub(super) struct Recording {
    /// By ascending time, from the start on.
    pub samples: Vec<RecordedPoint>,
    /// (t, log φ) at every point. It is never thinned.
    pub curve: Vec<(f64, f64)>,
    /// The value at each of those points of the quantity whose decay is asked for, if that is not φ.
    pub quantity: Vec<f64>,
    /// The largest absolute value that each entry of [`RecordedPoint::x`] has had.
    pub sizes: Vec<f64>,
}

impl Recording {
    pub fn push(&mut self, state: &State, flow: &Flow<'_>, is_step: bool, quantity: Option<f64>) {
        // Late in a run, steps may be too short to change t in floating point. Keep the latest.
        if self.samples.len() > 1 && state.t <= self.last().t {
            self.samples.pop();
            self.curve.pop();
            self.quantity.pop();
        }
        let count = self.samples.len();
        if count >= CAPACITY.1 && count * flow.items().len() >= CAPACITY.0 {
            // The end is what gets measured, so only the older half is thinned.
            let mut places = 0..;
            (self.samples).retain(|_| places.next().is_some_and(|k| k % 2 == 0 || k > count / 2));
        }
        let x = [flow.x(), &flow.extra(&state.y)[..flow.entries_in_phi()]].concat();
        self.quantity.extend(quantity);
        self.sizes.resize(x.len(), 0.0);
        (self.sizes.iter_mut().zip(&x)).for_each(|(size, x)| *size = size.max(x.abs()));
        self.curve.push((state.t, flow.log_phi()));
        self.samples.push(RecordedPoint {
            t: state.t,
            is_step,
            state: state.y.clone(),
            x,
            snapshot: flow.snapshot(),
        });
    }

    pub fn last(&self) -> &RecordedPoint {
        &self.samples[self.samples.len() - 1]
    }

    /// How large each variable has been, and then each entry of the extra state.
    pub fn all_sizes(&self, flow: &Flow<'_>) -> Vec<f64> {
        let mut extra = vec![0.0_f64; flow.extra(&self.last().state).len()];
        for sample in &self.samples {
            let entries = extra.iter_mut().zip(flow.extra(&sample.state));
            entries.for_each(|(size, value)| *size = size.max(value.abs()));
        }
        [&self.sizes[..flow.x().len()], &extra].concat()
    }

    /// The last time at which a variable was far from where it ends.
    pub fn end_of_transient(&self) -> f64 {
        let is_far = |sample: &&RecordedPoint| {
            let mut gaps = sample.x.iter().zip(&self.last().x).zip(&self.sizes);
            gaps.any(|((x, end), size)| (x - end).abs() > FAR * size)
        };
        self.samples.iter().rfind(is_far).map_or(0.0, |far| far.t)
    }

    /// The samples of the period that ends at time `t`, or just before. There is at least one.
    pub fn period(&self, t: f64) -> &[RecordedPoint] {
        self.between(PERIOD * t, t)
    }

    /// The samples from the last one at or before `start`, to the last one at or before `end`.
    pub fn between(&self, start: f64, end: f64) -> &[RecordedPoint] {
        let place = |t: f64| self.samples.partition_point(|sample| sample.t <= t).max(1) - 1;
        &self.samples[place(start)..=place(end)]
    }
}

/// How one quantity moves over some samples.
#[derive(Clone, Copy)]
pub(super) struct Variation {
    /// The largest rise from one point to any later one; `fall` is the largest fall.
    rise: f64,
    fall: f64,
}

impl Variation {
    pub fn of(samples: &[RecordedPoint], value: impl Fn(&RecordedPoint) -> f64) -> Self {
        let (mut low, mut high) = (f64::INFINITY, f64::NEG_INFINITY);
        let (mut rise, mut fall) = (0.0_f64, 0.0_f64);
        for value in samples.iter().map(value).filter(|value| value.is_finite()) {
            (low, high) = (low.min(value), high.max(value));
            (rise, fall) = (rise.max(value - low), fall.max(high - value));
        }
        Self { rise, fall }
    }

    pub fn range(self) -> f64 {
        self.rise.max(self.fall)
    }

    /// How far the quantity moves against its trend.
    pub fn jitter(self) -> f64 {
        self.rise.min(self.fall)
    }
}
