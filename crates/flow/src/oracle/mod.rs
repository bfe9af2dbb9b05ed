//! The problem's functions at any point, in the form in which a flow's equations use them:
//! F, g = 0 and h ≤ 0.

mod interior;
mod projection;
mod residual;

use integrators::{Refusal, Tolerance};

use crate::linalg::gram::Gram;
use crate::linalg::gram::weighted::Weighted;
use crate::problem::evaluation::Evaluation;
use crate::problem::hessian::Hessian;
use crate::problem::hints::Clock;
use crate::problem::pattern::Pattern;
use crate::problem::{Problem, Undefined};
use crate::slack::form::SlackForm;
use interior::InteriorPoint;
use projection::Projection;
use residual::{Residual, residuals};

/// The point at which a flow was last evaluated. What is known there is not evaluated again.
#[derive(Clone, Copy)]
pub struct Here<'h>(pub(crate) &'h SlackForm<'h>);

impl<'h> Here<'h> {
    /// x with F, R and their first derivatives.
    pub fn evaluation(self) -> &'h Evaluation {
        &self.0.point
    }
}

/// Answers questions about a problem. The first question of each kind may allocate.
pub struct Oracle<'a> {
    problem: &'a dyn Problem,
    pattern: Pattern,
    /// The last point asked about, and whether F and R have been evaluated there.
    point: Evaluation,
    /// The problem's clock, and the time of that point.
    clock: Option<(&'a dyn Clock, f64)>,
    has_objective: bool,
    has_bodies: bool,
    /// The entries of g, and of h.
    residuals: [Vec<Residual>; 2],
    /// The variables of a maximising player.
    ascending: Vec<usize>,
    /// The Hessian, with the multipliers 0 that make it that of F.
    hessian: Option<(Hessian, Vec<f64>)>,
    /// The factor of (1.3), its weights, and H.
    tangent: Option<(Gram, Vec<f64>, Vec<f64>)>,
    projection: Option<Projection<'a>>,
    interior: Option<InteriorPoint<'a>>,
}

impl<'a> Oracle<'a> {
    /// An oracle for `problem`, which must be well formed.
    pub fn new(problem: &'a dyn Problem) -> Self {
        let (variables, pattern) = (problem.variables(), problem.jacobian_pattern());
        let ascends = |&i: &usize| variables[i].player.sign() < 0.0;
        Self {
            problem,
            point: Evaluation::new(&pattern, &vec![f64::NAN; variables.len()]),
            pattern,
            clock: problem.hints().clock.map(|clock| (clock, f64::NAN)),
            has_objective: false,
            has_bodies: false,
            residuals: residuals(problem),
            ascending: (0..variables.len()).filter(ascends).collect(),
            hessian: None,
            tangent: None,
            projection: None,
            interior: None,
        }
    }

    /// The lengths of g and of h.
    pub fn counts(&self) -> [usize; 2] {
        [0, 1].map(|k| self.residuals[k].len())
    }

    /// Forgets its warm starts, so that no trajectory depends on an earlier one.
    pub fn restart(&mut self) {
        (self.tangent, self.projection, self.interior) = (None, None, None);
    }

