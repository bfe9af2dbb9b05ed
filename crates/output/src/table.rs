//! Results in rows and named columns.

use std::fmt;

use unicode_width::UnicodeWidthStr;

use crate::text::{printable, shortened, significant};

/// A text is not shortened below this width, which is enough for any number.
const SHORTEST: usize = 24;

/// One entry of a [`Table`]. Numbers, strings and options of them convert into it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Cell {
    /// A real number: rounded on a terminal, exact in CSV.
    Number(f64),
    /// A count: never rounded.
    Integer(i128),
    /// A string.
    Text(String),
    /// No value.
    Empty,
}

/// A row of [`Cell`]s from values of mixed types: `cells!["rk4", 400, 1e-9]`.
#[macro_export]
macro_rules! cells {
    ($($value:expr),* $(,)?) => { [$($crate::Cell::from($value)),*] };
}

macro_rules! cell_from {
    ($($source:ty),* => |$value:ident| $cell:expr) => {$(
        impl From<$source> for Cell {
            fn from($value: $source) -> Self {
                $cell
            }
        }
    )*};
}

cell_from!(f64 => |value| Cell::Number(value));
cell_from!(i32, i64, u32, u64, usize => |value| Cell::Integer(value as i128));
cell_from!(&str, &String => |value| Cell::Text(value.to_owned()));
cell_from!(String => |value| Cell::Text(value));

impl<T: Into<Cell>> From<Option<T>> for Cell {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Empty, Into::into)
    }
}

impl Cell {
    /// The cell as a table displays it, with a number rounded to `digits` significant digits.
    pub fn shown(&self, digits: usize) -> String {
        match self {
            Self::Number(value) => significant(*value, digits),
            Self::Integer(value) => value.to_string(),
            Self::Text(text) => printable(text),
            Self::Empty => String::new(),
        }
    }

    /// The value of a number or an integer.
    pub fn as_number(&self) -> Option<f64> {
        match *self {
            Self::Number(value) => Some(value),
            Self::Integer(value) => Some(value as f64),
            Self::Text(_) | Self::Empty => None,
        }
    }
}

/// Rows under named columns. It displays aligned for a terminal, with no final newline.
#[derive(Clone, Debug, PartialEq)]
pub struct Table {
    columns: Vec<String>,
    rows: Vec<Vec<Cell>>,
    digits: usize,
}

impl Table {
    /// A table with these columns and no rows.
    pub fn new(columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self {
            columns: columns.into_iter().map(Into::into).collect(),
            rows: Vec::new(),
            digits: 6,
        }
    }

    /// Displays numbers to this many significant digits instead of 6. CSV is always exact.
    #[must_use]
    pub fn digits(self, digits: usize) -> Self {
        Self { digits, ..self }
    }

    /// Adds a row, usually made by [`cells!`](crate::cells). A short row is padded with empty cells.
    ///
    /// # Panics
    /// If the row has more cells than the table has columns.
    pub fn push(&mut self, row: impl IntoIterator<Item = impl Into<Cell>>) {
        let mut row: Vec<Cell> = row.into_iter().map(Into::into).collect();
        assert!(row.len() <= self.columns.len(), "more cells than columns");
        row.resize(self.columns.len(), Cell::Empty);
        self.rows.push(row);
    }

    /// The names of the columns.
    pub fn columns(&self) -> &[String] {
        &self.columns
    }

    /// The rows, each with one cell for every column.
    pub fn rows(&self) -> &[Vec<Cell>] {
        &self.rows
    }

    pub(super) fn is_numeric(&self, column: usize) -> bool {
        (self.rows.iter()).any(|row| row[column].as_number().is_some())
    }

    /// The heading, rule and cells of a column, padded to one width.
    fn display_column(&self, column: usize) -> Vec<String> {
        let cells = || self.rows.iter().map(|row| &row[column]);
        let numeric = self.is_numeric(column);
        let mut lines: Vec<String> = cells().map(|cell| self.shown(cell)).collect();
        let numbers =
            (lines.iter_mut().zip(cells())).filter(|(_, cell)| cell.as_number().is_some());
        align_decimal_points(numbers.map(|(line, _)| line).collect());

        lines.insert(0, printable(&self.columns[column]));
        let width = lines.iter().map(|line| line.width()).max().unwrap_or(0);
        for line in &mut lines {
            let at = if numeric { 0 } else { line.len() };
            line.insert_str(at, &" ".repeat(width - line.width()));
        }
        lines.insert(1, "─".repeat(width));
        lines
    }
}

#[doc(hidden)]
impl Table {
    /// The table within `width` characters of a terminal. Long texts are shortened. If that is not
    /// enough, columns are dropped from the right, but never the first `kept`.
    #[must_use]
    pub fn fitted(mut self, width: usize, kept: usize) -> Self {
        let widths = |table: &Self| -> Vec<usize> {
            let width = |column| table.display_column(column)[1].width();
            (0..table.columns.len()).map(width).collect()
        };
        let full = widths(&self);
        let total = |widths: &[usize], most: usize| {
            let with_gaps = widths.iter().map(|&width| width.min(most) + 2);
            with_gaps.sum::<usize>().saturating_sub(2)
        };
        let most = (SHORTEST..=width).rfind(|&most| total(&full, most) <= width);
        let texts = (self.rows.iter_mut().flatten()).filter_map(|cell| match cell {
            Cell::Text(text) => Some(text),
            _ => None,
        });
        for text in texts.chain(&mut self.columns) {
            *text = shortened(&printable(text), most.unwrap_or(SHORTEST));
        }
        let short = widths(&self);
        let fits = |&count: &usize| total(&short[..count], usize::MAX) <= width;
        let count = (kept..=short.len()).rfind(fits).unwrap_or(kept);
        self.columns.truncate(count);
        self.rows.iter_mut().for_each(|row| row.truncate(count));
        self
    }

    pub fn shown_digits(&self) -> usize {
        self.digits
    }

    /// A cell as this table displays it.
    pub fn shown(&self, cell: &Cell) -> String {
        cell.shown(self.digits)
    }
}

/// Pads on the right, so that the units digits line up once the column is set flush right.
fn align_decimal_points(numbers: Vec<&mut String>) {
    let tail = |number: &str| number.find(['.', 'e']).map_or(0, |at| number.len() - at);
    let longest = numbers.iter().map(|number| tail(number)).max().unwrap_or(0);
    for number in numbers {
        number.push_str(&" ".repeat(longest - tail(number)));
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let columns = Vec::from_iter((0..self.columns.len()).map(|at| self.display_column(at)));
        for line in 0..self.rows.len() + 2 {
            let cells: Vec<&str> = columns.iter().map(|column| column[line].as_str()).collect();
            f.write_str(if line == 0 { "" } else { "\n" })?;
            f.write_str(cells.join("  ").trim_end())?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn columns_align_by_display_width_and_decimal_point() {
        let mut table = Table::new(["name", "steps", "φ"]).digits(3);
        table.push(cells!["漢字", 1_234_567, 12.3456]);
        table.push(cells!["a\x1b", None::<usize>, -1.5e-9]);
        table.push(cells!["rk4", 7]);
        let expected = [
            "name    steps        φ",
            "────  ───────  ───────",
            "漢字  1234567  12.3",
            "a              -1.5e-9",
            "rk4         7",
        ];
        assert_eq!(table.to_string(), expected.join("\n"));
    }

    #[test]
    #[should_panic(expected = "more cells than columns")]
    fn a_surplus_cell_is_not_lost_silently() {
        Table::new(["x"]).push([1.0, 2.0]);
    }
}
