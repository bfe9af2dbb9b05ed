//! Which parameters and which start belong to each run.

use std::ops::Range;

use flow::Problem;

use super::listed::read_starts;
use super::settings::{Starts, Sweep};
use super::stamp::stamp;
use crate::error::Error;
use crate::setup::region;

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
    /// What the user should know about the file of starts.
    pub note: Option<String>,
}

impl Schedule {
    pub fn new(sweep: &Sweep, subject: &dyn Problem) -> Result<Self, Error> {
        check(sweep)?;
        region::narrowed(subject, &sweep.within)?;
        let n = subject.variables().len();
        Error::require(n > 0, || "a sweep needs at least one variable".to_owned())?;
        let mut note = None;
        let (starts_per_point, listed, seed) = match &sweep.starts {
            Starts::Own => (1, Vec::new(), None),
            Starts::Random { count, seed } => (*count, Vec::new(), Some(seed)),
            Starts::Listed(listed) => {
                let is_whole =
                    listed.len().is_multiple_of(n) && listed.iter().all(|x| x.is_finite());
                Error::require(is_whole, || {
                    format!("each of the starts needs {n} finite values")
                })?;
                ((listed.len() / n) as u64, listed.clone(), None)
            }
            Starts::File(path) => {
                let listed;
                (listed, note) = read_starts(path, subject, sweep.most_threads())?;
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
        Ok(Self {
            runs: edge(index - 1)..edge(index),
            starts_per_point,
            stamp: stamp(sweep, seed, &listed, total),
            listed,
            note,
        })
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
