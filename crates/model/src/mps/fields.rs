//! The fields of a line, in either layout.

use std::ops::Range;

use crate::error::{DECIMAL_COMMA, Mistake, quoted};

/// The columns of the fixed layout, counted from 0.
const FIXED_FIELDS: [Range<usize>; 6] = [1..3, 4..12, 14..22, 24..36, 39..47, 49..61];
/// Punched cards were numbered from this column on.
const CARD_NUMBER: usize = 72;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum MpsLayout {
    /// Spaces separate the fields.
    Free,
    /// Each field has its columns, so names may hold spaces.
    Fixed,
}

/// A piece of the file, and where it starts.
#[derive(Clone, Copy)]
pub(super) struct MpsField<'a> {
    pub text: &'a str,
    pub start: usize,
}

impl<'a> MpsField<'a> {
    pub fn mistake(self, message: impl Into<String>) -> Mistake {
        Mistake::new(self.start..self.start + self.text.len(), message)
    }

    pub fn is(self, keyword: &str) -> bool {
        self.text.eq_ignore_ascii_case(keyword)
    }

    pub fn is_any(self, keywords: &[&str]) -> bool {
        keywords.iter().any(|keyword| self.is(keyword))
    }

    /// These bytes of the field, without the spaces around them.
    pub fn part(self, bytes: Range<usize>) -> Self {
        let text = self.text[bytes.clone()].trim_start();
        Self {
            text: text.trim_end(),
            start: self.start + bytes.end - text.len(),
        }
    }

    /// Splits the field at every character that `separates`, and skips blank pieces.
    pub fn split(self, separates: fn(char) -> bool) -> impl Iterator<Item = MpsField<'a>> {
        let mut next = self.start;
        let pieces = self.text.split_inclusive(separates).map(move |text| {
            let start = next;
            next += text.len();
            let text = text.trim_end();
            MpsField { text, start }
        });
        pieces.filter(|piece| !piece.text.is_empty())
    }

    /// A number that may be infinite, or have Fortran's exponent, as in `1.5D3`.
    pub fn bound(self) -> Result<f64, Mistake> {
        let tidied = |_| self.text.replace(['d', 'D'], "e").replace('−', "-").parse();
        match self.text.parse::<f64>().or_else(tidied) {
            Ok(value) if !value.is_nan() => Ok(value),
            _ if self.text.contains(',') => Err(self.mistake(DECIMAL_COMMA)),
            _ => Err(self.mistake(format!("expected a number, not {}", quoted(self.text)))),
        }
    }

    pub fn number(self) -> Result<f64, Mistake> {
        match self.bound()? {
            value if value.is_finite() => Ok(value),
            _ => Err(self.mistake("this must be a finite number")),
        }
    }
}

impl MpsLayout {
    /// Replaces `fields` by those of the line that are not blank.
    pub fn split<'a>(
        self,
        line: MpsField<'a>,
        fields: &mut Vec<MpsField<'a>>,
    ) -> Result<(), Mistake> {
        fields.clear();
        if self == Self::Free {
            let words = line.split(char::is_whitespace);
            let words = words.take_while(|word| word.text != "$");
            fields.extend(words.take(FIXED_FIELDS.len() + 1));
            return Ok(());
        }
        let starts = || line.text.char_indices().map(|c| c.0);
        let byte = |column| starts().nth(column).unwrap_or(line.text.len());
        let (mut gap_start, end) = (0, std::iter::once(CARD_NUMBER..CARD_NUMBER));
        for columns in FIXED_FIELDS.into_iter().chain(end) {
            let gap = line.part(byte(gap_start)..byte(columns.start));
            if !gap.text.is_empty() {
                return Err(gap.mistake(
                    "names with spaces need the fixed layout, and this lies between its fields",
                ));
            }
            let field = line.part(byte(columns.start)..byte(columns.end));
            if field.text.starts_with('$') && fields.len() >= 2 {
                break;
            }
            fields.extend((!field.text.is_empty()).then_some(field));
            gap_start = columns.end;
        }
        Ok(())
    }
}
