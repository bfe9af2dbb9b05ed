//! A problem with other bounds: its feasible set alone, or a face of that.

use std::cell::OnceCell;
use std::ops::Deref;

use flow::internal::{BorderedHessian, Hints};
use flow::{Bounds, Constraint, Degree, Item, Pattern, Player, Problem, Undefined, Variable};
use integrators::lanes::are_finite;

use super::edge::BoundLimit;
use super::walls::Wall;

/// The functions of `inner`, with other bounds, starts or players.
pub(crate) struct Confined<P> {
    pub inner: P,
    pub variables: Vec<Variable>,
    constraints: Vec<Constraint>,
    objective: ObjectiveUse,
    limit: BoundLimit,
    /// The entries of the Jacobian and of the Hessian that belong to variables held on a bound.
    held_entries: [OnceCell<Vec<usize>>; 2],
}

/// What takes the place of F.
#[derive(Clone, Copy, PartialEq)]
enum ObjectiveUse {
    Own,
    Zero,
    /// Zero where F is defined, and undefined elsewhere.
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
        set.objective = ObjectiveUse::Zero;
        set
    }

    /// The part of the set on which F is defined.
    pub fn within_domain(mut self) -> Self {
        self.objective = ObjectiveUse::Domain;
        self
    }
}

impl<P: Deref<Target: Problem>> Confined<P> {
    /// `inner` with these walls held as equalities.
    pub fn face(inner: P, pinned: &[Wall]) -> Self {
        let mut face = Self {
            variables: inner.variables().to_vec(),
            constraints: inner.constraints().to_vec(),
            objective: ObjectiveUse::Own,
            limit: BoundLimit::new(inner.variables().len(), pinned),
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

    /// Zeroes the held variables' entries in a Hessian that was evaluated just inside their bounds.
    fn clear_hessian(&self, hessian: &mut [f64]) {
        let is_held = |i, j| self.limit.holds(i) || self.limit.holds(j);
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
        let is_inset = self.limit.evaluate(x, |x| {
            value = self.inner.objective(x, gradient)?;
            Ok(value.is_finite() && are_finite(gradient))
        })?;
        if is_inset {
            value = BoundLimit::without_inset(value);
            let held = (0..x.len()).filter(|&i| self.limit.holds(i));
            held.for_each(|i| gradient[i] = 0.0);
        }
        Ok(value)
    }

    fn has_objective(&self) -> bool {
        self.objective == ObjectiveUse::Own
    }
}

/// The places of the entries whose row and column are `wanted`.
fn positions(pattern: &Pattern, wanted: impl Fn(usize, usize) -> bool) -> Vec<usize> {
    let entries = pattern.entries().enumerate();
    let kept = entries.filter(|&(_, (row, column))| wanted(row, column));
    kept.map(|(place, _)| place).collect()
}

#[deny(clippy::missing_trait_methods)]
impl<P: Deref<Target: Problem>> Problem for Confined<P> {
    fn variables(&self) -> &[Variable] {
        &self.variables
    }

    fn constraints(&self) -> &[Constraint] {
        &self.constraints
    }

    fn objective(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64, Undefined> {
        if self.objective != ObjectiveUse::Zero {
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
        let is_inset = self.limit.evaluate(x, |x| {
            self.inner.bodies(x, values, jacobian)?;
            Ok(are_finite(values) && are_finite(jacobian))
        })?;
        if is_inset {
            (values.iter_mut()).for_each(|value| *value = BoundLimit::without_inset(*value));
            let held = self.held_entries[0]
                .get_or_init(|| positions(&self.jacobian_pattern(), |_, i| self.limit.holds(i)));
            held.iter().for_each(|&entry| jacobian[entry] = 0.0);
        }
        Ok(())
    }

    fn precision(&self) -> f64 {
        self.inner.precision()
    }

    fn jacobian_pattern(&self) -> Pattern {
        self.inner.jacobian_pattern()
    }

    fn hessian_pattern(&self) -> Option<Pattern> {
        self.inner.hessian_pattern()
    }

    fn hessian(&self, x: &[f64], weight: f64, v: &[f64], out: &mut [f64]) -> Result<(), Undefined> {
        let weight = if self.has_objective() { weight } else { 0.0 };
        let hessian = |x: &[f64]| (self.inner.hessian(x, weight, v, out)).map(|()| are_finite(out));
        if self.limit.evaluate(x, hessian)? {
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
        // If the derivative is undefined at a held bound, `None` asks for differences of the
        // Jacobian.
        let exact = self.inner.jacobian_derivative(x, direction, out)?;
        (exact.is_ok() && are_finite(out) || self.limit.is_empty()).then_some(exact)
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

    fn hints(&self) -> Hints<'_> {
        let hints = self.inner.hints();
        Hints {
            formulas: hints.formulas.filter(|_| self.has_objective()),
            bordered: self.limit.is_empty().then_some(self),
            is_equilibrium: hints.is_equilibrium && self.has_objective(),
            ..hints.for_wrapper()
        }
    }
}

impl<P: Deref<Target: Problem>> BorderedHessian for Confined<P> {
    fn bordered_pattern(&self) -> Option<Pattern> {
        self.inner.hints().bordered_pattern()
    }

    fn bordered_hessian(&self, x: &[f64], weight: f64, v: &[f64], out: &mut [f64]) {
        let weight = if self.has_objective() { weight } else { 0.0 };
        (self.inner.hints().bordered).inspect(|inner| inner.bordered_hessian(x, weight, v, out));
    }
}
