//! The one loop that owns output times, events, the end time, observers and budgets.

use std::ops::ControlFlow;
use std::time::Instant;

use crate::control::STRETCH;
use crate::counted::Counted;
use crate::error::Error;
use crate::events::Events;
use crate::field::{Field, Height, Refusal, State};
use crate::iteration::SAME_TIME;
use crate::method::{Attempt, Method, Step};
use crate::monotonicity::{Chord, MonotonicityCheck};
use crate::plan::{Interrupt, Plan, Tolerance};
use crate::progress::{Event, Stop, Work};

/// The least step, in spacings of the floats at t.
const MIN_STEP_ULPS: f64 = 4.0;
/// An autonomous field may take steps too short to change t, down to this fraction of the least
/// step. A fast transient late in a run needs them.
const TINY_STEP_FRACTION: f64 = 1e-20;
/// A transient ends within this many such steps, but the approach to a singularity does not.
const MAX_TINY_STEPS: u32 = 2000;

/// A method stepping along a field.
///
/// Whenever an observer is called, and between steps, the point that the field last evaluated is
/// the one shown, so a field can offer what it computed there at no further cost. After an error
/// [`Integration::state`] is the last accepted point.
pub struct Integration<'a, F: Field + ?Sized> {
    field: Counted<'a, F>,
    method: &'a mut dyn Method,
    plan: Plan,
    state: State,
    trial: State,
    /// A point inside the step being tried.
    inner: State,
    events: Option<Box<Events>>,
    monotonicity: MonotonicityCheck,
    /// The length of the next step.
    h: f64,
    /// How many of the recent steps were too short for t.
    tiny_steps: u32,
    outputs_done: usize,
    started: bool,
    deadline: Option<Instant>,
    work: Work,
}

