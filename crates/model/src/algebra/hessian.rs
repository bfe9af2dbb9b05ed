//! The sparse Hessian of the Lagrangian.
//!
//! By the chain rule, the Hessian of L is the sum over all nodes f and their operands a of
//! (∂L/∂f) · ∇a · ∇(∂f/∂a)ᵀ. A tape computes those factors and the outer products are formed from
//! the numbers, so a dense block costs memory once, however many terms add to it.
//!
//! A function of one long sum, such as a penalty or a log-sum-exp, adds a dense term ±uuᵀ. The
//! *bordered* Hessian keeps such a term as a further row, (uᵀ, ∓1). Eliminating that row gives the
//! Hessian, but the matrix stays sparse. Without it, the benchmark row "Portfolio" takes 13 times as
//! long at n = 1,000, and its Hessian is too dense to hold at n = 10,000.

use std::ops::Range;

use flow::{Degree, Pattern};

use super::calculus::{ReverseSweep, TooDense};
use super::graph::{Expr, Graph};
use super::op::Op;
use super::tape::Tape;

/// The most entries that a Hessian may have: a full triangle of order 8,000.
const ENTRY_LIMIT: usize = 32_004_000;
/// The vectors of a border are longer than this, and than `BORDER_RATIO` times their number. Otherwise
/// a dense block is about as fast.
const SHORTEST_BORDER: usize = 64;
const BORDER_RATIO: usize = 8;

/// weight·F_xx + Σ vʲ Rʲ_xx, on and below the diagonal.
#[derive(Debug)]
pub(crate) struct Hessian {
    pattern: Pattern,
    /// The number of variables.
    order: usize,
    /// The outer products of F and of vᵀR, kept apart so that either can be skipped. A linear
    /// function has none.
    parts: [Option<OuterProducts>; 2],
}

/// Working space, which grows to its size in the first evaluation.
#[derive(Clone, Debug, Default)]
pub(crate) struct HessianScratch {
    slots: [Vec<f64>; 2],
    factors: Vec<f64>,
    row: Vec<f64>,
}

impl Hessian {
    /// The pattern has a row for each of `room`, and includes the columns listed there. Any
    /// rows of a border come after those.
    pub fn new(
        graph: &Graph,
        (objective, bodies): (Expr, &[Expr]),
        room: &[Vec<usize>],
        is_bordered: bool,
    ) -> Result<Self, TooDense> {
        let order = room.len();
        let is_curved = |function: Expr| graph.degree(function) > Degree::Linear;
        let mut parts = [None, None];
        if is_curved(objective) {
            let graph = graph.up_to([objective].into_iter());
            let terms = [(Expr::ONE, objective)];
            parts[0] = Some(OuterProducts::new(graph, &terms, order, is_bordered)?);
        }
        if bodies.iter().any(|&body| is_curved(body)) {
            let mut graph = graph.up_to(bodies.iter().copied());
            let terms = Vec::from_iter(bodies.iter().map(|&body| (graph.parameter(), body)));
            parts[1] = Some(OuterProducts::new(graph, &terms, order, is_bordered)?);
        }
        let mut last_row = vec![usize::MAX; order];
        let (mut columns, mut starts) = (Vec::with_capacity(order), vec![0; order + 1]);
        for row in 0..order {
            let mut add = |column: usize| {
                if std::mem::replace(&mut last_row[column], row) != row {
                    columns.push(column);
                }
            };
            for part in parts.iter().flatten() {
                for piece in part.row(row) {
                    part.columns[piece.right()]
                        .iter()
                        .for_each(|&j| add(j as usize));
                }
            }
            room[row].iter().for_each(|&j| add(j));
            columns[starts[row]..].sort_unstable();
            starts[row + 1] = columns.len();
            (columns.len() <= ENTRY_LIMIT)
                .then_some(())
                .ok_or(TooDense)?;
        }
        for part in parts.iter().flatten() {
            for term in &part.border {
                columns.extend(
                    part.columns[term.vectors[0].clone()]
                        .iter()
                        .map(|&j| j as usize),
                );
                columns.push(starts.len() - 1);
                starts.push(columns.len());
            }
        }
        let rows = starts
            .windows(2)
            .map(|row| columns[row[0]..row[1]].iter().copied());
        Ok(Self {
            pattern: Pattern::from_rows(rows),
            order,
            parts,
        })
    }

    pub fn pattern(&self) -> &Pattern {
        &self.pattern
    }

