//! The multipliers that make the residual of (1.6) least at a point that will not move again.
//!
//! Where the constraint qualification fails, a step's own multipliers drift off or lag behind.
//! These come from (1.3), with the barrier of each wall that H_z pulls away from released.

use crate::point::Point;
use crate::progress::Progress;
use crate::step::Stepper;
use crate::tuning::step::{LEAST_NORM, LEAST_ROOM, MOST_REWEIGHTINGS};
use crate::vector::add;

/// Improves the multipliers of the last iterate, which is `point`, and returns its residual.
/// The stepper's own multipliers are lost.
pub(crate) fn refit(stepper: &mut Stepper, point: &Point, progress: &mut Progress) -> f64 {
    stepper.clear_multipliers();
    stepper.v.copy_from_slice(&progress.v);
    let mut residual = fit(stepper, point, progress, 0.0);
    if residual > progress.settings.tolerance {
        // Multipliers that have grown along a dependency drown the residual in their rounding.
        stepper.v.fill(0.0);
        residual = fit(stepper, point, progress, LEAST_NORM);
    }
    residual
}

/// Weighted least squares, with the weights renewed until they agree with the signs of H_z.
fn fit(stepper: &mut Stepper, point: &Point, progress: &mut Progress, delta: f64) -> f64 {
    let form = point.form;
    let mut step = stepper.new_direction();
    let mut h_z = vec![0.0; point.z.len()];
    for j in form.rows() {
        stepper.regularisation[j] = delta * point.steepness(j).powi(2);
    }
    let mut residual = f64::INFINITY;
    for _ in 0..MOST_REWEIGHTINGS {
        for (k, value) in point.values().enumerate() {
            let room = match h_z[k] {
                0.0 => form.room(k, value),
                slope => form.room_downhill(k, value, slope),
            };
            stepper.damping[k] = room.clamp(LEAST_ROOM, 1.0).powi(-2);
        }
        if stepper.factor(point, false).is_err() {
            break;
        }
        stepper.direction(point, 1.0, 0.0, &mut step);
        add(&mut stepper.v, 1.0, &step.v);
        residual = progress.revise(point, &stepper.v);
        if residual <= progress.settings.tolerance || progress.is_late() {
            break;
        }
        point.reduced_gradient(1.0, &stepper.v, &mut h_z);
    }
    residual
}
