//! Linear and convex quadratic programs, whose objective may guide a run from outside the set.
//!
//! With ξ(z) = z² the flow from a central start is the central path, on which every w·d equals
//! μ = 1/t, and the τ-stabilised flow lets c fall in step with μ. Each step is predicted with
//! μ = 0 and then corrected towards the path. Once a point is feasible, only the feasible and
//! lower ones after it are iterates.

mod certificate;
mod start;

use flow::Degree;

use crate::form::{Form, Point, add, dot, largest, span};
use crate::progress::{Halt, Progress};
use crate::step::{Direction, Stepper};
use crate::{Note, Status};
use start::Units;

/// The path is given up after this many steps without progress.
const PATIENCE: usize = 30;

/// Whether the problem is a convex program with linear constraints. Evaluates F and H if so.
pub(crate) fn applies(stepper: &mut Stepper, point: &mut Point) -> bool {
    let (form, problem) = (stepper.form, stepper.form.problem);
    if problem.objective_degree() > Degree::Quadratic
        || !form.has_linear_rows()
        || point.at.update_objective(problem).is_err()
        || (stepper.hessian)
            .update(problem, &point.at.x, 1.0, &stepper.v)
            .is_err()
    {
        return false;
    }
    let steepest = largest(stepper.hessian.values());
    if steepest == 0.0 {
        return true;
    }
    // Rows this soft drop out of the matrix, whose inertia is then that of H.
    stepper.softness.fill(1e100);
    stepper.damping.fill(1e-12 * steepest);
    stepper.factor_convex(point)
}

/// Follows the central path to the minimum. `None` if it leads neither there nor to a proof that
/// the set is empty.
pub(crate) fn minimise(
    stepper: &mut Stepper,
    point: &mut Point,
    progress: &mut Progress,
) -> Result<Option<Status>, Halt> {
    let form = stepper.form;
    progress.outside(point);
    let Some(mut path) = Path::new(stepper, point, 1.0, progress) else {
        return Ok(None);
    };
    let settings = progress.settings;
    let mut best: Option<(f64, Point, Vec<f64>)> = None;
    let mut watch = Watch::default();
    loop {
        let (v, objective) = (&path.stepper.v, point.at.objective);
        let violation = point.violation(form);
        let size = span(objective);
        let shortfall = v
            .iter()
            .zip(&point.c)
            .map(|(v, c)| (v * c).abs())
            .sum::<f64>()
            / size;
        let residual = point.at.kkt_residual(form.problem, &form.pattern, v);
        let gap = certificate::gap(form, point, v) / size;
        let error = residual.max(violation).max(gap);
        let feasible = violation <= settings.feasibility() && shortfall <= 1e-9;
        if error <= settings.tolerance {
            progress.feasible(point, v);
            return Ok(Some(Status::Optimal));
        } else if feasible && progress.objective().is_none_or(|last| objective <= last) {
            progress.feasible(point, v);
        } else {
            progress.outside(point);
        }
        if error
            <= best
                .as_ref()
                .map_or(settings.loose_tolerance(), |best| best.0)
        {
            best = Some((error, point.clone(), v.clone()));
        }
        if progress.objective().is_none()
            && let Some(unmet) = path.refutation(point)
        {
            progress.note(Note::Unmet(form.names(unmet)));
            return Ok(Some(Status::Infeasible));
        }
        let patience = if best.is_some() { 5 } else { PATIENCE };
        let idle = watch.idle_steps(
            [violation, residual, gap * size],
            &path.stepper.v,
            settings.tolerance,
        );
        if idle > patience || !path.step(point, progress)? {
            break;
        }
    }
    Ok(best.map(|(_, point, v)| {
        progress.feasible(&point, &v);
        Status::Optimal
    }))
}

/// Follows the path of F = 0 into a set of linear constraints, or names those that conflict.
pub(crate) fn reach_set(
    stepper: &mut Stepper,
    point: &mut Point,
    progress: &mut Progress,
) -> Result<Result<(), (Status, Vec<usize>)>, Halt> {
    let form = stepper.form;
    if let Some(mut path) = Path::new(stepper, point, 0.0, progress) {
        let mut watch = Watch::default();
        while !crate::interior::is_entered(form, point) {
            progress.outside(point);
            if let Some(unmet) = path.refutation(point) {
                return Ok(Err((Status::Infeasible, unmet)));
            }
            let violation = point.violation(form);
            let patience = if violation <= progress.settings.feasibility() {
                2
            } else {
                PATIENCE
            };
            if watch.idle_steps([violation, 0.0, 0.0], &path.stepper.v, 1e-12) > patience
                || !path.step(point, progress)?
            {
                break;
            }
        }
    }
    if point.violation(form) <= progress.settings.feasibility() {
        return Ok(Ok(()));
    }
    let unmet = crate::interior::worst_first((0..form.m).map(|j| point.row_violation(form, j)));
    Ok(Err((Status::Stalled, unmet)))
}

/// Counts the steps since any measure of error last set a record.
#[derive(Default)]
struct Watch {
    records: [Option<f64>; 4],
    idle: usize,
}

impl Watch {
    fn idle_steps(&mut self, errors: [f64; 3], v: &[f64], enough: f64) -> usize {
        self.idle += 1;
        // Multipliers that grow while the set is out of reach are on their way to a proof.
        let doubt = if errors[0] > enough {
            1e30 / largest(v).max(1e-30)
        } else {
            f64::INFINITY
        };
        for (record, error) in self
            .records
            .iter_mut()
            .zip(errors.into_iter().chain([doubt]))
        {
            if record.is_none_or(|record| record > enough && error < 0.8 * record) {
                (*record, self.idle) = (Some(error), 0);
            }
        }
        self.idle
    }
}