impl<'a, F: Field + ?Sized> Integration<'a, F> {
    /// Checks the plan and evaluates the field at `y`.
    pub fn new(
        field: &'a mut F,
        method: &'a mut dyn Method,
        y: &[f64],
        plan: Plan,
    ) -> Result<Self, Error> {
        plan.validate()?;
        let deadline = (plan.time_limit).and_then(|limit| Instant::now().checked_add(limit));
        let mut field = Counted {
            inner: field,
            evaluations: 0,
            term_count: 1,
        };
        let mut state = State::new(plan.start, y);
        let refused = |field: &Counted<'a, F>, refusal| Error::Start {
            cause: field.explain(refusal),
        };
        field.settle(&mut state).map_err(|r| refused(&field, r))?;
        let h = method.start(&mut field, &state, plan.tolerance)?;
        if field.evaluations > 1 {
            field.settle(&mut state).map_err(|r| refused(&field, r))?;
        }
        let count = field.event_count();
        let mut events = (count > 0).then(|| Box::new(Events::new(count)));
        if let Some(events) = &mut events {
            let read = field.read_events(&state, events.at_end(state.t));
            read.map_err(|r| refused(&field, r))?;
            events.advance(false);
        }
        Ok(Self {
            field,
            method,
            h: h.max(least_step(plan.start)),
            plan,
            trial: state.clone(),
            inner: state.clone(),
            events,
            monotonicity: MonotonicityCheck::default(),
            state,
            tiny_steps: 0,
            outputs_done: 0,
            started: false,
            deadline,
            work: Work::default(),
        })
    }

    /// The last accepted point.
    pub fn state(&self) -> &State {
        &self.state
    }

    /// The field, last evaluated at [`Integration::state`].
    pub fn field(&self) -> &F {
        self.field.inner
    }

    /// The work so far.
    pub fn work(&self) -> Work {
        Work {
            evaluations: self.field.evaluations,
            ..self.work
        }
    }

    /// Whether stability, rather than accuracy, has limited the steps of an explicit method.
    pub fn met_stiffness(&self) -> bool {
        self.method.met_stiffness()
    }

    /// Changes the accuracy of the steps to come.
    pub fn set_tolerance(&mut self, tolerance: Tolerance) -> Result<(), Error> {
        tolerance.validate()?;
        self.plan.tolerance = tolerance;
        Ok(())
    }

    /// Runs to the end, unobserved.
    pub fn finish(&mut self) -> Result<Stop, Error> {
        self.run(|_, _, _| ControlFlow::Continue(()))
    }

    /// Runs until the end time, a budget or `observer` stops it. A run that the observer stopped
    /// can be resumed.
    pub fn run(
        &mut self,
        mut observer: impl FnMut(Event, &State, &F) -> ControlFlow<()>,
    ) -> Result<Stop, Error> {
        let mut stop = false;
        if !std::mem::replace(&mut self.started, true) {
            stop = self.show_state(Event::Start, &mut observer);
        }
        while !stop {
            if let Some(stop) = self.exhausted() {
                if stop == Stop::Reached {
                    self.hold(&mut observer);
                }
                return Ok(stop);
            }
            let advanced = self.advance(&mut observer);
            stop = advanced.inspect_err(|_| self.restore())?;
        }
        Ok(Stop::Observer)
    }

    /// Takes one accepted step and returns `None`, or says why there is none left to take.
    pub fn step(&mut self) -> Result<Option<Stop>, Error> {
        let stop = self.run(|event, _, _| match event {
            Event::Step => ControlFlow::Break(()),
            _ => ControlFlow::Continue(()),
        })?;
        Ok((stop != Stop::Observer).then_some(stop))
    }

    /// Shows the present state at every output time that is left, for a solution that stays there.
    #[doc(hidden)]
    pub fn hold(&mut self, observer: &mut impl FnMut(Event, &State, &F) -> ControlFlow<()>) {
        while let Some(t) = self.next_output(f64::INFINITY) {
            self.outputs_done += 1;
            self.inner.t = t;
            self.inner.y.copy_from_slice(&self.state.y);
            self.inner.dy.copy_from_slice(&self.state.dy);
            if observer(Event::Output, &self.inner, self.field.inner).is_break() {
                return;
            }
        }
    }

    fn exhausted(&self) -> Option<Stop> {
        let left = self.plan.end - self.state.t;
        if left <= 0.0 || left < (1.0 - SAME_TIME) * self.h && self.method.is_iteration() {
            Some(Stop::Reached)
        } else if self.work.accepted >= self.plan.max_steps {
            Some(Stop::StepLimit)
        } else if (self.plan.interrupt.as_ref()).is_some_and(Interrupt::is_raised) {
            Some(Stop::Interrupted)
        } else if self.deadline.is_some_and(|end| Instant::now() >= end) {
            Some(Stop::TimeLimit)
        } else {
            None
        }
    }

    /// Shortens a step until it is accepted. Returns whether the observer asked to stop.
    fn advance(
        &mut self,
        observer: &mut impl FnMut(Event, &State, &F) -> ControlFlow<()>,
    ) -> Result<bool, Error> {
        let t = self.state.t;
        let (mut stop, mut is_retry) = (false, false);
        let was_implicit = self.method.is_implicit();
        if self.h < least_step(t) {
            self.tiny_steps += 1;
            self.h = self.h.max(self.shortest_step(None));
        } else {
            self.tiny_steps = self.tiny_steps.saturating_sub(1);
        }
        if self.method.may_shorten() {
            self.h = self.h.min(self.plan.longest_step);
        }
        // Methods with straight steps are defined by their own rules for shortening them.
        let is_checked = self.method.may_shorten() && !self.method.is_straight();
        let height = self.field.height().filter(|_| is_checked);
        let checks_kinks = is_checked && self.field.inner.begin_step();
        loop {
            let lands = self.h * STRETCH >= self.plan.end - t;
            let h = if lands { self.plan.end - t } else { self.h };
            self.trial.t = if lands { self.plan.end } else { t + h };
            if !self.trial.t.is_finite() {
                return Err(Error::OutOfTime);
            }
            let step = Step {
                from: &self.state,
                h,
                tolerance: self.plan.tolerance,
                is_retry,
                has_outputs: self.next_output(self.trial.t).is_some(),
                left: self.plan.end - self.trial.t,
                longest: self.plan.longest_step,
            };
            let mut attempt = self.method.attempt(&mut self.field, step, &mut self.trial);
            let mut has_event = false;
            let evaluations = self.field.evaluations;
            if let Attempt::Accepted { .. } = attempt {
                let rejection = self.extra_rejection(height, checks_kinks, h);
                attempt = rejection.unwrap_or(attempt);
            }
            if let Attempt::Accepted { .. } = attempt {
                match self.handle_events_and_outputs(evaluations, observer, &mut stop) {
                    Ok(found) => has_event = found,
                    Err(refusal) => attempt = Attempt::Refused(refusal),
                }
            }
            match attempt {
                Attempt::Accepted { next } => {
                    std::mem::swap(&mut self.state, &mut self.trial);
                    self.field.inner.end_step(&mut self.state);
                    self.h = next;
                    let is_implicit = self.method.is_implicit();
                    self.work.accepted += 1;
                    self.work.implicit += u64::from(is_implicit);
                    self.work.switches += u64::from(is_implicit != was_implicit);
                    if self.events.is_some() {
                        self.pass_events(has_event, h)?;
                    }
                    return Ok(self.show_state(Event::Step, observer) | stop);
                }
                Attempt::Inaccurate { retry } => {
                    self.work.rejected_error += 1;
                    self.h = retry.min(0.9 * h);
                }
                Attempt::Refused(refusal) => {
                    self.work.rejected_barrier += 1;
                    if !self.method.may_shorten() {
                        let cause = self.field.explain(refusal);
                        return Err(Error::Refused { t, cause });
                    }
                    let taken = self.trial.t - t;
                    self.h = if taken > 0.0 { taken.min(h) } else { h } / 2.0;
                }
            }
            if self.h < self.shortest_step(Some(attempt)) {
                let cause = match attempt {
                    Attempt::Refused(refusal) => self.field.explain(refusal),
                    _ => "the solution changes too abruptly there".to_owned(),
                };
                return Err(Error::StepTooSmall { t, cause });
            }
            is_retry = true;
        }
    }

    /// Rejects a step of length `h` that meets the tolerance, if it skipped a kink of the field or
    /// raised the merit function. Error control sees neither, since it only samples points.
    #[inline]
    fn extra_rejection(
        &mut self,
        height: Option<Height>,
        checks_kinks: bool,
        h: f64,
    ) -> Option<Attempt> {
        let taken = self.trial.t - self.state.t;
        let h = if taken > 0.0 { h.min(taken) } else { h };
        if checks_kinks && let Some(fraction) = self.overlooked(h) {
            let retry = fraction * h;
            return Some(Attempt::Inaccurate { retry });
        }
        let chord = Chord {
            from: &self.state,
            to: &self.trial,
            before: height?,
        };
        match (self.monotonicity).has_risen(&mut self.field, chord, &mut self.inner) {
            Ok(has_risen) => has_risen.then_some(Attempt::Inaccurate { retry: h / 2.0 }),
            Err(refusal) => Some(Attempt::Refused(refusal)),
        }
    }

    /// Asks the field whether the step just tried skipped a kink, given y' at both ends. A stiff
    /// field magnifies the error of a state, so for an implicit step y' comes from the parabola
    /// through the step's ends and midpoint.
    fn overlooked(&mut self, h: f64) -> Option<f64> {
        let (from, to) = (&self.state, &self.trial);
        let mut tangents = [&from.dy[..], &to.dy[..]];
        if self.method.is_implicit() {
            let (first, last) = (&mut self.inner.y, &mut self.inner.dy);
            self.method.interpolate(from, to, 0.5, first);
            for (i, (first, last)) in first.iter_mut().zip(&mut *last).enumerate() {
                let (early, late) = (*first - from.y[i], to.y[i] - *first);
                (*first, *last) = ((3.0 * early - late) / h, (3.0 * late - early) / h);
            }
            tangents = [first, last];
        }
        (self.field.inner).overlooked(h, tangents, self.plan.tolerance)
    }

    /// The shortest step that may be tried, after this attempt at it.
    #[cold]
    fn shortest_step(&self, attempt: Option<Attempt>) -> f64 {
        let least = least_step(self.state.t);
        // Tiny steps do not help at the edge of the field's domain, which no step can cross.
        let is_undefined = |refusal| attempt == Some(Attempt::Refused(refusal));
        let is_at_domain_edge = self.tiny_steps == 0
            && (is_undefined(Refusal::Undefined) || is_undefined(Refusal::Singular));
        let allows_tiny_steps =
            self.method.may_shorten() && !self.method.is_straight() && !is_at_domain_edge;
        match allows_tiny_steps && self.tiny_steps < MAX_TINY_STEPS && self.field.is_autonomous() {
            true => (TINY_STEP_FRACTION * least).max(f64::MIN_POSITIVE),
            false => least,
        }
    }

    /// The first output not yet shown, if it comes before `end`.
    fn next_output(&self, end: f64) -> Option<f64> {
        let next = self.plan.outputs.get(self.outputs_done);
        next.copied().filter(|&t| t < end)
    }

    /// Cuts the step just tried at its first event, if it has one, and shows the outputs inside
    /// it. The field may refuse an interpolated point like any other, and the step is then
    /// shortened. The step's end was last evaluated when the count was `evaluations`.
    #[inline]
    fn handle_events_and_outputs(
        &mut self,
        evaluations: u64,
        observer: &mut impl FnMut(Event, &State, &F) -> ControlFlow<()>,
        stop: &mut bool,
    ) -> Result<bool, Refusal> {
        if self.events.is_some() && self.field.evaluations > evaluations {
            self.field.settle(&mut self.trial)?;
        }
        let mut event = None;
        if let Some(mut events) = self.events.take() {
            let located = self.locate(&mut events);
            self.events = Some(events);
            event = located?;
        }
        let end = event.unwrap_or(self.trial.t);
        while let Some(t) = self.next_output(end) {
            self.settle_inside(t)?;
            self.outputs_done += 1;
            *stop |= observer(Event::Output, &self.inner, self.field.inner).is_break();
        }
        if end < self.trial.t {
            self.settle_inside(end)?;
            std::mem::swap(&mut self.trial, &mut self.inner);
        } else if self.field.evaluations > evaluations {
            self.field.settle(&mut self.trial)?;
        }
        Ok(event.is_some())
    }

    /// Evaluates the field at time `t` of the step just tried.
    fn settle_inside(&mut self, t: f64) -> Result<(), Refusal> {
        let (from, h) = (&self.state, t - self.state.t);
        self.inner.t = t;
        let is_on_line = self.method.is_straight() && !self.method.is_iteration();
        if is_on_line && self.field.straight_step(from, h, &mut self.inner).is_ok() {
            return Ok(());
        }
        let theta = h / (self.trial.t - from.t);
        (self.method).interpolate(from, &self.trial, theta, &mut self.inner.y);
        self.field.settle(&mut self.inner)
    }

    /// The time of the first event in the step just tried.
    fn locate(&mut self, events: &mut Events) -> Result<Option<f64>, Refusal> {
        let (start, end) = (self.state.t, self.trial.t);
        self.field.read_events(&self.trial, events.at_end(end))?;
        let resolution = match self.method.is_iteration() {
            true => end - start,
            false => least_step(start.abs().max(end.abs())),
        };
        events.locate(resolution, |t, values: &mut [f64]| {
            self.settle_inside(t)?;
            self.field.read_events(&self.inner, values)
        })
    }

    /// Updates the event functions after an accepted step that was tried at length `h`. If an event
    /// ended the step, the field switches its mode and the method restarts.
    fn pass_events(&mut self, has_event: bool, h: f64) -> Result<(), Error> {
        let (field, state) = (&mut self.field, &mut self.state);
        let (Some(events), t) = (&mut self.events, state.t) else {
            return Ok(());
        };
        if has_event {
            self.work.events += 1;
            if events.is_chattering(h, least_step(t)) {
                let field = field.name().to_owned();
                return Err(Error::Chattering { t, field });
            }
            let refused = |field: &Counted<'a, F>, refusal| Error::Refused {
                t,
                cause: field.explain(refusal),
            };
            let mut next = events.first();
            while let Some(index) = next {
                (field.inner.cross(index, state))
                    .and_then(|()| field.settle(state))
                    .and_then(|()| field.read_events(state, events.at_end(t)))
                    .map_err(|refusal| refused(field, refusal))?;
                next = events.pending(index + 1);
            }
            let evaluations = field.evaluations;
            self.h = (self.method.restart(field, state, self.plan.tolerance)?).max(least_step(t));
            if field.evaluations > evaluations {
                field.settle(state).map_err(|r| refused(field, r))?;
            }
        }
        events.advance(!has_event);
        Ok(())
    }

    /// Shows the current state, first as any output that falls exactly on it.
    fn show_state(
        &mut self,
        event: Event,
        observer: &mut impl FnMut(Event, &State, &F) -> ControlFlow<()>,
    ) -> bool {
        let mut stop = false;
        while self.plan.outputs.get(self.outputs_done) == Some(&self.state.t) {
            self.outputs_done += 1;
            stop |= observer(Event::Output, &self.state, self.field.inner).is_break();
        }
        observer(event, &self.state, self.field.inner).is_break() | stop
    }

    /// Leaves the field at the last accepted point after a failure.
    fn restore(&mut self) {
        self.field.inner.end_step(&mut self.trial);
        self.trial.clone_from(&self.state);
        // The field accepted this very point, and the error to report is the earlier one.
        let _ = self.field.settle(&mut self.trial);
    }
}

fn least_step(t: f64) -> f64 {
    (MIN_STEP_ULPS * f64::EPSILON * t.abs()).max(f64::MIN_POSITIVE)
}
