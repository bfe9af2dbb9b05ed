//! Expressions as a graph in which equal subexpressions are one node.

use std::collections::hash_map::Entry;
use std::hash::BuildHasher;
use std::ops::{Neg, Range};

use flow::Degree;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::op::Op;

/// The degree of whatever is not a polynomial of degree two or less.
const GENERAL: u8 = 3;
/// A sum of this many terms may be a quadratic form that is worth factoring.
const LONG_SUM: usize = 16;

/// A multiple of a node. Constant factors are stored here, so they need no nodes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Expr {
    pub(super) scale: f64,
    pub(super) node: usize,
}

impl Expr {
    pub const ZERO: Self = Self::constant(0.0);
    pub const ONE: Self = Self::constant(1.0);

    pub const fn constant(scale: f64) -> Self {
        Self { scale, node: 0 }
    }

    /// The component of x with this index.
    pub const fn variable(index: usize) -> Self {
        Self::of(index + 1)
    }

    pub(super) const fn of(node: usize) -> Self {
        Self { scale: 1.0, node }
    }

    pub fn as_constant(self) -> Option<f64> {
        (self.node == 0).then_some(self.scale)
    }

    /// Its constant factor, which is the value of a constant.
    pub fn factor(self) -> f64 {
        self.scale
    }

    pub fn times(self, factor: f64) -> Self {
        match self.scale * factor {
            0.0 => Self::ZERO,
            scale => Self { scale, ..self },
        }
    }

    /// Whether the constant factor is a number.
    pub fn is_finite(self) -> bool {
        self.scale.is_finite()
    }

    fn bits(&self) -> (u64, usize) {
        (self.scale.to_bits(), self.node)
    }
}

impl Neg for Expr {
    type Output = Self;

    fn neg(self) -> Self {
        self.times(-1.0)
    }
}

#[derive(Clone, Debug)]
struct GraphNode {
    op: Op,
    /// The node's degree as a polynomial in x, up to [`GENERAL`].
    degree: u8,
    /// False if the node's derivative is zero wherever it exists.
    varies: bool,
    operands: Range<usize>,
}

impl GraphNode {
    fn leaf(op: Op, degree: u8) -> Self {
        Self {
            op,
            degree,
            varies: degree > 0,
            operands: 0..0,
        }
    }
}

/// Node 0 is the number 1, the variables follow it, and every node comes after its operands.
#[derive(Clone, Debug)]
pub(crate) struct Graph {
    nodes: Vec<GraphNode>,
    operands: Vec<Expr>,
    by_hash: FxHashMap<u64, usize>,
    /// The nodes that stand for the values passed to a tape, x first.
    inputs: Vec<usize>,
}

impl Graph {
    pub fn new(variables: usize) -> Self {
        let mut nodes = vec![GraphNode::leaf(Op::Input, 1); variables + 1];
        nodes[0] = GraphNode::leaf(Op::One, 0);
        Self {
            nodes,
            operands: Vec::new(),
            by_hash: FxHashMap::default(),
            inputs: (1..=variables).collect(),
        }
    }

    /// Extends the graph to this many variables. Every expression but the variables and the
    /// constants is forgotten.
    pub fn reserve_variables(&mut self, count: usize) {
        if !self.operands.is_empty() {
            *self = Self::new(self.inputs.len());
        }
        self.inputs.extend(self.len()..=count);
        self.nodes
            .resize(self.inputs.len() + 1, self.nodes[1].clone());
    }

    /// A copy for differentiating the `roots`, without the nodes that were made after them. Old sums
    /// and products are cheaper to compute twice than to index, so new nodes reuse only the others.
    pub(super) fn up_to(&self, roots: impl Iterator<Item = Expr>) -> Self {
        let needed = roots
            .map(|root| root.node)
            .chain(self.inputs.last().copied());
        let nodes = &self.nodes[..=needed.max().unwrap_or(0)];
        let operands = nodes
            .iter()
            .map(|node| node.operands.end)
            .max()
            .unwrap_or(0);
        // Derivatives seldom add more than this, and room that is not used costs nothing.
        let mut graph = Self {
            nodes: Vec::with_capacity(3 * nodes.len()),
            operands: Vec::with_capacity(3 * operands),
            by_hash: FxHashMap::default(),
            inputs: self.inputs.clone(),
        };
        graph.nodes.extend_from_slice(nodes);
        graph.operands.extend_from_slice(&self.operands[..operands]);
        for (node, &GraphNode { op, .. }) in nodes.iter().enumerate() {
            if op > Op::Mul {
                graph.by_hash.insert(hash(op, self.operands(node)), node);
            }
        }
        graph
    }

    /// A further input, which derivatives treat as a constant.
    pub fn parameter(&mut self) -> Expr {
        self.inputs.push(self.len());
        self.nodes.push(GraphNode::leaf(Op::Input, 0));
        Expr::of(self.len() - 1)
    }

