//! A problem with other bounds: its feasible set alone, or a face of that.

use std::ops::Deref;

use flow::lanes::LaneProblem;
use flow::{Bounds, Constraint, Degree, Item, Pattern, Player, Problem, Undefined, Variable};

use super::walls::Wall;

/// The functions of `inner`, with variables and constraints of their own.
pub(crate) struct Confined<P> {
    pub inner: P,
    pub variables: Vec<Variable>,
    constraints: Vec<Constraint>,
    objective: Objective,
}

#[derive(Clone, Copy, PartialEq)]
enum Objective {
    Own,
    Zero,
    /// Zero, and undefined where F is.
    Domain,
}

/// A problem's feasible set alone, with other starts and without players.
pub(crate) type Feasibility<'a> = Confined<&'a dyn Problem>;

impl<'a> Feasibility<'a> {
    pub fn new(inner: &'a dyn Problem, starts: &[Option<f64>]) -> Self {
        let mut set = Self::face(inner, &[]);
        for (variable, &start) in set.variables.iter_mut().zip(starts) {
            (variable.start, variable.player) = (start, Player::Min);
        }
        set.objective = Objective::Zero;
        set
    }

    /// The part of the set on which F is defined.
    pub fn within_domain(mut self) -> Self {
        self.objective = Objective::Domain;
        self
    }
}

impl<P: Deref<Target: Problem>> Confined<P> {
    /// `inner` with these walls held as equalities.
    pub fn face(inner: P, pinned: &[Wall]) -> Self {
        let mut face = Self {
            variables: inner.variables().to_vec(),
            constraints: inner.constraints().to_vec(),
            objective: Objective::Own,
            inner,
        };
        for wall in pinned {
            *face.bounds_mut(wall.item) = Bounds::equal_to(wall.value);
        }
        face
    }

    pub fn bounds_mut(&mut self, item: Item) -> &mut Bounds {
        match item {
            Item::Variable(i) => &mut self.variables[i].bounds,
            Item::Constraint(j) => &mut self.constraints[j].bounds,
        }
    }

    fn has_objective(&self) -> bool {
        self.objective == Objective::Own
    }
}

impl<P: Deref<Target: Problem>> Problem for Confined<P> {
    fn variables(&self) -> &[Variable] {
        &self.variables
    }

    fn constraints(&self) -> &[Constraint] {
        &self.constraints
    }

    fn objective(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64, Undefined> {
        if self.objective != Objective::Zero {
            let value = self.inner.objective(x, gradient)?;
            if self.has_objective() {
                return Ok(value);
            }
            if !(value.is_finite() && gradient.iter().all(|g| g.is_finite())) {
                return Err(Undefined);
            }
        }
        gradient.fill(0.0);
        Ok(0.0)
    }

    fn bodies(&self, x: &[f64], values: &mut [f64], jacobian: &mut [f64]) -> Result<(), Undefined> {
        self.inner.bodies(x, values, jacobian)
    }

    fn jacobian_pattern(&self) -> Pattern {
        self.inner.jacobian_pattern()
    }

    fn has_derived_patterns(&self) -> bool {
        self.inner.has_derived_patterns()
    }

    fn hessian_pattern(&self) -> Option<Pattern> {
        self.inner.hessian_pattern()
    }

    fn hessian(&self, x: &[f64], weight: f64, v: &[f64], out: &mut [f64]) -> Result<(), Undefined> {
        let weight = if self.has_objective() { weight } else { 0.0 };
        self.inner.hessian(x, weight, v, out)
    }

    fn jacobian_derivative(
        &self,
        x: &[f64],
        direction: &[f64],
        out: &mut [f64],
    ) -> Option<Result<(), Undefined>> {
        self.inner.jacobian_derivative(x, direction, out)
    }

    fn polynomial(&self) -> Option<&flow::Polynomial> {
        self.has_objective().then(|| self.inner.polynomial())?
    }

    fn objective_degree(&self) -> Degree {
        match self.has_objective() {
            true => self.inner.objective_degree(),
            false => Degree::General,
        }
    }

    fn maximizes(&self) -> bool {
        self.has_objective() && self.inner.maximizes()
    }

    fn lanes(&self) -> Option<Box<dyn LaneProblem + '_>> {
        self.inner.lanes().filter(|_| self.has_objective())
    }
}
