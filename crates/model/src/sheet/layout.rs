//! Tells a sheet's titles, header and data apart.

use super::numbers::{is_number, is_word};
use super::records::{Record, SAMPLE, Sheet, commonest};
use crate::error::Fault;

/// The rows with which a sheet's table begins.
pub struct Content {
    /// The names of the columns.
    pub header: Option<Record>,
    /// The first row of data.
    pub first: Option<Record>,
}

impl Sheet<'_> {
    /// Finds the header and the first row of data, below any titles. Whether there is a header is
    /// guessed unless it is given.
    pub fn content(&self, has_header: Option<bool>) -> Result<Content, Fault> {
        let mut rows: Vec<Record> = self.records().take(SAMPLE).collect();
        if rows.is_empty() {
            return Err(Fault::new(1, "the file is empty"));
        }
        let at = first_wide_row(&rows);
        let above = at.checked_sub(1).map(|above| &rows[above]);
        let is_named = names_columns(&rows[at], &rows[at + 1..]) || self.is_remark(&rows[at]);
        let (start, is_header) = match (has_header, above) {
            (Some(false), _) => (at, false),
            (_, Some(above)) if !is_named && above.lacks_corner(&rows[at]) => (at - 1, true),
            // Data straight after a narrow row means that the narrow row is a header which is too short.
            (Some(true), Some(above))
                if rows[at].has_only_numbers() && !is_named
                    || !is_named && rows[at].has_numbers() && above.used() > 1 =>
            {
                (at - 1, true)
            }
            (Some(true), _) => (at, true),
            (None, _) => (at, is_named),
        };
        // Short rows of numbers above the start are data, not titles.
        let is_data = |row: &&Record| row.has_only_numbers() || row.has_numbers() && row.used() > 1;
        let short = rows[..start].iter().rev().take_while(is_data).count();
        let mut rows = rows.drain(start - if is_header { 0 } else { short }..);
        Ok(Content {
            header: is_header.then(|| rows.next()).flatten(),
            first: rows.find(|row| !self.is_remark(row)),
        })
    }
}

/// The first row that is as wide as the data; narrower ones above it are titles.
fn first_wide_row(rows: &[Record]) -> usize {
    let width = commonest(rows.iter().map(Record::used)).0;
    let is_title = |at: usize| {
        let has_names = |row: &Record| !row.has_numbers() && row.cells().any(is_word);
        let names_follow = rows.get(at + 1).is_some_and(has_names);
        let is_lone_column =
            width == 1 && !rows[at].has_numbers() && rows.last().is_some_and(Record::has_numbers);
        rows[at].used() < width || names_follow && (rows[at].is_comment() || is_lone_column)
    };
    (0..rows.len()).find(|&at| !is_title(at)).unwrap_or(0)
}

/// Whether `row` is a header: it has mostly words above the numbers of the rows `below`, or it is
/// pandas' `,0,1,2`, or it has an empty first cell above their labels.
fn names_columns(row: &Record, below: &[Record]) -> bool {
    let cells: Vec<_> = row.cells().take(row.used()).collect();
    let counts = (1..cells.len()).all(|at| cells[at].parse() == Ok(at as i32 - 1));
    let is_labelled = !below.is_empty() && below.iter().all(|row| row.cell(0).is_some_and(is_word));
    let is_numeric =
        |&(at, _): &(usize, &&str)| below.iter().any(|row| row.cell(at).is_some_and(is_number));
    let (mut words, mut numbers) = (0, 0);
    for (_, cell) in cells.iter().enumerate().filter(is_numeric) {
        numbers += usize::from(is_number(cell));
        words += usize::from(is_word(cell));
    }
    words > numbers
        || cells[0].is_empty() && (counts || is_labelled)
        || below.is_empty() && !row.has_numbers()
}
