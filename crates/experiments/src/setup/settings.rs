//! Turns the options into what the flow, the integrator and the solver take, and keeps the time.

use std::time::{Duration, Instant};

use flow::{Flow, Guard, Kind, Traits};
use integrators::{Interrupt, Iteration, Method, Plan, Tolerance};
use model::Equations;

use super::choices::{Derivatives, Integrator};
use super::options::{INTERRUPTED, OUT_OF_TIME, Options};
use crate::error::Error;

/// The settings of `solve`, or the option that is out of range.
pub fn solver_settings(options: &Options) -> Result<solver::Settings, Error> {
    options.validate()?;
    let mut settings = solver::Settings::default();
    settings.tolerance = options.tol;
    settings.time_limit = options.own_time_limit();
    if let Some(steps) = options.max_steps {
        settings.max_steps = usize::try_from(steps).unwrap_or(usize::MAX);
    }
    Ok(settings)
}

/// Whether a run is sure to ask for second derivatives, so that they can be prepared in advance.
pub fn needs_hessian(options: &Options) -> bool {
    options.integrator == Some(Integrator::Rosenbrock) || needs_whole_hessian(options)
}

/// Whether a run needs the Hessian as one matrix, with no dense terms kept apart in a border.
pub fn needs_whole_hessian(options: &Options) -> bool {
    options.traits().needs_hessian
}

impl Options {
    /// The flow's name with the parameters that are given, as in `safe:alpha=3`.
    pub fn flow_label(&self) -> String {
        let name = self.kind().dynamics().name().to_owned();
        let given = self.flow_parameters.iter();
        given.fold(name, |label, (key, value)| format!("{label}:{key}={value}"))
    }

    /// Makes a run end at its last output time, unless it has an end already.
    #[doc(hidden)]
    pub fn end_at_last_output(&mut self) {
        self.t_end = self.t_end.or(self.at.last().map(|last| last.max(0.0)));
    }

    /// The integrator's name.
    pub fn integrator_label(&self) -> String {
        if self.is_discrete() {
            return "its own steps".to_owned();
        }
        let own = self.own_integrator.as_ref().map(|own| own.name.clone());
        own.unwrap_or_else(|| self.integrator.unwrap_or_default().to_string())
    }

    pub(crate) fn flow_parameter_names(&self) -> Vec<String> {
        let dynamics = self.kind().dynamics();
        Vec::from_iter(dynamics.parameters().iter().map(|own| own.0.to_owned()))
    }

    /// What may be assumed of the flow.
    pub fn traits(&self) -> Traits {
        self.kind().dynamics().traits()
    }

    /// Whether the flow is a discrete algorithm.
    pub(crate) fn is_discrete(&self) -> bool {
        (self.own_flow.as_ref()).is_some_and(|own| own.traits().is_discrete)
    }

    pub(crate) fn equations(&self) -> Option<&Equations> {
        Equations::of(self.own_flow.as_deref()?)
    }

    pub(crate) fn kind(&self) -> Kind {
        (self.own_flow.clone()).map_or_else(|| self.flow.kind(), Kind::Custom)
    }

    pub(crate) fn flow_settings(&self) -> flow::Settings {
        let mut settings = flow::Settings::default();
        let epsilon = self.epsilon.map(|epsilon| ("epsilon".to_owned(), epsilon));
        settings.kind = self.kind();
        settings.parameters = [epsilon.as_slice(), &self.flow_parameters].concat();
        settings.first_multipliers = self.v0.clone().unwrap_or_default();
        settings.seed = self.seed.unwrap_or(0);
        settings.barrier = self.barrier.clone();
        settings.guard = self.guard.unwrap_or(match self.derivatives {
            Derivatives::Exact => Guard::Logarithms,
            Derivatives::Forward(_) => Guard::Rejection,
        });
        (settings.refine_above, settings.stabilisation) = (self.refine, self.tau);
        settings
    }

