//! The TOML around the formulas: tidying it, parsing it, and finding places in its strings.

use std::ops::Range;

use toml::de::DeTable;

use crate::error::{DECIMAL_COMMA, Mistake};
use crate::formula::lexer::{continues_name, is_decimal_comma, is_minus, is_space};
use crate::text::plain_lines;

/// Turns TOML as people type and paste it into TOML as parsers want it, line for line.
///
/// Outside strings and comments, odd spaces and minus signs become plain ones, curly quotes
/// become straight, and keys such as `α` get the quotes that TOML demands.
pub fn tidy_toml(text: &str) -> String {
    let text = plain_lines(text.to_owned());
    if text.is_ascii() {
        return text;
    }
    let ends_key = |rest: &str| (rest.trim_start_matches(is_space)).starts_with(['=', '.', ']']);
    let (mut tidy, mut rest) = (String::with_capacity(text.len()), text.as_str());
    while let Some(first) = rest.chars().next() {
        let until = |ends: fn(char) -> bool| rest.find(ends).unwrap_or(rest.len());
        let len = match first {
            '#' => until(|c| c == '\n'),
            '"' | '\'' => string_length(rest),
            '“' | '„' | '‘' => curly_string_length(rest).unwrap_or(first.len_utf8()),
            _ if continues_name(first) => until(|c| !continues_name(c)),
            _ => first.len_utf8(),
        };
        let piece;
        (piece, rest) = rest.split_at(len);
        match first {
            '“' | '„' | '‘' if len > first.len_utf8() => {
                tidy.extend(["\"", piece.trim_matches(is_curly_quote), "\""]);
            }
            _ if piece.is_ascii() => tidy.push_str(piece),
            _ if is_space(first) => tidy.push(' '),
            _ if is_minus(first) => tidy.push('-'),
            _ if continues_name(first) && ends_key(rest) => tidy.extend(["\"", piece, "\""]),
            _ => tidy.push_str(piece),
        }
    }
    tidy
}

fn is_curly_quote(c: char) -> bool {
    matches!(c, '“' | '”' | '„' | '‘' | '’')
}

fn curly_string_length(text: &str) -> Option<usize> {
    let mut inside = text.char_indices().skip(1);
    let (at, end) = inside.find(|&(_, c)| is_curly_quote(c) || c == '\n')?;
    (end != '\n').then(|| at + end.len_utf8())
}

/// The one or three quotes with which `text` starts.
fn delimiter(text: &str) -> &str {
    let is_long = text.starts_with("\"\"\"") || text.starts_with("'''");
    &text[..if is_long { 3 } else { 1 }]
}

/// The length of the string with which `text` starts, quotes included.
fn string_length(text: &str) -> usize {
    let (quotes, bytes) = (delimiter(text).as_bytes(), text.as_bytes());
    let mut at = quotes.len();
    while at < bytes.len() {
        // A long string may end with quotes of its own, just before the closing three.
        let more_quotes = quotes.len() == 3 && bytes.get(at + 3) == Some(&quotes[0]);
        if bytes[at..].starts_with(quotes) && !more_quotes {
            return at + quotes.len();
        }
        let is_escape = bytes[at] == b'\\' && quotes[0] == b'"';
        at += if is_escape { 2 } else { 1 };
    }
    text.len()
}

pub(crate) fn parse(text: &str) -> Result<DeTable<'_>, Mistake> {
    let error = match DeTable::parse(text) {
        Ok(table) => return Ok(table.into_inner()),
        Err(error) => error,
    };
    let span = error.span().unwrap_or(0..0);
    let before = &text[..text.floor_char_boundary(span.start)];
    let trimmed = before.trim_end_matches(|c: char| c.is_ascii_digit() || c == ' ');
    let mut commas = [trimmed.len().saturating_sub(1), before.len()].into_iter();
    if let Some(comma) = commas.find(|&at| is_decimal_comma(text, at)) {
        return Err(Mistake::new(comma..comma + 1, DECIMAL_COMMA));
    }
    Err(match error.message() {
        "duplicate key" => Mistake::new(span, "this name is given twice"),
        message => Mistake::new(span, format!("this is not valid TOML: {message}")),
    })
}

/// Where the bytes `inner` of a string's value lie in `text`, which spells the string at `string`.
pub(crate) fn within(text: &str, string: Range<usize>, inner: Range<usize>) -> Range<usize> {
    let spelling = &text[string.clone()];
    let content = &spelling[delimiter(spelling).len()..];
    let has_escapes = spelling.starts_with('"');
    let position = |wanted: usize| {
        let (mut rest, mut offset) = (content.strip_prefix('\n').unwrap_or(content), 0);
        while let Some(first) = rest.chars().next() {
            let (spelt, meant) = match first {
                '\\' if has_escapes => escape_lengths(rest),
                _ => (first.len_utf8(), first.len_utf8()),
            };
            if offset >= wanted && meant > 0 {
                break;
            }
            (rest, offset) = (&rest[spelt..], offset + meant);
        }
        string.end - rest.len()
    };
    position(inner.start)..position(inner.end)
}

/// The length of the valid escape with which `text` starts, and of what it stands for.
fn escape_lengths(text: &str) -> (usize, usize) {
    let digits = match text.as_bytes()[1] {
        b'x' => 2,
        b'u' => 4,
        b'U' => 8,
        b' ' | b'\t' | b'\n' => return (text.len() - text[1..].trim_ascii_start().len(), 0),
        _ => return (2, 1),
    };
    let code = u32::from_str_radix(&text[2..2 + digits], 16);
    let meant = code.ok().and_then(char::from_u32);
    (2 + digits, meant.map_or(1, char::len_utf8))
}
