//! The rows and columns of a data file, and warnings about lines that may have been misread.

use toml::de::DeValue;

use super::value::{self, TomlValue};
use crate::error::{Fault, quoted};
use crate::sheet::{self, Content, NumberReader, Record, Sheet, is_missing, is_number, is_word};

/// What spreadsheets call a row that sums up the others.
const SUMMARIES: [&str; 5] = ["total", "grand total", "sum", "mean", "average"];
/// A whole number from here on may be a year.
const FIRST_YEAR: f64 = 1000.0;

/// A sheet whose header, if any, has been found.
pub(super) struct DataTable<'s> {
    sheet: &'s Sheet<'s>,
    /// The names, with an empty one over row labels that have none.
    names: Option<(usize, Vec<String>)>,
    first: Record,
    width: usize,
}

impl<'s> DataTable<'s> {
    pub fn new(sheet: &'s Sheet<'s>, has_header: Option<bool>) -> Result<Self, Fault> {
        sheet.check_quotes()?;
        let Content { header, first } = sheet.content(has_header)?;
        let line = header.as_ref().map_or(1, |header| header.line);
        let first = first.ok_or(Fault::new(line, "there are no rows of numbers"))?;
        let names = header.map(|header| (header.line, header.names_over(Some(&first))));
        let width = names.as_ref().map_or(first.used(), |names| names.1.len());
        Ok(Self {
            sheet,
            names,
            first,
            width,
        })
    }

    /// The line of the header, or else of the first row of data.
    fn first_line(&self) -> usize {
        self.names.as_ref().map_or(self.first.line, |names| names.0)
    }

    /// The line above the data.
    fn top(&self) -> usize {
        (self.names.as_ref()).map_or(self.first.line - 1, |names| names.0)
    }

    fn rows(&self) -> impl Iterator<Item = Record> {
        // A column without a header may begin with a gap.
        let is_row = |row: &Record| {
            row.is_written_gap() || row.line >= self.first.line && !self.sheet.is_remark(row)
        };
        let top = self.names.as_ref().map_or(0, |names| names.0);
        self.sheet.records_below(top, self.width).filter(is_row)
    }

    /// The lines that may have been misread, each with what was done and how to say otherwise.
    pub fn warnings(&self, guesses_header: bool) -> Vec<(usize, String)> {
        let header = (guesses_header && self.may_begin_with_header()).then(|| {
            let doubt =
                "looks like a header, but was read as data: say header = true or header = false";
            (self.first.line, doubt.to_owned())
        });
        // In a single column, a word in place of the first number is taken for the header, and the
        // true header for a title.
        let has_title = |line: &usize| {
            self.sheet
                .records()
                .any(|row| row.line + 1 == *line && !row.is_comment())
        };
        let named = self
            .names
            .as_ref()
            .filter(|_| guesses_header && self.width == 1);
        let second = named.map(|names| names.0).filter(has_title).map(|line| {
            let doubt = "was read as the header, below a title: say header = true if that is right";
            (line, doubt.to_owned())
        });
        let blank = self.sheet.blank_line(self.top(), self.width).map(|line| {
            let doubt =
                "is empty, and was skipped: fill it if values are missing, or else remove it";
            (line, doubt.to_owned())
        });
        let labelled = |(line, label): (usize, String), cause: &str| {
            let label = quoted(&label);
            (
                line,
                format!("is labelled {label}, but was read as data: remove it if it {cause}"),
            )
        };
        let comment = self.rows().find(Record::is_comment);
        let comment = comment.map(|row| (row.line, row.cells().take(1).collect()));
        let comment = comment.map(|row| labelled(row, "is a comment"));
        let summary = self
            .summary_row()
            .map(|row| labelled(row, "sums up the others"));
        [header, second, blank, comment, summary]
            .into_iter()
            .flatten()
            .collect()
    }

