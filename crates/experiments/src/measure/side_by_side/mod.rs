//! Several runs of one problem, in one table and one figure.

mod outcome;

use std::time::Instant;

use flow::{Barrier, Problem};

use crate::error::{Error, break_if};
use crate::measure::portrait::{Portrait, View};
use crate::measure::rate::Rate;
use crate::run::sample::Target;
use crate::run::trajectory::Trajectory;
use crate::run::{Sample, Trace, TraceCsv};
use crate::setup::course::Course;
use crate::setup::lineup::Lineup;
use crate::setup::options::Options;
pub use outcome::{Entrant, SideBySide};

/// What a run gives, and its trajectory if that is to be drawn.
type Made<T> = Result<(T, Option<Trajectory>), Error>;
/// A run's label, and its course unless it has no start.
type Labelled<'a> = (String, Result<Course<'a>, Error>);

impl Lineup {
    /// Traces every run.
    pub fn trace(&self, problem: &dyn Problem) -> Result<SideBySide<Trace>, Error> {
        self.trace_with(problem, |_, _| {})
    }

    /// Traces every run, showing `observer` each sample under its run's label.
    pub fn trace_with(
        &self,
        problem: &dyn Problem,
        mut observer: impl FnMut(&str, &Sample<'_>),
    ) -> Result<SideBySide<Trace>, Error> {
        let courses = self.courses(problem)?;
        let open =
            |path| TraceCsv::side_by_side(path, problem, courses.iter().flat_map(|run| &run.1));
        let mut csv = self.csv.as_deref().map(open).transpose()?;
        let is_kept = csv.is_some() || self.drawn.is_some();
        let all = self.each(courses, is_kept, |label, course, target| {
            (csv.iter_mut()).for_each(|csv| csv.begin(label, target.clone()));
            let mut steps = self.drawn.map(|_| Trajectory::towards(problem, target));
            let (has_outputs, mut written) = (!course.options.at.is_empty(), Ok(()));
            let trace = course.trace_with(|sample| {
                observer(label, sample);
                steps.iter_mut().for_each(|steps| steps.record(sample));
                let is_row = written.is_ok() && sample.is_output == has_outputs;
                if let Some(csv) = csv.as_mut().filter(|_| is_row) {
                    written = csv.write(sample);
                }
                break_if(written.is_err())
            })?;
            written?;
            (csv.iter_mut()).try_for_each(|csv| csv.end_row(Some(trace.status)))?;
            let smoothed = |(steps, against)| course.smoothed(steps, &trace, against);
            let drawn = steps.zip(self.drawn).map(smoothed);
            Ok((trace, drawn.transpose()?))
        })?;
        csv.map(TraceCsv::finish).transpose()?;
        Ok(all)
    }

    /// Measures the rate of every run.
    pub fn rate(&self, problem: &dyn Problem) -> Result<SideBySide<Rate>, Error> {
        let all = self.each(
            self.courses(problem)?,
            self.drawn.is_some(),
            |_, course, target| {
                let Some(against) = self.drawn else {
                    return Ok((course.rate()?, None));
                };
                // The figure makes the run again, within the same share.
                let rate = course.within_share(2)?.rate()?;
                let drawn = course.measured_trajectory(&rate, target, against)?;
                Ok((rate, Some(drawn)))
            },
        )?;
        (self.csv.iter()).try_for_each(|path| all.stacked(Rate::table).save_csv(path))?;
        Ok(all)
    }

    /// Draws the portrait of every run.
    pub fn portrait(
        &self,
        problem: &dyn Problem,
        view: &View,
    ) -> Result<SideBySide<Portrait>, Error> {
        let all = self.each(self.courses(problem)?, false, |_, course, _| {
            Ok((course.portrait(view)?, None))
        })?;
        (self.csv.iter()).try_for_each(|path| all.stacked(Portrait::table).save_csv(path))?;
        Ok(all)
    }

    /// The label and the course of each run. Each has an equal share of the time to find its start.
    fn courses<'a>(&self, problem: &'a dyn Problem) -> Result<Vec<Labelled<'a>>, Error> {
        let runs = self.runs()?;
        let count = runs.len();
        let course = |(label, options): (String, Options)| {
            let shared = options
                .clone()
                .with(|o| o.deadline = share(o.deadline, count));
            let mut course = unless_fatal(Course::new(problem, &shared))?;
            (course.iter_mut()).for_each(|course| course.options.deadline = options.deadline);
            Ok((label, course))
        };
        runs.into_iter().map(course).collect()
    }

    /// Makes each run in an equal share of the time that is left.
    fn each<T>(
        &self,
        runs: Vec<Labelled<'_>>,
        needs_limits: bool,
        mut make: impl FnMut(&str, &Course<'_>, Option<Target>) -> Made<T>,
    ) -> Result<SideBySide<T>, Error> {
        let (labels, courses): (Vec<_>, Vec<_>) = runs.into_iter().unzip();
        let count = courses.len();
        let targets = match needs_limits {
            true => targets(&courses),
            false => vec![None; count],
        };
        let mut all = SideBySide {
            runs: Vec::new(),
            notes: Vec::new(),
            against: self.drawn.unwrap_or_default(),
        };
        let each = labels.into_iter().zip(courses).zip(targets);
        for (k, ((label, course), target)) in each.enumerate() {
            let made = course.and_then(|mut course| {
                course.options.deadline = share(course.options.deadline, count - k);
                if needs_limits && target.is_none() && !course.moves() {
                    let note = "the flow reaches no limit to measure its errors from";
                    all.notes.push(format!("{label}: {note}"));
                }
                make(&label, &course, target)
            });
            all.push(label, unless_fatal(made)?);
        }
        all.unless_all_refused()
    }
}

