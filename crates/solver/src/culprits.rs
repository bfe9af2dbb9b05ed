//! Narrows a conflict among constraints down to those without which there is none.
//!
//! The multipliers of a central path take in every conflict at once. So rows and bounds are left
//! out, many at first and then singly, for as long as the rest still conflict (Chinneck's deletion filter).
//!
//! Constraints that are not known to be linear may have no value beyond the bounds. Their tangents
//! at the least violation stand in for them, and prove the conflict if the constraints are convex.

use std::ops::ControlFlow;

use flow::{Bounds, Constraint, Degree, Evaluation, Pattern, Problem, Undefined, Variable};

use crate::central::reach_set;
use crate::conflict::Conflict;
use crate::form::Form;
use crate::outcome::Iterate;
use crate::progress::{Progress, Stop};
use crate::settings::Settings;
use crate::start::first_point;
use crate::step::Stepper;
use crate::tuning::central_end::{FILTER_BUDGET, FILTER_STEPS, FILTER_TRIALS};

pub(crate) fn narrow(form: &Form, conflict: Conflict, progress: &Progress) -> Conflict {
    if form.has_linear_rows() {
        return filter(form, conflict, progress);
    }
    let of_tangents = || {
        let tangents = Tangents::new(form, &progress.x()).ok()?;
        let form = Form::new(&tangents);
        let whole = conflict_among(&form, &vec![true; form.n + form.m])?;
        Some(filter(&form, whole, progress))
    };
    (!progress.is_late())
        .then(of_tangents)
        .flatten()
        .unwrap_or(conflict)
}

fn filter(form: &Form, mut conflict: Conflict, progress: &Progress) -> Conflict {
    let size = form.n + form.m + form.pattern.nonzeros();
    let (mut needed, mut batch) = (vec![false; form.n + form.m], conflict.rows.len());
    // The coordinates of z whose bounds still count.
    let mut kept = vec![true; form.n + form.m];
    for _ in 0..(FILTER_BUDGET / size).min(FILTER_TRIALS) {
        let rows = conflict.rows.iter().map(|j| form.n + j);
        kept[form.n..].fill(false);
        rows.clone().for_each(|k| kept[k] = true);
        let lightest_first = rows.rev().chain(conflict.variables.iter().copied());
        let doubtful: Vec<_> = lightest_first.filter(|&k| !needed[k]).collect();
        if doubtful.is_empty() || conflict.rows.len() == 1 || progress.is_late() {
            break;
        }
        batch = batch.min(doubtful.len() / 2).max(1);
        let mut fewer = kept.clone();
        doubtful[..batch].iter().for_each(|&k| fewer[k] = false);
        match conflict_among(form, &fewer) {
            Some(smaller) => {
                conflict = smaller;
                kept = fewer;
                batch *= 2;
            }
            None if batch == 1 => needed[doubtful[0]] = true,
            None => batch /= 2,
        }
    }
    // A proof may rest on bounds whose slopes are too slight for it to name them.
    let mut named = vec![false; form.n + form.m];
    conflict.variables.iter().for_each(|&i| named[i] = true);
    conflict.rows.iter().for_each(|&j| named[form.n + j] = true);
    let columns = conflict.rows.iter().flat_map(|&j| form.pattern.columns(j));
    let is_unnamed = |&i: &usize| kept[i] && !named[i] && form.bounds[i] != Bounds::FREE;
    let unnamed: Vec<_> = columns.copied().filter(is_unnamed).collect();
    if !unnamed.is_empty()
        && size <= FILTER_BUDGET
        && !progress.is_late()
        && conflict_among(form, &named).is_none()
    {
        conflict.variables.extend(unnamed);
        conflict.variables.sort_unstable();
        conflict.variables.dedup();
    }
    conflict
}

fn conflict_among(form: &Form, kept: &[bool]) -> Option<Conflict> {
    let bounds = form.bounds.iter().zip(kept);
    let bounds = bounds.map(|(&bounds, &is_kept)| if is_kept { bounds } else { Bounds::FREE });
    let form = Form::within(form.problem, bounds.collect());
    let settings = Settings {
        max_steps: FILTER_STEPS,
        ..Settings::default()
    };
    let mut unobserved = |_: &Iterate| ControlFlow::Continue(());
    let progress = &mut Progress::new(&form, &settings, &mut unobserved);
    let point = &mut first_point(&form, &vec![0.0; form.n]).ok()?;
    match reach_set(&mut Stepper::new(&form), point, progress) {
        Err(Stop::Infeasible(conflict)) => Some(conflict),
        _ => None,
    }
}

/// The constraints of a problem to first order around a point, without an objective.
struct Tangents<'a> {
    form: &'a Form<'a>,
    constraints: Vec<Constraint>,
    jacobian: Vec<f64>,
}

impl<'a> Tangents<'a> {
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

impl Problem for Tangents<'_> {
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
