//! Takes over the rows that an unfinished sweep left.

use std::ops::Range;
use std::path::{Path, PathBuf};

use output::Journal;

use super::rows::Layout;
use super::saved::Saved;
use super::tally::Tally;
use crate::error::Error;

/// Rows are copied in blocks of this many bytes.
const BLOCK: usize = 1 << 16;

/// Counts the rows that have been made of `runs`, and leaves the journal ready for the next.
/// Returns that run. If the rows are another sweep's, nothing is changed.
pub(super) fn resume(
    journal: &mut Journal,
    layout: &Layout,
    runs: &Range<u64>,
    tally: &mut Tally,
) -> Result<u64, Error> {
    let [partial, finished] = journal.places().cloned().ok_or_else(|| {
        Error::Options("a sweep can resume only from a file, not from a stream".to_owned())
    })?;
    let length = |path: &Path| path.metadata().map_or(0, |file| file.len());
    let (mut rows, header) = (String::new(), layout.header());
    let has_partial =
        length(&partial) > header.len() as u64 && check_start(&partial, layout, runs)?;
    let has_finished = length(&finished) > 0
        && match check_start(&finished, layout, runs) {
            // A killed sweep may have been about to replace an older file.
            Err(_) if has_partial => false,
            checked => checked?,
        };
    let is_copied = has_finished && (!has_partial || length(&finished) > length(&partial));
    if is_copied || !has_partial {
        journal.begin(&header)?;
    }
    if !has_partial && !has_finished {
        return Ok(runs.start);
    }
    let source = if is_copied { &finished } else { &partial };
    let (mut saved, mut numbers) = (Saved::open(source)?, Vec::new());
    let (mut due, mut kept) = (runs.start, header.len() as u64);
    loop {
        match saved.next_run(&mut numbers) {
            Ok(Some((run, words))) if run == due && saved.layout.stamp == layout.stamp => {
                Error::require(due < runs.end, || other_shard(source))?;
                tally.add(run, &numbers, &words);
            }
            Ok(None) => break,
            // A crash may leave anything at the end of the partial file, and those runs are made again.
            _ if !is_copied => break,
            Ok(Some(_)) => return Err(saved.fault(&format!("run {} should come here", due + 1))),
            Err(_) if saved.is_cut_short => break,
            Err(error) => return Err(error),
        }
        (due, kept) = (due + 1, kept + saved.text.len() as u64);
        if is_copied {
            rows += &saved.text;
        }
        if rows.len() > BLOCK {
            journal.write(&std::mem::take(&mut rows))?;
        }
    }
    journal.write(&rows)?;
    journal.cut(kept)?;
    Ok(due)
}

/// If the stored rows of this sweep are older than some added columns, the rest go without them too.
pub(super) fn keep_stored_columns(layout: &mut Layout, csv: &Path) {
    let added_columns = |path: PathBuf| {
        let mut saved = Saved::open(Some(&path).filter(|path| path.is_file())?).ok()?;
        saved.next_run(&mut Vec::new()).ok()??;
        (saved.layout.stamp == layout.stamp).then_some(saved.layout.added)
    };
    let stored = [Journal::partial(csv), csv.to_owned()]
        .into_iter()
        .find_map(added_columns);
    if let Some(added) = stored.filter(|added| layout.added.starts_with(added)) {
        layout.added = added;
    }
}

/// Fails unless the file begins as this sweep would. Returns whether it has a whole run.
fn check_start(path: &Path, layout: &Layout, runs: &Range<u64>) -> Result<bool, Error> {
    let mut saved = Saved::open(path)?;
    let is_alike = saved.layout.columns() == layout.columns();
    let first = match saved.next_run(&mut Vec::new()) {
        Ok(first) => first,
        Err(_) if saved.is_cut_short => None,
        Err(error) => return Err(error),
    };
    let stamp = &saved.layout.stamp;
    let is_ours = *stamp == layout.stamp || first.is_none() && stamp.is_empty();
    Error::require(is_alike && is_ours, || {
        format!(
            "{} belongs to another sweep: resuming needs the same problem, data, starts, options and version",
            path.display()
        )
    })?;
    let is_this_shard = first.as_ref().is_none_or(|first| first.0 == runs.start);
    Error::require(is_this_shard, || other_shard(path))?;
    Ok(first.is_some())
}

fn other_shard(path: &Path) -> String {
    format!("{} holds runs of another shard", path.display())
}