/// The moment at which 1/`parts` of the time until a `deadline` has passed. A time limit would not
/// do: a rate makes several runs, and each would get the whole of it.
fn share(deadline: Option<Instant>, parts: usize) -> Option<Instant> {
    let now = Instant::now();
    deadline.map(|end| now + end.saturating_duration_since(now) / parts as u32)
}

/// The limit of each run's flow. A flow without one, as on an orbit, borrows the limit of another
/// flow from the same start.
fn targets(courses: &[Result<Course<'_>, Error>]) -> Vec<Option<Target>> {
    let mut own: Vec<(&Course<'_>, Option<Target>)> = Vec::new();
    for course in courses.iter().flatten() {
        let target = match own.iter().find(|(other, _)| other.has_flow_of(course)) {
            Some((_, known)) => known.clone(),
            None => (course.within_share(courses.len()).ok()).and_then(|course| course.target()),
        };
        own.push((course, target));
    }
    let target = |course: &Course<'_>| {
        let itself = own.iter().filter(|(other, _)| std::ptr::eq(*other, course));
        let alike = own.iter().filter(|(other, _)| other.start == course.start);
        itself.chain(alike).find_map(|(_, target)| target.clone())
    };
    Vec::from_iter(courses.iter().map(|course| target(course.as_ref().ok()?)))
}

impl Course<'_> {
    /// The same course, with 1/`parts` of the time until its deadline.
    fn within_share(&self, parts: usize) -> Result<Self, Error> {
        self.changed(|o| o.deadline = share(o.deadline, parts))
    }

    /// Whether the two have the same exact trajectory, and differ only in how it is integrated.
    fn has_flow_of(&self, other: &Self) -> bool {
        let described = |o: &Options| format!("{:?} {:?}", o.flow_settings(), o.derivatives);
        let (own, others) = (&self.options, &other.options);
        let is_built_in = own.own_flow.is_none() && !matches!(own.barrier, Barrier::Custom(_));
        self.start == other.start && is_built_in && described(own) == described(others)
    }
}

/// The outer error ends the whole job, and the inner one only this run.
fn unless_fatal<T>(result: Result<T, Error>) -> Result<Result<T, Error>, Error> {
    match result {
        Err(
            fatal @ (Error::Output(_)
            | Error::Flow(flow::Error::Length { .. } | flow::Error::Custom(_))),
        ) => Err(fatal),
        result => Ok(result),
    }
}
