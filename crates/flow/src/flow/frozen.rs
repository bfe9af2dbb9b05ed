//! Steps with frozen multipliers, near a degenerate corner of a large quadratic program.
//!
//! With linear constraints and ξ(z) = z, the state moves by y' = −mobility·(F_x + Aᵀv), where A and
//! the mobility are constant. The pull-back moves y along the same vectors mobility·Aᵀμ, and only one
//! such move reaches the manifold. So x(t) depends on the integral of F_x alone, and a step may use
//! any v. This is the flow in the form of mirror descent.
//!
//! Where G is nearly singular, v depends on the ratios of tiny distances, and rounding makes it rough.
//! A step that starts there keeps its first v, so that error control sees only the change of F_x.
//! Without this, the benchmark row "CVXQP" takes ten times as long, and many such problems never finish.

use integrators::Refusal;

use crate::dynamics::barrier::speed;
use crate::flow::Flow;

/// Walls can make G nearly singular once a distance has changed by eight decades since the start,
/// and so its logarithm by this. Until then, steps with the true multipliers are cheaper.
const LEAST_DEPTH: f64 = 18.0;

/// F_x and y' at the start of a step.
#[derive(Default)]
pub(super) struct Frozen {
    gradient: Vec<f64>,
    velocity: Vec<f64>,
}

impl Flow<'_> {
    /// Decides whether the step that begins at the point last evaluated freezes its multipliers.
    #[inline]
    pub(super) fn freeze_if_degenerate(&mut self) {
        let Some(frozen) = &mut self.frozen else {
            return;
        };
        let (gram, mut logarithms) = (&self.form.gram, self.form.charts.iter().zip(&self.form.y));
        self.pull_back.supplies_multipliers = gram.is_proximal
            && !gram.is_fast()
            && logarithms.any(|(chart, y)| chart.is_logarithmic() && y.abs() > LEAST_DEPTH);
        if self.pull_back.supplies_multipliers {
            frozen.gradient.clone_from(&self.form.point.gradient);
            frozen.velocity.clone_from(&self.dy);
        }
    }

    /// Whether such a step is being tried.
    #[inline(always)]
    pub(super) fn is_frozen(&self) -> bool {
        self.frozen.is_some() && self.is_in_step && self.pull_back.supplies_multipliers
    }

    /// Evaluates a state in such a step. `dy` gets the velocity that the step sees. At its end the
    /// flow itself is left with the true velocity, since the point may be reported.
    #[inline(never)]
    pub(super) fn evaluate_frozen(
        &mut self,
        y: &[f64],
        dy: &mut [f64],
        ends_step: bool,
    ) -> Result<(), Refusal> {
        self.pull_back.approach(&mut self.form, y)?;
        self.pull()?;
        match ends_step {
            true => self.evaluate(self.form.size(), &[], &mut [])?,
            false => self.update_objective()?,
        }
        let (frozen, form) = (self.frozen.as_ref().ok_or(Refusal::Undefined)?, &self.form);
        dy.copy_from_slice(&frozen.velocity);
        for (i, (now, first)) in form.point.gradient.iter().zip(&frozen.gradient).enumerate() {
            dy[i] += speed(&form.charts[i], &form.places[i], now - first);
        }
        Ok(())
    }
}
