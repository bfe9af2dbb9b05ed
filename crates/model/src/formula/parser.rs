//! From the text of a formula or a constraint to its tree, by recursive descent.
//!
//! `for`, `in`, `if`, `and` and `or` are keywords only where an operator could stand, and a
//! function's name only before `(`. So any of them may still name a variable.

use std::cell::OnceCell;
use std::ops::Range;

use super::array::Dims;
use super::functions::{FUNCTIONS, Function, function, is_pi, uncalled};
use super::lexer::{self, Relation, Token, is_decimal_comma};
use super::queries::{QUERIES, Query};
use super::scope::{Scope, SymbolKind};
use super::tree::{
    Ast, Comparison, Condition, ConstraintSyntax, FunctionCall, IndexRange, Loops, Operand,
    Subscript, Syntax,
};
use crate::error::{DECIMAL_COMMA, Mistake, quoted, unknown};

/// How deep brackets, signs, powers and ranges may nest.
const NESTING_LIMIT: usize = 200;

pub(crate) fn formula(scope: &mut Scope, text: &str) -> Result<Ast, Mistake> {
    let mut parser = Parser::new(scope, text)?;
    let node = parser.sum()?;
    if matches!(parser.token, Token::Relation(_)) {
        return Err(parser.mistake(match parser.scope.is_flow() {
            true => "an equation has one `=`: part equations by `;`",
            false => "a comparison belongs under `subject_to`, not here",
        }));
    }
    parser.expect(Token::End).map(|()| node)
}

pub(crate) fn condition(scope: &mut Scope, text: &str) -> Result<Condition, Mistake> {
    let mut parser = Parser::new(scope, text)?;
    let condition = parser.condition()?;
    parser.expect(Token::End).map(|()| condition)
}

pub(crate) fn statement(scope: &mut Scope, text: &str) -> Result<ConstraintSyntax, Mistake> {
    let mut parser = Parser::new(scope, text)?;
    let (mut sides, mut relations) = (vec![parser.sum()?], Vec::new());
    while let Token::Relation(relation) = parser.token {
        let sign = parser.word();
        if let Relation::Below | Relation::Above = relation {
            let advice = format!("write `{sign}=`, not `{sign}`");
            return Err(
                parser.mistake(format!("a strict inequality may have no minimum: {advice}"))
            );
        } else if relation == Relation::Unequal {
            let message = format!("`{sign}` cannot be a constraint: use `=`, `<=` or `>=`");
            return Err(parser.mistake(message));
        }
        parser.advance()?;
        relations.push(relation);
        sides.push(parser.sum()?);
    }
    let end = parser.previous.end;
    let loops = parser.loops(0)?;
    parser.expect(Token::End)?;
    Ok(ConstraintSyntax {
        sides,
        relations,
        end,
        loops,
    })
}

struct Parser<'s> {
    scope: &'s mut Scope,
    text: &'s str,
    token: Token,
    span: Range<usize>,
    /// The span of the token before.
    previous: Range<usize>,
    /// How many tokens have been passed.
    passed: usize,
    depth: usize,
}

impl<'s> Parser<'s> {
    fn new(scope: &'s mut Scope, text: &'s str) -> Result<Self, Mistake> {
        let (token, span) = lexer::next(text, 0)?;
        Ok(Self {
            scope,
            text,
            token,
            span,
            previous: 0..0,
            passed: 0,
            depth: 0,
        })
    }

    fn advance(&mut self) -> Result<(), Mistake> {
        self.previous = self.span.clone();
        self.passed += 1;
        (self.token, self.span) = lexer::next(self.text, self.span.end)?;
        Ok(())
    }

