//! Linear and convex quadratic programs, whose objective may guide a run from outside the set.
//!
//! With ξ(z) = z² the flow from a central start is the central path, on which every w·d equals
//! μ = 1/t, and the τ-stabilised flow lets c fall in step with μ. Each step is predicted with
//! μ = 0 and then corrected towards the path. Once a point is feasible, only the feasible and
//! lower ones after it are iterates.

mod certificate;
mod culprits;
mod path;
mod start;
mod watch;

use flow::Degree;

use crate::Status;
use crate::form::{Form, Point, largest, span};
use crate::interior::{Outside, is_entered};
use crate::progress::{Halt, Progress};
use crate::step::Stepper;
pub(crate) use certificate::Conflict;
pub(crate) use culprits::narrow;
use path::Path;
use watch::{PATIENCE, Records, Verdict, Watch};

/// How deep the central start lies, in multiples of Mehrotra's. A start much smaller than the
/// solution gives only short steps, so a path that gets stuck begins again further out.
const DEPTHS: [f64; 2] = [10.0, 1e4];

/// Whether the problem is a convex program with linear constraints. Evaluates F and H if so.
pub(crate) fn applies(stepper: &mut Stepper, point: &mut Point) -> bool {
    let (form, problem) = (stepper.form, stepper.form.problem);
    if problem.objective_degree() > Degree::Quadratic
        || !form.has_linear_rows()
        || point.at.update_objective(problem).is_err()
        || (stepper.hessian)
            .update(problem, &point.at.x, 1.0, &stepper.v)
            .is_err()
    {
        return false;
    }
    if largest(stepper.hessian.values()) == 0.0 {
        return true;
    }
    // Rows this soft drop out of the matrix, whose inertia is then that of H.
    stepper.softness.fill(1e100);
    stepper.damping.fill(1e-50);
    // A semidefinite H that was rounded to the digits of a file still counts as convex.
    for ((i, j), h) in stepper
        .hessian
        .pattern()
        .entries()
        .zip(stepper.hessian.values())
    {
        if i == j {
            stepper.damping[i] += 1e-8 * h.abs();
        }
    }
    stepper.factor_convex(point)
}

/// Follows the central path to the minimum. `None` if it leads neither there nor to a proof that
/// the set is empty.
pub(crate) fn minimise(
    stepper: &mut Stepper,
    point: &mut Point,
    progress: &mut Progress,
) -> Result<Option<Result<(), Outside>>, Halt> {
    let form = stepper.form;
    progress.outside(point);
    let mut watch = Watch::new(form, point);
    for depth in DEPTHS {
        let Some(mut path) = Path::new(stepper, point, 1.0, depth, progress) else {
            break;
        };
        watch.forget_records();
        loop {
            let verdict = watch.judge(form, point, &path.stepper.v, progress);
            if verdict == Verdict::Converged {
                return Ok(Some(Ok(())));
            }
            if progress.objective().is_none()
                && let Some(conflict) = path.refutation(point)
            {
                return Ok(Some(Err(Outside::proved(conflict))));
            }
            if verdict == Verdict::Stuck || !path.step(point, progress)? {
                break;
            }
        }
        if watch.settle(form, progress) {
            return Ok(Some(Ok(())));
        } else if path.ran_away {
            break;
        }
    }
    Ok(None)
}

/// Whether the last iterate, which is `point`, is as low as (1.6) suggests. The residuals of a
/// large program can each be small and yet add up to a wide duality gap.
pub(crate) fn closes_gap(form: &Form, point: &Point, progress: &Progress) -> bool {
    let gap = certificate::gap(form, point, progress.multipliers());
    gap <= progress.settings.loose_tolerance() * span(point.at.objective)
}

/// Follows the path of F = 0 into a set of linear constraints, or names those that conflict.
pub(crate) fn reach_set(
    stepper: &mut Stepper,
    point: &mut Point,
    progress: &mut Progress,
) -> Result<Result<(), Outside>, Halt> {
    let form = stepper.form;
    if let Some(mut path) = Path::new(stepper, point, 0.0, DEPTHS[0], progress) {
        let mut records = Records::default();
        while !is_entered(form, point) {
            progress.outside(point);
            if let Some(conflict) = path.refutation(point) {
                return Ok(Err(Outside::proved(conflict)));
            }
            let violation = point.violation(form);
            let patience = if violation <= progress.settings.feasibility() {
                2
            } else {
                PATIENCE
            };
            if records.idle_steps([violation, 0.0, 0.0], &path.stepper.v, 1e-12) > patience
                || !path.step(point, progress)?
            {
                break;
            }
        }
    }
    if point.violation(form) <= progress.settings.feasibility() {
        return Ok(Ok(()));
    }
    Ok(Err(Outside::at(form, point, Status::Stalled)))
}
