//! Decides when there is nothing more to see of a decay.
//!
//! That is read from the trajectory alone. Whether it has come to a limit is for the verdict to say.

use std::ops::ControlFlow;

use flow::verdict::{Examiner, Rest};
use flow::{Flow, Player};
use integrators::Tolerance;

use super::record::{Motion, Record, Sample};
use crate::course::Course;

/// The tolerance of the verdict, unless the integrator's own leaves no room for it.
const RESTING: f64 = 1e-6;
/// A push below this share of its gradient, or of the most that it has been, may be rounding.
const FAINT: f64 = 1e-10;
/// The run is reviewed whenever its time has grown by this factor.
const REVIEW: f64 = 1.1;
/// A coordinate has stopped when it moves fewer tolerances than this in a period.
const STILL: f64 = 100.0;
/// The verdict is not asked while a variable moves by this share of its size in a period.
const SLOWED: f64 = 1e-2;
/// A wall has shown its rate when the logarithm of its distance falls by this much in a period.
const SHOWN: f64 = 8.0;
/// A wall is being approached, not just settled near, if that logarithm falls by this much.
pub(super) const APPROACHED: f64 = 0.01;
/// Two speeds are the same within this share, and a motion is one way if no more of it is not.
const STEADY: f64 = 0.05;
/// Once at rest, a run takes at most this multiple of its steps so far, and this many more. Near a
/// degenerate limit rounding shortens the steps long before x stops.
const ENCORE: (u64, u64) = (4, 3000);
/// A motion that does not slow down is followed until the time of rest has grown by this factor.
/// It is a slow mode, or else rounding that drifts along a flat face.
const DRIFT: f64 = 100.0;
/// Where nothing moves, time may grow by this factor for something slower to show.
const PATIENCE: f64 = 1e40;
/// A flow at rest that has not moved by this time will not.
const NEVER: f64 = 1e12;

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

/// Decides when a run has seen enough.
pub(super) struct Watch<'a> {
    examiner: Examiner<'a>,
    tolerance: Tolerance,
    resting: f64,
    /// The time by which the flow has come to rest, even where (1.6) fails.
    horizon: Option<f64>,
    /// Whether a motion that goes to and fro may be more than noise.
    may_oscillate: bool,
    reviewed: f64,
    /// The last time at which anything was seen to move.
    moved: Option<f64>,
    /// The time and the step since which the flow has been at rest.
    rested: Option<(f64, u64)>,
}

impl<'a> Watch<'a> {
    pub fn new(course: &'a Course<'_>, tolerance: Tolerance) -> Self {
        let (problem, options) = (course.subject(), &course.options);
        let traits = options.traits();
        let is_game = problem.variables().iter().any(|x| x.player == Player::Max);
        Self {
            examiner: Examiner::new(problem),
            tolerance,
            resting: RESTING.max(STILL * tolerance.relative),
            horizon: traits.horizon,
            may_oscillate: is_game
                || !(traits.descends || traits.has_barrier())
                || !options.controls_error(),
            reviewed: 0.0,
            moved: None,
            rested: None,
        }
    }

    pub fn has_rested(&self) -> bool {
        self.rested.is_some()
    }

    pub fn is_kkt(&mut self, flow: &Flow<'_>) -> bool {
        self.examiner.rest(flow, self.resting).is_kkt()
    }

    pub fn diverges(&mut self, flow: &Flow<'_>) -> bool {
        self.horizon.is_none() && self.examiner.diverges(flow)
    }

    pub fn rests(&mut self, flow: &Flow<'_>, t: f64) -> bool {
        self.horizon.is_some_and(|horizon| t > horizon)
            || !matches!(self.examiner.rest(flow, self.resting), Rest::Moving(_))
    }

    /// Looks at the step just recorded. It breaks with the reason why there is no limit, if any.
    pub fn review(
        &mut self,
        flow: &Flow<'_>,
        record: &Record,
        steps: u64,
    ) -> ControlFlow<Option<String>> {
        let t = record.last().t;
        self.examiner.visit(flow.x(), flow.evaluation().objective);
        let is_spent = (self.rested).is_some_and(|(_, then)| steps == ENCORE.0 * then + ENCORE.1);
        if t <= REVIEW * self.reviewed && !is_spent {
            return ControlFlow::Continue(());
        }
        self.reviewed = t;
        let period = record.period(t);
        let is_fast = |(i, size): (usize, &f64)| {
            Motion::of(period, |sample| sample.x[i]).range() > SLOWED.max(self.resting) * size
        };
        if record.sizes[..flow.x().len()]
            .iter()
            .enumerate()
            .any(is_fast)
        {
            (self.moved, self.rested) = (Some(t), None);
            return ControlFlow::Continue(());
        }
        let mut activity = self.activity(record, flow.traits().has_barrier());
        if activity > Activity::Still {
            self.moved = Some(t);
        }
        let has_waited = self.moved.is_some_and(|moved| t > PATIENCE * moved);
        if !self.rests(flow, t) {
            self.rested = None;
            return match has_waited {
                true => ControlFlow::Break(Some("x has stopped short of (1.6)".to_owned())),
                false => ControlFlow::Continue(()),
            };
        }

        if !has_waited && flow.traits().has_barrier() && is_setting_out(flow, record) {
            self.rested = Some((t, self.rested.map_or(steps, |(_, then)| then)));
            activity = activity.max(Activity::Drifting);
        }
        if activity == Activity::Descending {
            self.rested = Some((t, steps));
        }
        let (since, then) = *self.rested.get_or_insert((t, steps));
        let is_over = match activity {
            _ if steps >= ENCORE.0 * then + ENCORE.1 => true,
            Activity::Decaying | Activity::Descending => false,
            _ if flow.log_phi() == f64::NEG_INFINITY => true,
            Activity::Still if self.moved.is_none() => t > NEVER,
            Activity::Drifting => t > DRIFT * since,
            Activity::Still => true,
        };
        match is_over {
            true => ControlFlow::Break(None),
            false => ControlFlow::Continue(()),
        }
    }

    fn activity(&self, record: &Record, has_barrier: bool) -> Activity {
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
