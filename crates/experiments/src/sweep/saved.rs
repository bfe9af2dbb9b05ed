//! Reads the rows of a sweep from its file, a line at a time.

use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::Path;

use super::rows::{Layout, Words};
use crate::error::Error;

/// No line of a sweep is longer than this.
const LONGEST_LINE: u64 = 1 << 30;

/// A row's run, its words and its stamp.
type SavedRow<'l> = (u64, Words, &'l str);

/// The file of a sweep or of a shard.
pub(super) struct Saved<'a> {
    path: &'a Path,
    reader: BufReader<File>,
    pub layout: Layout,
    /// The last line read, and its number.
    pub text: String,
    line: usize,
}

impl<'a> Saved<'a> {
    pub fn open(path: &'a Path) -> Result<Self, Error> {
        let mut reader =
            BufReader::new(File::open(path).map_err(|cause| unreadable(path, &cause))?);
        let mut text = String::new();
        read_line(path, &mut reader, &mut text)?;
        let mut header = csv::Reader::from_reader(text.as_bytes());
        let names = header.headers().into_iter().flatten();
        let names = Vec::from_iter(names.map(|name| output::unguard(name).to_owned()));
        let layout = Layout::of_columns(&names)
            .ok_or_else(|| fault(path, 1, "this is not the header that `sweep --csv` writes"))?;
        Ok(Self {
            path,
            reader,
            layout,
            text,
            line: 1,
        })
    }

    pub fn next_row(&mut self, numbers: &mut Vec<f64>) -> Result<Option<SavedRow<'_>>, Error> {
        read_line(self.path, &mut self.reader, &mut self.text)?;
        self.line += 1;
        if self.text.is_empty() {
            return Ok(None);
        }
        let line =
            (self.text.strip_suffix('\n')).ok_or_else(|| self.fault("the file is cut short"))?;
        let row = self.layout.read(line, numbers);
        row.map(Some)
            .ok_or_else(|| self.fault("this is not a row of a sweep"))
    }

    /// Whether the last line read ends the file, without being whole.
    pub fn is_cut_short(&self) -> bool {
        !self.text.ends_with('\n')
    }

    pub fn fault(&self, problem: &str) -> Error {
        fault(self.path, self.line, problem)
    }
}

/// Replaces `text` by the next line, whose ending becomes `\n`.
fn read_line(path: &Path, reader: &mut BufReader<File>, text: &mut String) -> Result<(), Error> {
    text.clear();
    (reader.take(LONGEST_LINE).read_line(text)).map_err(|cause| unreadable(path, &cause))?;
    if text.ends_with("\r\n") {
        text.remove(text.len() - 2);
    }
    Ok(())
}

fn unreadable(path: &Path, cause: &std::io::Error) -> Error {
    model::Error::in_file(path.display(), format!("cannot read it: {cause}")).into()
}

fn fault(path: &Path, line: usize, problem: &str) -> Error {
    Error::Output(output::Error::Csv {
        path: path.to_owned(),
        line,
        problem: problem.to_owned(),
    })
}
