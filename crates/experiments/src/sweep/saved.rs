//! Reads the rows of a sweep from its file, a run at a time.

use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::Path;

use super::rows::{Layout, Words};
use crate::error::Error;

/// No line of a sweep is longer than this.
const LONGEST_LINE: u64 = 1 << 30;

/// The file of a sweep or of a shard.
pub(super) struct Saved<'a> {
    path: &'a Path,
    reader: BufReader<File>,
    /// Its stamp is that of the last run read.
    pub layout: Layout,
    /// The lines of that run, and the number of the last.
    pub text: String,
    line: usize,
    /// Whether the file has ended within a line, or within a run.
    pub is_cut_short: bool,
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
            is_cut_short: false,
        })
    }

    /// The number and the words of the next run. The numbers of all its rows replace `numbers`.
    pub fn next_run(&mut self, numbers: &mut Vec<f64>) -> Result<Option<(u64, Words)>, Error> {
        self.text.clear();
        numbers.clear();
        let (mut found, mut rows) = (None::<(u64, Words)>, 0);
        while rows < self.layout.shape.rows_per_run() {
            let first = self.text.len();
            read_line(self.path, &mut self.reader, &mut self.text)?;
            self.line += 1;
            if self.text.is_empty() {
                break;
            }
            let Some(line) = self.text[first..].strip_suffix('\n') else {
                self.is_cut_short = true;
                return Err(self.fault("the file is cut short"));
            };
            let row = self.layout.read(line, numbers);
            let (run, words, stamp) =
                row.ok_or_else(|| self.fault("this is not a row of a sweep"))?;
            match &found {
                Some((due, _)) if *due != run || stamp != self.layout.stamp => {
                    return Err(self.fault(&format!("run {} lacks some of its times", due + 1)));
                }
                None if stamp != self.layout.stamp => self.layout.set_stamp(stamp),
                _ => {}
            }
            (found, rows) = (Some((run, words)), rows + 1);
        }
        Ok(found)
    }

    pub fn fault(&self, problem: &str) -> Error {
        fault(self.path, self.line, problem)
    }
}

/// Adds to `text` the next line, whose ending becomes `\n`.
fn read_line(path: &Path, reader: &mut BufReader<File>, text: &mut String) -> Result<(), Error> {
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
