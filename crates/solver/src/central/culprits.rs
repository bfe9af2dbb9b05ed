//! Narrows a conflict among linear constraints down to those without which there is none.
//!
//! The multipliers of a central path take in every conflict at once. So rows and bounds are left
//! out, many at first and then singly, for as long as the rest still conflict (Chinneck's deletion filter).

use std::ops::ControlFlow;

use flow::Bounds;

use super::{Conflict, reach_set};
use crate::form::Form;
use crate::interior::first_point;
use crate::progress::Progress;
use crate::step::Stepper;
use crate::units::{Scaled, Units};
use crate::{Iterate, Settings, Status};

/// The trials allowed, times the size of the problem; and the steps of each.
const BUDGET: usize = 2_000_000;
const MOST_TRIALS: usize = 200;
const MOST_STEPS: usize = 60;

pub(crate) fn narrow(form: &Form, mut conflict: Conflict, progress: &Progress) -> Conflict {
    let size = form.n + form.m + form.pattern.nonzeros();
    let (mut needed, mut batch) = (vec![false; form.n + form.m], conflict.rows.len());
    // The coordinates of z whose bounds still count.
    let mut kept = vec![true; form.n + form.m];
    for _ in 0..(BUDGET / size).min(MOST_TRIALS) {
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
            Some(smaller) => (conflict, kept, batch) = (smaller, fewer, 2 * batch),
            None if batch == 1 => needed[doubtful[0]] = true,
            None => batch /= 2,
        }
    }
    conflict
}

fn conflict_among(form: &Form, kept: &[bool]) -> Option<Conflict> {
    let units = Units::given(form.n, form.m);
    let mut part = Scaled::new(form.problem, &units);
    let bounds = part
        .variables
        .iter_mut()
        .map(|variable| &mut variable.bounds);
    let bounds = bounds.chain(part.constraints.iter_mut().map(|row| &mut row.bounds));
    for (bounds, _) in bounds.zip(kept).filter(|(_, is_kept)| !**is_kept) {
        *bounds = Bounds::FREE;
    }
    let form = Form::new(&part).ok()?;
    let settings = Settings {
        max_steps: MOST_STEPS,
        ..Settings::default()
    };
    let mut unobserved = |_: &Iterate| ControlFlow::Continue(());
    let progress = &mut Progress::new(&form, &settings, &mut unobserved);
    let point = &mut first_point(&form, &vec![0.0; form.n]).ok()?;
    let outside = reach_set(&mut Stepper::new(&form).ok()?, point, progress)
        .ok()?
        .err()?;
    (outside.status == Status::Infeasible).then_some(outside.conflict)
}
