//! A tape run on many points at once.

use integrators::lanes::{LANES, LARGEST_ARGUMENT, Lanes, Mask, has_lanes, in_lanes};

use super::op::Op;
use super::tape::{FEWEST_TOGETHER, Instruction, SlotIndex, Tape, TapeOutput, run};

impl<const N: usize> Tape<N> {
    /// `slots` is empty or was last used by this tape.
    pub fn run_lanes(&self, slots: &mut Vec<Lanes>, x: &[Lanes], out: [&mut [Lanes]; N]) {
        if slots.is_empty() {
            slots.extend(self.slots.iter().map(|&value| Lanes::from(value)));
        }
        let slots = &mut slots[..];
        in_lanes(
            #[inline(always)]
            || {
                slots[..x.len()].copy_from_slice(x);
                for (result, instruction) in &self.code {
                    self.execute_lanes(*result as usize, instruction, slots);
                }
                for (output, out) in self.outputs.iter().zip(out) {
                    write(output, slots, out);
                }
            },
        );
    }

    #[inline(always)]
    fn execute_lanes(&self, result: usize, instruction: &Instruction, slots: &mut [Lanes]) {
        let at = |slot: SlotIndex| &slots[slot as usize];
        slots[result] = match *instruction {
            Instruction::Mul([a, b]) => *at(a) * *at(b),
            Instruction::Mul3([a, b, c]) => *at(a) * *at(b) * *at(c),
            Instruction::MulAdd([a, b, c]) => *at(a) * *at(b) + *at(c),
            Instruction::MulAdd2([a, b, c, d, e]) => *at(a) * *at(b) + *at(c) * *at(d) + *at(e),
            Instruction::Div([a, b]) => *at(a) / *at(b),
            Instruction::IntegerPower(a, exponent) => power(*at(a), exponent),
            Instruction::DenseSum(start, len, first, rest) => {
                let mut sum = *at(rest);
                for k in 0..len {
                    sum.add_product(*at(first + k), self.coefficients[(start + k) as usize]);
                }
                sum
            }
            Instruction::SparseSum(start, len, rest) => {
                let mut sum = *at(rest);
                for &(coefficient, slot) in &self.terms[start as usize..][..len as usize] {
                    sum.add_product(*at(slot), coefficient);
                }
                sum
            }
            Instruction::Products(start, len, rest) => {
                let mut sum = *at(rest);
                for &(coefficient, [a, b]) in run(&self.products, start, len) {
                    sum.add_product(*at(a) * *at(b), coefficient);
                }
                sum
            }
            Instruction::Call(op, [a, b, c]) => call(op, [at(a), at(b), at(c)]),
            Instruction::Calls(op, start, len) => {
                for (k, &a) in run(&self.operands, start, len).iter().enumerate() {
                    slots[result + k] = call(op, [&slots[a as usize]; 3]);
                }
                return;
            }
            Instruction::Matrix(start, len, first, rows) => {
                let columns =
                    run(&self.coefficients, first, len * rows).chunks_exact(rows as usize);
                for row in (0..rows as usize).step_by(FEWEST_TOGETHER) {
                    let row = row.min(rows as usize - FEWEST_TOGETHER);
                    let mut sums = [Lanes::ZERO; FEWEST_TOGETHER];
                    for (column, &a) in columns.clone().zip(run(&self.operands, start, len)) {
                        for (sum, &weight) in sums.iter_mut().zip(&column[row..][..FEWEST_TOGETHER])
                        {
                            sum.add_product(slots[a as usize], weight);
                        }
                    }
                    slots[result + row..][..FEWEST_TOGETHER].copy_from_slice(&sums);
                }
                return;
            }
        };
    }
}

/// The functions of one operand that [`call`] does in vectors, and that are slow without.
pub(super) const VECTORISED: [Op; 7] = [
    Op::Exp,
    Op::Expit,
    Op::LnExpit,
    Op::Ln,
    Op::Ln1p,
    Op::Sin,
    Op::Cos,
];

