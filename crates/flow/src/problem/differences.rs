//! A Hessian from differences of the gradient, taken inside the feasible set.
//!
//! A *probe* is a point at which the gradient is evaluated for a difference.

use crate::problem::evaluation::Evaluation;
use crate::problem::pattern::Pattern;
use crate::problem::secant::{self, BasePoint, ParabolaFit};
use crate::problem::{Problem, Undefined};

/// The step to a probe outside the set is shortened by this factor, at most [`ATTEMPTS`] times.
const SHRINK: f64 = 0.1;
const ATTEMPTS: usize = 4;
/// The first probe moves a variable by at most this share of its size.
const FIRST_REACH: f64 = 1e-2;
/// A difference over that share is itself off by some percent, so it replaces the usual difference
/// only if the two disagree by more than this share.
const WALL_PROBE_ERROR: f64 = 0.1;
/// The centre is moved away from at most this many walls, one after another.
const MOST_SWEEPS: usize = 20;

#[derive(Clone, Debug)]
pub(super) struct Differences {
    jacobian: Pattern,
    /// The entries of each column of the whole Hessian, as (row, place among the values).
    columns: Vec<Vec<(usize, usize)>>,
    /// Sets of columns without a row in common. One probe gives all the columns of a set.
    groups: Vec<Vec<usize>>,
    /// How many probes have reached each entry.
    estimates: Vec<u8>,
    /// See [`Hessian::skew`](super::hessian::Hessian::skew).
    pub skew: Vec<f64>,
    probe: Evaluation,
    /// The relative error of first derivatives. Its square root is the usual step to a probe, as a
    /// share of max(|xᵢ|, 1).
    noise: f64,
    /// The point from which differences are taken. It is x, moved inside any wall that x touches.
    centre: BasePoint,
    /// The Lagrangian at the probe, and the sum of the sizes of its terms.
    value: [f64; 2],
}

impl Differences {
    pub fn new(problem: &dyn Problem, pattern: &Pattern) -> Self {
        let mut columns = vec![Vec::new(); pattern.rows()];
        for (place, (i, j)) in pattern.entries().enumerate() {
            columns[j].push((i, place));
            if i != j {
                columns[i].push((j, place));
            }
        }
        let (jacobian, zeros) = (
            problem.jacobian_pattern(),
            vec![0.0; problem.variables().len()],
        );
        Self {
            groups: groups(&columns),
            columns,
            estimates: vec![0; pattern.nonzeros()],
            skew: match problem.hints().is_equilibrium {
                true => vec![0.0; pattern.nonzeros()],
                false => Vec::new(),
            },
            probe: Evaluation::new(&jacobian, &zeros),
            jacobian,
            noise: f64::EPSILON,
            centre: BasePoint {
                x: zeros.clone(),
                value: [0.0; 2],
                gradient: zeros,
            },
            value: [0.0; 2],
        }
    }

    pub fn hessian(
        &mut self,
        problem: &dyn Problem,
        x: &[f64],
        weight: f64,
        v: &[f64],
        out: &mut [f64],
    ) -> Result<(), Undefined> {
        self.noise = problem.precision().max(f64::EPSILON);
        self.find_centre(problem, x, weight, v)?;
        out.fill(0.0);
        self.estimates.fill(0);
        self.skew.fill(0.0);
        let groups = std::mem::take(&mut self.groups);
        for group in &groups {
            if self.probe_along(problem, group, weight, v) {
                self.record(group, out);
                continue;
            }
            // Symmetry supplies all but the diagonal of a column that no probe can reach.
            for alone in group.chunks(1).filter(|_| group.len() > 1) {
                if self.probe_along(problem, alone, weight, v) {
                    self.record(alone, out);
                }
            }
        }
        (groups.iter()).for_each(|group| self.probe_at_walls(problem, group, weight, v, out));
        self.groups = groups;
        Ok(())
    }

