//! Seeded programs that are built around a point and multipliers which satisfy (1.6).

use flow::{Bounds, Constraint, Degree, Pattern, Problem, Undefined, Variable};
use rand::rngs::Xoshiro256PlusPlus as Random;
use rand::{RngExt, SeedableRng};
use relaxflow_solver::{Note, Status};

use crate::support::{Guarded, assert_near, optimum, run, unobserved};

/// Minimise Σ (½ qᵢxᵢ² + cᵢxᵢ) subject to linear rows.
#[derive(Clone, Default)]
pub struct Program {
    variables: Vec<Variable>,
    constraints: Vec<Constraint>,
    curvatures: Vec<f64>,
    costs: Vec<f64>,
    rows: Vec<Vec<(usize, f64)>>,
    pub minimum: Vec<f64>,
}

/// Bounds of any kind around `value`, and a multiplier that is complementary to them there.
fn bounds_around(random: &mut Random, value: f64) -> (Bounds, f64) {
    let (room, force) = (random.random_range(0.5..3.0), random.random_range(0.5..2.0));
    match random.random_range(0..8) {
        0 => (Bounds::at_least(value), -force),
        1 => (Bounds::at_most(value), force),
        2 => (Bounds::between(value, value + room), -force),
        3 => (Bounds::equal_to(value), force - 1.0),
        4 => (Bounds::at_least(value - room), 0.0),
        5 => (Bounds::at_most(value + room), 0.0),
        6 => (Bounds::between(value - room, value + 1.0), 0.0),
        _ => (Bounds::at_least(value - 1e3), 0.0),
    }
}

impl Program {
    /// `rows` gives the columns of each row.
    pub fn new(random: &mut Random, n: usize, curvature: f64, rows: Vec<Vec<usize>>) -> Self {
        let mut program = Self::default();
        for i in 0..n {
            let (x, q) = (
                random.random_range(-3.0..3.0),
                curvature * random.random_range(0.5..2.0),
            );
            let (bounds, force) = bounds_around(random, x);
            program
                .variables
                .push(Variable::new(format!("x{i}"), bounds));
            program.curvatures.push(q);
            program.costs.push(-force - q * x);
            program.minimum.push(x);
        }
        for columns in rows {
            let row: Vec<_> = columns
                .into_iter()
                .map(|i| (i, random.random_range(-1.0..1.0)))
                .collect();
            let (bounds, v) = bounds_around(random, program.body(&row));
            row.iter().for_each(|&(i, a)| program.costs[i] -= v * a);
            program.push(row, bounds);
        }
        program
    }

    fn random(seed: u64, curvature: f64) -> Self {
        let random = &mut Random::seed_from_u64(seed);
        let n = random.random_range(2..70);
        let rows = (0..random.random_range(1..n)).map(|j| {
            (0..n)
                .filter(|&i| i == j || random.random_range(0..n) < 4)
                .collect()
        });
        let rows = rows.collect();
        Self::new(random, n, curvature, rows)
    }

    /// A linear program that also asks for less than its minimum.
    fn empty(seed: u64) -> Self {
        let mut program = Self::random(seed, 0.0);
        let row = program.costs.iter().copied().enumerate().collect();
        program.push(row, Bounds::at_most(program.least() - 0.01));
        program
    }

    fn body(&self, row: &[(usize, f64)]) -> f64 {
        row.iter().map(|&(i, a)| a * self.minimum[i]).sum()
    }

    fn push(&mut self, row: Vec<(usize, f64)>, bounds: Bounds) {
        let mut constraint = Constraint::new(format!("r{}", self.rows.len()), bounds);
        constraint.degree = Degree::Linear;
        self.constraints.push(constraint);
        self.rows.push(row);
    }

    /// The same program with each variable, each row and F in a unit within 10^±`decades`.
    /// Also gives the units of the variables and of F.
    fn in_other_units(mut self, seed: u64, decades: f64) -> (Self, Vec<f64>, f64) {
        let random = &mut Random::seed_from_u64(seed);
        let mut unit = || 10_f64.powf(random.random_range(-decades..decades));
        let divide = |bounds: &mut Bounds, unit: f64| {
            (bounds.lower, bounds.upper) = (bounds.lower / unit, bounds.upper / unit);
        };
        let (units, of_objective): (Vec<_>, _) =
            (self.costs.iter().map(|_| unit()).collect(), unit());
        for (i, &unit) in units.iter().enumerate() {
            divide(&mut self.variables[i].bounds, unit);
            self.minimum[i] /= unit;
            self.costs[i] *= unit / of_objective;
            self.curvatures[i] *= unit * unit / of_objective;
        }
        for (row, constraint) in self.rows.iter_mut().zip(&mut self.constraints) {
            let unit = unit();
            divide(&mut constraint.bounds, unit);
            row.iter_mut().for_each(|(i, a)| *a *= units[*i] / unit);
        }
        (self, units, of_objective)
    }

