//! Several runs of one problem, in one table and one figure.

mod outcome;

use std::ops::ControlFlow;
use std::time::Instant;

use flow::Problem;

use crate::error::Error;
use crate::measure::portrait::{Portrait, View};
use crate::measure::rate::Rate;
use crate::run::sample::Target;
use crate::run::trajectory::Trajectory;
use crate::run::{Sample, Trace, TraceCsv};
use crate::setup::course::Course;
use crate::setup::lineup::Lineup;
pub use outcome::{Entrant, SideBySide};

/// What a run gives, and its trajectory if that is to be drawn.
type Made<T> = Result<(T, Option<Trajectory>), Error>;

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
        let mut csv = (self
            .csv
            .as_ref()
            .map(|path| TraceCsv::side_by_side(path, problem)))
        .transpose()?;
        let is_kept = csv.is_some() || self.drawn.is_some();
        let all = self.each(problem, is_kept, |label, course, target| {
            csv.iter_mut()
                .for_each(|csv| csv.begin(label, target.clone()));
            let mut steps = self.drawn.map(|_| Trajectory {
                target,
                ..Trajectory::of(problem)
            });
            let (has_outputs, mut written) = (!course.options.at.is_empty(), Ok(()));
            let trace = course.trace_with(|sample| {
                observer(label, sample);
                steps.iter_mut().for_each(|steps| steps.record(sample));
                if let Some(csv) = csv
                    .as_mut()
                    .filter(|_| written.is_ok() && sample.is_output == has_outputs)
                {
                    written = csv.write(sample);
                }
                if written.is_ok() {
                    ControlFlow::Continue(())
                } else {
                    ControlFlow::Break(())
                }
            })?;
            written?;
            csv.iter_mut()
                .try_for_each(|csv| csv.end_row(Some(trace.status)))?;
            let drawn = steps
                .zip(self.drawn)
                .map(|(steps, against)| course.smoothed(steps, &trace, against));
            Ok((trace, drawn.transpose()?))
        })?;
        csv.map(TraceCsv::finish).transpose()?;
        Ok(all)
    }

    /// Measures the rate of every run.
    pub fn rate(&self, problem: &dyn Problem) -> Result<SideBySide<Rate>, Error> {
        let all = self.each(problem, self.drawn.is_some(), |_, course, target| {
            let rate = match self.drawn {
                // The figure makes the run again, within the same share.
                Some(_) => course
                    .changed(|o| o.deadline = share(o.deadline, 2))?
                    .rate()?,
                None => course.rate()?,
            };
            let drawn = self
                .drawn
                .map(|against| course.measured_trajectory(&rate, target, against));
            Ok((rate, drawn.transpose()?))
        })?;
        (self.csv.iter()).try_for_each(|path| all.stacked(Rate::table).save_csv(path))?;
        Ok(all)
    }

    /// Draws the portrait of every run.
    pub fn portrait(
        &self,
        problem: &dyn Problem,
        view: &View,
    ) -> Result<SideBySide<Portrait>, Error> {
        let all = self.each(problem, false, |_, course, _| {
            Ok((course.portrait(view)?, None))
        })?;
        (self.csv.iter()).try_for_each(|path| all.stacked(Portrait::table).save_csv(path))?;
        Ok(all)
    }

    /// Makes each run in an equal share of the time that is left.
    fn each<T>(
        &self,
        problem: &dyn Problem,
        needs_limits: bool,
        mut make: impl FnMut(&str, &Course<'_>, Option<Target>) -> Made<T>,
    ) -> Result<SideBySide<T>, Error> {
        let runs = self.runs()?;
        let (mut courses, count) = (Vec::new(), runs.len());
        for (_, options) in &runs {
            let shared = options
                .clone()
                .with(|o| o.deadline = share(o.deadline, count));
            let mut course = unless_fatal(Course::new(problem, &shared))?;
            (course.iter_mut()).for_each(|course| course.options.deadline = options.deadline);
            courses.push(course);
        }
        let targets = if needs_limits {
            targets(&courses)
        } else {
            vec![None; runs.len()]
        };
        let mut all = SideBySide::new(self.drawn.unwrap_or_default());
        for (k, (((label, _), course), target)) in
            runs.into_iter().zip(courses).zip(targets).enumerate()
        {
            let made = course.and_then(|mut course| {
                course.options.deadline = share(course.options.deadline, count - k);
                if needs_limits && target.is_none() {
                    all.notes.push(format!(
                        "{label}: the flow reaches no limit to measure its errors from"
                    ));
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
    let mut own: Vec<(Option<&Course<'_>>, Option<Target>)> = Vec::new();
    for course in courses.iter().map(|course| course.as_ref().ok()) {
        let same_flow = own
            .iter()
            .find(|(other, _)| other.zip(course).is_some_and(|(a, b)| a.has_flow_of(b)));
        let shared = |course: &Course<'_>| {
            course
                .changed(|o| o.deadline = share(o.deadline, courses.len()))
                .ok()?
                .target()
        };
        own.push((
            course,
            same_flow.map_or_else(|| course.and_then(shared), |same_flow| same_flow.1.clone()),
        ));
    }
    let borrowed = |course: &Course<'_>| {
        let mut alike = own
            .iter()
            .filter(|other| other.0.is_some_and(|other| other.start == course.start));
        alike.find_map(|other| other.1.clone())
    };
    own.iter()
        .map(|(course, target)| target.clone().or_else(|| borrowed((*course)?)))
        .collect()
}

impl Course<'_> {
    /// Whether the two have the same exact trajectory, and differ only in how it is integrated.
    fn has_flow_of(&self, other: &Self) -> bool {
        let described = |course: &Self| {
            format!(
                "{:?} {:?}",
                course.options.flow_settings(),
                course.options.derivatives
            )
        };
        let is_built_in = |course: &Self| {
            course.options.own_flow.is_none()
                && !matches!(course.options.barrier, flow::Barrier::Custom(_))
        };
        self.start == other.start && is_built_in(self) && described(self) == described(other)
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
