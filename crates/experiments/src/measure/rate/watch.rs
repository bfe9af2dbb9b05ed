//! The observer of a rate: it records the run, and keeps it going after its arrival until there is
//! nothing more to see of the decay. That is read from the trajectory alone.

use std::ops::ControlFlow;
use std::time::Instant;

use flow::Flow;
use flow::verdict::is_game;
use integrators::{State, Tolerance};

use super::record::{Motion, Record, Sample};
use crate::run::{self, Observer};
use crate::setup::course::Course;

/// A push below this share of its gradient, or of the most that it has been, may be rounding.
const FAINT: f64 = 1e-10;
/// The run is reviewed whenever its time has grown by this factor.
const REVIEW: f64 = 1.1;
/// A coordinate has stopped when it moves fewer tolerances than this in a period.
pub(super) const STILL: f64 = 100.0;
/// A wall has shown its rate when the logarithm of its distance falls by this much in a period.
const SHOWN: f64 = 8.0;
/// A wall is being approached, not just settled near, if that logarithm falls by this much.
pub(super) const APPROACHED: f64 = 0.01;
/// Two speeds are the same within this share, and a motion is one way if no more of it is not.
const STEADY: f64 = 0.05;
/// Once at rest, a run takes at most this multiple of its steps so far, and this many more. Near a
/// degenerate limit rounding shortens the steps long before x stops.
const OVERTIME: (u64, u64) = (4, 3000);
/// A motion that does not slow down is followed until the time of rest has grown by this factor.
/// It is a slow mode, or else rounding that drifts along a flat face.
const DRIFT: f64 = 100.0;
/// A variable that has yet to set out is awaited for this many times the fastest one's time.
const SLOWEST: f64 = 1e40;
/// A flow at rest that has not moved by this time will not.
const NEVER: f64 = 1e12;
/// After this much work, in steps times the root of their size, a transient is followed at the
/// tolerance of a trace. Only the end is measured.
const LONG_TRANSIENT: f64 = 1e4;
/// The transient lasts while a variable has this many of those tolerances still to go.
const UNDER_WAY: f64 = 1e4;
/// It has at least as far to go as it went in so many samples, if it has kept half its speed.
const STRETCHES: [usize; 5] = [2, 16, 128, 1024, 8192];

/// What the coordinates did in the last period, from the least to the most worth waiting for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Activity {
    Still,
    /// One goes one way, and is not slowing down.
    Drifting,
    /// One is slowing down.
    Decaying,
    /// A wall is approached at a steady rate, which has yet to show.
    Descending,
}

pub(super) struct Watch {
    pub record: Record,
    tolerance: Tolerance,
    /// The tolerance of a long transient, unless the user has given one.
    loose: Option<Tolerance>,
    /// Whether a motion that goes to and fro may be more than noise.
    may_oscillate: bool,
    /// When the overtime must end, to leave a quarter of a time limit for the prediction.
    deadline: Option<Instant>,
    reviewed: f64,
    has_moved: bool,
    /// The time and the step from which the run's overtime counts.
    rested: Option<(f64, u64)>,
}

impl Observer for Watch {
    fn see(&mut self, sample: &run::Sample<'_>, state: &State) -> ControlFlow<()> {
        self.record.push(state, sample.flow, !sample.is_output);
        ControlFlow::Continue(())
    }

    fn goes_on(&mut self, flow: &Flow<'_>, steps: u64) -> bool {
        let t = self.record.last().t;
        let (since, then) = *self.rested.get_or_insert((t, steps));
        self.has_moved |= then > 0;
        let is_late = self.deadline.is_some_and(|end| Instant::now() > end);
        if is_late || steps >= OVERTIME.0 * then + OVERTIME.1 {
            return false;
        } else if t <= REVIEW * self.reviewed {
            return true;
        }
        self.reviewed = t;
        let (has_barrier, first) = (flow.traits().has_barrier(), self.record.samples[1].t);
        let activity = self.activity(has_barrier);
        self.has_moved |= activity > Activity::Still;
        match activity {
            Activity::Descending => self.rested = Some((t, steps)),
            Activity::Decaying => {}
            _ if has_barrier && is_setting_out(flow, &self.record) => {
                self.rested = Some((t, then));
                return t < SLOWEST * first;
            }
            Activity::Drifting => return t < DRIFT * since.max(first),
            Activity::Still => return !self.has_moved && t < NEVER,
        }
        true
    }