    /// So many further inputs, and their places among the inputs.
    pub fn parameters(&mut self, count: usize) -> (Range<usize>, Vec<Expr>) {
        let first = self.inputs.len();
        let entries = (0..count).map(|_| self.parameter()).collect();
        (first..first + count, entries)
    }

    /// The input at this place.
    pub fn input(&self, place: usize) -> Expr {
        Expr::of(self.inputs[place])
    }

    /// Whether each input is needed to compute the roots.
    pub fn inputs_read(&self, roots: &[Expr]) -> Vec<bool> {
        let uses = self.uses(roots.iter().copied());
        self.inputs.iter().map(|&node| uses[node] > 0).collect()
    }

    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    pub fn inputs(&self) -> &[usize] {
        &self.inputs
    }

    pub(super) fn op(&self, node: usize) -> Op {
        self.nodes[node].op
    }

    pub(super) fn operands(&self, node: usize) -> &[Expr] {
        &self.operands[self.nodes[node].operands.clone()]
    }

    /// Whether it is computed from some variable, and not from constants and further inputs alone.
    pub fn has_variable(&self, expr: Expr) -> bool {
        self.nodes[expr.node].degree > 0
    }

    /// Whether it may have a derivative other than zero.
    pub(super) fn varies(&self, expr: Expr) -> bool {
        self.nodes[expr.node].varies
    }

    pub fn degree(&self, expr: Expr) -> Degree {
        match self.nodes[expr.node].degree {
            0 | 1 => Degree::Linear,
            2 => Degree::Quadratic,
            _ => Degree::General,
        }
    }

    /// Adds the terms, collecting like terms. Nested sums are not flattened, so the user's brackets
    /// keep their effect on rounding.
    pub fn sum(&mut self, mut terms: Vec<Expr>) -> Expr {
        Self::collect_like_terms(&mut terms);
        if terms.len() >= LONG_SUM {
            self.factor_quadratic(&mut terms);
        }
        match terms[..] {
            [] => Expr::ZERO,
            [only] => only,
            _ => self.intern(Op::Sum, &terms),
        }
    }

    /// Leaves one multiple of each node, in the order of the nodes, and none that is zero.
    #[inline]
    pub(super) fn collect_like_terms(terms: &mut Vec<Expr>) {
        if !terms.is_sorted_by_key(|term| term.node) {
            terms.sort_by_key(|term| term.node);
        }
        terms.dedup_by(|next, kept| {
            let alike = next.node == kept.node;
            if alike {
                kept.scale += next.scale;
            }
            alike
        });
        terms.retain(|term| term.scale != 0.0);
    }

    /// Turns Σ qᵢⱼ xᵢ xⱼ into Σ xᵢ (Σ qᵢⱼ xⱼ), whose inner sums are loops over data.
    fn factor_quadratic(&mut self, terms: &mut Vec<Expr>) {
        let is_input = |a: Expr| a.scale == 1.0 && self.op(a.node) == Op::Input;
        let mut products = Vec::new();
        terms.retain(|&term| {
            if let (Op::Mul, &[a, b]) = (self.op(term.node), self.operands(term.node))
                && is_input(a)
                && is_input(b)
            {
                products.push((a, b.times(term.scale), term));
                return false;
            }
            true
        });
        products.sort_by_key(|product| product.0.node);
        for row in products.chunk_by(|a, b| a.0 == b.0) {
            if let [(_, _, only)] = *row {
                terms.push(only);
            } else {
                let inner = self.sum(row.iter().map(|product| product.1).collect());
                terms.push(self.mul(row[0].0, inner));
            }
        }
    }

    /// The terms of Σ a·b, grouped as a·(Σ b) for each a. So Σ qᵢⱼ xᵢ xⱼ needs no node for each
    /// pair.
    pub fn quadratic_rows(&mut self, mut products: Vec<(Expr, Expr)>) -> Vec<Expr> {
        products.sort_by_key(|product| product.0.bits());
        let rows = products.chunk_by(|a, b| a.0 == b.0).map(|row| {
            let inner = self.sum(row.iter().map(|product| product.1).collect());
            self.mul(row[0].0, inner)
        });
        rows.collect()
    }

    pub fn dot(&mut self, a: &[Expr], b: &[Expr]) -> Expr {
        let terms = a.iter().zip(b).map(|(&a, &b)| self.mul(a, b)).collect();
        self.sum(terms)
    }

    pub fn add(&mut self, a: Expr, b: Expr) -> Expr {
        match (a.as_constant(), b.as_constant()) {
            (Some(a), Some(b)) => Expr::ONE.times(a + b),
            _ => self.sum(vec![a, b]),
        }
    }

