//! A problem with other bounds: its feasible set alone, or a face of that.

use std::cell::OnceCell;
use std::ops::Deref;

use flow::lanes::LaneProblem;
use flow::{Bounds, Constraint, Degree, Item, Pattern, Player, Problem, Undefined, Variable};
use integrators::lanes::are_finite;

use super::edge::Edge;
use super::walls::Wall;

/// The functions of `inner`, with variables and constraints of their own.
pub(crate) struct Confined<P> {
    pub inner: P,
    pub variables: Vec<Variable>,
    constraints: Vec<Constraint>,
    objective: Objective,
    edge: Edge,
    /// The entries of the Jacobian and of the Hessian that belong to variables held on a bound.
    held_entries: [OnceCell<Vec<usize>>; 2],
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
            edge: Edge::new(inner.variables().len(), pinned),
            held_entries: Default::default(),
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

    /// Takes the held variables out of a Jacobian that has been evaluated at the [`Edge`].
    fn clear_jacobian(&self, jacobian: &mut [f64]) {
        let held = self.held_entries[0]
            .get_or_init(|| positions(&self.inner.jacobian_pattern(), |_, i| self.edge.holds(i)));
        held.iter().for_each(|&entry| jacobian[entry] = 0.0);
    }

    fn clear_hessian(&self, hessian: &mut [f64]) {
        let is_held = |i, j| self.edge.holds(i) || self.edge.holds(j);
        let held = self.held_entries[1].get_or_init(|| {
            (self.inner.hessian_pattern()).map_or_else(Vec::new, |all| positions(&all, is_held))
        });
        for &entry in held {
            if let Some(value) = hessian.get_mut(entry) {
                *value = 0.0;
            }
        }
    }

    fn inner_objective(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64, Undefined> {
        let mut value = f64::NAN;
        let is_limit = self.edge.evaluate(x, |x| {
            value = self.inner.objective(x, gradient)?;
            Ok(value.is_finite() && are_finite(gradient))
        })?;
        if is_limit {
            value = Edge::limit(value);
            (0..x.len())
                .filter(|&i| self.edge.holds(i))
                .for_each(|i| gradient[i] = 0.0);
        }
        Ok(value)
    }

    fn has_objective(&self) -> bool {
        self.objective == Objective::Own
    }
}

/// The places of the entries whose row and column are `wanted`.
fn positions(pattern: &Pattern, wanted: impl Fn(usize, usize) -> bool) -> Vec<usize> {
    let entries = pattern.entries().enumerate();
    let kept = entries.filter(|&(_, (row, column))| wanted(row, column));
    kept.map(|(place, _)| place).collect()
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
            let value = self.inner_objective(x, gradient)?;
            if self.has_objective() {
                return Ok(value);
            }
            if !(value.is_finite() && are_finite(gradient)) {
                return Err(Undefined);
            }
        }
        gradient.fill(0.0);
        Ok(0.0)
    }

    fn bodies(&self, x: &[f64], values: &mut [f64], jacobian: &mut [f64]) -> Result<(), Undefined> {
        let is_limit = self.edge.evaluate(x, |x| {
            self.inner.bodies(x, values, jacobian)?;
            Ok(are_finite(values) && are_finite(jacobian))
        })?;
        if is_limit {
            values
                .iter_mut()
                .for_each(|value| *value = Edge::limit(*value));
            self.clear_jacobian(jacobian);
        }
        Ok(())
    }

    fn precision(&self) -> f64 {
        self.inner.precision()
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
        let hessian = |x: &[f64]| {
            self.inner
                .hessian(x, weight, v, out)
                .map(|()| are_finite(out))
        };
        if self.edge.evaluate(x, hessian)? {
            self.clear_hessian(out);
        }
        Ok(())
    }

    fn jacobian_derivative(
        &self,
        x: &[f64],
        direction: &[f64],
        out: &mut [f64],
    ) -> Option<Result<(), Undefined>> {
        // Where it fails at the edge, differences of the Jacobian serve.
        let exact = self.inner.jacobian_derivative(x, direction, out)?;
        (exact.is_ok() && are_finite(out) || self.edge.is_empty()).then_some(exact)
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
