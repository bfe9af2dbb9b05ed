//! Rows as the text of a CSV file. `csv::Writer` would leave a semicolon or a tab unquoted, which
//! a reader that guesses the separator, as ours and spreadsheets do, takes for the end of a cell.

use std::fmt::Write;

use super::guard::{GUARD, needs_guard};
use crate::table::{Cell, Table};

/// Rows of CSV in memory.
#[derive(Debug, Default)]
pub struct CsvText {
    /// The rows so far.
    pub text: String,
    /// The cells of the open row.
    pub(super) cells: usize,
}

impl CsvText {
    /// Adds a cell to the open row.
    #[inline]
    pub fn cell(&mut self, cell: &Cell) {
        match cell {
            Cell::Number(value) => *self.next_cell() += zmij::Buffer::new().format(*value),
            Cell::Integer(value) => {
                write!(self.next_cell(), "{value}").expect("a string accepts any text");
            }
            Cell::Text(text) => self.words(text),
            Cell::Empty => self.words(""),
        }
    }

    /// Adds a cell of text.
    pub fn words(&mut self, text: &str) {
        let is_quoted =
            (text.bytes()).any(|byte| matches!(byte, b',' | b';' | b'"' | b'\t' | b'\n' | b'\r'));
        let row = self.next_cell();
        row.extend(is_quoted.then_some('"'));
        row.extend(needs_guard(text).then_some(GUARD));
        if is_quoted {
            row.extend([&text.replace('"', "\"\""), "\""]);
        } else {
            row.push_str(text);
        }
    }

    /// Ends the open row.
    pub fn end_row(&mut self) {
        self.text.push('\n');
        self.cells = 0;
    }

    fn next_cell(&mut self) -> &mut String {
        if self.cells > 0 {
            self.text.push(',');
        }
        self.cells += 1;
        &mut self.text
    }
}

impl Table {
    /// What [`Table::save_csv`] writes.
    pub fn to_csv(&self) -> String {
        let header: Vec<_> = self.columns().iter().map(Cell::from).collect();
        let mut csv = CsvText::default();
        for row in [&header].into_iter().chain(self.rows()) {
            row.iter().for_each(|cell| csv.cell(cell));
            csv.end_row();
        }
        csv.text
    }
}
