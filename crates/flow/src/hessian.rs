//! Second derivatives of any problem: its own, or differences of its first derivatives.

use crate::{Evaluation, Pattern, Problem, Undefined};

/// A probe that leaves the set is shortened by this factor, at most [`ATTEMPTS`] times.
const SHRINK: f64 = 0.1;
const ATTEMPTS: usize = 4;

/// The lower triangle of the Lagrangian's Hessian H_xx.
///
/// For a problem without second derivatives it is dense, and comes from differences of the
/// gradient between points that keep the bounds and, if F is wanted, the inequalities.
#[derive(Clone, Debug)]
pub struct Hessian {
    pattern: Pattern,
    values: Vec<f64>,
    differences: Option<Differences>,
}

impl Hessian {
    /// Room for the Hessian of `problem`.
    pub fn new(problem: &dyn Problem) -> Self {
        let own = problem.hessian_pattern();
        let differences = own.is_none().then(|| Differences::new(problem));
        let pattern = own.unwrap_or_else(|| Pattern::lower_triangle(problem.variables().len()));
        Self {
            values: vec![0.0; pattern.nonzeros()],
            pattern,
            differences,
        }
    }

    /// The nonzeros on and below the diagonal.
    pub fn pattern(&self) -> &Pattern {
        &self.pattern
    }

    /// Their values after the last [`Hessian::update`].
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// Evaluates `weight`·F_xx + Σ vʲ Rʲ_xx at `x`. With `weight` 0, F is left alone.
    pub fn update(
        &mut self,
        problem: &dyn Problem,
        x: &[f64],
        weight: f64,
        v: &[f64],
    ) -> Result<(), Undefined> {
        match &mut self.differences {
            Some(differences) => differences.hessian(problem, x, weight, v, &mut self.values)?,
            None => problem.hessian(x, weight, v, &mut self.values)?,
        }
        crate::evaluation::finite(&self.values)
    }
}

#[derive(Clone, Debug)]
struct Differences {
    jacobian: Pattern,
    probe: Evaluation,
    /// A point near x with room around it, and H_x there.
    centre: Vec<f64>,
    at_centre: Vec<f64>,
}

impl Differences {
    fn new(problem: &dyn Problem) -> Self {
        let (jacobian, zeros) = (
            problem.jacobian_pattern(),
            vec![0.0; problem.variables().len()],
        );
        Self {
            probe: Evaluation::new(&jacobian, &zeros),
            jacobian,
            centre: zeros.clone(),
            at_centre: zeros,
        }
    }

    fn hessian(
        &mut self,
        problem: &dyn Problem,
        x: &[f64],
        weight: f64,
        v: &[f64],
        out: &mut [f64],
    ) -> Result<(), Undefined> {
        self.step_inside(problem, x, weight, v)?;
        self.at_centre.copy_from_slice(&self.probe.gradient);
        out.fill(0.0);
        let entry = |i: usize, j: usize| i.max(j) * (i.max(j) + 1) / 2 + i.min(j);
        // Columns that no probe could reach; symmetry supplies all but their diagonal.
        let mut blocked = Vec::new();
        for i in 0..x.len() {
            let Some(h) = self.probe_along(problem, i, weight, v) else {
                blocked.push(i);
                continue;
            };
            for (j, (moved, centre)) in self.probe.gradient.iter().zip(&self.at_centre).enumerate()
            {
                out[entry(i, j)] += (moved - centre) / h * if i == j { 1.0 } else { 0.5 };
            }
        }
        for i in blocked {
            (0..x.len()).for_each(|j| out[entry(i, j)] *= 2.0);
        }
        Ok(())
    }

    /// Sets the centre a little inside the walls that x touches: in a corner, no probe along an
    /// axis would stay in the set.
    fn step_inside(
        &mut self,
        problem: &dyn Problem,
        x: &[f64],
        weight: f64,
        v: &[f64],
    ) -> Result<(), Undefined> {
        self.probe.x.copy_from_slice(x);
        let sweeps = if weight == 0.0 { 0 } else { 20 };
        for _ in 0..sweeps {
            if self.probe.update_bodies(problem).is_err() || !self.leave_nearest_wall(problem) {
                break;
            }
        }
        if self.reduced_gradient(problem, weight, v).is_err() {
            self.probe.x.copy_from_slice(x);
            self.reduced_gradient(problem, weight, v)?;
        }
        self.centre.copy_from_slice(&self.probe.x);
        Ok(())
    }

    /// Moves the probe off the wall that leaves it least room, if that is less than a probe needs.
    fn leave_nearest_wall(&mut self, problem: &dyn Problem) -> bool {
        let Evaluation {
            x,
            bodies,
            jacobian,
            ..
        } = &mut self.probe;
        let rows = problem.constraints().iter().enumerate();
        let crowded = rows
            .filter(|(_, row)| !row.bounds.is_equality())
            .map(|(j, row)| {
                let changes = self
                    .jacobian
                    .row(j, jacobian)
                    .map(|(i, a)| a.abs() * probe_length(x[i]));
                let needed = changes.fold(0.0, f64::max);
                let (below, above) = (bodies[j] - row.bounds.lower, row.bounds.upper - bodies[j]);
                let room = below.min(above);
                (
                    room / needed,
                    j,
                    (2.0 * needed - room).copysign(above - below),
                )
            });
        let nearest = crowded
            .filter(|wall| wall.0 < 1.0)
            .min_by(|a, b| a.0.total_cmp(&b.0));
        let Some((_, j, shift)) = nearest else {
            return false;
        };
        let norm: f64 = self.jacobian.row(j, jacobian).map(|(_, a)| a * a).sum();
        for (i, a) in self.jacobian.row(j, jacobian) {
            let moved = x[i] + shift * a / norm;
            if problem.variables()[i].bounds.contains(moved) {
                x[i] = moved;
            }
        }
        true
    }

    /// Evaluates H_x a short way along axis `i` from the centre, and returns how far.
    fn probe_along(
        &mut self,
        problem: &dyn Problem,
        i: usize,
        weight: f64,
        v: &[f64],
    ) -> Option<f64> {
        self.probe.x.copy_from_slice(&self.centre);
        let mut length = probe_length(self.centre[i]);
        for _ in 0..ATTEMPTS {
            for h in [length, -length] {
                self.probe.x[i] = self.centre[i] + h;
                if problem.variables()[i].bounds.contains(self.probe.x[i])
                    && self.reduced_gradient(problem, weight, v).is_ok()
                {
                    return Some(self.probe.x[i] - self.centre[i]);
                }
            }
            length *= SHRINK;
        }
        None
    }

    /// Leaves `weight`·F_x + R_x v in the probe's gradient.
    fn reduced_gradient(
        &mut self,
        problem: &dyn Problem,
        weight: f64,
        v: &[f64],
    ) -> Result<(), Undefined> {
        let probe = &mut self.probe;
        probe.update_bodies(problem)?;
        if weight == 0.0 {
            probe.gradient.fill(0.0);
        } else {
            let mut rows = problem.constraints().iter().zip(&probe.bodies);
            if !rows.all(|(row, &body)| row.bounds.is_equality() || row.bounds.contains(body)) {
                return Err(Undefined);
            }
            probe.update_objective(problem)?;
            probe.gradient.iter_mut().for_each(|g| *g *= weight);
        }
        self.jacobian
            .add_transposed(&probe.jacobian, v, &mut probe.gradient);
        Ok(())
    }
}

fn probe_length(x: f64) -> f64 {
    f64::EPSILON.sqrt() * x.abs().max(1.0)
}
