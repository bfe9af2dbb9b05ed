//! What every flow, and the solver, asks of a problem and of a start.

use crate::problem::error::Error;
use crate::problem::item::Item;
use crate::problem::{Bounds, Problem};

/// What makes a problem or a start meaningless, whatever the method.
#[derive(Clone, Copy, Debug)]
pub enum Defect {
    /// No number lies within these bounds.
    EmptyBounds(Item),
    /// The Jacobian's pattern has this many rows, and not one for each constraint.
    JacobianRows(usize),
    /// This row of the Jacobian's pattern does not list variables in ascending order.
    JacobianRow(usize),
    /// The Hessian's pattern has this many rows, and not one for each variable.
    HessianRows(usize),
    /// This row of the Hessian's pattern has an entry above the diagonal.
    HessianRow(usize),
    /// The start has this many values, and not one for each variable.
    StartLength(usize),
    /// This variable starts at this value, which is not finite.
    StartNotFinite(usize, f64),
}

/// Checks the bounds and the patterns. It evaluates nothing.
pub fn problem(problem: &dyn Problem) -> Result<(), Defect> {
    let (n, m) = (problem.variables().len(), problem.constraints().len());
    for item in Item::all(problem) {
        let Bounds { lower, upper } = item.bounds(problem);
        if !(lower <= upper && lower < f64::INFINITY && upper > f64::NEG_INFINITY) {
            return Err(Defect::EmptyBounds(item));
        }
    }
    if problem.hints().has_derived_patterns {
        return Ok(());
    }
    let jacobian = problem.jacobian_pattern();
    if jacobian.rows() != m {
        return Err(Defect::JacobianRows(jacobian.rows()));
    }
    let ascends = |row: &[usize]| row.is_sorted_by(|a, b| a < b) && row.last() < Some(&n);
    if let Some(j) = (0..m).find(|&j| !ascends(jacobian.columns(j))) {
        return Err(Defect::JacobianRow(j));
    }
    match problem.hessian_pattern() {
        Some(hessian) if hessian.rows() != n => Err(Defect::HessianRows(hessian.rows())),
        Some(hessian) => match hessian.entries().find(|(row, column)| column > row) {
            Some((row, _)) => Err(Defect::HessianRow(row)),
            None => Ok(()),
        },
        None => Ok(()),
    }
}

/// Checks that `x` has a finite value for each variable. It may lie outside the set.
pub fn start(problem: &dyn Problem, x: &[f64]) -> Result<(), Defect> {
    if x.len() != problem.variables().len() {
        return Err(Defect::StartLength(x.len()));
    }
    let infinite = x.iter().position(|x| !x.is_finite());
    infinite.map_or(Ok(()), |i| Err(Defect::StartNotFinite(i, x[i])))
}

impl Defect {
    /// The defect of `problem` as a flow reports it.
    pub fn error(self, problem: &dyn Problem) -> Error {
        let (n, m) = (problem.variables().len(), problem.constraints().len());
        let invalid = |item, fault| Error::invalid(problem, item, fault);
        let length = |what, expected, found| Error::Length {
            what,
            expected,
            found,
        };
        match self {
            Self::EmptyBounds(item) => invalid(item, "has bounds that no number meets"),
            Self::JacobianRows(found) => length("the Jacobian's pattern", m, found),
            Self::JacobianRow(j) => invalid(
                Item::Constraint(j),
                "needs ascending indices of variables in the Jacobian's pattern",
            ),
            Self::HessianRows(found) => length("the Hessian's pattern", n, found),
            Self::HessianRow(i) => invalid(
                Item::Variable(i),
                "has an entry above the diagonal in the Hessian's pattern",
            ),
            Self::StartLength(found) => length("the start", n, found),
            Self::StartNotFinite(i, value) => Error::Outside {
                item: Item::Variable(i),
                name: problem.variables()[i].name.clone(),
                value,
                bounds: problem.variables()[i].bounds,
            },
        }
    }
}
