//! Which flat walls through a point can be left, by one linear program.
//!
//! It maximises Σ tₖ over directions d along the linear equalities, with 0 ≤ tₖ ≤ 1 and tₖ at most
//! the rate at which d leaves wall k. Directions add and scale, so tₖ is 1 if any of them leaves
//! that wall, and 0 if the wall is pinned. No threshold on a small number decides.

use std::ops::ControlFlow;

use flow::{Bounds, Constraint, Degree, Item, Pattern, Problem, Undefined, Variable};
use solver::{Settings, Status};

use super::walls::{Site, Wall};

/// Those of `walls` that the linear constraints do not let the point leave.
pub(super) fn pinned(site: &Site<'_>, walls: &[Wall], settings: &Settings) -> Vec<Wall> {
    let flat: Vec<_> = (walls.iter().copied())
        .filter(|wall| wall.is_flat(site.problem))
        .collect();
    let cone = Cone::new(site, &flat);
    let is_box = |wall: &Wall| matches!(wall.item, Item::Variable(_));
    if flat.is_empty() || cone.rows.len() == flat.len() && flat.iter().all(is_box) {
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

/// The variables are d, in units of the sizes of x, and then t.
struct Cone {
    variables: Vec<Variable>,
    directions: usize,
    constraints: Vec<Constraint>,
    rows: Vec<Vec<(usize, f64)>>,
}

impl Cone {
    fn new(site: &Site<'_>, walls: &[Wall]) -> Self {
        let (problem, n) = (site.problem, site.sizes.len());
        let moves =
            |&(i, a): &(usize, f64)| a != 0.0 && !problem.variables()[i].bounds.is_equality();
        let normal = |item: Item, sign: f64| match item {
            Item::Variable(i) => vec![(i, sign)],
            Item::Constraint(j) => {
                let entries = site.pattern.row(j, &site.point.jacobian).filter(moves);
                let entries: Vec<_> = entries
                    .map(|(i, a)| (i, sign * a * site.sizes[i]))
                    .collect();
                let largest = entries.iter().fold(0.0, |most, (_, a)| a.abs().max(most));
                entries.into_iter().map(|(i, a)| (i, a / largest)).collect()
            }
        };
        let (mut rows, mut constraints) = (Vec::new(), Vec::new());
        let mut add = |row: Vec<(usize, f64)>, bounds| {
            let mut constraint = Constraint::new("", bounds);
            constraint.degree = Degree::Linear;
            constraints.push(constraint);
            rows.push(row);
        };
        for (k, wall) in walls.iter().enumerate() {
            let mut row = normal(wall.item, wall.inward);
            row.push((n + k, -1.0));
            add(row, Bounds::at_least(0.0));
        }
        for (j, row) in problem.constraints().iter().enumerate() {
            if row.degree == Degree::Linear && row.bounds.is_equality() {
                add(normal(Item::Constraint(j), 1.0), Bounds::equal_to(0.0));
            }
        }
        let mut variables = vec![Variable::new("d", Bounds::equal_to(0.0)); n];
        let used = rows.iter().flatten().filter(|entry| entry.0 < n);
        used.for_each(|&(i, _)| variables[i].bounds = Bounds::FREE);
        variables.resize(
            n + walls.len(),
            Variable::new("t", Bounds::between(0.0, 1.0)),
        );
        Self {
            variables,
            directions: n,
            constraints,
            rows,
        }
    }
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
