//! A problem that another language has built, as a list of operations.

use std::sync::Arc;

use flow::internal::Constant;
use flow::{Constraint, Variable};

use crate::algebra::{Expr, Graph, Op};
use crate::draft::{Description, Draft, ReadOptions};
use crate::error::{Error, quoted};
use crate::formula::functions::{Function, function};
use crate::model::Model;

const NAME: &str = "the problem";
/// The operation that gives the time.
const TIME: &str = "time";
const STEEP_AT_ZERO: [&str; 3] = ["gate", "sqrt", "pow"];

/// A factor, and the value that it multiplies: 0 is the number 1, the variables follow from 1, and
/// then the result of each operation in turn.
pub type Term = (f64, usize);

/// The parts of a problem. It is not part of the stable interface.
#[derive(Debug, Default)]
pub struct Program {
    /// The title, if there is one.
    pub title: Option<String>,
    /// The variables, in the order of x.
    pub variables: Vec<Variable>,
    /// The name and the value of each parameter.
    pub parameters: Vec<(String, f64)>,
    /// Each operation's name and operands. The names are those of problem files, and a few more:
    /// `time` and `parameter NAME` have no operands.
    pub operations: Vec<(String, Vec<Term>)>,
    /// The objective, in the user's sign.
    pub objective: Term,
    /// The vector M of an equilibrium problem, whose objective is 0. Any other has none.
    pub operator: Vec<Term>,
    /// Whether the objective is maximised.
    pub maximizes: bool,
    /// Each constraint, with its body.
    pub constraints: Vec<(Constraint, Term)>,
}

impl Program {
    /// Differentiates and compiles the problem.
    pub fn compile(self) -> Result<Model, Error> {
        Arc::new(self).compile_with(ReadOptions::default())
    }

    /// The same, with the parameters that `options` replace.
    pub(crate) fn compile_with(self: &Arc<Self>, options: ReadOptions) -> Result<Model, Error> {
        let names = Vec::from_iter(self.parameters.iter().map(|own| own.0.as_str()));
        options.check(NAME, &names)?;
        let in_force = |(name, value): &(String, f64)| {
            (name.clone(), options.parameter(name).unwrap_or(*value))
        };
        let parameters = Vec::from_iter(self.parameters.iter().map(in_force));
        let mut graph = Graph::new(self.variables.len());
        let moves = self.operations.iter().any(|(name, _)| name == TIME);
        let time = moves.then(|| graph.parameter());
        let leaf = |name: &str| match name.strip_prefix("parameter ") {
            Some(name) => Some(Expr::constant(parameters.iter().find(|p| p.0 == name)?.1)),
            None => time.filter(|_| name == TIME),
        };
        let mut values = vec![Expr::ONE];
        values.extend((0..self.variables.len()).map(Expr::variable));
        // The values that are constant once the fixed variables are replaced by their values.
        let fixed =
            (self.variables.iter()).map(|x| x.bounds.is_equality().then_some(x.bounds.lower));
        let mut numbers = Vec::from_iter([Some(1.0)].into_iter().chain(fixed));
        for (name, terms) in &self.operations {
            if let Some(leaf) = leaf(name) {
                values.push(leaf);
                numbers.push(leaf.as_constant());
                continue;
            }
            let number = |&(factor, index): &Term| Some(factor * (*numbers.get(index)?)?);
            let is_zero = terms.first().and_then(number) == Some(0.0);
            let known = terms.iter().map(|term| number(term).map(Expr::constant));
            let known = match known.collect::<Option<_>>() {
                _ if is_zero && name == "gate" => Some(0.0),
                Some(operands) => apply(&mut graph, name, operands)?.as_constant(),
                None => None,
            };
            // These are defined at 0 but have no derivative there. A fixed variable needs none.
            let result = if is_zero && known == Some(0.0) && STEEP_AT_ZERO.contains(&&**name) {
                Expr::ZERO
            } else {
                let rewritten = self.with_norms(name, terms);
                let (name, terms) =
                    (rewritten.as_ref()).map_or((&**name, terms), |(name, terms)| (*name, terms));
                let operands = terms.iter().map(|&term| value(&values, term));
                apply(&mut graph, name, operands.collect::<Result<_, _>>()?)?
            };
            values.push(result);
            numbers.push(known);
        }
        let (constraints, bodies): (Vec<_>, Vec<_>) = self.constraints.iter().cloned().unzip();
        let bodies = bodies.into_iter().map(|term| value(&values, term));
        let operator = self.operator.iter().map(|&term| value(&values, term));
        let constant = |(name, value): &(String, f64)| Constant {
            name: name.clone(),
            shape: Vec::new(),
            values: vec![*value],
        };
        Model::compile(Draft {
            objective: value(&values, self.objective)?,
            bodies: bodies.collect::<Result<_, _>>()?,
            graph,
            description: Description {
                file: NAME.to_owned(),
                title: self.title.clone(),
                variables: self.variables.clone(),
                constraints,
                maximizes: self.maximizes,
                moves,
                operator: operator.collect::<Result<_, _>>()?,
                program: (!parameters.is_empty()).then(|| Arc::clone(self)),
                constants: parameters.iter().map(constant).collect(),
                parameters,
                read_options: options,
                ..Description::default()
            },
        })
    }

