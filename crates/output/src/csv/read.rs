use std::path::{Path, PathBuf};

use model::sheet::{Columns, Content, Fault, NumberReader, Record, Sheet, is_missing, quoted};

use super::guard::unguard;
use crate::error::Error;
use crate::table::{Cell, Table};

/// The table in a CSV file, with the line number of each row for error messages.
///
/// Cells may be separated by commas, semicolons, tabs or spaces, and numbers may have decimal commas.
/// Blank rows and titles above the header are skipped. Ragged or ambiguous input is an error.
#[derive(Clone, Debug)]
pub struct CsvFile {
    path: PathBuf,
    table: Table,
    header_line: usize,
    lines: Vec<usize>,
}

impl CsvFile {
    /// Reads a file, in any encoding that problem files may have.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        let text = model::sheet::read(path)?;
        Self::from_sheet(path, &Sheet::new(&text)).map_err(|Fault { line, problem }| Error::Csv {
            path: path.to_owned(),
            line,
            problem,
        })
    }

    fn from_sheet(path: &Path, sheet: &Sheet) -> Result<Self, Fault> {
        sheet.check_quotes()?;
        let Content { header, first } = sheet.content(Some(true))?;
        let line = header.as_ref().map_or(1, |header| header.line);
        // pandas names its columns 0, 1, 2 after an empty cell.
        let is_named = |header: &Record| !header.has_only_numbers() || header.cell(0) == Some("");
        let header = header.filter(is_named).ok_or_else(|| {
            let problem =
                "numbers stand where the header should be: add a first row that names the columns";
            Fault::new(line, problem)
        })?;
        let names = header.names_over(first.as_ref());
        let width = names.len();
        let mut table = Table::new(names.iter().map(|name| unguard(name)));
        let (mut lines, mut reader) = (Vec::new(), NumberReader::default());
        for record in sheet.records_below(header.line, width) {
            if record.len() < width && record.is_comment() {
                continue;
            }
            check_width(&record, header.line, width, sheet.separator)
                .map_err(|problem| Fault::new(record.line, problem))?;
            let texts = record.cells().take(width);
            table.push(texts.map(|text| cell(text, reader.read(text, record.line))));
            lines.push(record.line);
        }
        reader.finish(sheet.separator)?;
        Ok(Self {
            path: path.to_owned(),
            table,
            header_line: header.line,
            lines,
        })
    }

    /// The columns and rows.
    pub fn table(&self) -> &Table {
        &self.table
    }

    /// The line of the file on which a row of the table starts, counted from 1.
    ///
    /// # Panics
    /// If there is no such row.
    pub fn line(&self, row: usize) -> usize {
        self.lines[row]
    }

    /// The numbers in a column, with NaN for a cell that is empty or says `NA` or the like.
    ///
    /// It is an error if the column holds text, or unless exactly one column has this name in any letter case.
    pub fn numbers(&self, column: &str) -> Result<Vec<f64>, Error> {
        self.numbers_at(self.position(column)?)
    }
}

#[doc(hidden)]
impl CsvFile {
    /// Like [`numbers`](Self::numbers), for the column at this position.
    pub fn numbers_at(&self, at: usize) -> Result<Vec<f64>, Error> {
        let number = |(index, row): (usize, &Vec<Cell>)| match &row[at] {
            Cell::Text(text) if !is_missing(text) => {
                let [text, column] = [text, &self.table.columns()[at]].map(|text| quoted(text));
                let problem = format!(
                    "{text} in column {column} is not a number: write it like -1234.5 or 1.2e-3, \
                     without units or thousands separators"
                );
                Err(self.fault(Some(index), problem))
            }
            cell => Ok(cell.as_number().unwrap_or(f64::NAN)),
        };
        self.table.rows().iter().enumerate().map(number).collect()
    }

    /// The position of the one column with this name.
    pub fn position(&self, column: &str) -> Result<usize, Error> {
        let found = Columns::new(self.table.columns()).find(column);
        found.map_err(|problem| self.fault(None, problem))
    }

    /// An error at the line of a row, or at the header for `None`.
    pub fn fault(&self, row: Option<usize>, problem: String) -> Error {
        Error::Csv {
            path: self.path.clone(),
            line: row.map_or(self.header_line, |row| self.lines[row]),
            problem,
        }
    }
}

fn cell(text: &str, number: Option<f64>) -> Cell {
    match number {
        Some(number) => text.parse().map_or(Cell::Number(number), Cell::Integer),
        None if text.is_empty() => Cell::Empty,
        None => unguard(text).into(),
    }
}

fn check_width(record: &Record, header: usize, width: usize, separator: u8) -> Result<(), String> {
    let (found, fix) = if record.len() < width {
        (record.len(), "give every column a cell, even an empty one")
    } else if record.used() <= width {
        return Ok(());
    } else if separator == b',' {
        let fix = "name every column in the header, and write decimals with a point (1.5, not 1,5)";
        (record.used(), fix)
    } else {
        (record.used(), "name every column in the header")
    };
    let cells = if found == 1 { "cell" } else { "cells" };
    Err(format!(
        "this row has {found} {cells}, but the header on line {header} has {width}: {fix}"
    ))
}
