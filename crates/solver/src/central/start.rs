//! The natural units of a linear program, and a start near its central path (after Mehrotra).

use super::Path;
use crate::form::{Form, Point, add};
use crate::step::Stepper;

const SCALING_SWEEPS: usize = 4;

/// Sizes in which the entries of the Jacobian are all near 1.
pub(super) struct Units {
    /// The unit of each coordinate of z.
    pub of: Vec<f64>,
}

impl Units {
    /// Ruiz's scaling, which brings the largest entry of each row and column near 1.
    pub fn new(form: &Form, point: &Point) -> Self {
        let n = form.n;
        let mut of = vec![1.0; n + form.m];
        let mut largest = vec![0.0_f64; n + form.m];
        for _ in 0..SCALING_SWEEPS {
            largest.fill(0.0);
            for j in form.rows() {
                for (i, a) in form
                    .pattern
                    .row(j, &point.at.jacobian)
                    .filter(|&(i, _)| form.moves(i))
                {
                    let size = a.abs() * of[i] / of[n + j];
                    largest[i] = largest[i].max(size);
                    largest[n + j] = largest[n + j].max(size);
                }
            }
            for (k, size) in largest.iter().enumerate().filter(|(_, size)| **size > 0.0) {
                of[k] = if k < n {
                    (of[k] / size.sqrt()).min(1e3)
                } else {
                    of[k] * size.sqrt()
                };
            }
        }
        Self { of }
    }

    /// Sets a finite Δt and a δ that keep the matrix regular and hardly change the step.
    pub fn regularise(&self, stepper: &mut Stepper, point: &Point, weight: f64) {
        let n = stepper.form.n;
        let rms = |squares: f64, count: usize| (squares / count.max(1) as f64).sqrt();
        let length = rms((0..n).map(|i| (point.z[i] / self.of[i]).powi(2)).sum(), n).max(1.0);
        let walls = &stepper.walls;
        let pressures = walls
            .list
            .iter()
            .zip(&walls.w)
            .map(|(wall, w)| (w * self.of[wall.k]).powi(2));
        let slopes = (0..n).map(|i| (weight * point.at.gradient[i] * self.of[i]).powi(2));
        let force = rms(pressures.chain(slopes).sum(), n).max(1e-30);
        let stiffness = force / length;
        // Without F only the multipliers' direction matters, and a larger δ keeps that clean.
        let softness = if weight == 0.0 { 1e-9 } else { 1e-12 };
        for (k, unit) in self.of.iter().enumerate() {
            stepper.damping[k] = 1e-14 * stiffness / (unit * unit);
            if let Some(j) = k.checked_sub(n) {
                stepper.softness[j] = softness / stiffness * unit * unit;
            }
        }
    }
}

impl Path<'_, '_> {
    /// Takes the least-squares solutions of c = 0 and H_z = 0, and shifts them inside the walls.
    /// Says whether the constraints turned out to be dependent.
    pub(super) fn start(&mut self, point: &mut Point, multiple: f64) -> Option<bool> {
        let (form, stepper) = (self.form, &mut *self.stepper);
        stepper.v.fill(0.0);
        stepper.softness.fill(0.0);
        stepper.aims.fill(0.0);
        stepper.walls.w.fill(0.0);
        for (k, unit) in self.units.of.iter().enumerate() {
            stepper.damping[k] = (unit * unit).recip();
            point.z[k] = form.inside(k, 0.0, 0.0, 0.0);
        }
        point.update_bodies(form).ok()?;
        let dependent = stepper.factor(point, false).ok()?.regularised > 0;
        if dependent {
            // Rows that contradict each other would send the solution far away.
            (0..form.m)
                .for_each(|j| stepper.softness[j] = 1e-6 * self.units.of[form.n + j].powi(2));
            stepper.factor(point, false).ok()?;
        }
        stepper.direction(point, 0.0, 1.0, &mut self.direction);
        add(&mut point.z, 1.0, &self.direction.z);
        let depth = self.shift_inside(point, multiple);
        self.evaluate(point).then_some(())?;
        (self.stepper).direction(point, self.weight, 0.0, &mut self.direction);
        self.stepper.v.copy_from_slice(&self.direction.v);
        self.press(depth);
        self.direction.v.fill(0.0);
        Some(dependent)
    }

    /// Moves z inside by more than it was outside, and returns that depth.
    fn shift_inside(&self, point: &mut Point, multiple: f64) -> f64 {
        let (form, units) = (self.form, &self.units.of);
        let moving = || (0..units.len()).filter(|&k| form.moves(k));
        let outside = moving()
            .map(|k| form.bounds[k].excess(point.z[k]) / units[k])
            .fold(0.0, f64::max);
        let typical = moving().map(|k| point.z[k].abs() / units[k]).sum::<f64>()
            / moving().count().max(1) as f64;
        let depth = multiple * (1.5 * outside + 0.5 * typical).max(1.0);
        for k in moving() {
            point.z[k] = form.inside(k, point.z[k], depth * units[k], 0.4);
        }
        depth
    }

    /// Sets the pressures from the least-squares H_z.
    fn press(&mut self, depth: f64) {
        let (walls, units) = (&mut self.stepper.walls, &self.units.of);
        let h_z = |k: usize| -self.direction.z[k] / units[k];
        let most = (0..units.len()).map(|k| h_z(k).abs()).fold(0.0, f64::max);
        let mean = (0..units.len()).map(|k| h_z(k).abs()).sum::<f64>() / units.len() as f64;
        let least = if most > 1e-8 {
            10.0 * (most * mean).sqrt()
        } else {
            1.0
        };
        for (i, wall) in walls.list.iter().enumerate() {
            let pressure = least + (wall.side * h_z(wall.k)).max(0.0);
            walls.w[i] = pressure * depth / walls.d[i];
        }
    }
}
