//! The sparse Hessian of the Lagrangian.
//!
//! By the chain rule, the Hessian of L is the sum over all nodes f and their operands a of
//! (∂L/∂f) · ∇a · ∇(∂f/∂a)ᵀ. A tape computes those factors and the outer products are formed from
//! the numbers, so a dense block costs memory once, however many terms add to it.

use std::ops::Range;

use flow::Pattern;
use rustc_hash::FxHashMap;

use super::calculus::TooDense;
use super::graph::{Expr, Graph};
use super::op::Op;
use super::tape::Tape;

/// The most entries that a Hessian may have: a full triangle of order 8,000.
const ENTRY_LIMIT: usize = 32_004_000;

/// weight·F_xx + Σ vʲ Rʲ_xx, on and below the diagonal.
#[derive(Debug)]
pub(crate) struct Hessian {
    pattern: Pattern,
    /// The outer products of F and of vᵀR, kept apart so that either can be skipped.
    parts: [OuterProducts; 2],
}

/// Working space, which grows to its size in the first evaluation.
#[derive(Clone, Debug, Default)]
pub(crate) struct HessianScratch {
    slots: [Vec<f64>; 2],
    factors: Vec<f64>,
    row: Vec<f64>,
}

impl Hessian {
    /// The pattern has a row for each of `room`, and includes the columns listed there.
    pub fn new(
        graph: &Graph,
        (objective, bodies): (Expr, &[Expr]),
        room: &[Vec<usize>],
    ) -> Result<Self, TooDense> {
        let order = room.len();
        let mut graph = graph.clone();
        let of_objective = OuterProducts::new(&mut graph, objective, order)?;
        let weighted = bodies.iter().map(|&body| {
            let multiplier = graph.parameter();
            graph.mul(multiplier, body)
        });
        let weighted = weighted.collect();
        let total = graph.sum(weighted);
        let parts = [of_objective, OuterProducts::new(&mut graph, total, order)?];
        let (mut last_row, mut entries) = (vec![usize::MAX; order], 0);
        let pattern = Pattern::from_rows((0..order).map_while(|row| {
            let columns = parts.iter().flat_map(|part| part.columns_in(row));
            let columns = columns.chain(room[row].iter().copied());
            let is_new = |&column: &usize| std::mem::replace(&mut last_row[column], row) != row;
            let mut columns: Vec<_> = columns.filter(is_new).collect();
            columns.sort_unstable();
            entries += columns.len();
            (entries <= ENTRY_LIMIT).then_some(columns)
        }));
        let fits = entries <= ENTRY_LIMIT;
        fits.then_some(Self { pattern, parts }).ok_or(TooDense)
    }

    pub fn pattern(&self) -> &Pattern {
        &self.pattern
    }

    /// `x` is followed by any further inputs of the graph.
    pub fn evaluate(
        &self,
        scratch: &mut HessianScratch,
        x: &[f64],
        weight: f64,
        v: &[f64],
        out: &mut [f64],
    ) {
        let (slots, factors, row) = (&mut scratch.slots, &mut scratch.factors, &mut scratch.row);
        if row.is_empty() {
            row.resize(x.len(), 0.0);
            factors.resize(self.parts[0].factors.max(self.parts[1].factors), 0.0);
            for (part, slots) in self.parts.iter().zip(&mut *slots) {
                slots.clone_from(&part.tape.slots);
            }
        }
        out.fill(0.0);
        let arguments = [(weight, &[][..]), (1.0, v)];
        for ((part, slots), (weight, v)) in self.parts.iter().zip(slots).zip(arguments) {
            if weight == 0.0 || part.factors == 0 {
                continue;
            }
            part.tape.run(slots, x, v, [&mut factors[..part.factors]]);
            for (i, pieces) in part.rows.iter().enumerate().filter(|row| !row.1.is_empty()) {
                part.add_row(pieces, factors, row);
                let entries = &mut out[self.pattern.span(i)];
                for (entry, &column) in entries.iter_mut().zip(self.pattern.columns(i)) {
                    *entry += weight * std::mem::take(&mut row[column]);
                }
            }
        }
    }
}

/// One row of one outer product, as positions among the factors.
#[derive(Clone, Debug)]
struct OuterProductRow {
    weight: u32,
    left: u32,
    /// The part of the right vector that falls on or below the diagonal.
    right: Range<u32>,
}