struct Path<'s, 'a> {
    stepper: &'s mut Stepper<'a>,
    form: &'a Form<'a>,
    /// The multiple of F that is minimised: 1 or 0.
    weight: f64,
    units: Units,
    direction: Direction,
    candidate: Direction,
}

impl<'s, 'a> Path<'s, 'a> {
    /// Moves `point` to a central start.
    fn new(
        stepper: &'s mut Stepper<'a>,
        point: &mut Point,
        weight: f64,
        progress: &mut Progress,
    ) -> Option<Self> {
        let mut path = Self {
            form: stepper.form,
            weight,
            units: Units::new(stepper.form, point),
            direction: stepper.new_direction(),
            candidate: stepper.new_direction(),
            stepper,
        };
        if path.start(point)? {
            progress.note(Note::DependentConstraints);
        }
        Some(path)
    }

    fn evaluate(&mut self, point: &mut Point) -> bool {
        for (z, bounds) in point.z.iter_mut().zip(&self.form.bounds) {
            *z = z.clamp(bounds.lower, bounds.upper);
        }
        self.stepper.walls.measure(&point.z);
        point.update_bodies(self.form).is_ok()
            && (self.weight == 0.0 || point.at.update_objective(self.form.problem).is_ok())
    }

    /// The constraints that conflict, if the multipliers or their last change prove that some do.
    fn refutation(&self, point: &Point) -> Option<Vec<usize>> {
        [&self.stepper.v, &self.direction.v]
            .into_iter()
            .find_map(|y| certificate::conflict(self.form, point, &self.units, y))
    }

    /// The shares of `step` that reach a wall and a zero pressure, up to 1.
    fn reaches(&self, step: &Direction) -> (f64, f64) {
        let walls = &self.stepper.walls;
        (
            walls.reach(&step.z, |_| true),
            walls.pressure_reach(&step.w),
        )
    }

    /// Takes one predicted and corrected step. False if the numbers have run away.
    fn step(&mut self, point: &mut Point, progress: &mut Progress) -> Result<bool, Halt> {
        progress.proceed()?;
        self.units.regularise(self.stepper, point, self.weight);
        if self.stepper.factor(point, self.weight != 0.0).is_err() {
            return Ok(false);
        }
        self.stepper.aims.fill(0.0);
        self.stepper.refines = self.stepper.walls.len() == 0;
        (self.stepper).direction(point, self.weight, 1.0, &mut self.direction);
        self.stepper.refines = true;
        let mu = self.correct(point);
        let (primal, dual) = self.reaches(&self.direction);
        let (primal, dual) = ((0.995 * primal).min(1.0), (0.995 * dual).min(1.0));
        add(&mut point.z, primal, &self.direction.z);
        add(&mut self.stepper.v, dual, &self.direction.v);
        add(&mut self.stepper.walls.w, dual, &self.direction.w);
        progress.advance(if mu > 0.0 { primal / mu } else { 1.0 });
        let sane = largest(&point.z) < 1e30 && dot(&self.stepper.v, &self.stepper.v).is_finite();
        Ok(sane && self.evaluate(point))
    }

    /// Corrects the predicted step towards the path, and returns the μ that it aims for.
    fn correct(&mut self, point: &Point) -> f64 {
        if self.stepper.walls.len() == 0 {
            return 0.0;
        }
        let (primal, dual) = self.reaches(&self.direction);
        let (walls, step) = (&self.stepper.walls, &self.direction);
        let gap = walls.gap();
        let shrink = walls.gap_after(step, primal.min(1.0), dual.min(1.0)) / gap;
        let mu = shrink.clamp(1e-2, 1.0).powi(3) * gap / walls.count();
        // The second-order term of a step that the walls cut very short would swamp the first.
        let trust = (10.0 * primal.min(dual)).min(1.0);
        for (i, wall) in walls.list.iter().enumerate() {
            self.stepper.aims[i] = mu - trust * wall.change(&step.z) * step.w[i];
        }
        (self.stepper).direction(point, self.weight, 1.0, &mut self.direction);
        for _ in 0..2 {
            if !self.recentre(point, mu) {
                break;
            }
        }
        mu
    }

    /// Gondzio's corrector: aims the products w·d that cut the step short back towards μ.
    fn recentre(&mut self, point: &Point, mu: f64) -> bool {
        let (primal, dual) = self.reaches(&self.direction);
        let (primal, dual) = (primal.min(1.0), dual.min(1.0));
        if primal.min(dual) > 0.8 {
            return false;
        }
        let hoped = [primal, dual].map(|share| (1.5 * share + 0.1).min(1.0));
        let (walls, step) = (&self.stepper.walls, &self.direction);
        for (i, wall) in walls.list.iter().enumerate() {
            let product = (walls.d[i] + hoped[0] * wall.change(&step.z))
                * (walls.w[i] + hoped[1] * step.w[i]);
            self.stepper.aims[i] +=
                (product.max(0.1 * mu).min(10.0 * mu) - product).max(-10.0 * mu);
        }
        (self.stepper).direction(point, self.weight, 1.0, &mut self.candidate);
        let after = self.reaches(&self.candidate);
        let better = after.0.min(1.0) * after.1.min(1.0) > 1.02 * primal * dual;
        if better {
            std::mem::swap(&mut self.direction, &mut self.candidate);
        }
        better
    }
}