    /// Makes sure that F, or else R, is known at `y`. Returns `here` if it is known there.
    fn visit<'h>(
        &mut self,
        y: &[f64],
        here: Option<Here<'h>>,
        wants_objective: bool,
    ) -> Result<Option<&'h Evaluation>, Undefined> {
        if let Some(known) = here.map(Here::evaluation).filter(|known| known.x == y) {
            return Ok(Some(known));
        }
        let has_moved = (self.clock.as_mut())
            .is_some_and(|(clock, t)| std::mem::replace(t, clock.time()) != clock.time());
        if has_moved || self.point.x != y {
            self.point.x.copy_from_slice(y);
            (self.has_objective, self.has_bodies) = (false, false);
        }
        if wants_objective && !self.has_objective {
            self.point.update_objective(self.problem)?;
            self.has_objective = true;
        } else if !wants_objective && !self.has_bodies {
            self.point.update_bodies(self.problem)?;
            self.has_bodies = true;
        }
        Ok(None)
    }

    /// F(y)
    pub fn objective(&mut self, y: &[f64], here: Option<Here<'_>>) -> Result<f64, Refusal> {
        let known = self.visit(y, here, true).map_err(undefined)?;
        Ok(known.unwrap_or(&self.point).objective)
    }

    /// F_x(y). In a game the maximising player's entries are negated, so that all descend.
    pub fn gradient(
        &mut self,
        y: &[f64],
        here: Option<Here<'_>>,
        out: &mut [f64],
    ) -> Result<(), Refusal> {
        let known = self.visit(y, here, true).map_err(undefined)?;
        out.copy_from_slice(&known.unwrap_or(&self.point).gradient);
        self.ascending.iter().for_each(|&i| out[i] = -out[i]);
        Ok(())
    }

    /// The derivative of [`Self::gradient`] at `y` along `d`.
    pub fn hessian_times(&mut self, y: &[f64], d: &[f64], out: &mut [f64]) -> Result<(), Refusal> {
        let new = || (Hessian::new(self.problem), vec![0.0; self.pattern.rows()]);
        let (hessian, zeros) = self.hessian.get_or_insert_with(new);
        (hessian.update(self.problem, y, 1.0, zeros)).map_err(undefined)?;
        out.fill(0.0);
        (hessian.entries()).for_each(|(i, j, entry)| out[i] += entry * d[j]);
        self.ascending.iter().for_each(|&i| out[i] = -out[i]);
        Ok(())
    }

    /// h(y), or else g(y).
    pub fn residuals(
        &mut self,
        are_inequalities: bool,
        y: &[f64],
        here: Option<Here<'_>>,
        out: &mut [f64],
    ) -> Result<(), Refusal> {
        let known = self.visit(y, here, false).map_err(undefined)?;
        let rows = &self.residuals[usize::from(are_inequalities)];
        for (out, row) in out.iter_mut().zip(rows) {
            *out = row.value(known.unwrap_or(&self.point));
        }
        Ok(())
    }

    /// The errors of [`Self::residuals`], if each entry of `y` has the error that `tolerance` allows.
    pub fn residual_errors(
        &mut self,
        are_inequalities: bool,
        (y, tolerance): (&[f64], Tolerance),
        here: Option<Here<'_>>,
        out: &mut [f64],
    ) -> Result<(), Refusal> {
        let known = self.visit(y, here, false).map_err(undefined)?;
        let rows = &self.residuals[usize::from(are_inequalities)];
        for (out, row) in out.iter_mut().zip(rows) {
            *out = 0.0;
            row.gradient(&self.pattern, known.unwrap_or(&self.point), |i, a| {
                *out += a.abs() * (tolerance.relative * y[i].abs() + tolerance.absolute);
            });
        }
        Ok(())
    }

    /// The gradients of [`Self::residuals`], summed with these `weights`.
    pub fn weighted_gradients(
        &mut self,
        are_inequalities: bool,
        (y, weights): (&[f64], &[f64]),
        here: Option<Here<'_>>,
        out: &mut [f64],
    ) -> Result<(), Refusal> {
        let known = self.visit(y, here, false).map_err(undefined)?;
        let at = known.unwrap_or(&self.point);
        let rows = &self.residuals[usize::from(are_inequalities)];
        out.fill(0.0);
        for (weight, row) in weights.iter().zip(rows) {
            row.gradient(&self.pattern, at, |i, a| out[i] += weight * a);
        }
        Ok(())
    }

    /// M(x)·d, for the matrix of (1.5). A wall that x has crossed has the weight 0.
    pub fn tangent(
        &mut self,
        d: &[f64],
        Here(form): Here<'_>,
        out: &mut [f64],
    ) -> Result<(), Refusal> {
        let (size, room) = (form.size(), || vec![0.0; form.charts.len()]);
        let new = || (Gram::new(&form.pattern, form.n), room(), room());
        let (gram, weights, h) = self.tangent.get_or_insert_with(new);
        gram.reserve(&form.pattern, form.n);
        for (weight, place) in weights.iter_mut().zip(&form.places) {
            *weight = (place.mobility * place.stretch).max(0.0);
        }
        h[..form.n].copy_from_slice(d);
        h[form.n..].fill(0.0);
        if size.1 > 0 {
            let a = Weighted::new(&form.pattern, &form.point.jacobian, weights);
            gram.factor(size, a, |k| weights[k].ln())?;
            gram.solve(size, a, None, h);
        }
        (out.iter_mut().zip(&*weights).zip(&*h)).for_each(|((out, w), h)| *out = w * h);
        Ok(())
    }

    /// The point of the set that is nearest to `y`. If the set is not convex, it is the nearest
    /// among the points around it.
    pub fn project(
        &mut self,
        y: &[f64],
        here: Option<Here<'_>>,
        out: &mut [f64],
    ) -> Result<(), Refusal> {
        if self.projection.is_none() {
            self.projection = Projection::new(self.problem);
        }
        let projection = self.projection.as_mut().ok_or(Refusal::Singular)?;
        // The constraints may have no value, or no gradient, at y.
        let mut starts = [y].into_iter().chain(here.map(|here| &here.0.point.x[..]));
        if (starts.clone()).any(|start| projection.search(y, start).is_some()) {
            out.copy_from_slice(projection.x());
            return Ok(());
        }
        let interior = (self.interior).get_or_insert_with(|| InteriorPoint::new(self.problem));
        (starts.find_map(|start| interior.search(y, start))).ok_or(Refusal::Singular)?;
        out.copy_from_slice(&interior.point.x);
        Ok(())
    }
}

fn undefined(_: Undefined) -> Refusal {
    Refusal::Undefined
}
