//! Symbolic differentiation. The rules for each operation stand once, in [`Graph::partial`].

use std::f64::consts::{FRAC_2_SQRT_PI, LOG2_E, LOG10_E};
use std::ops::Range;

use super::graph::{Expr, Graph};
use super::op::Op;

/// The nonzero derivatives of an expression, as (variable, derivative) in ascending order.
pub(crate) type Gradient = Vec<(usize, Expr)>;

/// Cap on the entries that the chain rule propagates through shared subexpressions. Their number
/// can grow like the square of the file's length.
const CHAIN_LIMIT: usize = 10_000_000;

/// Derivatives that would not fit in memory.
#[derive(Clone, Copy, Debug)]
pub(crate) struct TooDense;

/// The gradients of many nodes, end to end.
pub(super) struct GradientTable {
    starts: Vec<u32>,
    pub entries: Gradient,
}

impl GradientTable {
    /// Where the gradient of a root lies among the entries.
    pub fn span(&self, node: usize) -> Range<usize> {
        self.starts[node] as usize..self.starts[node + 1] as usize
    }
}

/// The state of a sweep of reverse-mode differentiation.
///
/// The sweep splits the graph into parts, so that it visits each node once however many roots share
/// that node. The cuts are at the roots, at the variables, and at each node that two parts use. A
/// part is identified by the cut node at its top.
pub(super) struct ReverseSweep {
    /// For each node, the terms of its adjoint, each with the part that it comes from.
    arrivals: TermLists,
    /// Whether a node lies in a conditional branch. If the branch is not taken, the node may be
    /// NaN.
    in_branch: Vec<bool>,
    /// The adjoint of the node last gathered in each part that uses it: the derivative of the top of
    /// that part with respect to the node.
    adjoints: Vec<(usize, Expr)>,
}

impl ReverseSweep {
    /// A sweep over so many nodes.
    pub fn new(size: usize) -> Self {
        Self {
            arrivals: TermLists::new(size),
            in_branch: vec![false; size],
            adjoints: Vec::new(),
        }
    }

    /// Adds `term` to the adjoint of `node` in this `part`.
    pub fn add(&mut self, node: usize, part: usize, term: Expr) {
        self.arrivals.push(node, (part, term));
    }

    /// The adjoints of `node`, once every later node has passed its own on.
    #[inline]
    pub fn gather(&mut self, graph: &mut Graph, node: usize) -> &[(usize, Expr)] {
        self.adjoints.clear();
        self.arrivals
            .for_each(node, |term| self.adjoints.push(term));
        if self.adjoints.len() > 1 {
            self.adjoints.reverse();
            graph.sum_by_key(&mut self.adjoints);
        }
        &self.adjoints
    }

    /// Passes the `adjoint` of `node` on to an `operand`, by which it has this `partial` derivative.
    pub fn pass(
        &mut self,
        graph: &mut Graph,
        node: usize,
        (part, adjoint): (usize, Expr),
        operand: Expr,
        partial: Expr,
    ) {
        let term = graph.chain(adjoint, partial.times(operand.scale), self.in_branch[node]);
        if term != Expr::ZERO {
            self.add(operand.node, part, term);
            self.in_branch[operand.node] |= self.in_branch[node] || graph.op(node) == Op::Select;
        }
    }
}

/// A linked list of terms for each node. The lists share one vector, as most are very short.
struct TermLists {
    /// The place of each list's last term, counted from 1.
    lasts: Vec<u32>,
    /// The place of the previous term of the list, and the term's key and value.
    terms: Vec<(u32, u32, Expr)>,
}

impl TermLists {
    fn new(count: usize) -> Self {
        Self {
            lasts: vec![0; count],
            terms: Vec::with_capacity(count),
        }
    }

    fn push(&mut self, node: usize, (key, term): (usize, Expr)) {
        self.terms.push((self.lasts[node], key as u32, term));
        self.lasts[node] = self.terms.len() as u32;
    }

    /// Visits the terms of a node, from the last to the first.
    #[inline]
    fn for_each(&self, node: usize, mut each: impl FnMut((usize, Expr))) {
        let mut place = self.lasts[node];
        while place > 0 {
            let (before, key, term) = self.terms[place as usize - 1];
            each((key as usize, term));
            place = before;
        }
    }
}

