//! The one run loop, with a flow and a method that serve one start after another.

use std::ops::ControlFlow;

use flow::Flow;
use flow::internal::{HeadStart, Moment};
use flow::verdict::Nature;
use integrators::{Event, Field, Integration, Method, Plan, State, Stop, Tolerance, Work};

use super::convergence::Convergence;
use super::ending::Ending;
use super::fading::PowerLaw;
use super::quantities::{Quantities, Quantity, Tracker};
use super::sample::Sample;
use super::sensitivity::Derivatives;
use super::stopping::Stopping;
use crate::error::Error;
use crate::setup::course::Course;
use crate::setup::options::Options;
use crate::setup::start::{undefined, walls_held};

/// Watches a run. A closure is an observer that only looks, and may stop the run.
pub(crate) trait Observer {
    /// Receives the start, every step and every output time.
    fn see(&mut self, sample: &Sample<'_>, state: &State) -> ControlFlow<()>;

    /// Whether it needs one more step, although the run has converged.
    fn goes_on(&mut self, _: &Flow<'_>, _steps: u64) -> bool {
        false
    }

    /// A looser tolerance for the next step, if the observer does not need the run's own.
    fn allows(&self, _: &Flow<'_>, _steps: u64) -> Option<Tolerance> {
        None
    }
}

impl<F: FnMut(&Sample<'_>) -> ControlFlow<()>> Observer for F {
    fn see(&mut self, sample: &Sample<'_>, _: &State) -> ControlFlow<()> {
        self(sample)
    }
}

pub(crate) struct Runner<'a> {
    course: &'a Course<'a>,
    options: Options,
    pub flow: Flow<'a>,
    pub method: Box<dyn Method>,
    convergence: Convergence<'a>,
    /// Whether samples are to have their quantities, and what supplies them from the first run on.
    wants_quantities: bool,
    tracker: Option<Tracker<'a>>,
    /// The derivatives that the next run's samples are to have.
    pub(super) derivatives: Vec<Derivatives>,
    /// Puts the clock of a moving problem back, after the last run.
    _moment: Moment<'a>,
}

/// How a run ended. The runner's flow is left at the last point.
pub(crate) struct End {
    pub t: f64,
    pub ending: Ending,
    pub work: Work,
    pub is_stiff: bool,
    /// What the last point is, if it meets (1.6).
    pub nature: Option<Nature>,
    pub verdict: Option<&'static str>,
    /// Whether it circles on an orbit.
    pub is_orbit: bool,
    /// The law by which its oscillation fades, if that is a power of t.
    pub fading: Option<PowerLaw>,
    /// The mean of x over its last laps, if it circles.
    pub time_average: Option<Vec<f64>>,
}

impl End {
    fn at_once(t: f64, ending: Ending, steps: u64) -> Self {
        let mut work = Work::default();
        work.accepted = steps;
        Self {
            t,
            ending,
            work,
            is_stiff: false,
            nature: None,
            verdict: None,
            is_orbit: false,
            fading: None,
            time_average: None,
        }
    }
}

impl<'a> Runner<'a> {
    pub fn new(course: &'a Course<'a>, options: &Options) -> Result<Self, Error> {
        Ok(Self {
            course,
            options: options.clone(),
            convergence: Convergence::new(course.subject(), options),
            flow: Flow::new(course.subject(), &options.flow_settings())?,
            method: options.method(),
            wants_quantities: false,
            tracker: None,
            derivatives: Vec::new(),
            _moment: Moment::at(course.problem, 0.0),
        })
    }

    /// A runner whose samples have the flow's other states and the watched quantities.
    pub fn tracking(course: &'a Course<'a>, options: &Options) -> Result<Self, Error> {
        let wants_quantities = true;
        Ok(Self {
            wants_quantities,
            ..Self::new(course, options)?
        })
    }

    /// Changes the seed of the noise, for the runs to come.
    pub fn reseed(&mut self, seed: u64) {
        self.options.seed = Some(seed);
        self.flow.reseed(seed);
        self.tracker
            .iter_mut()
            .for_each(|tracker| tracker.seed = seed);
    }

    /// The states and the watched quantities at the end of the last run.
    pub fn quantities(&self) -> [Vec<Quantity>; 2] {
        self.tracker
            .as_ref()
            .map(Tracker::results)
            .unwrap_or_default()
    }

