//! Runs the flow to its limit at a tight tolerance, and records the trajectory.

use std::time::Instant;

use flow::Flow;
use flow::verdict::NOT_KKT;
use integrators::{Auto, Tolerance};

use super::observer::{DecayObserver, STILL};
use super::quantity::Measured;
use super::record::Recording;
use crate::error::Error;
use crate::run::sample::Target;
use crate::run::{self, Orbit, Runner, Status};
use crate::setup::course::Course;
use crate::setup::vectors::euclidean_distance;

/// The relative tolerance, unless the user gives one.
pub(super) const TIGHT: f64 = 1e-12;
/// The least `tol` of the run. Convergence has only to identify the limit, since the run continues
/// past it.
const LEAST_TOL: f64 = 1e-6;
/// The step limit, unless the user gives one. Every step is kept in memory.
const MOST_STEPS: u64 = 200_000;
/// A limit that is needed only for a figure gets 1/4 of the time that is left.
const TARGET_TIME_DIVISOR: u32 = 4;
/// A distance from the limit is meaningful while it is this many times the run's last motion.
const RESOLVED: f64 = 100.0;
/// Long steps are filled in with 32 output times for each factor e in t, over 64 such factors.
const OUTPUT_TIMES: (i32, i32) = (32, 64);

/// A recorded run, and how it ended.
pub(super) struct RecordedRun<'a> {
    /// The flow, evaluated at the last point.
    pub flow: Flow<'a>,
    pub record: Recording,
    /// When the run began.
    pub clock: Instant,
    pub tolerance: Tolerance,
    /// The error at the last point of the watched quantity that is measured, if one is.
    pub watched_error: f64,
    /// Whether the last point meets (1.6).
    pub is_kkt: bool,
    /// Whether the flow has stopped there. It need not have, if the run ends at `t-end`.
    pub is_at_rest: bool,
    /// Whether the run was still going when its budget ran out.
    pub is_cut_short: bool,
    /// Why x did not converge, if it did not.
    pub failure: Option<String>,
    pub is_orbit: bool,
    pub time_average: Option<Vec<f64>>,
}

impl Course<'_> {
    pub(super) fn limit(&self) -> Result<RecordedRun<'_>, Error> {
        self.limit_with(Measured::Phi)
    }

    /// The run, with the values of what is to be `measured`.
    pub(super) fn limit_with(&self, measured: Measured) -> Result<RecordedRun<'_>, Error> {
        let (clock, mut options) = (Instant::now(), self.options.clone());
        let rtol = *options.rtol.get_or_insert(TIGHT);
        options.tol = options.tol.max(LEAST_TOL).max(STILL * rtol);
        options.max_steps.get_or_insert(MOST_STEPS);
        (options.stop_decrease, options.at) = (None, Vec::new());
        if options.controls_error() {
            options.at = output_times(&self.flow()?.0, options.t_end.unwrap_or(f64::INFINITY));
        }
        let mut runner = match measured {
            Measured::Watched(_) => Runner::tracking(self, &options)?,
            _ => Runner::new(self, &options)?,
        };
        if options.switches_methods() {
            // The decay is fitted to the steps, so there must be many: `auto` must not take its
            // long ones.
            runner.method = Box::new(Auto::plain());
        }
        let mut observer = DecayObserver::new(self, measured, options.tolerance());
        let end = runner.run(&self.start, &mut observer)?;
        let (status, is_kkt) = (end.ending.status, end.nature.is_some());
        let has_reached = status == Status::Reached;
        Ok(RecordedRun {
            watched_error: match measured {
                Measured::Watched(entry) => runner.error_of(entry),
                _ => 0.0,
            },
            flow: runner.flow,
            record: observer.record,
            clock,
            tolerance: options.tolerance(),
            is_kkt,
            is_at_rest: end.ending.is_at_rest
                || has_reached && (is_kkt || end.verdict == Some(NOT_KKT)),
            is_cut_short: status == Status::Limit,
            failure: match end.is_orbit {
                true => Some(Orbit::REASON.to_owned()),
                false => end.ending.reason.filter(|_| !end.ending.is_at_rest),
            },
            is_orbit: end.is_orbit,
            time_average: end.time_average.filter(|_| end.is_orbit),
        })
    }

    /// The same course with the default integrator and tolerances, and no end time.
    pub(super) fn exact(&self) -> Option<Self> {
        let course = self.changed(|o| {
            (o.integrator, o.own_integrator, o.step) = (None, None, None);
            (o.t_end, o.max_steps, o.rtol, o.atol) = (None, None, None, None);
            o.share_time(TARGET_TIME_DIVISOR);
        });
        course.ok()
    }

    /// Where the flow itself comes to rest from this start, whatever the integrator and the end time.
    /// A user's flow that need not descend may take for ever to get there, so `solve` stands in.
    pub(crate) fn target(&self) -> Option<Target> {
        (!self.moves()).then_some(())?;
        let may_be_slow = self.options.own_flow.is_some() && !self.options.traits().descends;
        if may_be_slow || self.options.minimum.is_some() {
            return self.minimum_from(&self.start).ok();
        }
        let course = self.exact()?;
        let limit = course.limit().ok().filter(|run| run.failure.is_none())?;
        let end = run::Sample::at(&course, &limit.flow, limit.record.last().t);
        // Under a power law, the remaining distance is about ten times that covered in the last
        // tenth of the time.
        let last = limit.record.last();
        let earlier = (limit.record.samples.iter()).find(|sample| sample.t >= 0.9 * last.t)?;
        Some(Target {
            resolution: RESOLVED * euclidean_distance(&earlier.x, &last.x),
            x: end.x().into_owned(),
            objective: end.objective(),
        })
    }
}

/// Output times in geometric progression, beginning well before the fastest variable has changed by
/// its own size.
fn output_times(flow: &Flow<'_>, end: f64) -> Vec<f64> {
    let times = flow.x().iter().zip(flow.velocity());
    let times = times.map(|(x, velocity)| (x / velocity).abs());
    let first = 1e-3 * times.filter(|&t| t > 0.0).fold(1.0, f64::min);
    let start = flow.start_time();
    let time = |k: i32| start + first * (f64::from(k) / f64::from(OUTPUT_TIMES.0)).exp();
    let times = (0..OUTPUT_TIMES.0 * OUTPUT_TIMES.1).map(time);
    times.take_while(|&t| t < end).collect()
}