/// Writes the function of the slot of each of the `operands`, with one of them in each lane.
#[inline(never)]
pub(super) fn call_each(op: Op, operands: &[SlotIndex], slots: &[f64], results: &mut [f64]) {
    for (operands, results) in operands.chunks(LANES).zip(results.chunks_mut(LANES)) {
        // Every function has a value at 1.
        let mut a = Lanes::from(1.0);
        (a.0.iter_mut().zip(operands)).for_each(|(a, &slot)| *a = slots[slot as usize]);
        let values = match has_lanes() {
            true => call(op, [&a; 3]),
            false => a.map(|a| op.evaluate(a, a, a)),
        };
        results[..operands.len()].copy_from_slice(&values.0[..operands.len()]);
    }
}

/// [`Op::evaluate`] in each lane. The usual functions are done in vectors, except in a lane that is
/// beyond their range.
#[inline(never)]
fn call(op: Op, [a, b, c]: [&Lanes; 3]) -> Lanes {
    let (mut result, is_done, is_all_done) = in_lanes(
        #[inline(always)]
        || {
            let is_moderate = a.abs().below(LARGEST_ARGUMENT);
            let is_normal = |a: Lanes| a.above(f64::MIN_POSITIVE) & a.below(f64::MAX);
            let (result, is_done) = match op {
                Op::Exp => (a.exp(), is_moderate),
                Op::Expit | Op::LnExpit => {
                    let (small, is_negative) = ((-a.abs()).exp(), a.below(0.0));
                    let result = match op {
                        Op::Expit => is_negative.choose(small, 1.0) / (small + 1.0),
                        _ => a.at_most(0.0) - small.ln_1p(),
                    };
                    (result, is_moderate)
                }
                Op::Ln => (a.ln(), is_normal(*a)),
                Op::Ln1p => (a.ln_1p(), is_normal(*a + 1.0)),
                Op::Sin | Op::Cos => (a.sin_turned(u64::from(op == Op::Cos)), is_moderate),
                Op::Sqrt => (a.map(f64::sqrt), Mask::ALL),
                Op::Scale => (a.at_least(*b) + 0.0, a.below(f64::INFINITY)),
                Op::Equal => {
                    let differ = a.below(*b) | a.above(*b);
                    let are_numbers = (a.abs() + b.abs()).below(f64::INFINITY);
                    (differ.choose(0.0, 1.0), are_numbers)
                }
                _ => (Lanes::ZERO, Mask::default()),
            };
            (result, is_done, !(!is_done).any())
        },
    );
    if !is_all_done {
        for k in (0..LANES).filter(|&k| !is_done.get(k)) {
            result.0[k] = op.evaluate(a.0[k], b.0[k], c.0[k]);
        }
    }
    result
}

#[inline(always)]
fn write(output: &TapeOutput, slots: &[Lanes], out: &mut [Lanes]) {
    for (out, &constant) in out.iter_mut().zip(&output.constants) {
        *out = constant.into();
    }
    for &(position, slot, factor) in &output.entries {
        out[position as usize] = slots[slot as usize] * factor;
    }
}

#[inline(always)]
fn power(mut base: Lanes, exponent: i32) -> Lanes {
    let (mut result, mut bits) = (Lanes::from(1.0), exponent.unsigned_abs());
    while bits > 0 {
        if bits & 1 == 1 {
            result = result * base;
        }
        (base, bits) = (base * base, bits >> 1);
    }
    if exponent < 0 {
        Lanes::from(1.0) / result
    } else {
        result
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn functions_in_lanes_match_the_standard_library_on_any_argument() {
        use Op::*;
        if !integrators::lanes::has_lanes() {
            return;
        }
        let odd = [
            0.0,
            1.0,
            1e-310,
            1e-20,
            699.9,
            720.0,
            1e9,
            f64::INFINITY,
            f64::NAN,
        ];
        let sizes = (-400..400)
            .map(|k| (f64::from(k) * 0.0171).exp())
            .chain(odd);
        for a in sizes.flat_map(|a| [a, -a]) {
            for op in [
                Exp, Expit, LnExpit, Ln, Ln1p, Sin, Cos, Sqrt, Scale, Equal, Tan,
            ] {
                let found = call(op, [&a.into(), &1.0.into(), &0.0.into()]).0[5];
                let exact = op.evaluate(a, 1.0, 0.0);
                let is_close = (found - exact).abs() <= 3.0 * f64::EPSILON * exact.abs();
                let is_same = found == exact || found.is_nan() && exact.is_nan();
                assert!(is_close || is_same, "{op:?}({a}) = {exact}, not {found}");
            }
        }
    }
}
