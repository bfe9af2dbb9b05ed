//! Estimates the units of a problem from its start, its bounds and the sizes of its derivatives.

use flow::{Bounds, Degree, Evaluation, Hessian};

use crate::form::Form;
use crate::point::sum_of_terms;
use crate::tuning::units::*;
use crate::units::logarithm::{exp2, log2, nearest_power};
use crate::units::{Units, fit::SizeEquations};
use crate::vector::magnitude;

/// Units that are fitted to the derivatives near one point, once they are wanted. Most runs keep
/// their units, and need only know that those fit well enough.
#[derive(Clone)]
pub(crate) struct Estimate<'a> {
    form: &'a Form<'a>,
    former: Units,
    /// The point, which may lie outside the bounds, and the expected values of the variables.
    at: Vec<f64>,
    sizes: Vec<f64>,
    /// Whether F should take part in the fit, and whether it could be evaluated for that.
    wants_objective: bool,
    pub has_objective: bool,
    fitted: Option<Units>,
}

impl<'a> Estimate<'a> {
    pub fn new(
        former: &Units,
        form: &'a Form<'a>,
        at: &[f64],
        sizes: &[f64],
        wants_objective: bool,
    ) -> Self {
        let mut estimate = Self {
            form,
            former: former.clone(),
            at: at.to_vec(),
            sizes: sizes.to_vec(),
            wants_objective,
            has_objective: false,
            fitted: None,
        };
        (estimate.fitted, estimate.has_objective) = estimate.fit(LARGE_GAIN);
        estimate
    }

    /// Whether the units fit so much better than the former units that a round should switch now.
    pub fn is_much_better(&self) -> bool {
        (self.fitted.as_ref()).is_some_and(|units| units.are_much_better)
    }

    pub fn units(&mut self) -> &Units {
        if self.fitted.is_none() {
            self.fitted = self.fit(f64::NEG_INFINITY).0;
        }
        self.fitted.as_ref().unwrap_or(&self.former)
    }

    /// Fits the units, unless the misfit of the former units is `tolerable`. Also returns whether F
    /// took part.
    ///
    /// A variable that is 0 or at a bound shows no size. It is evaluated at a fraction of its current
    /// unit instead, and the fit is repeated until that unit settles.
    fn fit(&self, tolerable: f64) -> (Option<Units>, bool) {
        let (form, at, is_wanted) = (self.form, &self.at, self.wants_objective);
        let is_guessed =
            |i: usize| form.moves(i) && (at[i] == 0.0 || form.distance_inside(i, at[i]) <= 0.0);
        let mut rows = form.problem.constraints().iter();
        let is_linear = rows.all(|row| row.degree == Degree::Linear)
            && (!is_wanted || form.problem.objective_degree() == Degree::Linear);
        let is_settled = is_linear || !(0..form.n).any(is_guessed);
        let mut probe = ScaleProbe {
            form,
            point: Evaluation::new(&form.pattern, at),
            hessian: None,
        };
        let former: Vec<_> = self.former.all.iter().map(|&unit| log2(unit)).collect();
        let mut logs = former.clone();
        let (mut strides, mut limits) = (vec![0.0; form.n], vec![MAX_STRIDE; form.n]);
        let (mut fit_objective, mut misfits) = (false, [[0.0; 2]; 2]);
        for count in 0..MAX_PROBES {
            for (i, &Bounds { lower, upper }) in form.bounds[..form.n].iter().enumerate() {
                let depth = PROBE_DEPTH * exp2(logs[i]).min(upper - lower);
                probe.point.x[i] = match is_guessed(i) {
                    true if at[i] == 0.0 => depth.max(lower + depth).min(upper - depth),
                    true => at[i].max(lower + depth).min(upper - depth),
                    false => at[i].clamp(lower, upper),
                };
            }
            let mut equations = probe.of_variables(&self.sizes);
            let is_defined = probe.of_rows(&mut equations);
            fit_objective = is_wanted && is_defined && probe.of_objective(&mut equations);
            let misfit = equations.misfits(&former);
            if count == 0 && is_defined && misfit[0] <= tolerable {
                return (None, fit_objective);
            }
            let before = logs.clone();
            equations.fit(&mut logs);
            misfits = [equations.misfits(&logs), misfit];
            let mut change = 0.0_f64;
            for i in (0..form.n).filter(|&i| !is_settled && is_guessed(i)) {
                let wanted = match is_defined {
                    true => STRIDE_DAMPING * (logs[i] - before[i]),
                    false => -MAX_STRIDE,
                };
                // The slope of xᵖ depends on the probe, so the fit can oscillate. Halve the stride
                // then.
                if wanted * strides[i] < 0.0 {
                    limits[i] = 0.5 * f64::abs(strides[i]);
                }
                strides[i] = wanted.clamp(-limits[i], limits[i]);
                logs[i] = before[i] + strides[i];
                change = change.max(strides[i].abs());
            }
            // Along a chain of rows the units can grow geometrically, and more probes make that worse.
            let has_diverged = logs.iter().any(|log| log.abs() > MAX_LOG_UNIT);
            if is_settled || has_diverged || is_defined && change < 1.0 {
                break;
            }
        }
        let [fitted, former] = misfits;
        let round = |log: &f64| nearest_power(log.clamp(-MAX_LOG_UNIT, MAX_LOG_UNIT));
        let all = Vec::from_iter(logs.iter().map(round));
        let units = Units {
            n: form.n,
            are_changed: all.iter().any(|&unit| unit != 1.0),
            all,
            are_much_better: former[0] > LARGE_GAIN + MISFIT_RATIO * fitted[0],
            are_better: former[1] > SMALL_GAIN + fitted[1],
        };
        (Some(units), fit_objective)
    }
}

