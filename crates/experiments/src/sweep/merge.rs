//! Rebuilds the result of a sweep from its rows.

use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::{Path, PathBuf};

use output::{self, Cell, CsvFile, CsvWriter};

use super::rows::{Layout, Words};
use super::survey::{Survey, Tally};
use crate::error::Error;

/// No line of a sweep is longer than this.
const LONGEST_LINE: u64 = 1 << 28;

impl Survey {
    /// Joins the CSV files of a sweep's shards, given in any order, into the result and the `csv`
    /// of the whole sweep. `drawn` is as in [`Sweep::drawn`](super::Sweep::drawn).
    ///
    /// It is an error if a run is missing or repeated, or if a file is cut short or belongs to
    /// another sweep.
    pub fn merge(
        shards: &[PathBuf],
        csv: Option<&Path>,
        drawn: Option<&[String]>,
    ) -> Result<Self, Error> {
        let (layout, order) = arrange(shards)?;
        let mut tally = Tally::new(&layout, drawn)?;
        let mut writer = csv
            .map(|path| CsvWriter::create(path, layout.columns()))
            .transpose()?;
        let (mut due, mut numbers) = (0, Vec::new());
        for &path in &order {
            let mut shard = Shard::open(path)?;
            while let Some((run, words, stamp)) = shard.next_row(&mut numbers)? {
                if stamp != layout.stamp {
                    return Err(foreign(path, order[0]));
                }
                require_present(due, run, &layout)?;
                if run < due {
                    return Err(shard.fault(&format!(
                        "run {} is given twice: is a shard repeated?",
                        run + 1
                    )));
                }
                tally.add(&numbers, &words);
                if let Some(writer) = &mut writer {
                    writer.write_rows(&shard.text)?;
                }
                due += 1;
            }
        }
        require_present(due, planned(&layout), &layout)?;
        writer.map(CsvWriter::finish).transpose()?;
        Ok(tally.finish())
    }

    /// The result of the rows in a file, if it is that of a sweep.
    pub(crate) fn of_file(file: &CsvFile) -> Option<Self> {
        let layout = Layout::of_columns(file.table().columns())?;
        let mut tally = Tally::new(&layout, Some(&[])).ok()?;
        for row in file.table().rows() {
            let numbers = row[1..=layout.width()].iter().map(Cell::as_number);
            let numbers: Vec<_> = numbers.map(|number| number.unwrap_or(f64::NAN)).collect();
            let [status, verdict, reason, _] =
                row.last_chunk()?.each_ref().map(|cell| match cell {
                    Cell::Text(text) => text.as_str(),
                    _ => "",
                });
            tally.add(&numbers, &Words::parse(status, verdict, reason)?);
        }
        Some(tally.finish())
    }
}

/// The layout that the shards share, and those that have rows in the order of their first runs.
fn arrange(shards: &[PathBuf]) -> Result<(Layout, Vec<&Path>), Error> {
    let mut first: Option<(Layout, &Path)> = None;
    let mut order = Vec::new();
    for path in shards {
        let mut shard = Shard::open(path)?;
        let Some((run, _, stamp)) = shard.next_row(&mut Vec::new())? else {
            continue;
        };
        let stamp = stamp.to_owned();
        let layout = Layout {
            stamp,
            ..shard.layout
        };
        let (known, known_path) = first.get_or_insert_with(|| (layout.clone(), path));
        if (&known.stamp, known.columns()) != (&layout.stamp, layout.columns()) {
            return Err(foreign(path, known_path));
        }
        order.push((run, path.as_path()));
    }
    order.sort();
    let (layout, _) = first.ok_or_else(|| Error::Options("the shards hold no runs".to_owned()))?;
    Ok((layout, order.into_iter().map(|(_, path)| path).collect()))
}

fn planned(layout: &Layout) -> u64 {
    let count = layout
        .stamp
        .rsplit_once('/')
        .and_then(|(_, count)| count.parse().ok());
    count.unwrap_or(0)
}

/// Fails if the rows jump from run `due` to the later run `found`.
fn require_present(due: u64, found: u64, layout: &Layout) -> Result<(), Error> {
    Error::require(found <= due, || {
        let runs = match found - due {
            1 => format!("run {found} of {} is", planned(layout)),
            _ => format!("runs {} to {found} of {} are", due + 1, planned(layout)),
        };
        format!("{runs} missing: a shard was left out, or is cut short")
    })
}

fn foreign(path: &Path, other: &Path) -> Error {
    Error::Options(format!(
        "{} and {} belong to different sweeps: shards need the same problem, starts, options and version",
        other.display(),
        path.display()
    ))
}

/// The file of one shard, read a line at a time.
struct Shard<'a> {
    path: &'a Path,
    reader: BufReader<File>,
    layout: Layout,
    /// The last line read, and its number.
    text: String,
    line: usize,
}

impl<'a> Shard<'a> {
    fn open(path: &'a Path) -> Result<Self, Error> {
        let mut reader =
            BufReader::new(File::open(path).map_err(|cause| unreadable(path, &cause))?);
        let mut text = String::new();
        read_line(path, &mut reader, &mut text)?;
        let mut header = csv::Reader::from_reader(text.as_bytes());
        let names = header
            .headers()
            .into_iter()
            .flatten()
            .map(|name| output::unguard(name).to_owned());
        let layout = Layout::of_columns(&names.collect::<Vec<_>>())
            .ok_or_else(|| fault(path, 1, "this is not the header that `sweep --csv` writes"))?;
        Ok(Self {
            path,
            reader,
            layout,
            text,
            line: 1,
        })
    }

    fn next_row(&mut self, numbers: &mut Vec<f64>) -> Result<Option<(u64, Words, &str)>, Error> {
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

    fn fault(&self, problem: &str) -> Error {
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
