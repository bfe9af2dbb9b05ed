//! From a formula's tree to expressions: its arithmetic, in which arrays are taken entry by entry.

use std::ops::Range;

use super::array::{Dims, Quantity};
use super::lexer::{self, Token};
use super::scope::{Scope, SymbolKind};
use super::tree::{Ast, Operand, Syntax};
use crate::algebra::{Expr, Graph};
use crate::error::{Mistake, quoted};

/// An index may be this far from a whole number, as 0.1*30 is.
const INTEGER_TOL: f64 = 1e-9;
/// No index is larger, so that a range's arithmetic is exact.
const LARGEST_INDEX: f64 = 1e15;

pub(crate) type Span = Range<usize>;

pub(crate) struct Expander<'s> {
    pub scope: &'s mut Scope,
    /// The formula, which messages quote.
    pub text: &'s str,
}

impl Expander<'_> {
    pub fn quantity(&mut self, node: &Ast) -> Result<Quantity, Mistake> {
        let span = &node.span;
        let result = match &node.syntax {
            Syntax::Number(value) => return Ok(Quantity::constant(*value)),
            Syntax::Name(name) => return self.scope.value(*name, span),
            Syntax::Entry(name, subscripts) => {
                let array = self.scope.value(*name, span)?;
                return self.entry(&array, subscripts, span);
            }
            Syntax::EntryOfCall(call, subscripts) => {
                let array = self.quantity(call)?;
                return self.entry(&array, subscripts, span);
            }
            Syntax::List(items) => self.list(items)?,
            // The square of a norm is smooth at 0, although the norm is not.
            Syntax::Power(pair) if let Some(power) = self.power_of_norm(pair)? => power,
            Syntax::Negative(inner) => {
                let inner = self.quantity(inner)?;
                self.entrywise(&[inner], span, |_, a| -a[0])?
            }
            Syntax::Sum(terms) => self.sum(terms, span)?,
            Syntax::Product(factors) => self.product(factors, span.start)?,
            Syntax::Power(pair) => {
                let pair = [self.quantity(&pair[0])?, self.quantity(&pair[1])?];
                if let Dims::Matrix(..) = pair[0].shape().squeezed() {
                    let message =
                        "a power of a matrix has two meanings: write the entries, as in A[i,j]^2";
                    return Err(Mistake::new(span.clone(), message));
                }
                self.entrywise(&pair, span, |graph, a| graph.pow(a[0], a[1]))?
            }
            Syntax::FunctionCall(call) => self.call_once(call, span)?,
        };
        self.finite(result, span)
    }

    pub fn scalar(&mut self, node: &Ast) -> Result<Expr, Mistake> {
        match self.quantity(node)? {
            Quantity::Scalar(expr) => Ok(expr),
            // A matrix of one row, times a vector.
            Quantity::Array(_, entries) if entries.len() == 1 => Ok(entries[0]),
            Quantity::Array(shape, _) => {
                let fault = "where a single number is needed: take an entry, or sum(…)";
                Err(self.about(&node.span, format!("is {shape}, {fault}")))
            }
        }
    }

    pub fn constant(&mut self, node: &Ast) -> Result<f64, Mistake> {
        let value = self.scalar(node)?;
        let fault = match self.scope.graph.has_variable(value) || self.scope.is_flow() {
            true => "depends on a variable, but indices, ranges and conditions may not",
            false => "depends on the time, but indices, ranges and conditions may not",
        };
        (value.as_constant()).ok_or_else(|| self.about(&node.span, fault))
    }

    pub fn whole(&mut self, node: &Ast) -> Result<i64, Mistake> {
        let value = self.constant(node)?;
        let fault = "but must be a whole number below 1e15";
        as_whole(value).ok_or_else(|| self.about(&node.span, format!("is {value:?}, {fault}")))
    }

    /// A mistake that begins by quoting its place.
    pub fn about(&self, span: &Span, fault: impl std::fmt::Display) -> Mistake {
        let text = quoted(&self.text[span.clone()]);
        Mistake::new(span.clone(), format!("{text} {fault}"))
    }

    /// Whether the text at `span` uses the index of an enclosing loop, and so may differ between
    /// iterations.
    pub fn mentions_index(&mut self, span: &Span) -> bool {
        let text = &self.text[span.clone()];
        lexer::tokens(text).any(|(token, word)| {
            token == Token::Name && self.scope.symbol(word).kind == SymbolKind::Index
        })
    }

    /// Charges `count` operations for the text at `span`. If every iteration will cost the same, a
    /// total over the limit is refused in the first iteration.
    pub fn charge(&mut self, count: f64, span: &Span) -> Result<(), Mistake> {
        let expected = count * self.scope.repeats;
        match self.scope.check_operations(expected, span) {
            Err(mistake) if !self.mentions_index(span) => Err(mistake),
            _ => self.scope.charge(count, span),
        }
    }

    /// Refuses a constant part that has no value, such as `1/0` or `log(-1)`.
    fn finite(&self, quantity: Quantity, span: &Span) -> Result<Quantity, Mistake> {
        match quantity.entries().iter().all(|entry| entry.is_finite()) {
            true => Ok(quantity),
            false => Err(self.about(span, "has no finite value")),
        }
    }

    /// The shape that these `parts` share. A scalar matches any shape.
    pub fn common_shape(&mut self, parts: &[Quantity], span: &Span) -> Result<Dims, Mistake> {
        let mut common = Dims::Scalar;
        for shape in parts.iter().map(Quantity::shape) {
            let mismatch = || format!("the shapes do not match: {common} and {shape}");
            common =
                (common.broadcast(shape)).ok_or_else(|| Mistake::new(span.clone(), mismatch()))?;
        }
        if common != Dims::Scalar {
            self.charge(common.len() as f64 * parts.len() as f64, span)?;
        }
        Ok(common)
    }

    pub fn entrywise(
        &mut self,
        parts: &[Quantity],
        span: &Span,
        operation: impl Fn(&mut Graph, &[Expr]) -> Expr,
    ) -> Result<Quantity, Mistake> {
        if let [Quantity::Scalar(a), Quantity::Scalar(b)] = *parts {
            return Ok(Quantity::Scalar(operation(&mut self.scope.graph, &[a, b])));
        }
        let shape = self.common_shape(parts, span)?;
        let mut operands = Vec::with_capacity(parts.len());
        let mut result = |entry: usize| {
            operands.clear();
            operands.extend(parts.iter().map(|part| part.at(entry)));
            operation(&mut self.scope.graph, &operands)
        };
        Ok(match shape {
            Dims::Scalar => Quantity::Scalar(result(0)),
            _ => Quantity::Array(shape, (0..shape.len()).map(result).collect()),
        })
    }

    /// A vector of these numbers, or a matrix of these rows.
    fn list(&mut self, items: &[Ast]) -> Result<Quantity, Mistake> {
        let first = self.quantity(&items[0])?;
        let mut entries = first.entries().to_vec();
        for item in &items[1..] {
            let next = self.quantity(item)?;
            if next.shape() != first.shape() {
                let (shape, first) = (next.shape(), first.shape());
                let fault = format!("is {shape}, but the first of the list is {first}");
                return Err(self.about(&item.span, fault));
            }
            self.charge(next.entries().len() as f64, &item.span)?;
            entries.extend(next.entries());
        }
        match first.shape() {
            Dims::Scalar => Ok(Quantity::new(Dims::Vector(items.len()), entries)),
            Dims::Vector(length) => Ok(Quantity::new(Dims::Matrix(items.len(), length), entries)),
            Dims::Matrix(..) => Err(self.about(&items[0].span, "has two indices already")),
        }
    }

    fn sum(&mut self, terms: &[Operand], span: &Span) -> Result<Quantity, Mistake> {
        let values = terms.iter().map(|term| self.quantity(&term.node));
        let values = values.collect::<Result<Vec<_>, _>>()?;
        self.entrywise(&values, span, |graph, values| {
            let signed = |(&a, term): (&Expr, &Operand)| if term.is_inverse { -a } else { a };
            graph.sum(values.iter().zip(terms).map(signed).collect())
        })
    }

    /// In A*B*x each matrix waits for the vector on its right, so no product of matrices is formed.
    fn product(&mut self, factors: &[Operand], start: usize) -> Result<Quantity, Mistake> {
        let is_matrix = |a: &Quantity| matches!(a.shape().squeezed(), Dims::Matrix(..));
        let (mut product, mut waiting) = (self.quantity(&factors[0].node)?, Vec::new());
        let mut span = start..start;
        for factor in &factors[1..] {
            let pair = [product, self.quantity(&factor.node)?];
            span.end = factor.end;
            let is_entrywise = factor.is_inverse || self.is_entrywise(&pair, factor);
            product = match &pair {
                [Quantity::Array(Dims::Matrix(..), _), b] if !is_entrywise && is_matrix(b) => {
                    waiting.push(pair[0].clone());
                    b.clone()
                }
                [Quantity::Array(..), Quantity::Array(..)] if !is_entrywise => {
                    let mut vector = self.matrix_times(&pair, &span)?;
                    while let Some(matrix) = waiting.pop() {
                        vector = self.matrix_times(&[matrix, vector], &span)?;
                    }
                    vector
                }
                [a, Quantity::Array(..)] if !waiting.is_empty() => {
                    product = a.clone();
                    break;
                }
                _ if !factor.is_inverse => {
                    self.entrywise(&pair, &span, |graph, a| graph.mul(a[0], a[1]))?
                }
                [_, divisor] if divisor.entries().contains(&Expr::ZERO) => {
                    return Err(Mistake::new(span, "this divides by zero"));
                }
                _ => self.entrywise(&pair, &span, |graph, a| graph.div(a[0], a[1]))?,
            };
            product = self.finite(product, &span)?;
        }
        match waiting.pop() {
            Some(matrix) => self.matrix_times(&[matrix, product], &span),
            None => Ok(product),
        }
    }

    /// Whether two arrays are multiplied entry by entry. Two vectors have no other product if they
    /// have one entry each, or if the point of `.*` was read as part of a number, as in `x^2.*y`.
    fn is_entrywise(&self, [a, b]: &[Quantity; 2], factor: &Operand) -> bool {
        let before = self.text[..factor.node.span.start].trim_end_matches([' ', '(']);
        let has_no_other = |length| length == 1 || before.ends_with(".*");
        factor.is_entrywise
            || matches!((a.shape(), b.shape()), (Dims::Vector(m), Dims::Vector(n)) if m == n && has_no_other(n))
    }

    /// Each row becomes one sum, which a tape holds as a row of numbers.
    fn matrix_times(&mut self, [a, x]: &[Quantity; 2], span: &Span) -> Result<Quantity, Mistake> {
        let advice = match (a.shape(), x.shape().squeezed()) {
            (Dims::Matrix(rows, columns), Dims::Vector(length)) if columns == length => {
                self.charge(a.entries().len() as f64, span)?;
                let row = |i: usize| &a.entries()[i * columns..][..columns];
                let entries = (0..rows).map(|i| self.scope.graph.dot(row(i), x.entries()));
                return Ok(Quantity::Array(Dims::Vector(rows), entries.collect()));
            }
            (Dims::Matrix(..), Dims::Vector(_)) => "the vector needs an entry for each column",
            (Dims::Vector(_), Dims::Vector(_)) => {
                "write dot(a, b), or a .* b for the product entry by entry"
            }
            (Dims::Matrix(..), Dims::Matrix(..)) => {
                "end the product with a vector, as in A*B*x, or write A .* B for the product entry by entry"
            }
            _ => "`*` takes a matrix and then a vector, as in dot(x, A*x)",
        };
        let message = format!("cannot multiply {} by {}: {advice}", a.shape(), x.shape());
        Err(Mistake::new(span.clone(), message))
    }
}

pub(crate) fn as_whole(value: f64) -> Option<i64> {
    let is_whole = (value - value.round()).abs() <= INTEGER_TOL && value.abs() < LARGEST_INDEX;
    is_whole.then(|| value.round() as i64)
}
