//! Starts that are listed in a CSV file.

use std::collections::HashMap;
use std::path::Path;
use std::thread;

use flow::Problem;
use output::{self, CsvFile};

use crate::error::Error;

/// Fewer bytes than this are not worth a thread.
const LEAST_SHARE: usize = 1 << 16;

/// The starts, one after another.
pub(super) fn read_starts(
    path: &Path,
    subject: &dyn Problem,
    threads: usize,
) -> Result<Vec<f64>, Error> {
    // A pipe cannot be read twice.
    let text = path.is_file().then(|| model::read_text(path)).transpose()?;
    if let Some(starts) = text.and_then(|text| read_plain(&text, subject, threads)) {
        return Ok(starts);
    }
    let file = CsvFile::read(path)?;
    let (rows, variables) = (file.table().rows().len(), subject.variables());
    Error::require(rows > 0, || {
        format!("{} has a header but no starts", path.display())
    })?;
    let mut starts = vec![0.0; rows * variables.len()];
    for (i, variable) in variables.iter().enumerate() {
        // Our own files mark a variable whose name is that of another column.
        let marked = Some(format!("{} (variable)", variable.name));
        let marked = marked.filter(|name| file.table().columns().contains(name));
        let values = file.numbers(marked.as_ref().unwrap_or(&variable.name))?;
        for (row, value) in values.into_iter().enumerate() {
            if !value.is_finite() {
                return Err(Error::Output(output::Error::Csv {
                    path: path.to_owned(),
                    line: file.line(row),
                    problem: format!("this start needs a finite number for `{}`", variable.name),
                }));
            }
            starts[row * variables.len() + i] = value;
        }
    }
    Ok(starts)
}

/// The starts in a file of nothing but names and then numbers between commas, as programs write
/// it. No run can begin before they are read, and this is several times faster than [`CsvFile`].
fn read_plain(text: &str, subject: &dyn Problem, threads: usize) -> Option<Vec<f64>> {
    let (header, body) = text.split_once('\n')?;
    let header: Vec<_> = header.split(',').collect();
    let columns: HashMap<_, _> = header.iter().zip(0..).map(|(&name, k)| (name, k)).collect();
    if columns.len() < header.len() || header.iter().any(|name| name.ends_with(" (variable)")) {
        return None;
    }
    let wanted = subject
        .variables()
        .iter()
        .map(|x| columns.get(x.name.as_str()).copied());
    let wanted: Vec<usize> = wanted.collect::<Option<_>>()?;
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
    starts.filter(|starts| !starts.is_empty())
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
    let (mut starts, mut row) = (Vec::new(), Vec::new());
    for line in lines.lines() {
        row.clear();
        for cell in line.split(',') {
            row.push(cell.parse().ok().filter(|value: &f64| value.is_finite())?);
        }
        if row.len() != width {
            return None;
        }
        starts.extend(wanted.iter().map(|&k| row[k]));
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
            assert_eq!(read_plain(&text, &problem, threads).unwrap(), expected);
            assert_eq!(read_plain(&format!("{text}\n7,é"), &problem, threads), None);
        }
    }
}