    /// The integrator, unless it is the user's own or the flow is an algorithm.
    pub(crate) fn built_in_integrator(&self) -> Option<Integrator> {
        (self.own_integrator.is_none() && !self.is_discrete())
            .then(|| self.integrator.unwrap_or_default())
    }

    /// The step that is given, or else the integrator's default.
    pub(crate) fn step_in_force(&self) -> Option<f64> {
        self.step.or(match &self.own_integrator {
            Some(own) => own.default_step,
            None => self.integrator.unwrap_or_default().default_step(),
        })
    }

    pub(crate) fn method(&self) -> Box<dyn Method> {
        match &self.own_integrator {
            _ if self.is_discrete() => Box::new(Iteration),
            Some(own) => (own.build)(self.step_in_force().unwrap_or(f64::NAN)),
            None => self.integrator.unwrap_or_default().method(self.step),
        }
    }

    /// Whether the tolerance decides the length of the steps.
    pub(crate) fn controls_error(&self) -> bool {
        self.step_in_force().is_none()
            && !self.is_discrete()
            && self.built_in_integrator() != Some(Integrator::Steepest)
    }

    /// Whether the integrator turns implicit by itself when the flow becomes stiff.
    pub(crate) fn switches_methods(&self) -> bool {
        self.built_in_integrator() == Some(Integrator::Auto) && self.step.is_none()
    }

    pub(crate) fn tolerance(&self) -> Tolerance {
        let mut tolerance = self.rtol.map(Tolerance::relative).unwrap_or_default();
        tolerance.absolute = self.atol.unwrap_or(tolerance.absolute);
        tolerance
    }

    fn own_time_limit(&self) -> Option<Duration> {
        Duration::try_from_secs_f64(self.time_limit?).ok()
    }

    /// The time that is left to a run that has already `spent` some.
    pub(crate) fn time_left(&self, spent: Duration) -> Option<Duration> {
        let own = self.own_time_limit().map(|own| own.saturating_sub(spent));
        let shared = (self.deadline).map(|end| end.saturating_duration_since(Instant::now()));
        let none = self.is_interrupted().then_some(Duration::ZERO);
        [own, shared, none].into_iter().flatten().min()
    }

    /// Limits a run to 1/`parts` of the time until the deadline, so that later runs get their turn.
    pub(crate) fn share_time(&mut self, parts: u32) {
        if self.deadline.is_some() {
            let share = self.time_left(Duration::ZERO).map(|left| left / parts);
            self.time_limit = share.map(|share| share.as_secs_f64());
        }
    }

    fn is_interrupted(&self) -> bool {
        self.interrupt.as_ref().is_some_and(Interrupt::is_raised)
    }

    /// Why no more work may be begun, if the deadline has passed or the interrupt is raised.
    pub fn cutoff(&self) -> Option<&'static str> {
        match self.deadline {
            _ if self.is_interrupted() => Some(INTERRUPTED),
            Some(deadline) if Instant::now() >= deadline => Some(OUT_OF_TIME),
            _ => None,
        }
    }

    /// The plan of a run of `flow`, which may begin later than 0.
    pub(crate) fn plan_for(&self, flow: &Flow<'_>) -> Plan {
        let mut plan = self.plan();
        plan.start = flow.start_time();
        plan
    }

    /// The span, accuracy and budgets, without output times.
    pub(crate) fn plan(&self) -> Plan {
        self.plan_after(Duration::ZERO)
    }

    /// The plan of a run that has already `spent` some of its time.
    pub(crate) fn plan_after(&self, spent: Duration) -> Plan {
        let mut plan = Plan::until(self.t_end.unwrap_or(f64::INFINITY));
        plan.tolerance = self.tolerance();
        plan.longest_step = self.longest_step.unwrap_or(plan.longest_step);
        plan.max_steps = self.max_steps.unwrap_or(plan.max_steps);
        (plan.time_limit, plan.interrupt) = (self.time_left(spent), self.interrupt.clone());
        plan
    }
}
