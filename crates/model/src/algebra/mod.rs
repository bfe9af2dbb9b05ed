//! Expressions, their exact derivatives, and the tapes that evaluate them.
//!
//! A reader builds a [`Graph`]. Derivatives are further expressions in the same graph, so they
//! share its subexpressions and its constant folding. A [`Tape`] is the part of the graph that
//! some outputs need, flattened. Nothing here recurses, so no depth overflows the stack.

mod calculus;
mod compile;
mod composite;
mod gamma;
mod graph;
mod hessian;
mod lanes;
mod op;
mod operator;
mod recurrences;
mod tape;

pub(crate) use calculus::TooDense;
pub(crate) use graph::{Expr, Graph};
pub(crate) use hessian::{Hessian, HessianScratch};
pub(crate) use op::Op;
pub(crate) use operator::OperatorJacobian;
pub(crate) use tape::Tape;