    /// NumPy writes a norm as √(a·a + b·b + …), which overflows and has no gradient at 0. This turns
    /// such an operation into `norm`, and a square or a higher power of it into a smooth power of the sum.
    fn with_norms(&self, name: &str, terms: &[Term]) -> Option<(&'static str, Vec<Term>)> {
        let (base, exponent) = match (name, terms) {
            ("sqrt", &[sum]) => return Some(("norm", self.squared(sum)?)),
            ("pow", &[base, (exponent, 0)]) if exponent >= 2.0 => (base, exponent),
            ("mul", &[a, b]) if a == b => (a, 2.0),
            _ => return None,
        };
        let &[sum] = self.operands(base, "sqrt")? else {
            return None;
        };
        (self.squared(sum)).map(|_| ("pow", vec![sum, (exponent / 2.0, 0)]))
    }

    /// The a, b, … of a term a·a + b·b + …
    fn squared(&self, sum: Term) -> Option<Vec<Term>> {
        let root = |&square: &Term| match self.operands(square, "mul")? {
            &[a, b] if a == b => Some(a),
            _ => None,
        };
        let squares = self.operands(sum, "sum");
        squares.unwrap_or(&[sum]).iter().map(root).collect()
    }

    /// The operands of a term that is just the result of an operation with this name.
    fn operands(&self, (factor, index): Term, name: &str) -> Option<&[Term]> {
        let operation = (self.operations).get(index.checked_sub(1 + self.variables.len())?)?;
        (factor == 1.0 && operation.0 == name).then_some(&operation.1)
    }
}

fn apply(graph: &mut Graph, name: &str, operands: Vec<Expr>) -> Result<Expr, Error> {
    Ok(match (name, function(name), &operands[..]) {
        ("sum", ..) => graph.sum(operands),
        ("mul", _, &[a, b]) => graph.mul(a, b),
        ("gate", _, &[a, b]) => graph.gate(a, b),
        ("div", _, &[a, b]) => graph.div(a, b),
        ("hypot", _, [_, _]) => graph.apply(Op::Hypot, &operands),
        ("log_expit", _, [_]) => graph.apply(Op::LnExpit, &operands),
        ("shift", _, [_, ..]) => {
            graph.fold(&operands, |graph, a, b| graph.apply(Op::Scale, &[a, b]))
        }
        ("logit", _, [_]) => graph.apply(Op::Logit, &operands),
        (_, Some(Function::Sign), &[a]) => graph.sign(a),
        (_, Some(Function::Softplus), &[a]) => graph.softplus(a),
        (_, Some(Function::Norm), _) => graph.norm(&operands),
        (_, Some(Function::LogSumExp), [_, ..]) => graph.log_sum_exp(&operands),
        (_, Some(Function::Pow), &[a, b]) => graph.pow(a, b),
        (_, Some(Function::Min), &[a, b]) => graph.min(a, b),
        (_, Some(Function::Max), &[a, b]) => graph.max(a, b),
        (_, Some(Function::Atan2), [_, _]) => graph.apply(Op::Atan2, &operands),
        (_, Some(Function::Unary(op)), [_]) => graph.apply(op, &operands),
        _ => {
            let count = operands.len();
            let fault = format!("{} is no operation on {count} values", quoted(name));
            return Err(Error::in_file(NAME, fault));
        }
    })
}

fn value(values: &[Expr], (factor, index): Term) -> Result<Expr, Error> {
    let found = values.get(index).map(|value| value.times(factor));
    (found.filter(|value| value.is_finite()))
        .ok_or_else(|| Error::in_file(NAME, "a formula holds a number that is not finite"))
}