struct ScaleProbe<'a> {
    form: &'a Form<'a>,
    point: Evaluation,
    hessian: Option<Hessian>,
}

impl ScaleProbe<'_> {
    fn of_variables(&self, sizes: &[f64]) -> SizeEquations {
        let most = 5 * self.form.n + 2 * self.form.m + self.form.pattern.nonzeros();
        let mut equations = SizeEquations::with_capacity(most);
        for (i, (bounds, &size)) in self.form.bounds.iter().zip(sizes).enumerate() {
            let size = match size == 0.0 || bounds.is_equality() {
                true => size.clamp(bounds.lower, bounds.upper),
                false => size,
            };
            equations.add(size, &[], i, START_WEIGHT);
            // A bound can force a variable to be small or large, but a distant bound says nothing.
            for (bound, outwards) in [(bounds.lower, -1.0), (bounds.upper, 1.0)] {
                if outwards * bound <= FAR_BOUND * magnitude(size) {
                    equations.add(bound, &[], i, BOUND_WEIGHT);
                }
            }
        }
        equations
    }

    /// Adds the equations for the constraints. Returns whether those are defined at the point.
    fn of_rows(&mut self, equations: &mut SizeEquations) -> bool {
        if self.point.update_bodies(self.form.problem).is_err() {
            return false;
        }
        let point = &self.point;
        for (j, row) in self.form.problem.constraints().iter().enumerate() {
            let (k, body) = (point.x.len() + j, point.bodies[j]);
            equations.are_global = row.degree == Degree::Linear;
            let (mut constant, mut terms) = (body, body.abs());
            for (i, a) in self.form.pattern.row(j, &point.jacobian) {
                terms += (a * point.x[i]).abs();
                if self.form.moves(i) {
                    constant -= a * point.x[i];
                    equations.add(a, &[i], k, JACOBIAN_WEIGHT);
                }
            }
            for wall in [row.bounds.lower, row.bounds.upper] {
                // A nonlinear row's bound is preferred to its tangent's constant, which depends on
                // x.
                let (size, noise) = match row.degree {
                    Degree::Linear => (wall - constant, CANCELLED * terms),
                    _ if wall == 0.0 => (constant, MIN_TANGENT_CONSTANT * terms),
                    _ => (wall, 0.0),
                };
                if size.abs() > noise {
                    equations.add(size, &[], k, BOUND_WEIGHT);
                }
            }
        }
        true
    }

    /// Adds the equations for F. Returns whether F may be evaluated at the point, and is defined.
    fn of_objective(&mut self, equations: &mut SizeEquations) -> bool {
        let (form, problem, point) = (self.form, self.form.problem, &mut self.point);
        let degree = problem.objective_degree();
        let is_inside = problem.constraints().iter().enumerate().all(|(j, row)| {
            let (body, terms) = (point.bodies[j], sum_of_terms(&form.pattern, point, j));
            match row.bounds.is_equality() {
                true => row.bounds.excess(body) <= CANCELLED * terms,
                false => row.bounds.lower < body && body < row.bounds.upper,
            }
        });
        if degree > Degree::Quadratic && !is_inside || point.update_objective(problem).is_err() {
            return false;
        }
        let (objective, v) = (form.n + form.m, vec![0.0; form.m]);
        equations.are_global = degree <= Degree::Quadratic;
        let mut curved = vec![0.0; point.x.len()];
        if degree > Degree::Linear {
            let hessian = self
                .hessian
                .get_or_insert_with(|| Hessian::bordered(problem));
            if hessian.update(problem, &point.x, 1.0, &v).is_ok() {
                hessian.for_each_term(|i, j, term| curved[i] += if i == j { term } else { 0.0 });
                for i in (0..form.n).filter(|&i| form.moves(i)) {
                    let entry = curved[i];
                    curved[i] = (entry * point.x[i]).abs();
                    equations.add(entry, &[i, i], objective, OBJECTIVE_WEIGHT);
                }
            }
        }
        // A slope that is small only because x is near a minimum tells nothing.
        for (i, &slope) in point.gradient.iter().enumerate() {
            if form.moves(i) && slope.abs() > curved[i] {
                equations.add(slope, &[i], objective, OBJECTIVE_WEIGHT);
            }
        }
        true
    }
}
