//! A tape run on many points at once.

use integrators::lanes::{LANES, Lanes, in_lanes};

use super::tape::{Instruction, SlotIndex, Tape, TapeOutput};

impl<const N: usize> Tape<N> {
    /// The slots for [`Tape::run_lanes`].
    pub fn lane_slots(&self) -> Vec<Lanes> {
        self.slots.iter().map(|&value| value.into()).collect()
    }

    pub fn run_lanes(&self, slots: &mut [Lanes], x: &[Lanes], out: [&mut [Lanes]; N]) {
        in_lanes(
            #[inline(always)]
            || {
                slots[..x.len()].copy_from_slice(x);
                for (result, instruction) in &self.code {
                    slots[*result as usize] = self.execute_lanes(instruction, slots);
                }
                for (output, out) in self.outputs.iter().zip(out) {
                    write(output, slots, out);
                }
            },
        );
    }

    #[inline(always)]
    fn execute_lanes(&self, instruction: &Instruction, slots: &[Lanes]) -> Lanes {
        let at = |slot: SlotIndex| &slots[slot as usize];
        match *instruction {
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
            Instruction::Call(op, [a, b, c]) => {
                let mut result = Lanes::ZERO;
                for k in 0..LANES {
                    result.0[k] = op.evaluate(at(a).0[k], at(b).0[k], at(c).0[k]);
                }
                result
            }
        }
    }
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