    pub fn mul(&mut self, a: Expr, b: Expr) -> Expr {
        let (a, b) = if a.node <= b.node { (a, b) } else { (b, a) };
        let (scale, nodes) = (a.scale * b.scale, [a.node, b.node].map(Expr::of));
        match (a.as_constant(), b.as_constant()) {
            (Some(0.0), _) | (_, Some(0.0)) => Expr::ZERO,
            (Some(_), Some(_)) => Expr::constant(scale),
            // Gathering the factors would overflow or underflow.
            _ if !scale.is_normal() => self.intern(Op::Mul, &[a, b]),
            (Some(factor), None) => b.times(factor),
            _ => self.intern(Op::Mul, &nodes).times(scale),
        }
    }

    /// See [`Op::Gate`].
    pub fn gate(&mut self, a: Expr, b: Expr) -> Expr {
        if a.node == 0 || (b.node == 0 && b.is_finite()) {
            return self.mul(a, b);
        }
        self.intern(Op::Gate, &[a, b])
    }

    pub fn div(&mut self, a: Expr, b: Expr) -> Expr {
        let (scale, nodes) = (a.scale / b.scale, [a.node, b.node].map(Expr::of));
        match (a.as_constant(), b.as_constant()) {
            (Some(_), Some(_)) => Expr::constant(scale),
            _ if !scale.is_normal() => self.intern(Op::Div, &[a, b]),
            (None, Some(_)) => Expr { scale, ..a },
            _ => self.intern(Op::Div, &nodes).times(scale),
        }
    }

    pub fn pow(&mut self, base: Expr, exponent: Expr) -> Expr {
        match exponent.as_constant() {
            Some(0.0) => Expr::ONE,
            Some(1.0) => base,
            Some(2.0) => self.mul(base, base),
            Some(-1.0) => self.div(Expr::ONE, base),
            Some(0.5) => self.apply(Op::Sqrt, &[base]),
            _ => self.apply(Op::Pow, &[base, exponent]),
        }
    }

    pub fn select(&mut self, condition: Expr, then: Expr, otherwise: Expr) -> Expr {
        match condition.as_constant() {
            Some(0.0) => otherwise,
            Some(value) if !value.is_nan() => then,
            _ => self.intern(Op::Select, &[condition, then, otherwise]),
        }
    }

    pub fn min(&mut self, a: Expr, b: Expr) -> Expr {
        let second = self.apply(Op::Less, &[b, a]);
        self.select(second, b, a)
    }

    pub fn max(&mut self, a: Expr, b: Expr) -> Expr {
        let second = self.apply(Op::Less, &[a, b]);
        self.select(second, b, a)
    }

    /// Joins one or more operands in turn, from the left.
    pub fn fold(&mut self, operands: &[Expr], join: fn(&mut Self, Expr, Expr) -> Expr) -> Expr {
        let rest = operands[1..].iter();
        rest.fold(operands[0], |a, &b| join(self, a, b))
    }

    /// A function of one or two operands that has no method of its own.
    pub fn apply(&mut self, op: Op, operands: &[Expr]) -> Expr {
        if operands.iter().all(|operand| operand.node == 0) {
            let (a, b) = (operands[0], operands[operands.len() - 1]);
            return Expr::constant(op.evaluate(a.scale, b.scale, 0.0));
        }
        if let (Op::Ln, &[Expr { scale: 1.0, node }]) = (op, operands)
            && let (Op::Expit, &[a]) = (self.op(node), self.operands(node))
        {
            // Computed separately, ln and expit underflow in one tail and cancel in the other.
            return self.intern(Op::LnExpit, &[a]);
        }
        self.intern(op, operands)
    }

    fn intern(&mut self, op: Op, operands: &[Expr]) -> Expr {
        let mut hash = hash(op, operands);
        loop {
            let node = match self.by_hash.entry(hash) {
                Entry::Occupied(entry) => *entry.get(),
                Entry::Vacant(entry) => {
                    entry.insert(self.nodes.len());
                    break;
                }
            };
            let known = self.operands(node).iter().map(Expr::bits);
            if self.op(node) == op && known.eq(operands.iter().map(Expr::bits)) {
                return Expr::of(node);
            }
            hash = hash.wrapping_add(1);
        }
        let degree_of = |a: &Expr| self.nodes[a.node].degree;
        let degrees = operands.iter().map(degree_of);
        let degree = match op {
            _ if degrees.clone().all(|degree| degree == 0) => 0,
            Op::Div if degree_of(&operands[1]) == 0 => degree_of(&operands[0]),
            Op::Sum => degrees.max().unwrap_or(0),
            Op::Mul => degrees.sum::<u8>().min(GENERAL),
            _ => GENERAL,
        };
        let varies = !op.is_step() && operands.iter().any(|&operand| self.varies(operand));
        let start = self.operands.len();
        self.operands.extend(operands);
        self.nodes.push(GraphNode {
            op,
            degree,
            varies,
            operands: start..self.operands.len(),
        });
        Expr::of(self.len() - 1)
    }
}

fn hash(op: Op, operands: &[Expr]) -> u64 {
    let mix = |hash, operand: &Expr| FxBuildHasher.hash_one((hash, operand.bits()));
    operands.iter().fold(op as u64, mix)
}
