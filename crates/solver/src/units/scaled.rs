//! A problem in other units.

use std::cell::RefCell;

use flow::{Bounds, Constraint, Degree, Evaluation, Pattern, Problem, Undefined, Variable};

use super::Units;

pub(crate) struct Scaled<'a> {
    inner: &'a dyn Problem,
    units: &'a Units,
    pub variables: Vec<Variable>,
    pub constraints: Vec<Constraint>,
    pattern: Pattern,
    hessian_pattern: Option<Pattern>,
    /// x and v in the user's units.
    scratch: RefCell<(Vec<f64>, Vec<f64>)>,
}

impl<'a> Scaled<'a> {
    pub fn new(inner: &'a dyn Problem, units: &'a Units) -> Self {
        let divide =
            |b: &mut Bounds, unit: f64| *b = Bounds::between(b.lower / unit, b.upper / unit);
        let (mut variables, mut constraints) =
            (inner.variables().to_vec(), inner.constraints().to_vec());
        (variables.iter_mut().zip(units.variables()))
            .for_each(|(x, &unit)| divide(&mut x.bounds, unit));
        (constraints.iter_mut().zip(units.rows()))
            .for_each(|(row, &unit)| divide(&mut row.bounds, unit));
        Self {
            scratch: RefCell::new((vec![0.0; variables.len()], vec![0.0; constraints.len()])),
            pattern: inner.jacobian_pattern(),
            hessian_pattern: inner.hessian_pattern(),
            inner,
            units,
            variables,
            constraints,
        }
    }
}

impl Units {
    /// Writes the point of the user's problem that `at` stands for.
    pub fn restore(&self, pattern: &Pattern, at: &Evaluation, out: &mut Evaluation) {
        let (sizes, rows, objective) = (self.variables(), self.rows(), self.objective());
        multiply(&mut out.x, &at.x, sizes);
        multiply(&mut out.bodies, &at.bodies, rows);
        out.objective = at.objective * objective;
        for ((out, slope), size) in out.gradient.iter_mut().zip(&at.gradient).zip(sizes) {
            *out = slope * objective / size;
        }
        let entries = pattern.entries().zip(&at.jacobian);
        (out.jacobian.iter_mut().zip(entries))
            .for_each(|(out, ((j, i), a))| *out = a * rows[j] / sizes[i]);
    }

    /// The same for multipliers.
    pub fn restore_multipliers(&self, v: &[f64], out: &mut [f64]) {
        for ((out, v), unit) in out.iter_mut().zip(v).zip(self.rows()) {
            *out = v * self.objective() / unit;
        }
    }
}

impl Problem for Scaled<'_> {
    fn variables(&self) -> &[Variable] {
        &self.variables
    }

    fn constraints(&self) -> &[Constraint] {
        &self.constraints
    }

    fn objective(&self, y: &[f64], gradient: &mut [f64]) -> Result<f64, Undefined> {
        let (x, _) = &mut *self.scratch.borrow_mut();
        let (sizes, unit) = (self.units.variables(), self.units.objective());
        multiply(x, y, sizes);
        let value = self.inner.objective(x, gradient)?;
        (gradient.iter_mut().zip(sizes)).for_each(|(slope, size)| *slope *= size / unit);
        Ok(value / unit)
    }

    fn bodies(&self, y: &[f64], values: &mut [f64], jacobian: &mut [f64]) -> Result<(), Undefined> {
        let (x, _) = &mut *self.scratch.borrow_mut();
        let sizes = self.units.variables();
        multiply(x, y, sizes);
        self.inner.bodies(x, values, jacobian)?;
        for (j, (value, unit)) in values.iter_mut().zip(self.units.rows()).enumerate() {
            let inverse = unit.recip();
            *value *= inverse;
            let entries = jacobian[self.pattern.span(j)].iter_mut();
            (entries.zip(self.pattern.columns(j))).for_each(|(a, &i)| *a *= sizes[i] * inverse);
        }
        Ok(())
    }

    fn jacobian_pattern(&self) -> Pattern {
        self.pattern.clone()
    }

    fn hessian_pattern(&self) -> Option<Pattern> {
        self.hessian_pattern.clone()
    }

    fn hessian(&self, y: &[f64], weight: f64, w: &[f64], out: &mut [f64]) -> Result<(), Undefined> {
        let (x, v) = &mut *self.scratch.borrow_mut();
        let (sizes, inverse) = (self.units.variables(), self.units.objective().recip());
        multiply(x, y, sizes);
        self.units.restore_multipliers(w, v);
        self.inner.hessian(x, weight, v, out)?;
        let entries = self.hessian_pattern.iter().flat_map(Pattern::entries);
        (out.iter_mut().zip(entries)).for_each(|(h, (i, j))| *h *= sizes[i] * inverse * sizes[j]);
        Ok(())
    }

    fn objective_degree(&self) -> Degree {
        self.inner.objective_degree()
    }

    fn maximizes(&self) -> bool {
        self.inner.maximizes()
    }
}

fn multiply(out: &mut [f64], values: &[f64], units: &[f64]) {
    for ((out, value), unit) in out.iter_mut().zip(values).zip(units) {
        *out = value * unit;
    }
}
