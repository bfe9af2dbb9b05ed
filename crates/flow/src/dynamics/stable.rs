//! The stable barrier-projection flow, after Evtushenko and Zhadan (1994): (1.2) on the slack form,
//! with the v at which (R(x) − s)' = −τ·(R(x) − s). It keeps to the bounds alone, and needs no
//! pull-back.

use super::barrier;
use super::linear::Linear;
use super::point::{Motion, Point};
use super::traits::{Family, Traits};
use super::{Dynamics, Velocity};
use crate::linalg::gram::weighted::Target;
use crate::problem::Problem;
use crate::problem::error::{Error, Fault};
use crate::slack::chart::Contact;
use crate::slack::form::ROUNDING;

pub struct StableFlow;

impl Dynamics for StableFlow {
    fn name(&self) -> &str {
        "stable"
    }

    fn traits(&self) -> Traits {
        Traits {
            descends: true,
            starts_outside: true,
            is_autonomous: true,
            singularity: Some("its walls leave it no way to get nearer to the constraints"),
            family: Family::Weighted(Contact::Asymptotic),
            is_weighted: true,
            ..Traits::default()
        }
    }

    fn parameters(&self) -> Vec<(&str, f64)> {
        vec![("tau", 1.0)]
    }

    fn build(&self, problem: &dyn Problem, values: &[f64]) -> Result<Box<dyn Velocity>, Error> {
        Ok(Box::new(Stable {
            tau: Error::positive(values[0], "tau must be positive and finite")?,
            decay: Target::zero(problem.constraints().len()),
        }))
    }
}

struct Stable {
    tau: f64,
    /// τ·(R(x) − s)
    decay: Target,
}

impl Velocity for Stable {
    fn evaluate(&mut self, at: &mut Point<'_, '_>, out: Motion<'_>) -> Result<(), Fault> {
        let form = &mut *at.form;
        for (j, k) in (form.n..form.charts.len()).enumerate() {
            let residual = form.point.bodies[j] - form.places[k].z;
            self.decay.values[j] = form.charts[k].sign * (self.tau * residual + form.drift(j));
            self.decay.noise[j] = self.tau * ROUNDING * form.magnitude(k);
        }
        Ok(barrier::evaluate(form, Some(&self.decay), at.h, out)?)
    }

    fn attraction(&self) -> f64 {
        self.tau
    }

    /// On R(x) = s this is the barrier flow. Only an infeasible start adds the mode with the rate
    /// τ.
    fn linearise(
        &self,
        _: &mut Point<'_, '_>,
        started_inside: bool,
    ) -> Option<Result<Linear, Error>> {
        let across = (!started_inside).then_some(self.tau);
        Some(Ok(Linear::Descent { across }))
    }
}