    /// Where the minimum of a moving problem jumped or was lost, in the last run.
    pub fn tracking_notes(&self) -> Vec<String> {
        let minima = self.tracker.as_ref().and_then(|own| own.minima.as_ref());
        let notes = minima.map(|minima| minima.notes.iter().cloned().chain(minima.doubt()));
        notes.into_iter().flatten().collect()
    }

    /// The error of a watched entry of the [`Quantities::values`] at the end of the last run.
    pub fn error_of(&mut self, entry: usize) -> f64 {
        (self.tracker.as_mut()).map_or(0.0, |tracker| tracker.error_of(&self.flow, entry))
    }

    /// The point at which the last run ended, at its time `t`.
    pub fn sample(&self, t: f64) -> Sample<'_> {
        Sample {
            quantities: now(&self.tracker),
            ..Sample::at(self.course, &self.flow, t)
        }
    }

    pub fn run(&mut self, start: &[f64], observer: &mut dyn Observer) -> Result<End, Error> {
        let y = match self.flow.start_at(start) {
            Err(singular @ flow::Error::Singular) => {
                return Ok(End::at_once(0.0, Ending::stalled(singular.to_string()), 0));
            }
            y => y?,
        };
        self.convergence.restart(&self.flow);
        if self.options.start_inside
            && (!self.flow.started_inside() || walls_held(&self.flow).next().is_some())
        {
            return Err(undefined("the start is not strictly inside"));
        }
        if self.wants_quantities && self.tracker.is_none() {
            self.tracker = Tracker::new(self.course, &self.options, &self.flow)?;
        }
        if let Some(tracker) = &mut self.tracker {
            tracker.restart(self.course, start)?;
            tracker.derivatives = std::mem::take(&mut self.derivatives);
        }
        self.finish(self.flow.start_time(), &y, 0, observer)
    }

    /// Makes the run from `start`, or the rest of it after a `head_start` from the lanes.
    pub fn resume(
        &mut self,
        start: &[f64],
        head_start: Option<&HeadStart>,
        observer: &mut dyn Observer,
    ) -> Result<End, Error> {
        let Some(head_start) = head_start else {
            return self.run(start, observer);
        };
        self.flow.resume_from(start, head_start.first_objective)?;
        self.convergence.restart(&self.flow);
        let (t, steps) = (head_start.t, head_start.steps);
        let mut state = State::new(t, &head_start.state);
        if self.flow.settle(&mut state).is_err() {
            return self.run(start, observer);
        }
        let ending = match self.options.t_end {
            Some(end) => (t >= end).then(|| Ending::of(Stop::Reached)),
            None => self.convergence.review(&self.flow, t, steps, false),
        };
        match ending {
            Some(ending) => Ok(self.judged(End::at_once(t, ending, steps))),
            None => self.finish(t, &state.y, steps, observer),
        }
    }

    /// Goes on from the state `y`, which was reached at time `t` after `steps` steps.
    fn finish(
        &mut self,
        t: f64,
        y: &[f64],
        steps: u64,
        observer: &mut dyn Observer,
    ) -> Result<End, Error> {
        let plan = self.options.plan_after(self.course.preparation);
        Error::require(t <= plan.end, || {
            let option = self.options.spelling.name("t-end");
            format!("this flow starts at t = {t}, so {option} must not be earlier")
        })?;
        if self.course.moves() && plan.end.is_infinite() {
            return Err(self.course.missing_end());
        }
        let mut plan = plan.with_outputs(self.options.at.iter().copied().filter(|&at| at >= t));
        (plan.start, plan.max_steps) = (t, plan.max_steps - steps);
        self.convergence.restart_schedule();
        let end = self.follow(y, plan, observer);
        let mut end = self.flow.check().map_err(Error::from).and(end)?;
        end.work.accepted += steps;
        (self.tracker.iter_mut()).for_each(|own| own.visit(self.course, &self.flow, end.t, false));
        Ok(self.judged(end))
    }

    fn judged(&mut self, mut end: End) -> End {
        let status = end.ending.status;
        if !end.ending.is_judged {
            return end;
        }
        (end.nature, end.verdict) = self.convergence.verdict(&self.flow, self.course, status);
        if end.nature.is_some() && self.course.problem.hints().is_equilibrium {
            let nature = match self.flow.is_stable() {
                Some(true) => Nature::Minimum,
                Some(false) => Nature::Saddle,
                None => Nature::Undecided,
            };
            (end.nature, end.verdict) = (Some(nature), Some(nature.verdict(self.course.problem)));
        }
        end
    }

    fn follow(
        &mut self,
        state: &[f64],
        plan: Plan,
        observer: &mut dyn Observer,
    ) -> Result<End, Error> {
        let (course, options) = (self.course, &self.options);
        let mut stopping = Stopping::new(
            &self.flow,
            state,
            plan.max_steps,
            options,
            &mut self.convergence,
        );
        let mut run = Integration::new(&mut self.flow, &mut *self.method, state, plan)?;
        let ending = loop {
            let is_stiff = run.met_stiffness() && !options.switches_methods();
            let mut is_stopped = false;
            let mut show = |state: &State, flow: &Flow<'_>, is_output, work: Work| {
                let sample = Sample {
                    is_output,
                    is_stiff,
                    evaluations: work.evaluations,
                    ..Sample::at(course, flow, state.t)
                };
                is_stopped |= present(sample, state, &mut self.tracker, observer).is_break();
            };
            let before = run.work();
            let outcome = run.run(|event, state, flow| match event {
                Event::Output => {
                    show(state, flow, true, before);
                    ControlFlow::Continue(())
                }
                _ => ControlFlow::Break(()),
            });
            let (flow, t, work) = (run.field(), run.state().t, run.work());
            if !matches!(outcome, Ok(Stop::Observer)) {
                break stopping.conclude(flow, t, outcome);
            }
            show(run.state(), flow, false, work);
            if is_stopped {
                break Ending::of(Stop::Interrupted);
            }
            let goes_on = || observer.goes_on(flow, work.accepted);
            if let Some(ending) = stopping.review(flow, run.state(), work, goes_on) {
                break ending;
            }
            let allowed = observer.allows(flow, work.accepted);
            run.set_tolerance(stopping.tolerance(allowed))?;
        };
        let mut t = run.state().t;
        if let Some(end) = options.t_end.filter(|_| ending.held_from.is_some()) {
            let (evaluations, mut last) = (run.work().evaluations, run.state().clone());
            let mut show = |state: &State, flow: &Flow<'_>, is_output: bool| {
                let sample = Sample {
                    is_output,
                    evaluations,
                    ..Sample::at(course, flow, state.t)
                };
                present(sample, state, &mut self.tracker, observer)
            };
            run.hold(&mut |_, state, flow| show(state, flow, true));
            (t, last.t) = (end, end);
            let _ = show(&last, run.field(), false);
        }
        Ok(End {
            is_orbit: stopping.orbit.is_closed && !ending.is_at_rest,
            fading: stopping.orbit.fading.law(2),
            time_average: stopping.orbit.time_average.filter(|_| !ending.is_at_rest),
            t,
            ending: ending.with_violation(run.field(), options.tol),
            work: run.work(),
            is_stiff: run.met_stiffness(),
            nature: None,
            verdict: None,
        })
    }
}

