//! Starts that are listed in a CSV file.

use std::path::Path;
use std::thread;

use flow::Problem;
use model::sheet::{Columns, quoted};
use output::CsvFile;

use super::rows::own_names;
use super::saved::Saved;
use crate::error::Error;
use crate::value::listed;

/// Fewer bytes than this are not worth a thread.
const LEAST_SHARE: usize = 1 << 16;

/// A file of starts may be a saved result. These columns, and those of a sweep, then need no note.
const RESULTS: [&str; 3] = ["max_violation", "gap", "step"];
const RESULT_FAMILIES: [&str; 3] = ["start[", "v[", "log_distance["];

/// The starts, one after another, and a note on any columns that are ignored.
pub(super) fn read_starts(
    path: &Path,
    subject: &dyn Problem,
    threads: usize,
) -> Result<(Vec<f64>, Option<String>), Error> {
    // A pipe cannot be read twice.
    let quickly = || match Saved::open(path) {
        Ok(saved) => read_ends(saved, subject),
        Err(_) => read_plain(&model::sheet::read(path).ok()?, subject, threads),
    };
    let (starts, ignored) = match path.is_file().then(quickly).flatten() {
        Some(read) => read,
        None => read_any(path, subject)?,
    };
    let note = ignored.first().map(|first| {
        let names = listed(ignored.iter().map(|name| quoted(name)));
        format!(
            "{} has columns that name no variable, and they are ignored: {names}; a parameter is \
             the same for every start, and takes several values by `--vary {}=…`",
            path.display(),
            first.trim_end_matches(" (parameter)")
        )
    });
    Ok((starts, note))
}

/// The column of each variable, and the names of the other columns that a user might miss.
fn columns_of(
    names: &[String],
    subject: &dyn Problem,
) -> Result<(Vec<usize>, Vec<String>), String> {
    let (index, variables) = (Columns::new(names), subject.variables());
    let mut owners: Vec<Option<&str>> = vec![None; names.len()];
    let mut wanted = Vec::new();
    for variable in variables {
        // Our own files mark a variable whose name is that of another column.
        let marked = index.exactly(&format!("{} (variable)", variable.name));
        let column = marked.map_or_else(|| index.find(&variable.name), Ok)?;
        if let Some(other) = owners[column].replace(&variable.name) {
            let [column, one, other] = [&names[column], other, &variable.name].map(quoted);
            return Err(format!(
                "the column {column} could be that of {one} or of {other}: give each its own"
            ));
        }
        wanted.push(column);
    }
    let is_ours = ["objective", "kkt_residual"].map(|name| index.exactly(name).is_some());
    let is_expected = |name: &str| {
        name.is_empty()
            || is_ours == [true; 2]
                && (own_names(true).chain(RESULTS).any(|own| own == name)
                    || RESULT_FAMILIES.iter().any(|f| name.starts_with(f)))
    };
    let unowned = (0..names.len()).filter(|&k| owners[k].is_none() && !is_expected(&names[k]));
    Ok((wanted, unowned.map(|k| names[k].clone()).collect()))
}

/// The starts, and the names of the columns that are ignored.
type Listed = (Vec<f64>, Vec<String>);

fn read_any(path: &Path, subject: &dyn Problem) -> Result<Listed, Error> {
    let file = CsvFile::read(path)?;
    let (rows, variables) = (file.table().rows().len(), subject.variables());
    Error::require(rows > 0, || {
        format!("{} has a header but no starts", path.display())
    })?;
    let (wanted, ignored) =
        columns_of(file.table().columns(), subject).map_err(|problem| file.fault(None, problem))?;
    let mut starts = vec![0.0; rows * variables.len()];
    for (i, (variable, column)) in variables.iter().zip(wanted).enumerate() {
        for (row, value) in file.numbers_at(column)?.into_iter().enumerate() {
            if !value.is_finite() {
                let problem = format!("this start needs a finite number for `{}`", variable.name);
                return Err(file.fault(Some(row), problem).into());
            }
            starts[row * variables.len() + i] = value;
        }
    }
    Ok((starts, ignored))
}