impl Graph {
    /// The derivative of a node with respect to its operand number `k`.
    pub(super) fn partial(&mut self, node: usize, k: usize) -> Expr {
        let (op, operands, result) = (self.op(node), self.operands(node), Expr::of(node));
        let (a, b) = (operands[0], operands[operands.len() - 1]);
        match (op, k) {
            _ if op.is_step() => Expr::ZERO,
            (Op::Sum, _) => Expr::ONE,
            (Op::Mul | Op::Gate, 0) => b,
            (Op::Mul | Op::Gate, _) => a,
            (Op::Div, 0) => self.div(Expr::ONE, b),
            (Op::Div, _) => -self.div(result, b),
            (Op::Pow, 0) => {
                let lowered = self.add(b, -Expr::ONE);
                let power = self.pow(a, lowered);
                self.mul(b, power)
            }
            (Op::Pow, _) => {
                let logarithm = self.apply(Op::Ln, &[a]);
                self.gate(result, logarithm)
            }
            (Op::Atan2, _) => {
                let squares = vec![self.mul(a, a), self.mul(b, b)];
                let radius_squared = self.sum(squares);
                self.div(if k == 0 { b } else { -a }, radius_squared)
            }
            (Op::Hypot, _) => self.div(if k == 0 { a } else { b }, result),
            (Op::Polygamma, 0) => self.apply(op, &[a, Expr::constant(b.factor() + 1.0)]),
            (Op::Select, 0) | (Op::Polygamma, _) => Expr::ZERO,
            (Op::Select, 1) => self.select(a, Expr::ONE, Expr::ZERO),
            (Op::Select, _) => self.select(a, Expr::ZERO, Expr::ONE),
            _ => self.slope(op, a, result),
        }
    }

    /// f'(a), given `result` = f(a).
    fn slope(&mut self, f: Op, a: Expr, result: Expr) -> Expr {
        match f {
            Op::Abs => self.apply(Op::Sign, &[a]),
            Op::Sqrt => self.div(Expr::constant(0.5), result),
            Op::Exp => result,
            Op::Expm1 => self.apply(Op::Exp, &[a]),
            Op::Expit => self.expit_slope(a),
            Op::LnExpit => self.apply(Op::Expit, &[-a]),
            Op::Logit => {
                let rest = self.add(Expr::ONE, -a);
                let product = self.mul(a, rest);
                self.div(Expr::ONE, product)
            }
            Op::Ln => self.div(Expr::ONE, a),
            Op::Ln1p => {
                let sum = self.add(Expr::ONE, a);
                self.div(Expr::ONE, sum)
            }
            Op::Log10 => self.div(Expr::constant(LOG10_E), a),
            Op::Log2 => self.div(Expr::constant(LOG2_E), a),
            Op::Erf => {
                let square = self.mul(a, a);
                self.apply(Op::Exp, &[-square]).times(FRAC_2_SQRT_PI)
            }
            Op::LnGamma => self.apply(Op::Polygamma, &[a, Expr::ZERO]),
            Op::Sin => self.apply(Op::Cos, &[a]),
            Op::Cos => -self.apply(Op::Sin, &[a]),
            Op::Sinh => self.apply(Op::Cosh, &[a]),
            Op::Cosh => self.apply(Op::Sinh, &[a]),
            Op::Tan => self.one_plus_square(result),
            Op::Tanh => self.expit_slope(a.times(2.0)).times(4.0),
            Op::Atan | Op::Asinh => {
                let inner = self.one_plus_square(a);
                self.reciprocal(inner, f == Op::Asinh)
            }
            Op::Atanh | Op::Asin | Op::Acos | Op::Acosh => {
                // 1 − a² as (1 − a)(1 + a), which does not cancel near ±1.
                let (below, above) = (self.add(Expr::ONE, -a), self.add(Expr::ONE, a));
                let inner = self.mul(below, above);
                let inner = if f == Op::Acosh { -inner } else { inner };
                let slope = self.reciprocal(inner, f != Op::Atanh);
                if f == Op::Acos { -slope } else { slope }
            }
            _ => unreachable!("{f:?} is not a function of one operand"),
        }
    }

    /// The slope of expit, as expit(a)·expit(−a), which cancels in neither tail.
    fn expit_slope(&mut self, a: Expr) -> Expr {
        let [rising, falling] = [a, -a].map(|a| self.apply(Op::Expit, &[a]));
        self.mul(rising, falling)
    }

    fn one_plus_square(&mut self, a: Expr) -> Expr {
        let square = self.mul(a, a);
        self.add(Expr::ONE, square)
    }

    fn reciprocal(&mut self, a: Expr, of_root: bool) -> Expr {
        let root = of_root.then(|| self.apply(Op::Sqrt, &[a]));
        self.div(Expr::ONE, root.unwrap_or(a))
    }

    fn chain(&mut self, outer: Expr, inner: Expr, in_branch: bool) -> Expr {
        if in_branch {
            self.gate(outer, inner)
        } else {
            self.mul(outer, inner)
        }
    }

    /// For each cut of a reverse sweep, the cuts just below it, with its derivative with respect to
    /// each. Also, whether each node lies in a branch.
    fn links(&mut self, roots: &[Expr]) -> (TermLists, Vec<bool>) {
        let size = roots.iter().map(|root| root.node + 1).max().unwrap_or(0);
        let (mut sweep, mut links) = (ReverseSweep::new(size), TermLists::new(size));
        let mut is_root = vec![false; size];
        roots.iter().for_each(|root| is_root[root.node] = true);
        for node in (1..size).rev() {
            let adjoint = match *sweep.gather(self, node) {
                [] if !is_root[node] => continue,
                [only] if !is_root[node] && self.op(node) != Op::Input => only,
                ref parts => {
                    for &(part, adjoint) in parts {
                        links.push(part, (node, adjoint));
                    }
                    (node, Expr::ONE)
                }
            };
            for k in 0..self.operands(node).len() {
                let operand = self.operands(node)[k];
                if self.varies(operand) {
                    let partial = self.partial(node, k);
                    sweep.pass(self, node, adjoint, operand, partial);
                }
            }
        }
        (links, sweep.in_branch)
    }

