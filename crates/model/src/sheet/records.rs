//! Splits text into rows and cells.

use std::collections::BTreeMap;

use csv::{ReaderBuilder, StringRecord};

use super::numbers::{is_missing, is_number, is_word};
use crate::error::Fault;

/// The separator and the header are judged from this many rows.
pub(super) const SAMPLE: usize = 200;

/// A row of cells.
pub struct Record {
    /// Its line, counted from 1.
    pub line: usize,
    fields: StringRecord,
    starts_with_quote: bool,
}

impl Record {
    /// Its cells, without the spaces around them.
    pub fn cells(&self) -> impl Iterator<Item = &str> {
        self.fields.iter().map(str::trim)
    }

    /// The cell in column `at`, without the spaces around it.
    pub fn cell(&self, at: usize) -> Option<&str> {
        self.fields.get(at).map(str::trim)
    }

    /// The number of cells.
    #[expect(clippy::len_without_is_empty, reason = "a blank row is no record")]
    pub fn len(&self) -> usize {
        self.fields.len()
    }

    /// The number of cells up to the last one that holds something.
    pub fn used(&self) -> usize {
        let is_blank = |cell: &&str| cell.trim().is_empty();
        self.len() - self.fields.iter().rev().take_while(is_blank).count()
    }

    /// Whether it starts with `# `.
    pub fn is_comment(&self) -> bool {
        self.cell(0).is_some_and(|cell| cell.starts_with("# "))
    }

    /// Whether it is just `""`, which is how programs write a gap in a table of one column.
    pub fn is_written_gap(&self) -> bool {
        self.starts_with_quote && self.len() == 1 && self.used() == 0
    }

    /// Reads this row as the header of a row of `data`, and returns the columns' names.
    pub fn names_over(&self, data: Option<&Self>) -> Vec<String> {
        let corner = data.filter(|data| self.lacks_corner(data)).map(|_| "");
        let names = corner.into_iter().chain(self.cells().take(self.used()));
        // NumPy writes its header as a comment.
        Vec::from_iter(names.map(|name| name.strip_prefix("# ").unwrap_or(name).to_owned()))
    }

    /// Whether it is a header as R writes it, with no cell over the labels of the rows.
    pub(super) fn lacks_corner(&self, data: &Self) -> bool {
        let is_labelled = data.starts_with_quote && self.starts_with_quote
            || !data.cell(0).is_some_and(is_number);
        self.len() + 1 == data.len()
            && !self.has_numbers()
            && is_labelled
            && data.used() > self.used()
    }

    pub(super) fn has_only_gaps(&self) -> bool {
        self.cells().all(is_missing)
    }

    pub(super) fn has_numbers(&self) -> bool {
        self.cells().any(is_number)
    }

    /// Whether no cell has words.
    pub fn has_only_numbers(&self) -> bool {
        self.cells().all(|cell| cell.is_empty() || is_number(cell))
    }
}

/// Text whose lines end in `\n`, and the separator of its cells.
pub struct Sheet<'a> {
    text: &'a str,
    /// A comma, a semicolon, a tab, or a space for any run of spaces.
    pub separator: u8,
    /// The width of the rows, if they begin with labels.
    labelled_width: Option<usize>,
}

impl<'a> Sheet<'a> {
    /// Chooses the separator that splits the most rows into the same number of cells. A comma loses
    /// a tie, since it may be a decimal mark.
    pub fn new(text: &'a str) -> Self {
        let regularity = |&separator: &u8| {
            // Spaces also stand in names and after commas, so they count only between numbers.
            let counts = |row: &Record| {
                let is_plain = |cell: &str| !cell.contains([',', ';', '\t']);
                let is_decimal =
                    |cell: &str| is_number(cell) && !cell.ends_with(',') && !cell.starts_with(',');
                separator != b' '
                    || row.cells().all(is_decimal)
                    || row.has_numbers() && row.cells().all(is_plain)
            };
            let rows = Self::split(text, separator).records().take(SAMPLE);
            let widths = rows.filter(counts).map(|record| record.len());
            commonest(widths.filter(|&width| width > 1)).1
        };
        let split = b",;\t ".iter().copied().filter(|byte| regularity(byte) > 0);
        let mut sheet = Self::split(text, split.max_by_key(regularity).unwrap_or(b','));
        let rows = sheet.records().take(SAMPLE).filter(Record::has_numbers);
        let typical = rows.max_by_key(|row| !row.is_comment());
        // In a file separated by spaces, no label can begin with `# `, so such a row is a comment.
        let is_labelled =
            |row: &Record| sheet.separator != b' ' && row.cell(0).is_some_and(is_word);
        sheet.labelled_width = typical.filter(is_labelled).map(|row| row.len());
        sheet
    }

