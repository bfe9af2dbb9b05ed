//! Second derivatives of any problem: its own, or differences of its first derivatives.

use crate::problem::evaluation::Evaluation;
use crate::problem::pattern::Pattern;
use crate::problem::{Problem, Undefined};

/// A probe that leaves the set is shortened by this factor, at most [`ATTEMPTS`] times.
const SHRINK: f64 = 0.1;
const ATTEMPTS: usize = 4;

/// The lower triangle of the Lagrangian's Hessian H_xx.
///
/// For a problem without second derivatives it comes from differences of the gradient between
/// points that keep the bounds and, if F is wanted, the inequalities. It is then dense, unless the
/// problem gives its pattern.
#[derive(Clone, Debug)]
pub struct Hessian {
    pattern: Pattern,
    values: Vec<f64>,
    /// Whether the problem may have second derivatives of its own.
    is_given: bool,
    differences: Option<Differences>,
}

impl Hessian {
    /// Room for the Hessian of `problem`.
    pub fn new(problem: &dyn Problem) -> Self {
        let own = problem.hessian_pattern();
        let is_given = own.is_some();
        let pattern = own.unwrap_or_else(|| Pattern::lower_triangle(problem.variables().len()));
        Self {
            values: vec![0.0; pattern.nonzeros()],
            differences: (!is_given).then(|| Differences::new(problem, &pattern)),
            pattern,
            is_given,
        }
    }

    /// The same by differences within `pattern`, of first derivatives that have this relative `noise`.
    #[doc(hidden)]
    pub fn by_differences(problem: &dyn Problem, pattern: Pattern, noise: f64) -> Self {
        let differences = Differences {
            share: noise.sqrt(),
            ..Differences::new(problem, &pattern)
        };
        Self {
            values: vec![0.0; pattern.nonzeros()],
            differences: Some(differences),
            pattern,
            is_given: false,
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
        if !self.is_given || problem.hessian(x, weight, v, &mut self.values).is_err() {
            if self.values.is_empty() && !x.is_empty() {
                return Err(Undefined);
            }
            let pattern = &self.pattern;
            let differences =
                (self.differences).get_or_insert_with(|| Differences::new(problem, pattern));
            differences.hessian(problem, x, weight, v, &mut self.values)?;
        }
        crate::problem::evaluation::finite(&self.values)
    }
}

#[derive(Clone, Debug)]
struct Differences {
    jacobian: Pattern,
    /// The entries of each column of the whole Hessian, as (row, place among the values).
    columns: Vec<Vec<(usize, usize)>>,
    /// Sets of columns without a row in common, which one probe gives at once.
    groups: Vec<Vec<usize>>,
    /// How many probes have reached each entry.
    estimates: Vec<u8>,
    probe: Evaluation,
    /// The length of a probe, as a share of its variable or of 1.
    share: f64,
    /// A point near x with room around it, and H_x there.
    centre: Vec<f64>,
    at_centre: Vec<f64>,
}

impl Differences {
    fn new(problem: &dyn Problem, pattern: &Pattern) -> Self {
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
            probe: Evaluation::new(&jacobian, &zeros),
            jacobian,
            share: f64::EPSILON.sqrt(),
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
        self.estimates.fill(0);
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
        self.groups = groups;
        Ok(())
    }

    /// Averages the last probe's difference quotients into these columns.
    fn record(&mut self, group: &[usize], out: &mut [f64]) {
        for &j in group {
            let h = self.probe.x[j] - self.centre[j];
            for &(i, place) in self.columns[j].iter().filter(|_| h != 0.0) {
                self.estimates[place] += 1;
                let quotient = (self.probe.gradient[i] - self.at_centre[i]) / h;
                out[place] += (quotient - out[place]) / f64::from(self.estimates[place]);
            }
        }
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
                    .map(|(i, a)| a.abs() * self.share * x[i].abs().max(1.0));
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
        let mut share = 1.0;
        for _ in 0..ATTEMPTS {
            for sign in [1.0, -1.0] {
                self.probe.x.copy_from_slice(&self.centre);
                for &i in axes {
                    let (x, bounds) = (self.centre[i], problem.variables()[i].bounds);
                    let room = 0.5 * (x - bounds.lower).max(bounds.upper - x);
                    let h = sign * share * (self.share * x.abs().max(1.0)).min(room);
                    self.probe.x[i] = if bounds.contains(x + h) { x + h } else { x - h };
                }
                if self.reduced_gradient(problem, weight, v).is_ok() {
                    return true;
                }
            }
            share *= SHRINK;
        }
        false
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

/// Colours the columns greedily, so that no two of a colour share a row (Curtis, Powell and Reid).
fn groups(columns: &[Vec<(usize, usize)>]) -> Vec<Vec<usize>> {
    let n = columns.len();
    if columns.iter().any(|column| column.len() == n) {
        return (0..n).map(|j| vec![j]).collect();
    }
    let mut groups: Vec<Vec<usize>> = Vec::new();
    // Each column's colour, and the last column that each colour was ruled out for.
    let (mut colours, mut barred) = (vec![0; n], vec![usize::MAX; n]);
    for (j, column) in columns.iter().enumerate() {
        let rivals = column.iter().flat_map(|&(i, _)| &columns[i]);
        (rivals.filter(|rival| rival.0 < j)).for_each(|rival| barred[colours[rival.0]] = j);
        colours[j] = barred.iter().take_while(|&&last| last == j).count();
        groups.resize(groups.len().max(colours[j] + 1), Vec::new());
        groups[colours[j]].push(j);
    }
    groups
}
