//! Starts a flow's trajectory.

use crate::dynamics::kind::FirstMultipliers;
use crate::dynamics::traits::Family;
use crate::flow::Flow;
use crate::flow::settings::Guard;
use crate::problem::Degree;
use crate::problem::barrier::Barrier;
use crate::problem::error::{Error, Fault};
use crate::problem::evaluation::finite;
use crate::slack::chart::Contact;

impl Flow<'_> {
    /// Evaluates the field at `x` and the [start time](Flow::start_time), and returns the state of
    /// the trajectory that starts there. States of earlier trajectories no longer apply.
    ///
    /// `x` must meet the bounds and inequalities, and the equalities to a relative 10⁻⁸, unless
    /// the flow [starts outside](crate::dynamics::traits::Traits::starts_outside).
    pub fn start_at(&mut self, x: &[f64]) -> Result<Vec<f64>, Error> {
        self.restart(x)?;
        match self.evaluate_start() {
            Ok(()) => Ok([&self.form.y[..self.form.carried], &self.extra].concat()),
            Err(Fault::Failed(error)) => Err(*error),
            Err(Fault::Refused(refusal)) => self.check().and(Err(Error::Start {
                cause: self.describe(refusal),
            })),
        }
    }

    /// Prepares to continue a trajectory that lanes have begun from `x`, where they found this
    /// `objective`. A state must be settled next.
    #[doc(hidden)]
    pub fn resume_from(&mut self, x: &[f64], objective: f64) -> Result<(), Error> {
        self.form.point.objective = objective;
        self.restart(x)
    }

    /// Fits the charts and the tolerances to a trajectory from `x`, and forgets the previous
    /// trajectory.
    fn restart(&mut self, x: &[f64]) -> Result<(), Error> {
        self.set_time(self.start_time());
        match self.fit_charts(x, true) {
            Err(Error::Outside { .. }) if self.traits.starts_outside => self.fit_charts(x, false),
            fitted => fitted,
        }?;
        self.prepare_for_corners();
        self.h.fill(0.0);
        self.accuracy.start_at(&self.form);
        // The factor of an implicit step depends on earlier factors, so keeping it would make the
        // last bits of a result depend on the previous trajectory.
        (self.pulls_stages, self.drifted, self.implicit) = (true, None, None);
        (self.reached_objective, self.failure, self.is_in_step) = (false, None, false);
        self.oracle.iter_mut().for_each(|oracle| oracle.restart());
        (self.nearest, self.underflowed, self.pieces.spans_step) = (None, None, false);
        Ok(())
    }

    /// Chooses what the state of a trajectory from `x` holds.
    fn fit_charts(&mut self, x: &[f64], is_inside: bool) -> Result<(), Error> {
        let (traits, guard) = (self.traits, self.settings.guard);
        let is_guarded = traits.stays_inside && is_inside;
        self.guard = if is_guarded { guard } else { Guard::Blind };
        self.started_inside = is_inside;
        // Slacks that are not pulled back are a part of the flow's own state.
        let has_own_slacks = traits.has_barrier() && !is_guarded;
        let walls = match if has_own_slacks { guard } else { self.guard } {
            Guard::Blind => Contact::Open,
            Guard::Rejection => Contact::Strict,
            Guard::Logarithms => traits.walls(),
        };
        self.form.carried = match has_own_slacks || self.guard == Guard::Logarithms {
            true => self.h.len(),
            false => self.form.n,
        };
        self.form.start_at(x, walls, !is_inside)
    }

    /// Evaluates the field at the start, and sets the first extra state.
    fn evaluate_start(&mut self) -> Result<(), Fault> {
        let (size, mut extra) = (self.form.size(), Vec::new());
        self.form.relocate()?;
        self.pull()?;
        if self.traits.family != Family::Barrier {
            self.update_right_side()?;
            self.update_objective()?;
            finite(&self.form.point.gradient)?;
            self.set_first_multipliers()?;
            extra = self.ask(&[], |velocity, at, _| velocity.start(at))?;
            self.dy.resize(self.h.len() + extra.len(), 0.0);
        }
        self.evaluate(size, &extra, &mut [])?;
        self.ensure_multipliers();
        (self.kink_memory, self.extra) = (0, extra);
        Ok(())
    }

    /// Chooses how the trajectory will pass degenerate corners, if its constraints are linear.
    fn prepare_for_corners(&mut self) {
        let (problem, is_flat) = (self.form.problem, self.has_constant_normals());
        let is_linear = is_flat && problem.objective_degree() == Degree::Linear;
        (self.pull_back).start_at(&self.form, is_linear, self.traits.is_dual);
        // With a ridge, x may break an inequality by its rounding error, and tiny distances lose their
        // relative accuracy. A quadratic F is defined there, and does not depend on that accuracy.
        let has_ridge = is_flat
            && !self.form.gram.is_graded()
            && problem.objective_degree() <= Degree::Quadratic;
        self.frozen = (has_ridge && !is_linear).then(Box::default);
        self.form.gram.is_proximal = false;
        if has_ridge {
            // A start that fails does so again when it is evaluated, which reports it.
            let _ = self.form.try_ridge();
        }
    }

    /// Whether the multipliers move y only within one subspace, the range of mobility·Aᵀ. The
    /// pull-back then removes any error in their integral. On a linear program the rest of y' is
    /// constant, so the pull-back of Euler's step is the exact trajectory.
    fn has_constant_normals(&self) -> bool {
        let rows = self.form.problem.constraints();
        self.is_plain()
            && !rows.is_empty()
            && rows.iter().all(|row| row.degree == Degree::Linear)
            && (self.form.charts.iter()).all(|chart| matches!(chart.barrier, Barrier::Linear))
    }

    fn set_first_multipliers(&mut self) -> Result<(), Fault> {
        let (settings, m) = (&self.settings, self.form.size().1);
        let first = settings.kind.first_multipliers();
        let v = match first.unwrap_or(&settings.first_multipliers) {
            FirstMultipliers::Zero => vec![0.0; m],
            FirstMultipliers::Flow => return Ok(self.estimate_multipliers()?),
            FirstMultipliers::Given(v) => v.clone(),
        };
        Error::require_length("the list of first multipliers", m, v.len())?;
        Ok(self.ask(&[], |_, at, _| at.set_multipliers(&v).map(|_| ()))?)
    }
}