    fn word(&self) -> &'s str {
        &self.text[self.span.clone()]
    }

    /// Consumes this token if it is next.
    fn accept(&mut self, token: Token) -> Result<bool, Mistake> {
        if self.token != token {
            return Ok(false);
        }
        self.advance().map(|()| true)
    }

    fn accept_keyword(&mut self, spellings: &[&str]) -> Result<bool, Mistake> {
        Ok(spellings.contains(&self.word()) && self.accept(self.token)?)
    }

    fn mistake(&self, message: impl Into<String>) -> Mistake {
        Mistake::new(self.span.clone(), message)
    }

    fn node(&self, start: usize, syntax: Syntax) -> Ast {
        let span = start..self.previous.end;
        Ast { span, syntax }
    }

    /// Consumes `wanted`, which ends a formula or a bracket, or explains why something else is
    /// there.
    fn expect(&mut self, wanted: Token) -> Result<(), Mistake> {
        if self.accept(wanted)? {
            return Ok(());
        }
        let (before, here) = (&self.text[self.previous.clone()], self.word());
        let product = |factor| {
            let product = quoted(&format!("{before}*{factor}"));
            format!("an operator is missing: for a product write {product}")
        };
        let message = match self.token {
            Token::Comma if self.at_decimal_comma() => DECIMAL_COMMA,
            Token::Comma => {
                "a comma only separates a function's arguments: give each constraint its own string"
            }
            Token::End | Token::Relation(_) | Token::Close if wanted == Token::CloseIndex => {
                "a `]` is missing here"
            }
            Token::Close | Token::CloseIndex if wanted == Token::End => {
                &format!("this `{here}` closes nothing")
            }
            Token::End | Token::Relation(_) | Token::CloseIndex => "a `)` is missing here",
            Token::OpenIndex => "only the name of an array takes indices, and all at once: A[i, j]",
            Token::Colon => "`:` belongs in a range, such as `for i in 1:n`",
            Token::Connective => &format!("`{here}` belongs in a condition, after `if`"),
            Token::Name if here == "for" => {
                "`for` belongs inside sum(…) or prod(…), or at the end of a constraint"
            }
            Token::Name if here == "if" => "`if` follows the ranges: for i in 1:n if i != 2",
            Token::Open => &product("(…)"),
            Token::Superscript(_) => "write a power of a power with `^` and brackets",
            _ => &product(here),
        };
        Err(self.mistake(message))
    }

    fn at_decimal_comma(&self) -> bool {
        self.token == Token::Comma && is_decimal_comma(self.text, self.span.start)
    }

    fn sum(&mut self) -> Result<Ast, Mistake> {
        self.chain(&[Token::Minus, Token::Plus], Self::product, Syntax::Sum)
    }

    fn product(&mut self) -> Result<Ast, Mistake> {
        let signs = [Token::Divide, Token::Times, Token::EntrywiseTimes];
        self.chain(&signs, Self::signed, Syntax::Product)
    }

    /// Operands between these `signs`, of which the first is the inverse of the others.
    fn chain(
        &mut self,
        signs: &[Token],
        operand: fn(&mut Self) -> Result<Ast, Mistake>,
        syntax: fn(Box<[Operand]>) -> Syntax,
    ) -> Result<Ast, Mistake> {
        let start = self.span.start;
        let node = operand(self)?;
        if !signs.contains(&self.token) {
            return Ok(node);
        }
        let ending_at = |end, node, sign| Operand {
            is_inverse: sign == signs[0],
            is_entrywise: sign == Token::EntrywiseTimes,
            node,
            end,
        };
        let mut operands = vec![ending_at(self.previous.end, node, signs[1])];
        while signs.contains(&self.token) {
            let sign = self.token;
            self.advance()?;
            let node = operand(self)?;
            operands.push(ending_at(self.previous.end, node, sign));
        }
        Ok(self.node(start, syntax(operands.into())))
    }

    fn descend(&mut self) -> Result<(), Mistake> {
        if self.depth > NESTING_LIMIT {
            let message = format!("the formula nests deeper than the limit of {NESTING_LIMIT}");
            return Err(self.mistake(message));
        }
        self.depth += 1;
        Ok(())
    }

    /// Every cycle of the grammar passes through here, so this is where depth is counted.
    fn signed(&mut self) -> Result<Ast, Mistake> {
        let (start, depth) = (self.span.start, self.depth);
        self.descend()?;
        let node = if self.accept(Token::Plus)? {
            self.signed()?
        } else if self.accept(Token::Minus)? {
            let inner = self.signed()?;
            self.node(start, Syntax::Negative(Box::new(inner)))
        } else {
            self.power()?
        };
        self.depth = depth;
        Ok(node)
    }

    fn power(&mut self) -> Result<Ast, Mistake> {
        let start = self.span.start;
        let base = self.atom()?;
        let exponent = match self.token {
            Token::Power => self.advance().and_then(|()| self.signed())?,
            Token::Superscript(exponent) => self.number(exponent)?,
            _ => return Ok(base),
        };
        Ok(self.node(start, Syntax::Power(Box::new([base, exponent]))))
    }

    fn number(&mut self, value: f64) -> Result<Ast, Mistake> {
        self.advance()?;
        Ok(self.node(self.previous.start, Syntax::Number(value)))
    }

    fn atom(&mut self) -> Result<Ast, Mistake> {
        let message = match self.token {
            Token::Number(value) => return self.number(value),
            Token::Name => return self.named(),
            Token::Open => {
                self.advance()?;
                let inner = self.sum()?;
                return self.expect(Token::Close).map(|()| inner);
            }
            Token::OpenIndex if self.scope.is_flow() => return self.list(),
            Token::OpenIndex => "`[` only follows the name of an array: group with ( )",
            Token::Connective => "`||` has no meaning here: write norm(x) for a norm",
            Token::End if self.previous.is_empty() => "the formula is empty",
            Token::End => "the formula ends where a number, a name or `(` should follow",
            _ => &format!("expected a number, a name or `(`, not `{}`", self.word()),
        };
        Err(self.mistake(message))
    }

    /// `[a, b]`
    fn list(&mut self) -> Result<Ast, Mistake> {
        let (start, mut items) = (self.span.start, Vec::new());
        self.advance()?;
        while items.is_empty() || self.accept(Token::Comma)? && self.token != Token::CloseIndex {
            items.push(self.sum()?);
        }
        self.expect(Token::CloseIndex)?;
        Ok(self.node(start, Syntax::List(items.into())))
    }

    /// The rest of `next(name)`, which is itself a name.
    fn next_name(&mut self) -> Result<String, Mistake> {
        self.advance()?;
        let name = format!("next({})", self.word());
        if !(self.accept(Token::Name)? && self.accept(Token::Close)?) {
            return Err(self.mistake("`next` takes the name of a state, as in next(x)"));
        }
        Ok(name)
    }

    fn function(&self, name: &str) -> Option<Function> {
        let query = QUERIES
            .iter()
            .find(|known| known.0 == name && self.scope.is_flow());
        function(name).or(query.map(|known| Function::Query(known.1)))
    }

    /// A name, an entry of an array, or a call.
    fn named(&mut self) -> Result<Ast, Mistake> {
        let (name, start) = (self.word(), self.span.start);
        self.advance()?;
        let is_next = name == "next" && self.token == Token::Open && self.scope.is_flow();
        let next = is_next.then(|| self.next_name()).transpose()?;
        let (name, token) = (next.as_deref().unwrap_or(name), self.token);
        let syntax = match token {
            Token::Open if let Some(function) = self.function(name) => {
                let call = self.call(function)?;
                if self.token != Token::OpenIndex {
                    return Ok(self.node(start, call));
                }
                Syntax::EntryOfCall(Box::new(self.node(start, call)), self.subscripts()?)
            }
            Token::Open if let Some(fault) = self.fault_in_calling(name) => {
                return Err(Mistake::new(self.previous.clone(), fault));
            }
            Token::Name | Token::Number(_) if self.lacks_brackets(name) => {
                return Err(Mistake::new(self.previous.clone(), uncalled(name)));
            }
            Token::OpenIndex => Syntax::Entry(self.scope.id(name), self.subscripts()?),
            _ => Syntax::Name(self.scope.id(name)),
        };
        Ok(self.node(start, syntax))
    }

    /// Whether a name that an operand follows is a function's, as in `log x`.
    fn lacks_brackets(&mut self, name: &str) -> bool {
        function(name).is_some()
            && self.scope.symbol(name).kind == SymbolKind::Unknown
            && !["for", "if", "in", "and", "or"].contains(&self.word())
    }

    /// Why `name` cannot be called. `None` if it names a number, since `a(…)` then lacks an
    /// operator.
    fn fault_in_calling(&mut self, name: &str) -> Option<String> {
        let symbol = self.scope.symbol(name);
        if let Some(value) = &symbol.value
            && value.shape() != Dims::Scalar
        {
            return Some(quoted(name) + &format!(" is an array: write {name}[…] for an entry"));
        }
        let is_known = symbol.kind != SymbolKind::Unknown || is_pi(name);
        let queries = QUERIES.iter().map(|known| known.0).chain(["next"]);
        let mut names = Vec::from_iter(queries.filter(|_| self.scope.is_flow()));
        names.extend(FUNCTIONS.iter().map(|known| known.0));
        let advice = format!("there are {}", names.join(", "));
        (!is_known).then(|| unknown("function", name, names, &advice))
    }

    fn subscripts(&mut self) -> Result<Box<[Subscript]>, Mistake> {
        let mut subscripts = Vec::new();
        while subscripts.is_empty() || self.token == Token::Comma {
            self.advance()?;
            if self.accept(Token::Colon)? {
                subscripts.push(Subscript::All);
                continue;
            }
            let first = self.sum()?;
            subscripts.push(match self.accept(Token::Colon)? {
                true => Subscript::Between(first, self.sum()?),
                false => Subscript::One(first),
            });
        }
        self.expect(Token::CloseIndex).map(|()| subscripts.into())
    }

    fn call(&mut self, function: Function) -> Result<Syntax, Mistake> {
        let (mut arguments, first_token) = (Vec::new(), self.passed);
        while arguments.is_empty() || self.token == Token::Comma {
            if matches!(function, Function::Unary(_)) && self.at_decimal_comma() {
                return Err(self.mistake(DECIMAL_COMMA));
            }
            self.advance()?;
            if function == Function::Query(Query::Noise) && self.token == Token::Close {
                break;
            }
            arguments.push(self.sum()?);
        }
        let loops = match function.is_reduction() && arguments.len() == 1 {
            true => self.loops(first_token)?,
            false => None,
        };
        self.expect(Token::Close)?;
        let invariant = OnceCell::new();
        Ok(Syntax::FunctionCall(Box::new(FunctionCall {
            function,
            arguments,
            loops,
            invariant,
        })))
    }

    /// Parses any `for` ranges and their condition. The loop's body began at `first_token`.
    fn loops(&mut self, first_token: usize) -> Result<Option<Loops>, Mistake> {
        if !self.accept_keyword(&["for"])? {
            return Ok(None);
        }
        let mut cost = self.passed - first_token;
        let mut ranges = vec![self.range()?];
        while self.accept(Token::Comma)? || self.accept_keyword(&["for"])? {
            self.descend()?;
            ranges.push(self.range()?);
        }
        let before = self.passed;
        let condition = match self.accept_keyword(&["if"])? {
            true => self.condition()?,
            false => Vec::new(),
        };
        cost += self.passed - before;
        Ok(Some(Loops {
            ranges,
            condition,
            cost,
        }))
    }

    /// `i in 1:n`, or `i in 1:2:n` with a step.
    fn range(&mut self) -> Result<IndexRange, Mistake> {
        const USAGE: &str = "write a range as `for i in 1:n`, which includes both ends";
        let (name, start) = (self.word(), self.span.start);
        if !(self.accept(Token::Name)? && self.accept_keyword(&["in"])?) {
            return Err(self.mistake(USAGE));
        }
        if self.word() == "range" && self.scope.symbol("range").kind == SymbolKind::Unknown {
            return Err(self.mistake(USAGE));
        }
        let first = self.sum()?;
        if !self.accept(Token::Colon)? {
            return Err(Mistake::new(first.span, USAGE));
        }
        let (mut step, mut last) = (None, self.sum()?);
        if self.accept(Token::Colon)? {
            step = Some(std::mem::replace(&mut last, self.sum()?));
        }
        let (index, span) = (self.scope.id(name), start..self.previous.end);
        Ok(IndexRange {
            index,
            span,
            first,
            step,
            last,
        })
    }

    fn condition(&mut self) -> Result<Condition, Mistake> {
        let mut condition = Vec::new();
        while condition.is_empty() || self.accept_keyword(&["or", "||"])? {
            let mut all = vec![self.comparison()?];
            while self.accept_keyword(&["and", "&&"])? {
                all.push(self.comparison()?);
            }
            condition.push(all);
        }
        Ok(condition)
    }

    fn comparison(&mut self) -> Result<Comparison, Mistake> {
        let left = self.sum()?;
        let Token::Relation(relation) = self.token else {
            return Err(self.mistake("a condition compares two numbers, as in `i < j`"));
        };
        self.advance()?;
        let right = self.sum()?;
        if let Token::Relation(_) = self.token {
            return Err(self.mistake("join two comparisons with `and`, as in `if 1 < i and i < n`"));
        }
        Ok((left, relation, right))
    }
}
