//! Numbers with either decimal mark. `1,234` is read only if the file shows what its comma means.

use crate::error::{Fault, quoted};

/// A comma, and the signs that word processors put for a minus.
const RESPELT: [char; 8] = [',', '−', '–', '—', '‒', '‐', '‑', '－'];

/// What R, spreadsheets, databases and people write where a value is missing.
const MISSING_VALUES: [&str; 10] = [
    "", "na", "n/a", "#n/a", "<na>", "null", "none", "missing", "-", "–",
];

fn parse(text: &str) -> Option<f64> {
    if !text.contains(RESPELT) {
        return text.parse().ok();
    }
    text.replace(',', ".").replace(RESPELT, "-").parse().ok()
}

/// Whether a cell stands for a value that is missing.
pub fn is_missing(text: &str) -> bool {
    MISSING_VALUES
        .iter()
        .any(|gap| gap.eq_ignore_ascii_case(text))
}

/// Whether a cell reads as a number, with either decimal mark.
pub fn is_number(text: &str) -> bool {
    parse(text).is_some()
}

/// Whether a cell is a name or a date, and not a gap, an error or a number that is misspelt or has a unit.
pub fn is_word(text: &str) -> bool {
    let unsigned = text.trim_start_matches(['-', '+', '.', '$', '€', '£', '(']);
    let is_date = unsigned.contains(['-', '/', ':']) || unsigned.matches('.').count() == 2;
    let has_digit_first = unsigned.starts_with(char::is_numeric);
    // As a spreadsheet's #DIV/0! and #NAME?.
    let is_error = text.starts_with('#') && text.ends_with(['!', '?']) && !text.contains(' ');
    !is_number(text) && !is_missing(text) && !is_error && (!has_digit_first || is_date)
}

/// Whether the mark in a number could also separate thousands.
fn could_be_grouped(number: &str, mark: char) -> bool {
    let digits = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit());
    let unsigned = number.trim_start_matches(|c: char| !c.is_ascii_digit() && c != mark);
    unsigned.split_once(mark).is_some_and(|(head, tail)| {
        (1..=3).contains(&head.len()) && !head.starts_with('0') && tail.len() == 3 && digits(tail)
    })
}

/// The first number with a given mark, and whether any has shown that mark to be decimal.
struct MarkEvidence {
    line: usize,
    number: String,
    decimal: bool,
}

/// Reads numbers, and keeps the evidence on the file's decimal mark.
#[derive(Default)]
pub struct NumberReader {
    point: Option<MarkEvidence>,
    comma: Option<MarkEvidence>,
}

impl NumberReader {
    /// The number in a cell on this line, if it holds one.
    pub fn read(&mut self, text: &str, line: usize) -> Option<f64> {
        let number = parse(text)?;
        for (mark, evidence) in [('.', &mut self.point), (',', &mut self.comma)] {
            if text.contains(mark) {
                let seen = evidence.get_or_insert_with(|| MarkEvidence {
                    line,
                    number: quoted(text),
                    decimal: false,
                });
                seen.decimal = seen.decimal || !could_be_grouped(text, mark);
            }
        }
        Some(number)
    }

    /// Fails unless every mark that was read as decimal is known to be so.
    pub fn finish(self, separator: u8) -> Result<(), Fault> {
        let unsure = match (self.point, self.comma) {
            (Some(point), Some(comma)) => {
                let problem = format!(
                    "{} has a comma, but {} on line {} has a point: use one decimal mark, and no thousands separators",
                    comma.number, point.number, point.line
                );
                return Err(Fault::new(comma.line, problem));
            }
            // Semicolons come from the locales in which a point separates thousands.
            (Some(point), None) if separator == b';' => Some(point),
            (_, comma) => comma,
        };
        match unsure.filter(|seen| !seen.decimal) {
            Some(MarkEvidence { line, number, .. }) => Err(Fault {
                line,
                problem: format!(
                    "{number} could be a decimal or a number of thousands: add a trailing 0 to a decimal, or remove the thousands separators"
                ),
            }),
            None => Ok(()),
        }
    }
}
