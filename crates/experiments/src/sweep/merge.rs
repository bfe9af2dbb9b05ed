//! Rebuilds the result of a sweep from its rows.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use output::{Cell, CsvFile, CsvWriter};

use super::rows::{Layout, Words};
use super::saved::Saved;
use super::stamp::Shape;
use super::survey::Survey;
use super::tally::Tally;
use crate::error::Error;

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
        Self::join(shards, csv, drawn, false)
    }

    pub(super) fn join(
        shards: &[PathBuf],
        csv: Option<&Path>,
        drawn: Option<&[String]>,
        keeps_rows: bool,
    ) -> Result<Self, Error> {
        let (layout, order) = arrange(shards)?;
        let mut tally = Tally::new(&layout, drawn)?.keeping_rows(keeps_rows);
        let create = |path| CsvWriter::create(path, layout.columns());
        let mut writer = csv.map(create).transpose()?;
        let (mut due, mut numbers) = (0, Vec::new());
        for &path in &order {
            let mut shard = Saved::open(path)?;
            while let Some((run, words)) = shard.next_run(&mut numbers)? {
                if shard.layout.stamp != layout.stamp {
                    return Err(foreign(path, order[0]));
                }
                require_present(due, run, &layout)?;
                if run < due {
                    let fault = format!("run {} is given twice: is a shard repeated?", run + 1);
                    return Err(shard.fault(&fault));
                }
                tally.add(run, &numbers, &words);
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

    /// The result of a file that is just as a sweep wrote it, in bounded memory.
    pub(crate) fn of_saved(path: &Path) -> Option<Self> {
        // A pipe cannot be read twice.
        let mut saved = Saved::open(Some(path).filter(|path| path.is_file())?).ok()?;
        let mut numbers = Vec::new();
        let mut next = saved.next_run(&mut numbers).ok()?;
        let layout = saved.layout.clone();
        let mut tally = Tally::new(&layout, Some(&[])).ok()?;
        while let Some((run, words)) = next {
            tally.add(run, &numbers, &words);
            next = saved.next_run(&mut numbers).ok()?;
            let is_in_order = next.as_ref().is_none_or(|next| next.0 > run);
            let is_plain =
                Shape::of(&layout.stamp).is_none() && Shape::of(&saved.layout.stamp).is_none();
            (is_plain || is_in_order && saved.layout.stamp == layout.stamp).then_some(())?;
        }
        Some(tally.finish()).filter(|survey| survey.runs > 0)
    }

    /// The result of any file that holds the rows of a sweep, however it has been saved since.
    pub(crate) fn of_file(file: &CsvFile) -> Option<Self> {
        let mut layout = Layout::of_columns(file.table().columns())?;
        let mut rows = Vec::new();
        for row in file.table().rows() {
            let (names, rest) = row[1..].split_at(layout.name_columns().len());
            let (released, rest) = rest.split_at(layout.rates().end);
            let (words, added) = rest.split_at(layout.word_columns().len());
            let numbers = released.iter().chain(added).map(Cell::as_number);
            let numbers: Vec<_> = numbers.map(|number| number.unwrap_or(f64::NAN)).collect();
            let [status, verdict, reason, stamp] =
                words.last_chunk()?.each_ref().map(|cell| match cell {
                    Cell::Text(text) => text.as_str(),
                    _ => "",
                });
            if rows.is_empty() {
                layout.set_stamp(stamp);
            }
            // The number of a run tells its label and its instance, but only within its own sweep.
            let run = match Shape::of(&layout.stamp) {
                Some(_) if stamp != layout.stamp => return None,
                Some(_) => (row[0].as_number()? as u64).checked_sub(1)?,
                None => rows.len() as u64,
            };
            let mut words = Words::parse(status, verdict, reason)?;
            words.names = (names.first_chunk())
                .map(|names| Arc::new(names.each_ref().map(|name| name.shown(17))));
            rows.push((run, numbers, words));
        }
        let (mut tally, t) = (Tally::new(&layout, Some(&[])).ok()?, layout.start().end);
        rows.sort_by(|a, b| a.0.cmp(&b.0).then(a.1[t].total_cmp(&b.1[t])));
        for own in rows.chunk_by(|a, b| a.0 == b.0) {
            let numbers = Vec::from_iter(own.iter().flat_map(|row| &row.1).copied());
            tally.add(own[0].0, &numbers, &own[0].2);
        }
        Some(tally.finish())
    }
}

/// The layout that the shards share, and the shards that have rows, in the order of their first runs.
fn arrange(shards: &[PathBuf]) -> Result<(Layout, Vec<&Path>), Error> {
    let mut first: Option<(Layout, &Path)> = None;
    let mut order = Vec::new();
    for path in shards {
        let mut shard = Saved::open(path)?;
        let Some((run, _)) = shard.next_run(&mut Vec::new())? else {
            continue;
        };
        let layout = shard.layout;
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

/// The number of runs in the whole sweep, with which its stamp ends.
fn planned(layout: &Layout) -> u64 {
    let (_, count) = layout.stamp.rsplit_once('/').unwrap_or_default();
    count.parse().unwrap_or(0)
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
