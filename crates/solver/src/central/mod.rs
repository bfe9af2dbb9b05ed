//! Mehrotra's predictor–corrector method from an infeasible start, for linear and convex quadratic
//! programs (Nocedal and Wright, §14.2 and §16.6). Such an F is defined everywhere, so it may be
//! evaluated outside the feasible set.
//!
//! With ξ(z) = z² the flow from a central start is the central path, on which every w·d equals μ =
//! 1/t, and the τ-stabilised flow lets c fall in step with μ. Each step is predicted with μ = 0 and
//! then corrected towards the path. After the first feasible point, only points that are feasible
//! and have a lower F are reported as iterates.

mod certificate;
mod combination;
mod monitor;
mod path;
mod scaling;
mod start;

use flow::Degree;

use crate::conflict::Conflict;
use crate::point::SlackPoint;
use crate::progress::{RoundEnd, RunLog};
use crate::step::Stepper;
use crate::tuning::{central_end::*, central_start::*};
use crate::vector::norm_inf;
use monitor::{PathMonitor, PathStatus, StallCounter};
use path::CentralPath;

/// Whether the problem is a convex program with linear constraints. Evaluates F and H if so.
pub(crate) fn applies(stepper: &mut Stepper, point: &mut SlackPoint) -> bool {
    let problem = point.form.problem;
    if problem.objective_degree() > Degree::Quadratic
        || !point.form.has_linear_rows()
        || point.at.update_objective(problem).is_err()
        || !stepper.update_hessian(point)
    {
        return false;
    }
    if norm_inf(stepper.hessian.values()) == 0.0 {
        return true;
    }
    stepper.regularisation.fill(DROPPED_ROW);
    stepper.damping.fill(LINEAR_CURVATURE);
    (stepper.hessian).for_each_term(|i, j, h| {
        stepper.damping[i] += if i == j { FILE_ROUNDING * h.abs() } else { 0.0 }
    });
    stepper.factor_convex(point)
}

/// Follows the central path, and returns whether it reached the minimum. After a stall, it tries
/// again from a start that is further inside the bounds.
pub(crate) fn minimise<'a>(
    stepper: &mut Stepper<'a>,
    point: &mut SlackPoint<'a>,
    progress: &mut RunLog,
) -> Result<bool, RoundEnd> {
    progress.record_infeasible(point);
    let min_f_size = point.min_f_size();
    for multiple in SHIFT_MULTIPLES {
        let mut path = CentralPath::new(stepper, point, 1.0);
        if path.start(multiple, progress).is_err() {
            break;
        }
        let mut monitor = PathMonitor::new(min_f_size);
        loop {
            let status = monitor.judge(path.point, &path.stepper.v, progress);
            if status == PathStatus::Converged {
                return Ok(true);
            }
            if progress.objective().is_none() {
                path.test_infeasibility()?;
            }
            if status == PathStatus::Stalled || !path.step(progress)? {
                break;
            }
        }
        if monitor.accept_best(progress) {
            return Ok(true);
        } else if path.is_on_ray {
            break;
        }
    }
    Ok(false)
}

/// Follows the central path of F = 0 to a point that satisfies the linear constraints. The error
/// names the constraints that conflict, if there is no such point.
pub(crate) fn reach_set<'a>(
    stepper: &mut Stepper<'a>,
    point: &mut SlackPoint<'a>,
    progress: &mut RunLog,
) -> Result<(), RoundEnd> {
    let tolerance = progress.settings.feasibility_tol();
    let mut path = CentralPath::new(stepper, point, 0.0);
    let mut stalls = StallCounter::default();
    let mut is_running = path.start(SHIFT_MULTIPLES[0], progress).is_ok();
    while is_running && !path.point.is_interior() {
        progress.record_infeasible(path.point);
        path.test_infeasibility()?;
        let violation = path.point.violation();
        let stalled = stalls.stalled_steps([violation, 0.0, 0.0], &path.stepper.v, MIN_VIOLATION);
        let is_stuck = stalled > MAX_STALLED_STEPS
            || (stalled > MAX_STALLED_IF_FEASIBLE && violation <= tolerance);
        is_running = !is_stuck && path.step(progress)?;
    }
    if point.violation() > tolerance {
        return Err(RoundEnd::Stalled(Conflict::at(point)));
    }
    Ok(())
}
