//! Reduces a conflict towards an irreducible infeasible subset, by the deletion filter of Chinneck
//! and Dravnieks (ORSA J. Comput. 3, 1991).
//!
//! A certificate from the central path mixes all of a problem's conflicts. So rows and bounds are
//! deleted, in batches at first and then singly, for as long as the rest are still infeasible.
//!
//! A nonlinear constraint may be undefined once a bound is deleted. So it is replaced by its
//! linearisation at the point of least violation. For convex constraints, a conflict among the
//! linearisations is also a conflict among the constraints.

use std::ops::ControlFlow;

use flow::{Bounds, Constraint, Degree, Evaluation, Pattern, Problem, Undefined, Variable};

use crate::central::reach_set;
use crate::conflict::Conflict;
use crate::form::Form;
use crate::outcome::Iterate;
use crate::progress::{RoundEnd, RunLog};
use crate::settings::Settings;
use crate::start::first_point;
use crate::step::Stepper;
use crate::tuning::central_end::{FILTER_BUDGET, FILTER_STEPS, FILTER_TRIALS};

/// A smaller conflict than `conflict`, if the budget allows one to be found.
pub(crate) fn narrow(form: &Form, conflict: Conflict, progress: &RunLog) -> Conflict {
    if form.has_linear_rows() {
        return filter(form, conflict, progress);
    }
    let of_linearisation = || {
        let linearised = Linearised::new(form, &progress.x()).ok()?;
        let form = Form::new(&linearised);
        let whole = conflict_among(&form, &vec![true; form.n + form.m])?;
        Some(filter(&form, whole, progress))
    };
    let narrowed = (!progress.is_out_of_time()).then(of_linearisation);
    narrowed.flatten().unwrap_or(conflict)
}

fn filter(form: &Form, mut conflict: Conflict, progress: &RunLog) -> Conflict {
    let size = form.n + form.m + form.pattern.nonzeros();
    let (mut needed, mut batch) = (vec![false; form.n + form.m], conflict.rows.len());
    // The coordinates of z whose bounds still count.
    let mut kept = vec![true; form.n + form.m];
    for _ in 0..(FILTER_BUDGET / size).min(FILTER_TRIALS) {
        let rows = conflict.rows.iter().map(|j| form.n + j);
        kept[form.n..].fill(false);
        rows.clone().for_each(|k| kept[k] = true);
        let least_important_first = rows.rev().chain(conflict.variables.iter().copied());
        let untested: Vec<_> = least_important_first.filter(|&k| !needed[k]).collect();
        if untested.is_empty() || conflict.rows.len() == 1 || progress.is_out_of_time() {
            break;
        }
        batch = batch.min(untested.len() / 2).max(1);
        let mut fewer = kept.clone();
        untested[..batch].iter().for_each(|&k| fewer[k] = false);
        match conflict_among(form, &fewer) {
            Some(smaller) => {
                conflict = smaller;
                kept = fewer;
                batch *= 2;
            }
            None if batch == 1 => needed[untested[0]] = true,
            None => batch /= 2,
        }
    }
    // A certificate may depend on bounds whose entries of Aᵀy were too small for them to be listed.
    let mut named = vec![false; form.n + form.m];
    conflict.variables.iter().for_each(|&i| named[i] = true);
    conflict.rows.iter().for_each(|&j| named[form.n + j] = true);
    let columns = conflict.rows.iter().flat_map(|&j| form.pattern.columns(j));
    let is_unnamed = |&i: &usize| kept[i] && !named[i] && form.bounds[i] != Bounds::FREE;
    let unnamed: Vec<_> = columns.copied().filter(is_unnamed).collect();
    if !unnamed.is_empty()
        && size <= FILTER_BUDGET
        && !progress.is_out_of_time()
        && conflict_among(form, &named).is_none()
    {
        conflict.variables.extend(unnamed);
        conflict.variables.sort_unstable();
        conflict.variables.dedup();
    }
    conflict
}

/// The conflict that remains if only the `kept` coordinates of z have bounds, if one can be proved.
fn conflict_among(form: &Form, kept: &[bool]) -> Option<Conflict> {
    let bounds = form.bounds.iter().zip(kept);
    let bounds = bounds.map(|(&bounds, &is_kept)| if is_kept { bounds } else { Bounds::FREE });
    let form = Form::within(form.problem, bounds.collect());
    let settings = Settings {
        max_steps: FILTER_STEPS,
        ..Settings::default()
    };
    let mut unobserved = |_: &Iterate| ControlFlow::Continue(());
    let progress = &mut RunLog::new(&form, &settings, &mut unobserved);
    let point = &mut first_point(&form, &vec![0.0; form.n]).ok()?;
    match reach_set(&mut Stepper::new(&form), point, progress) {
        Err(RoundEnd::Infeasible(conflict)) => Some(conflict),
        _ => None,
    }
}

/// The constraints of a problem to first order around a point, without an objective.
struct Linearised<'a> {
    form: &'a Form<'a>,
    constraints: Vec<Constraint>,
    jacobian: Vec<f64>,
}

impl<'a> Linearised<'a> {
    fn new(form: &'a Form<'a>, x: &[f64]) -> Result<Self, Undefined> {
        let within = (0..form.n).map(|i| form.nearest(i, x[i]));
        let mut at = Evaluation::new(&form.pattern, &Vec::from_iter(within));
        at.update_bodies(form.problem)?;
        let mut constraints = form.problem.constraints().to_vec();
        for (j, row) in constraints.iter_mut().enumerate() {
            let offset = at.bodies[j] - form.pattern.dot(j, &at.jacobian, &at.x);
            row.bounds = Bounds::between(row.bounds.lower - offset, row.bounds.upper - offset);
            row.degree = Degree::Linear;
        }
        Ok(Self {
            form,
            constraints,
            jacobian: at.jacobian,
        })
    }
}

impl Problem for Linearised<'_> {
    fn variables(&self) -> &[Variable] {
        self.form.problem.variables()
    }

    fn constraints(&self) -> &[Constraint] {
        &self.constraints
    }

    fn objective(&self, _: &[f64], gradient: &mut [f64]) -> Result<f64, Undefined> {
        gradient.fill(0.0);
        Ok(0.0)
    }

    fn bodies(&self, x: &[f64], values: &mut [f64], jacobian: &mut [f64]) -> Result<(), Undefined> {
        jacobian.copy_from_slice(&self.jacobian);
        (values.iter_mut().enumerate())
            .for_each(|(j, value)| *value = self.form.pattern.dot(j, jacobian, x));
        Ok(())
    }

    fn jacobian_pattern(&self) -> Pattern {
        self.form.pattern.clone()
    }

    fn hessian_pattern(&self) -> Option<Pattern> {
        Some(Pattern::dense(self.form.n, 0))
    }

    fn hessian(&self, _: &[f64], _: f64, _: &[f64], _: &mut [f64]) -> Result<(), Undefined> {
        Ok(())
    }
}
