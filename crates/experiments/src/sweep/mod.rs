//! Many runs: of several problems, over a grid of parameters, under several options, and from many starts.

mod bands;
mod head_starts;
mod listed;
pub(crate) mod map;
mod merge;
mod preflight;
mod profile;
mod queue;
mod range;
mod recorder;
mod resume;
pub(crate) mod rows;
mod saved;
mod schedule;
mod settings;
pub(crate) mod sketch;
mod stamp;
pub(crate) mod survey;
mod tally;
mod varied;
mod worker;

use std::ops::ControlFlow;
use std::path::PathBuf;

use flow::Problem;
use output::{Cell, Journal, Table, cells};

use crate::error::Error;
use crate::measure::rate::stability::Stability;
use crate::run::columns::known;
use crate::setup::course::Course;
use crate::setup::options::Options;
use crate::setup::vectors::extent;
pub use bands::Band;
pub use profile::Profile;
use queue::{Queue, Watch};
use resume::{keep_stored_columns, resume};
pub use settings::{Starts, Sweep};
pub use survey::{Limit, Survey};
use tally::Tally;
use varied::changed;
use worker::Supplier;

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
        self.require_one_problem()?;
        self.run_each(|_, parameters| Ok(Box::new(problem(parameters)?)), watch)
    }

    /// As [`run`](Self::run), on each of the [`problems`](Self::problems). `problem` is also told
    /// which one to give, by its place among them. It is asked again whenever one is needed, so
    /// that only one for each thread is in memory. Among several problems, its error becomes the
    /// reason in a row.
    ///
    /// ```
    /// use std::ops::ControlFlow;
    ///
    /// use flow::{Bounds, FnProblem, Problem};
    /// use relaxflow_experiments::{Integrator, Lineup, Options, Sweep};
    ///
    /// let bowl = |number: usize, _: &[(String, f64)]| {
    ///     let centre = number as f64;
    ///     let problem = FnProblem::minimize(move |x, gradient| {
    ///         gradient[0] = x[0] - centre;
    ///         Ok((x[0] - centre).powi(2) / 2.0)
    ///     });
    ///     Ok(Box::new(problem.variable("x", Bounds::FREE)) as Box<dyn Problem>)
    /// };
    /// let lineup = Lineup::new(Options::default().with(|o| o.start = Some(vec![5.0])));
    /// let methods = [Integrator::Dopri5, Integrator::Euler];
    /// let mut sweep = Sweep::default();
    /// sweep.problems = vec!["first".to_owned(), "second".to_owned()];
    /// sweep.lineup = Some(lineup.vary(&methods, |o, &method| o.integrator = Some(method)));
    /// let profile = sweep.run_each(bowl, |_, _| ControlFlow::Continue(()))?.profile;
    /// assert_eq!((profile[1].label.as_str(), profile[1].solved, profile[1].best), ("euler", 2, 0));
    /// # Ok::<(), relaxflow_experiments::Error>(())
    /// ```
    pub fn run_each<'p>(
        &self,
        problem: impl Fn(usize, &[(String, f64)]) -> Result<Box<dyn Problem + 'p>, Error> + Sync,
        watch: impl Fn(u64, u64) -> ControlFlow<()> + Sync,
    ) -> Result<Survey, Error> {
        self.make_runs(&problem, &watch)
    }

    fn require_one_problem(&self) -> Result<(), Error> {
        Error::require(!self.has_several_problems(), || {
            "this sweep names several problems, so it needs `run_each`".to_owned()
        })
    }

    fn make_runs(&self, problem: Supplier<'_, '_>, watch: Watch<'_>) -> Result<Survey, Error> {
        let base = (!self.has_several_problems())
            .then(|| problem(0, &[]))
            .transpose()?;
        let (schedule, mut layout) = self.preflight(base.as_deref(), problem, watch)?;
        if let Some(csv) = self.csv.as_deref().filter(|_| self.resumes) {
            keep_stored_columns(&mut layout, csv);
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
        let queue = Queue::new(runs, threads, tally, csv, watch);
        let work = || worker::work(self, &schedule, &queue, &layout, problem);
        std::thread::scope(|scope| {
            // If the system refuses a thread, the others take its share.
            let spawned =
                (1..threads).map(|_| std::thread::Builder::new().spawn_scoped(scope, work));
            spawned.map_while(Result::ok).for_each(drop);
            work();
        });
        let mut survey = queue.finish()?;
        survey.resumed = resumed;
        for options in changed(&schedule.lineup, &self.setting(0)[0])? {
            let idle = [options.idle_note(), options.idle_tolerances()]
                .into_iter()
                .flatten();
            let new = Vec::from_iter(idle.filter(|note| !survey.notes.contains(note)));
            survey.notes.extend(new);
        }
        survey.notes.extend(schedule.note);
        self.completed(survey, base.as_deref())
    }

    /// Adds to the `survey` what the rows alone do not tell. `base` is the problem, unless there are several.
    fn completed(&self, mut survey: Survey, base: Option<&dyn Problem>) -> Result<Survey, Error> {
        self.cost.map(|cost| survey.set_cost(cost)).transpose()?;
        if let (Some(base), lineup) = (base, self.labelled_options()?) {
            if self.drawn.is_some() {
                let course = Course::without_start(base, &lineup[0].1);
                survey.outline(course.as_ref().map_or(base, Course::subject));
            }
            if let [(_, options)] = &lineup[..] {
                survey.set_stability(self.stability(base, options));
            }
        }
        Ok(survey)
    }

    /// What this sweep gives, from the files of its shards. It has the `problem` unless there are several.
    #[doc(hidden)]
    pub fn merge(
        &self,
        problem: Option<&dyn Problem>,
        shards: &[PathBuf],
    ) -> Result<Survey, Error> {
        let (csv, drawn) = (self.csv.as_deref(), self.drawn.as_deref());
        let survey = Survey::join(shards, csv, drawn, self.keeps_rows)?;
        self.completed(survey, problem)
    }

    /// What theory says of the rates, if only the step is varied.
    fn stability(&self, base: &dyn Problem, options: &Options) -> Option<Stability> {
        let [(name, steps)] = &self.grid[..] else {
            return None;
        };
        let (shortest, longest) = extent(steps.iter().copied());
        let is_asked = name == "step" && self.measures_rate && self.varied_options.contains(name);
        let options = is_asked.then(|| options.clone().with(|o| o.step = Some(shortest)))?;
        let course = Course::new(base, &options).ok()?;
        course.stability(shortest, longest)
    }
}

