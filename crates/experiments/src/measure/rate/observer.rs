//! Records a run, and keeps it going past convergence until the slowest mode has shown its rate.
//!
//! A run converges long before its slowest mode dominates φ. So after convergence the observer
//! compares the latest [period](Recording::period) of the run with the period before, and continues
//! while any variable or any distance to a wall is still decaying above its noise. It uses the
//! trajectory alone, so that the measurement stays independent of the prediction.

use std::ops::ControlFlow;
use std::time::Instant;

use flow::Flow;
use flow::verdict::is_game;
use integrators::{State, Tolerance};

use super::quantity::Measured;
use super::record::{RecordedPoint, Recording, Variation};
use crate::run::{Observer, Sample};
use crate::setup::course::Course;

/// An entry of H below this fraction of the same entry of F_x, or of its own largest value so far,
/// may be rounding error.
const NEGLIGIBLE: f64 = 1e-10;
/// Whether to continue is decided anew each time that t has grown by this factor.
const CHECK_FACTOR: f64 = 1.1;
/// A coordinate has stopped if it moves by less than this many tolerances in a period.
pub(super) const STILL: f64 = 100.0;
/// A wall's rate can be fitted once the logarithm of its distance falls by this much in a period.
const ENOUGH_FALL: f64 = 8.0;
/// A wall is being approached if that logarithm falls by this much in a period.
pub(super) const APPROACHED: f64 = 0.01;
/// The relative difference within which two speeds are equal, or a motion is monotone.
const STEADY: f64 = 0.05;
/// A run that converged in k steps ends by step 4k + 3000. Near a degenerate limit, rounding
/// shortens the steps long before x stops.
const STEP_LIMIT: (u64, u64) = (4, 3000);
/// A motion that does not slow down is followed to this multiple of the time of convergence. It is
/// either a very slow mode, or rounding error that drifts along a flat face.
const DRIFT_HORIZON: f64 = 100.0;
/// A variable that has yet to start moving is awaited to this multiple of the first step's length.
const WAIT_HORIZON: f64 = 1e40;
/// A start that is stationary is given until this time to move.
const LAST_TIME: f64 = 1e12;
/// Only the tail is measured. So once steps × √(size of the state) exceeds this, the rest of the
/// transient is integrated at the looser tolerance of `trace`.
const LONG_TRANSIENT: f64 = 1e4;
/// A variable is in its transient while it has this many of those tolerances still to go.
const TRANSIENT_DISTANCE: f64 = 1e4;
/// The numbers of recorded points over which recent motion is measured, to estimate that distance.
const LOOKBACKS: [usize; 5] = [2, 16, 128, 1024, 8192];

/// What a coordinate did in the latest period, from the weakest reason to continue to the strongest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Activity {
    /// It has nothing more to show.
    Still,
    /// It moves in one direction without slowing down.
    Drifting,
    /// It is slowing down.
    Decaying,
    /// It approaches a wall at a steady rate, but has not yet fallen far enough for a fit.
    NearingWall,
}

pub(super) struct DecayObserver {
    pub record: Recording,
    subject: Measured,
    tolerance: Tolerance,
    /// The tolerance for a long transient; `None` if the user has chosen a tolerance.
    transient_tolerance: Option<Tolerance>,
    /// Whether an oscillation can be real. Along a descending flow it can only be noise.
    may_oscillate: bool,
    /// When to stop, so that a quarter of the time limit is left for the prediction.
    deadline: Option<Instant>,
    /// The t at which the activity was last checked.
    last_check: f64,
    has_moved: bool,
    /// The t and the step from which [`DRIFT_HORIZON`] and [`STEP_LIMIT`] count: those of
    /// convergence, or later if a slow mode has turned up since.
    origin: Option<(f64, u64)>,
}

impl Observer for DecayObserver {
    fn see(&mut self, sample: &Sample<'_>, state: &State) -> ControlFlow<()> {
        let quantity = self.subject.value(sample);
        self.record
            .push(state, sample.flow, !sample.is_output, quantity);
        ControlFlow::Continue(())
    }

    fn goes_on(&mut self, flow: &Flow<'_>, steps: u64) -> bool {
        let t = self.record.last().t;
        let (origin_t, origin_step) = *self.origin.get_or_insert((t, steps));
        self.has_moved |= origin_step > 0;
        let is_late = self.deadline.is_some_and(|end| Instant::now() > end);
        if is_late || steps >= STEP_LIMIT.0 * origin_step + STEP_LIMIT.1 {
            return false;
        } else if t <= CHECK_FACTOR * self.last_check {
            return true;
        }
        self.last_check = t;
        let (has_barrier, first_t) = (flow.traits().has_barrier(), self.record.samples[1].t);
        let activity = self.activity(has_barrier);
        self.has_moved |= activity > Activity::Still;
        match activity {
            Activity::NearingWall => self.origin = Some((t, steps)),
            Activity::Decaying => {}
            _ if has_barrier && has_pending_variable(flow, &self.record) => {
                self.origin = Some((t, origin_step));
                return t < WAIT_HORIZON * first_t;
            }
            Activity::Drifting => return t < DRIFT_HORIZON * origin_t.max(first_t),
            Activity::Still => return !self.has_moved && t < LAST_TIME,
        }
        true
    }

    fn allows(&self, flow: &Flow<'_>, steps: u64) -> Option<Tolerance> {
        let work = steps as f64 * (self.record.last().state.len() as f64).sqrt();
        let loose = self.transient_tolerance?;
        (work > LONG_TRANSIENT && self.is_in_transient(flow, loose)).then_some(loose)
    }
}

