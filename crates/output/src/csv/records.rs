//! Splits text into rows and finds the header.

use std::collections::BTreeMap;

use ::csv::{ReaderBuilder, StringRecord};

use super::Fault;
use super::numbers::is_number;

/// The separator and the header are judged from this many rows.
const SAMPLE: usize = 200;

/// A row that is not blank.
pub struct Record {
    pub line: usize,
    fields: StringRecord,
}

impl Record {
    pub fn cells(&self) -> impl Iterator<Item = &str> {
        self.fields.iter().map(str::trim)
    }

    pub fn len(&self) -> usize {
        self.fields.len()
    }

    /// The number of cells up to the last one that holds something.
    pub fn used(&self) -> usize {
        self.len()
            - self
                .fields
                .iter()
                .rev()
                .take_while(|cell| cell.trim().is_empty())
                .count()
    }

    pub fn is_comment(&self) -> bool {
        self.cells()
            .next()
            .is_some_and(|cell| cell.starts_with("# "))
    }

    fn has_numbers(&self) -> bool {
        self.cells().any(is_number)
    }

    fn has_only_numbers(&self) -> bool {
        self.cells().all(|cell| cell.is_empty() || is_number(cell))
    }
}

/// Text whose lines end in `\n`, and the separator of its cells.
pub struct Sheet<'a> {
    text: &'a str,
    pub separator: u8,
}

impl<'a> Sheet<'a> {
    /// Takes the separator that splits the most rows alike. Commas lose a tie: they may be decimal.
    pub fn new(text: &'a str) -> Self {
        let regularity = |&separator: &u8| {
            let sheet = Self { text, separator };
            let widths = sheet.records().take(SAMPLE).map(|record| record.len());
            commonest(widths.filter(|&width| width > 1)).1
        };
        let split = b",;\t"
            .iter()
            .copied()
            .filter(|separator| regularity(separator) > 0);
        Self {
            text,
            separator: split.max_by_key(regularity).unwrap_or(b','),
        }
    }

    pub fn records(&self) -> impl Iterator<Item = Record> + use<'a> {
        let bytes = self.text.as_bytes();
        let mut builder = ReaderBuilder::new();
        builder
            .delimiter(self.separator)
            .has_headers(false)
            .flexible(true);
        // Rows of any length, read from valid UTF-8 in memory, cannot fail.
        let records = builder
            .from_reader(bytes)
            .into_records()
            .flatten()
            .map(move |fields| {
                let (line, start) = fields
                    .position()
                    .map_or((1, 0), |at| (at.line(), at.byte()));
                let blank = bytes[start as usize..]
                    .iter()
                    .take_while(|&&byte| byte == b'\n')
                    .count();
                Record {
                    line: line as usize + blank,
                    fields,
                }
            });
        // Excel's `sep=;` line is no row.
        records
            .filter(|row| row.used() > 0 && !(row.line == 1 && row.fields[0].starts_with("sep=")))
    }

    /// The first row that is as wide as the data; narrower ones above it are titles.
    pub fn header(&self) -> Result<Record, Fault> {
        let mut rows: Vec<Record> = self.records().take(SAMPLE).collect();
        if rows.is_empty() {
            return Err(Fault {
                line: 1,
                problem: "the file is empty".into(),
            });
        }
        let width = commonest(rows.iter().map(Record::used)).0;
        let is_title = |at: usize| {
            let names_follow = rows.get(at + 1).is_some_and(|next| !next.has_numbers());
            rows[at].used() < width || (names_follow && rows[at].is_comment())
        };
        let mut at = (0..rows.len()).find(|&at| !is_title(at)).unwrap_or(0);
        // Data straight after a narrow row means that the narrow row is a header which is too short.
        if at > 0
            && (rows[at].has_only_numbers() || rows[at].has_numbers() && rows[at - 1].used() > 1)
        {
            at -= 1;
        }
        let header = rows.swap_remove(at);
        if header.has_only_numbers() {
            let problem =
                "numbers stand where the header should be: add a first row that names the columns";
            return Err(Fault {
                line: header.line,
                problem: problem.into(),
            });
        }
        Ok(header)
    }

    /// An unclosed quote would silently swallow the rest of the file into one cell.
    pub fn check_quotes(&self) -> Result<(), Fault> {
        let (mut quoted, mut may_open, mut line, mut opened) = (false, true, 1, 1);
        for byte in self.text.bytes() {
            if byte == b'"' && (quoted || may_open) {
                (quoted, may_open, opened) = (!quoted, true, line);
            } else {
                may_open = byte == self.separator || byte == b'\n';
                line += usize::from(byte == b'\n');
            }
        }
        if quoted {
            let problem = "a quotation mark is never closed: close it or remove it".into();
            return Err(Fault {
                line: opened,
                problem,
            });
        }
        Ok(())
    }
}

/// The most frequent value (the largest, in a tie) and its count.
fn commonest(values: impl Iterator<Item = usize>) -> (usize, usize) {
    let mut counts = BTreeMap::new();
    for value in values {
        *counts.entry(value).or_insert(0) += 1;
    }
    counts
        .into_iter()
        .max_by_key(|&(_, count)| count)
        .unwrap_or((0, 0))
}
