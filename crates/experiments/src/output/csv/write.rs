use std::fmt::Write;
use std::path::Path;

use super::{GUARD, needs_guard};
use crate::output::file::OutputFile;
use crate::output::{Cell, Error};

/// Streams rows to a CSV file, without allocating for each.
///
/// Numbers take the shortest form that reads back exactly. Text that a spreadsheet would run as
/// a formula gets a leading `'`. The file appears only on [`finish`](Self::finish).
///
/// ```
/// # use relaxflow_experiments::output::CsvWriter;
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("trace.csv");
/// let mut csv = CsvWriter::create(&path, ["t", "x", "y", "objective"])?;
/// csv.number(0.5).numbers(&[1.0, 2e-9]).number(None).end_row()?;
/// csv.finish()?;
/// assert_eq!(std::fs::read_to_string(path)?, "t,x,y,objective\n0.5,1.0,2e-9,\n");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
pub struct CsvWriter {
    file: OutputFile,
    columns: usize,
    row: String,
    cells: usize,
}

impl CsvWriter {
    /// Starts a file with its header.
    pub fn create(
        path: impl AsRef<Path>,
        columns: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> Result<Self, Error> {
        let file = OutputFile::create(path.as_ref())?;
        let mut writer = Self {
            file,
            columns: 0,
            row: String::new(),
            cells: 0,
        };
        for name in columns {
            writer.text(name.as_ref());
        }
        writer.columns = writer.cells;
        writer.end_row()?;
        Ok(writer)
    }

    /// Adds a number to the row, or an empty cell for `None`.
    pub fn number(&mut self, value: impl Into<Option<f64>>) -> &mut Self {
        let row = self.next_cell();
        if let Some(value) = value.into() {
            row.push_str(zmij::Buffer::new().format(value));
        }
        self
    }

    /// Adds several numbers to the row.
    pub fn numbers(&mut self, values: &[f64]) -> &mut Self {
        for &value in values {
            self.number(value);
        }
        self
    }

    /// Adds text to the row.
    pub fn text(&mut self, text: &str) -> &mut Self {
        push_text(self.next_cell(), text);
        self
    }

    /// Adds any cell to the row, such as the integer `&steps.into()`.
    pub fn cell(&mut self, cell: &Cell) -> &mut Self {
        match cell {
            Cell::Number(value) => self.number(*value),
            Cell::Text(text) => self.text(text),
            Cell::Empty => self.number(None),
            Cell::Integer(value) => {
                write!(self.next_cell(), "{value}").expect("a string accepts any text");
                self
            }
        }
    }

    /// Writes the row. A short one ends in empty cells.
    ///
    /// # Panics
    /// If the row has more cells than the header.
    pub fn end_row(&mut self) -> Result<(), Error> {
        assert!(self.cells <= self.columns, "more cells than columns");
        while self.cells < self.columns {
            self.next_cell();
        }
        self.row.push('\n');
        let written = self.file.write(self.row.as_bytes());
        self.row.clear();
        self.cells = 0;
        written
    }

    /// Writes whole rows that were formatted elsewhere.
    pub(crate) fn write_rows(&mut self, rows: &str) -> Result<(), Error> {
        self.file.write(rows.as_bytes())
    }

    /// Ends any open row and puts the file in place.
    pub fn finish(mut self) -> Result<(), Error> {
        if self.cells > 0 {
            self.end_row()?;
        }
        self.file.commit()
    }

    fn next_cell(&mut self) -> &mut String {
        if self.cells > 0 {
            self.row.push(',');
        }
        self.cells += 1;
        &mut self.row
    }
}

/// Adds text to a row as one cell.
pub(crate) fn push_text(row: &mut String, text: &str) {
    let quote = if text.contains([',', ';', '\t', '"', '\n', '\r']) {
        "\""
    } else {
        ""
    };
    row.push_str(quote);
    if needs_guard(text) {
        row.push(GUARD);
    }
    for c in text.chars() {
        if c == '"' {
            row.push(c);
        }
        row.push(c);
    }
    row.push_str(quote);
}
