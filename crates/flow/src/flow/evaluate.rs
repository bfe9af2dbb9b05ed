//! Evaluates a flow at a state: finds the point, keeps it inside the set, and takes the velocity.

use integrators::lanes::are_finite;
use integrators::{Refusal, State};

use crate::dynamics::barrier;
use crate::dynamics::traits::Family;
use crate::flow::Flow;
use crate::flow::settings::Guard;
use crate::linalg::size::{Size, with_size};
use crate::problem::error::Fault;
use crate::problem::evaluation::finite;

/// A stage has drifted if a body differs from its slack by this share of the slack's distance from
/// its wall. The next step then pulls all its stages back. Switching within a step would lower the
/// order of the method.
pub(crate) const DRIFT_SHARE: f64 = 0.03;

impl Flow<'_> {
    /// Evaluates the field at the state `y`, which is a stage of a step or else `ends_step`.
    #[inline]
    pub(super) fn evaluate_state(
        &mut self,
        y: &[f64],
        dy: &mut [f64],
        ends_step: bool,
    ) -> Result<(), Refusal> {
        with_size!(
            size = self.form.size(),
            self.evaluate_sized(size, y, dy, ends_step)
        )
    }

    #[inline(never)]
    fn evaluate_sized(
        &mut self,
        size: impl Size,
        y: &[f64],
        dy: &mut [f64],
        ends_step: bool,
    ) -> Result<(), Refusal> {
        let ((n, m), carried) = (size.split(), self.form.carried);
        (self.reached_objective, self.pull_back.is_stage) = (false, !ends_step);
        let located = match y.len() + n + m == self.dy.len() + carried {
            true if self.is_catching_up() => return self.evaluate_catching_up(y, dy, ends_step),
            true if self.is_frozen() => return self.evaluate_frozen(y, dy, ends_step),
            true if ends_step && self.is_in_step && self.pull_back.supplies_multipliers => {
                self.pull_back.approach(&mut self.form, y)
            }
            true => self.form.locate(size, Some(y)),
            false => Err(Refusal::Undefined),
        };
        if located.is_err() && !ends_step {
            self.drifted = Some(true);
        }
        located?;
        if ends_step {
            self.pull()?;
        } else if self.guard == Guard::Logarithms {
            let broken = self.inspect_stage(size);
            if self.pulls_stages {
                self.pull()?;
            } else if let Some(k) = broken {
                self.pulls_stages = true;
                return Err(Refusal::Outside(k));
            }
        }
        self.evaluate(size, &y[carried..], dy)
    }

    /// Whether a step is being tried that must [catch up](crate::slack::catch_up). One that holds a
    /// piece of the field need not.
    #[inline(always)]
    pub(super) fn is_catching_up(&self) -> bool {
        self.catch_up.is_some()
            && self.is_in_step
            && !self.pieces.spans_step
            && self.guard == Guard::Logarithms
    }

    /// [`Self::evaluate_state`] in such a step. `dy` gets the velocity that the step sees. At its
    /// end the flow itself is left with the true velocity, since the point may be reported.
    #[inline(never)]
    fn evaluate_catching_up(
        &mut self,
        y: &[f64],
        dy: &mut [f64],
        ends_step: bool,
    ) -> Result<(), Refusal> {
        let catch_up = self.catch_up.as_mut().ok_or(Refusal::Undefined)?;
        catch_up.locate(&mut self.form, y)?;
        (self.pull_back).run(&mut self.form, self.settings.refine_above)?;
        let (size, has_arrivals) = (self.form.size(), catch_up.has_arrivals(&self.form));
        self.pieces.ignored.extend_from_slice(&catch_up.was_far);
        let evaluated = self.evaluate(size, &[], dy);
        self.pieces.ignored.clear();
        evaluated?;
        match ends_step && has_arrivals {
            true => self.evaluate(size, &[], &mut []),
            false => Ok(()),
        }
    }

    /// Whether the state of the point last evaluated had overshot, so that it is not that point.
    pub(super) fn has_overshot(&self) -> bool {
        self.is_catching_up() && self.catch_up.as_ref().is_some_and(|own| own.has_overshot)
    }

    /// Writes the coordinates of the point last evaluated.
    pub(super) fn write_coordinates(&self, state: &mut State) {
        let form = &self.form;
        let coordinates = form.charts.iter().zip(&form.places).zip(&form.y);
        for (y, ((chart, place), &log)) in state.y[..form.carried].iter_mut().zip(coordinates) {
            *y = if chart.is_logarithmic() { log } else { place.z };
        }
    }

    /// Notes whether this stage has drifted, and returns the coordinate of an inequality that it
    /// breaks.
    #[inline(always)]
    fn inspect_stage(&mut self, size: impl Size) -> Option<usize> {
        let ((n, m), form) = (size.split(), &self.form);
        let (charts, places) = (&form.charts[n..n + m], &form.places[n..n + m]);
        let (mut drifted, mut broken) = (self.drifted == Some(true), None);
        for (j, &body) in form.point.bodies[..m].iter().enumerate() {
            let bounds = charts[j].bounds;
            if !bounds.is_equality() {
                drifted |= (body - places[j].z).abs() >= DRIFT_SHARE * places[j].nearest();
                if !(bounds.lower < body && body < bounds.upper) {
                    broken = Some(n + j);
                }
            }
        }
        self.drifted = Some(drifted);
        broken
    }

    /// Ends a step at the point just evaluated, whose coordinates replace those of `state`.
    pub(super) fn finish_step(&mut self, state: &mut State) {
        let carried = self.form.carried;
        self.form.gram.reserve(&self.form.pattern, self.form.n);
        self.ensure_multipliers();
        self.kink_memory = self.kink_memory.saturating_sub(1);
        // A step that has overshot or is frozen keeps its own state, to which its interpolant belongs.
        if !self.has_overshot() && !self.is_frozen() {
            self.write_coordinates(state);
        }
        if !self.extra.is_empty() {
            self.extra.copy_from_slice(&state.y[carried..]);
        }
        self.accuracy.noise = self.pull_back.take_noise();
        if self.form.gram.is_doubtful() {
            self.accuracy.noise = f64::INFINITY;
        }
        if let Some(drifted) = self.drifted.take() {
            self.pulls_stages = drifted;
        }
    }

    /// Pulls the located point back onto the manifold, unless the guard is blind.
    #[inline]
    pub(crate) fn pull(&mut self) -> Result<(), Refusal> {
        if self.guard == Guard::Blind {
            return Ok(());
        }
        (self.pull_back).run(&mut self.form, self.settings.refine_above)
    }

    /// Evaluates F and F_x. Only F is checked: a gradient that is not finite shows later, in the
    /// field.
    #[inline(always)]
    pub(super) fn update_objective(&mut self) -> Result<(), Refusal> {
        let point = &mut self.form.point;
        point.objective = self
            .form
            .problem
            .objective(&point.x, &mut point.gradient)
            .unwrap_or(f64::NAN);
        self.reached_objective = true;
        if point.objective.is_finite() {
            Ok(())
        } else {
            Err(Refusal::Undefined)
        }
    }

    /// Evaluates F, H and the velocity at a located point that the guard has passed. The state's
    /// velocity goes to `out`, unless that is empty.
    #[inline(always)]
    pub(crate) fn evaluate(
        &mut self,
        size: impl Size,
        extra: &[f64],
        out: &mut [f64],
    ) -> Result<(), Refusal> {
        if self.damping.is_some() {
            self.update_right_side()?;
        }
        if self.traits.family != Family::Barrier {
            return (self.evaluate_other(extra, out)).map_err(|fault| self.refusal_for(fault));
        }
        self.update_objective()?;
        self.update_velocity(size, out)
    }

    /// (1.3) and (1.2), from the derivatives of the located point.
    #[inline(always)]
    fn update_velocity(&mut self, size: impl Size, out: &mut [f64]) -> Result<(), Refusal> {
        let (form, h) = (&mut self.form, &mut self.h[..]);
        form.reduce(size, self.damping.as_ref(), h)?;
        if self.implicit.is_some() && h.len() > form.n {
            // Nothing damps an error across the manifold, and implicit steps are long, so H is
            // refined.
            form.refine_once_more(self.damping.as_ref(), h);
        }
        let (length, count) = (size.split().0 + size.split().1, out.len());
        let dy = &mut self.dy[..length];
        barrier::write_velocity(size, form, h, dy);
        match count == length {
            true => out.copy_from_slice(dy),
            false => out.copy_from_slice(&dy[..count]),
        }
        are_finite(dy).then_some(()).ok_or(Refusal::Undefined)
    }

    /// [`Self::evaluate`] for any flow but the barrier flow.
    #[inline(never)]
    fn evaluate_other(&mut self, extra: &[f64], out: &mut [f64]) -> Result<(), Fault> {
        self.check()?;
        self.ask(extra, |velocity, at, _| velocity.correct(at))?;
        self.update_objective()?;
        finite(&self.form.point.gradient).and(finite(&self.form.point.jacobian))?;
        self.has_multipliers = self.traits.has_barrier();
        self.dy.fill(0.0);
        self.dy[self.form.n..self.h.len()].fill(f64::NAN);
        self.ask(extra, |velocity, at, out| velocity.evaluate(at, out))?;
        if !self.traits.has_barrier() {
            self.move_slacks();
        }
        if let Some((carried, extra)) = out.split_at_mut_checked(self.form.carried) {
            carried.copy_from_slice(&self.dy[..self.form.carried]);
            extra.copy_from_slice(&self.dy[self.h.len()..][..extra.len()]);
        }
        Ok(finite(&self.dy)?)
    }

    /// Holds the fixed variables, and sets R' = R_xᵀx' + R_t unless the flow has.
    fn move_slacks(&mut self) {
        let (form, (dx, ds)) = (&self.form, self.dy.split_at_mut(self.form.n));
        for (dx, chart) in dx.iter_mut().zip(&form.charts) {
            *dx = if chart.bounds.is_equality() { 0.0 } else { *dx };
        }
        for (j, ds) in ds[..form.pattern.rows()].iter_mut().enumerate() {
            if ds.is_nan() {
                *ds = form.row_speed(j, dx);
            }
        }
    }

    pub(super) fn update_right_side(&mut self) -> Result<(), Refusal> {
        let (form, tau) = (&mut self.form, self.settings.stabilisation);
        let Some(target) = &mut self.damping else {
            return Ok(());
        };
        if let Some(moving) = self.moving.as_ref().filter(|_| !form.drift.is_empty()) {
            moving.clock.bodies_drift(&form.point.x, &mut form.drift);
            finite(&form.drift).map_err(|_| Refusal::Undefined)?;
        }
        for (j, row) in form.charts[form.n..].iter().enumerate() {
            let (mut value, mut terms) = (form.drift(j), form.drift(j).abs());
            if row.bounds.is_equality() {
                value += tau * (form.point.bodies[j] - row.bounds.lower);
                terms += tau * form.terms(j);
            }
            (target.values[j], target.noise[j]) = (row.sign * value, f64::EPSILON * terms);
        }
        Ok(())
    }
}
