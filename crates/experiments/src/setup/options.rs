//! How to run a flow.

use std::fmt::Display;
use std::str::FromStr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use flow::{Barrier, Dynamics, FirstMultipliers, Guard, Kind, Traits};
use integrators::{Interrupt, Method, Plan, Tolerance};
use serde::{Deserialize, Deserializer, de};

use crate::error::Error;
use crate::setup::choices::{Derivatives, FlowChoice, FlowName, Integrator, OwnIntegrator};

pub(crate) const INTERRUPTED: &str = "it was interrupted";
pub(crate) const OUT_OF_TIME: &str = "it ran out of time";

/// How to run a flow. The command's options and an experiment file's keys have the same names.
#[derive(Clone, Debug, Deserialize)]
#[serde(
    remote = "Self",
    default,
    deny_unknown_fields,
    rename_all = "kebab-case"
)]
#[non_exhaustive]
pub struct Options {
    /// The flow.
    #[serde(skip)]
    pub flow: FlowName,
    /// A flow of your own, in place of `flow`.
    #[serde(skip)]
    pub own_flow: Option<Arc<dyn Dynamics>>,
    /// Values for the flow's parameters. A file writes them after its name, as a [`FlowChoice`].
    #[serde(skip)]
    pub flow_parameters: Vec<(String, f64)>,
    /// The key `flow` while a file is read.
    #[serde(rename = "flow", deserialize_with = "parsed")]
    choice: FlowChoice,
    /// ξ, for whatever has no barrier of its own.
    #[serde(deserialize_with = "parsed")]
    pub barrier: Barrier,
    /// The ε of the release flow; 0.1 if not given.
    pub epsilon: Option<f64>,
    /// The v₀ of a flow that carries multipliers; zero if not given.
    #[serde(deserialize_with = "parsed_some")]
    pub v0: Option<FirstMultipliers>,
    /// The p₀ of the dual flow, one value for each constraint; found by Phase I if not given.
    pub dual_start: Option<Vec<f64>>,
    /// How gradients are taken.
    #[serde(deserialize_with = "parsed")]
    pub derivatives: Derivatives,
    /// What keeps the trajectory inside. If not given, logarithms; or rejection with forward
    /// differences, along which the slacks do not obey (1.7).
    #[serde(deserialize_with = "parsed_some")]
    pub guard: Option<Guard>,
    /// x is refined onto the equalities when one is off by more than this.
    pub refine: f64,
    /// The τ of g' = −τg.
    pub tau: f64,
    /// The start, in place of the problem's own.
    pub start: Option<Vec<f64>>,
    /// Whether a start that is missing or outside is mended by Phase I, or is an error.
    pub phase_one: bool,
    /// Whether Phase I also moves a start that is on a wall, where the flow would stay.
    pub start_inside: bool,
    /// The integrator. If not given: `auto`, or each of the others in a comparison.
    #[serde(deserialize_with = "parsed_some")]
    pub integrator: Option<Integrator>,
    /// An integrator of your own, in place of `integrator`; in a comparison, beside it.
    #[serde(skip)]
    pub own_integrator: Option<OwnIntegrator>,
    /// The fixed step, or the longest one of `euler-adaptive`.
    pub step: Option<f64>,
    /// No adaptive step is longer than this.
    pub longest_step: Option<f64>,
    /// The relative tolerance; 10⁻⁸ in a trace if not given.
    pub rtol: Option<f64>,
    /// The absolute tolerance; a hundredth of the relative one if not given.
    pub atol: Option<f64>,
    /// The time to land on. Without it a trace runs until it has converged.
    pub t_end: Option<f64>,
    /// Ascending times at which a trace also reports the interpolated solution.
    pub at: Vec<f64>,
    /// A trace stops after the first step that lowers F by at most this.
    pub stop_decrease: Option<f64>,
    /// The KKT residual at which a trace has converged.
    pub tol: f64,
    /// The most steps in one run.
    pub max_steps: Option<u64>,
    /// The most seconds for one run.
    pub time_limit: Option<f64>,
    /// The moment at which every run ends, and whatever is made of several runs.
    #[serde(skip)]
    pub deadline: Option<Instant>,
    /// What ends them in the same way, from another thread.
    #[serde(skip)]
    pub interrupt: Option<Interrupt>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            flow: FlowName::default(),
            own_flow: None,
            flow_parameters: Vec::new(),
            choice: FlowChoice::default(),
            barrier: Barrier::Linear,
            epsilon: None,
            v0: None,
            dual_start: None,
            derivatives: Derivatives::Exact,
            guard: None,
            refine: 0.0,
            tau: 0.0,
            start: None,
            phase_one: true,
            start_inside: false,
            integrator: None,
            own_integrator: None,
            step: None,
            longest_step: None,
            rtol: None,
            atol: None,
            t_end: None,
            at: Vec::new(),
            stop_decrease: None,
            tol: 1e-8,
            max_steps: None,
            time_limit: None,
            deadline: None,
            interrupt: None,
        }
    }
}

