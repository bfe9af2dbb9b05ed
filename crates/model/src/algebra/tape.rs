//! Straight-line programs over an array of numbers, and their evaluation.

use integrators::lanes::vectorised;

use super::lanes::call_each;
use super::op::Op;

/// An index into the array that holds the inputs, the constants and every result.
pub(super) type SlotIndex = u32;

/// A tape with no more slots than this indexes them by a byte, which needs no bounds check.
pub(super) const FEW_SLOTS: usize = 256;
/// The fewest rows of a matrix that are worth an instruction for them all.
pub(super) const FEWEST_TOGETHER: usize = 4;

#[derive(Clone, Copy, Debug)]
pub(super) enum Instruction {
    /// a·b
    Mul([SlotIndex; 2]),
    /// a·b·c
    Mul3([SlotIndex; 3]),
    /// a·b + c
    MulAdd([SlotIndex; 3]),
    /// a·b + c·d + e
    MulAdd2([SlotIndex; 5]),
    Div([SlotIndex; 2]),
    IntegerPower(SlotIndex, i32),
    /// (start, len, first, rest): `len` of the tape's coefficients from `start`, times the slots
    /// from `first`, plus `rest`.
    DenseSum(u32, u32, SlotIndex, SlotIndex),
    /// (start, len, rest): `len` of the tape's terms from `start`, plus `rest`.
    SparseSum(u32, u32, SlotIndex),
    /// (start, len, rest): likewise, for the tape's products. Without it, the benchmark row "Sparse"
    /// takes 1.07 times as long, and an evaluation of CUTE's `msqrtbls` twice as long.
    Products(u32, u32, SlotIndex),
    Call(Op, [SlotIndex; 3]),
    /// (op, start, len): the function of each of `len` of the tape's operands from `start`. Here and
    /// below the results fill consecutive slots. Without either of these two, the benchmark row
    /// "Logistic" takes 1.1 times as long.
    Calls(Op, u32, u32),
    /// (start, len, first, rows): a matrix times `len` operands from `start`. Its columns have so
    /// many `rows`, and lie among the coefficients from `first` on.
    Matrix(u32, u32, u32, u32),
}

/// One array of results.
#[derive(Debug, Default)]
pub(super) struct TapeOutput {
    /// The array with its constant entries in place, or nothing if `entries` lists those too.
    pub constants: Vec<f64>,
    /// (position, slot, factor)
    pub entries: Vec<(u32, SlotIndex, f64)>,
}

impl TapeOutput {
    #[inline(always)]
    fn write(&self, at: impl Fn(SlotIndex) -> f64, out: &mut [f64]) {
        if self.constants.is_empty() {
            let is_right = out.len() == self.entries.len();
            assert!(is_right, "an output has the wrong length");
            for (out, &(_, slot, factor)) in out.iter_mut().zip(&self.entries) {
                *out = factor * at(slot);
            }
        } else {
            out.copy_from_slice(&self.constants);
            for &(position, slot, factor) in &self.entries {
                out[position as usize] = factor * at(slot);
            }
        }
    }
}

/// A program that fills `N` arrays. The caller keeps the slots, so threads can share the tape.
#[derive(Debug)]
pub(crate) struct Tape<const N: usize> {
    /// The slots before a run, with the constants in place.
    pub(super) slots: Vec<f64>,
    /// Each instruction, with the slot for its result.
    pub(super) code: Vec<(SlotIndex, Instruction)>,
    pub(super) coefficients: Vec<f64>,
    pub(super) terms: Vec<(f64, SlotIndex)>,
    pub(super) products: Vec<(f64, [SlotIndex; 2])>,
    pub(super) operands: Vec<SlotIndex>,
    pub(super) outputs: [TapeOutput; N],
}

impl<const N: usize> Tape<N> {
    /// Evaluates at `x` and the inputs after it. `slots` is empty or was last used by this tape.
    #[inline(always)]
    pub fn run(&self, slots: &mut Vec<f64>, x: &[f64], parameters: &[f64], out: [&mut [f64]; N]) {
        if slots.len() != FEW_SLOTS {
            return self.run_large(slots, x, parameters, out);
        }
        let index = |slot| usize::from(slot as u8);
        let slots = &mut slots[..FEW_SLOTS];
        // For a few numbers, a loop beats a call to `memcpy`.
        for (slot, &value) in (0..).zip(x) {
            slots[index(slot)] = value;
        }
        self.run_from(slots, index, x.len(), parameters, out);
    }

    #[inline(never)]
    fn run_large(&self, slots: &mut Vec<f64>, x: &[f64], parameters: &[f64], out: [&mut [f64]; N]) {
        if slots.is_empty() {
            slots.clone_from(&self.slots);
        }
        slots[..x.len()].copy_from_slice(x);
        self.run_from(slots, |slot| slot as usize, x.len(), parameters, out);
    }

