//! Formulas and constraints, by recursive descent.

use std::f64::consts::PI;
use std::ops::Range;

use flow::Bounds;
use rustc_hash::FxHashMap;

use super::lexer::{self, Relation, Token};
use super::syntax::is_decimal_comma;
use crate::algebra::{Expr, Graph, Op};
use crate::error::{DECIMAL_COMMA, Mistake, quoted, unknown};

/// How deep brackets, signs and powers may nest.
const NESTING_LIMIT: usize = 200;

#[derive(Clone, Copy, PartialEq)]
enum Function {
    Unary(Op),
    Atan2,
    Pow,
    Min,
    Max,
}

const FUNCTIONS: &[(&str, Function)] = &[
    ("exp", Function::Unary(Op::Exp)),
    ("log", Function::Unary(Op::Ln)),
    ("ln", Function::Unary(Op::Ln)),
    ("log10", Function::Unary(Op::Log10)),
    ("log2", Function::Unary(Op::Log2)),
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
    ("min", Function::Min),
    ("max", Function::Max),
];

/// The function of this name, where `arcsin` is `asin` and so on.
fn function(name: &str) -> Option<Function> {
    let inverse = name
        .strip_prefix("arc")
        .filter(|rest| rest.starts_with(['s', 'c', 't']));
    let is_named =
        |known: &str| known == name || inverse.is_some_and(|f| known.strip_prefix('a') == Some(f));
    FUNCTIONS
        .iter()
        .find(|known| is_named(known.0))
        .map(|known| known.1)
}

pub(super) fn is_pi(name: &str) -> bool {
    matches!(name, "pi" | "π")
}

/// What a name stands for.
pub(super) struct Symbol {
    /// `None` for a parameter whose definition is yet to come.
    pub value: Option<Expr>,
    pub used: bool,
}

/// The names that formulas may use, and the graph that they build.
pub(super) struct Scope<'a> {
    pub graph: Graph,
    pub symbols: FxHashMap<&'a str, Symbol>,
    /// Whether any formula has applied `abs`, `min` or `max` to a variable.
    pub has_kinks: bool,
}

impl Scope<'_> {
    pub fn formula(&mut self, text: &str) -> Result<Expr, Mistake> {
        let mut parser = Parser::new(self, text)?;
        let expr = parser.sum()?;
        if matches!(parser.token, Token::Relation(_)) {
            return Err(parser.mistake("a comparison belongs under `subject_to`, not here"));
        }
        parser.expect(Token::End).map(|()| expr)
    }

    /// The body lhs − rhs and its bounds. A constant right side becomes the bound.
    pub fn constraint(&mut self, text: &str) -> Result<(Expr, Bounds), Mistake> {
        let mut parser = Parser::new(self, text)?;
        let (mut sides, mut relations) = (vec![parser.sum()?], Vec::new());
        while let Token::Relation(relation) = parser.token {
            parser.advance()?;
            relations.push(relation);
            sides.push(parser.sum()?);
        }
        parser.expect(Token::End)?;
        let whole = |message| Mistake::new(0..text.len(), message);
        match (&sides[..], &relations[..]) {
            (&[left, right], &[relation]) => {
                let (body, limit) = match right.as_constant() {
                    Some(limit) => (left, limit),
                    None => (self.graph.add(left, -right), 0.0),
                };
                let bounds = match relation {
                    Relation::AtMost => Bounds::at_most(limit),
                    Relation::AtLeast => Bounds::at_least(limit),
                    Relation::Equal => Bounds::equal_to(limit),
                };
                Ok((body, bounds))
            }
            (&[lower, body, upper], [Relation::AtMost, Relation::AtMost])
            | (&[upper, body, lower], [Relation::AtLeast, Relation::AtLeast]) => {
                match (lower.as_constant(), upper.as_constant()) {
                    (Some(lower), Some(upper)) if lower <= upper => {
                        Ok((body, Bounds::between(lower, upper)))
                    }
                    (Some(_), Some(_)) => Err(whole(
                        "this range is empty: its lower end is above its upper end",
                    )),
                    _ => Err(whole(
                        "the ends of a range must be constants: write two constraints",
                    )),
                }
            }
            (_, []) => Err(whole("a constraint needs `=`, `<=` or `>=`")),
            _ => Err(whole(
                "only `a <= … <= b` and `b >= … >= a` can be chained: write separate constraints",
            )),
        }
    }
}

