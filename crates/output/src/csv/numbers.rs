//! Numbers with either decimal mark. `1,234` is read only if the file shows what its comma means.

use std::borrow::Cow;

use super::{Fault, excerpt, unguard};
use crate::table::Cell;

/// A comma, and the signs that word processors put for a minus.
const RESPELT: [char; 8] = [',', '−', '–', '—', '‒', '‐', '‑', '－'];

fn parse(text: &str) -> Option<Cell> {
    let plain: Cow<str> = if text.contains(RESPELT) {
        text.replace(',', ".").replace(RESPELT, "-").into()
    } else {
        text.into()
    };
    plain
        .parse()
        .map(Cell::Integer)
        .or_else(|_| plain.parse().map(Cell::Number))
        .ok()
}

pub fn is_number(text: &str) -> bool {
    parse(text).is_some()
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
struct Sighting {
    line: usize,
    number: String,
    decimal: bool,
}

/// Reads cells, and keeps the evidence on the file's decimal mark.
#[derive(Default)]
pub struct CellReader {
    point: Option<Sighting>,
    comma: Option<Sighting>,
}

impl CellReader {
    pub fn read(&mut self, text: &str, line: usize) -> Cell {
        if text.is_empty() {
            return Cell::Empty;
        }
        let Some(cell) = parse(text) else {
            return unguard(text).into();
        };
        for (mark, sighting) in [('.', &mut self.point), (',', &mut self.comma)] {
            if text.contains(mark) {
                let seen = sighting.get_or_insert_with(|| Sighting {
                    line,
                    number: excerpt(text),
                    decimal: false,
                });
                seen.decimal = seen.decimal || !could_be_grouped(text, mark);
            }
        }
        cell
    }

    /// Fails unless every mark that was read as decimal is known to be so.
    pub fn finish(self, separator: u8) -> Result<(), Fault> {
        let unsure = match (self.point, self.comma) {
            (Some(point), Some(comma)) => {
                let problem = format!(
                    "{} has a comma, but {} on line {} has a point: use one decimal mark, and no thousands separators",
                    comma.number, point.number, point.line
                );
                return Err(Fault {
                    line: comma.line,
                    problem,
                });
            }
            // Semicolons come from the locales in which a point separates thousands.
            (Some(point), None) if separator == b';' => Some(point),
            (_, comma) => comma,
        };
        match unsure.filter(|seen| !seen.decimal) {
            Some(Sighting { line, number, .. }) => Err(Fault {
                line,
                problem: format!(
                    "{number} could be a decimal or a number of thousands: add a trailing 0 to a decimal, or remove the thousands separators"
                ),
            }),
            None => Ok(()),
        }
    }
}
