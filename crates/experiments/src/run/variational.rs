//! The variational equation s' = f_y·s + f_k of any flow, for s = ∂y/∂k.
//!
//! A flow does not show its Jacobian, so the right side is a central difference along s: the flow
//! of the problem at k ± δ is evaluated at y ± δ·s. Both points share every step, so the integrator's
//! error is not divided by δ, and s is under error control as y is. Each point has its own events,
//! and the short time between them gives s its jump.

use flow::Flow;
use integrators::{Field, Linearisation, Merit, Refusal, State, Tolerance};

use crate::setup::vectors::largest;

/// The relative rounding error of a flow's state, which the pull-back sets.
const ROUNDING: f64 = 1e-14;
/// Where a flow has a kink, s' jumps, and an embedded pair underrates its error by about this factor.
const KINK_CAUTION: f64 = 30.0;

/// Two flows as one field. Its state is their mean y, and then their difference over `spread`.
pub(super) struct Variational<'a> {
    pub flows: [Flow<'a>; 2],
    /// The difference of their parameters, relative to its size.
    spread: f64,
    /// How many events each has passed.
    crossings: [u64; 2],
    /// The largest entry that x has had.
    size: f64,
    states: [State; 2],
    /// The start of a straight step of each, and room for its Taylor series.
    origins: [State; 2],
    series: [Vec<f64>; 2],
    next_iterate: Vec<f64>,
}

fn split(joint: &[f64], spread: f64, [low, high]: [&mut [f64]; 2]) {
    let (mean, slope) = joint.split_at(low.len());
    for i in 0..low.len() {
        (low[i], high[i]) = (
            mean[i] - spread / 2.0 * slope[i],
            mean[i] + spread / 2.0 * slope[i],
        );
    }
}

fn join([low, high]: [&[f64]; 2], spread: f64, joint: &mut [f64]) {
    let (mean, slope) = joint.split_at_mut(low.len());
    for i in 0..low.len() {
        (mean[i], slope[i]) = (low[i].midpoint(high[i]), (high[i] - low[i]) / spread);
    }
}

fn split_state(joint: &State, spread: f64, parts: &mut [State; 2]) {
    split(
        &joint.y,
        spread,
        parts.each_mut().map(|part| &mut part.y[..]),
    );
    split(
        &joint.dy,
        spread,
        parts.each_mut().map(|part| &mut part.dy[..]),
    );
    parts.iter_mut().for_each(|part| part.t = joint.t);
}