struct Parser<'s, 'a> {
    scope: &'s mut Scope<'a>,
    text: &'s str,
    token: Token,
    span: Range<usize>,
    /// The span of the token before.
    previous: Range<usize>,
    depth: usize,
}

impl<'s, 'a> Parser<'s, 'a> {
    fn new(scope: &'s mut Scope<'a>, text: &'s str) -> Result<Self, Mistake> {
        let (token, span) = lexer::next(text, 0)?;
        Ok(Self {
            scope,
            text,
            token,
            span,
            previous: 0..0,
            depth: 0,
        })
    }

    fn advance(&mut self) -> Result<(), Mistake> {
        self.previous = self.span.clone();
        (self.token, self.span) = lexer::next(self.text, self.span.end)?;
        Ok(())
    }

    fn mistake(&self, message: impl Into<String>) -> Mistake {
        Mistake::new(self.span.clone(), message)
    }

    /// Passes `wanted`, which ends a formula or a bracket, or says why something else is there.
    fn expect(&mut self, wanted: Token) -> Result<(), Mistake> {
        if self.token == wanted {
            return self.advance();
        }
        let (before, here) = (
            &self.text[self.previous.clone()],
            &self.text[self.span.clone()],
        );
        Err(self.mistake(match self.token {
            Token::Comma if self.at_decimal_comma() => DECIMAL_COMMA.to_owned(),
            Token::Comma => {
                "a comma only separates a function's arguments: give each constraint its own string"
                    .to_owned()
            }
            Token::Close => "this `)` closes nothing".to_owned(),
            Token::End | Token::Relation(_) => "a `)` is missing here".to_owned(),
            Token::Open => format!(
                "an operator is missing: for a product write {}",
                quoted(&format!("{before}*(…)"))
            ),
            Token::Superscript(_) => "write a power of a power with `^` and brackets".to_owned(),
            _ => format!(
                "an operator is missing: for a product write {}",
                quoted(&format!("{before}*{here}"))
            ),
        }))
    }

    fn at_decimal_comma(&self) -> bool {
        self.token == Token::Comma && is_decimal_comma(self.text, self.span.start)
    }

    /// Refuses a constant part that has no value, such as `1/0` or `log(-1)`.
    fn finite(&self, start: usize, expr: Expr) -> Result<Expr, Mistake> {
        if expr.is_finite() {
            return Ok(expr);
        }
        let span = start..self.previous.end;
        let message = format!("{} has no finite value", quoted(&self.text[span.clone()]));
        Err(Mistake::new(span, message))
    }

    fn sum(&mut self) -> Result<Expr, Mistake> {
        let start = self.span.start;
        let mut terms = vec![self.product()?];
        while let sign @ (Token::Plus | Token::Minus) = self.token {
            self.advance()?;
            let term = self.product()?;
            terms.push(if sign == Token::Minus { -term } else { term });
        }
        let sum = self.scope.graph.sum(terms);
        self.finite(start, sum)
    }

    fn product(&mut self) -> Result<Expr, Mistake> {
        let start = self.span.start;
        let mut product = self.signed()?;
        while let sign @ (Token::Times | Token::Divide) = self.token {
            self.advance()?;
            let factor = self.signed()?;
            product = match sign {
                Token::Times => self.scope.graph.mul(product, factor),
                _ if factor == Expr::ZERO => {
                    return Err(Mistake::new(
                        start..self.previous.end,
                        "this divides by zero",
                    ));
                }
                _ => self.scope.graph.div(product, factor),
            };
            self.finite(start, product)?;
        }
        Ok(product)
    }

    /// Every cycle of the grammar passes through here, so this is where depth is counted.
    fn signed(&mut self) -> Result<Expr, Mistake> {
        if self.depth > NESTING_LIMIT {
            let message = format!("the formula nests deeper than the limit of {NESTING_LIMIT}");
            return Err(self.mistake(message));
        }
        self.depth += 1;
        let expr = match self.token {
            Token::Plus => self.advance().and_then(|()| self.signed())?,
            Token::Minus => -self.advance().and_then(|()| self.signed())?,
            _ => self.power()?,
        };
        self.depth -= 1;
        Ok(expr)
    }

