//! Vectors and matrices from the CSV files beside a problem.

use std::path::PathBuf;

use toml::de::DeValue;

use super::array::Shape;
use super::value::{self, Value};
use crate::draft::DataFile;
use crate::error::{Fault, Mistake, quoted};
use crate::sheet::{self, Content, NumberReader, Record, Sheet, is_missing, is_number, is_word};

/// What spreadsheets call a row that sums up the others.
const SUMMARIES: [&str; 5] = ["total", "grand total", "sum", "mean", "average"];

/// The part of a file that is wanted, by the names or the numbers of its columns.
#[derive(Clone, Copy)]
pub(super) enum Columns<'v> {
    /// All but the labels of the rows.
    All,
    One(&'v Value<'v>),
    Some(&'v [Value<'v>]),
}

pub(super) struct DataFiles {
    /// The problem file's folder.
    pub folder: PathBuf,
    /// Each file is read once, so a sweep sees the same data at every value of a parameter.
    pub files: Vec<DataFile>,
    pub warnings: Vec<String>,
}

impl DataFiles {
    /// The numbers row by row. Whether there is a `header` is guessed unless it is given.
    pub fn read(
        &mut self,
        file: &Value,
        columns: Columns,
        header: Option<bool>,
    ) -> Result<(Shape, Vec<f64>), Mistake> {
        let name = value::string(file, "the path of a file, in quotes")?;
        let data = self
            .load(name)
            .map_err(|error| Mistake::new(file.span(), error))?;
        let in_file = |place: &Value, Fault { line, problem }| {
            Mistake::new(
                place.span(),
                format!("{}, line {line}: {problem}", data.path.display()),
            )
        };
        let sheet = Sheet::new(&data.text);
        let is_name = |column: &Value| column.get_ref().is_str();
        let is_named = match columns {
            Columns::All => false,
            Columns::One(column) => is_name(column),
            Columns::Some(columns) => columns.iter().any(is_name),
        };
        let table = Table::new(&sheet, header.or(is_named.then_some(true)))
            .map_err(|fault| in_file(file, fault))?;
        if header.is_none()
            && let Some(line) = table.doubtful_header()
        {
            self.warnings.push(format!(
                "line {line} of {} counts up like a header, but was read as data: say header = true or header = false",
                quoted(name)
            ));
        }
        if let Some((line, label)) = table.summary_row() {
            let warning = format!(
                "line {line} of {} is labelled {}, but was read as data: remove it if it sums up the others",
                quoted(name),
                quoted(&label)
            );
            self.warnings
                .extend((!self.warnings.contains(&warning)).then_some(warning));
        }
        let position = |column: &Value| {
            table
                .position(column)
                .map_err(|fault| in_file(column, fault))
        };
        let wanted = match columns {
            Columns::All => table.data_columns(),
            Columns::One(column) => vec![position(column)?],
            Columns::Some(columns) => columns.iter().map(position).collect::<Result<_, _>>()?,
        };
        let numbers = table
            .numbers(&wanted)
            .map_err(|fault| in_file(file, fault))?;
        let shape = match columns {
            Columns::One(_) => Shape::Vector(numbers.len()),
            _ => Shape::Matrix(numbers.len() / wanted.len(), wanted.len()),
        };
        Ok((shape, numbers))
    }

    fn load(&mut self, name: &str) -> Result<DataFile, String> {
        let path = self.folder.join(name);
        if let Some(known) = self.files.iter().find(|file| file.path == path) {
            return Ok(known.clone());
        }
        let text = sheet::read(&path)
            .map_err(|error| format!("{}: {}", path.display(), error.message()))?;
        let file = DataFile {
            path,
            text: text.into(),
        };
        self.files.push(file.clone());
        Ok(file)
    }
}

/// A sheet whose header, if any, has been found.
struct Table<'s> {
    sheet: &'s Sheet<'s>,
    /// The names, with an empty one over row labels that have none.
    names: Option<(usize, Vec<String>)>,
    first: Record,
    width: usize,
}

impl<'s> Table<'s> {
    fn new(sheet: &'s Sheet<'s>, has_header: Option<bool>) -> Result<Self, Fault> {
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

    fn rows(&self) -> impl Iterator<Item = Record> {
        let is_row = |row: &Record| row.line >= self.first.line && !row.is_comment();
        self.sheet.records().filter(is_row)
    }

    /// The first line, if it is taken for data although it counts 0, 1, 2 or 2021, 2022, 2023.
    fn doubtful_header(&self) -> Option<usize> {
        let numbers = self.first.cells().filter(|cell| is_number(cell));
        let numbers: Vec<i64> = numbers
            .map(|cell| cell.parse().ok())
            .collect::<Option<_>>()?;
        let counts_up = numbers
            .windows(2)
            .all(|pair| pair[0].checked_add(1) == Some(pair[1]));
        let is_usual = numbers
            .first()
            .is_some_and(|&first| first == 0 || first >= 1000 && numbers.len() > 1);
        let is_alone = self.rows().nth(1).is_none();
        (self.names.is_none() && counts_up && is_usual && !is_alone).then_some(self.first.line)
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

    /// All but the leading columns that have no number, or no name beside others that do.
    fn data_columns(&self) -> Vec<usize> {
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

    fn position(&self, column: &Value) -> Result<usize, Fault> {
        let line = self.names.as_ref().map_or(self.first.line, |names| names.0);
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
        found.map_err(|problem| Fault { line, problem })
    }

    fn numbers(&self, columns: &[usize]) -> Result<Vec<f64>, Fault> {
        let (mut numbers, mut reader) = (Vec::new(), NumberReader::default());
        for row in self.rows() {
            let fault = |problem: String| Fault {
                line: row.line,
                problem,
            };
            if row.used() > self.width || row.len() < self.width {
                let line = self.names.as_ref().map_or(self.first.line, |names| names.0);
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
