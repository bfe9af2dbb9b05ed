//! Many runs of one problem: from many starts, over a grid of parameters, or both.

mod ahead;
mod basins;
mod curves;
mod listed;
mod merge;
mod queue;
mod rows;
mod schedule;
mod sketch;
mod survey;
mod worker;

use std::num::NonZero;
use std::ops::ControlFlow;
use std::path::PathBuf;

use flow::{Bounds, Problem};

use crate::output::CsvWriter;
use crate::trace::Runner;
use crate::{Course, Error, Options};
use queue::Queue;
use rows::Layout;
use schedule::Schedule;
use survey::Tally;
pub use survey::{Limit, Survey};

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
}

/// Many runs of one problem. Each ends as a [trace](Course::trace) from its start would, within the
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
    /// How each run is made.
    pub options: Options,
    /// Where the runs begin.
    pub starts: Starts,
    /// Ranges of variables to which random starts are confined.
    pub within: Vec<(String, Bounds)>,
    /// Parameters and their values. Every combination is run, the last parameter changing fastest.
    pub grid: Vec<(String, Vec<f64>)>,
    /// Whether each run's [rate](Course::rate) is measured too.
    pub measures_rate: bool,
    /// The number of threads; one for each core if not given.
    pub threads: Option<NonZero<usize>>,
    /// (I, N) makes only the Ith of N consecutive parts of the runs, counted from 1.
    pub shard: Option<(u64, u64)>,
    /// Any bytes that tell this problem from others, so that their shards cannot be mixed up.
    pub identity: Vec<u8>,
    /// Where to stream a row for each run.
    pub csv: Option<PathBuf>,
    /// If a [figure](Survey::figure) will be drawn, the variables to show: the first ones if empty.
    pub drawn: Option<Vec<String>>,
}

impl Sweep {
    /// Makes the runs. `problem` gives each thread its own problem with the parameters that it is
    /// told to change, which may be none.
    ///
    /// `watch` is often shown the numbers of runs finished and planned. If it stops the sweep, the
    /// result and the file hold the runs before the first unfinished one.
    pub fn run<P: Problem>(
        &self,
        problem: impl Fn(&[(String, f64)]) -> Result<P, Error> + Sync,
        watch: impl Fn(u64, u64) -> ControlFlow<()> + Sync,
    ) -> Result<Survey, Error> {
        let base = problem(&[])?;
        let course = Course::without_start(&base, &self.options)?;
        Runner::new(&course, &self.options)?;
        let schedule = Schedule::new(self, course.subject())?;
        let layout = Layout::new(self, &course, &schedule);
        let tally = Tally::new(&layout, self.drawn.as_deref())?;
        let csv = self
            .csv
            .as_ref()
            .map(|path| CsvWriter::create(path, layout.columns()));
        let runs = schedule.runs.clone();
        let threads = (runs.end - runs.start).clamp(1, self.most_threads() as u64) as usize;
        let queue = Queue::new(runs, threads, tally, csv.transpose()?, &watch);
        let work = || worker::work(self, &schedule, &queue, &layout, &problem);
        std::thread::scope(|scope| {
            // If the system refuses a thread, the others take its share.
            let spawned =
                (1..threads).map(|_| std::thread::Builder::new().spawn_scoped(scope, work));
            spawned.map_while(Result::ok).for_each(drop);
            work();
        });
        queue.finish()
    }

    fn most_threads(&self) -> usize {
        let threads = self
            .threads
            .or_else(|| std::thread::available_parallelism().ok());
        threads.map_or(1, NonZero::get).min(MOST_THREADS)
    }
}
