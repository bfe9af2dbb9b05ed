//! A problem given by closures.

use crate::problem::{Bounds, Constraint, Problem, Undefined, Variable};

type Function<'a> = Box<dyn Fn(&[f64], &mut [f64]) -> Result<f64, Undefined> + 'a>;

/// A small dense [`Problem`] given by closures, each of which returns its value at x and fills in
/// the nonzeros of its gradient. Second derivatives are taken by differences.
///
/// ```
/// use relaxflow_flow::{Bounds, FnProblem, Undefined};
///
/// let entropy = FnProblem::minimize(|x, gradient| {
///     if x[0] <= 0.0 {
///         return Err(Undefined);
///     }
///     gradient.copy_from_slice(&[x[0].ln() + 1.0, -1.0]);
///     Ok(x[0] * x[0].ln() - x[1])
/// })
/// .variable("x", Bounds::at_least(0.0))
/// .variable("y", Bounds::FREE)
/// .constraint("disc", Bounds::at_most(1.0), |x, gradient| {
///     gradient.copy_from_slice(&[2.0 * x[0], 2.0 * x[1]]);
///     Ok(x[0] * x[0] + x[1] * x[1])
/// });
/// ```
pub struct FnProblem<'a> {
    objective: Function<'a>,
    variables: Vec<Variable>,
    constraints: Vec<Constraint>,
    bodies: Vec<Function<'a>>,
}

impl<'a> FnProblem<'a> {
    /// The problem of minimising `objective`, as yet without variables.
    pub fn minimize(objective: impl Fn(&[f64], &mut [f64]) -> Result<f64, Undefined> + 'a) -> Self {
        Self {
            objective: Box::new(objective),
            variables: Vec::new(),
            constraints: Vec::new(),
            bodies: Vec::new(),
        }
    }

    /// Adds the next component of x.
    #[must_use]
    pub fn variable(mut self, name: impl Into<String>, bounds: Bounds) -> Self {
        self.variables.push(Variable::new(name, bounds));
        self
    }

    /// Adds a constraint that keeps `body` within `bounds`.
    #[must_use]
    pub fn constraint(
        mut self,
        name: impl Into<String>,
        bounds: Bounds,
        body: impl Fn(&[f64], &mut [f64]) -> Result<f64, Undefined> + 'a,
    ) -> Self {
        self.constraints.push(Constraint::new(name, bounds));
        self.bodies.push(Box::new(body));
        self
    }

    /// The variables, to give them starts or barriers of their own.
    pub fn variables_mut(&mut self) -> &mut [Variable] {
        &mut self.variables
    }

    /// The constraints, to give them barriers of their own or to declare them linear.
    pub fn constraints_mut(&mut self) -> &mut [Constraint] {
        &mut self.constraints
    }
}

impl Problem for FnProblem<'_> {
    fn variables(&self) -> &[Variable] {
        &self.variables
    }

    fn constraints(&self) -> &[Constraint] {
        &self.constraints
    }

    fn objective(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64, Undefined> {
        gradient.fill(0.0);
        (self.objective)(x, gradient)
    }

    fn bodies(&self, x: &[f64], values: &mut [f64], jacobian: &mut [f64]) -> Result<(), Undefined> {
        jacobian.fill(0.0);
        for (j, (body, value)) in self.bodies.iter().zip(values).enumerate() {
            *value = body(x, &mut jacobian[j * x.len()..][..x.len()])?;
        }
        Ok(())
    }
}
