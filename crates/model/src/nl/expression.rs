//! Expressions in prefix form, read and built without recursion.

use super::header::IMPORTED_FUNCTIONS;
use super::scanner::Scanner;
use crate::algebra::{Expr, Graph, Op};
use crate::error::Mistake;

#[derive(Clone, Copy)]
enum Operator {
    Sum,
    Difference,
    /// Any other operator, as a function that builds it from its operands.
    Rule(fn(&mut Graph, &[Expr]) -> Expr),
    Function(Op),
}

#[derive(Clone, Copy)]
enum PrefixItem {
    Number(f64),
    /// A variable, or beyond those a defined variable.
    Variable(usize),
    /// An operator and the number of its operands.
    Operator(Operator, usize),
}

/// A nonlinear expression plus a linear part: a constraint, an objective or a defined variable.
#[derive(Clone, Default)]
pub(super) struct Formula {
    items: Vec<PrefixItem>,
    pub linear: Vec<(usize, f64)>,
}

impl Formula {
    pub fn is_read(&self) -> bool {
        !self.items.is_empty()
    }

    /// Reads the nonlinear part. `variables` counts the defined ones too.
    pub fn read(&mut self, scanner: &mut Scanner, variables: usize) -> Result<(), Mistake> {
        let mut awaited = 1_usize;
        while awaited > 0 {
            let item = match scanner.letter()? {
                b'n' => PrefixItem::Number(scanner.number()?),
                b's' => PrefixItem::Number(scanner.short_integer()? as f64),
                b'l' => PrefixItem::Number(scanner.integer()? as f64),
                b'v' => PrefixItem::Variable(scanner.index("variable", variables)?),
                b'o' => read_operator(scanner)?,
                b'f' | b'h' => return Err(scanner.mistake(IMPORTED_FUNCTIONS)),
                _ => {
                    let message = "expected a number (n), a variable (v) or an operator (o)";
                    return Err(scanner.mistake(message));
                }
            };
            scanner.end_line()?;
            if let PrefixItem::Operator(_, operands) = item {
                awaited = awaited.saturating_add(operands);
            }
            awaited -= 1;
            self.items.push(item);
        }
        Ok(())
    }

    pub fn variables(&self) -> impl Iterator<Item = usize> {
        let nonlinear = self.items.iter().filter_map(|item| match item {
            PrefixItem::Variable(index) => Some(*index),
            _ => None,
        });
        nonlinear.chain(self.linear.iter().map(|term| term.0))
    }

    /// Adds the formula to the graph, given the expression of each variable.
    pub fn build(&self, graph: &mut Graph, variables: &[Expr]) -> Expr {
        // Each operand is a list of terms, so that ((a + b) + c) + … becomes one sum.
        let mut stack: Vec<Vec<Expr>> = Vec::new();
        for &item in self.items.iter().rev() {
            let terms = match item {
                PrefixItem::Number(value) => vec![Expr::constant(value)],
                PrefixItem::Variable(index) => vec![variables[index]],
                PrefixItem::Operator(operator, count) => {
                    let operands = stack.drain(stack.len() - count..).rev();
                    operator.apply(graph, operands)
                }
            };
            stack.push(terms);
        }
        let mut terms = stack.pop().unwrap_or_default();
        let linear = self.linear.iter();
        terms.extend(linear.map(|&(index, factor)| variables[index].times(factor)));
        graph.sum(terms)
    }
}

impl Operator {
    fn apply(self, graph: &mut Graph, mut operands: impl Iterator<Item = Vec<Expr>>) -> Vec<Expr> {
        let mut terms = match self {
            Self::Sum | Self::Difference => operands.next().unwrap_or_default(),
            _ => Vec::new(),
        };
        let rest: Vec<_> = operands.map(|terms| graph.sum(terms)).collect();
        match self {
            Self::Sum => terms.extend(rest),
            Self::Difference => terms.push(-rest[0]),
            Self::Rule(rule) => terms.push(rule(graph, &rest)),
            Self::Function(op) => terms.push(graph.apply(op, &rest)),
        }
        terms
    }
}

fn read_operator(scanner: &mut Scanner) -> Result<PrefixItem, Mistake> {
    let code = scanner.integer()?;
    let Some((operator, operands)) = operator(code) else {
        return Err(scanner.mistake(match unsupported(code) {
            Some(name) => format!("{name} (o{code}) is not supported: the model must be smooth"),
            None => format!("unknown operator o{code}"),
        }));
    };
    if operands != LIST {
        return Ok(PrefixItem::Operator(operator, operands));
    }
    scanner.end_line()?;
    scanner.has_more();
    match scanner.count()? {
        0 if !matches!(operator, Operator::Sum) => {
            Err(scanner.mistake("this list needs an operand"))
        }
        count => Ok(PrefixItem::Operator(operator, count)),
    }
}