    pub fn has_border(&self) -> bool {
        self.pattern.rows() > self.order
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
            for (part, slots) in self.parts.iter().zip(&mut *slots) {
                if let Some(part) = part {
                    factors.resize(factors.len().max(part.factors), 0.0);
                    slots.clone_from(&part.tape.slots);
                }
            }
        }
        out.fill(0.0);
        let (arguments, mut next) = ([(weight, &[][..]), (1.0, v)], self.order);
        for ((part, slots), (weight, v)) in self.parts.iter().zip(slots).zip(arguments) {
            let Some(part) = part else { continue };
            if weight != 0.0 {
                part.tape.run(slots, x, v, [&mut factors[..part.factors]]);
            }
            for i in (0..self.order).filter(|&i| weight != 0.0 && !part.row(i).is_empty()) {
                part.add_row(part.row(i), factors, row);
                let entries = &mut out[self.pattern.span(i)];
                for (entry, &column) in entries.iter_mut().zip(self.pattern.columns(i)) {
                    *entry += weight * std::mem::take(&mut row[column]);
                }
            }
            for term in &part.border {
                term.write(weight, factors, &mut out[self.pattern.span(next)]);
                next += 1;
            }
        }
    }
}

/// One row of one outer product, as positions among the factors.
#[derive(Clone, Copy, Debug, Default)]
struct OuterProductRow {
    weight: u32,
    left: u32,
    /// The ends of the part of the right vector that falls on or below the diagonal.
    right: [u32; 2],
}

impl OuterProductRow {
    fn right(&self) -> Range<usize> {
        self.right[0] as usize..self.right[1] as usize
    }
}

/// An outer product of two parallel vectors, as positions among the factors.
#[derive(Debug)]
struct BorderTerm {
    weight: usize,
    vectors: [Range<usize>; 2],
}

impl BorderTerm {
    /// Writes the row (uᵀ, ∓1), for which ±uuᵀ is `weight` times this term.
    fn write(&self, weight: f64, factors: &[f64], row: &mut [f64]) {
        let [left, right] = self.vectors.clone().map(|vector| &factors[vector]);
        let largest = left
            .iter()
            .zip(right)
            .max_by(|a, b| a.0.abs().total_cmp(&b.0.abs()));
        let weight = if weight == 0.0 {
            0.0
        } else {
            weight * factors[self.weight]
        };
        // In a branch that is not taken, the vectors may be NaN.
        let counts = |&(&a, _): &(&f64, _)| weight != 0.0 && a != 0.0;
        let multiple = largest
            .filter(counts)
            .map_or(0.0, |(a, b)| weight * (b / a));
        if multiple != 0.0 {
            let root = multiple.abs().sqrt();
            row.iter_mut().zip(left).for_each(|(u, a)| *u = root * a);
        }
        row[left.len()] = -multiple.signum();
    }
}

#[derive(Debug)]
struct OuterProducts {
    /// Computes the factors: the entries of the vectors, then the weights.
    tape: Tape<1>,
    factors: usize,
    /// The variable that each entry of a vector belongs to.
    columns: Vec<u32>,
    /// The pieces, row after row of the Hessian, and where each row begins.
    pieces: Vec<OuterProductRow>,
    starts: Vec<usize>,
    /// The products that have no pieces.
    border: Vec<BorderTerm>,
}

impl OuterProducts {
    /// Those of Σ a·f, for the `terms` (a, f).
    fn new(
        mut graph: Graph,
        terms: &[(Expr, Expr)],
        order: usize,
        is_bordered: bool,
    ) -> Result<Self, TooDense> {
        let (weights, vectors, are_parallel) = curved_operands(&mut graph, terms);
        let table = graph.gradient_table(&vectors)?;
        let mut columns = Vec::with_capacity(table.entries.len());
        let mut factors = Vec::with_capacity(table.entries.len() + weights.len());
        // Where the gradient of each node ends among the factors, once it is there.
        let (mut ends, mut starts) = (vec![0_u32; graph.len()], vec![0; order + 2]);
        for vector in &vectors {
            if ends[vector.node] == 0 {
                for &(variable, entry) in &table.entries[table.span(vector.node)] {
                    columns.push(variable as u32);
                    factors.push(entry);
                }
                ends[vector.node] = columns.len() as u32;
            }
        }
        let span = |vector: Expr| {
            let end = ends[vector.node] as usize;
            end - table.span(vector.node).len()..end
        };
        let products = vectors.as_chunks::<2>().0.iter().map(|pair| pair.map(span));
        let products = products
            .zip(columns.len()..)
            .zip(are_parallel.iter().copied());
        let length = |(([left, right], _), are_parallel): &(([Range<usize>; 2], usize), bool)| {
            let is_long = is_bordered && *are_parallel && left.len() > SHORTEST_BORDER;
            match is_long && columns[left.clone()] == columns[right.clone()] {
                true => left.len(),
                false => 0,
            }
        };
        let least = least_border(products.clone().map(|product| length(&product)));
        let border = products.clone().filter(|product| length(product) >= least);
        let border =
            Vec::from_iter(border.map(|((vectors, weight), _)| BorderTerm { weight, vectors }));
        let products = products
            .filter(|product| length(product) < least)
            .map(|product| product.0);
        // The entries of the left vector whose rows reach the right vector.
        let reaching = |[left, right]: &[Range<usize>; 2]| {
            let first = columns[right.clone()].first().copied().unwrap_or(u32::MAX);
            left.start + columns[left.clone()].partition_point(|&row| row < first)..left.end
        };
        let mut count = 0;
        for (product, _) in products.clone() {
            count += product[0].len();
            // At least this many entries lie on one side of the diagonal, and the sum is symmetric.
            if count.max(product[0].len() * product[1].len() / 2) > ENTRY_LIMIT {
                return Err(TooDense);
            }
            reaching(&product).for_each(|left| starts[columns[left] as usize + 2] += 1);
        }
        (1..=order).for_each(|row| starts[row + 1] += starts[row]);
        let mut pieces = vec![OuterProductRow::default(); starts[order + 1]];
        for (product, weight) in products {
            let (right, mut end) = (&product[1], product[1].start);
            for left in reaching(&product) {
                let row = columns[left];
                end += columns[end..right.end]
                    .iter()
                    .take_while(|&&j| j <= row)
                    .count();
                let next = &mut starts[row as usize + 1];
                pieces[*next] = OuterProductRow {
                    weight: weight as u32,
                    left: left as u32,
                    right: [right.start as u32, end as u32],
                };
                *next += 1;
            }
        }
        factors.extend(weights);
        Ok(Self {
            tape: graph.compile([&factors]),
            factors: factors.len(),
            columns,
            pieces,
            starts,
            border,
        })
    }

