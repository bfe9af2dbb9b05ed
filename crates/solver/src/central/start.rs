//! The natural units of a linear program, and a start near its central path (after Mehrotra).

use super::Path;
use crate::form::{Form, Point, add};
use crate::step::Stepper;

const SCALING_SWEEPS: usize = 4;

/// Sizes in which the entries of the Jacobian are all near 1.
pub(super) struct Units {
    /// The unit of each coordinate of z.
    pub of: Vec<f64>,
    /// A typical pressure over a typical distance, in those units.
    stiffness: f64,
}

impl Units {
    /// Geometric scaling of the rows and the columns in turn.
    pub fn new(form: &Form, point: &Point) -> Self {
        let n = form.n;
        let mut of = vec![1.0; n + form.m];
        let entries = |j| {
            let row = form.pattern.row(j, &point.at.jacobian);
            row.filter(|&(i, a)| a != 0.0 && form.moves(i))
                .map(|(i, a)| (i, a.abs()))
        };
        let widen = |(low, high): (f64, f64), a: f64| (low.min(a), high.max(a));
        let middle = |(low, high): (f64, f64)| {
            if high > 0.0 {
                (low.max(1e-6 * high) * high).sqrt()
            } else {
                1.0
            }
        };
        let mut columns = vec![(f64::INFINITY, 0.0); n];
        for _ in 0..SCALING_SWEEPS {
            columns.fill((f64::INFINITY, 0.0));
            for j in form.rows() {
                let unit = middle(
                    entries(j)
                        .map(|(i, a)| a * of[i])
                        .fold((f64::INFINITY, 0.0), widen),
                );
                entries(j).for_each(|(i, a)| columns[i] = widen(columns[i], a / unit));
                of[n + j] = unit;
            }
            (0..n).for_each(|i| of[i] = middle(columns[i]).recip());
        }
        Self { of, stiffness: 1.0 }
    }

    /// Sets a finite Δt and a δ that keep the matrix regular and hardly change the step.
    pub fn regularise(&self, stepper: &mut Stepper, _point: &Point) {
        let n = stepper.form.n;
        for (k, unit) in self.of.iter().enumerate() {
            stepper.damping[k] = 1e-10 * self.stiffness / (unit * unit);
            if let Some(j) = k.checked_sub(n) {
                stepper.softness[j] = 1e-10 / self.stiffness * unit * unit;
            }
        }
    }
}

impl Path<'_, '_> {
    /// Takes the least-squares solutions of c = 0 and H_z = 0, and shifts them inside the walls.
    /// Says whether the constraints turned out to be dependent.
    pub(super) fn start(&mut self, point: &mut Point) -> Option<bool> {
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
        stepper.direction(point, 0.0, 1.0, &mut self.direction);
        add(&mut point.z, 1.0, &self.direction.z);
        let depth = self.shift_inside(point);
        self.evaluate(point).then_some(())?;
        (self.stepper).direction(point, self.weight, 0.0, &mut self.direction);
        self.stepper.v.copy_from_slice(&self.direction.v);
        self.units.stiffness = self.press(depth) / depth;
        self.direction.v.fill(0.0);
        Some(dependent)
    }

    /// Moves z inside by more than it was outside, and returns that depth.
    fn shift_inside(&self, point: &mut Point) -> f64 {
        let (form, units) = (self.form, &self.units.of);
        let moving = || (0..units.len()).filter(|&k| form.moves(k));
        let outside = moving()
            .map(|k| form.bounds[k].excess(point.z[k]) / units[k])
            .fold(0.0, f64::max);
        let typical = moving().map(|k| point.z[k].abs() / units[k]).sum::<f64>()
            / moving().count().max(1) as f64;
        let depth = (1.5 * outside + 0.5 * typical).max(1.0);
        for k in moving() {
            point.z[k] = form.inside(k, point.z[k], depth * units[k], 0.4);
        }
        depth
    }

    /// Sets the pressures from the least-squares H_z, and returns the least of them.
    fn press(&mut self, depth: f64) -> f64 {
        let (walls, units) = (&mut self.stepper.walls, &self.units.of);
        let h_z = |k: usize| -self.direction.z[k] / units[k];
        let most = (0..units.len()).map(|k| h_z(k).abs()).fold(0.0, f64::max);
        let mean = (0..units.len()).map(|k| h_z(k).abs()).sum::<f64>() / units.len() as f64;
        let least = if most > 1e-8 {
            (most * mean).sqrt()
        } else {
            1.0
        };
        for (i, wall) in walls.list.iter().enumerate() {
            let pressure = least + (wall.side * h_z(wall.k)).max(0.0);
            walls.w[i] = pressure * depth / walls.d[i];
        }
        least
    }
}
