//! Errors that point into a file.
//!
//! `annotate-snippets` would replace only `excerpt`, by as many lines of set-up, and would move the
//! place off the first line, where editors and scripts look for it.

use std::fmt::Display;
use std::ops::Range;

use unicode_width::UnicodeWidthStr;

/// A long line is shown only for this many characters on either side of the mistake's start.
const CONTEXT: usize = 60;
/// A word quoted in a message is cut to this many characters.
const LONGEST_QUOTE: usize = 60;

pub(crate) const DECIMAL_COMMA: &str =
    "write decimals with a point (1.5, not 1,5), and thousands without a separator";

/// A file that cannot be used, with the place and the cause.
///
/// ```text
/// bowl.toml:1:17: unknown name `z`
///   |
/// 1 | minimize = "x + z"
///   |                 ^
/// ```
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{place}: {message}{excerpt}")]
pub struct Error {
    place: String,
    line: Option<usize>,
    message: String,
    excerpt: String,
}

impl Error {
    /// An error about a file as a whole.
    pub fn in_file(file: impl Display, message: impl Display) -> Self {
        Self {
            place: printable(&file.to_string()),
            line: None,
            message: printable(&message.to_string()),
            excerpt: String::new(),
        }
    }

    /// An error about the bytes `span` of `text`, the content of `file`.
    pub fn at(file: impl Display, text: &str, span: Range<usize>, message: impl Display) -> Self {
        let last = text.trim_end_matches('\n').len();
        let start = text.floor_char_boundary(span.start.min(last));
        let line_start = text[..start].rfind('\n').map_or(0, |newline| newline + 1);
        let before = &text[line_start..start];
        let after = text[start..].split('\n').next().unwrap_or_default();
        let line = 1 + text[..line_start].matches('\n').count();
        let column = 1 + before.chars().count();
        Self {
            line: Some(line),
            excerpt: excerpt(line, before, after, span.end.saturating_sub(start)),
            ..Self::in_file(format_args!("{file}:{line}:{column}"), message)
        }
    }

    pub(crate) fn noting(mut self, note: Option<&str>) -> Self {
        self.message.extend(note.map(|note| format!(" ({note})")));
        self
    }

    /// The cause, without the place.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// The line, counted from 1, if the error has one.
    pub fn line(&self) -> Option<usize> {
        self.line
    }
}

/// The line `before` + `after`, with carets under the first `marked` bytes of `after`.
fn excerpt(line: usize, before: &str, after: &str, marked: usize) -> String {
    let before = match before.char_indices().nth_back(CONTEXT) {
        Some((cut, _)) => format!("…{}", printable(&before[cut..])),
        None => printable(before),
    };
    let shown = shortened(after.trim_end(), CONTEXT + 20);
    let carets = printable(&shown[..shown.floor_char_boundary(marked)]).width();
    let gutter = " ".repeat(line.to_string().len());
    format!(
        "\n{gutter} |\n{line} | {before}{}\n{gutter} | {}{}",
        printable(&shown),
        " ".repeat(before.width()),
        "^".repeat(carets.max(1))
    )
}

/// A file's control characters must not reach the terminal.
fn printable(text: &str) -> String {
    let shown = text.chars().map(|c| match c {
        '\t' | '\n' | '\r' => ' ',
        _ if c.is_control() => char::REPLACEMENT_CHARACTER,
        _ => c,
    });
    shown.collect()
}

pub(crate) fn shortened(text: &str, characters: usize) -> String {
    match text.char_indices().nth(characters) {
        Some((cut, _)) => format!("{}…", &text[..cut]),
        None => text.to_owned(),
    }
}

/// A word from a file, fit for a message.
pub fn quoted(word: &str) -> String {
    format!("`{}`", printable(&shortened(word, LONGEST_QUOTE)))
}

/// The known word of which `word` is most likely a misspelling, if any is close.
pub fn did_you_mean<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let (word, length) = (word.to_lowercase(), word.chars().count());
    if length > LONGEST_QUOTE {
        return None;
    }
    let distance = |other: &str| strsim::osa_distance(&word, &other.to_lowercase());
    let distances = known.into_iter().map(|other| (distance(other), other));
    let (distance, nearest) = distances.min_by_key(|&(distance, _)| distance)?;
    (distance <= (length + 1) / 3).then_some(nearest)
}

/// "unknown `kind` `word`", with the nearest known word, or else the `advice`.
pub(crate) fn unknown<'a>(
    kind: &str,
    word: &str,
    known: impl IntoIterator<Item = &'a str>,
    advice: &str,
) -> String {
    match did_you_mean(word, known) {
        Some(nearest) => format!("unknown {kind} {}: did you mean `{nearest}`?", quoted(word)),
        None => format!("unknown {kind} {}: {advice}", quoted(word)),
    }
}

/// What is wrong with a line of a table, and how to mend it.
#[derive(Debug)]
pub struct Fault {
    /// The line, counted from 1.
    pub line: usize,
    /// The cause and the remedy.
    pub problem: String,
}

impl Fault {
    /// A fault on this line.
    pub fn new(line: usize, problem: impl Into<String>) -> Self {
        let problem = problem.into();
        Self { line, problem }
    }
}

/// A mistake in a text whose file is not known here.
#[derive(Debug)]
pub(crate) struct Mistake {
    pub span: Range<usize>,
    pub message: String,
}

impl Mistake {
    pub fn new(span: Range<usize>, message: impl Into<String>) -> Self {
        let message = message.into();
        Self { span, message }
    }

    pub fn locate(self, file: &str, text: &str) -> Error {
        Error::at(file, text, self.span, self.message)
    }
}
