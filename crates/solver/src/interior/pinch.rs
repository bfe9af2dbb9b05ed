//! Inequalities that leave no room, such as x + y ≤ 1 beside x + y ≥ 1.

use flow::{Degree, Undefined};

use crate::form::{Form, Point};

/// An inequality with less relative room than this, in a set without interior, is pinched.
const LEAST_ROOM: f64 = 1e-8;
const MOST_SWEEPS: usize = 6;

/// Sets each slack to its body, and returns the inequalities that leave no room for that.
pub(super) fn settle_slacks(form: &Form, point: &mut Point) -> Vec<usize> {
    let strict = point.is_inside(form);
    let mut pinched = Vec::new();
    for j in form.rows().filter(|&j| form.moves(form.n + j)) {
        let body = point.at.bodies[j];
        if strict || form.room(form.n + j, body) > LEAST_ROOM * point.size(form, j) {
            point.set_slack(form, j, body);
        } else {
            pinched.push(j);
        }
    }
    pinched
}

/// Evaluates F, after changing the last digits of x so that the `pinched` inequalities hold
/// exactly wherever floating point allows that. z stays as it is, strictly inside the box.
pub(crate) fn evaluate_objective(
    form: &Form,
    point: &mut Point,
    pinched: &[usize],
) -> Result<(), Undefined> {
    if !pinched.is_empty() && form.problem.objective_degree() > Degree::Quadratic {
        let excess = |point: &Point, j: usize| form.bounds[form.n + j].excess(point.at.bodies[j]);
        let worst = |point: &Point| {
            let inequalities = form.rows().filter(|j| form.moves(form.n + j));
            // Breaking an inequality that has room is worse than any rounding.
            let weight = |j| {
                if pinched.binary_search(&j).is_ok() {
                    1.0
                } else {
                    f64::MAX
                }
            };
            inequalities.fold(0.0, |most: f64, j| most.max(weight(j) * excess(point, j)))
        };
        let before = worst(point);
        for _ in 0..MOST_SWEEPS {
            if pinched.iter().all(|&j| excess(point, j) == 0.0) {
                break;
            }
            pinched.iter().for_each(|&j| nudge(form, point, j));
            point.at.update_bodies(form.problem)?;
        }
        if worst(point) > before {
            point.update_bodies(form)?;
        }
    }
    point.at.update_objective(form.problem)
}

/// Moves the variables of row `j` in turn, within their bounds, until its excess is used up.
/// Those that would fall go first, or a cycle of rows could push one variable to and fro.
fn nudge(form: &Form, point: &mut Point, j: usize) {
    let at = &mut point.at;
    let row = || form.pattern.row(j, &at.jacobian);
    let mut change = form.inside(form.n + j, at.bodies[j], 0.0, 0.0) - at.bodies[j];
    let that_move = |sign: f64| row().filter(move |&(i, a)| sign * a > 0.0 && form.moves(i));
    for (i, a) in that_move(-change).chain(that_move(change)) {
        let moved = form.inside(i, at.x[i] + change / a, 0.0, 0.0);
        if (moved - point.z[i]).abs() <= 1e-10 * (1e-3 * moved.abs()).max(1.0) {
            change -= a * (moved - std::mem::replace(&mut at.x[i], moved));
        }
    }
}
