//! Finds, by one linear program, which linear walls through a point are implicit equalities.
//!
//! The program maximises Σ tₖ over directions d that keep the linear equalities, where 0 ≤ tₖ ≤ 1
//! and tₖ is at most the rate at which d leaves wall k. Such directions can be added and scaled, so
//! at the optimum tₖ is 1 if any of them leaves wall k, and 0 if the wall is pinned. The answer
//! thus needs no threshold on a small number.

use std::ops::ControlFlow;

use flow::{Bounds, Constraint, Degree, Item, Pattern, Problem, Undefined, Variable};
use solver::{Settings, Status};

use super::walls::{Slacks, Wall};
use crate::setup::vectors::is_flat;

/// The rounds of row and column scaling.
const SCALINGS: usize = 8;

/// Those of `walls` that the linear constraints do not let the point leave.
pub(super) fn pinned(slacks: &Slacks<'_>, walls: &[Wall], settings: &Settings) -> Vec<Wall> {
    let mut flat = walls.to_vec();
    flat.retain(|wall| is_flat(wall.item, slacks.problem));
    let cone = Cone::new(slacks, &flat);
    let is_bound = |wall: &Wall| matches!(wall.item, Item::Variable(_));
    if flat.is_empty() || cone.rows.len() == flat.len() && flat.iter().all(is_bound) {
        return Vec::new();
    }
    match solver::solve(&cone, None, settings, |_| ControlFlow::Continue(())) {
        Ok(best) if best.status == Status::Optimal => {
            let rates = flat.iter().zip(&best.x[cone.directions..]);
            let stuck = rates.filter(|(_, rate)| **rate < 0.5);
            stuck.map(|(wall, _)| *wall).collect()
        }
        _ => Vec::new(),
    }
}

/// The linear program. Its variables are d, in units that equilibrate the rows, and then t.
struct Cone {
    variables: Vec<Variable>,
    directions: usize,
    constraints: Vec<Constraint>,
    rows: Vec<Vec<(usize, f64)>>,
}

impl Cone {
    fn new(slacks: &Slacks<'_>, walls: &[Wall]) -> Self {
        let (problem, n) = (slacks.problem, slacks.point.x.len());
        let moves =
            |&(i, a): &(usize, f64)| a != 0.0 && !problem.variables()[i].bounds.is_equality();
        let normal = |item: Item, sign: f64| match item {
            Item::Variable(i) => vec![(i, sign)],
            Item::Constraint(j) => {
                let entries = slacks.pattern.row(j, &slacks.point.jacobian).filter(moves);
                entries.map(|(i, a)| (i, sign * a)).collect()
            }
        };
        let mut rows = Vec::from_iter(walls.iter().map(|wall| normal(wall.item, wall.inward)));
        for (j, row) in problem.constraints().iter().enumerate() {
            if row.degree == Degree::Linear && row.bounds.is_equality() {
                rows.push(normal(Item::Constraint(j), 1.0));
            }
        }
        equilibrate(&mut rows, n);
        let mut row = Constraint::new("", Bounds::equal_to(0.0));
        row.degree = Degree::Linear;
        let mut constraints = vec![row; rows.len()];
        for k in 0..walls.len() {
            rows[k].push((n + k, -1.0));
            constraints[k].bounds = Bounds::at_least(0.0);
        }
        let mut variables = vec![Variable::new("d", Bounds::equal_to(0.0)); n];
        let used = rows.iter().flatten().filter(|entry| entry.0 < n);
        used.for_each(|&(i, _)| variables[i].bounds = Bounds::FREE);
        let rate = Variable::new("t", Bounds::between(0.0, 1.0));
        variables.resize(n + walls.len(), rate);
        Self {
            variables,
            directions: n,
            constraints,
            rows,
        }
    }
}

/// Brings the entries near 1, by dividing each row and each column by the geometric mean of its
/// entries. Scaling does not change which walls are pinned. A row with one entry says nothing about
/// the scale of its column, and is left out of that mean.
fn equilibrate(rows: &mut [Vec<(usize, f64)>], columns: usize) {
    let scale_rows = |rows: &mut [Vec<(usize, f64)>]| {
        for row in rows {
            let mean = row.iter().map(|(_, a)| a.abs().ln()).sum::<f64>() / row.len() as f64;
            row.iter_mut().for_each(|(_, a)| *a /= mean.exp());
        }
    };
    for _ in 0..SCALINGS {
        scale_rows(rows);
        let mut sums = vec![(0.0, 0.0_f64); columns];
        for &(i, a) in rows.iter().filter(|row| row.len() > 1).flatten() {
            sums[i] = (sums[i].0 + a.abs().ln(), sums[i].1 + 1.0);
        }
        for (i, a) in rows.iter_mut().flatten() {
            *a /= (sums[*i].0 / sums[*i].1.max(1.0)).exp();
        }
    }
    scale_rows(rows);
}

impl Problem for Cone {
    fn variables(&self) -> &[Variable] {
        &self.variables
    }

    fn constraints(&self) -> &[Constraint] {
        &self.constraints
    }

    fn objective(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64, Undefined> {
        gradient[..self.directions].fill(0.0);
        gradient[self.directions..].fill(-1.0);
        Ok(-x[self.directions..].iter().sum::<f64>())
    }

    fn bodies(&self, x: &[f64], values: &mut [f64], jacobian: &mut [f64]) -> Result<(), Undefined> {
        for (value, row) in values.iter_mut().zip(&self.rows) {
            *value = row.iter().map(|&(i, a)| a * x[i]).sum();
        }
        let entries = self.rows.iter().flatten();
        (jacobian.iter_mut().zip(entries)).for_each(|(out, entry)| *out = entry.1);
        Ok(())
    }

    fn jacobian_pattern(&self) -> Pattern {
        Pattern::from_rows((self.rows.iter()).map(|row| row.iter().map(|entry| entry.0)))
    }

    fn hessian_pattern(&self) -> Option<Pattern> {
        Some(Pattern::dense(self.variables.len(), 0))
    }

    fn hessian(&self, _: &[f64], _: f64, _: &[f64], _: &mut [f64]) -> Result<(), Undefined> {
        Ok(())
    }

    fn objective_degree(&self) -> Degree {
        Degree::Linear
    }
}
