//! Many runs of one problem: from many starts, over a grid of parameters, or both.

mod ahead;
mod basins;
mod curves;
mod listed;
mod merge;
mod queue;
mod rows;
mod schedule;
mod settings;
mod sketch;
mod survey;
mod worker;

use std::ops::ControlFlow;

use flow::Problem;
use output::{CsvWriter, Figure};

use crate::course::Course;
use crate::error::Error;
use crate::trace::Runner;
use queue::Queue;
use rows::Layout;
use schedule::Schedule;
pub use settings::{Starts, Sweep};
use survey::Tally;
pub use survey::{Limit, Survey};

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
}

impl Survey {
    /// A map of the basins; or, over a grid, the limits and rates against the first parameter.
    /// It is empty unless [`Sweep::drawn`] was set.
    pub fn figure(&self, title: &str) -> Figure {
        match self.sketch.layout.parameters.is_empty() {
            true => basins::figure(self, title),
            false => curves::figure(self, title),
        }
    }
}