    /// The gradient of the node of each root.
    pub(super) fn gradient_table(&mut self, roots: &[Expr]) -> Result<GradientTable, TooDense> {
        let (links, in_branch) = self.links(roots);
        let (mut allowance, mut terms) = (CHAIN_LIMIT, Vec::new());
        let mut table = GradientTable {
            starts: vec![0; in_branch.len() + 1],
            entries: Vec::with_capacity(in_branch.len() + links.terms.len()),
        };
        for node in 0..in_branch.len() {
            if self.op(node) == Op::Input && self.varies(Expr::of(node)) {
                table.entries.push((node - 1, Expr::ONE));
            }
            let mut fits = true;
            links.for_each(node, |(cut, outer)| {
                let gradient = &table.entries[table.span(cut)];
                fits &= gradient.len() <= allowance + 1;
                for &(variable, inner) in gradient.iter().filter(|_| fits) {
                    terms.push((variable, self.chain(outer, inner, in_branch[cut])));
                }
                allowance = allowance.saturating_sub(gradient.len().saturating_sub(1));
            });
            fits.then_some(()).ok_or(TooDense)?;
            if !terms.is_empty() {
                self.sum_by_key(&mut terms);
                table.entries.append(&mut terms);
            }
            table.starts[node + 1] = table.entries.len() as u32;
        }
        Ok(table)
    }

    /// The gradient of each root.
    pub fn gradients(&mut self, roots: &[Expr]) -> Result<Vec<Gradient>, TooDense> {
        let table = self.gradient_table(roots)?;
        let scaled = |root: &Expr| {
            let entries = table.entries[table.span(root.node)].iter();
            Vec::from_iter(entries.map(|&(i, entry)| (i, entry.times(root.scale))))
        };
        Ok(roots.iter().map(scaled).collect())
    }

    /// Adds up the terms that have the same key, and drops the sums that are zero.
    fn sum_by_key(&mut self, terms: &mut Vec<(usize, Expr)>) {
        if !terms.is_sorted_by_key(|term| term.0) {
            terms.sort_by_key(|term| term.0);
        }
        let (mut kept, mut first) = (0, 0);
        while let Some(&(key, only)) = terms.get(first) {
            let group = terms[first..].iter().take_while(|term| term.0 == key);
            let (count, sum) = match group.clone().count() {
                1 => (1, only),
                count => (count, self.sum(group.map(|term| term.1).collect())),
            };
            terms[kept] = (key, sum);
            (kept, first) = (kept + usize::from(sum != Expr::ZERO), first + count);
        }
        terms.truncate(kept);
    }

    /// The derivative of each root along a `direction`, which has an entry for each of the first
    /// inputs.
    pub fn tangents(&mut self, roots: &[Expr], direction: &[Expr]) -> Vec<Expr> {
        let uses = self.uses(roots.iter().copied());
        let mut tangents = vec![Expr::ZERO; uses.len()];
        (self.inputs().iter().zip(direction)).for_each(|(&node, &entry)| tangents[node] = entry);
        for node in 1..uses.len() {
            if uses[node] > 0 && self.op(node) != Op::Input {
                let operands = 0..self.operands(node).len();
                let terms = Vec::from_iter(operands.map(|k| self.tangent_term(node, k, &tangents)));
                tangents[node] = self.sum(terms);
            }
        }
        let scaled = |root: &Expr| tangents[root.node].times(root.scale);
        roots.iter().map(scaled).collect()
    }

    fn tangent_term(&mut self, node: usize, k: usize, tangents: &[Expr]) -> Expr {
        let operand = self.operands(node)[k];
        let tangent = tangents[operand.node].times(operand.scale);
        if tangent == Expr::ZERO {
            return tangent;
        }
        let partial = self.partial(node, k);
        match (self.op(node), k) {
            (Op::Gate, 0) => self.gate(tangent, partial),
            (Op::Gate | Op::Select, _) => self.gate(partial, tangent),
            _ => self.mul(partial, tangent),
        }
    }

    /// How often each node is used in computing the roots.
    pub(super) fn uses(&self, roots: impl Iterator<Item = Expr>) -> Vec<u32> {
        let mut uses = vec![0; self.len()];
        roots.for_each(|root| uses[root.node] += 1);
        for node in (0..self.len()).rev() {
            if uses[node] > 0 {
                let operands = self.operands(node).iter();
                operands.for_each(|operand| uses[operand.node] += 1);
            }
        }
        uses
    }
}
