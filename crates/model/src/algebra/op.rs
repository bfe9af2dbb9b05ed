//! The operations that an expression is made of.

use super::gamma::polygamma;

/// What a node does with its operands `a`, `b` and `c`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Op {
    /// The number 1, whose multiples are the constants.
    One,
    /// A component of x, or after those a multiplier or a component of a direction.
    Input,
    /// The sum of any number of operands.
    Sum,
    Mul,
    /// a·b, but 0 where a is 0 even if b is NaN. It masks a branch that is not taken.
    Gate,
    Div,
    Pow,
    Atan2,
    Hypot,
    /// Comparisons give 1 or 0.
    Less,
    LessOrEqual,
    Equal,
    /// b where a is not 0, and c where it is.
    Select,
    Abs,
    Sign,
    Sqrt,
    Exp,
    /// eᵃ − 1
    Expm1,
    /// 1/(1 + e⁻ᵃ), and its logarithm.
    Expit,
    LnExpit,
    /// ln(a/(1 − a))
    Logit,
    Ln,
    /// ln(1 + a)
    Ln1p,
    Log10,
    Log2,
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
    Sinh,
    Cosh,
    Tanh,
    Asinh,
    Acosh,
    Atanh,
    Erf,
    /// ln|Γ(a)|
    LnGamma,
    /// The derivative of order b + 1 of ln|Γ(a)|.
    Polygamma,
    /// max(a, b), for a shift or a scale that cancels, so that its derivative may be taken as 0.
    Scale,
}

impl Op {
    /// The result for these operands; those that it does not take are ignored.
    #[inline(never)]
    pub(super) fn evaluate(self, a: f64, b: f64, c: f64) -> f64 {
        match self {
            Self::One | Self::Input | Self::Sum => unreachable!("{self:?} has no fixed operands"),
            Self::Gate if a == 0.0 => 0.0,
            Self::Mul | Self::Gate => a * b,
            Self::Div => a / b,
            // These would otherwise turn a NaN operand into a number.
            Self::Pow | Self::Less | Self::LessOrEqual | Self::Equal if b.is_nan() => b,
            Self::Pow | Self::Less | Self::LessOrEqual | Self::Equal | Self::Select
                if a.is_nan() =>
            {
                a
            }
            Self::Pow => a.powf(b),
            Self::Hypot if a.is_nan() || b.is_nan() => f64::NAN,
            Self::Hypot => a.hypot(b),
            Self::Atan2 => a.atan2(b),
            Self::Less => f64::from(a < b),
            Self::LessOrEqual => f64::from(a <= b),
            Self::Equal => f64::from(a == b),
            Self::Select if a == 0.0 => c,
            Self::Select => b,
            Self::Abs => a.abs(),
            // Either one-sided slope will do at a kink, but it must not depend on a zero's sign.
            Self::Sign => (a + 0.0).signum(),
            Self::Sqrt => a.sqrt(),
            Self::Exp => a.exp(),
            Self::Expm1 => a.exp_m1(),
            Self::Expit if a < 0.0 => a.exp() / (1.0 + a.exp()),
            Self::Expit => 1.0 / (1.0 + (-a).exp()),
            Self::LnExpit if a < 0.0 => a - a.exp().ln_1p(),
            Self::LnExpit => -(-a).exp().ln_1p(),
            Self::Logit if a < 0.25 => (a / (1.0 - a)).ln(),
            Self::Logit => ((2.0 * a - 1.0) / (1.0 - a)).ln_1p(),
            Self::Ln => a.ln(),
            Self::Ln1p => a.ln_1p(),
            Self::Log10 => a.log10(),
            Self::Log2 => a.log2(),
            Self::Sin => a.sin(),
            Self::Cos => a.cos(),
            Self::Tan => a.tan(),
            Self::Asin => a.asin(),
            Self::Acos => a.acos(),
            Self::Atan => a.atan(),
            Self::Sinh => a.sinh(),
            Self::Cosh => a.cosh(),
            Self::Tanh => a.tanh(),
            Self::Asinh => a.asinh(),
            Self::Acosh => a.acosh(),
            Self::Atanh => a.atanh(),
            Self::Erf => libm::erf(a),
            Self::LnGamma => libm::lgamma(a),
            Self::Polygamma => polygamma(b as i32, a),
            // Adding 0 turns −0 into 0.
            Self::Scale => a.max(b) + 0.0,
        }
    }

    /// Whether the derivative is zero wherever it exists.
    pub(super) fn is_step(self) -> bool {
        [
            Self::Less,
            Self::LessOrEqual,
            Self::Equal,
            Self::Sign,
            Self::Scale,
        ]
        .contains(&self)
    }
}
