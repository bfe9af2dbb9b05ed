//! A problem that another language has built, as a list of operations.

use flow::{Constraint, Variable};

use crate::algebra::{Expr, Graph};
use crate::draft::{Description, Draft};
use crate::error::{Error, quoted};
use crate::model::Model;
use crate::problem_file::functions::{Function, function};

const NAME: &str = "the problem";

/// A factor, and the value that it multiplies: 0 is the number 1, the variables follow from 1, and
/// then the result of each operation in turn.
pub type Term = (f64, usize);

/// The parts of a problem. It is not part of the stable interface.
#[derive(Debug, Default)]
#[doc(hidden)]
pub struct Program {
    pub title: Option<String>,
    pub variables: Vec<Variable>,
    /// `sum`, `mul`, `div` or a function of problem files, with its operands.
    pub operations: Vec<(String, Vec<Term>)>,
    pub objective: Term,
    pub maximizes: bool,
    pub constraints: Vec<(Constraint, Term)>,
}

#[doc(hidden)]
impl Program {
    pub fn compile(self) -> Result<Model, Error> {
        let mut graph = Graph::new(self.variables.len());
        let mut values = Vec::from_iter(
            [Expr::ONE]
                .into_iter()
                .chain((0..self.variables.len()).map(Expr::variable)),
        );
        for (name, terms) in &self.operations {
            let operands = terms
                .iter()
                .map(|&term| value(&values, term))
                .collect::<Result<Vec<_>, _>>()?;
            values.push(match (name.as_str(), function(name), &operands[..]) {
                ("sum", ..) => graph.sum(operands),
                ("mul", _, &[a, b]) => graph.mul(a, b),
                ("div", _, &[a, b]) => graph.div(a, b),
                (_, Some(Function::Pow), &[a, b]) => graph.pow(a, b),
                (_, Some(Function::Min), &[a, b]) => graph.min(a, b),
                (_, Some(Function::Max), &[a, b]) => graph.max(a, b),
                (_, Some(Function::Atan2), [_, _]) => {
                    graph.apply(crate::algebra::Op::Atan2, &operands)
                }
                (_, Some(Function::Unary(op)), [_]) => graph.apply(op, &operands),
                _ => {
                    return Err(Error::in_file(
                        NAME,
                        format!("{} is no operation on {} values", quoted(name), terms.len()),
                    ));
                }
            });
        }
        let (constraints, bodies): (Vec<_>, Vec<_>) = self.constraints.into_iter().unzip();
        Model::compile(Draft {
            objective: value(&values, self.objective)?,
            bodies: bodies
                .into_iter()
                .map(|term| value(&values, term))
                .collect::<Result<_, _>>()?,
            graph,
            description: Description {
                file: NAME.to_owned(),
                title: self.title,
                variables: self.variables,
                constraints,
                maximizes: self.maximizes,
                ..Description::default()
            },
        })
    }
}

fn value(values: &[Expr], (factor, index): Term) -> Result<Expr, Error> {
    let found = values.get(index).map(|value| value.times(factor));
    (found.filter(|value| value.is_finite()))
        .ok_or_else(|| Error::in_file(NAME, "a formula holds a number that is not finite"))
}