impl<'de> Deserialize<'de> for Options {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        let mut options = Self::deserialize(input)?;
        let choice = std::mem::take(&mut options.choice);
        (options.flow, options.flow_parameters) = (choice.name, choice.parameters);
        Ok(options)
    }
}

impl Options {
    /// These options after `change`, as in `Options::default().with(|o| o.t_end = Some(10.0))`.
    #[must_use]
    pub fn with(mut self, change: impl FnOnce(&mut Self)) -> Self {
        change(&mut self);
        self
    }

    /// The flow's name with the parameters that are given, as in `safe:alpha=3`.
    pub fn flow_label(&self) -> String {
        let name = self.kind().dynamics().name().to_owned();
        let given = self.flow_parameters.iter();
        given.fold(name, |label, (key, value)| format!("{label}:{key}={value}"))
    }

    /// The integrator's name.
    pub fn integrator_label(&self) -> String {
        let own = self.own_integrator.as_ref().map(|own| own.name.clone());
        own.unwrap_or_else(|| self.integrator.unwrap_or_default().to_string())
    }

    pub(crate) fn flow_parameter_names(&self) -> Vec<String> {
        self.kind()
            .dynamics()
            .parameters()
            .iter()
            .map(|parameter| parameter.0.to_owned())
            .collect()
    }

    /// What may be assumed of the flow.
    pub fn traits(&self) -> Traits {
        self.kind().dynamics().traits()
    }

    fn kind(&self) -> Kind {
        (self.own_flow.clone()).map_or_else(|| self.flow.kind(), Kind::Custom)
    }

    /// Refuses values out of range, and options that the others would leave without effect.
    pub fn validate(&self) -> Result<(), Error> {
        let positive = [
            ("step", self.step_in_force()),
            ("longest-step", self.longest_step),
            ("tol", Some(self.tol)),
            ("rtol", self.rtol),
        ];
        let not_negative = [
            ("t-end", self.t_end),
            ("stop-decrease", self.stop_decrease),
            ("time-limit", self.time_limit),
            ("atol", self.atol),
        ];
        for (name, value) in positive
            .into_iter()
            .filter_map(|(name, value)| Some((name, value?)))
        {
            let rule = || format!("`{name}` must be positive and finite, but it is {value}");
            Error::require(value > 0.0 && value.is_finite(), rule)?;
        }
        for (name, value) in not_negative
            .into_iter()
            .filter_map(|(name, value)| Some((name, value?)))
        {
            let rule = || format!("`{name}` must be finite and not negative, but it is {value}");
            Error::require(value >= 0.0 && value.is_finite(), rule)?;
        }
        for (name, list) in [("start", &self.start), ("dual-start", &self.dual_start)] {
            let all_finite = list.iter().flatten().all(|value| value.is_finite());
            Error::require(all_finite, || format!("`{name}` must hold finite numbers"))?;
        }
        let times = || [0.0].iter().chain(&self.at).chain(&self.t_end);
        Error::require(times().is_sorted(), || {
            "the times of `at` must ascend, from 0 to `t-end`".to_owned()
        })?;
        self.validate_pairs()
    }