    fn allows(&self, flow: &Flow<'_>, steps: u64) -> Option<Tolerance> {
        let work = steps as f64 * (self.record.last().state.len() as f64).sqrt();
        (self.loose).filter(|&loose| work > LONG_TRANSIENT && self.is_under_way(flow, loose))
    }
}

impl Watch {
    pub fn new(course: &Course<'_>, tolerance: Tolerance) -> Self {
        let (options, traits) = (&course.options, course.options.traits());
        Self {
            record: Record::default(),
            tolerance,
            loose: options.rtol.is_none().then(|| options.tolerance()),
            may_oscillate: is_game(course.subject())
                || !(traits.descends || traits.has_barrier())
                || !options.controls_error(),
            deadline: (options.time_left(course.preparation))
                .and_then(|left| Instant::now().checked_add(left - left / 4)),
            reviewed: 0.0,
            has_moved: false,
            rested: None,
        }
    }

    fn is_under_way(&self, flow: &Flow<'_>, tolerance: Tolerance) -> bool {
        let (samples, last) = (&self.record.samples, self.record.last());
        let back = |count: usize| &samples[samples.len().saturating_sub(count)];
        let has_far_to_go = |(i, allowed): (usize, f64)| {
            let speed = |from: &Sample| (last.x[i] - from.x[i]).abs() / (last.t - from.t);
            STRETCHES.into_iter().map(back).any(|earlier| {
                (last.x[i] - earlier.x[i]).abs() > UNDER_WAY * allowed
                    && 2.0 * speed(back(STRETCHES[0])) > speed(earlier)
            })
        };
        (flow.allowed_errors(tolerance).enumerate()).any(has_far_to_go)
    }

    fn activity(&self, has_barrier: bool) -> Activity {
        let record = &self.record;
        let (last, relative) = (record.last(), self.tolerance.relative);
        let now = record.period(last.t);
        let before = record.period(now[0].t);
        let judge = |value: &dyn Fn(&Sample) -> f64, resolution: f64| {
            let (motion, earlier) = (Motion::of(now, value), Motion::of(before, value));
            let is_one_way = motion.jitter() < STEADY * motion.range();
            match motion.range() < (1.0 - STEADY) * earlier.range() {
                _ if motion.range() <= STILL * resolution => Activity::Still,
                true if is_one_way || self.may_oscillate => Activity::Decaying,
                false if is_one_way => Activity::Drifting,
                _ => Activity::Still,
            }
        };
        let variables = record.sizes.iter().enumerate().map(|(i, size)| {
            let resolution = relative * last.x[i].abs().max(0.01 * size);
            judge(&|sample| sample.x[i], resolution)
        });
        // Without a barrier a distance is no more exact than x is.
        let walls = (0..last.seen.log_distances.len()).filter(|_| has_barrier);
        let distances = walls.map(|k| {
            let log = |sample: &Sample| sample.seen.log_distances[k];
            let speed = |period: &[Sample]| {
                let (first, last) = (&period[0], &period[period.len() - 1]);
                (log(first) - log(last)) / (last.t - first.t)
            };
            let fall = log(&now[0]) - log(last);
            let is_steady = (speed(now) / speed(before) - 1.0).abs() < STEADY;
            match fall {
                _ if fall >= SHOWN => Activity::Still,
                _ if is_steady && fall > STILL * relative && !has_faded(record, k) => {
                    Activity::Descending
                }
                _ if fall > APPROACHED => Activity::Drifting,
                _ => judge(&log, relative),
            }
        });
        variables.chain(distances).max().unwrap_or(Activity::Still)
    }
}

/// Whether a variable has hardly begun to move under a steady push that is no rounding. It belongs
/// to a mode far slower than those that have ended.
fn is_setting_out(flow: &Flow<'_>, record: &Record) -> bool {
    let (first, last) = (&record.samples[0].seen, &record.last().seen);
    let period = record.period(record.last().t);
    let mut slopes = flow.evaluation().gradient.iter().enumerate();
    slopes.any(|(i, slope)| {
        let push = last.pushes[i].abs();
        let has_arrived = first.log_distances[i] - last.log_distances[i] > SHOWN;
        last.log_weights[i].is_finite()
            && !has_arrived
            && Motion::of(period, |sample| sample.seen.pushes[i]).range() < STEADY * push
            && FAINT * slope.abs() < push
            && !has_faded(record, i)
    })
}

/// Whether the push on a coordinate may be only the rounding of what it once was.
fn has_faded(record: &Record, k: usize) -> bool {
    let push = record.last().seen.pushes[k].abs();
    (record.samples.iter()).any(|sample| FAINT * sample.seen.pushes[k].abs() >= push)
}