    /// The rest of a run, once the first `variables` slots hold x.
    #[inline(always)]
    fn run_from(
        &self,
        slots: &mut [f64],
        index: impl Fn(SlotIndex) -> usize + Copy,
        variables: usize,
        parameters: &[f64],
        out: [&mut [f64]; N],
    ) {
        if !parameters.is_empty() {
            slots[variables..][..parameters.len()].copy_from_slice(parameters);
        }
        for (result, instruction) in &self.code {
            self.execute(*result, instruction, slots, index);
        }
        for (output, out) in self.outputs.iter().zip(out) {
            output.write(|slot| slots[index(slot)], out);
        }
    }

    #[inline(always)]
    fn execute(
        &self,
        result: SlotIndex,
        instruction: &Instruction,
        slots: &mut [f64],
        index: impl Fn(SlotIndex) -> usize,
    ) {
        let at = |slot| slots[index(slot)];
        slots[index(result)] = match *instruction {
            Instruction::Mul([a, b]) => at(a) * at(b),
            Instruction::Mul3([a, b, c]) => at(a) * at(b) * at(c),
            Instruction::MulAdd([a, b, c]) => at(a) * at(b) + at(c),
            Instruction::MulAdd2([a, b, c, d, e]) => at(a) * at(b) + at(c) * at(d) + at(e),
            Instruction::Div([a, b]) => at(a) / at(b),
            Instruction::IntegerPower(a, exponent) => at(a).powi(exponent),
            Instruction::DenseSum(start, len, first, rest) => {
                dense_sum(run(&self.coefficients, start, len), run(slots, first, len)) + at(rest)
            }
            Instruction::SparseSum(start, len, rest) => {
                let value = |&(coefficient, a): &(f64, _)| coefficient * at(a);
                sparse_sum(run(&self.terms, start, len), value) + at(rest)
            }
            Instruction::Products(start, len, rest) => {
                let value = |&(coefficient, [a, b]): &(f64, [_; 2])| coefficient * (at(a) * at(b));
                sparse_sum(run(&self.products, start, len), value) + at(rest)
            }
            Instruction::Call(op, [a, b, c]) => op.evaluate(at(a), at(b), at(c)),
            Instruction::Calls(op, start, len) => {
                let (known, results) = slots.split_at_mut(result as usize);
                return call_each(op, run(&self.operands, start, len), known, results);
            }
            Instruction::Matrix(start, len, first, rows) => {
                let (known, results) = slots.split_at_mut(result as usize);
                let columns = run(&self.coefficients, first, len * rows);
                let operands = run(&self.operands, start, len);
                return multiply(columns, operands, known, &mut results[..rows as usize]);
            }
        };
    }
}

pub(super) fn run<T>(items: &[T], start: u32, len: u32) -> &[T] {
    &items[start as usize..][..len as usize]
}

/// Writes a matrix, given by its `columns`, times the slots of these `operands`.
#[inline(never)]
fn multiply(columns: &[f64], operands: &[SlotIndex], slots: &[f64], results: &mut [f64]) {
    #[inline(always)]
    fn block<const ROWS: usize>(
        (columns, rows): (&[f64], usize),
        operands: &[SlotIndex],
        slots: &[f64],
        results: &mut [f64],
    ) {
        // The last block overlaps the one before it.
        for first in (0..rows).step_by(ROWS).map(|first| first.min(rows - ROWS)) {
            let mut sums = [0.0; ROWS];
            for (column, &slot) in columns.chunks_exact(rows).zip(operands) {
                let (column, x) = (&column[first..][..ROWS], slots[slot as usize]);
                for (sum, entry) in sums.iter_mut().zip(column) {
                    *sum += entry * x;
                }
            }
            results[first..][..ROWS].copy_from_slice(&sums);
        }
    }
    let matrix = (columns, results.len());
    vectorised(
        #[inline(always)]
        || match matrix.1 {
            ..8 => block::<FEWEST_TOGETHER>(matrix, operands, slots, results),
            8..16 => block::<8>(matrix, operands, slots, results),
            16.. => block::<16>(matrix, operands, slots, results),
        },
    );
}

/// Keeps several running totals, which the processor can add at once.
#[inline(never)]
fn dense_sum(coefficients: &[f64], values: &[f64]) -> f64 {
    let (coefficients, last_coefficients) = coefficients.as_chunks::<8>();
    let (values, last_values) = values.as_chunks::<8>();
    let mut totals = [0.0; 8];
    for (a, x) in coefficients.iter().zip(values) {
        for lane in 0..8 {
            totals[lane] += a[lane] * x[lane];
        }
    }
    let last = std::iter::zip(last_coefficients, last_values).map(|(a, x)| a * x);
    let [a, b, c, d, e, f, g, h] = totals;
    ((a + c) + (e + g)) + ((b + d) + (f + h)) + last.sum::<f64>()
}

#[inline(never)]
fn sparse_sum<T>(terms: &[T], value: impl Fn(&T) -> f64) -> f64 {
    let (pairs, last) = terms.as_chunks::<2>();
    let (mut even, mut odd) = (last.first().map_or(0.0, &value), 0.0);
    for [a, b] in pairs {
        even += value(a);
        odd += value(b);
    }
    even + odd
}