/// Shows a sample to the observer, with its quantities.
#[inline]
fn present(
    sample: Sample<'_>,
    state: &State,
    tracker: &mut Option<Tracker<'_>>,
    observer: &mut dyn Observer,
) -> ControlFlow<()> {
    if let Some(tracker) = tracker {
        tracker.visit(sample.course, sample.flow, sample.t, !sample.is_output);
    }
    let quantities = now(tracker);
    observer.see(
        &Sample {
            quantities,
            ..sample
        },
        state,
    )
}

fn now<'t>(tracker: &'t Option<Tracker<'_>>) -> &'t Quantities {
    tracker
        .as_ref()
        .map_or(Quantities::NONE, |tracker| &tracker.now)
}

impl Course<'_> {
    /// The names of the quantities that a run will have. A flow that does not name its states shows
    /// them only if this course has a start.
    pub(crate) fn quantities(&self) -> Result<Quantities, Error> {
        if !Tracker::is_needed(self, &self.options) {
            return Ok(Quantities::default());
        }
        let mut flow = Flow::new(self.subject(), &self.options.flow_settings())?;
        if !self.start.is_empty() {
            // A start that fails does so again in the run, which reports it.
            let _ = flow.start_at(&self.start);
        }
        Ok(now(&Tracker::new(self, &self.options, &flow)?).clone())
    }
}
