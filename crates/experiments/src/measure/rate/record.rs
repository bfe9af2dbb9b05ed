//! The trajectory of a rate, kept so that it can be measured once its limit is known.

use flow::{Flow, Snapshot};
use integrators::State;

/// The last period of a run begins at this share of its time.
const PERIOD: f64 = 2.0 / 3.0;
/// A variable is far from its limit by this share of its size.
const FAR: f64 = 1e-3;
/// The record is thinned when it holds this many coordinates in all, and this many samples.
const CAPACITY: (usize, usize) = (2_000_000, 256);

/// One point of the trajectory.
pub(super) struct Sample {
    pub t: f64,
    /// Whether it ends a step, or was interpolated.
    pub is_step: bool,
    pub state: Vec<f64>,
    /// The variables; and any extra state, if its speed is a part of φ.
    pub x: Vec<f64>,
    pub seen: Snapshot,
}

#[derive(Default)]
pub(super) struct Record {
    /// By ascending time, from the start on.
    pub samples: Vec<Sample>,
    /// (t, log φ), noise and all. It is never thinned.
    pub curve: Vec<(f64, f64)>,
    /// How large each entry of [`Sample::x`] has been.
    pub sizes: Vec<f64>,
}

impl Record {
    pub fn push(&mut self, state: &State, flow: &Flow<'_>, is_step: bool) {
        // A late burst may take steps that are too short for t to count.
        if self.samples.len() > 1 && state.t <= self.last().t {
            self.samples.pop();
            self.curve.pop();
        }
        let count = self.samples.len();
        if count >= CAPACITY.1 && count * flow.items().len() >= CAPACITY.0 {
            // The end is what gets measured, so only the older half is thinned.
            let mut places = 0..;
            (self.samples).retain(|_| places.next().is_some_and(|k| k % 2 == 0 || k > count / 2));
        }
        let x = match flow.traits().has_barrier() {
            true => flow.x().to_vec(),
            false => [flow.x(), flow.extra(&state.y)].concat(),
        };
        self.sizes.resize(x.len(), 0.0);
        (self.sizes.iter_mut().zip(&x)).for_each(|(size, x)| *size = size.max(x.abs()));
        self.curve.push((state.t, flow.log_phi()));
        self.samples.push(Sample {
            t: state.t,
            is_step,
            state: state.y.clone(),
            x,
            seen: flow.snapshot(),
        });
    }

    pub fn last(&self) -> &Sample {
        &self.samples[self.samples.len() - 1]
    }

    /// The last time at which a variable was far from where it ends.
    pub fn end_of_transient(&self) -> f64 {
        let is_far = |sample: &&Sample| {
            let mut gaps = sample.x.iter().zip(&self.last().x).zip(&self.sizes);
            gaps.any(|((x, end), size)| (x - end).abs() > FAR * size)
        };
        self.samples
            .iter()
            .rfind(is_far)
            .map_or(0.0, |sample| sample.t)
    }

    /// The samples of the period that ends at time `t`, or just before. There is at least one.
    pub fn period(&self, t: f64) -> &[Sample] {
        self.between(PERIOD * t, t)
    }

    /// The samples from the last one at or before `start`, to the last one at or before `end`.
    pub fn between(&self, start: f64, end: f64) -> &[Sample] {
        let place = |t: f64| self.samples.partition_point(|sample| sample.t <= t).max(1) - 1;
        &self.samples[place(start)..=place(end)]
    }
}

/// How one quantity moves over some samples.
#[derive(Clone, Copy)]
pub(super) struct Motion {
    /// The most that it rises, and falls, from one sample to a later one.
    pub rise: f64,
    pub fall: f64,
}

impl Motion {
    pub fn of(samples: &[Sample], value: impl Fn(&Sample) -> f64) -> Self {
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

    /// How far it goes against its trend.
    pub fn jitter(self) -> f64 {
        self.rise.min(self.fall)
    }
}
