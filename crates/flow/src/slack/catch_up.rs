//! Takes a step across the jumps of the release flow.
//!
//! The velocity jumps where a row comes within reach of its wall. A step across a jump has an error
//! of O(h), so it must be tiny, and a large problem has a jump for each row. Instead, a step ignores
//! the rows that were out of reach at its start. Wherever one of them has *overshot* the reach, the
//! point is moved back before the field is evaluated, by the impulse μ that the row would have given:
//!
//! ```text
//! z ← z − W·Aᵀμ,   G·μ = overshoot
//! ```
//!
//! This is Moreau's catching-up algorithm (J. Differential Equations 26, 1977). The field that the
//! integrator sees has only a kink. The impulse has an error of O(h²), because W·Aᵀ changes while it
//! should have acted, and that error is held to the tolerance too.
//!
//! Without it, the benchmark row "`release` on Discs" takes about three times the evaluations.

use integrators::{Refusal, Tolerance};

use crate::linalg::gram::weighted::Target;
use crate::slack::form::SlackForm;

pub(crate) struct CatchUp {
    /// Whether each row was out of reach at the start of the step.
    pub was_far: Vec<bool>,
    /// The weights and R_x there.
    weights: Vec<f64>,
    jacobian: Vec<f64>,
    overshoots: Target,
    /// Whether the point last located had overshot.
    pub has_overshot: bool,
    /// The share of the tolerance that the impulse's error may take.
    pub share: f64,
    /// (R_x·μ, −μ) at that point.
    impulse: Vec<f64>,
    /// The move of each variable, and its error.
    moves: Vec<f64>,
    errors: Vec<f64>,
}

impl CatchUp {
    pub fn new(form: &SlackForm<'_>) -> Self {
        let (n, m) = form.size();
        Self {
            was_far: vec![false; m],
            weights: form.weights.clone(),
            jacobian: form.point.jacobian.clone(),
            overshoots: Target::zero(m),
            has_overshot: false,
            share: 1.0,
            impulse: vec![0.0; n + m],
            moves: vec![0.0; n],
            errors: vec![0.0; n],
        }
    }

    /// Begins a step at the point where the flow has been evaluated.
    pub fn begin_step(&mut self, form: &SlackForm<'_>) {
        for (was_far, place) in self.was_far.iter_mut().zip(&form.places[form.n..]) {
            *was_far = place.nearest() >= form.reach;
        }
        self.weights.copy_from_slice(&form.weights);
        self.jacobian.copy_from_slice(&form.point.jacobian);
        self.has_overshot = false;
    }

    /// Whether a row that the step ignores is within reach at the located point.
    pub fn has_arrivals(&self, form: &SlackForm<'_>) -> bool {
        let mut rows = self.was_far.iter().zip(&form.places[form.n..]);
        rows.any(|(&was_far, place)| was_far && place.nearest() < form.reach)
    }

    /// Locates `state`, after moving it back from any overshoot.
    pub fn locate(&mut self, form: &mut SlackForm<'_>, state: &[f64]) -> Result<(), Refusal> {
        let (size @ (n, m), reach) = (form.size(), form.reach);
        form.y.copy_from_slice(&state[..n + m]);
        self.has_overshot = false;
        for (j, overshoot) in self.overshoots.values.iter_mut().enumerate() {
            let (slack, bounds) = (&mut form.y[n + j], form.charts[n + j].bounds);
            // The edges are rounded inwards, so that a row on one is within reach.
            let edges = [
                (bounds.lower + reach).next_down(),
                (bounds.upper - reach).next_up(),
            ];
            let held = if self.was_far[j] {
                slack.max(edges[0]).min(edges[1])
            } else {
                *slack
            };
            *overshoot = std::mem::replace(slack, held) - held;
            self.has_overshot |= *overshoot != 0.0;
        }
        form.relocate()?;
        if !self.has_overshot {
            return Ok(());
        }
        form.weights.copy_from_slice(&self.weights);
        for j in (0..m).filter(|&j| self.overshoots.values[j] != 0.0) {
            form.weights[n + j] = form.charts[n + j].barrier.value(reach);
        }
        self.impulse.fill(0.0);
        form.project(size, Some(&self.overshoots), &mut self.impulse)?;
        for i in 0..n {
            self.moves[i] = -form.weights[i] * self.impulse[i];
            form.y[i] += self.moves[i];
        }
        for (j, k) in (n..n + m).enumerate() {
            form.y[k] += match form.weights[k] {
                f64::INFINITY => form.pattern.dot(j, &form.point.jacobian, &self.moves),
                weight => -weight * self.impulse[k],
            };
        }
        form.relocate()
    }

    /// The error of the last move, in units of what is allowed, once the true field has been
    /// evaluated at its end. Each row's part is half its impulse times the change of its W·Aᵀ.
    pub fn error(&mut self, form: &SlackForm<'_>, tolerance: Tolerance) -> f64 {
        if !self.has_overshot {
            return 0.0;
        }
        self.errors.fill(0.0);
        for (j, k) in (form.n..form.charts.len()).enumerate() {
            let has_entered = self.overshoots.values[j] != 0.0;
            let counted = has_entered || self.weights[k].is_finite();
            let counts = form.weights[k].is_finite();
            let slowing = match has_entered {
                true => 1.0 - form.places[k].nearest() / form.reach,
                false => 0.0,
            };
            let entries = form.pattern.row(j, &form.point.jacobian);
            for ((i, a), first) in entries.zip(&self.jacobian[form.pattern.span(j)]) {
                let (first, last) = (self.weights[i] * first, form.weights[i] * a);
                let change = (last - first).abs() + (slowing * last).abs();
                self.errors[i] += match (counted, counts) {
                    (true, true) => (self.impulse[k] * change).abs() / 2.0,
                    (true, false) => (self.impulse[k] * last).abs(),
                    (false, true) => self.moves[i].abs(),
                    (false, false) => 0.0,
                };
            }
        }
        let errors = self.errors.iter().zip(&form.point.x);
        let allowed = |size: f64| self.share * tolerance.at(size) + f64::EPSILON * size;
        let squares = errors.map(|(error, x)| (error / allowed(x.abs())).powi(2));
        (squares.sum::<f64>() / form.n as f64).sqrt()
    }
}