impl<'a> Variational<'a> {
    /// The field of two started flows and its first state, or the reason why there is none.
    pub fn new(
        [low, high]: [(Flow<'a>, Vec<f64>); 2],
        spread: f64,
    ) -> Result<(Self, Vec<f64>), &'static str> {
        if low.1.len() != high.1.len() || low.0.start_time() != high.0.start_time() {
            return Err("the start is on a wall, and crosses it as the parameter changes");
        }
        let mut joint = vec![0.0; 2 * low.1.len()];
        join([&low.1, &high.1], spread, &mut joint);
        let states = [&low.1, &high.1].map(|y| State::new(0.0, y));
        // The two reach a jump at different times, so their errors there do not cancel in s.
        let mut flows = [low.0, high.0];
        if !flows.iter_mut().all(|flow| flow.resolve_jumps_to(spread)) {
            return Err(
                "this flow's velocity jumps, and only the default --guard can follow a derivative across a jump",
            );
        }
        let field = Self {
            size: largest(flows[0].x()),
            flows,
            spread,
            crossings: [0; 2],
            origins: states.clone(),
            states,
            series: Default::default(),
            next_iterate: joint.clone(),
        };
        Ok((field, joint))
    }

    /// Whether both have passed the same events, so that they are on one smooth piece.
    pub fn is_on_one_piece(&self) -> bool {
        self.crossings[0] == self.crossings[1]
    }

    fn each(
        &mut self,
        work: impl Fn(&mut Flow<'a>, &mut State) -> Result<(), Refusal>,
    ) -> Result<(), Refusal> {
        (self.flows.iter_mut().zip(&mut self.states)).try_for_each(|(flow, own)| work(flow, own))
    }

    fn join_states(&self, state: &mut State) {
        join(
            self.states.each_ref().map(|own| &own.y[..]),
            self.spread,
            &mut state.y,
        );
        join(
            self.states.each_ref().map(|own| &own.dy[..]),
            self.spread,
            &mut state.dy,
        );
    }

    /// Takes the two settled points as the joint `state`.
    fn gather(&mut self, state: &mut State) -> Result<(), Refusal> {
        self.join_states(state);
        self.size = self.size.max(largest(self.flows[0].x()));
        if let [Some(low), Some(high)] = self.flows.each_ref().map(Field::next_iterate) {
            join([low.1, high.1], self.spread, &mut self.next_iterate);
            // Iterates at different times cannot be compared.
            (low.0 == high.0).then_some(()).ok_or(Refusal::Singular)?;
        }
        Ok(())
    }
}

impl Field for Variational<'_> {
    fn derivative(&mut self, t: f64, y: &[f64], dy: &mut [f64]) -> Result<(), Refusal> {
        split(
            y,
            self.spread,
            self.states.each_mut().map(|own| &mut own.y[..]),
        );
        self.each(|flow, own| flow.derivative(t, &own.y, &mut own.dy))?;
        join(
            self.states.each_ref().map(|own| &own.dy[..]),
            self.spread,
            dy,
        );
        Ok(())
    }

    fn settle(&mut self, state: &mut State) -> Result<(), Refusal> {
        split_state(state, self.spread, &mut self.states);
        self.each(Field::settle)?;
        self.gather(state)
    }

    fn straight_step(&mut self, from: &State, h: f64, to: &mut State) -> Result<(), Refusal> {
        split_state(from, self.spread, &mut self.origins);
        for ((flow, from), own) in self
            .flows
            .iter_mut()
            .zip(&self.origins)
            .zip(&mut self.states)
        {
            own.t = to.t;
            flow.straight_step(from, h, own)?;
        }
        self.gather(to)
    }

    fn merit(&self, from: &State) -> Option<Merit> {
        self.flows[0].merit(from)
    }

    fn begin_step(&mut self) -> bool {
        self.flows.each_mut().map(Field::begin_step).contains(&true)
    }

    fn end_step(&mut self, state: &mut State) {
        for (flow, own) in self.flows.iter_mut().zip(&mut self.states) {
            flow.end_step(own);
        }
        self.join_states(state);
    }

    fn overlooked(&mut self, h: f64, tangents: [&[f64]; 2], tolerance: Tolerance) -> Option<f64> {
        (self.flows.iter_mut())
            .filter_map(|flow| flow.overlooked(h, tangents, tolerance))
            .reduce(f64::min)
    }

    fn error_scale(&self, from: &[f64], to: &[f64], tolerance: Tolerance, scale: &mut [f64]) {
        let (of_mean, of_slope) = scale.split_at_mut(from.len() / 2);
        let (n, noise) = (of_mean.len(), ROUNDING * self.size / self.spread);
        let caution = if self.flows[0].traits().leaves_walls() {
            KINK_CAUTION
        } else {
            1.0
        };
        self.flows[0].error_scale(&from[..n], &to[..n], tolerance, of_mean);
        for (i, scale) in of_slope.iter_mut().enumerate() {
            let size = from[n + i].abs().max(to[n + i].abs());
            *scale = (of_mean[i] + tolerance.relative * size) / caution + noise;
        }
    }

    fn linearisation(&mut self) -> Option<&mut dyn Linearisation> {
        (self
            .flows
            .iter_mut()
            .all(|flow| flow.linearisation().is_some()))
        .then_some(self)
    }

    fn implicit_cost(&self) -> Option<f64> {
        self.flows[0].implicit_cost()
    }

    fn is_autonomous(&self) -> bool {
        self.flows[0].is_autonomous()
    }

    fn is_smooth(&self) -> bool {
        self.flows[0].is_smooth()
    }

    fn prepare_series(&mut self, count: usize) -> bool {
        self.flows.iter_mut().all(|flow| flow.prepare_series(count))
    }

    fn expand(&mut self, unit: f64, terms: &mut [f64]) {
        for (flow, series) in self.flows.iter_mut().zip(&mut self.series) {
            series.resize(terms.len() / 2, 0.0);
            flow.expand(unit, series);
        }
        let [low, high] = self
            .series
            .each_ref()
            .map(|own| own.chunks(self.states[0].y.len()));
        for ((joint, low), high) in terms.chunks_mut(self.next_iterate.len()).zip(low).zip(high) {
            join([low, high], self.spread, joint);
        }
    }

    fn settles_exactly(&self) -> bool {
        self.flows.iter().all(Field::settles_exactly)
    }

    fn next_iterate(&self) -> Option<(f64, &[f64])> {
        Some((self.flows[0].next_iterate()?.0, &self.next_iterate))
    }

    fn event_count(&self) -> usize {
        2 * self.flows[0].event_count()
    }

    fn events(&mut self, _: &State, values: &mut [f64]) {
        let parts = values.chunks_mut(self.flows[0].event_count());
        for ((flow, own), values) in self.flows.iter_mut().zip(&self.states).zip(parts) {
            flow.events(own, values);
        }
    }

    fn cross(&mut self, index: usize, state: &mut State) -> Result<(), Refusal> {
        let count = self.flows[0].event_count();
        let side = index / count;
        self.crossings[side] += 1;
        self.flows[side].cross(index % count, &mut self.states[side])?;
        join(
            self.states.each_ref().map(|own| &own.y[..]),
            self.spread,
            &mut state.y,
        );
        Ok(())
    }

    fn name(&self) -> &str {
        "the variational equation"
    }

    fn explain(&self, refusal: Refusal) -> String {
        self.flows[0].explain(refusal)
    }
}

impl Linearisation for Variational<'_> {
    fn update(&mut self, _: &State, time_derivative: &mut [f64]) -> Result<(), Refusal> {
        time_derivative.fill(0.0);
        self.each(|flow, own| flow.update(own, &mut []))
    }

    fn factor(&mut self, sigma: f64) -> Result<(), Refusal> {
        self.each(|flow, _| flow.factor(sigma))
    }

    fn solve(&mut self, r: &mut [f64]) {
        split(
            r,
            self.spread,
            self.origins.each_mut().map(|own| &mut own.y[..]),
        );
        (self.flows.iter_mut().zip(&mut self.origins))
            .for_each(|(flow, own)| flow.solve(&mut own.y));
        join(
            self.origins.each_ref().map(|own| &own.y[..]),
            self.spread,
            r,
        );
    }
}
