use std::path::{Path, PathBuf};

use super::numbers::CellReader;
use super::records::{Record, Sheet};
use super::{Fault, excerpt, unguard};
use crate::error::Error;
use crate::table::{Cell, Table};

/// A CSV file as read, which remembers its lines for messages.
///
/// Cells may be separated by commas, semicolons or tabs, and numbers may have decimal commas.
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
        let text = model::read_text(path)?;
        Self::from_sheet(path, &Sheet::new(&text)).map_err(|Fault { line, problem }| Error::Csv {
            path: path.to_owned(),
            line,
            problem,
        })
    }

    fn from_sheet(path: &Path, sheet: &Sheet) -> Result<Self, Fault> {
        sheet.check_quotes()?;
        let header = sheet.header()?;
        let width = header.used();
        let mut table = Table::new(column_names(&header));
        let (mut lines, mut reader) = (Vec::new(), CellReader::default());
        for record in sheet.records().filter(|record| record.line > header.line) {
            if record.len() < width && record.is_comment() {
                continue;
            }
            check_width(&record, &header, sheet.separator)?;
            table.push(
                record
                    .cells()
                    .take(width)
                    .map(|text| reader.read(text, record.line)),
            );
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

    /// The numbers in a column, with NaN for an empty cell.
    ///
    /// It is an error if the column holds text, or if not exactly one has this name.
    pub fn numbers(&self, column: &str) -> Result<Vec<f64>, Error> {
        let at = self.position(column)?;
        let number = |(row, &line): (&Vec<Cell>, &usize)| {
            match &row[at] {
            Cell::Text(text) => Err(self.error(
                line,
                format!(
                    "{} in column {} is not a number: write it like -1234.5 or 1.2e-3, without units or thousands separators",
                    excerpt(text),
                    excerpt(column)
                ),
            )),
            cell => Ok(cell.as_number().unwrap_or(f64::NAN)),
        }
        };
        self.table
            .rows()
            .iter()
            .zip(&self.lines)
            .map(number)
            .collect()
    }

    fn position(&self, column: &str) -> Result<usize, Error> {
        let names = self.table.columns();
        let mut found = (0..names.len()).filter(|&at| names[at] == column);
        let problem = match (found.next(), found.next()) {
            (Some(at), None) => return Ok(at),
            (Some(_), Some(_)) => format!("two columns are named {}: rename one", excerpt(column)),
            (None, _) => {
                let listed: Vec<String> = names.iter().take(12).map(|name| excerpt(name)).collect();
                let more = if names.len() > listed.len() {
                    ", …"
                } else {
                    ""
                };
                format!(
                    "no column is named {}; the header has {}{more}",
                    excerpt(column),
                    listed.join(", ")
                )
            }
        };
        Err(self.error(self.header_line, problem))
    }

    fn error(&self, line: usize, problem: String) -> Error {
        Error::Csv {
            path: self.path.clone(),
            line,
            problem,
        }
    }
}

fn column_names(header: &Record) -> Vec<&str> {
    let mut names: Vec<&str> = header.cells().take(header.used()).map(unguard).collect();
    // NumPy writes its header as a comment.
    names[0] = names[0].strip_prefix("# ").unwrap_or(names[0]);
    names
}

fn check_width(record: &Record, header: &Record, separator: u8) -> Result<(), Fault> {
    let width = header.used();
    let (found, fix) = if record.len() < width {
        (record.len(), "give every column a cell, even an empty one")
    } else if record.used() <= width {
        return Ok(());
    } else if separator == b',' {
        (
            record.used(),
            "name every column in the header, and write decimals with a point (1.5, not 1,5)",
        )
    } else {
        (record.used(), "name every column in the header")
    };
    let cells = if found == 1 { "cell" } else { "cells" };
    let problem = format!(
        "this row has {found} {cells}, but the header on line {} has {width}: {fix}",
        header.line
    );
    Err(Fault {
        line: record.line,
        problem,
    })
}