    /// The options that are given, and that this flow or this integrator would refuse.
    pub(crate) fn strays(&self) -> Vec<&'static str> {
        self.refusals()
            .into_iter()
            .map(|refusal| refusal.0)
            .collect()
    }

    pub(crate) fn unset(&mut self, stray: &str) {
        match stray {
            "epsilon" => self.epsilon = None,
            "v0" => self.v0 = None,
            "dual-start" => self.dual_start = None,
            "tau" => self.tau = 0.0,
            "start" => self.start = None,
            "longest-step" => self.longest_step = None,
            _ => self.step = None,
        }
    }

    /// Each such option, and why.
    fn refusals(&self) -> Vec<(&'static str, String)> {
        let dynamics = self.kind().dynamics();
        let (traits, flow) = (dynamics.traits(), dynamics.name());
        let has_epsilon = || dynamics.parameters().iter().any(|p| p.0 == "epsilon");
        let owned = [
            (
                "epsilon",
                self.epsilon.is_some() && !has_epsilon(),
                "release",
            ),
            (
                "v0",
                self.v0.is_some() && !traits.carries_multipliers,
                "newton or primal-dual",
            ),
            (
                "dual-start",
                self.dual_start.is_some() && !traits.is_dual,
                "dual",
            ),
        ];
        let is_stepless = self.built_in_integrator() == Some(Integrator::Taylor)
            || (self.own_integrator.as_ref()).is_some_and(|own| own.default_step.is_none());
        let others = [
            (
                "tau",
                self.tau != 0.0 && !(traits.has_barrier() && traits.stays_inside),
                "this flow has no use for `tau`; that of the stable flow is written stable:tau=T",
            ),
            (
                "start",
                traits.is_dual && self.start.is_some(),
                "the dual flow starts from `dual-start`, not `start`",
            ),
            (
                "step",
                self.step.is_some() && is_stepless,
                "this integrator chooses its own steps, and takes no `step`",
            ),
            (
                "step",
                self.step.is_some() && self.built_in_integrator() == Some(Integrator::Steepest),
                "steepest descent chooses its own steps, and takes no `step`",
            ),
            (
                "longest-step",
                self.longest_step.is_some() && !self.method().may_shorten(),
                "the step is fixed, so `longest-step` has nothing to limit",
            ),
        ];
        let owned = owned
            .into_iter()
            .filter(|rule| rule.1)
            .map(|(name, _, owner)| {
                (
                    name,
                    format!("`{name}` belongs to the {owner} flow, not the {flow} flow"),
                )
            });
        let others = others.into_iter().filter(|rule| rule.1);
        owned
            .chain(others.map(|(name, _, rule)| (name, rule.to_owned())))
            .collect()
    }

    fn validate_pairs(&self) -> Result<(), Error> {
        if let Some((_, rule)) = self.refusals().into_iter().next() {
            return Err(Error::Options(rule));
        }
        self.kind().dynamics().values(&self.flow_parameters)?;
        Error::require(self.phase_one || !self.start_inside, || {
            "`start-inside` needs Phase I, which is turned off".to_owned()
        })?;
        Error::require(
            self.derivatives == Derivatives::Exact || !self.traits().needs_hessian,
            || "this flow needs exact derivatives".to_owned(),
        )
    }

    /// Names the options that are given, but mean nothing to the flow.
    pub(crate) fn idle_note(&self) -> Option<String> {
        let traits = self.traits();
        let is_plain = !traits.has_barrier();
        let options = [
            (
                "`barrier`",
                is_plain && !matches!(self.barrier, Barrier::Linear),
            ),
            (
                "`guard`",
                is_plain && !traits.stays_inside && self.guard.is_some(),
            ),
            ("`refine`", !traits.stays_inside && self.refine != 0.0),
        ];
        let idle: Vec<_> = options.iter().filter(|o| o.1).map(|o| o.0).collect();
        (!idle.is_empty()).then(|| {
            format!(
                "the {} flow ignores {}",
                self.flow_label(),
                idle.join(" and ")
            )
        })
    }

    /// Says so if tolerances are given that the integrator has no use for.
    pub(crate) fn idle_tolerances(&self) -> Option<String> {
        (self.rtol.or(self.atol).is_some() && !self.controls_error()).then(|| {
            format!(
                "the tolerances had no effect: only {}, {}, {}, {} and {} without a step use them",
                Integrator::Auto,
                Integrator::Dopri5,
                Integrator::Dop853,
                Integrator::Taylor,
                Integrator::Rosenbrock
            )
        })
    }

    pub(crate) fn flow_settings(&self) -> flow::Settings {
        let mut settings = flow::Settings::default();
        let epsilon = self.epsilon.map(|epsilon| ("epsilon".to_owned(), epsilon));
        settings.kind = self.kind();
        settings.parameters = epsilon
            .into_iter()
            .chain(self.flow_parameters.clone())
            .collect();
        settings.first_multipliers = self.v0.clone().unwrap_or_default();
        settings.barrier = self.barrier.clone();
        settings.guard = self.guard.unwrap_or(match self.derivatives {
            Derivatives::Exact => Guard::Logarithms,
            Derivatives::Forward(_) => Guard::Rejection,
        });
        (settings.refine_above, settings.stabilisation) = (self.refine, self.tau);
        settings
    }

    /// The integrator, unless it is the user's own.
    pub(crate) fn built_in_integrator(&self) -> Option<Integrator> {
        (self.own_integrator.is_none()).then(|| self.integrator.unwrap_or_default())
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
            Some(own) => (own.build)(self.step_in_force().unwrap_or(f64::NAN)),
            None => self.integrator.unwrap_or_default().method(self.step),
        }
    }

    /// Whether the steps are steered by the tolerance.
    pub(crate) fn controls_error(&self) -> bool {
        self.step_in_force().is_none() && self.built_in_integrator() != Some(Integrator::Steepest)
    }

    /// Whether the integrator deals with stiffness by itself.
    pub(crate) fn switches_methods(&self) -> bool {
        self.built_in_integrator() == Some(Integrator::Auto) && self.step.is_none()
    }

    pub(crate) fn tolerance(&self) -> Tolerance {
        let mut tolerance = self
            .rtol
            .map_or_else(Tolerance::default, Tolerance::relative);
        tolerance.absolute = self.atol.unwrap_or(tolerance.absolute);
        tolerance
    }

    /// The time that a run has, if it has already `spent` some.
    pub(crate) fn time_left(&self, spent: Duration) -> Option<Duration> {
        let own = (self.time_limit).and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
        let shared = (self.deadline).map(|end| end.saturating_duration_since(Instant::now()));
        let none = self.is_interrupted().then_some(Duration::ZERO);
        [own.map(|own| own.saturating_sub(spent)), shared, none]
            .into_iter()
            .flatten()
            .min()
    }

    /// Leaves a run one of so many `parts` of the time until the deadline, for others to follow.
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

    /// The span, accuracy and budgets, without output times.
    pub(crate) fn plan(&self) -> Plan {
        self.plan_after(Duration::ZERO)
    }

    /// The same for a run that has already `spent` some of its time.
    pub(crate) fn plan_after(&self, spent: Duration) -> Plan {
        let mut plan = Plan::until(self.t_end.unwrap_or(f64::INFINITY));
        plan.tolerance = self.tolerance();
        plan.longest_step = self.longest_step.unwrap_or(plan.longest_step);
        plan.max_steps = self.max_steps.unwrap_or(plan.max_steps);
        (plan.time_limit, plan.interrupt) = (self.time_left(spent), self.interrupt.clone());
        plan
    }
}

fn parsed<'de, D: Deserializer<'de>, T: FromStr<Err: Display>>(input: D) -> Result<T, D::Error> {
    String::deserialize(input)?
        .parse()
        .map_err(de::Error::custom)
}

fn parsed_some<'de, D: Deserializer<'de>, T: FromStr<Err: Display>>(
    input: D,
) -> Result<Option<T>, D::Error> {
    parsed(input).map(Some)
}
