//! Many runs of one problem: from many starts, over a grid of parameters, or both.

mod head_starts;
mod listed;
pub(crate) mod map;
mod merge;
mod queue;
mod range;
mod resume;
pub(crate) mod rows;
mod saved;
mod schedule;
mod settings;
pub(crate) mod sketch;
mod stamp;
pub(crate) mod survey;
mod varied;
mod worker;

use std::ops::ControlFlow;
use std::path::PathBuf;

use flow::Problem;
use output::{Cell, Journal, Table, cells};

use crate::error::Error;
use crate::measure::rate::stability::Stability;
use crate::run::Runner;
use crate::run::columns::known;
use crate::setup::course::Course;
use crate::setup::vectors::extent;
use queue::Queue;
use resume::{keep_stored_columns, resume};
use rows::{Layout, require_same_size};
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
        Error::require(self.measures_rate || self.options.of.is_none(), || {
            let rate = self.options.spelling.argument("rate", None);
            format!("`of` says what to measure the rate of, so it needs {rate}")
        })?;
        let base = problem(&[])?;
        let course = Course::without_start(&base, &self.options)?;
        Runner::new(&course, &self.options)?;
        // A value that an option cannot take, or that changes the columns, is refused before any run.
        for (name, value) in self.grid_ends(true) {
            let mut options = self.options.clone();
            options.set_number(&name, value)?;
            Runner::new(&Course::without_start(&base, &options)?, &options)?;
        }
        let schedule = Schedule::new(self, course.subject())?;
        let mut layout = Layout::new(self, &course, &schedule.stamp)?;
        if let Some(csv) = self.csv.as_deref().filter(|_| self.resumes) {
            keep_stored_columns(&mut layout, csv);
        }
        for change in self.grid_ends(false).map(|end| [end]) {
            if let Ok(changed) = problem(&change) {
                let sizes = [&base, &changed].map(|problem| problem.variables().len());
                require_same_size(&change, sizes)?;
            }
        }
        let mut tally = Tally::new(&layout, self.drawn.as_deref())?.keeping_rows(self.keeps_rows);
        let mut csv = self.csv.as_deref().map(Journal::open).transpose()?;
        let mut runs = schedule.runs.clone();
        match &mut csv {
            Some(csv) if self.resumes => runs.start = resume(csv, &layout, &runs, &mut tally)?,
            Some(csv) => csv.begin(&layout.header())?,
            None => Error::require(!self.resumes, || {
                "a sweep resumes from its `csv`, and this one has none".to_owned()
            })?,
        }
        let resumed = runs.start - schedule.runs.start;
        let threads = (runs.end - runs.start).clamp(1, self.most_threads() as u64) as usize;
        let queue = Queue::new(runs, threads, tally, csv, &watch);
        let work = || worker::work(self, &schedule, &queue, &layout, &problem);
        std::thread::scope(|scope| {
            // If the system refuses a thread, the others take its share.
            let spawned =
                (1..threads).map(|_| std::thread::Builder::new().spawn_scoped(scope, work));
            spawned.map_while(Result::ok).for_each(drop);
            work();
        });
        let mut survey = queue.finish()?;
        survey.resumed = resumed;
        let (_, options) = self.setting(0)?;
        let idle = [options.idle_note(), options.idle_tolerances()];
        (survey.notes).extend(idle.into_iter().flatten().chain(schedule.note));
        if self.drawn.is_some() {
            survey.outline(course.subject());
        }
        survey.set_stability(self.stability(&base));
        Ok(survey)
    }

    /// What this sweep of `problem` gives, from the files of its shards.
    #[doc(hidden)]
    pub fn merge(&self, problem: &dyn Problem, shards: &[PathBuf]) -> Result<Survey, Error> {
        let (csv, drawn) = (self.csv.as_deref(), self.drawn.as_deref());
        let mut survey = Survey::join(shards, csv, drawn, self.keeps_rows)?;
        survey.outline(problem);
        survey.set_stability(self.stability(problem));
        Ok(survey)
    }

    /// The least and the greatest value in the grid of each option, or else of each parameter.
    fn grid_ends(&self, of_options: bool) -> impl Iterator<Item = (String, f64)> {
        let grid = self.grid.iter();
        let chosen = grid.filter(move |(name, _)| self.varied_options.contains(name) == of_options);
        chosen.flat_map(|(name, values)| {
            let ends = [f64::min, f64::max].map(|end| values.iter().copied().reduce(end));
            ends.into_iter().flatten().map(|end| (name.clone(), end))
        })
    }

    /// What theory says of the rates, if only the step is varied.
    fn stability(&self, base: &dyn Problem) -> Option<Stability> {
        let [(name, steps)] = &self.grid[..] else {
            return None;
        };
        let (shortest, longest) = extent(steps.iter().copied());
        let is_asked = name == "step" && self.measures_rate && self.varied_options.contains(name);
        let options = is_asked.then(|| self.options.clone().with(|o| o.step = Some(shortest)))?;
        let course = Course::new(base, &options).ok()?;
        course.stability(shortest, longest)
    }
}

impl Survey {
    /// A row for each limit: the parameters, the number of runs, what it is, any rates, and x.
    pub fn table(&self) -> Table {
        let has_rate = |limit: &Limit| limit.rate.or(limit.predicted_rate).is_some();
        let has_rates = self.limits.iter().any(has_rate);
        let rates = if has_rates { 2 } else { 0 };
        let moves = (self.limits.iter()).any(|limit| limit.worst_tracking_error.is_some());
        let parameters = self.sketch.layout.parameters.iter().map(String::as_str);
        let columns = (parameters.chain(["runs", "verdict", "objective"]))
            .chain(["rate", "predicted"].into_iter().take(rates))
            .chain(moves.then_some("worst tracking error"))
            .chain(self.variables.iter().map(String::as_str));
        let mut table = Table::new(columns).digits(7);
        for limit in &self.limits {
            let mut row = Vec::from_iter(limit.parameters.iter().map(|&(_, value)| value.into()));
            row.extend(cells![limit.count, limit.verdict, known(limit.objective)]);
            row.extend_from_slice(&cells![limit.rate, limit.predicted_rate][..rates]);
            row.extend(limit.worst_tracking_error.map(known));
            row.extend(limit.x.iter().map(|&x| Cell::from(x)));
            table.push(row);
        }
        table
    }

    /// The [table](Self::table), and on a grid also a row for the runs that reached no limit, with their
    /// status in place of a verdict.
    pub fn summary(&self) -> Table {
        let limits = self.table();
        let mut table = Table::new(limits.columns()).digits(limits.shown_digits());
        let mut failures = self.failures.iter().peekable();
        for place in 0..=self.limits.len() {
            while let Some(failure) = failures.next_if(|failure| failure.place == place) {
                let parameters = failure.parameters.iter().map(|&value| Cell::from(value));
                table.push(parameters.chain(cells![failure.count, failure.status]));
            }
            if let Some(row) = limits.rows().get(place) {
                table.push(row.clone());
            }
        }
        table
    }
}
