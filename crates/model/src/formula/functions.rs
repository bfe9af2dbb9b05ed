//! The functions that a formula may call.

use super::queries::Query;
use crate::algebra::Op;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Function {
    Unary(Op),
    Atan2,
    Pow,
    Min,
    Max,
    Sum,
    Prod,
    Dot,
    Length,
    Size,
    Sign,
    Softplus,
    Norm,
    Softmax,
    LogSumExp,
    Transpose,
    /// Only in a flow's equations.
    Query(Query),
}

pub(crate) const FUNCTIONS: &[(&str, Function)] = &[
    ("exp", Function::Unary(Op::Exp)),
    ("log", Function::Unary(Op::Ln)),
    ("ln", Function::Unary(Op::Ln)),
    ("log10", Function::Unary(Op::Log10)),
    ("log2", Function::Unary(Op::Log2)),
    ("log1p", Function::Unary(Op::Ln1p)),
    ("expm1", Function::Unary(Op::Expm1)),
    ("expit", Function::Unary(Op::Expit)),
    ("softplus", Function::Softplus),
    ("erf", Function::Unary(Op::Erf)),
    ("lgamma", Function::Unary(Op::LnGamma)),
    ("sqrt", Function::Unary(Op::Sqrt)),
    ("sin", Function::Unary(Op::Sin)),
    ("cos", Function::Unary(Op::Cos)),
    ("tan", Function::Unary(Op::Tan)),
    ("asin", Function::Unary(Op::Asin)),
    ("acos", Function::Unary(Op::Acos)),
    ("atan", Function::Unary(Op::Atan)),
    ("sinh", Function::Unary(Op::Sinh)),
    ("cosh", Function::Unary(Op::Cosh)),
    ("tanh", Function::Unary(Op::Tanh)),
    ("asinh", Function::Unary(Op::Asinh)),
    ("acosh", Function::Unary(Op::Acosh)),
    ("atanh", Function::Unary(Op::Atanh)),
    ("atan2", Function::Atan2),
    ("pow", Function::Pow),
    ("abs", Function::Unary(Op::Abs)),
    ("sign", Function::Sign),
    ("min", Function::Min),
    ("max", Function::Max),
    ("sum", Function::Sum),
    ("prod", Function::Prod),
    ("dot", Function::Dot),
    ("norm", Function::Norm),
    ("softmax", Function::Softmax),
    ("logsumexp", Function::LogSumExp),
    ("transpose", Function::Transpose),
    ("length", Function::Length),
    ("size", Function::Size),
];

/// The function of this name, where `arcsin` is `asin` and so on.
pub(crate) fn function(name: &str) -> Option<Function> {
    let is_circular = |rest: &&str| rest.starts_with(['s', 'c', 't']);
    let inverse = name.strip_prefix("arc").filter(is_circular);
    let is_named =
        |known: &str| known == name || inverse.is_some_and(|f| known.strip_prefix('a') == Some(f));
    Some(FUNCTIONS.iter().find(|known| is_named(known.0))?.1)
}

pub(crate) fn is_pi(name: &str) -> bool {
    matches!(name, "pi" | "π")
}

impl Function {
    /// Whether it makes one number of many, and so may be followed by `for`.
    pub fn is_reduction(self) -> bool {
        matches!(
            self,
            Self::Sum | Self::Prod | Self::Min | Self::Max | Self::Norm | Self::LogSumExp
        )
    }

    /// What it takes, for a message.
    pub fn usage(self) -> &'static str {
        match self {
            Self::Unary(_) | Self::Sign | Self::Softplus => "one argument",
            Self::Atan2 | Self::Pow => "two arguments",
            Self::Min | Self::Max => "two arguments or more",
            Self::Sum | Self::Prod | Self::Norm | Self::LogSumExp => {
                "one array, or a term and `for i in 1:n`"
            }
            Self::Dot => "two vectors",
            Self::Length | Self::Softmax | Self::Transpose => "one array",
            Self::Query(query) => query.usage(),
            Self::Size => "an array and then 1 for its rows or 2 for its columns",
        }
    }
}

/// What to say of a function's name without its brackets.
pub(crate) fn uncalled(name: &str) -> String {
    format!("`{name}` is a function: write {name}(…)")
}
