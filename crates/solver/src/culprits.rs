//! Narrows a conflict among linear constraints down to those without which there is none.
//!
//! The multipliers of a central path take in every conflict at once. So rows and bounds are left
//! out, many at first and then singly, for as long as the rest still conflict (Chinneck's deletion filter).

use std::ops::ControlFlow;

use flow::Bounds;

use crate::central::reach_set;
use crate::conflict::Conflict;
use crate::form::Form;
use crate::outcome::Iterate;
use crate::progress::{Progress, Stop};
use crate::settings::Settings;
use crate::start::first_point;
use crate::step::Stepper;
use crate::tuning::central_end::{FILTER_BUDGET, FILTER_STEPS, FILTER_TRIALS};

pub(crate) fn narrow(form: &Form, mut conflict: Conflict, progress: &Progress) -> Conflict {
    if !form.has_linear_rows() {
        return conflict;
    }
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
