//! A formula as it is written, before its ranges and arrays are expanded.

use std::cell::OnceCell;
use std::ops::Range;

use super::functions::Function;
use super::lexer::Relation;
use crate::algebra::Expr;

/// The place of a name among those of a scope.
pub(super) type NameId = usize;

pub(super) struct Node {
    pub span: Range<usize>,
    pub syntax: Syntax,
}

pub(super) enum Syntax {
    Number(f64),
    Name(NameId),
    /// `name[…]`
    Entry(NameId, Box<[Subscript]>),
    Negative(Box<Node>),
    Sum(Box<[Operand]>),
    Product(Box<[Operand]>),
    Power(Box<[Node; 2]>),
    Call(Box<Call>),
}

/// A term of a sum, or a factor of a product.
pub(super) struct Operand {
    /// Whether it follows `-` or `/`.
    pub is_inverse: bool,
    pub node: Node,
    /// Where it ends, after any bracket.
    pub end: usize,
}

pub(super) enum Subscript {
    One(Node),
    /// `a:b`
    Between(Node, Node),
    /// `:`
    All,
}

pub(super) struct Call {
    pub function: Function,
    pub arguments: Vec<Node>,
    pub loops: Option<Loops>,
    /// Its value once it has been met, if no index around it can change that.
    pub invariant: OnceCell<Option<Expr>>,
}

/// `for i in 1:n, j in 1:n if i < j`
pub(super) struct Loops {
    pub ranges: Vec<IndexRange>,
    /// Alternatives, in each of which every comparison must hold. None means no condition.
    pub condition: Vec<Vec<Comparison>>,
    /// The words and signs that each round evaluates.
    pub cost: usize,
}

pub(super) struct IndexRange {
    pub index: NameId,
    pub span: Range<usize>,
    pub first: Node,
    pub step: Option<Node>,
    pub last: Node,
}

pub(super) struct Comparison {
    pub left: Node,
    pub relation: Relation,
    pub right: Node,
}

/// One entry of `subject_to`.
pub(super) struct Statement {
    pub sides: Vec<Node>,
    pub relations: Vec<Relation>,
    /// Where the comparison ends, and the loops begin.
    pub end: usize,
    pub loops: Option<Loops>,
}
