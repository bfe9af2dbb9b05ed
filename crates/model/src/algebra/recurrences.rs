//! The first derivatives as affine functions of atoms, whose Taylor coefficients have recurrences.

use std::borrow::Cow;

use flow::Pattern;
use flow::internal::{Affine, Atom, Recurrences};
use rustc_hash::FxHashMap;

use super::graph::{Expr, Graph};
use super::op::Op;
use super::tape::Tape;

/// Multiplying out may take this many terms for each node and operand. Beyond that, as with the
/// square of a long sum, the matrices would be slower than the formula.
const MAX_GROWTH: usize = 4;
const ALWAYS_ALLOWED: usize = 10_000;
/// A Taylor series stores every term of every atom, so this bounds its memory.
const MAX_ATOMS: usize = 1_000_000;
/// The highest power that is multiplied out, and the deepest nest of atoms.
const MAX_DEPTH: u32 = 16;
/// Operations that have a kink, or whose derivatives never lead back to functions already met.
const WITHOUT_SERIES: [Op; 8] = [
    Op::Less,
    Op::LessOrEqual,
    Op::Select,
    Op::Abs,
    Op::Sign,
    Op::Atan2,
    Op::LnGamma,
    Op::Polygamma,
];

impl Graph {
    /// The recurrences, and the tape for the values that their atoms must be given. `None`
    /// unless the derivatives are smooth and of a modest size.
    pub fn recurrences(
        &self,
        gradient: &[Expr],
        pattern: &Pattern,
        jacobian: &[Expr],
    ) -> Option<(Recurrences, Tape<1>)> {
        let uses = self.uses(gradient.iter().chain(jacobian).copied());
        let has_series = |node: usize| uses[node] == 0 || !WITHOUT_SERIES.contains(&self.op(node));
        (0..self.len()).all(has_series).then_some(())?;
        let size = (0..self.len()).map(|node| 1 + self.operands(node).len());
        let mut own = Decomposition {
            graph: Cow::Borrowed(self),
            variables: gradient.len(),
            budget: ALWAYS_ALLOWED + MAX_GROWTH * size.sum::<usize>(),
            atoms: Vec::new(),
            of_node: FxHashMap::default(),
            functions: Vec::new(),
        };
        let slopes = gradient.iter().map(|&slope| own.affine(slope, 0));
        let gradient: Vec<_> = slopes.collect::<Option<_>>()?;
        let entries = (pattern.entries().zip(jacobian))
            .filter(|(_, entry)| entry.as_constant().is_none())
            .map(|((j, i), &entry)| Some((j, i, own.affine(entry, 0)?)));
        let jacobian: Vec<_> = entries.collect::<Option<_>>()?;
        own.add_slopes()?;
        let values = Vec::from_iter(own.functions.iter().map(|&(_, node)| Expr::of(node)));
        let tape = match values.is_empty() {
            true => Self::new(0).compile([&[]]),
            false => own.graph.compile([&values]),
        };
        let recurrences = Recurrences::new(own.atoms, gradient, pattern.rows(), jacobian);
        Some((recurrences, tape))
    }
}

struct Decomposition<'a> {
    /// It is copied only if it needs more nodes, which a polynomial never does.
    graph: Cow<'a, Graph>,
    variables: usize,
    budget: usize,
    atoms: Vec<Atom>,
    /// The number of each node's atom. The variables have the first numbers.
    of_node: FxHashMap<usize, usize>,
    /// Each atom whose value is given, by its place in `atoms`, with its node.
    functions: Vec<(usize, usize)>,
}

