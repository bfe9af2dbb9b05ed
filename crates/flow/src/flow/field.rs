//! A flow as integrators see it.

use integrators::{Field, Height, Linearisation, Merit, Piecewise, Refusal, State, Tolerance};

use crate::dynamics::traits::Family;
use crate::flow::Flow;
use crate::flow::settings::Guard;
use crate::flow::wall_search::{Activation, TrialStep};
use crate::problem::Degree;
use crate::slack::accuracy::{keep_distances, lost_distance};
use crate::slack::form::ROUNDING;
use crate::slack::implicit::Implicit;
use crate::slack::mismatch::AGREEMENT;

/// Euler's scheme sets a slack to its body if the slack is at least this many roundings from its
/// wall. Nearer than that, it uses the prediction (3.4).
const RESOLVED_ROUNDINGS: f64 = 1e3;
/// Across a kink, an embedded pair underrates its error by up to about this factor.
const KINK_CAUTION: f64 = 30.0;

impl Flow<'_> {
    /// Whether the flow stays inside without a barrier, so that the time at which it leaves a bound
    /// may depend on how near it came. Flows that take the nearest velocity are exempt, as they
    /// leave at the same speed from any distance.
    fn needs_relative_distances(&self) -> bool {
        !self.traits.has_barrier() && self.guard == Guard::Logarithms && self.nearest.is_none()
    }

    /// Sets a slack after a straight step of length `h`. The slack is the value of its body, unless
    /// its distance from the wall is lost in rounding and agrees with `carried`, the prediction
    /// (3.4).
    fn step_slack(&mut self, k: usize, h: f64, carried: Option<f64>) -> Result<(), Refusal> {
        let form = &mut self.form;
        let (j, chart) = (k - form.n, &form.charts[k]);
        let body = form.point.bodies[j];
        // The step is what cancellation leaves of F_x, so it carries the rounding of F_x. That
        // matters where the terms of the body vanish.
        let entries = form.pattern.row(j, &form.point.jacobian);
        let pushes = entries.map(|(i, a)| (a * form.weights[i] * form.point.gradient[i]).abs());
        let noise =
            RESOLVED_ROUNDINGS * ROUNDING * (body.abs() + form.terms(j) + h * pushes.sum::<f64>());
        let predicted = carried.and_then(|y| Some((y, chart.place(y)?)));
        match predicted {
            Some((y, place))
                if chart.bounds.is_equality()
                    || self.guard == Guard::Blind
                    || place.nearest() <= noise && (body - place.z).abs() <= noise =>
            {
                form.y[k] = y;
                form.locate_slack(k)
            }
            _ if chart.bounds.contains(body) && self.guard != Guard::Blind => form.measure_slack(k),
            _ => Err(Refusal::Outside(k)),
        }
    }
}

