//! From a graph to a tape.

use rustc_hash::FxHashMap;

use super::graph::{Expr, Graph};
use super::lanes::VECTORISED;
use super::op::Op;
use super::tape::{FEW_SLOTS, FEWEST_TOGETHER, Instruction, SlotIndex, Tape, TapeOutput};

/// A sum of up to this many terms becomes fused multiply-adds; a longer one, a loop over data.
const SHORT_SUM: usize = 5;
/// At least this many consecutive slots are summed as a dense block, without indices.
const SHORTEST_RUN: usize = 8;
/// So many calls of one function are made faster in a vector than one by one.
const FEWEST_CALLS: usize = 8;
/// An output with this many constant entries has them copied as a block.
const MANY_CONSTANTS: usize = 16;
/// Repeated squaring is as good as `powf` up to this exponent.
const SMALL_EXPONENT: f64 = 16.0;

impl Graph {
    /// The tape that computes these arrays of expressions, and nothing that they do not need.
    pub fn compile<const N: usize>(&self, outputs: [&[Expr]; N]) -> Tape<N> {
        let mut slots = Vec::with_capacity(self.len().max(FEW_SLOTS));
        slots.resize(self.inputs().len(), 0.0);
        let mut compiler = Compiler {
            graph: self,
            uses: self.uses(outputs.into_iter().flatten().copied()),
            slot_of: vec![0; self.len()],
            constants: FxHashMap::default(),
            tape: Tape {
                slots,
                code: Vec::new(),
                coefficients: Vec::new(),
                terms: Vec::new(),
                products: Vec::new(),
                operands: Vec::new(),
                outputs: outputs.map(|_| TapeOutput::default()),
            },
        };
        for (slot, &node) in self.inputs().iter().enumerate() {
            compiler.slot_of[node] = slot as SlotIndex;
        }
        compiler.slot_of[0] = compiler.constant(1.0);
        let nodes = compiler.schedule();
        compiler.tape.code.reserve(nodes.len() + nodes.len() / 2);
        for mut alike in nodes.chunk_by(|a, b| a.0 == b.0) {
            while !alike.is_empty() {
                alike = &alike[compiler.add_first(alike)..];
            }
        }
        compiler.tape.outputs = outputs.map(|exprs| compiler.output(exprs));
        let slots = &mut compiler.tape.slots;
        slots.resize(slots.len().max(FEW_SLOTS), 0.0);
        compiler.tape
    }
}

struct Compiler<'a, const N: usize> {
    graph: &'a Graph,
    /// How often each node is read; 0 for one that gets no slot.
    uses: Vec<u32>,
    slot_of: Vec<SlotIndex>,
    constants: FxHashMap<u64, SlotIndex>,
    tape: Tape<N>,
}

