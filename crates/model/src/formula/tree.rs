//! A formula as it is written, before its ranges and arrays are expanded.

use std::cell::OnceCell;
use std::ops::Range;

use super::array::Quantity;
use super::functions::Function;
use super::lexer::Relation;

/// The place of a name among those of a scope.
pub(crate) type NameId = usize;

pub(crate) struct Ast {
    pub span: Range<usize>,
    pub syntax: Syntax,
}

pub(crate) enum Syntax {
    Number(f64),
    Name(NameId),
    /// `name[…]`
    Entry(NameId, Box<[Subscript]>),
    /// `function(…)[…]`
    EntryOfCall(Box<Ast>, Box<[Subscript]>),
    /// `[a, b]`, in a flow's equations.
    List(Box<[Ast]>),
    Negative(Box<Ast>),
    Sum(Box<[Operand]>),
    Product(Box<[Operand]>),
    Power(Box<[Ast; 2]>),
    FunctionCall(Box<FunctionCall>),
}

/// A term of a sum, or a factor of a product.
pub(crate) struct Operand {
    /// Whether it follows `-` or `/`.
    pub is_inverse: bool,
    /// Whether it follows `.*`.
    pub is_entrywise: bool,
    pub node: Ast,
    /// Where it ends, after any bracket.
    pub end: usize,
}

pub(crate) enum Subscript {
    One(Ast),
    /// `a:b`
    Between(Ast, Ast),
    /// `:`
    All,
}

pub(crate) struct FunctionCall {
    pub function: Function,
    pub arguments: Vec<Ast>,
    pub loops: Option<Loops>,
    /// The cached value, if no enclosing loop's index can change it.
    pub invariant: OnceCell<Option<Quantity>>,
}

/// `for i in 1:n, j in 1:n if i < j`
pub(crate) struct Loops {
    pub ranges: Vec<IndexRange>,
    /// It is empty if there is no condition.
    pub condition: Condition,
    /// The number of tokens that each iteration evaluates.
    pub cost: usize,
}

pub(crate) struct IndexRange {
    pub index: NameId,
    pub span: Range<usize>,
    pub first: Ast,
    pub step: Option<Ast>,
    pub last: Ast,
}

pub(crate) type Comparison = (Ast, Relation, Ast);

/// An `or` of `and`s.
pub(crate) type Condition = Vec<Vec<Comparison>>;

/// One entry of `subject_to`.
pub(crate) struct ConstraintSyntax {
    pub sides: Vec<Ast>,
    pub relations: Vec<Relation>,
    /// Where the comparison ends, and the loops begin.
    pub end: usize,
    pub loops: Option<Loops>,
}