/// The end points in a sweep's own file, of which nothing else is held.
fn read_ends(mut saved: Saved<'_>, subject: &dyn Problem) -> Option<Listed> {
    let (wanted, ignored) = columns_of(&saved.layout.number_columns(), subject).ok()?;
    let (mut starts, mut numbers) = (Vec::new(), Vec::new());
    while saved.next_run(&mut numbers).ok()?.is_some() {
        let last = &numbers[numbers.len() - saved.layout.width()..];
        for &column in &wanted {
            starts.push(Some(last[column]).filter(|value| value.is_finite())?);
        }
    }
    (!starts.is_empty()).then_some((starts, ignored))
}

/// The starts in a file of nothing but names and then numbers between commas, as programs write
/// it. No run can begin before they are read, and this is several times faster than [`CsvFile`],
/// which the benchmark's sweeps from a file of starts need.
fn read_plain(text: &str, subject: &dyn Problem, threads: usize) -> Option<Listed> {
    let (header, body) = text.split_once('\n')?;
    let header: Vec<_> = header.split(',').map(str::to_owned).collect();
    let (wanted, ignored) = columns_of(&header, subject).ok()?;
    let read = |lines| read_rows(lines, header.len(), &wanted);
    let starts = thread::scope(|scope| {
        let mut shares = shares(body, LEAST_SHARE.max(body.len() / threads));
        let first = shares.next()?;
        let spawn = |lines| thread::Builder::new().spawn_scoped(scope, move || read(lines));
        let others: Vec<_> = shares.map(spawn).collect();
        let mut starts = read(first)?;
        for other in others {
            starts.extend(other.ok()?.join().ok()??);
        }
        Some(starts)
    });
    Some((starts.filter(|starts| !starts.is_empty())?, ignored))
}

/// Cuts text into pieces of whole lines, each but the last longer than `length`.
fn shares(mut text: &str, length: usize) -> impl Iterator<Item = &str> {
    std::iter::from_fn(move || {
        let rest_of_line = text.bytes().skip(length).position(|byte| byte == b'\n');
        let share;
        (share, text) = text.split_at(rest_of_line.map_or(text.len(), |k| length + k + 1));
        (!share.is_empty()).then_some(share)
    })
}

fn read_rows(lines: &str, width: usize, wanted: &[usize]) -> Option<Vec<f64>> {
    let (mut starts, mut row, mut first) = (Vec::new(), Vec::new(), 0);
    let lines = lines.strip_suffix('\n').unwrap_or(lines);
    for end in memchr::memchr2_iter(b',', b'\n', lines.as_bytes()).chain([lines.len()]) {
        let cell = &lines[std::mem::replace(&mut first, end + 1)..end];
        row.push(cell.parse().ok().filter(|value: &f64| value.is_finite())?);
        if lines.as_bytes().get(end) != Some(&b',') {
            (row.len() == width).then_some(())?;
            starts.extend(wanted.iter().map(|&k| row[k]));
            row.clear();
        }
    }
    Some(starts)
}

#[cfg(test)]
mod tests {
    use flow::{Bounds, FnProblem};

    use super::*;

    #[test]
    fn any_number_of_threads_reads_every_row_in_order() {
        let problem = FnProblem::minimize(|_, _| Ok(0.0)).variable("x", Bounds::FREE);
        let rows: Vec<_> = (0..30_000).map(|k| format!("7,{k}")).collect();
        let expected: Vec<_> = (0..30_000).map(f64::from).collect();
        let text = format!("other,x\n{}", rows.join("\n"));
        for threads in 1..5 {
            assert_eq!(read_plain(&text, &problem, threads).unwrap().0, expected);
            assert_eq!(read_plain(&format!("{text}\n7,é"), &problem, threads), None);
        }
    }
}
