//! What a sweep is asked to do.

use std::num::NonZero;
use std::path::PathBuf;
use std::thread::available_parallelism;

use flow::Bounds;

use crate::error::Error;
use crate::setup::choices::Cost;
use crate::setup::lineup::Lineup;
use crate::setup::options::Options;

/// More threads than this would only exhaust the system.
const MOST_THREADS: usize = 4096;

/// Where the runs of a sweep begin, at each point of its grid.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub enum Starts {
    /// At the one start of the problem, or of the options.
    #[default]
    Own,
    /// At points spread over the feasible set. Each depends only on the seed and on its index.
    Random {
        /// How many.
        count: u64,
        /// Which ones.
        seed: u64,
    },
    /// At the rows of a CSV file, which has a column named after each variable.
    File(PathBuf),
    /// At these points, which follow one another in the list.
    Listed(Vec<f64>),
}

/// Many runs, of one problem or of several. Each ends as a [trace](crate::Course::trace) from its start would, within the
/// tolerance, and the result is the same on any number of threads.
///
/// ```
/// use std::ops::ControlFlow;
///
/// use flow::{Bounds, FnProblem};
/// use relaxflow_experiments::{Starts, Sweep};
///
/// let double_well = |_: &[(String, f64)]| {
///     let problem = FnProblem::minimize(|x, gradient| {
///         gradient[0] = x[0].powi(3) - x[0];
///         Ok(x[0].powi(4) / 4.0 - x[0].powi(2) / 2.0)
///     });
///     Ok(problem.variable("x", Bounds::between(-2.0, 2.0)))
/// };
/// let mut sweep = Sweep::default();
/// sweep.starts = Starts::Random { count: 50, seed: 1 };
/// let survey = sweep.run(double_well, |_, _| ControlFlow::Continue(()))?;
/// assert_eq!(survey.limits.len(), 2);
/// assert!(survey.limits.iter().all(|limit| limit.verdict == "minimum"));
/// # Ok::<(), relaxflow_experiments::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Sweep {
    /// How each run is made. With [output times](Options::at), a run has a row for each, and the
    /// survey has [bands](crate::Survey::bands).
    pub options: Options,
    /// In place of `options`, several ways to make each run, which the survey's
    /// [profile](crate::Survey::profile) compares.
    pub lineup: Option<Lineup>,
    /// The names of the problems of [`Sweep::run_each`]. One problem needs no name.
    pub problems: Vec<String>,
    /// What the profile compares; evaluations if not given. Only [`Cost::Seconds`] changes the rows,
    /// by adding a column.
    pub cost: Option<Cost>,
    /// Where the runs begin.
    pub starts: Starts,
    /// Ranges of variables to which random starts are confined.
    pub within: Vec<(String, Bounds)>,
    /// Parameters and their values. Every combination is run, the last parameter changing fastest.
    /// After [`Sweep::assign_names`] they may be options too.
    pub grid: Vec<(String, Vec<f64>)>,
    /// The names in the grid that are numeric options or the flow's parameters, not the problem's.
    pub(super) varied_options: Vec<String>,
    /// Whether each run's [rate](crate::Course::rate) is measured too.
    pub measures_rate: bool,
    /// The number of threads; one for each core if not given.
    pub threads: Option<NonZero<usize>>,
    /// (I, N) makes only the Ith of N consecutive parts of the runs, counted from 1.
    pub shard: Option<(u64, u64)>,
    /// Any bytes that tell this problem from others, so that their shards cannot be mixed up.
    pub identity: Vec<u8>,
    /// Where to stream a row for each run.
    pub csv: Option<PathBuf>,
    /// Whether to go on after the rows that this sweep left in `csv`, or in `csv` with `.partial`
    /// added if it was killed.
    pub resumes: bool,
    /// Whether the survey keeps every [row](crate::Survey::rows) in memory.
    #[doc(hidden)]
    pub keeps_rows: bool,
    /// If a [figure](crate::Survey::figure) will be drawn, the variables to show: the first ones if empty.
    pub drawn: Option<Vec<String>>,
}

impl Sweep {
    /// Each label of the lineup, and its options.
    pub(super) fn labelled_options(&self) -> Result<Vec<(String, Options)>, Error> {
        let lineup = (self.lineup.clone()).unwrap_or_else(|| Lineup::new(self.options.clone()));
        lineup.vary(&[()], |o, ()| o.end_at_last_output()).runs()
    }

    pub(super) fn has_several_problems(&self) -> bool {
        self.problems.len() > 1
    }

    /// The parameters at a point of the grid.
    pub(super) fn parameters(&self, mut point: u64) -> Vec<(String, f64)> {
        let mut parameters = Vec::new();
        for (name, values) in self.grid.iter().rev() {
            let count = values.len() as u64;
            parameters.insert(0, (name.clone(), values[(point % count) as usize]));
            point /= count;
        }
        parameters
    }

    /// The seed of the noise in a run with these `options`. It is the sweep's own for the first run, which a trace can
    /// therefore repeat. The odd multiplier keeps the runs of nearby seeds apart.
    pub(super) fn seed_of(&self, run: u64, options: &Options) -> u64 {
        let seed = match (options.seed, &self.starts) {
            (Some(seed), _) | (None, &Starts::Random { seed, .. }) => seed,
            _ => 0,
        };
        seed.wrapping_add(run.wrapping_mul(0x9e37_79b9_7f4a_7c15))
    }

    pub(super) fn most_threads(&self) -> usize {
        let threads = self.threads.or_else(|| available_parallelism().ok());
        threads.map_or(1, NonZero::get).min(MOST_THREADS)
    }
}
