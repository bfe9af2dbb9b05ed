//! Refuses options that are out of range or do not go together, and notes those without effect.

use flow::Barrier;

use super::choices::{Derivatives, Integrator};
use super::option_types::Range;
use super::options::{OPTIONS, Options};
use crate::error::Error;

impl Options {
    /// Refuses values out of range, and options that the others would leave without effect.
    pub fn validate(&self) -> Result<(), Error> {
        let name = |name| self.spelling.name(name);
        for row in OPTIONS {
            for &value in (row.numbers)(self) {
                row.range.check(value, row.name, self.spelling)?;
            }
        }
        // A user's own integrator brings a default step, which the table does not know.
        if let Some(step) = self.step_in_force() {
            Range::Positive.check(step, "step", self.spelling)?;
        }
        let times = [0.0].iter().chain(&self.at).chain(&self.t_end);
        Error::require(times.is_sorted(), || {
            format!("the times of `at` must ascend, from 0 to {}", name("t-end"))
        })?;
        if let Some((_, reason)) = self.inapplicable().into_iter().next() {
            return Err(Error::Options(reason));
        }
        self.kind().dynamics().values(&self.flow_parameters)?;
        Error::require(self.phase_one || !self.start_inside, || {
            format!(
                "{} needs Phase I, which is turned off",
                name("start-inside")
            )
        })?;
        let suffices = self.derivatives == Derivatives::Exact || !self.traits().needs_hessian;
        Error::require(suffices, || "this flow needs exact derivatives".to_owned())
    }

    /// Each option that is given but does not apply to this flow or this integrator, and why.
    pub(super) fn inapplicable(&self) -> Vec<(&'static str, String)> {
        let dynamics = self.kind().dynamics();
        let (traits, name) = (dynamics.traits(), |name| self.spelling.name(name));
        let mut found = Vec::new();
        let mut belongs = |option, owner| {
            let (spelt, flow) = (name(option), dynamics.name());
            let reason = format!("{spelt} belongs to the {owner} flow, not the {flow} flow");
            found.push((option, reason));
        };
        if self.epsilon.is_some() && dynamics.parameters().iter().all(|p| p.0 != "epsilon") {
            belongs("epsilon", "release");
        }
        if self.v0.is_some() && !traits.carries_multipliers {
            belongs("v0", "newton or primal-dual");
        }
        match traits.is_dual {
            false if self.dual_start.is_some() => belongs("dual-start", "dual"),
            true if self.start.is_some() => {
                let other = name("dual-start");
                let reason = format!("the dual flow starts from {other}, not `start`");
                found.push(("start", reason));
            }
            _ => {}
        }
        if self.tau != 0.0 && !(traits.has_barrier() && traits.stays_inside) {
            let reason =
                "this flow has no use for `tau`; that of the stable flow is written stable:tau=T";
            found.push(("tau", reason.to_owned()));
        }
        if traits.is_discrete && self.integrator.is_some() {
            let reason = "an algorithm takes its own steps, and has no use for an `integrator`";
            found.push(("integrator", reason.to_owned()));
        }
        let own_steps = match (self.built_in_integrator(), &self.own_integrator) {
            _ if traits.is_discrete => Some("an algorithm"),
            (Some(Integrator::Steepest), _) => Some("steepest descent"),
            (Some(Integrator::Taylor), _) => Some("this integrator"),
            (_, Some(own)) if own.default_step.is_none() => Some("this integrator"),
            _ => None,
        };
        if let Some(method) = own_steps.filter(|_| self.step.is_some()) {
            let reason = format!("{method} chooses its own steps, and takes no `step`");
            found.push(("step", reason));
        }
        if self.longest_step.is_some() && !self.method().may_shorten() {
            let option = name("longest-step");
            let reason = format!("the step is fixed, so {option} has nothing to limit");
            found.push(("longest-step", reason));
        }
        found
    }

    /// A note on the options that are given, but that the flow ignores.
    pub(crate) fn idle_note(&self) -> Option<String> {
        let traits = self.traits();
        let (lacks_barrier, may_leave) = (!traits.has_barrier(), !traits.stays_inside);
        let is_linear = matches!(self.barrier, Barrier::Linear);
        let mut idle = Vec::new();
        let has_tangent = self
            .equations()
            .is_some_and(|own| own.source().0.contains("tangent"));
        idle.extend((lacks_barrier && !has_tangent && !is_linear).then_some("`barrier`"));
        idle.extend((lacks_barrier && may_leave && self.guard.is_some()).then_some("`guard`"));
        idle.extend((may_leave && self.refine != 0.0).then_some("`refine`"));
        idle.extend((!traits.is_noisy && self.seed.is_some()).then_some("`seed`"));
        let names = idle.join(" and ");
        (!idle.is_empty()).then(|| format!("the {} flow ignores {names}", self.flow_label()))
    }

    /// A note if tolerances are given, but the integrator has no error control.
    pub(crate) fn idle_tolerances(&self) -> Option<String> {
        let note = "the tolerances had no effect: only auto, dopri5, dop853, taylor and rosenbrock \
                    without a step use them";
        (self.rtol.or(self.atol).is_some() && !self.controls_error()).then(|| note.to_owned())
    }
}
