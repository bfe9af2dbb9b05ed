//! Whether a search for the set has ended at a minimum of the violation, or on a mere plateau.

use std::cell::RefCell;

use flow::verdict::{Closeness, Examiner};
use flow::{Evaluation, FnProblem, Problem};

use crate::point::Point;
use crate::tuning::entry::STATIONARY;
use crate::vector::span;

/// Whether ‖c‖² is least at `point`, with each row's square divided by its entry of `divisors`.
pub(super) fn is_least(point: &Point, divisors: &[f64]) -> bool {
    let (form, scratch) = (point.form, RefCell::new(point.at.clone()));
    let mut violation = FnProblem::minimize(|x, gradient| {
        let at = &mut *scratch.borrow_mut();
        at.x.copy_from_slice(x);
        at.update_bodies(form.problem)?;
        let mut squares = 0.0;
        for j in form.rows() {
            let excess = at.bodies[j] - form.nearest(form.n + j, at.bodies[j]);
            let weight = excess / divisors[j];
            squares += 0.5 * weight * excess;
            let row = form.pattern.row(j, &at.jacobian);
            row.for_each(|(i, a)| gradient[i] += weight * a);
        }
        Ok(squares)
    });
    for variable in form.problem.variables() {
        violation = violation.variable(&variable.name, variable.bounds);
    }
    let mut at = Evaluation::new(&violation.jacobian_pattern(), &point.at.x);
    let mut examiner = Examiner::new(&violation);
    examiner.visit(&at.x.iter().map(|&x| span(x)).collect::<Vec<_>>(), 0.0);
    at.update_objective(&violation).is_ok()
        && examiner.examine(&at, &[], STATIONARY).closeness > Closeness::Far
}
