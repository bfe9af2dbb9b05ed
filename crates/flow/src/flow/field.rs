//! A flow as integrators see it.

use integrators::{Field, Height, Linearisation, Merit, Piecewise, Refusal, State, Tolerance};

use crate::dynamics::traits::Family;
use crate::flow::Flow;
use crate::flow::lookout::{Onset, Passage};
use crate::flow::settings::Guard;
use crate::linalg::size::{Size, with_size};
use crate::problem::Degree;
use crate::slack::accuracy::{keep_distances, lost_distance};
use crate::slack::form::ROUNDING;
use crate::slack::implicit::Implicit;
use crate::slack::mismatch::AGREEMENT;

/// After a stage strays by this share of its slack, the next step pulls all its stages back.
/// Switching within a step would cost its order.
pub(crate) const STRAY_SHARE: f64 = 0.03;
/// Euler's scheme measures a slack that is this many roundings wide, and carries a narrower one.
const RESOLVED: f64 = 1e3;
/// Across a kink, an embedded pair underrates its error by up to about this factor.
const KINK_CAUTION: f64 = 30.0;

impl Flow<'_> {
    /// Locates a state, and returns what it holds beside the coordinates.
    #[inline(always)]
    fn load<'y>(&mut self, size: impl Size, y: &'y [f64]) -> Result<&'y [f64], Refusal> {
        let ((n, m), form) = (size.split(), &mut self.form);
        self.reached_objective = false;
        if y.len() + n + m != self.dy.len() + form.carried {
            return Err(Refusal::Undefined);
        }
        form.locate(size, Some(y))?;
        Ok(&y[form.carried..])
    }

    #[inline(never)]
    fn derivative_sized(
        &mut self,
        size: impl Size,
        y: &[f64],
        dy: &mut [f64],
    ) -> Result<(), Refusal> {
        let extra = self
            .load(size, y)
            .inspect_err(|_| self.strayed = Some(true))?;
        if self.guard == Guard::Logarithms {
            let broken = self.inspect_stage(size);
            if self.pulls_stages {
                self.pull()?;
            } else if let Some(k) = broken {
                self.pulls_stages = true;
                return Err(Refusal::Outside(k));
            }
        }
        self.evaluate(size, extra, dy)
    }

    /// Notes how far the bodies are from their slacks, and returns an inequality that is broken.
    #[inline(always)]
    fn inspect_stage(&mut self, size: impl Size) -> Option<usize> {
        let ((n, m), form) = (size.split(), &self.form);
        let (charts, places) = (&form.charts[n..n + m], &form.places[n..n + m]);
        let (mut strayed, mut broken) = (self.strayed == Some(true), None);
        for (j, &body) in form.point.bodies[..m].iter().enumerate() {
            let bounds = charts[j].bounds;
            if !bounds.is_equality() {
                strayed |= (body - places[j].z).abs() >= STRAY_SHARE * places[j].nearest();
                if !(bounds.lower < body && body < bounds.upper) {
                    broken = Some(n + j);
                }
            }
        }
        self.strayed = Some(strayed);
        broken
    }

    #[inline(never)]
    fn settle_sized(&mut self, size: impl Size, state: &mut State) -> Result<(), Refusal> {
        self.load(size, &state.y)?;
        self.finish(size, state)
    }

    /// Pulls the located point back, evaluates there, and writes the result into `state`.
    #[inline(always)]
    fn finish(&mut self, size: impl Size, state: &mut State) -> Result<(), Refusal> {
        let carried = self.form.carried;
        self.t = state.t;
        self.pull()?;
        self.evaluate(size, &state.y[carried..], &mut state.dy)?;
        self.ensure_multipliers();
        self.kink_memory = self.kink_memory.saturating_sub(1);
        let form = &self.form;
        let coordinates = form.charts.iter().zip(&form.places).zip(&form.y);
        for (y, ((chart, place), &log)) in state.y[..carried].iter_mut().zip(coordinates) {
            *y = if chart.is_logarithmic() { log } else { place.z };
        }
        self.accuracy.noise = self.pull_back.take_noise();
        if self.form.gram.is_doubtful() {
            self.accuracy.noise = f64::INFINITY;
        }
        if let Some(strayed) = self.strayed.take() {
            self.pulls_stages = strayed;
        }
        Ok(())
    }

    /// Whether it keeps inside by means of its own, so that the time at which it leaves a bound may
    /// depend on how near it came. The nearest velocity leaves at the same speed from any depth.
    fn may_return_from_depth(&self) -> bool {
        !self.traits.has_barrier() && self.guard == Guard::Logarithms && self.nearest.is_none()
    }

    fn has_exact_jacobian(&self) -> bool {
        let settings = &self.settings;
        let is_on_manifold = settings.guard == Guard::Logarithms && settings.refine_above == 0.0;
        is_on_manifold && self.traits.family == Family::Barrier
    }

    /// Sets a slack after a straight step of length `h`. It is the body's value, unless that is
    /// lost in rounding and agrees with `carried`, the prediction (3.4).
    fn step_slack(&mut self, k: usize, h: f64, carried: Option<f64>) -> Result<(), Refusal> {
        let form = &mut self.form;
        let (j, chart) = (k - form.n, &form.charts[k]);
        let body = form.point.bodies[j];
        // The step is what is left of F_x after cancellation, which counts where the terms vanish.
        let entries = form.pattern.row(j, &form.point.jacobian);
        let pushes = entries.map(|(i, a)| (a * form.weights[i] * form.point.gradient[i]).abs());
        let noise = RESOLVED * ROUNDING * (body.abs() + form.terms(j) + h * pushes.sum::<f64>());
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
    #[inline]
    fn derivative(&mut self, t: f64, y: &[f64], dy: &mut [f64]) -> Result<(), Refusal> {
        self.t = t;
        self.pieces.spans_step &= self.pieces.is_extended;
        let is_spared = !self.pulls_stages && self.is_plain();
        if is_spared {
            self.form.problem.spare_values(true);
        }
        let outcome = with_size!(size = self.form.size(), self.derivative_sized(size, y, dy));
        if is_spared {
            self.form.problem.spare_values(false);
        }
        outcome
    }

    fn settle(&mut self, state: &mut State) -> Result<(), Refusal> {
        with_size!(size = self.form.size(), self.settle_sized(size, state))
    }

    /// (3.1), which is straight in x.
    fn straight_step(&mut self, from: &State, h: f64, to: &mut State) -> Result<(), Refusal> {
        let (n, carried) = (self.form.n, self.form.carried);
        let shifted = |flow: &Self, k: usize| flow.form.charts[k].shift(from.y[k], h * from.dy[k]);
        self.reached_objective = false;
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
        self.finish(self.form.size(), to)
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

    /// x is on the manifold only to [`AGREEMENT`], and F inherits that.
    #[inline]
    fn height(&self) -> Option<Height> {
        let point = &self.form.point;
        self.descends().then(|| {
            let terms = (point.gradient.iter().zip(&point.x)).map(|(slope, x)| (slope * x).abs());
            Height {
                value: point.objective,
                rounding: AGREEMENT * (point.objective.abs() + terms.sum::<f64>()),
            }
        })
    }

    /// H·z', in which a row that the flow holds has no part.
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
        if self.underflowed.is_none() && self.may_return_from_depth() {
            self.underflowed = lost_distance(&self.form);
        }
        let lookout = self.lookout.as_mut();
        (lookout.map(|lookout| lookout.begin_step(&self.form, &self.dy))).is_some()
    }

    fn overlooked(&mut self, h: f64, tangents: [&[f64]; 2], tolerance: Tolerance) -> Option<f64> {
        let (form, speeds) = (&self.form, &self.dy);
        let onset = Onset {
            reach: Some(form.reach).filter(|r| r.is_finite()).unwrap_or(0.0),
            lag: self.nearest.as_ref().map_or(0.0, |nearest| nearest.lag),
        };
        let step = Passage {
            form,
            speeds,
            h,
            tangents,
            tolerance,
        };
        self.lookout.as_mut()?.first_miss(&step, onset)
    }

    fn error_scale(&self, from: &[f64], to: &[f64], tolerance: Tolerance, scale: &mut [f64]) {
        (self.accuracy).error_scale(&self.form, from, to, tolerance, scale);
        if let Some(lookout) = self
            .lookout
            .as_ref()
            .filter(|_| self.may_return_from_depth())
        {
            let speeds = lookout.speeds.iter().zip(&self.dy);
            let ways = speeds.map(|(first, last)| self.t.abs() * first.abs().max(last.abs()));
            keep_distances(&self.form, from, ways, tolerance, scale);
        }
        if self.kink_memory > 0 && !self.pieces.spans_step {
            scale.iter_mut().for_each(|scale| *scale /= KINK_CAUTION);
        }
    }

    fn linearisation(&mut self) -> Option<&mut dyn Linearisation> {
        if !self.has_exact_jacobian() {
            return None;
        }
        (self.implicit).get_or_insert_with(|| Box::new(Implicit::new(&self.form)));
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
        // A game circles, and its time average is summed over the steps.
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
        self.pull_back.is_exact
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
        // The driver settles the state next, so its velocity can lend its room.
        let carried = self.form.carried;
        let (extra, before) = (&mut state.y[carried..], &mut state.dy[carried..]);
        before.copy_from_slice(extra);
        let crossed = self.ask(before, |velocity, at, _| velocity.cross(index, at, extra));
        crossed.map_err(|fault| self.refusal_for(fault))
    }

    fn name(&self) -> &str {
        match self.is_game() && self.traits.has_spectrum() {
            true => "the saddle flow",
            false => &self.title,
        }
    }

    fn explain(&self, refusal: Refusal) -> String {
        self.describe(refusal)
    }
}