impl DecayObserver {
    pub fn new(course: &Course<'_>, subject: Measured, tolerance: Tolerance) -> Self {
        let (options, traits) = (&course.options, course.options.traits());
        Self {
            record: Recording::default(),
            subject,
            tolerance,
            transient_tolerance: options.rtol.is_none().then(|| options.tolerance()),
            may_oscillate: is_game(course.subject())
                || !(traits.descends || traits.horizon.is_some())
                || !options.controls_error(),
            deadline: (options.time_left(course.preparation))
                .and_then(|left| Instant::now().checked_add(left - left / 4)),
            last_check: 0.0,
            has_moved: false,
            origin: None,
        }
    }

    /// Whether some variable is still far from its limit. A variable that has kept half its mean
    /// speed over some span of time is taken to have at least as far to go as it went in that span.
    fn is_in_transient(&self, flow: &Flow<'_>, tolerance: Tolerance) -> bool {
        let (samples, last) = (&self.record.samples, self.record.last());
        let back = |count: usize| &samples[samples.len().saturating_sub(count)];
        let has_far_to_go = |(i, allowed): (usize, f64)| {
            let speed = |from: &RecordedPoint| (last.x[i] - from.x[i]).abs() / (last.t - from.t);
            LOOKBACKS.into_iter().map(back).any(|earlier| {
                (last.x[i] - earlier.x[i]).abs() > TRANSIENT_DISTANCE * allowed
                    && 2.0 * speed(back(LOOKBACKS[0])) > speed(earlier)
            })
        };
        (flow.allowed_errors(tolerance).enumerate()).any(has_far_to_go)
    }

    /// The strongest activity among the variables and the distances to walls.
    fn activity(&self, has_barrier: bool) -> Activity {
        let (last, relative) = (self.record.last(), self.tolerance.relative);
        let now = self.record.period(last.t);
        let periods = [self.record.period(now[0].t), now];
        let variables = self.record.sizes.iter().enumerate().map(|(i, size)| {
            let noise = relative * last.x[i].abs().max(0.01 * size);
            self.activity_of(periods, &|point| point.x[i], noise)
        });
        // Without a barrier, a distance is computed from x and tells nothing more than x.
        let walls = (0..last.snapshot.log_distances.len()).filter(|_| has_barrier);
        let distances = walls.map(|k| self.activity_at_wall(periods, k));
        variables.chain(distances).max().unwrap_or(Activity::Still)
    }

    /// The activity of a quantity whose error is about `noise`.
    fn activity_of(
        &self,
        periods: [&[RecordedPoint]; 2],
        value: &dyn Fn(&RecordedPoint) -> f64,
        noise: f64,
    ) -> Activity {
        let [before, now] = periods.map(|period| Variation::of(period, value));
        let is_monotone = now.jitter() < STEADY * now.range();
        let is_slowing = now.range() < (1.0 - STEADY) * before.range();
        if now.range() <= STILL * noise {
            Activity::Still
        } else if is_slowing && (is_monotone || self.may_oscillate) {
            Activity::Decaying
        } else if is_monotone {
            Activity::Drifting
        } else {
            Activity::Still
        }
    }

    /// The activity of the logarithm of the distance from coordinate `k` to its wall.
    fn activity_at_wall(&self, [before, now]: [&[RecordedPoint]; 2], k: usize) -> Activity {
        let log = |point: &RecordedPoint| point.snapshot.log_distances[k];
        let rate = |period: &[RecordedPoint]| {
            let (first, last) = (&period[0], &period[period.len() - 1]);
            (log(first) - log(last)) / (last.t - first.t)
        };
        let fall = log(&now[0]) - log(self.record.last());
        let noise = self.tolerance.relative;
        let is_steady = (rate(now) / rate(before) - 1.0).abs() < STEADY;
        if fall >= ENOUGH_FALL {
            Activity::Still
        } else if is_steady && fall > STILL * noise && !is_rounding(&self.record, k) {
            Activity::NearingWall
        } else if fall > APPROACHED {
            Activity::Drifting
        } else {
            self.activity_of([before, now], &log, noise)
        }
    }
}

/// Whether some variable has a steady entry of H_x, well above rounding, but has hardly moved yet.
/// Such a variable belongs to a mode far slower than those that have decayed.
fn has_pending_variable(flow: &Flow<'_>, record: &Recording) -> bool {
    let (first, last) = (&record.samples[0].snapshot, &record.last().snapshot);
    let period = record.period(record.last().t);
    let mut gradient = flow.evaluation().gradient.iter().enumerate();
    gradient.any(|(i, slope)| {
        let h = last.pushes[i].abs();
        let is_at_wall = first.log_distances[i] - last.log_distances[i] > ENOUGH_FALL;
        last.log_weights[i].is_finite()
            && !is_at_wall
            && Variation::of(period, |point| point.snapshot.pushes[i]).range() < STEADY * h
            && NEGLIGIBLE * slope.abs() < h
            && !is_rounding(record, i)
    })
}

/// Whether entry `k` of H is now so far below an earlier value that it may be rounding error.
fn is_rounding(record: &Recording, k: usize) -> bool {
    let h = record.last().snapshot.pushes[k].abs();
    (record.samples.iter()).any(|point| NEGLIGIBLE * point.snapshot.pushes[k].abs() >= h)
}