    fn row(&self, row: usize) -> &[OuterProductRow] {
        &self.pieces[self.starts[row]..self.starts[row + 1]]
    }

    fn add_row(&self, pieces: &[OuterProductRow], factors: &[f64], row: &mut [f64]) {
        for piece in pieces {
            let weight = factors[piece.weight as usize];
            // In a branch that is not taken, the vectors may be NaN.
            if weight == 0.0 {
                continue;
            }
            let scale = weight * factors[piece.left as usize];
            let (columns, values) = (&self.columns[piece.right()], &factors[piece.right()]);
            let (first, len) = (columns[0] as usize, columns.len());
            if len >= 8 && columns[len - 1] as usize == first + len - 1 {
                // Without gaps, the loop is vectorised.
                let entries = row[first..].iter_mut().zip(values);
                entries.for_each(|(entry, value)| *entry += scale * value);
            } else {
                let entries = columns.iter().zip(values);
                entries.for_each(|(&column, value)| row[column as usize] += scale * value);
            }
        }
    }
}

/// The least of these `lengths` that goes into the border. Those that may not are 0.
fn least_border(lengths: impl Iterator<Item = usize>) -> usize {
    let mut lengths = Vec::from_iter(lengths.filter(|&length| length > 0));
    lengths.sort_unstable();
    let count = |length: usize| lengths.len() - lengths.partition_point(|&other| other < length);
    let mut few_enough = lengths
        .iter()
        .filter(|&&length| length > BORDER_RATIO * count(length));
    few_enough.next().copied().unwrap_or(usize::MAX)
}

/// Lists the outer products in the Hessian of Σ a·f, for the `terms` (a, f). Each has a weight, and
/// two nodes whose gradients are its two vectors. Those are parallel for a function of one operand.
///
/// The reverse sweep has a single part, and stops at linear nodes, which have no curvature.
fn curved_operands(graph: &mut Graph, terms: &[(Expr, Expr)]) -> (Vec<Expr>, Vec<Expr>, Vec<bool>) {
    let size = graph.len();
    let (mut weights, mut vectors) = (Vec::with_capacity(size), Vec::with_capacity(2 * size));
    let is_curved = |graph: &Graph, a: Expr| graph.varies(a) && graph.degree(a) > Degree::Linear;
    let (mut sweep, mut are_parallel) = (ReverseSweep::new(size), Vec::with_capacity(size));
    for &(multiple, function) in terms.iter().filter(|term| is_curved(graph, term.1)) {
        sweep.add(function.node, 0, multiple.times(function.scale));
    }
    for node in (1..size).rev() {
        let &[(part, adjoint)] = sweep.gather(graph, node) else {
            continue;
        };
        let operands = graph.operands(node);
        let is_square = graph.op(node) == Op::Mul && operands[0] == operands[1];
        let count = if is_square { 1 } else { operands.len() };
        let is_unary = operands[..count]
            .iter()
            .filter(|&&a| graph.varies(a))
            .count()
            == 1;
        let adjoint = adjoint.times(if is_square { 2.0 } else { 1.0 });
        for k in 0..count {
            let operand = graph.operands(node)[k];
            if !graph.varies(operand) {
                continue;
            }
            let partial = graph.partial(node, k);
            if is_curved(graph, operand) {
                sweep.pass(graph, node, (part, adjoint), operand, partial);
            }
            if graph.varies(partial) {
                weights.push(adjoint.times(operand.scale * partial.scale));
                vectors.extend([operand.node, partial.node].map(Expr::of));
                are_parallel.push(is_unary);
            }
        }
    }
    (weights, vectors, are_parallel)
}