    pub fn least(&self) -> f64 {
        self.objective(&self.minimum, &mut self.costs.clone())
            .unwrap()
    }
}

impl Problem for Program {
    fn variables(&self) -> &[Variable] {
        &self.variables
    }

    fn constraints(&self) -> &[Constraint] {
        &self.constraints
    }

    fn objective(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64, Undefined> {
        let term = |i: usize| {
            gradient[i] = self.curvatures[i] * x[i] + self.costs[i];
            0.5 * (gradient[i] + self.costs[i]) * x[i]
        };
        Ok((0..x.len()).map(term).sum())
    }

    fn bodies(&self, x: &[f64], values: &mut [f64], jacobian: &mut [f64]) -> Result<(), Undefined> {
        for (value, row) in values.iter_mut().zip(&self.rows) {
            *value = row.iter().map(|&(i, a)| a * x[i]).sum();
        }
        (jacobian.iter_mut().zip(self.rows.iter().flatten()))
            .for_each(|(out, entry)| *out = entry.1);
        Ok(())
    }

    fn jacobian_pattern(&self) -> Pattern {
        Pattern::from_rows(self.rows.iter().map(|row| row.iter().map(|entry| entry.0)))
    }

    fn hessian_pattern(&self) -> Option<Pattern> {
        Some(Pattern::from_rows((0..self.costs.len()).map(|i| [i])))
    }

    fn hessian(&self, _: &[f64], weight: f64, _: &[f64], out: &mut [f64]) -> Result<(), Undefined> {
        (out.iter_mut().zip(&self.curvatures)).for_each(|(out, q)| *out = weight * q);
        Ok(())
    }

    fn objective_degree(&self) -> Degree {
        Degree::Quadratic
    }
}

#[test]
fn linear_programs_reach_the_planted_value() {
    for seed in 0..150 {
        let program = Program::random(seed, 0.0);
        let least = program.least();
        assert_near(
            &[optimum(&program).objective.unwrap()],
            &[least],
            1e-7 * least.abs().max(1.0),
        );
    }
}

#[test]
fn quadratic_programs_reach_the_planted_point() {
    for seed in 0..150 {
        let program = Program::random(seed, 1.0);
        assert_near(&optimum(&program).x, &program.minimum, 1e-4);
    }
}

#[test]
fn feasible_descent_alone_solves_them_too() {
    // The last has a ray of minima, along which only rounding can lower F.
    let seeds = (0..100).flat_map(|seed| [(seed, 0.0), (seed, 1.0)]);
    for (seed, curvature) in seeds.chain([(337, 0.0)]) {
        let program = Program::random(seed, curvature);
        let least = program.least();
        let guarded = Guarded::pinched(program);
        let solution = optimum(&guarded);
        assert_near(
            &[solution.objective.unwrap()],
            &[least],
            1e-7 * least.abs().max(1.0),
        );
        let warned = solution
            .notes
            .iter()
            .any(|note| matches!(note, Note::NoInterior(_)));
        assert!(warned || guarded.worst_excess.get() == 0.0, "seed {seed}");
    }
}

#[test]
fn asking_for_less_than_the_minimum_is_infeasible() {
    for seed in 0..150 {
        let program = Program::empty(seed);
        assert_eq!(run(&program).status, Status::Infeasible, "seed {seed}");
    }
}

#[test]
fn other_units_give_the_same_minimum() {
    for (seed, curvature) in (0..60).flat_map(|seed| [(seed, 0.0), (seed, 1.0)]) {
        let planted = Program::random(seed, curvature);
        let (program, units, of_objective) = planted.clone().in_other_units(seed, 9.0);
        let solution = unobserved(&program);
        assert_eq!(solution.status, Status::Optimal, "seed {seed}");
        let (found, least) = (solution.objective.unwrap() * of_objective, planted.least());
        assert_near(&[found], &[least], 1e-6 * least.abs().max(1.0));
        if curvature > 0.0 {
            let x: Vec<_> = solution.x.iter().zip(units).map(|(x, u)| x * u).collect();
            assert_near(&x, &planted.minimum, 1e-3);
        }
    }
}

#[test]
fn other_units_leave_an_empty_set_empty() {
    for seed in 0..60 {
        let program = Program::empty(seed).in_other_units(seed, 9.0).0;
        assert_eq!(
            unobserved(&program).status,
            Status::Infeasible,
            "seed {seed}"
        );
    }
}