#[derive(Debug)]
struct OuterProducts {
    /// Computes the factors: the entries of the vectors, then the weights.
    tape: Tape<1>,
    factors: usize,
    /// The variable that each entry of a vector belongs to.
    columns: Vec<usize>,
    rows: Vec<Vec<OuterProductRow>>,
}

impl OuterProducts {
    fn new(graph: &mut Graph, function: Expr, order: usize) -> Result<Self, TooDense> {
        let (products, vectors) = curved_operands(graph, function);
        let gradients = graph.gradients(&vectors)?;
        let vectors = Pattern::from_rows(gradients.iter().map(|g| g.iter().map(|entry| entry.0)));
        let (columns, mut factors): (Vec<_>, Vec<_>) = gradients.into_iter().flatten().unzip();
        let (mut rows, mut pieces) = (vec![Vec::new(); order], 0);
        for (weight, [left, right]) in products {
            let start = vectors.span(right).start;
            pieces += vectors.span(left).len();
            // At least this many entries lie on one side of the diagonal, and the sum is symmetric.
            let block = vectors.span(left).len() * vectors.span(right).len() / 2;
            if pieces.max(block) > ENTRY_LIMIT {
                return Err(TooDense);
            }
            for left in vectors.span(left) {
                let row = columns[left];
                let len = vectors.columns(right).partition_point(|&j| j <= row);
                if len > 0 {
                    rows[row].push(OuterProductRow {
                        weight: factors.len() as u32,
                        left: left as u32,
                        right: start as u32..(start + len) as u32,
                    });
                }
            }
            factors.push(weight);
        }
        Ok(Self {
            tape: graph.compile([&factors]),
            factors: factors.len(),
            columns,
            rows,
        })
    }

    fn columns_in(&self, row: usize) -> impl Iterator<Item = usize> {
        let positions = self.rows[row].iter().flat_map(|piece| piece.right.clone());
        positions.map(|position| self.columns[position as usize])
    }

    fn add_row(&self, pieces: &[OuterProductRow], factors: &[f64], row: &mut [f64]) {
        for piece in pieces {
            let weight = factors[piece.weight as usize];
            // In a branch that is not taken, the vectors may be NaN.
            if weight == 0.0 {
                continue;
            }
            let scale = weight * factors[piece.left as usize];
            let right = piece.right.start as usize..piece.right.end as usize;
            let (columns, values) = (&self.columns[right.clone()], &factors[right]);
            let (first, len) = (columns[0], columns.len());
            if len >= 8 && columns[len - 1] == first + len - 1 {
                // Without gaps, the loop is vectorised.
                let entries = row[first..].iter_mut().zip(values);
                entries.for_each(|(entry, value)| *entry += scale * value);
            } else {
                let entries = columns.iter().zip(values);
                entries.for_each(|(&column, value)| row[column] += scale * value);
            }
        }
    }
}

/// Lists the outer products in the Hessian of `function`. Each is a weight and two indices into the
/// returned expressions, whose gradients are its two vectors.
fn curved_operands(graph: &mut Graph, function: Expr) -> (Vec<(Expr, [usize; 2])>, Vec<Expr>) {
    let (mut products, mut vectors) = (Vec::new(), Vec::new());
    let mut index_of = FxHashMap::default();
    for (node, adjoint) in graph.sweep(&[function]).adjoints.into_iter().enumerate() {
        if adjoint == Expr::ZERO || graph.op(node) == Op::Sum {
            continue;
        }
        let operands = graph.operands(node);
        let is_square = graph.op(node) == Op::Mul && operands[0] == operands[1];
        let count = if is_square { 1 } else { operands.len() };
        let copies = if is_square { 2.0 } else { 1.0 };
        for k in 0..count {
            let operand = graph.operands(node)[k];
            if !graph.varies(operand) {
                continue;
            }
            let partial = graph.partial(node, k);
            if !graph.varies(partial) {
                continue;
            }
            let pair = [operand.node, partial.node].map(|node| {
                *index_of.entry(node).or_insert_with(|| {
                    vectors.push(Expr::of(node));
                    vectors.len() - 1
                })
            });
            let scale = copies * function.scale * operand.scale * partial.scale;
            products.push((adjoint.times(scale), pair));
        }
    }
    (products, vectors)
}
