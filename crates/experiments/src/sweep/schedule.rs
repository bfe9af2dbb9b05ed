//! Which problem, parameters, options and start belong to each run.

use std::collections::HashMap;
use std::ops::Range;

use flow::Problem;

use super::listed::read_starts;
use super::rows::one_line;
use super::settings::{Starts, Sweep};
use super::stamp::stamp;
use crate::error::Error;
use crate::setup::options::Options;
use crate::setup::region;
use crate::value::listed;

/// Run numbers stay exact as floats, in which other programs will read them.
const MOST_RUNS: u64 = 1 << 53;

pub(super) struct Schedule {
    /// The runs of this shard, counted from 0.
    pub runs: Range<u64>,
    /// The names of the problems, all different.
    pub problems: Vec<String>,
    pub points_per_problem: u64,
    pub lineup: Vec<(String, Options)>,
    pub starts_per_point: u64,
    /// The starts read from a file, one after another.
    pub listed: Vec<f64>,
    /// What every row is stamped with: a digest of all that decides the rows, and their number.
    pub stamp: String,
    /// What the user should know about the file of starts, or about the problems.
    pub note: Option<String>,
}

impl Schedule {
    /// The `subject` is the problem on which the flow runs, unless there are several.
    pub fn new(
        sweep: &Sweep,
        lineup: Vec<(String, Options)>,
        subject: Option<&dyn Problem>,
    ) -> Result<Self, Error> {
        check(sweep)?;
        if let Some(subject) = subject {
            region::narrowed(subject, &sweep.within)?;
            Error::require(!subject.variables().is_empty(), || {
                "a sweep needs at least one variable".to_owned()
            })?;
        }
        let (problems, mut note) = distinct(&sweep.problems);
        let (starts_per_point, listed, seed) = match (&sweep.starts, subject) {
            (Starts::Own, _) => (1, Vec::new(), None),
            (Starts::Random { count, seed }, _) => (*count, Vec::new(), Some(seed)),
            (_, None) => {
                let fault = "several problems cannot share a list of starts: each runs from its own, or from random ones";
                return Err(Error::Options(fault.to_owned()));
            }
            (Starts::Listed(listed), Some(subject)) => {
                let n = subject.variables().len();
                let is_whole =
                    listed.len().is_multiple_of(n) && listed.iter().all(|x| x.is_finite());
                Error::require(is_whole, || {
                    format!("each of the starts needs {n} finite values")
                })?;
                ((listed.len() / n) as u64, listed.clone(), None)
            }
            (Starts::File(path), Some(subject)) => {
                let (listed, n) = (
                    read_starts(path, subject, sweep.most_threads())?,
                    subject.variables().len(),
                );
                note = listed.1;
                ((listed.0.len() / n) as u64, listed.0, None)
            }
        };
        let sizes = sweep.grid.iter().map(|(_, values)| values.len() as u64);
        let points_per_problem = sizes.fold(1, u64::saturating_mul);
        let counts = [problems.len() as u64, lineup.len() as u64, starts_per_point];
        let total = (counts.into_iter()).fold(points_per_problem, u64::saturating_mul);
        Error::require(total > 0, || "a sweep needs at least one run".to_owned())?;
        Error::require(total <= MOST_RUNS, || {
            "a sweep has at most 2⁵³ runs".to_owned()
        })?;
        let (index, count) = sweep.shard.unwrap_or((1, 1));
        let edge = |k: u64| (u128::from(k) * u128::from(total) / u128::from(count)) as u64;
        Ok(Self {
            runs: edge(index - 1)..edge(index),
            starts_per_point,
            stamp: stamp(sweep, &lineup, (seed, &listed), [starts_per_point, total]),
            problems,
            points_per_problem,
            lineup,
            listed,
            note,
        })
    }

    /// The options of the first label, which have the deadline and the output times of all.
    pub fn options(&self) -> &Options {
        &self.lineup[0].1
    }
}

/// The names, with a number after each that has come before, and a note on those. There is at least one.
fn distinct(names: &[String]) -> (Vec<String>, Option<String>) {
    let (mut counts, mut repeated) = (HashMap::new(), Vec::new());
    let numbered = |name| match counts
        .entry(name)
        .and_modify(|count| *count += 1)
        .or_insert(1)
    {
        1 => one_line(name),
        count => {
            repeated.extend((*count == 2).then(|| one_line(name)));
            format!("{} #{count}", one_line(name))
        }
    };
    let mut all = Vec::from_iter(names.iter().map(String::as_str).map(numbered));
    all.resize(names.len().max(1), String::new());
    let note = (!repeated.is_empty()).then(|| {
        let names = listed(repeated.into_iter());
        format!("these problems are given more than once, and count each time: {names}")
    });
    (all, note)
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
