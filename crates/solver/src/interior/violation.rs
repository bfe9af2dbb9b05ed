//! Whether restoration has ended at a local minimum of the violation, or only on a plateau.

use std::cell::RefCell;

use flow::verdict::{Closeness, Examiner};
use flow::{Evaluation, FnProblem, Problem};

use crate::point::SlackPoint;
use crate::tuning::entry::STATIONARITY_TOL;
use crate::vector::magnitude;

/// Whether `point` is stationary for Σ (violation of row j)²/`divisors[j]`, within the bounds.
pub(super) fn is_local_minimum(point: &SlackPoint, divisors: &[f64]) -> bool {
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
    examiner.visit(&at.x.iter().map(|&x| magnitude(x)).collect::<Vec<_>>(), 0.0);
    at.update_objective(&violation).is_ok()
        && examiner.examine(&at, &[], STATIONARITY_TOL).closeness > Closeness::Far
}