/// Stands for a number of operands that the file gives on the next line.
const LIST: usize = usize::MAX;

/// The operator with this code, and how many operands it takes.
fn operator(code: i64) -> Option<(Operator, usize)> {
    use Operator::{Function, Rule};
    Some(match code {
        0 => (Operator::Sum, 2),
        1 => (Operator::Difference, 2),
        2 => (Rule(|g, a| g.mul(a[0], a[1])), 2),
        3 => (Rule(|g, a| g.div(a[0], a[1])), 2),
        5 => (Rule(|g, a| g.pow(a[0], a[1])), 2),
        6 => (Rule(excess), 2),
        11 => (Rule(|g, a| g.fold(a, Graph::min)), LIST),
        12 => (Rule(|g, a| g.fold(a, Graph::max)), LIST),
        15 => (Function(Op::Abs), 1),
        16 => (Rule(|_, a| -a[0]), 1),
        20 => (Rule(|g, a| or(g, a[0], a[1])), 2),
        21 => (Rule(|g, a| and(g, a[0], a[1])), 2),
        22 => (Function(Op::Less), 2),
        23 => (Function(Op::LessOrEqual), 2),
        24 => (Function(Op::Equal), 2),
        28 => (Rule(|g, a| g.apply(Op::LessOrEqual, &[a[1], a[0]])), 2),
        29 => (Rule(|g, a| g.apply(Op::Less, &[a[1], a[0]])), 2),
        30 => (Rule(differ), 2),
        34 => (Rule(|g, a| not(g, a[0])), 1),
        35 | 72 => (Rule(|g, a| g.select(a[0], a[1], a[2])), 3),
        37 => (Function(Op::Tanh), 1),
        38 => (Function(Op::Tan), 1),
        39 => (Function(Op::Sqrt), 1),
        40 => (Function(Op::Sinh), 1),
        41 => (Function(Op::Sin), 1),
        42 => (Function(Op::Log10), 1),
        43 => (Function(Op::Ln), 1),
        44 => (Function(Op::Exp), 1),
        45 => (Function(Op::Cosh), 1),
        46 => (Function(Op::Cos), 1),
        47 => (Function(Op::Atanh), 1),
        48 => (Function(Op::Atan2), 2),
        49 => (Function(Op::Atan), 1),
        50 => (Function(Op::Asinh), 1),
        51 => (Function(Op::Asin), 1),
        52 => (Function(Op::Acosh), 1),
        53 => (Function(Op::Acos), 1),
        54 => (Operator::Sum, LIST),
        70 => (Rule(|g, a| g.fold(a, and)), LIST),
        71 => (Rule(|g, a| g.fold(a, or)), LIST),
        73 => (Function(Op::Equal), 2),
        79 => (Function(Op::Expit), 1),
        80 => (Rule(signed_power), 2),
        _ => return None,
    })
}

fn unsupported(code: i64) -> Option<&'static str> {
    Some(match code {
        4 => "`mod`",
        13 => "`floor`",
        14 => "`ceil`",
        55 => "`div`",
        56 => "`precision`",
        57 => "`round`",
        58 => "`trunc`",
        59..=63 | 66..=69 | 74 | 75 => "counting",
        64 => "a piecewise-linear term",
        65 => "a symbolic `if`",
        _ => return None,
    })
}

fn and(graph: &mut Graph, a: Expr, b: Expr) -> Expr {
    graph.select(a, b, Expr::ZERO)
}

fn or(graph: &mut Graph, a: Expr, b: Expr) -> Expr {
    graph.select(a, Expr::ONE, b)
}

fn not(graph: &mut Graph, a: Expr) -> Expr {
    graph.select(a, Expr::ZERO, Expr::ONE)
}

fn differ(graph: &mut Graph, operands: &[Expr]) -> Expr {
    let equal = graph.apply(Op::Equal, operands);
    not(graph, equal)
}

/// AMPL's `a less b`, which is max(a − b, 0).
fn excess(graph: &mut Graph, operands: &[Expr]) -> Expr {
    let difference = graph.add(operands[0], -operands[1]);
    graph.max(Expr::ZERO, difference)
}

/// sign(a)·|a|ᵇ
fn signed_power(graph: &mut Graph, operands: &[Expr]) -> Expr {
    let [sign, size] = [Op::Sign, Op::Abs].map(|op| graph.apply(op, &operands[..1]));
    let power = graph.pow(size, operands[1]);
    graph.mul(sign, power)
}