impl Field for Flow<'_> {
    fn derivative(&mut self, t: f64, y: &[f64], dy: &mut [f64]) -> Result<(), Refusal> {
        self.set_time(t);
        self.pieces.spans_step &= self.pieces.is_extended;
        // A stage that is not pulled back reads neither F nor the bodies of equalities.
        let skips = (self.skips_values).filter(|_| !self.pulls_stages && self.is_plain());
        skips.inspect(|skips| skips.set(true));
        let outcome = self.evaluate_state(y, dy, false);
        skips.inspect(|skips| skips.set(false));
        outcome
    }

    fn settle(&mut self, state: &mut State) -> Result<(), Refusal> {
        self.set_time(state.t);
        self.evaluate_state(&state.y, &mut state.dy, true)?;
        self.finish_step(state);
        Ok(())
    }

    /// (3.1), which is straight in x.
    fn straight_step(&mut self, from: &State, h: f64, to: &mut State) -> Result<(), Refusal> {
        let (n, carried) = (self.form.n, self.form.carried);
        let shifted = |flow: &Self, k: usize| flow.form.charts[k].shift(from.y[k], h * from.dy[k]);
        self.reached_objective = false;
        self.set_time(to.t);
        for i in 0..n {
            self.form.y[i] = shifted(self, i).ok_or(Refusal::Outside(i))?;
        }
        self.form.locate_variables(self.form.size(), None)?;
        self.form.update_bodies(self.form.size())?;
        for k in n..carried {
            self.step_slack(k, h, shifted(self, k))?;
        }
        for k in carried..self.h.len() {
            self.form.measure_slack(k)?;
        }
        for k in carried..to.y.len() {
            to.y[k] = from.y[k] + h * from.dy[k];
        }
        self.pull()?;
        self.evaluate(self.form.size(), &to.y[carried..], &mut to.dy)?;
        self.finish_step(to);
        Ok(())
    }

    /// F, whose slope is summed as H·z' because F_xᵀx' cancels near a minimum.
    fn merit(&self, from: &State) -> Option<Merit> {
        if !self.descends() {
            return None;
        }
        let form = &self.form;
        let speed = |k: usize| {
            let place = form.charts[k].place(from.y[k]);
            place.map_or(0.0, |place| place.stretch * from.dy[k])
        };
        let keeps_rows = self.traits.stays_inside;
        let mut slope: f64 = (0..form.n).map(|i| self.h[i] * speed(i)).sum();
        for (j, row) in form.problem.constraints().iter().enumerate() {
            let (k, is_linear) = (form.n + j, keeps_rows && row.degree == Degree::Linear);
            let is_held = is_linear || keeps_rows && self.settings.refine_above == 0.0;
            let rise = if row.bounds.is_equality() && is_held {
                0.0
            } else if is_linear && k < form.carried {
                speed(k)
            } else {
                let entries = form.pattern.row(j, &form.point.jacobian);
                entries.map(|(i, a)| a * speed(i)).sum()
            };
            slope += self.h[k] * rise;
        }
        let value = form.point.objective;
        Some(Merit { value, slope })
    }

    /// F and its rounding, which includes the effect of x being on the manifold only to
    /// [`AGREEMENT`]. Where the pull-back gives the exact trajectory, a rise could only be noise.
    #[inline]
    fn height(&self) -> Option<Height> {
        let point = &self.form.point;
        (self.descends() && !self.settles_exactly()).then(|| {
            let terms = (point.gradient.iter().zip(&point.x)).map(|(slope, x)| (slope * x).abs());
            Height {
                value: point.objective,
                rounding: AGREEMENT * (point.objective.abs() + terms.sum::<f64>()),
            }
        })
    }

    /// The slope of F along `direction`, as H·z'. A row that the flow holds fixed adds nothing.
    fn slope(&self, direction: &[f64]) -> f64 {
        let form = &self.form;
        let speed = |k: usize| match k.checked_sub(form.n).filter(|_| k >= form.carried) {
            None => form.places[k].stretch * direction[k],
            Some(_) if form.weights[k] == 0.0 => 0.0,
            Some(j) => form.pattern.dot(j, &form.point.jacobian, direction),
        };
        (self.h.iter().enumerate()).map(|(k, h)| h * speed(k)).sum()
    }

    #[inline]
    fn begin_step(&mut self) -> bool {
        self.is_in_step = true;
        self.freeze_if_degenerate();
        self.pull_back.begin_step(&self.form);
        (self.catch_up.iter_mut()).for_each(|catch_up| catch_up.begin_step(&self.form));
        if self.underflowed.is_none() && self.needs_relative_distances() {
            self.underflowed = lost_distance(&self.form);
        }
        let wall_search = self.wall_search.as_mut();
        (wall_search.map(|wall_search| wall_search.begin_step(&self.form, &self.dy))).is_some()
            || self.moving.is_some()
    }

    #[inline]
    fn end_step(&mut self, state: &mut State) {
        if self.is_catching_up() || self.is_frozen() {
            self.write_coordinates(state);
            state.dy.copy_from_slice(&self.dy);
        }
        self.is_in_step = false;
    }

    fn overlooked(&mut self, h: f64, tangents: [&[f64]; 2], tolerance: Tolerance) -> Option<f64> {
        if self.has_overshot() {
            let error = self.catch_up.as_mut()?.error(&self.form, tolerance);
            if error > 1.0 {
                return Some((0.8 / error.sqrt()).max(0.2));
            }
        }
        let (form, speeds) = (&self.form, &self.dy);
        if (self.moving.as_mut()).is_some_and(|moving| !moving.is_resolved(form, h, tolerance)) {
            return Some(0.5);
        }
        let activation = Activation {
            reach: Some(form.reach).filter(|r| r.is_finite()).unwrap_or(0.0),
            lag: self.nearest.as_ref().map_or(0.0, |nearest| nearest.lag),
        };
        let step = TrialStep {
            form,
            speeds,
            h,
            tangents,
            tolerance,
            clock: self.moving.as_ref().map(|moving| moving.clock),
        };
        self.wall_search.as_mut()?.first_miss(&step, activation)
    }

    fn error_scale(&self, from: &[f64], to: &[f64], tolerance: Tolerance, scale: &mut [f64]) {
        (self.accuracy).error_scale(&self.form, from, to, tolerance, scale);
        if let Some(wall_search) = self
            .wall_search
            .as_ref()
            .filter(|_| self.needs_relative_distances())
        {
            let speeds = wall_search.speeds.iter().zip(&self.dy);
            let travels = speeds.map(|(first, last)| self.t.abs() * first.abs().max(last.abs()));
            keep_distances(&self.form, from, travels, tolerance, scale);
        }
        if self.kink_memory > 0 && !self.pieces.spans_step {
            scale.iter_mut().for_each(|scale| *scale /= KINK_CAUTION);
        }
    }

    fn linearisation(&mut self) -> Option<&mut dyn Linearisation> {
        if !self.has_exact_jacobian() {
            return None;
        }
        let new = || Box::new(Implicit::new(&self.form, self.velocity.attraction()));
        self.implicit.get_or_insert_with(new);
        Some(self)
    }

    fn piecewise(&mut self) -> Option<&mut dyn Piecewise> {
        self.traits.has_pieces.then_some(self)
    }

    fn implicit_cost(&self) -> Option<f64> {
        (self.has_exact_jacobian()).then(|| Implicit::cost(&self.form))
    }

    fn is_autonomous(&self) -> bool {
        self.traits.is_autonomous
    }

    fn is_smooth(&self) -> bool {
        let is_unguarded = self.traits.family == Family::Barrier && self.guard == Guard::Blind;
        // The flow of a game circles, and its time average is summed over the steps, so those must
        // stay short.
        (self.is_plain() || is_unguarded)
            && !self.is_game()
            && self
                .form
                .charts
                .iter()
                .all(|chart| chart.barrier.exponent() >= 1.0)
    }

    fn prepare_series(&mut self, count: usize) -> bool {
        self.prepare_expansion(count)
    }

    fn expand(&mut self, unit: f64, terms: &mut [f64]) {
        self.expand_at_point(unit, terms);
    }

    fn settles_exactly(&self) -> bool {
        self.pull_back.supplies_multipliers && self.frozen.is_none()
    }

    fn next_iterate(&self) -> Option<(f64, &[f64])> {
        self.velocity.next_iterate()
    }

    fn event_count(&self) -> usize {
        self.velocity.event_count()
    }

    fn events(&mut self, at: &State, values: &mut [f64]) {
        let extra = &at.y[self.form.carried..];
        if let Err(fault) = self.ask(extra, |velocity, at, _| velocity.events(at, values)) {
            self.refusal_for(fault);
            values.fill(f64::NAN);
        }
    }

    fn cross(&mut self, index: usize, state: &mut State) -> Result<(), Refusal> {
        // The driver settles the state next, which overwrites `dy`, so `dy` can hold the old extra
        // state meanwhile.
        let carried = self.form.carried;
        let (extra, before) = (&mut state.y[carried..], &mut state.dy[carried..]);
        before.copy_from_slice(extra);
        let crossed = self.ask(before, |velocity, at, _| velocity.cross(index, at, extra));
        if let Some(x) = self.velocity.moved_to() {
            state.y[..x.len()].copy_from_slice(x);
        }
        crossed.map_err(|fault| self.refusal_for(fault))
    }

    fn name(&self) -> &str {
        match self.is_game() && !self.is_equilibrium && self.traits.has_spectrum() {
            true => "the saddle flow",
            false => &self.title,
        }
    }

    fn explain(&self, refusal: Refusal) -> String {
        self.describe(refusal)
    }
}
