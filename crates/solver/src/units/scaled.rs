//! A problem in the solver's units: each variable, each constraint and F is divided by its unit.

use std::cell::{OnceCell, RefCell};

use flow::internal::{BorderedHessian, Hints};
use flow::{Bounds, Constraint, Degree, Pattern, Problem, Undefined, Variable};

use crate::form::Form;
use crate::units::{Units, multiply};

pub(crate) struct Scaled<'a> {
    inner: &'a dyn Problem,
    units: &'a Units,
    variables: Vec<Variable>,
    constraints: Vec<Constraint>,
    pattern: &'a Pattern,
    /// The patterns of the whole Hessian and of the bordered one.
    hessian_pattern: OnceCell<Option<Pattern>>,
    bordered_pattern: Option<Pattern>,
    /// x and v in the user's units.
    scratch: RefCell<(Vec<f64>, Vec<f64>)>,
}

impl<'a> Scaled<'a> {
    pub fn new(form: &'a Form<'a>, units: &'a Units) -> Self {
        let inner = form.problem;
        let mut variables = inner.variables().to_vec();
        let mut constraints = inner.constraints().to_vec();
        let bounds = variables.iter_mut().map(|x| &mut x.bounds);
        let bounds = bounds.chain(constraints.iter_mut().map(|row| &mut row.bounds));
        for (bounds, unit) in bounds.zip(&units.all) {
            *bounds = Bounds::between(bounds.lower / unit, bounds.upper / unit);
        }
        Self {
            scratch: RefCell::new((vec![0.0; variables.len()], vec![0.0; constraints.len()])),
            pattern: &form.pattern,
            hessian_pattern: OnceCell::new(),
            bordered_pattern: inner.hints().bordered_pattern(),
            inner,
            units,
            variables,
            constraints,
        }
    }

    fn whole_pattern(&self) -> Option<&Pattern> {
        let pattern = self
            .hessian_pattern
            .get_or_init(|| self.inner.hessian_pattern());
        pattern.as_ref()
    }

    /// Calls `evaluate` with x and v in the user's units.
    fn in_given_units<T>(
        &self,
        y: &[f64],
        w: &[f64],
        evaluate: impl FnOnce(&[f64], &[f64]) -> T,
    ) -> T {
        let (x, v) = &mut *self.scratch.borrow_mut();
        multiply(x, y, self.units.variables());
        self.units.restore_multipliers(w, v);
        evaluate(x, v)
    }

    /// Converts the entries of a Hessian. The unknowns of a border take the root of F's unit.
    fn scale_hessian(&self, pattern: Option<&Pattern>, entries: &mut [f64]) {
        let (sizes, unit) = (self.units.variables(), self.units.objective());
        let (inverse, root) = (unit.recip(), unit.sqrt());
        let size = |i: usize| sizes.get(i).copied().unwrap_or(root);
        for (h, (i, j)) in entries
            .iter_mut()
            .zip(pattern.into_iter().flat_map(Pattern::entries))
        {
            if j < sizes.len() {
                *h *= size(i) * inverse * size(j);
            }
        }
    }
}

impl BorderedHessian for Scaled<'_> {
    fn bordered_pattern(&self) -> Option<Pattern> {
        self.bordered_pattern.clone()
    }

    fn bordered_hessian(&self, y: &[f64], weight: f64, w: &[f64], out: &mut [f64]) {
        if let Some(inner) = self.inner.hints().bordered {
            self.in_given_units(y, w, |x, v| inner.bordered_hessian(x, weight, v, out));
        }
        self.scale_hessian(self.bordered_pattern.as_ref(), out);
    }
}

#[deny(clippy::missing_trait_methods)]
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

    fn precision(&self) -> f64 {
        self.inner.precision()
    }

    fn jacobian_pattern(&self) -> Pattern {
        self.pattern.clone()
    }

    fn hessian_pattern(&self) -> Option<Pattern> {
        self.whole_pattern().cloned()
    }

    fn hessian(&self, y: &[f64], weight: f64, w: &[f64], out: &mut [f64]) -> Result<(), Undefined> {
        self.in_given_units(y, w, |x, v| self.inner.hessian(x, weight, v, out))?;
        self.scale_hessian(self.whole_pattern(), out);
        Ok(())
    }

    fn jacobian_derivative(
        &self,
        _: &[f64],
        _: &[f64],
        _: &mut [f64],
    ) -> Option<Result<(), Undefined>> {
        None
    }

    fn hints(&self) -> Hints<'_> {
        Hints {
            bordered: Some(self),
            ..self.inner.hints().for_wrapper()
        }
    }

    fn objective_degree(&self) -> Degree {
        self.inner.objective_degree()
    }

    fn maximizes(&self) -> bool {
        self.inner.maximizes()
    }
}
