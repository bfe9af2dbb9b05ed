//! Least-squares multipliers for the final point of a descent.
//!
//! Where the constraint qualification fails, the multipliers of the steps drift or lag behind. The
//! fit here solves (1.3) instead. It weights each entry of H_z by the distance to the wall that
//! lies downhill, so that a wall absorbs only a gradient of the right sign.

use crate::point::SlackPoint;
use crate::progress::RunLog;
use crate::step::Stepper;
use crate::tuning::step::{MAX_REWEIGHTINGS, MIN_DISTANCE, MIN_NORM_DELTA};
use crate::vector::add;

/// Improves the multipliers of the last iterate, which is `point`, and returns its residual.
/// The stepper's own multipliers are lost.
pub(crate) fn refit(stepper: &mut Stepper, point: &SlackPoint, progress: &mut RunLog) -> f64 {
    stepper.clear_multipliers();
    stepper.v.copy_from_slice(&progress.v);
    let mut residual = fit(stepper, point, progress, 0.0);
    if residual > progress.settings.tolerance {
        // With dependent rows, huge multipliers can hide the residual in their rounding error.
        stepper.v.fill(0.0);
        residual = fit(stepper, point, progress, MIN_NORM_DELTA);
    }
    residual
}

/// Weighted least squares, with the weights renewed until they agree with the signs of H_z.
fn fit(stepper: &mut Stepper, point: &SlackPoint, progress: &mut RunLog, delta: f64) -> f64 {
    let form = point.form;
    let mut step = stepper.new_direction();
    let mut h_z = vec![0.0; point.z.len()];
    for j in form.rows() {
        stepper.regularisation[j] = delta * point.row_norm(j).powi(2);
    }
    let mut residual = f64::INFINITY;
    for _ in 0..MAX_REWEIGHTINGS {
        for (k, value) in point.values().enumerate() {
            let distance = match h_z[k] {
                0.0 => form.distance_inside(k, value),
                slope => form.downhill_gap(k, value, slope),
            };
            stepper.damping[k] = distance.clamp(MIN_DISTANCE, 1.0).powi(-2);
        }
        if stepper.factor(point, false).is_err() {
            break;
        }
        stepper.direction(point, 1.0, 0.0, &mut step);
        add(&mut stepper.v, 1.0, &step.v);
        residual = progress.offer_multipliers(point, &stepper.v);
        if residual <= progress.settings.tolerance || progress.is_out_of_time() {
            break;
        }
        point.reduced_gradient(1.0, &stepper.v, &mut h_z);
    }
    residual
}
