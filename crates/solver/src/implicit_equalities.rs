//! Inequalities that leave no room, such as x + y ≤ 1 beside x + y ≥ 1.

use flow::{Degree, Undefined};

use crate::point::Point;
use crate::tuning::entry::*;
use crate::vector::{greatest, span};

/// Sets each slack to its body, and returns the inequalities that leave no room for that.
pub(crate) fn settle_slacks(point: &mut Point) -> Vec<usize> {
    let is_inside = point.is_inside();
    let mut implicit = Vec::new();
    for j in point.form.inequalities() {
        let (room, _) = point.rooms(j);
        if is_inside || room > NO_ROOM * point.size(j) {
            point.set_slack(j, point.at.bodies[j]);
        } else {
            implicit.push(j);
        }
    }
    implicit
}

/// Evaluates F, after changing the last digits of x so that the `implicit` equalities hold
/// exactly wherever floating point allows that. z stays as it is, strictly inside the box.
pub(crate) fn evaluate_objective(point: &mut Point, implicit: &[usize]) -> Result<(), Undefined> {
    let problem = point.form.problem;
    if !implicit.is_empty() && problem.objective_degree() > Degree::Quadratic {
        let before = worst_excess(point, implicit);
        for _ in 0..MOST_SWEEPS {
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

/// Breaking an inequality that has room is worse than any rounding.
fn worst_excess(point: &Point, implicit: &[usize]) -> f64 {
    let weight = |j| implicit.binary_search(&j).map_or(f64::MAX, |_| 1.0);
    let rows = point.form.inequalities();
    greatest(rows.map(|j| weight(j) * point.excess(j)))
}

/// Moves the variables of row `j` in turn, within their bounds, until its excess is used up.
/// Those that would fall go first, or a cycle of rows could push one variable to and fro.
fn nudge(point: &mut Point, j: usize) {
    let (form, at) = (point.form, &mut point.at);
    let row = || form.pattern.row(j, &at.jacobian);
    let mut change = form.nearest(form.n + j, at.bodies[j]) - at.bodies[j];
    let that_move = |sign: f64| row().filter(move |&(i, a)| sign * a > 0.0 && form.moves(i));
    for (i, a) in that_move(-change).chain(that_move(change)) {
        let moved = form.nearest(i, at.x[i] + change / a);
        if (moved - point.z[i]).abs() <= LONGEST_NUDGE * span(NUDGE_PER_SIZE * moved) {
            change -= a * (moved - at.x[i]);
            at.x[i] = moved;
        }
    }
}