    fn power(&mut self) -> Result<Expr, Mistake> {
        let start = self.span.start;
        let base = self.atom()?;
        let exponent = match self.token {
            Token::Power => self.advance().and_then(|()| self.signed())?,
            Token::Superscript(exponent) => self.advance().map(|()| Expr::constant(exponent))?,
            _ => return Ok(base),
        };
        let power = self.scope.graph.pow(base, exponent);
        self.finite(start, power)
    }

    fn atom(&mut self) -> Result<Expr, Mistake> {
        let word = &self.text[self.span.clone()];
        match self.token {
            Token::Number(value) => self.advance().map(|()| Expr::constant(value)),
            Token::Open => {
                self.advance()?;
                let inner = self.sum()?;
                self.expect(Token::Close).map(|()| inner)
            }
            Token::Name => {
                self.advance()?;
                match function(word) {
                    Some(function) if self.token == Token::Open => self.call(word, function),
                    _ => self.symbol(word),
                }
            }
            Token::End if self.previous.is_empty() => Err(self.mistake("the formula is empty")),
            Token::End => {
                Err(self.mistake("the formula ends where a number, a name or `(` should follow"))
            }
            _ => Err(self.mistake(format!("expected a number, a name or `(`, not `{word}`"))),
        }
    }

    fn symbol(&mut self, name: &str) -> Result<Expr, Mistake> {
        let message = match self.scope.symbols.get_mut(name) {
            Some(Symbol {
                value: Some(value),
                used,
            }) => {
                *used = true;
                return Ok(*value);
            }
            Some(_) => format!(
                "{} is not defined yet: a parameter may use only those above it",
                quoted(name)
            ),
            None if is_pi(name) => return Ok(Expr::constant(PI)),
            None if self.token == Token::Open => {
                let names: Vec<_> = FUNCTIONS.iter().map(|known| known.0).collect();
                unknown(
                    "function",
                    name,
                    names.clone(),
                    &format!("there are {}", names.join(", ")),
                )
            }
            None if function(name).is_some() => format!("`{name}` is a function: write {name}(…)"),
            None => {
                let mut names: Vec<_> = self.scope.symbols.keys().copied().chain(["pi"]).collect();
                names.sort_unstable();
                let advice = match name {
                    "e" => "write exp(x) for e^x",
                    "inf" | "nan" => {
                        "formulas take finite numbers only; leave out a side that has no limit"
                    }
                    _ => "declare it under [variables] or [parameters]",
                };
                unknown("name", name, names, advice)
            }
        };
        Err(Mistake::new(self.previous.clone(), message))
    }

    fn call(&mut self, name: &str, function: Function) -> Result<Expr, Mistake> {
        let start = self.previous.start;
        let mut arguments = Vec::new();
        while arguments.is_empty() || self.token == Token::Comma {
            if matches!(function, Function::Unary(_)) && self.at_decimal_comma() {
                return Err(self.mistake(DECIMAL_COMMA));
            }
            self.advance()?;
            arguments.push(self.sum()?);
        }
        self.expect(Token::Close)?;
        let graph = &mut self.scope.graph;
        let result = match (function, &arguments[..]) {
            (Function::Unary(op), [_]) => graph.apply(op, &arguments),
            (Function::Atan2, [_, _]) => graph.apply(Op::Atan2, &arguments),
            (Function::Pow, &[base, exponent]) => graph.pow(base, exponent),
            (Function::Min, &[a, ref rest @ ..]) if !rest.is_empty() => {
                rest.iter().fold(a, |a, &b| graph.min(a, b))
            }
            (Function::Max, &[a, ref rest @ ..]) if !rest.is_empty() => {
                rest.iter().fold(a, |a, &b| graph.max(a, b))
            }
            _ => {
                let wanted = match function {
                    Function::Unary(_) => "one argument",
                    Function::Atan2 | Function::Pow => "two arguments",
                    Function::Min | Function::Max => "two arguments or more",
                };
                let message = format!("`{name}` takes {wanted}, not {}", arguments.len());
                return Err(Mistake::new(start..self.previous.end, message));
            }
        };
        let is_kinked = matches!(
            function,
            Function::Unary(Op::Abs) | Function::Min | Function::Max
        );
        self.scope.has_kinks |= is_kinked && result.as_constant().is_none();
        self.finite(start, result)
    }
}
