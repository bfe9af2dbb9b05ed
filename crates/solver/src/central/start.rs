//! A start near the central path, by Mehrotra's heuristic (Nocedal and Wright, §14.2).

use flow::Undefined;

use crate::central::path::CentralPath;
use crate::outcome::Note;
use crate::progress::RunLog;
use crate::tuning::{central_start::*, path::RAY_LENGTH};
use crate::vector::{add, magnitude, max_of, norm_inf};

impl CentralPath<'_, '_> {
    /// Takes the least-squares solutions of c = 0 and H_z = 0, and moves z inside its bounds by
    /// this `multiple` of Mehrotra's shift.
    pub fn start(&mut self, multiple: f64, progress: &mut RunLog) -> Result<(), Undefined> {
        let is_dependent = self.factor_least_squares()?;
        self.stepper
            .direction(self.point, 0.0, 1.0, &mut self.direction);
        add(&mut self.point.z, 1.0, &self.direction.z);
        let depth = self.shift_inside(multiple);
        self.evaluate()?;
        self.set_multipliers(depth);
        self.ray_length = RAY_LENGTH * magnitude(norm_inf(&self.point.z));
        if is_dependent {
            progress.note(Note::DependentConstraints);
        }
        Ok(())
    }

    /// Factors the least-squares system at the point within the bounds that is nearest to 0.
    /// Returns whether the rows are linearly dependent.
    fn factor_least_squares(&mut self) -> Result<bool, Undefined> {
        let (form, stepper) = (self.point.form, &mut *self.stepper);
        stepper.clear_multipliers();
        stepper.regularisation.fill(0.0);
        for (k, scale) in self.scales.iter().enumerate() {
            stepper.damping[k] = (scale * scale).recip();
            self.point.z[k] = form.nearest(k, 0.0);
        }
        self.point.update_bodies()?;
        let is_dependent = stepper.factor(self.point, false)?.regularised > 0;
        if is_dependent {
            for j in 0..form.m {
                stepper.regularisation[j] = DEPENDENT_ROWS * self.scales[form.n + j].powi(2);
            }
            stepper.factor(self.point, false)?;
        }
        Ok(is_dependent)
    }

    /// Moves z inside its bounds by more than its worst violation, and returns that shift.
    fn shift_inside(&mut self, multiple: f64) -> f64 {
        let (form, z, scales) = (self.point.form, &mut self.point.z, &self.scales);
        let moving = || (0..scales.len()).filter(|&k| form.moves(k));
        let outside = max_of(moving().map(|k| form.bounds[k].excess(z[k]) / scales[k]));
        let total: f64 = moving().map(|k| z[k].abs() / scales[k]).sum();
        let typical = total / moving().count().max(1) as f64;
        let depth = multiple * (SHIFT_PER_VIOLATION * outside + SHIFT_PER_SIZE * typical).max(1.0);
        moving().for_each(|k| z[k] = form.inside(k, z[k], depth * scales[k], SHIFT_PER_WIDTH));
        depth
    }

    /// Sets v by least squares, and the bound multipliers from the H_z that is left.
    fn set_multipliers(&mut self, depth: f64) {
        let (step, scales) = (&mut self.direction, &self.scales);
        self.stepper.direction(self.point, self.weight, 0.0, step);
        self.stepper.v.copy_from_slice(&step.v);
        step.v.fill(0.0);
        let h_z = |k: usize| -step.z[k] / scales[k];
        let sizes = || (0..scales.len()).map(|k| h_z(k).abs());
        let most = max_of(sizes());
        let mean = sizes().sum::<f64>() / scales.len() as f64;
        let typical = MULTIPLIER_SHIFT * (most * mean).sqrt();
        let has_scale = most > NEGLIGIBLE_GRADIENT;
        let least = if has_scale { typical } else { 1.0 };
        for wall in &mut self.stepper.walls.list {
            wall.w = (least + (wall.side * h_z(wall.k)).max(0.0)) * depth / wall.d;
        }
    }
}
