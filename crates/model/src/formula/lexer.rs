//! The words and signs of a formula.

use std::ops::Range;

use crate::error::{Mistake, quoted};

pub(crate) const NO_TRANSPOSE: &str =
    "a prime is not a transpose here: write transpose(A), or dot(x, A*x) for x'*A*x";

const SUPERSCRIPT_DIGITS: [char; 10] = ['⁰', '¹', '²', '³', '⁴', '⁵', '⁶', '⁷', '⁸', '⁹'];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Relation {
    AtMost,
    AtLeast,
    Equal,
    /// These three stand only in a condition.
    Below,
    Above,
    Unequal,
}

impl Relation {
    pub fn holds(self, a: f64, b: f64) -> bool {
        match self {
            Self::AtMost => a <= b,
            Self::AtLeast => a >= b,
            Self::Equal => a == b,
            Self::Below => a < b,
            Self::Above => a > b,
            Self::Unequal => a != b,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Token {
    Number(f64),
    Name,
    Plus,
    Minus,
    Times,
    /// `.*`
    EntrywiseTimes,
    Divide,
    Power,
    /// An exponent such as `²` or `⁻¹`.
    Superscript(f64),
    Open,
    Close,
    OpenIndex,
    CloseIndex,
    Comma,
    Colon,
    /// `&&` or `||`
    Connective,
    Relation(Relation),
    End,
}

pub(crate) fn is_space(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\u{200b}' | '\u{2060}' | '\u{feff}')
}

pub(crate) fn is_minus(c: char) -> bool {
    matches!(c, '-' | '−' | '–' | '‐' | '‑')
}

fn starts_name(c: char) -> bool {
    c.is_alphabetic() || c == '_'
}

pub(crate) fn continues_name(c: char) -> bool {
    let is_accent = ('\u{300}'..='\u{36f}').contains(&c);
    (c.is_alphanumeric() || c == '_' || is_accent) && !SUPERSCRIPT_DIGITS.contains(&c)
}

/// The marks of a derivative, with which a name may end.
pub(crate) fn is_prime(c: char) -> bool {
    matches!(c, '\'' | '′' | '’' | '″')
}

/// A name with its primes, however they were typed, as apostrophes.
pub(crate) fn with_plain_primes(name: &str) -> String {
    name.replace('″', "''").replace(is_prime, "'")
}

pub(crate) fn is_name(word: &str) -> bool {
    word.starts_with(starts_name) && word.chars().all(continues_name)
}

/// The first token of `text` at or after the byte `from`.
pub(crate) fn next(text: &str, from: usize) -> Result<(Token, Range<usize>), Mistake> {
    let rest = text[from..].trim_start_matches(is_space);
    let start = text.len() - rest.len();
    let Some(first) = rest.chars().next() else {
        return Ok((Token::End, from..from));
    };
    let (token, len) = match first {
        _ if starts_name(first) => {
            let stem = prefix(rest, continues_name).len();
            (
                Ok(Token::Name),
                stem + prefix(&rest[stem..], is_prime).len(),
            )
        }
        '.' if let Some(Ok(token)) = rest.get(..2).and_then(double_sign) => (Ok(token), 2),
        '0'..='9' | '.' => number(rest),
        _ if first == '⁻' || SUPERSCRIPT_DIGITS.contains(&first) => superscript(rest),
        _ => match rest.get(..2).and_then(double_sign) {
            Some(token) => (token, 2),
            None => (sign(first), first.len_utf8()),
        },
    };
    let span = start..start + len;
    let token = token.map_err(|message| Mistake::new(span.clone(), message))?;
    Ok((token, span))
}

/// Each token with its text, up to any mistake.
pub(crate) fn tokens(text: &str) -> impl Iterator<Item = (Token, &str)> {
    let mut from = 0;
    std::iter::from_fn(move || {
        let (token, span) = next(text, from).ok()?;
        from = span.end;
        (token != Token::End).then(|| (token, &text[span]))
    })
}

/// Whether `text` uses a name that none of its own ranges has for an index.
pub(crate) fn has_free_name(text: &str, name: &str) -> bool {
    let words = || tokens(text).map(|token| token.1);
    let mut pairs = words().zip(words().skip(1));
    let is_bound = pairs.any(|pair| pair == (name, "in"));
    !is_bound && words().any(|word| word == name)
}

fn prefix(text: &str, belongs: impl Fn(char) -> bool) -> &str {
    &text[..text.find(|c| !belongs(c)).unwrap_or(text.len())]
}

fn number(text: &str) -> (Result<Token, String>, usize) {
    let mantissa = prefix(text, |c| c.is_ascii_digit() || c == '.');
    let mut len = mantissa.len();
    if let Some(exponent) = text[len..].strip_prefix(['e', 'E']) {
        let is_sign = |c| c == '+' || is_minus(c);
        let unsigned = exponent.strip_prefix(is_sign).unwrap_or(exponent);
        let digits = prefix(unsigned, |c| c.is_ascii_digit());
        if !digits.is_empty() {
            len = text.len() - unsigned.len() + digits.len();
        }
    }
    let word = &text[..len];
    let token = match word.replace(is_minus, "-").parse::<f64>() {
        Ok(value) if value.is_finite() => Ok(Token::Number(value)),
        Ok(_) => Err(quoted(word) + " is too large: numbers end near 1.8e308"),
        Err(_) => Err(quoted(word) + " is not a number"),
    };
    (token, len)
}

fn superscript(text: &str) -> (Result<Token, String>, usize) {
    let unsigned = text.strip_prefix('⁻').unwrap_or(text);
    let sign = if text.starts_with('⁻') { -1.0 } else { 1.0 };
    let digits = prefix(unsigned, |c| SUPERSCRIPT_DIGITS.contains(&c));
    let digit = |c| Some(SUPERSCRIPT_DIGITS.iter().position(|&d| d == c)? as f64);
    let values = digits.chars().filter_map(digit);
    let token = match values.reduce(|value, digit| 10.0 * value + digit) {
        Some(value) if value.is_finite() => Ok(Token::Superscript(sign * value)),
        _ => Err("this is not an exponent: write it with `^`".to_owned()),
    };
    (token, text.len() - unsigned.len() + digits.len())
}

fn double_sign(pair: &str) -> Option<Result<Token, String>> {
    Some(match pair {
        "**" | ".^" => Ok(Token::Power),
        ".*" => Ok(Token::EntrywiseTimes),
        "./" => Ok(Token::Divide),
        "<=" => Ok(Token::Relation(Relation::AtMost)),
        ">=" => Ok(Token::Relation(Relation::AtLeast)),
        "==" => Ok(Token::Relation(Relation::Equal)),
        "=<" => Err("write `<=`, not `=<`".to_owned()),
        "=>" => Err("write `>=`, not `=>`".to_owned()),
        "!=" | "<>" => Ok(Token::Relation(Relation::Unequal)),
        "&&" | "||" => Ok(Token::Connective),
        _ => return None,
    })
}

fn sign(c: char) -> Result<Token, String> {
    Ok(match c {
        '+' => Token::Plus,
        _ if is_minus(c) => Token::Minus,
        '*' | '×' | '·' | '⋅' | '∙' | '∗' => Token::Times,
        '/' | '÷' | '∕' | '⁄' => Token::Divide,
        '^' => Token::Power,
        '(' => Token::Open,
        ')' => Token::Close,
        '[' => Token::OpenIndex,
        ']' => Token::CloseIndex,
        ',' => Token::Comma,
        ':' => Token::Colon,
        '≤' | '⩽' | '≦' => Token::Relation(Relation::AtMost),
        '≥' | '⩾' | '≧' => Token::Relation(Relation::AtLeast),
        '=' => Token::Relation(Relation::Equal),
        '<' => Token::Relation(Relation::Below),
        '>' => Token::Relation(Relation::Above),
        '≠' => Token::Relation(Relation::Unequal),
        _ => return Err(why_meaningless(c)),
    })
}

fn why_meaningless(c: char) -> String {
    match c {
        '{' | '}' => format!("`{c}` has no meaning here: group with ( ), and index with [ ]"),
        '\'' => NO_TRANSPOSE.to_owned(),
        '|' => "`|` has no meaning here: write abs(x) for |x|".to_owned(),
        '∇' => "`∇` has no meaning here: in a flow, write grad(x)".to_owned(),
        '√' => "`√` has no meaning here: write sqrt(x)".to_owned(),
        _ => format!("`{}` has no meaning in a formula", c.escape_debug()),
    }
}

/// Whether the byte `at` is a comma between two digits.
pub(crate) fn is_decimal_comma(text: &str, at: usize) -> bool {
    let around = text.as_bytes().get(at.saturating_sub(1)..at + 2);
    matches!(around, Some([b'0'..=b'9', b',', b'0'..=b'9']))
}