    /// Corrects the diagonal for variables that are nearer to a bound than the usual step. A term
    /// such as x·log x curves far more there, yet is too small to show in the value. So such a
    /// variable is probed again, with a step in proportion to its distance from the bound.
    fn probe_at_walls(
        &mut self,
        problem: &dyn Problem,
        group: &[usize],
        weight: f64,
        v: &[f64],
        out: &mut [f64],
    ) {
        let (centre, root) = (&self.centre.x, self.noise.sqrt());
        self.probe.x.copy_from_slice(centre);
        for &i in group {
            let (x, bounds) = (centre[i], problem.variables()[i].bounds);
            let towards = [bounds.lower - x, bounds.upper - x];
            let nearest = towards[usize::from(towards[1] < -towards[0])];
            if FIRST_REACH * nearest.abs() < root * x.abs().max(1.0) {
                self.probe.x[i] = x + FIRST_REACH * nearest;
            }
        }
        if self.probe.x == *centre || self.reduced_gradient(problem, weight, v).is_err() {
            return;
        }
        for &j in group {
            let h = self.probe.x[j] - self.centre.x[j];
            let change = self.probe.gradient[j] - self.centre.gradient[j];
            let slope =
                self.centre.gradient[j].abs() + self.value[1] / self.probe.x[j].abs().max(1.0);
            let diagonal = self.columns[j].iter().find(|&&(i, _)| i == j);
            if let Some(&(_, place)) = diagonal
                && (change - h * out[place]).abs() > root * slope + WALL_PROBE_ERROR * change.abs()
                && h != 0.0
            {
                out[place] = change / h;
            }
        }
    }

    /// Averages the last probe's difference quotients into these columns.
    fn record(&mut self, group: &[usize], out: &mut [f64]) {
        for &j in group {
            let h = self.probe.x[j] - self.centre.x[j];
            for &(i, place) in self.columns[j].iter().filter(|_| h != 0.0) {
                self.estimates[place] += 1;
                let quotient = (self.probe.gradient[i] - self.centre.gradient[i]) / h;
                out[place] += (quotient - out[place]) / f64::from(self.estimates[place]);
                if let Some(skew) = self.skew.get_mut(place) {
                    *skew = (quotient - out[place]) * if i > j { 1.0 } else { -1.0 };
                }
            }
        }
    }

    /// Sets the centre a little inside the walls that x touches: in a corner, no probe along an
    /// axis would stay in the set.
    fn find_centre(
        &mut self,
        problem: &dyn Problem,
        x: &[f64],
        weight: f64,
        v: &[f64],
    ) -> Result<(), Undefined> {
        self.probe.x.copy_from_slice(x);
        self.reduced_gradient(problem, weight, v)?;
        self.take_as_centre();
        let sizes = x.iter().zip(problem.variables());
        let first = self.first_share(sizes.map(|(&x, variable)| variable.size_at(x)));
        let step_inside = |share: f64| {
            self.probe.x.copy_from_slice(x);
            for _ in 0..MOST_SWEEPS {
                let has_bodies = self.probe.update_bodies(problem).is_ok();
                if !has_bodies || !self.leave_nearest_wall(problem, share) {
                    break;
                }
            }
            (self.probe.x != x).then_some(())?;
            self.reduced_gradient(problem, weight, v).ok()?;
            Some(self.secant())
        };
        let has_walls = weight != 0.0 && !problem.constraints().is_empty();
        if has_walls && secant::search(first, step_inside) {
            self.take_as_centre();
        }
        Ok(())
    }

    fn take_as_centre(&mut self) {
        self.centre.x.copy_from_slice(&self.probe.x);
        self.centre.gradient.copy_from_slice(&self.probe.gradient);
        self.centre.value = self.value;
    }

    fn secant(&self) -> ParabolaFit {
        let Evaluation { x, gradient, .. } = &self.probe;
        match self.skew.is_empty() {
            true => self.centre.secant(x, self.value, gradient, self.noise),
            false => ParabolaFit::UNTESTED,
        }
    }