impl<const N: usize> Compiler<'_, N> {
    /// Orders the nodes by depth, and within a depth by operation. Neighbouring instructions are
    /// then independent and predictable, and the terms of a long sum get consecutive slots. Each
    /// node comes after the key by which it is sorted.
    fn schedule(&mut self) -> Vec<(usize, usize)> {
        let graph = self.graph;
        let mut levels = vec![0_u32; graph.len()];
        let mut nodes = Vec::with_capacity(graph.len());
        for node in 0..graph.len() {
            let operands = graph.operands(node);
            if self.uses[node] == 0 || operands.is_empty() {
                continue;
            }
            levels[node] = 1 + operands.iter().map(|a| levels[a.node]).max().unwrap_or(0);
            nodes.push(((levels[node] as usize) << 8 | graph.op(node) as usize, node));
            if graph.op(node) == Op::Sum {
                // A product that only this sum reads is fused into it.
                let is_long = operands.len() > SHORT_SUM;
                for term in operands.iter().filter(|term| is_long || term.scale == 1.0) {
                    if graph.op(term.node) == Op::Mul && self.uses[term.node] == 1 {
                        self.uses[term.node] = 0;
                    }
                }
            }
        }
        nodes.retain(|&(_, node)| self.uses[node] > 0);
        nodes.sort_by_key(|&(key, _)| key);
        nodes
    }

    /// Compiles the first of some scheduled nodes that are `alike` in depth and operation, together
    /// with as many of the next as it can. Returns how many are done.
    fn add_first(&mut self, alike: &[(usize, usize)]) -> usize {
        let (graph, node) = (self.graph, alike[0].1);
        let op = graph.op(node);
        if alike.len() >= FEWEST_CALLS && VECTORISED.contains(&op) {
            let start = self.tape.operands.len() as u32;
            for &(_, node) in alike {
                let slot = self.slot(graph.operands(node)[0]);
                self.tape.operands.push(slot);
            }
            let calls = Instruction::Calls(op, start, alike.len() as u32);
            for (slot, &(_, node)) in (self.emit_many(calls, alike.len())..).zip(alike) {
                self.slot_of[node] = slot;
            }
            return alike.len();
        }
        if op == Op::Sum
            && let Some((rows, shared)) = self.shared_terms(alike)
        {
            self.add_matrix(&alike[..rows], &shared);
            return rows;
        }
        let instruction = self.instruction(node);
        self.slot_of[node] = self.emit(instruction);
        1
    }

    /// How many of these sums, from the first on, make a matrix, and the nodes of its columns. Those
    /// are the terms that the first few have in common, if they are most of their terms.
    fn shared_terms(&self, sums: &[(usize, usize)]) -> Option<(usize, Vec<usize>)> {
        let terms = |&(_, sum): &(usize, usize)| self.graph.operands(sum);
        let first = sums.get(..FEWEST_TOGETHER)?;
        first
            .iter()
            .all(|sum| terms(sum).len() > SHORT_SUM)
            .then_some(())?;
        let has = |sum, node: usize| {
            terms(sum)
                .binary_search_by_key(&node, |term| term.node)
                .is_ok()
        };
        let nodes = terms(&sums[0]).iter().map(|term| term.node);
        let mut shared = Vec::from_iter(
            nodes.filter(|&node| node != 0 && first[1..].iter().all(|sum| has(sum, node))),
        );
        // A factored quadratic form may leave the terms out of order.
        shared.sort_unstable();
        shared.dedup();
        let fits = |sum| {
            (SHORT_SUM + 1..2 * shared.len()).contains(&terms(sum).len())
                && shared.iter().all(|&node| has(sum, node))
        };
        let rows = sums.iter().take_while(|&sum| fits(sum)).count();
        (rows >= FEWEST_TOGETHER).then_some((rows, shared))
    }

    /// Compiles sums as a matrix times their `shared` terms, and then adds their other terms.
    fn add_matrix(&mut self, sums: &[(usize, usize)], shared: &[usize]) {
        let (graph, tape, rows) = (self.graph, &mut self.tape, sums.len());
        let (start, first) = (tape.operands.len(), tape.coefficients.len());
        (tape.operands).extend(shared.iter().map(|&node| self.slot_of[node]));
        tape.coefficients.resize(first + rows * shared.len(), 0.0);
        let [start, len, place, count] = [start, shared.len(), first, rows].map(|k| k as u32);
        let results = self.emit_many(Instruction::Matrix(start, len, place, count), rows);
        for (row, &(_, sum)) in sums.iter().enumerate() {
            let mut slot = results + row as SlotIndex;
            for &term in graph.operands(sum) {
                match shared.binary_search(&term.node) {
                    Ok(column) => self.tape.coefficients[first + column * rows + row] += term.scale,
                    Err(_) if self.uses[term.node] == 0 && term.node != 0 => {
                        let products = self.products(&[term], slot);
                        slot = self.emit(products);
                    }
                    Err(_) => {
                        let factor = self.constant(term.scale);
                        slot =
                            self.emit(Instruction::MulAdd([factor, self.slot_of[term.node], slot]));
                    }
                }
            }
            self.slot_of[sum] = slot;
        }
    }

    fn instruction(&mut self, node: usize) -> Instruction {
        let is_small_integer = |p: f64| p.fract() == 0.0 && p.abs() <= SMALL_EXPONENT;
        match (self.graph.op(node), self.graph.operands(node)) {
            (Op::Sum, terms) if terms.len() <= SHORT_SUM => self.short_sum(terms),
            (Op::Sum, terms) => self.long_sum(terms),
            (Op::Mul, operands) => Instruction::Mul(self.slots(operands)),
            (Op::Div, operands) => Instruction::Div(self.slots(operands)),
            (Op::Pow, &[a, p]) if p == Expr::constant(3.0) => Instruction::Mul3([self.slot(a); 3]),
            (Op::Pow, &[a, p]) if p.as_constant().is_some_and(is_small_integer) => {
                Instruction::IntegerPower(self.slot(a), p.scale as i32)
            }
            (op, operands) => Instruction::Call(op, self.slots(operands)),
        }
    }

    fn short_sum(&mut self, terms: &[Expr]) -> Instruction {
        let mut addend = None;
        let (mut products, mut count) = ([[0; 2]; SHORT_SUM], 0);
        for &term in terms {
            products[count] = if self.uses[term.node] == 0 {
                self.slots(self.graph.operands(term.node))
            } else if addend.is_none() && (term.node == 0 || term.scale == 1.0) {
                addend = Some(self.slot(term));
                continue;
            } else {
                [self.constant(term.scale), self.slot_of[term.node]]
            };
            count += 1;
        }
        let mut addend = addend.unwrap_or_else(|| self.constant(0.0));
        let mut rest = &products[..count];
        loop {
            match *rest {
                [[a, b]] => return Instruction::MulAdd([a, b, addend]),
                [[a, b], [c, d]] => return Instruction::MulAdd2([a, b, c, d, addend]),
                [[a, b], [c, d], ..] => {
                    addend = self.emit(Instruction::MulAdd2([a, b, c, d, addend]));
                    rest = &rest[2..];
                }
                [] => unreachable!("a sum has two terms or more"),
            }
        }
    }

    /// The sum of these fused products and of the slot `rest`.
    fn products(&mut self, terms: &[Expr], rest: SlotIndex) -> Instruction {
        let start = self.tape.products.len() as u32;
        for term in terms {
            let factors = self.slots(self.graph.operands(term.node));
            self.tape.products.push((term.scale, factors));
        }
        Instruction::Products(start, terms.len() as u32, rest)
    }

    /// Compiles the fused products to one sum, each long run of consecutive slots to a dense sum, and
    /// the other terms to a sparse sum.
    fn long_sum(&mut self, terms: &[Expr]) -> Instruction {
        let constant = terms[0].as_constant();
        let mut rest = self.constant(constant.unwrap_or(0.0));
        let terms = terms[usize::from(constant.is_some())..].iter();
        let (fused, terms): (Vec<Expr>, Vec<_>) = terms.partition(|term| self.uses[term.node] == 0);
        let mut pending = (!fused.is_empty()).then(|| self.products(&fused, rest));
        let mut terms = Vec::from_iter(
            terms
                .iter()
                .map(|term| (term.scale, self.slot_of[term.node])),
        );
        terms.sort_unstable_by_key(|term| term.1);
        let mut scattered = Vec::new();
        for run in terms.chunk_by(|a, b| a.1 + 1 == b.1) {
            if run.len() < SHORTEST_RUN {
                scattered.extend(run);
                continue;
            }
            rest = pending.map_or(rest, |earlier| self.emit(earlier));
            let (start, len) = (self.tape.coefficients.len() as u32, run.len() as u32);
            self.tape.coefficients.extend(run.iter().map(|term| term.0));
            pending = Some(Instruction::DenseSum(start, len, run[0].1, rest));
        }
        match pending {
            Some(last) if scattered.is_empty() => return last,
            Some(earlier) => rest = self.emit(earlier),
            None => {}
        }
        let (start, len) = (self.tape.terms.len() as u32, scattered.len() as u32);
        self.tape.terms.append(&mut scattered);
        Instruction::SparseSum(start, len, rest)
    }

    fn output(&self, exprs: &[Expr]) -> TapeOutput {
        let mut output = TapeOutput::default();
        if exprs.iter().filter(|expr| expr.node == 0).count() >= MANY_CONSTANTS {
            output.constants = exprs.iter().map(|expr| expr.scale).collect();
        }
        if output.constants.is_empty() {
            output.entries.reserve_exact(exprs.len());
        }
        for (position, expr) in exprs.iter().enumerate() {
            if expr.node != 0 || output.constants.is_empty() {
                let slot = self.slot_of[expr.node];
                output.entries.push((position as u32, slot, expr.scale));
            }
        }
        output
    }

    /// The slots of the operands, padded with slot 0.
    fn slots<const K: usize>(&mut self, operands: &[Expr]) -> [SlotIndex; K] {
        std::array::from_fn(|k| operands.get(k).map_or(0, |&operand| self.slot(operand)))
    }

    fn slot(&mut self, expr: Expr) -> SlotIndex {
        match expr.as_constant() {
            Some(value) => self.constant(value),
            None if expr.scale == 1.0 => self.slot_of[expr.node],
            None => {
                let factor = self.constant(expr.scale);
                self.emit(Instruction::Mul([factor, self.slot_of[expr.node]]))
            }
        }
    }

    fn constant(&mut self, value: f64) -> SlotIndex {
        let slots = &mut self.tape.slots;
        *self.constants.entry(value.to_bits()).or_insert_with(|| {
            slots.push(value);
            slots.len() as SlotIndex - 1
        })
    }

    fn emit(&mut self, instruction: Instruction) -> SlotIndex {
        self.emit_many(instruction, 1)
    }

    /// Appends an instruction that has so many `results`, and returns the slot of the first.
    fn emit_many(&mut self, instruction: Instruction, results: usize) -> SlotIndex {
        let slot = self.tape.slots.len() as SlotIndex;
        self.tape.slots.resize(slot as usize + results, 0.0);
        self.tape.code.push((slot, instruction));
        slot
    }
}
