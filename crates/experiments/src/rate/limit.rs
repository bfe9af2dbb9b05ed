//! Follows the flow to its limit, once, and records it.

use std::ops::ControlFlow;

use flow::Flow;
use integrators::{Auto, Event, Integration, Plan, Stop, Tolerance};

use super::record::{Record, Sample};
use super::watch::Watch;
use crate::course::Course;
use crate::error::Error;
use crate::options::INTERRUPTED;
use crate::trace::trajectory::Target;
use crate::trace::{self, DIVERGING, Orbit};

/// The tolerance, unless the user gives one.
pub(super) const TIGHT: f64 = 1e-12;
/// After this much work, in steps times the root of their size, a transient is followed at the
/// tolerance of a trace. Only the end is measured.
const LONG_TRANSIENT: f64 = 1e4;
/// The transient lasts while a variable has this many of those tolerances still to go.
const UNDER_WAY: f64 = 1e4;
/// It has at least as far to go as it went in so many samples, if it has kept half its speed.
const STRETCHES: [usize; 5] = [2, 16, 128, 1024, 8192];
const MOST_STEPS: u64 = 200_000;
/// The search for a limit that only a figure needs gets this share of the time that is left.
const TARGET_SHARES: u32 = 4;
/// An error is told while it is this many times the last motion towards the limit.
const RESOLVED: f64 = 100.0;
/// A point beyond this has diverged.
const FAR_AWAY: f64 = 1e100;
/// Long steps are filled in with so many points for each factor e in time, over so many factors.
const FILLING: (i32, i32) = (32, 64);

/// A run, and how it ended.
pub(super) struct Limit<'a> {
    /// The flow, evaluated at the last point.
    pub flow: Flow<'a>,
    pub record: Record,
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
        let options = (self.options.clone()).with(|o| o.rtol = o.rtol.or(Some(TIGHT)));
        let (mut flow, state) = self.flow()?;
        let mut plan = options.plan_after(self.preparation);
        plan.max_steps = options.max_steps.unwrap_or(MOST_STEPS);
        if options.controls_error() {
            plan.outputs = filling(&flow, &plan);
        }
        let (tight, mut tolerance) = (plan.tolerance, plan.tolerance);
        let loose = self.options.tolerance();
        let may_loosen = options.controls_error() && self.options.rtol.is_none();
        let mut watch = Watch::new(self, tolerance);
        let (mut record, mut orbit) = (Record::default(), Orbit::new(&flow, &options));
        let mut method = match options.switches_methods() {
            // The decay is read off the steps, so they have to be many.
            true => Box::new(Auto::plain()),
            false => options.method(),
        };
        let mut run = Integration::new(&mut flow, &mut *method, &state, plan)?;
        let (mut is_orbit, mut is_cut_short) = (false, false);
        let failure = loop {
            let outcome = run.run(|event, state, flow| {
                record.push(state, flow, event != Event::Output);
                match event {
                    Event::Output => ControlFlow::Continue(()),
                    _ => ControlFlow::Break(()),
                }
            });
            let (flow, t) = (run.field(), run.state().t);
            match outcome {
                Ok(Stop::Observer) => {}
                Ok(Stop::Reached) => break None,
                // What cuts short a run that is at rest costs only some of the window.
                _ if watch.has_rested() && watch.rests(flow, t) => break None,
                Ok(stop) => {
                    is_cut_short = true;
                    let cause = match stop {
                        Stop::Interrupted => INTERRUPTED,
                        _ => "the budget ran out",
                    };
                    break Some(format!("{cause} before x stopped moving"));
                }
                Err(error) => break Some(error.to_string()),
            }
            is_orbit = orbit.closes(t, flow, tolerance);
            if is_orbit {
                break Some(Orbit::REASON.to_owned());
            } else if flow.x().iter().any(|x| x.abs() > FAR_AWAY) {
                break Some("x diverges".to_owned());
            } else if let ControlFlow::Break(failure) =
                watch.review(flow, &record, run.work().accepted)
            {
                break failure;
            }
            let work = run.work().accepted as f64 * (state.len() as f64).sqrt();
            tolerance =
                match may_loosen && work > LONG_TRANSIENT && is_under_way(flow, &record, loose) {
                    true => loose,
                    false => tight,
                };
            run.set_tolerance(tolerance)?;
        };
        flow.check()?;
        let diverges = watch.diverges(&flow);
        Ok(Limit {
            is_kkt: failure.is_none() && watch.is_kkt(&flow),
            is_at_rest: failure.is_none() && watch.rests(&flow, record.last().t),
            is_cut_short,
            failure: diverges.then(|| DIVERGING.to_owned()).or(failure),
            flow,
            record,
            tolerance,
            is_orbit,
            time_average: orbit.time_average.filter(|_| is_orbit),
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
        let end = trace::Sample::at(&course, &limit.flow, limit.record.last().t);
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

fn is_under_way(flow: &Flow<'_>, record: &Record, tolerance: Tolerance) -> bool {
    let allowed: Vec<_> = flow.allowed_errors(tolerance).collect();
    let back = |count: usize| &record.samples[record.samples.len().saturating_sub(count)];
    let (last, recent) = (record.last(), back(STRETCHES[0]));
    let has_far_to_go = |earlier: &Sample, i: usize| {
        let speed = |from: &Sample| (last.x[i] - from.x[i]).abs() / (last.t - from.t);
        (last.x[i] - earlier.x[i]).abs() > UNDER_WAY * allowed[i]
            && 2.0 * speed(recent) > speed(earlier)
    };
    let mut stretches = STRETCHES.into_iter().map(back);
    stretches.any(|earlier| (0..allowed.len()).any(|i| has_far_to_go(earlier, i)))
}

/// Times in geometric series, from well before the fastest variable has changed by its own size.
fn filling(flow: &Flow<'_>, plan: &Plan) -> Vec<f64> {
    let times = flow.x().iter().zip(flow.velocity());
    let times = times.map(|(x, velocity)| (x / velocity).abs());
    let first = 1e-3 * times.filter(|&t| t > 0.0).fold(1.0, f64::min);
    let time = |k: i32| first * (f64::from(k) / f64::from(FILLING.0)).exp();
    let times = (0..FILLING.0 * FILLING.1).map(time);
    times.take_while(|&t| t < plan.end).collect()
}
