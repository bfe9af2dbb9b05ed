//! A start near the central path, after Mehrotra.

use flow::Undefined;

use crate::central::path::Path;
use crate::outcome::Note;
use crate::progress::Progress;
use crate::tuning::{central_start::*, path::RAY};
use crate::vector::{add, greatest, largest, span};

impl Path<'_, '_> {
    /// Takes the least-squares solutions of c = 0 and H_z = 0, and shifts them inside the walls by
    /// this `multiple` of Mehrotra's depth.
    pub fn start(&mut self, multiple: f64, progress: &mut Progress) -> Result<(), Undefined> {
        let is_dependent = self.factor_least_squares()?;
        self.stepper
            .direction(self.point, 0.0, 1.0, &mut self.direction);
        add(&mut self.point.z, 1.0, &self.direction.z);
        let depth = self.shift_inside(multiple);
        self.evaluate()?;
        self.set_multipliers(depth);
        self.farthest = RAY * span(largest(&self.point.z));
        if is_dependent {
            progress.note(Note::DependentConstraints);
        }
        Ok(())
    }

    /// Factors at the point of the box that is nearest to 0, and says whether rows are dependent.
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

    /// Moves z inside by more than it was outside, and returns that depth.
    fn shift_inside(&mut self, multiple: f64) -> f64 {
        let (form, z, scales) = (self.point.form, &mut self.point.z, &self.scales);
        let moving = || (0..scales.len()).filter(|&k| form.moves(k));
        let outside = greatest(moving().map(|k| form.bounds[k].excess(z[k]) / scales[k]));
        let total: f64 = moving().map(|k| z[k].abs() / scales[k]).sum();
        let typical = total / moving().count().max(1) as f64;
        let depth = multiple * (DEPTH_PER_VIOLATION * outside + DEPTH_PER_SIZE * typical).max(1.0);
        moving().for_each(|k| z[k] = form.inside(k, z[k], depth * scales[k], DEPTH_PER_WIDTH));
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
        let most = greatest(sizes());
        let mean = sizes().sum::<f64>() / scales.len() as f64;
        let typical = MULTIPLIER_DEPTH * (most * mean).sqrt();
        let least = if most > LEVEL { typical } else { 1.0 };
        for wall in &mut self.stepper.walls.list {
            wall.w = (least + (wall.side * h_z(wall.k)).max(0.0)) * depth / wall.d;
        }
    }
}
