//! The rows and columns of a data file, and warnings about lines that may have been misread.

use toml::de::DeValue;

use super::value::{self, TomlValue};
use crate::error::{Fault, quoted};
use crate::sheet::{self, Content, NumberReader, Record, Sheet, is_missing, is_number, is_word};

/// What spreadsheets call a row that sums up the others.
const SUMMARIES: [&str; 5] = ["total", "grand total", "sum", "mean", "average"];
/// A whole number from here on may be a year.
const FIRST_YEAR: f64 = 1000.0;

fn is_summary(label: &str) -> bool {
    let word = label.trim_end_matches([':', 's']);
    (SUMMARIES.iter()).any(|known| known.eq_ignore_ascii_case(word))
}

/// A sheet whose header, if any, has been found.
pub(super) struct DataTable<'s> {
    sheet: &'s Sheet<'s>,
    /// The line of the header.
    header: Option<usize>,
    /// The header's names, with an empty one over row labels that have none.
    names: Vec<String>,
    first: Record,
    width: usize,
}

impl<'s> DataTable<'s> {
    pub fn new(sheet: &'s Sheet<'s>, has_header: Option<bool>) -> Result<Self, Fault> {
        sheet.check_quotes()?;
        let Content { header, first } = sheet.content(has_header)?;
        let line = header.as_ref().map(|header| header.line);
        let first = first.ok_or(Fault::new(
            line.unwrap_or(1),
            "there are no rows of numbers",
        ))?;
        let names = header.map(|header| header.names_over(Some(&first)));
        Ok(Self {
            sheet,
            header: line,
            width: names.as_ref().map_or(first.used(), Vec::len),
            names: names.unwrap_or_default(),
            first,
        })
    }

    /// The line of the header, or else of the first row of data.
    fn first_line(&self) -> usize {
        self.header.unwrap_or(self.first.line)
    }

    fn rows(&self) -> impl Iterator<Item = Record> {
        // A column without a header may begin with a gap.
        let is_row = |row: &Record| {
            row.is_written_gap() || row.line >= self.first.line && !self.sheet.is_remark(row)
        };
        let top = self.header.unwrap_or(0);
        self.sheet.records_below(top, self.width).filter(is_row)
    }

    /// The lines that may have been misread, each with what was done and how to say otherwise.
    pub fn warnings(&self, guesses_header: bool) -> Vec<(usize, String)> {
        let mut warnings = Vec::new();
        let mut warn = |line, doubt: &str| warnings.push((line, doubt.to_owned()));
        if guesses_header && self.may_begin_with_header() {
            let doubt =
                "looks like a header, but was read as data: say header = true or header = false";
            warn(self.first.line, doubt);
        }
        // In a single column, a word in place of the first number is taken for the header, and the
        // true header for a title.
        if let Some(line) = self.header.filter(|_| guesses_header && self.width == 1)
            && (self.sheet.records()).any(|row| row.line + 1 == line && !row.is_comment())
        {
            let doubt = "was read as the header, below a title: say header = true if that is right";
            warn(line, doubt);
        }
        let top = self.header.unwrap_or(self.first.line - 1);
        if let Some(line) = self.sheet.blank_line(top, self.width) {
            let doubt =
                "is empty, and was skipped: fill it if values are missing, or else remove it";
            warn(line, doubt);
        }
        let labelled = |label: &str, cause: &str| {
            let label = quoted(label);
            format!("is labelled {label}, but was read as data: remove it if it {cause}")
        };
        if let Some(row) = self.rows().find(Record::is_comment) {
            let label = row.cell(0).unwrap_or_default();
            warn(row.line, &labelled(label, "is a comment"));
        }
        if let Some(last) = self.rows().skip(1).last()
            && let Some(label) = last.cells().find(|cell| is_summary(cell))
        {
            warn(last.line, &labelled(label, "sums up the others"));
        }
        warnings
    }

    /// Whether the first row, which was taken for data, may name the columns by numbers: as
    /// `0, 1, 2`, as `2020, 2025`, or as `dose, 0.5, 1, 2` above labelled rows.
    fn may_begin_with_header(&self) -> bool {
        let Some(second) = self.rows().nth(1).filter(|_| self.header.is_none()) else {
            return false;
        };
        let numbers = |row: &Record| -> Vec<f64> {
            let mut reader = NumberReader::default();
            Vec::from_iter(row.cells().filter_map(|cell| reader.read(cell, 0)))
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

    /// The columns of data. Leading columns are row labels, and are skipped, if they hold only
    /// words or the first has no name.
    pub fn data_columns(&self) -> Vec<usize> {
        let is_label = |&at: &usize| {
            let is_unnamed = self.names.get(at).is_some_and(String::is_empty);
            let is_words = |row: Record| row.cell(at).is_none_or(is_word);
            at + 1 < self.width && (is_unnamed && at == 0 || self.rows().all(is_words))
        };
        (0..self.width).skip_while(is_label).collect()
    }

    pub fn position(&self, column: &TomlValue) -> Result<usize, Fault> {
        let is_valid = |at: &f64| at.fract() == 0.0 && (1.0..=self.width as f64).contains(at);
        let found = match (column.get_ref(), self.header) {
            (DeValue::String(name), Some(_)) => sheet::Columns::new(&self.names).find(name),
            (DeValue::String(name), None) => Err(format!(
                "there is no header to find {} in: give the column's number, counted from 1",
                quoted(name)
            )),
            _ if let Some(at) = value::number(column).ok().filter(is_valid) => Ok(at as usize - 1),
            _ => Err(format!(
                "give a column's name in quotes, or its number from 1 to {}",
                self.width
            )),
        };
        found.map_err(|problem| Fault::new(self.first_line(), problem))
    }

    pub fn numbers(&self, columns: &[usize]) -> Result<Vec<f64>, Fault> {
        let (mut numbers, mut reader) = (Vec::new(), NumberReader::default());
        for row in self.rows() {
            let fault = |problem: String| Fault::new(row.line, problem);
            let (is_short, width) = (row.len() < self.width, self.width);
            if is_short || row.used() > width {
                let line = self.first_line();
                let cells = if is_short { row.len() } else { row.used() };
                let unit = if cells == 1 { "cell" } else { "cells" };
                let problem = format!("this row has {cells} {unit}, but line {line} has {width}");
                return Err(fault(problem));
            }
            let cells: Vec<_> = row.cells().collect();
            for &at in columns {
                let number = reader.read(cells[at], row.line).filter(|x| x.is_finite());
                numbers.push(number.ok_or_else(|| fault(self.bad_cell(cells[at], at)))?);
            }
        }
        reader.finish(self.sheet.separator)?;
        Ok(numbers)
    }

    fn bad_cell(&self, cell: &str, at: usize) -> String {
        let name = self.names.get(at).map(|name| quoted(name));
        let (column, text) = (name.unwrap_or((at + 1).to_string()), quoted(cell));
        match cell {
            "" => format!("the cell in column {column} is empty: fill it, or remove the row"),
            _ if is_missing(cell) => {
                format!("column {column} has {text}: fill it, or remove the row")
            }
            _ => format!(
                "{text} in column {column} is not a finite number: write it like -1234.5, without units or thousands separators, or choose other `columns`"
            ),
        }
    }
}
