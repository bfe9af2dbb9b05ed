//! Which parameters and which start belong to each run.

use std::collections::HashMap;
use std::ops::Range;
use std::path::Path;

use flow::Problem;

use super::{Starts, Sweep};
use crate::output::{self, CsvFile};
use crate::{Error, region};

/// Run numbers stay exact as floats, in which other programs will read them.
const MOST_RUNS: u64 = 1 << 53;

pub(super) struct Schedule {
    /// The runs of this shard, counted from 0.
    pub runs: Range<u64>,
    pub starts_per_point: u64,
    /// The starts read from a file, one after another.
    pub listed: Vec<f64>,
    /// What every row is stamped with: a digest of all that decides the rows, and their number.
    pub stamp: String,
}

impl Schedule {
    pub fn new(sweep: &Sweep, subject: &dyn Problem) -> Result<Self, Error> {
        check(sweep)?;
        region::narrowed(subject, &sweep.within)?;
        let n = subject.variables().len();
        Error::require(n > 0, || "a sweep needs at least one variable".to_owned())?;
        let (starts_per_point, listed, seed) = match &sweep.starts {
            Starts::Own => (1, Vec::new(), None),
            Starts::Random { count, seed } => (*count, Vec::new(), Some(seed)),
            Starts::File(path) => {
                let listed = read_starts(path, subject)?;
                ((listed.len() / n) as u64, listed, None)
            }
        };
        let mut sizes = sweep.grid.iter().map(|(_, values)| values.len() as u64);
        let total = sizes
            .try_fold(starts_per_point, u64::checked_mul)
            .unwrap_or(u64::MAX);
        Error::require(total > 0, || "a sweep needs at least one run".to_owned())?;
        Error::require(total <= MOST_RUNS, || {
            "a sweep has at most 2⁵³ runs".to_owned()
        })?;
        let (index, count) = sweep.shard.unwrap_or((1, 1));
        let edge = |k: u64| (u128::from(k) * u128::from(total) / u128::from(count)) as u64;
        let choices = (
            &sweep.options,
            &sweep.within,
            &sweep.grid,
            sweep.measures_rate,
            seed,
        );
        let choices = format!("{} {choices:?}", env!("CARGO_PKG_VERSION"));
        let bytes = choices.bytes().chain(sweep.identity.iter().copied());
        let digest = digest(bytes.chain(listed.iter().flat_map(|x| x.to_le_bytes())));
        Ok(Self {
            runs: edge(index - 1)..edge(index),
            starts_per_point,
            listed,
            stamp: format!("{:012x}/{total}", digest >> 16),
        })
    }
}

impl Sweep {
    /// The parameters at a point of the grid.
    pub(super) fn parameters(&self, mut point: u64) -> Vec<(String, f64)> {
        let mut parameters = Vec::new();
        for (name, values) in self.grid.iter().rev() {
            parameters.insert(
                0,
                (name.clone(), values[(point % values.len() as u64) as usize]),
            );
            point /= values.len() as u64;
        }
        parameters
    }
}

fn check(sweep: &Sweep) -> Result<(), Error> {
    if let Some((index, count)) = sweep.shard {
        Error::require((1..=count).contains(&index), || {
            format!("there is no shard {index}/{count}: I/N needs I from 1 to N")
        })?;
    }
    for (k, (name, values)) in sweep.grid.iter().enumerate() {
        let is_new = sweep.grid[..k].iter().all(|(other, _)| other != name);
        Error::require(is_new, || format!("`{name}` is varied twice"))?;
        let are_finite = values.iter().all(|value| value.is_finite());
        Error::require(are_finite, || {
            format!("the values of `{name}` must be finite")
        })?;
    }
    let is_random = matches!(sweep.starts, Starts::Random { .. });
    Error::require(is_random || sweep.within.is_empty(), || {
        "`within` confines random starts, and this sweep has none".to_owned()
    })
}

fn read_starts(path: &Path, subject: &dyn Problem) -> Result<Vec<f64>, Error> {
    // A pipe cannot be read twice.
    let text = path.is_file().then(|| model::read_text(path)).transpose()?;
    if let Some(starts) = text.and_then(|text| read_plain(&text, subject)) {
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
/// it. No thread can begin before they are read, and this is several times faster than [`CsvFile`].
fn read_plain(text: &str, subject: &dyn Problem) -> Option<Vec<f64>> {
    let mut lines = text.lines();
    let header: Vec<_> = lines.next()?.split(',').collect();
    let columns: HashMap<_, _> = header.iter().zip(0..).map(|(&name, k)| (name, k)).collect();
    let wanted = subject
        .variables()
        .iter()
        .map(|x| columns.get(x.name.as_str()).copied());
    let wanted: Vec<usize> = wanted.collect::<Option<_>>()?;
    let (mut starts, mut row) = (Vec::new(), Vec::new());
    for line in lines {
        row.clear();
        for cell in line.split(',') {
            row.push(cell.parse().ok().filter(|value: &f64| value.is_finite())?);
        }
        if row.len() != header.len() {
            return None;
        }
        starts.extend(wanted.iter().map(|&k| row[k]));
    }
    let is_marked = header.iter().any(|name| name.ends_with(" (variable)"));
    (columns.len() == header.len() && !is_marked && !starts.is_empty()).then_some(starts)
}

/// FNV-1a, which is the same on every machine, with a last round to carry the final byte upwards.
fn digest(bytes: impl Iterator<Item = u8>) -> u64 {
    let mix = |hash: u64, byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
    bytes.chain([0]).fold(0xcbf2_9ce4_8422_2325, mix)
}
