//! Linear and convex quadratic programs, whose objective may guide a run from outside the set.
//!
//! With ξ(z) = z² the flow from a central start is the central path, on which every w·d equals
//! μ = 1/t, and the τ-stabilised flow lets c fall in step with μ. Each step is predicted with
//! μ = 0 and then corrected towards the path. Once a point is feasible, only the feasible and
//! lower ones after it are iterates.

mod certificate;
mod combination;
mod monitor;
mod path;
mod scaling;
mod start;

use flow::Degree;

use crate::conflict::Conflict;
use crate::point::Point;
use crate::progress::{Progress, Stop};
use crate::step::{Stepper, entries};
use crate::tuning::{central_end::*, central_start::*};
use crate::vector::largest;
use monitor::{Monitor, Records, Standing};
use path::Path;

/// Whether the problem is a convex program with linear constraints. Evaluates F and H if so.
pub(crate) fn applies(stepper: &mut Stepper, point: &mut Point) -> bool {
    let problem = point.form.problem;
    if problem.objective_degree() > Degree::Quadratic
        || !point.form.has_linear_rows()
        || point.at.update_objective(problem).is_err()
        || !stepper.update_hessian(point)
    {
        return false;
    }
    if largest(stepper.hessian.values()) == 0.0 {
        return true;
    }
    stepper.regularisation.fill(DROPPED_ROW);
    stepper.damping.fill(LINEAR_CURVATURE);
    for (i, _, h) in entries(&stepper.hessian).filter(|(i, j, _)| i == j) {
        stepper.damping[i] += FILE_ROUNDING * h.abs();
    }
    stepper.factor_convex(point)
}

/// Follows the central path, and says whether it led to the minimum. One that gets stuck begins
/// again further out.
pub(crate) fn minimise<'a>(
    stepper: &mut Stepper<'a>,
    point: &mut Point<'a>,
    progress: &mut Progress,
) -> Result<bool, Stop> {
    progress.outside(point);
    let least_size = point.least_size();
    for depth in DEPTHS {
        let mut path = Path::new(stepper, point, 1.0);
        if path.start(depth, progress).is_err() {
            break;
        }
        let mut monitor = Monitor::new(least_size);
        loop {
            let standing = monitor.judge(path.point, &path.stepper.v, progress);
            if standing == Standing::Converged {
                return Ok(true);
            }
            if progress.objective().is_none() {
                path.seek_conflict()?;
            }
            if standing == Standing::Stuck || !path.step(progress)? {
                break;
            }
        }
        if monitor.settle(progress) {
            return Ok(true);
        } else if path.is_on_ray {
            break;
        }
    }
    Ok(false)
}

/// Follows the path of F = 0 into a set of linear constraints, or names those that conflict.
pub(crate) fn reach_set<'a>(
    stepper: &mut Stepper<'a>,
    point: &mut Point<'a>,
    progress: &mut Progress,
) -> Result<(), Stop> {
    let tolerance = progress.settings.feasibility();
    let mut path = Path::new(stepper, point, 0.0);
    let mut records = Records::default();
    let mut is_going = path.start(DEPTHS[0], progress).is_ok();
    while is_going && !path.point.is_interior() {
        progress.outside(path.point);
        path.seek_conflict()?;
        let violation = path.point.violation();
        let idle = records.idle_steps([violation, 0.0, 0.0], &path.stepper.v, LEAST_VIOLATION);
        let is_stuck = idle > PATIENCE || (idle > FEASIBLE_PATIENCE && violation <= tolerance);
        is_going = !is_stuck && path.step(progress)?;
    }
    if point.violation() > tolerance {
        return Err(Stop::Stalled(Conflict::at(point)));
    }
    Ok(())
}
