use std::path::Path;

use super::text::CsvText;
use crate::error::Error;
use crate::file::{OutputFile, write_file};
use crate::table::{Cell, Table};

/// Streams rows to a CSV file, without allocating for each.
///
/// Numbers take the shortest form that reads back exactly. Text that a spreadsheet would run as
/// a formula gets a leading `'`. The file appears only on [`finish`](Self::finish).
///
/// ```
/// # use relaxflow_output::CsvWriter;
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
    row: CsvText,
}

impl CsvWriter {
    /// Starts a file with its header.
    pub fn create(
        path: impl AsRef<Path>,
        columns: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> Result<Self, Error> {
        let mut row = CsvText::default();
        (columns.into_iter()).for_each(|name| row.words(name.as_ref()));
        let (file, columns) = (OutputFile::create(path.as_ref())?, row.cells);
        let mut writer = Self { file, columns, row };
        writer.end_row()?;
        Ok(writer)
    }

    /// Adds a number to the row, or an empty cell for `None`.
    pub fn number(&mut self, value: impl Into<Option<f64>>) -> &mut Self {
        self.cell(&value.into().into())
    }

    /// Adds several numbers to the row.
    pub fn numbers(&mut self, values: &[f64]) -> &mut Self {
        self.row.numbers(values);
        self
    }

    /// Adds text to the row.
    pub fn text(&mut self, text: &str) -> &mut Self {
        self.row.words(text);
        self
    }

    /// Adds any cell to the row, such as the integer `&steps.into()`.
    pub fn cell(&mut self, cell: &Cell) -> &mut Self {
        self.row.cell(cell);
        self
    }

    /// Writes the row. A short row is padded with empty cells.
    ///
    /// # Panics
    /// If the row has more cells than the header.
    pub fn end_row(&mut self) -> Result<(), Error> {
        assert!(self.row.cells <= self.columns, "more cells than columns");
        (self.row.cells..self.columns).for_each(|_| self.row.cell(&Cell::Empty));
        self.row.end_row();
        let written = self.file.write(self.row.text.as_bytes());
        self.row.text.clear();
        written
    }

    /// Copies whole rows that are already CSV.
    #[doc(hidden)]
    pub fn write_rows(&mut self, rows: &str) -> Result<(), Error> {
        self.file.write(rows.as_bytes())
    }

    /// Ends any open row and puts the file in place.
    pub fn finish(mut self) -> Result<(), Error> {
        if self.row.cells > 0 {
            self.end_row()?;
        }
        self.file.commit()
    }
}

impl Table {
    /// Writes the table as a [`CsvWriter`] does.
    pub fn save_csv(&self, path: impl AsRef<Path>) -> Result<(), Error> {
        write_file(path, self.to_csv())
    }
}
