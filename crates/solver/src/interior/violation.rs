//! Whether a search for the set has ended at a minimum of the violation, or on a mere plateau.

use std::cell::RefCell;

use flow::verdict::{Closeness, Examiner};
use flow::{Constraint, Evaluation, Problem, Undefined, Variable};

use crate::form::{Form, Point, span};

/// The search does not polish its last point, so that is judged to this tolerance.
const TOLERANCE: f64 = 1e-5;

/// Whether ‖c‖² is least at `point`, with each row's square divided by its entry of `divisors`.
pub(super) fn is_least(form: &Form, point: &Point, divisors: &[f64]) -> bool {
    let violation = Violation {
        form,
        divisors,
        scratch: RefCell::new(point.at.clone()),
    };
    let mut at = Evaluation::new(&violation.jacobian_pattern(), &point.at.x);
    let mut examiner = Examiner::new(&violation);
    // What is left of the violation is all that there is to gain.
    examiner.visit(&at.x.iter().map(|&x| span(x)).collect::<Vec<_>>(), 0.0);
    at.update_objective(&violation).is_ok()
        && examiner.examine(&at, &[], TOLERANCE).closeness > Closeness::Far
}

struct Violation<'a> {
    form: &'a Form<'a>,
    divisors: &'a [f64],
    scratch: RefCell<Evaluation>,
}

impl Problem for Violation<'_> {
    fn variables(&self) -> &[Variable] {
        self.form.problem.variables()
    }

    fn constraints(&self) -> &[Constraint] {
        &[]
    }

    fn objective(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64, Undefined> {
        let (form, at) = (self.form, &mut *self.scratch.borrow_mut());
        at.x.copy_from_slice(x);
        at.update_bodies(form.problem)?;
        gradient.fill(0.0);
        let mut squares = 0.0;
        for j in form.rows() {
            let excess = at.bodies[j] - form.inside(form.n + j, at.bodies[j], 0.0, 0.0);
            let weight = excess / self.divisors[j];
            squares += 0.5 * weight * excess;
            (form.pattern.row(j, &at.jacobian)).for_each(|(i, a)| gradient[i] += weight * a);
        }
        Ok(squares)
    }

    fn bodies(&self, _: &[f64], _: &mut [f64], _: &mut [f64]) -> Result<(), Undefined> {
        Ok(())
    }
}