    /// Whether the first row, which was taken for data, may name the columns by numbers: as
    /// `0, 1, 2`, as `2020, 2025`, or as `dose, 0.5, 1, 2` above labelled rows.
    fn may_begin_with_header(&self) -> bool {
        let Some(second) = self.rows().nth(1).filter(|_| self.names.is_none()) else {
            return false;
        };
        let numbers = |row: &Record| -> Vec<f64> {
            let mut reader = NumberReader::default();
            row.cells()
                .filter_map(|cell| reader.read(cell, 0))
                .collect()
        };
        let (first, below) = (numbers(&self.first), numbers(&second));
        let steps = Vec::from_iter(first.windows(2).map(|pair| pair[1] - pair[0]));
        let are_whole = |numbers: &[f64]| numbers.iter().all(|number| number.fract() == 0.0);
        let is_labelled = self.first.cell(0).is_some_and(is_word);
        let rises = steps.iter().all(|step| *step > 0.0);
        let is_even = steps.iter().all(|step| *step == steps[0]);
        let names_by_number = match first[..] {
            [] => false,
            [only] => {
                only == 0.0
                    || is_labelled && are_whole(&first) && (only == 1.0 || only >= FIRST_YEAR)
            }
            _ if is_labelled => {
                rises && (are_whole(&first) || first.len() > 2) || is_even && first.len() > 2
            }
            [least, ..] => {
                let is_usual = least == 0.0 || least >= FIRST_YEAR;
                rises
                    && are_whole(&first)
                    && (is_even && (is_usual || first.len() > 2) || !are_whole(&below))
            }
        };
        let is_over_number = |(cell, below)| is_word(cell) && is_number(below);
        names_by_number || self.first.cells().zip(second.cells()).any(is_over_number)
    }

    /// The line and the label of the last row, if that is `Total` or the like.
    fn summary_row(&self) -> Option<(usize, String)> {
        let last = self.rows().skip(1).last()?;
        let is_summary = |cell: &&str| {
            let word = cell.trim_end_matches([':', 's']);
            SUMMARIES
                .iter()
                .any(|known| known.eq_ignore_ascii_case(word))
        };
        let label = last.cells().find(is_summary)?;
        Some((last.line, label.to_owned()))
    }

    /// The columns of data. Leading columns are row labels, and are skipped, if they hold only
    /// words or the first has no name.
    pub fn data_columns(&self) -> Vec<usize> {
        let is_label = |&at: &usize| {
            let is_unnamed = self
                .names
                .as_ref()
                .is_some_and(|names| names.1[at].is_empty());
            let is_words = |row: Record| row.cell(at).is_none_or(is_word);
            at + 1 < self.width && (is_unnamed && at == 0 || self.rows().all(is_words))
        };
        (0..self.width).skip_while(is_label).collect()
    }

    pub fn position(&self, column: &TomlValue) -> Result<usize, Fault> {
        let found = match (column.get_ref(), &self.names) {
            (DeValue::String(name), Some((_, names))) => sheet::Columns::new(names).find(name),
            (DeValue::String(name), None) => Err(format!(
                "there is no header to find {} in: give the column's number, counted from 1",
                quoted(name)
            )),
            _ => match value::number(column) {
                Ok(number)
                    if number.fract() == 0.0 && (1.0..=self.width as f64).contains(&number) =>
                {
                    Ok(number as usize - 1)
                }
                _ => Err(format!(
                    "give a column's name in quotes, or its number from 1 to {}",
                    self.width
                )),
            },
        };
        found.map_err(|problem| Fault::new(self.first_line(), problem))
    }

    pub fn numbers(&self, columns: &[usize]) -> Result<Vec<f64>, Fault> {
        let (mut numbers, mut reader) = (Vec::new(), NumberReader::default());
        for row in self.rows() {
            let fault = |problem: String| Fault::new(row.line, problem);
            if row.used() > self.width || row.len() < self.width {
                let line = self.first_line();
                let cells = if row.len() < self.width {
                    row.len()
                } else {
                    row.used()
                };
                let unit = if cells == 1 { "cell" } else { "cells" };
                return Err(fault(format!(
                    "this row has {cells} {unit}, but line {line} has {}",
                    self.width
                )));
            }
            let cells: Vec<_> = row.cells().collect();
            for &at in columns {
                let number = reader
                    .read(cells[at], row.line)
                    .filter(|number| number.is_finite());
                numbers.push(number.ok_or_else(|| fault(self.bad_cell(cells[at], at)))?);
            }
        }
        reader.finish(self.sheet.separator)?;
        Ok(numbers)
    }

    fn bad_cell(&self, cell: &str, at: usize) -> String {
        let column = self
            .names
            .as_ref()
            .map_or((at + 1).to_string(), |names| quoted(&names.1[at]));
        match cell {
            "" => format!("the cell in column {column} is empty: fill it, or remove the row"),
            _ if is_missing(cell) => format!(
                "column {column} has {}: fill it, or remove the row",
                quoted(cell)
            ),
            _ => format!(
                "{} in column {column} is not a finite number: write it like -1234.5, without units or thousands separators, or choose other `columns`",
                quoted(cell)
            ),
        }
    }
}