impl Survey {
    /// A row for each limit: any label, the parameters, the number of runs, what it is, any rates, and x.
    pub fn table(&self) -> Table {
        let has_rate = |limit: &Limit| limit.rate.or(limit.predicted_rate).is_some();
        let has_rates = self.limits.iter().any(has_rate);
        let rates = if has_rates { 2 } else { 0 };
        let moves = (self.limits.iter()).any(|limit| limit.worst_tracking_error.is_some());
        let parameters = self.sketch.layout.parameters.iter().map(String::as_str);
        let label = self.sketch.layout.is_labelled.then_some("label");
        let columns = (label
            .into_iter()
            .chain(parameters)
            .chain(["runs", "verdict", "objective"]))
        .chain(["rate", "predicted"].into_iter().take(rates))
        .chain(moves.then_some("worst tracking error"))
        .chain(self.variables.iter().map(String::as_str));
        let mut table = Table::new(columns).digits(7);
        for limit in &self.limits {
            let mut row = Vec::from_iter(limit.label.as_ref().map(Cell::from));
            row.extend(limit.parameters.iter().map(|&(_, value)| Cell::from(value)));
            row.extend(cells![limit.count, limit.verdict, known(limit.objective)]);
            row.extend_from_slice(&cells![limit.rate, limit.predicted_rate][..rates]);
            row.extend(limit.worst_tracking_error.map(known));
            row.extend(limit.x.iter().map(|&x| Cell::from(x)));
            table.push(row);
        }
        table
    }

    /// The [table](Self::table), and on a grid also a row for the runs that reached no limit, with their
    /// status in place of a verdict. If there are bands, or else a profile, it is their table instead.
    pub fn summary(&self) -> Table {
        if !self.bands.is_empty() {
            return self.bands_table();
        } else if self.sketch.layout.is_labelled {
            let mut table = Table::new(["label", "runs", "solved", "best"]);
            (self.profile.iter())
                .for_each(|own| table.push(cells![&own.label, own.runs, own.solved, own.best]));
            return table;
        }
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
