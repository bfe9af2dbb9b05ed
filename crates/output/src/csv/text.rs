//! Formats rows as the text of a CSV file.

use std::io::{self, Write};
use std::sync::Mutex;

use csv::{QuoteStyle, Writer, WriterBuilder};

use super::guard::{GUARD, needs_guard};
use crate::table::{Cell, Table};

const IN_MEMORY: &str = "writing to memory cannot fail";

/// Rows of CSV in memory.
#[derive(Debug)]
pub struct CsvText {
    /// The rows that have been ended.
    pub text: String,
    /// The number of cells in the open row.
    pub(super) cells: usize,
    /// Writes the open row. Its cells are already quoted where they need to be.
    row: Writer<RowBuffer>,
    /// Scratch space for [`numbers`](Self::numbers).
    block: String,
}

/// A `csv::Writer` lends its output only by shared reference, so emptying it needs a lock.
#[derive(Debug, Default)]
struct RowBuffer(Mutex<Vec<u8>>);

impl Write for RowBuffer {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.get_mut().expect(IN_MEMORY).write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Default for CsvText {
    fn default() -> Self {
        let mut builder = WriterBuilder::new();
        builder.quote_style(QuoteStyle::Never).flexible(true);
        Self {
            text: String::new(),
            cells: 0,
            row: builder.from_writer(RowBuffer::default()),
            block: String::new(),
        }
    }
}

impl CsvText {
    /// Adds a cell to the open row.
    #[inline]
    pub fn cell(&mut self, cell: &Cell) {
        match cell {
            Cell::Number(value) => self.field(zmij::Buffer::new().format(*value).as_bytes()),
            Cell::Integer(value) => self.field(itoa::Buffer::new().format(*value).as_bytes()),
            Cell::Text(text) => self.words(text),
            Cell::Empty => self.field(b""),
        }
    }

    /// Adds a cell for each number. They go to the writer in blocks, since a call for each makes a
    /// row of 100,000 variables about 40% slower to write.
    pub fn numbers(&mut self, values: &[f64]) {
        for values in values.chunks(256) {
            self.block.clear();
            for &value in values {
                self.block.push(',');
                self.block += zmij::Buffer::new().format(value);
            }
            self.row.write_field(&self.block[1..]).expect(IN_MEMORY);
            self.cells += values.len();
        }
    }

    /// Adds a cell of text.
    pub fn words(&mut self, text: &str) {
        let guarded = needs_guard(text).then(|| format!("{GUARD}{text}"));
        let text = guarded.as_deref().unwrap_or(text).as_bytes();
        // `QuoteStyle::Necessary` would leave a semicolon or a tab bare. A reader that guesses the
        // separator, as ours and spreadsheets do, could take either for the end of a cell.
        if (text.iter()).any(|byte| matches!(byte, b',' | b';' | b'"' | b'\t' | b'\n' | b'\r')) {
            let mut quoting = (WriterBuilder::new().quote_style(QuoteStyle::Always))
                .buffer_capacity(256)
                .from_writer(Vec::new());
            quoting.write_record([text]).expect(IN_MEMORY);
            self.field(quoting.into_inner().expect(IN_MEMORY).trim_ascii_end());
        } else {
            self.field(text);
        }
    }

    /// Ends the open row.
    pub fn end_row(&mut self) {
        self.row.write_record(None::<&[u8]>).expect(IN_MEMORY);
        self.row.flush().expect(IN_MEMORY);
        let mut row = self.row.get_ref().0.lock().expect(IN_MEMORY);
        self.text += str::from_utf8(&row).expect("every cell is UTF-8");
        row.clear();
        self.cells = 0;
    }

    fn field(&mut self, field: &[u8]) {
        self.row.write_field(field).expect(IN_MEMORY);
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
