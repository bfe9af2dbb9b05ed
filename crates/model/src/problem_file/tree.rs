//! A formula as it is written, before its ranges and arrays are expanded.

use std::cell::OnceCell;
use std::ops::Range;

use super::functions::Function;
use super::lexer::Relation;
use crate::algebra::Expr;

/// The place of a name among those of a scope.
pub(super) type NameId = usize;

pub(super) struct Ast {
    pub span: Range<usize>,
    pub syntax: Syntax,
}

pub(super) enum Syntax {
    Number(f64),
    Name(NameId),
    /// `name[…]`
    Entry(NameId, Box<[Subscript]>),
    Negative(Box<Ast>),
    Sum(Box<[Operand]>),
    Product(Box<[Operand]>),
    Power(Box<[Ast; 2]>),
    FunctionCall(Box<FunctionCall>),
}

/// A term of a sum, or a factor of a product.
pub(super) struct Operand {
    /// Whether it follows `-` or `/`.
    pub is_inverse: bool,
    pub node: Ast,
    /// Where it ends, after any bracket.
    pub end: usize,
}

pub(super) enum Subscript {
    One(Ast),
    /// `a:b`
    Between(Ast, Ast),
    /// `:`
    All,
}

pub(super) struct FunctionCall {
    pub function: Function,
    pub arguments: Vec<Ast>,
    pub loops: Option<Loops>,
    /// The cached value, if no enclosing loop's index can change it.
    pub invariant: OnceCell<Option<Expr>>,
}

/// `for i in 1:n, j in 1:n if i < j`
pub(super) struct Loops {
    pub ranges: Vec<IndexRange>,
    /// The condition, as an `or` of `and`s. It is empty if there is no condition.
    pub condition: Vec<Vec<IndexComparison>>,
    /// The number of tokens that each iteration evaluates.
    pub cost: usize,
}

pub(super) struct IndexRange {
    pub index: NameId,
    pub span: Range<usize>,
    pub first: Ast,
    pub step: Option<Ast>,
    pub last: Ast,
}

pub(super) type IndexComparison = (Ast, Relation, Ast);

/// One entry of `subject_to`.
pub(super) struct ConstraintSyntax {
    pub sides: Vec<Ast>,
    pub relations: Vec<Relation>,
    /// Where the comparison ends, and the loops begin.
    pub end: usize,
    pub loops: Option<Loops>,
}