    fn split(text: &'a str, separator: u8) -> Self {
        Self {
            text,
            separator,
            labelled_width: None,
        }
    }

    /// The same text as one column with decimal commas, if each line below its titles is such a
    /// number or a gap, and no header has a comma.
    pub fn as_one_column(&self) -> Option<Self> {
        let whole = Self::split(self.text, b'\t');
        let is_value = |row: &Record| row.len() == 1 && (row.has_numbers() || row.has_only_gaps());
        let lines = Vec::from_iter(whole.records().take(SAMPLE));
        let (above, values) = lines.split_at(lines.iter().position(is_value)?);
        let is_parted = |line: &Record| !line.starts_with_quote && line.fields[0].contains(',');
        let fits = self.separator == b','
            && !above.last().is_some_and(is_parted)
            && values.iter().all(|row| is_value(row) || row.is_comment())
            && values.iter().any(|row| is_value(row) && is_parted(row));
        fits.then_some(whole)
    }

    /// Whether a row is a comment, and not one of data with a label such as `# of children`.
    pub fn is_remark(&self, row: &Record) -> bool {
        let is_value = |cell: &str| is_number(cell) || !cell.is_empty() && is_missing(cell);
        let is_data = || Some(row.len()) == self.labelled_width && row.cells().any(is_value);
        row.is_comment() && !is_data()
    }

    /// The rows that are not blank.
    pub fn records(&self) -> impl Iterator<Item = Record> + use<'a> {
        self.all_records().filter(|row| row.used() > 0)
    }

    /// The rows below a `line` of a table that has this `width`. They include its written gaps.
    pub fn records_below(
        &self,
        line: usize,
        width: usize,
    ) -> impl Iterator<Item = Record> + use<'a> {
        let is_row = move |row: &Record| row.used() > 0 || width == 1 && row.is_written_gap();
        self.all_records()
            .filter(move |row| row.line > line && is_row(row))
    }

    /// The first line between `from` and the last row that may be a row of gaps: one of nothing but
    /// separators, or in a table of one column an empty one.
    pub fn blank_line(&self, from: usize, width: usize) -> Option<usize> {
        let last = self.records().last()?.line;
        let is_filler = |byte| byte == self.separator || byte == b'"';
        let is_blank = |line: &str| match width {
            1 => line.trim().is_empty(),
            _ if self.separator == b' ' => false,
            _ => line.contains(char::from(self.separator)) && line.bytes().all(is_filler),
        };
        let mut lines = self.text.lines().zip(1..last).skip(from);
        lines.find(|line| is_blank(line.0)).map(|line| line.1)
    }

    fn all_records(&self) -> impl Iterator<Item = Record> + use<'a> {
        let (bytes, is_spaced) = (self.text.as_bytes(), self.separator == b' ');
        let mut builder = ReaderBuilder::new();
        builder.delimiter(self.separator);
        let reader = builder.has_headers(false).flexible(true).from_reader(bytes);
        // Rows of any length, read from valid UTF-8 in memory, cannot fail.
        let records = reader.into_records().flatten().map(move |fields| {
            let position = fields.position();
            let (line, start) = position.map_or((1, 0), |at| (at.line(), at.byte()));
            let rest = &bytes[start as usize..];
            let blank = rest.iter().take_while(|&&byte| byte == b'\n').count();
            Record {
                line: line as usize + blank,
                starts_with_quote: rest.get(blank) == Some(&b'"'),
                fields: if is_spaced { words(&fields) } else { fields },
            }
        });
        // Excel's `sep=;` line is no row.
        records
            .filter(|row| row.line > 1 || !row.cell(0).is_some_and(|cell| cell.starts_with("sep=")))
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
            let problem = "a quotation mark is never closed: close it or remove it";
            return Err(Fault::new(opened, problem));
        }
        Ok(())
    }
}

/// Tidies a row that was split at spaces: drops the empty cells, and rejoins a comment's `#` to its
/// first word.
fn words(fields: &StringRecord) -> StringRecord {
    let mut words = fields.iter().filter(|word| !word.is_empty());
    let first = words.next().map(|first| match first {
        "#" => format!("# {}", words.next().unwrap_or_default()),
        _ => first.to_owned(),
    });
    first.as_deref().into_iter().chain(words).collect()
}

/// The most frequent value (the largest, in a tie) and its count.
pub(super) fn commonest(values: impl Iterator<Item = usize>) -> (usize, usize) {
    let mut counts = BTreeMap::new();
    for value in values {
        *counts.entry(value).or_insert(0) += 1;
    }
    let commonest = counts.into_iter().max_by_key(|&(_, count)| count);
    commonest.unwrap_or((0, 0))
}
