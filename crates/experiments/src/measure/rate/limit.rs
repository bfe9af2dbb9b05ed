//! Follows the flow to its limit, once, and records it.

use std::time::Instant;

use flow::Flow;
use flow::verdict::NOT_KKT;
use integrators::{Auto, Tolerance};

use super::record::Record;
use super::watch::{STILL, Watch};
use crate::error::Error;
use crate::run::trajectory::Target;
use crate::run::{self, Orbit, Runner, Status};
use crate::setup::course::Course;

/// The tolerance, unless the user gives one.
pub(crate) const TIGHT: f64 = 1e-12;
/// The verdict has only to tell which limit it is, since the run goes on from there.
const RESTING: f64 = 1e-6;
/// The budget, unless the user gives one. Every step is recorded.
const MOST_STEPS: u64 = 200_000;
/// The search for a limit that only a figure needs gets this share of the time that is left.
const TARGET_SHARES: u32 = 4;
/// An error is told while it is this many times the last motion towards the limit.
const RESOLVED: f64 = 100.0;
/// Long steps are filled in with so many points for each factor e in time, over so many factors.
const FILLING: (i32, i32) = (32, 64);

/// A run, and how it ended.
pub(super) struct Limit<'a> {
    /// The flow, evaluated at the last point.
    pub flow: Flow<'a>,
    pub record: Record,
    /// When the run began.
    pub clock: Instant,
    pub tolerance: Tolerance,
    /// Whether the last point meets (1.6).
    pub is_kkt: bool,
    /// Whether the flow rests there, as it need not at an end time.
    pub is_at_rest: bool,
    /// Whether the run was still going when its budget ran out.
    pub is_cut_short: bool,
    /// Why x never stopped, if it did not.
    pub failure: Option<String>,
    pub is_orbit: bool,
    pub time_average: Option<Vec<f64>>,
}

impl Course<'_> {
    pub(super) fn limit(&self) -> Result<Limit<'_>, Error> {
        let (clock, mut options) = (Instant::now(), self.options.clone());
        let rtol = *options.rtol.get_or_insert(TIGHT);
        options.tol = options.tol.max(RESTING).max(STILL * rtol);
        options.max_steps.get_or_insert(MOST_STEPS);
        (options.stop_decrease, options.at) = (None, Vec::new());
        if options.controls_error() {
            options.at = filling(&self.flow()?.0, options.t_end.unwrap_or(f64::INFINITY));
        }
        let mut runner = Runner::new(self, &options)?;
        if options.switches_methods() {
            // The decay is read off the steps, so they have to be many.
            runner.method = Box::new(Auto::plain());
        }
        let mut watch = Watch::new(self, options.tolerance());
        let end = runner.run(&self.start, &mut watch)?;
        let (status, is_kkt) = (end.ending.status, end.nature.is_some());
        let has_reached = status == Status::Reached;
        Ok(Limit {
            flow: runner.flow,
            record: watch.record,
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

    /// The same course with the default integrator, and without an end.
    pub(super) fn exact(&self) -> Option<Self> {
        let course = self.changed(|o| {
            (o.integrator, o.own_integrator, o.step) = (None, None, None);
            (o.t_end, o.max_steps, o.rtol, o.atol) = (None, None, None, None);
            o.share_time(TARGET_SHARES);
        });
        course.ok()
    }

    /// Where the flow itself comes to rest from this start, whatever the integrator and the end time.
    pub(crate) fn target(&self) -> Option<Target> {
        let course = self.exact()?;
        let limit = course
            .limit()
            .ok()
            .filter(|limit| limit.failure.is_none())?;
        let end = run::Sample::at(&course, &limit.flow, limit.record.last().t);
        // Under a power law the way left is about ten times that of the last tenth of the time.
        let last = limit.record.last();
        let earlier = limit
            .record
            .samples
            .iter()
            .find(|sample| sample.t >= 0.9 * last.t)?;
        let squares = earlier.x.iter().zip(&last.x).map(|(a, b)| (a - b).powi(2));
        Some(Target {
            resolution: RESOLVED * squares.sum::<f64>().sqrt(),
            x: end.x().into_owned(),
            objective: end.objective(),
        })
    }
}

/// Times in geometric series, from well before the fastest variable has changed by its own size.
fn filling(flow: &Flow<'_>, end: f64) -> Vec<f64> {
    let times = flow.x().iter().zip(flow.velocity());
    let times = times.map(|(x, velocity)| (x / velocity).abs());
    let first = 1e-3 * times.filter(|&t| t > 0.0).fold(1.0, f64::min);
    let time = |k: i32| first * (f64::from(k) / f64::from(FILLING.0)).exp();
    let times = (0..FILLING.0 * FILLING.1).map(time);
    times.take_while(|&t| t < end).collect()
}