impl Piecewise for Flow<'_> {
    fn hold(&mut self) {
        self.pieces.held.copy_from_slice(&self.pieces.own);
    }

    fn is_on_held(&self) -> bool {
        self.pieces.held == self.pieces.own
    }

    fn extend(&mut self, is_extended: bool) {
        self.pieces.is_extended = is_extended;
        self.pieces.spans_step = true;
    }

    fn trespass(&self, h: f64, tangent: &[f64], tolerance: Tolerance) -> f64 {
        let (form, mut worst) = (&self.form, 0.0_f64);
        let floor = self.accuracy.floor(&form.point.x, tolerance);
        let error = |i: usize| (self.accuracy.own(i, tolerance, floor)).at(form.point.x[i].abs());
        for (k, speeds) in self.pieces.speeds.iter().enumerate() {
            let (speed, allowed) = match k.checked_sub(form.n) {
                None => (tangent[k], error(k)),
                Some(j) => (form.pattern.row(j, &form.point.jacobian)).fold(
                    (0.0, 0.0),
                    |(speed, allowed), (i, a)| {
                        (speed + a * tangent[i], allowed + a.abs() * error(i))
                    },
                ),
            };
            worst = worst.max(h * speeds.excess(speed) / (allowed + f64::MIN_POSITIVE));
        }
        worst
    }
}

/// To be reached through [`Field::linearisation`], which says whether this flow has one.
impl Linearisation for Flow<'_> {
    fn update(&mut self, _: &State, time_derivative: &mut [f64]) -> Result<(), Refusal> {
        time_derivative.fill(0.0);
        let implicit = self.implicit.as_mut().ok_or(Refusal::Undefined)?;
        implicit.update(&self.form, &self.h)
    }

    fn factor(&mut self, sigma: f64) -> Result<(), Refusal> {
        self.pulls_stages = true;
        let implicit = self.implicit.as_mut().ok_or(Refusal::Undefined)?;
        implicit.factor(&self.form, sigma)
    }

    fn solve(&mut self, r: &mut [f64]) {
        if let Some(implicit) = &mut self.implicit {
            implicit.solve(&self.form, r);
        }
    }
}
