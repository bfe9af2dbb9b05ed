//! What a problem shows of its units: its start, its bounds, and the sizes of its derivatives.

use flow::{Degree, Evaluation, Hessian, Pattern, Problem};

use super::Units;
use super::fit::Statements;

/// How far each kind of evidence is trusted. A bound is often a mere stand-in for 0 or ∞.
const VALUE: f64 = 4.0;
const BOUND: f64 = 0.5;
const SLOPE: f64 = 1.0;
const COST: f64 = 0.25;
/// A constant below this share of its row's terms is their rounding.
const CANCELLED: f64 = 1e-9;
/// One that comes from a tangent has to be this share of them, or it is mere curvature.
const DOMINANT: f64 = 0.25;
/// A variable that has no value to go by is probed at this share of its unit, so many times.
const PROBE: f64 = 0.25;
const MOST_PROBES: usize = 12;
/// The most bits by which one probe changes a unit. Where it is undefined, the unit shrinks so.
const LONGEST_STRIDE: f64 = 16.0;
/// The gains in the fit, in bits, that call for new units. The steps adapt to a few decades.
const COMPELLING: f64 = 5.0;
const BETTER: f64 = 1.0;
/// Units stay within this many bits of 1, so that their products are finite.
const WIDEST: f64 = 300.0;

impl Units {
    /// The units that suit `problem` near `x`, which may lie outside its bounds. F is evaluated
    /// only if that `is_wanted`, and in the set.
    pub fn near(problem: &dyn Problem, pattern: &Pattern, x: &[f64], is_wanted: bool) -> Self {
        Self::given(x.len(), pattern.rows()).refit(problem, pattern, x, x, is_wanted)
    }

    /// The same by the derivatives at `at`, where the variables are taken to be as large as `sizes`.
    pub fn refit(
        &self,
        problem: &dyn Problem,
        pattern: &Pattern,
        at: &[f64],
        sizes: &[f64],
        is_wanted: bool,
    ) -> Self {
        let (variables, rows) = (problem.variables(), problem.constraints());
        let mut logs: Vec<_> = self.all.iter().map(|unit| unit.log2()).collect();
        let is_guessed = |i: usize| {
            let bounds = variables[i].bounds;
            let is_inside = bounds.lower < at[i] && at[i] < bounds.upper;
            !bounds.is_equality() && (at[i] == 0.0 || !is_inside)
        };
        let is_linear = rows.iter().all(|row| row.degree == Degree::Linear)
            && (!is_wanted || problem.objective_degree() == Degree::Linear);
        let is_settled = is_linear || !(0..at.len()).any(is_guessed);
        let mut witness = Witness {
            problem,
            pattern,
            point: Evaluation::new(pattern, at),
            hessian: None,
        };
        let former = logs.clone();
        let (mut strides, mut limits) = (vec![0.0; at.len()], vec![LONGEST_STRIDE; at.len()]);
        let (mut fit_objective, mut misfits) = (false, [[0.0; 2]; 2]);
        for _ in 0..MOST_PROBES {
            for (i, variable) in variables.iter().enumerate() {
                let (lower, upper) = (variable.bounds.lower, variable.bounds.upper);
                let depth = PROBE * logs[i].exp2().min(upper - lower);
                witness.point.x[i] = match is_guessed(i) {
                    true if at[i] == 0.0 => depth.max(lower + depth).min(upper - depth),
                    true => at[i].max(lower + depth).min(upper - depth),
                    false => at[i].clamp(lower, upper),
                };
            }
            let mut statements = witness.of_variables(sizes);
            let is_defined = witness.of_rows(&mut statements);
            fit_objective = is_wanted && is_defined && witness.of_objective(&mut statements);
            let before = logs.clone();
            statements.fit(&mut logs);
            misfits = [statements.misfits(&logs), statements.misfits(&former)];
            let mut change = 0.0_f64;
            for i in (0..at.len()).filter(|&i| !is_settled && is_guessed(i)) {
                // A power's slope grows with the probe, so a stride that turns back is halved.
                let wanted = if is_defined {
                    0.5 * (logs[i] - before[i])
                } else {
                    -LONGEST_STRIDE
                };
                let has_turned = wanted * strides[i] < 0.0;
                limits[i] = if has_turned {
                    0.5 * f64::abs(strides[i])
                } else {
                    limits[i]
                };
                strides[i] = wanted.clamp(-limits[i], limits[i]);
                (logs[i], change) = (before[i] + strides[i], change.max(strides[i].abs()));
            }
            if is_settled || is_defined && change < 1.0 {
                break;
            }
        }
        let [fitted, former] = misfits;
        let round = |log: &f64| log.clamp(-WIDEST, WIDEST).round().exp2();
        Self {
            n: self.n,
            all: logs.iter().map(round).collect(),
            fit_objective,
            are_compelling: former[0] > COMPELLING + 2.0 * fitted[0],
            are_better: former[1] > BETTER + fitted[1],
        }
    }
}

