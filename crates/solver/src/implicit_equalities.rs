//! Implicit equalities: inequalities that cannot hold strictly, such as x + y ≤ 1 with x + y ≥ 1.

use flow::{Degree, Undefined};

use crate::point::SlackPoint;
use crate::tuning::entry::*;
use crate::vector::{magnitude, max_of};

/// Sets the slack of each strictly satisfied inequality to R(x). Returns the other inequalities,
/// which are taken to be implicit equalities.
pub(crate) fn reset_slacks(point: &mut SlackPoint) -> Vec<usize> {
    let is_inside = point.is_inside();
    let mut implicit = Vec::new();
    for j in point.form.inequalities() {
        let (distance, _) = point.distances_inside(j);
        if is_inside || distance > IMPLICIT_EQUALITY_TOL * point.size(j) {
            point.set_slack(j, point.at.bodies[j]);
        } else {
            implicit.push(j);
        }
    }
    implicit
}

/// Evaluates F, after changing the last digits of x so that the `implicit` equalities hold
/// exactly wherever floating point allows that. z stays as it is, strictly inside the box.
pub(crate) fn evaluate_objective(
    point: &mut SlackPoint,
    implicit: &[usize],
) -> Result<(), Undefined> {
    let problem = point.form.problem;
    if !implicit.is_empty() && problem.objective_degree() > Degree::Quadratic {
        let before = worst_excess(point, implicit);
        for _ in 0..MAX_NUDGE_SWEEPS {
            if implicit.iter().all(|&j| point.excess(j) == 0.0) {
                break;
            }
            implicit.iter().for_each(|&j| nudge(point, j));
            point.at.update_bodies(problem)?;
        }
        if worst_excess(point, implicit) > before {
            point.update_bodies()?;
        }
    }
    point.at.update_objective(problem)
}

/// The largest violation of an inequality. Any violation of an ordinary inequality outweighs those
/// of the `implicit` equalities.
fn worst_excess(point: &SlackPoint, implicit: &[usize]) -> f64 {
    let weight = |j| implicit.binary_search(&j).map_or(f64::MAX, |_| 1.0);
    let rows = point.form.inequalities();
    max_of(rows.map(|j| weight(j) * point.excess(j)))
}

/// Moves the variables of row `j` in turn, within their bounds, until the row holds. Variables that
/// must decrease go first: otherwise a cycle of rows could push one variable to and fro.
fn nudge(point: &mut SlackPoint, j: usize) {
    let (form, at) = (point.form, &mut point.at);
    let row = || form.pattern.row(j, &at.jacobian);
    let mut change = form.nearest(form.n + j, at.bodies[j]) - at.bodies[j];
    let movable = |sign: f64| row().filter(move |&(i, a)| sign * a > 0.0 && form.moves(i));
    for (i, a) in movable(-change).chain(movable(change)) {
        let moved = form.nearest(i, at.x[i] + change / a);
        if (moved - point.z[i]).abs() <= MAX_NUDGE * magnitude(NUDGE_PER_SIZE * moved) {
            change -= a * (moved - at.x[i]);
            at.x[i] = moved;
        }
    }
}
