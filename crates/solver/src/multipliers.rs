//! The multipliers that make the residual of (1.6) least at a point that will not move again.
//!
//! Where the constraint qualification fails, a step's own multipliers drift off or lag behind.
//! These come from (1.3), with the barrier of each wall that H_z pulls away from released.

use crate::form::{Point, add};
use crate::progress::Progress;
use crate::step::Stepper;

const MOST_ROUNDS: usize = 12;

/// Improves the multipliers of the last iterate, which is `point`, and returns its residual.
pub(crate) fn refit(stepper: &mut Stepper, point: &Point, progress: &mut Progress) -> f64 {
    let saved = (
        stepper.v.clone(),
        stepper.walls.w.clone(),
        stepper.softness.clone(),
    );
    stepper.walls.w.fill(0.0);
    stepper.aims.fill(0.0);
    stepper.v.copy_from_slice(progress.multipliers());
    let mut residual = fit(stepper, point, progress, 0.0);
    if residual > progress.settings.tolerance {
        // Multipliers that have grown along a dependency drown the residual in their rounding.
        stepper.v.fill(0.0);
        residual = fit(stepper, point, progress, 1e-12);
    }
    (stepper.v, stepper.walls.w, stepper.softness) = saved;
    residual
}

/// Weighted least squares, with the weights renewed until they agree with the signs of H_z.
fn fit(stepper: &mut Stepper, point: &Point, progress: &mut Progress, softness: f64) -> f64 {
    let (form, at) = (stepper.form, &point.at);
    let mut step = stepper.new_direction();
    let mut h_z = vec![0.0; point.z.len()];
    (form.rows()).for_each(|j| stepper.softness[j] = softness * point.steepness(form, j).powi(2));
    let mut residual = f64::INFINITY;
    for _ in 0..MOST_ROUNDS {
        for (k, &value) in at.x.iter().chain(&at.bodies).enumerate() {
            let room = if h_z[k] == 0.0 {
                form.room(k, value)
            } else {
                form.room_downhill(k, value, h_z[k])
            };
            stepper.damping[k] = room.clamp(1e-60, 1.0).powi(-2);
        }
        if stepper.factor(point, false).is_err() {
            break;
        }
        stepper.direction(point, 1.0, 0.0, &mut step);
        add(&mut stepper.v, 1.0, &step.v);
        residual = progress.revise(form, point, &stepper.v);
        if residual <= progress.settings.tolerance || progress.is_late() {
            break;
        }
        point.reduced_gradient(form, 1.0, &stepper.v, &mut h_z);
    }
    residual
}