    /// Moves the probe away from the nearest wall that is within `share` times the usual step.
    /// Returns whether there was such a wall.
    fn leave_nearest_wall(&mut self, problem: &dyn Problem, share: f64) -> bool {
        let share = share * self.noise.sqrt();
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
                    .map(|(i, a)| a.abs() * share * x[i].abs().max(1.0));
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

    /// Evaluates H_x a short way from the centre along these axes, if the set leaves room.
    fn probe_along(
        &mut self,
        problem: &dyn Problem,
        axes: &[usize],
        weight: f64,
        v: &[f64],
    ) -> bool {
        let (variables, root) = (problem.variables(), self.noise.sqrt());
        let sizes = axes.iter().map(|&i| variables[i].size_at(self.centre.x[i]));
        let first = self.first_share(sizes);
        secant::search(first, |mut share| {
            for _ in 0..ATTEMPTS {
                for sign in [1.0, -1.0] {
                    self.probe.x.copy_from_slice(&self.centre.x);
                    for &i in axes {
                        let (x, bounds) = (self.centre.x[i], variables[i].bounds);
                        let room = 0.5 * (x - bounds.lower).max(bounds.upper - x);
                        let h = sign * (share * root * x.abs().max(1.0)).min(room);
                        self.probe.x[i] = if bounds.contains(x + h) { x + h } else { x - h };
                    }
                    if self.reduced_gradient(problem, weight, v).is_ok() {
                        return Some(self.secant());
                    }
                }
                share *= SHRINK;
            }
            None
        })
    }

    /// The multiple of the usual step to try first, for variables of these `sizes`. A function of a
    /// small variable may overflow within the usual step.
    fn first_share(&self, sizes: impl Iterator<Item = f64>) -> f64 {
        (FIRST_REACH * sizes.fold(1.0, f64::min) / self.noise.sqrt()).min(1.0)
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
        let objective = if weight == 0.0 {
            0.0
        } else {
            weight * probe.objective
        };
        let terms = v.iter().zip(&probe.bodies).map(|(v, body)| v * body);
        self.value = terms.fold([objective, objective.abs()], |[sum, size], term| {
            [sum + term, size + term.abs()]
        });
        let changes = probe
            .x
            .iter()
            .zip(&probe.gradient)
            .map(|(x, g)| (x * g).abs());
        let rows = self.jacobian.entries().zip(&probe.jacobian);
        let of_rows = rows.map(|((j, i), a)| (v[j] * a * probe.x[i]).abs());
        self.value[1] += changes.chain(of_rows).sum::<f64>();
        self.jacobian
            .add_transposed(&probe.jacobian, v, &mut probe.gradient);
        Ok(())
    }
}

/// Colours the columns greedily, so that no two of a colour share a row (Curtis, Powell and Reid).
fn groups(columns: &[Vec<(usize, usize)>]) -> Vec<Vec<usize>> {
    let n = columns.len();
    if columns.iter().any(|column| column.len() == n) {
        return (0..n).map(|j| vec![j]).collect();
    }
    let mut groups: Vec<Vec<usize>> = Vec::new();
    // Each column's colour, and the last column that each colour was ruled out for.
    let (mut colours, mut ruled_out) = (vec![0; n], vec![usize::MAX; n]);
    for (j, column) in columns.iter().enumerate() {
        let neighbours = column.iter().flat_map(|&(i, _)| &columns[i]);
        (neighbours.filter(|neighbour| neighbour.0 < j))
            .for_each(|neighbour| ruled_out[colours[neighbour.0]] = j);
        colours[j] = ruled_out.iter().take_while(|&&last| last == j).count();
        groups.resize(groups.len().max(colours[j] + 1), Vec::new());
        groups[colours[j]].push(j);
    }
    groups
}