impl Decomposition<'_> {
    /// An expression as an affine function of atoms. `depth` counts the atoms around it.
    fn affine(&mut self, expr: Expr, depth: u32) -> Option<Affine> {
        let terms = self.flatten(expr)?;
        self.with_atoms(terms, depth)
    }

    /// The argument of a function. Only its change matters, so the shift in a log-sum-exp is left
    /// out.
    fn argument(&mut self, expr: Expr, depth: u32) -> Option<Affine> {
        let mut terms = self.flatten(expr)?;
        terms.retain(|&term| self.graph.varies(term));
        self.with_atoms(terms, depth)
    }

    /// The terms of nested sums, with like terms collected.
    fn flatten(&mut self, expr: Expr) -> Option<Vec<Expr>> {
        let (graph, mut terms, mut stack) = (&*self.graph, Vec::new(), vec![expr]);
        let is_reciprocal = |a: Expr, b: Expr| {
            graph.op(a.node) == Op::Div && graph.operands(a.node) == [Expr::ONE, b]
        };
        while let Some(term) = stack.pop() {
            self.budget = self.budget.checked_sub(1)?;
            match (graph.op(term.node), graph.operands(term.node)) {
                (Op::Sum, operands) => stack.extend(operands.iter().map(|a| a.times(term.scale))),
                // a·(1/a), from the derivative of a·log a.
                (Op::Mul, &[a, b]) if is_reciprocal(b, a) => {
                    terms.push(Expr::constant(term.scale * b.scale));
                }
                _ => terms.push(term),
            }
        }
        Graph::collect_like_terms(&mut terms);
        terms.iter().all(|term| term.is_finite()).then_some(terms)
    }

    fn with_atoms(&mut self, terms: Vec<Expr>, depth: u32) -> Option<Affine> {
        let mut sum = Affine::default();
        for Expr { scale, node } in terms {
            match node {
                0 => sum.constant = scale,
                _ if node <= self.variables => sum.terms.push((node - 1, scale)),
                _ => sum.terms.push((self.atom(node, depth + 1)?, scale)),
            }
        }
        Some(sum)
    }

    fn atom(&mut self, node: usize, depth: u32) -> Option<usize> {
        if let Some(&atom) = self.of_node.get(&node) {
            return Some(atom);
        }
        (depth <= MAX_DEPTH && self.atoms.len() < MAX_ATOMS).then_some(())?;
        let (op, operands) = (self.graph.op(node), self.graph.operands(node));
        let (a, b) = (*operands.first()?, *operands.last()?);
        let whole_power = (2..=MAX_DEPTH).find(|&k| Expr::constant(k.into()) == b);
        let atom = match op {
            _ if !self.graph.varies(Expr::of(node)) => Atom::Function(Default::default()),
            Op::Mul if let Some((a, b)) = self.as_quotient(a, b).or(self.as_quotient(b, a)) => {
                Atom::Quotient([self.affine(a, depth)?, self.affine(b, depth)?])
            }
            Op::Mul | Op::Gate => Atom::Product([self.affine(a, depth)?, self.affine(b, depth)?]),
            Op::Div => Atom::Quotient([self.affine(a, depth)?, self.affine(b, depth)?]),
            Op::Ln | Op::Ln1p => {
                let mut argument = self.affine(a, depth)?;
                argument.constant += f64::from(op == Op::Ln1p);
                Atom::Logarithm(argument)
            }
            Op::Pow if let Some(exponent) = whole_power => {
                let base = self.affine(a, depth)?;
                self.power(&base, exponent)
            }
            Op::Pow if self.graph.varies(b) => {
                let graph = self.graph.to_mut();
                let logarithm = graph.apply(Op::Ln, &[a]);
                let exponent = graph.mul(b, logarithm);
                Atom::Function([self.argument(exponent, depth)?, Affine::default()])
            }
            Op::Hypot => {
                let squares = self.graph.to_mut().dot(&[a, b], &[a, b]);
                Atom::Function([self.argument(squares, depth)?, Affine::default()])
            }
            _ => Atom::Function([self.argument(a, depth)?, Affine::default()]),
        };
        if atom.has_given_value() {
            self.functions.push((self.atoms.len(), node));
        }
        let number = self.push(atom);
        self.of_node.insert(node, number);
        Some(number)
    }

    /// The numerator and the denominator of a·b, if b is a reciprocal.
    fn as_quotient(&self, a: Expr, b: Expr) -> Option<(Expr, Expr)> {
        match (self.graph.op(b.node), self.graph.operands(b.node)) {
            (Op::Div, &[Expr::ONE, denominator]) => Some((a.times(b.scale), denominator)),
            _ => None,
        }
    }

    /// Gives each function its derivative with respect to its argument. That may bring further
    /// functions, as sin brings cos.
    fn add_slopes(&mut self) -> Option<()> {
        let mut next = 0;
        while let Some(&(atom, node)) = self.functions.get(next) {
            next += 1;
            if !matches!(&self.atoms[atom], Atom::Function([a, _]) if !a.terms.is_empty()) {
                continue;
            }
            let (graph, result) = (self.graph.to_mut(), Expr::of(node));
            let slope = match (graph.op(node), graph.operands(node)) {
                (Op::Pow, &[_, exponent]) if graph.varies(exponent) => result,
                // The usual rule would need every lower power in turn.
                (Op::Pow, &[base, exponent]) => {
                    let ratio = graph.div(result, base);
                    graph.mul(exponent, ratio)
                }
                (Op::Hypot, _) => graph.div(Expr::constant(0.5), result),
                // The usual rule would need expit(−a) too.
                (Op::Expit, _) => {
                    let square = graph.mul(result, result);
                    graph.add(result, -square)
                }
                _ => graph.partial(node, 0),
            };
            let slope = self.affine(slope, 0)?;
            if let Atom::Function([_, own]) = &mut self.atoms[atom] {
                *own = slope;
            }
        }
        Some(())
    }

    fn power(&mut self, base: &Affine, exponent: u32) -> Atom {
        let mut power = |exponent| {
            if exponent == 1 {
                return base.clone();
            }
            let atom = self.power(base, exponent);
            single(self.push(atom))
        };
        if exponent % 2 == 1 {
            return Atom::Product([power(exponent - 1), base.clone()]);
        }
        let root = power(exponent / 2);
        Atom::Product([root.clone(), root])
    }

    fn push(&mut self, atom: Atom) -> usize {
        self.atoms.push(atom);
        self.variables + self.atoms.len() - 1
    }
}

fn single(atom: usize) -> Affine {
    Affine {
        constant: 0.0,
        terms: vec![(atom, 1.0)],
    }
}
