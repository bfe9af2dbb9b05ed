//! Formats rows as the text of a CSV file.

use csv::{QuoteStyle, WriterBuilder};

use super::guard::{GUARD, needs_guard};
use crate::table::{Cell, Table};

const IN_MEMORY: &str = "writing to memory cannot fail";

/// Rows of CSV in memory.
#[derive(Debug, Default)]
pub struct CsvText {
    /// The rows so far.
    pub text: String,
    /// The number of cells in the open row.
    pub(super) cells: usize,
}

impl CsvText {
    /// Adds a cell to the open row.
    #[inline]
    pub fn cell(&mut self, cell: &Cell) {
        match cell {
            Cell::Number(value) => self.numbers(&[*value]),
            Cell::Integer(value) => match u64::try_from(*value) {
                Ok(count) => self.field(itoa::Buffer::new().format(count)),
                Err(_) => self.field(&value.to_string()),
            },
            Cell::Text(text) => self.words(text),
            Cell::Empty => self.field(""),
        }
    }

    /// Adds a cell for each number.
    pub fn numbers(&mut self, values: &[f64]) {
        let mut digits = zmij::Buffer::new();
        (values.iter()).for_each(|&value| self.field(digits.format(value)));
    }

    /// Adds a cell of text.
    pub fn words(&mut self, text: &str) {
        let guarded = needs_guard(text).then(|| format!("{GUARD}{text}"));
        let text = guarded.as_deref().unwrap_or(text);
        // `QuoteStyle::Necessary` would leave a semicolon or a tab bare. A reader that guesses the
        // separator, as ours and spreadsheets do, could take either for the end of a cell.
        if (text.bytes()).any(|byte| matches!(byte, b',' | b';' | b'"' | b'\t' | b'\n' | b'\r')) {
            let mut quoting = (WriterBuilder::new().quote_style(QuoteStyle::Always))
                .buffer_capacity(256)
                .from_writer(Vec::new());
            quoting.write_record([text]).expect(IN_MEMORY);
            let quoted = quoting.into_inner().expect(IN_MEMORY);
            self.field(&String::from_utf8_lossy(quoted.trim_ascii_end()));
        } else {
            self.field(text);
        }
    }

    /// Ends the open row.
    pub fn end_row(&mut self) {
        // Readers skip a blank line, so a lone empty cell is quoted.
        if self.text.is_empty() || self.text.ends_with('\n') {
            self.text += "\"\"";
        }
        self.text.push('\n');
        self.cells = 0;
    }

    #[inline]
    fn field(&mut self, field: &str) {
        if self.cells > 0 {
            self.text.push(',');
        }
        self.text += field;
        self.cells += 1;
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