struct Witness<'a> {
    problem: &'a dyn Problem,
    pattern: &'a Pattern,
    point: Evaluation,
    hessian: Option<Hessian>,
}

impl Witness<'_> {
    fn of_variables(&self, sizes: &[f64]) -> Statements {
        let mut statements = Statements::default();
        statements.are_direct = true;
        for (i, (variable, &size)) in self.problem.variables().iter().zip(sizes).enumerate() {
            let bounds = variable.bounds;
            let size = if size == 0.0 || bounds.is_equality() {
                size.clamp(bounds.lower, bounds.upper)
            } else {
                size
            };
            statements.add(size, &[], i, VALUE);
            statements.add(bounds.lower, &[], i, BOUND);
            statements.add(bounds.upper, &[], i, BOUND);
        }
        statements
    }

    /// Returns whether they are defined at the point.
    fn of_rows(&mut self, statements: &mut Statements) -> bool {
        if self.point.update_bodies(self.problem).is_err() {
            return false;
        }
        let (point, variables) = (&self.point, self.problem.variables());
        for (j, row) in self.problem.constraints().iter().enumerate() {
            let (k, body) = (point.x.len() + j, point.bodies[j]);
            statements.are_direct = row.degree == Degree::Linear;
            let (mut constant, mut terms) = (body, body.abs());
            for (i, a) in self.pattern.row(j, &point.jacobian) {
                terms += (a * point.x[i]).abs();
                if !variables[i].bounds.is_equality() {
                    constant -= a * point.x[i];
                    statements.add(a, &[i], k, SLOPE);
                }
            }
            let walls = [row.bounds.lower, row.bounds.upper].map(|wall| {
                // The constant of a curved row's tangent depends on the point, and its bound does not.
                match row.degree {
                    Degree::Linear => (wall - constant, CANCELLED * terms),
                    _ if wall == 0.0 => (constant, DOMINANT * terms),
                    _ => (wall, 0.0),
                }
            });
            for (wall, _) in walls
                .into_iter()
                .filter(|(wall, noise)| wall.abs() > *noise)
            {
                statements.add(wall, &[], k, BOUND);
            }
        }
        true
    }

    /// Returns whether F may be evaluated at the point, and is defined there.
    fn of_objective(&mut self, statements: &mut Statements) -> bool {
        let (problem, point) = (self.problem, &mut self.point);
        let degree = problem.objective_degree();
        let is_inside = problem.constraints().iter().enumerate().all(|(j, row)| {
            let (body, entries) = (point.bodies[j], self.pattern.row(j, &point.jacobian));
            let terms: f64 = entries.map(|(i, a)| (a * point.x[i]).abs()).sum();
            match row.bounds.is_equality() {
                true => row.bounds.excess(body) <= CANCELLED * terms,
                false => row.bounds.lower < body && body < row.bounds.upper,
            }
        });
        if degree > Degree::Quadratic && !is_inside || point.update_objective(problem).is_err() {
            return false;
        }
        let (objective, v) = (
            point.x.len() + point.bodies.len(),
            vec![0.0; point.bodies.len()],
        );
        let moves = |i: usize| !problem.variables()[i].bounds.is_equality();
        statements.are_direct = degree <= Degree::Quadratic;
        let mut curved = vec![0.0; point.x.len()];
        if degree > Degree::Linear {
            let hessian = self.hessian.get_or_insert_with(|| Hessian::new(problem));
            if hessian.update(problem, &point.x, 1.0, &v).is_ok() {
                let entries = hessian.pattern().entries().zip(hessian.values());
                for ((i, _), &entry) in entries.filter(|&((i, j), _)| i == j && moves(i)) {
                    curved[i] = (entry * point.x[i]).abs();
                    statements.add(entry, &[i, i], objective, COST);
                }
            }
        }
        // A slope that is small only because x is near a minimum tells nothing.
        for (i, &slope) in point.gradient.iter().enumerate() {
            if moves(i) && slope.abs() > curved[i] {
                statements.add(slope, &[i], objective, COST);
            }
        }
        true
    }
}
