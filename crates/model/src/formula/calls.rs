//! Expands the call of a function, or of a sum or a product over ranges.

use super::array::{Dims, Quantity};
use super::expand::{Expander, Span};
use super::functions::Function;
use super::lexer;
use super::queries::Query;
use super::tree::{Ast, FunctionCall, Loops, Syntax};
use crate::algebra::{Expr, Graph, Op};
use crate::error::Mistake;

impl Expander<'_> {
    /// Expands a call. A sum that does not use the indices around it, as in `x[i] - sum(x)/n`, is
    /// expanded only once.
    pub fn call_once(&mut self, call: &FunctionCall, span: &Span) -> Result<Quantity, Mistake> {
        let is_costly = call.function.is_reduction()
            || matches!(
                call.function,
                Function::Dot | Function::Softmax | Function::Transpose
            )
            || matches!(call.function, Function::Query(query) if query != Query::Noise);
        match call.invariant.get() {
            Some(Some(known)) => return Ok(known.clone()),
            None if is_costly && !self.scope.indices.is_empty() => {}
            _ => return self.call(call, span),
        }
        let is_invariant = !self.mentions_index(span);
        let repeats = self.scope.repeats;
        self.scope.repeats = if is_invariant { 1.0 } else { repeats };
        let result = self.call(call, span)?;
        self.scope.repeats = repeats;
        (call.invariant).get_or_init(|| is_invariant.then(|| result.clone()));
        Ok(result)
    }

    fn call(&mut self, call: &FunctionCall, span: &Span) -> Result<Quantity, Mistake> {
        let function = call.function;
        let result = match &call.loops {
            Some(loops) => {
                let terms = self.terms(function, &call.arguments[0], loops)?;
                self.reduce(function, terms, span)?
            }
            None => {
                let arguments = call.arguments.iter().map(|node| self.quantity(node));
                let arguments = arguments.collect::<Result<Vec<_>, _>>()?;
                self.apply(function, &arguments, span)?
            }
        };
        if let Function::Unary(Op::Abs) | Function::Sign | Function::Min | Function::Max = function
        {
            self.scope.has_kinks |= result
                .entries()
                .iter()
                .any(|&a| match self.scope.is_flow() {
                    true => a.as_constant().is_none(),
                    false => self.scope.graph.has_variable(a),
                });
        }
        Ok(result)
    }

    /// `norm(a)^p` as a power of the sum of squares, if p is a number from 2 up.
    pub fn power_of_norm(
        &mut self,
        [base, exponent]: &[Ast; 2],
    ) -> Result<Option<Quantity>, Mistake> {
        let Syntax::FunctionCall(call) = &base.syntax else {
            return Ok(None);
        };
        let (Function::Norm, [argument]) = (call.function, &call.arguments[..]) else {
            return Ok(None);
        };
        let p = match self.quantity(exponent)? {
            Quantity::Scalar(p) if p.as_constant().is_some_and(|p| p >= 2.0) => p,
            _ => return Ok(None),
        };
        let terms = match &call.loops {
            Some(loops) => self.terms(call.function, argument, loops)?,
            None => self.quantity(argument)?.entries().to_vec(),
        };
        self.charge(terms.len() as f64, &base.span)?;
        let squares = self.scope.graph.dot(&terms, &terms);
        Ok(Some(Quantity::Scalar(
            self.scope.graph.pow(squares, p.times(0.5)),
        )))
    }

    /// The terms of a sum or product over ranges. In a sum, the terms q·xᵢ·xⱼ are grouped by xᵢ.
    fn terms(
        &mut self,
        function: Function,
        term: &Ast,
        loops: &Loops,
    ) -> Result<Vec<Expr>, Mistake> {
        let (mut terms, mut products) = (Vec::new(), Vec::new());
        let mut may_be_quadratic = function == Function::Sum;
        self.each(loops, &mut |this| {
            if may_be_quadratic && let Some(product) = this.quadratic_term(term)? {
                products.push(product);
            } else {
                may_be_quadratic = false;
                terms.push(this.scalar(term)?);
            }
            Ok(())
        })?;
        terms.extend(self.scope.graph.quadratic_rows(products));
        Ok(terms)
    }

    /// xᵢ and q·xⱼ, if the term is a plain product of numbers and two variables.
    fn quadratic_term(&mut self, term: &Ast) -> Result<Option<(Expr, Expr)>, Mistake> {
        let Syntax::Product(factors) = &term.syntax else {
            return Ok(None);
        };
        let (mut q, mut x, mut count) = (1.0, [Expr::ZERO; 2], 0);
        for factor in factors {
            // Leave any other factor to the general expansion, so that it is not expanded twice.
            let (Syntax::Number(_) | Syntax::Name(_) | Syntax::Entry(..)) = factor.node.syntax
            else {
                return Ok(None);
            };
            let Quantity::Scalar(value) = self.quantity(&factor.node)? else {
                return Ok(None);
            };
            match (value.as_constant(), factor.is_inverse) {
                (Some(number), false) => q *= number,
                (Some(number), true) => q /= number,
                (None, false) if count < 2 => (x[count], count) = (value, count + 1),
                (None, _) => return Ok(None),
            }
        }
        Ok((count == 2 && q.is_finite()).then(|| (x[0], x[1].times(q))))
    }

    fn reduce(
        &mut self,
        function: Function,
        terms: Vec<Expr>,
        span: &Span,
    ) -> Result<Quantity, Mistake> {
        let graph = &mut self.scope.graph;
        let result = match function {
            Function::Sum => Some(graph.sum(terms)),
            Function::Prod => Some(terms.into_iter().fold(Expr::ONE, |a, b| graph.mul(a, b))),
            Function::Norm => Some(graph.norm(&terms)),
            Function::LogSumExp => (!terms.is_empty()).then(|| graph.log_sum_exp(&terms)),
            Function::Min => terms.into_iter().reduce(|a, b| graph.min(a, b)),
            _ => terms.into_iter().reduce(|a, b| graph.max(a, b)),
        };
        let result = result.ok_or_else(|| self.about(span, "has no terms"))?;
        Ok(Quantity::Scalar(result))
    }

    fn apply(
        &mut self,
        function: Function,
        arguments: &[Quantity],
        span: &Span,
    ) -> Result<Quantity, Mistake> {
        use Quantity::{Array, Scalar};
        match (function, arguments) {
            (Function::Unary(op), [_]) => {
                self.entrywise(arguments, span, |graph, a| graph.apply(op, a))
            }
            (Function::Query(query), _) if arguments.len() == query.arity() => {
                self.query(query, arguments, span)
            }
            (Function::Sign, [_]) => self.entrywise(arguments, span, |graph, a| graph.sign(a[0])),
            (Function::Softplus, [_]) => {
                self.entrywise(arguments, span, |graph, a| graph.softplus(a[0]))
            }
            (Function::Norm | Function::LogSumExp, [Scalar(only)]) => {
                self.reduce(function, vec![*only], span)
            }
            (Function::Softmax, [Array(shape, entries)]) => {
                self.charge(entries.len() as f64, span)?;
                Ok(Array(*shape, self.scope.graph.softmax(entries).into()))
            }
            (Function::Transpose, [Array(shape, entries)]) => {
                self.charge(entries.len() as f64, span)?;
                let (rows, columns) = match *shape {
                    Dims::Matrix(rows, columns) => (rows, columns),
                    vector => (vector.len(), 1),
                };
                let entry = |k: usize| entries[k % rows * columns + k / rows];
                let entries = (0..entries.len()).map(entry).collect();
                Ok(Array(Dims::Matrix(columns, rows), entries))
            }
            (Function::Atan2, [_, _]) => {
                self.entrywise(arguments, span, |graph, a| graph.apply(Op::Atan2, a))
            }
            (Function::Pow, [_, _]) => {
                self.entrywise(arguments, span, |graph, a| graph.pow(a[0], a[1]))
            }
            (Function::Min, [_, _, ..]) => {
                self.entrywise(arguments, span, |graph, a| graph.fold(a, Graph::min))
            }
            (Function::Max, [_, _, ..]) => {
                self.entrywise(arguments, span, |graph, a| graph.fold(a, Graph::max))
            }
            (_, [Array(_, entries)]) if function.is_reduction() => {
                self.charge(entries.len() as f64, span)?;
                self.reduce(function, entries.to_vec(), span)
            }
            (Function::Dot, [Array(_, a), Array(_, b)]) => {
                self.common_shape(arguments, span)?;
                Ok(Scalar(self.scope.graph.dot(a, b)))
            }
            (Function::Length, [Array(_, entries)]) => Ok(Quantity::constant(entries.len() as f64)),
            (Function::Size, [Array(shape, _), Scalar(axis)]) => match (*shape, axis.as_constant())
            {
                (Dims::Vector(count) | Dims::Matrix(count, _), Some(1.0))
                | (Dims::Matrix(_, count), Some(2.0)) => Ok(Quantity::constant(count as f64)),
                _ => Err(self.about(span, format!("asks for a size that {shape} does not have"))),
            },
            _ => {
                let first = lexer::tokens(&self.text[span.clone()]).next();
                let name = first.map_or("", |first| first.1);
                let shapes = arguments.iter().map(|a| a.shape().to_string());
                let given = match function {
                    Function::Unary(_)
                    | Function::Sign
                    | Function::Softplus
                    | Function::Query(_)
                    | Function::Atan2
                    | Function::Pow
                    | Function::Min
                    | Function::Max => arguments.len().to_string(),
                    _ if arguments.len() > 2 => format!("{} arguments", arguments.len()),
                    _ => Vec::from_iter(shapes).join(" and "),
                };
                let message = format!("`{name}` takes {}, not {given}", function.usage());
                Err(Mistake::new(span.clone(), message))
            }
        }
    }
}
