//! Equilibration of the Jacobian, and a regularisation that is small for the equilibrated problem.

use crate::point::SlackPoint;
use crate::step::Stepper;
use crate::tuning::{MIN_SLOPE, path::*};

/// Scales for z that bring the largest entry of each row and column near 1 (Ruiz, *A scaling
/// algorithm to equilibrate both rows and columns norms in matrices*, 2001).
pub(super) fn equilibrate(point: &SlackPoint) -> Vec<f64> {
    let n = point.form.n;
    let mut scales = vec![1.0; point.z.len()];
    let mut largest = vec![0.0_f64; point.z.len()];
    for _ in 0..SCALING_SWEEPS {
        largest.fill(0.0);
        for j in point.form.rows() {
            for (i, a) in point.free_row(j) {
                let size = a.abs() * scales[i] / scales[n + j];
                largest[i] = largest[i].max(size);
                largest[n + j] = largest[n + j].max(size);
            }
        }
        for (k, size) in largest.iter().enumerate().filter(|(_, size)| **size > 0.0) {
            scales[k] = match k < n {
                true => (scales[k] / size.sqrt()).min(MAX_SCALE),
                false => scales[k] * size.sqrt(),
            };
        }
    }
    scales
}

/// Sets a damping and a δ that keep the KKT matrix nonsingular, but hardly change the step.
pub(super) fn regularise(stepper: &mut Stepper, point: &SlackPoint, scales: &[f64], weight: f64) {
    let n = point.form.n;
    let rms = |squares: f64| (squares / n.max(1) as f64).sqrt();
    let primal_size = rms((0..n).map(|i| (point.z[i] / scales[i]).powi(2)).sum()).max(1.0);
    let walls = stepper.walls.list.iter();
    let multipliers = walls.map(|wall| (wall.w * scales[wall.k]).powi(2));
    let slopes = (0..n).map(|i| (weight * point.at.gradient[i] * scales[i]).powi(2));
    let ratio = rms(multipliers.chain(slopes).sum()).max(MIN_SLOPE) / primal_size;
    let delta = match weight {
        0.0 => FARKAS_REGULARISATION,
        _ => DUAL_REGULARISATION,
    };
    for (k, scale) in scales.iter().enumerate() {
        stepper.damping[k] = PRIMAL_REGULARISATION * ratio / (scale * scale);
        if let Some(j) = k.checked_sub(n) {
            stepper.regularisation[j] = delta / ratio * scale * scale;
        }
    }
}
