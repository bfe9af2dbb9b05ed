//! What one thread of a sweep does.

use std::time::Duration;

use flow::Problem;
use flow::internal::{HeadStart, Moment};

use super::head_starts::HeadStarts;
use super::queue::{Feed, Queue};
use super::rows::{FAILED, INFEASIBLE, Layout, MEASURES, Words, require_same_size};
use super::schedule::Schedule;
use super::settings::{Starts, Sweep};
use crate::error::{Error, break_if};
use crate::run::columns::ADDED;
use crate::run::{Runner, Sample};
use crate::setup::course::Course;
use crate::setup::options::Options;
use crate::setup::region::{LARGEST_REUSED, Region};

/// A thread asks once in this many steps whether the sweep has been stopped.
const WATCH_PERIOD: u32 = 256;
const MOVED_BY_PHASE_ONE: &str = "Phase I moved the start into the set";

pub(super) fn work<P: Problem>(
    sweep: &Sweep,
    schedule: &Schedule,
    queue: &Queue<'_>,
    layout: &Layout,
    problem: impl Fn(&[(String, f64)]) -> Result<P, Error>,
) {
    let mut worker = Worker {
        sweep,
        schedule,
        layout,
        feed: Feed::new(queue, layout),
        point: 0,
        numbers: Vec::new(),
    };
    while let Some(run) = worker.feed.peek() {
        worker.point = run / schedule.starts_per_point;
        let parameters = sweep.parameters(worker.point);
        worker.numbers = parameters.iter().map(|&(_, value)| value).collect();
        let setting = sweep.setting(worker.point);
        match setting.and_then(|(own, options)| worker.serve(&problem(&own)?, &options)) {
            Ok(()) => {}
            Err(_) if sweep.options.cutoff().is_some() => queue.stop(None),
            Err(error) if sweep.grid.is_empty() || affects_every_run(&error) => {
                queue.stop(Some(error))
            }
            Err(error) => {
                while worker.next_run().is_some() {
                    worker.numbers.truncate(parameters.len());
                    worker.push(failure(&error));
                }
            }
        }
    }
}

struct Worker<'a> {
    sweep: &'a Sweep,
    schedule: &'a Schedule,
    layout: &'a Layout,
    feed: Feed<'a>,
    /// The point of the grid that is being served.
    point: u64,
    /// The row that is being made.
    numbers: Vec<f64>,
}

/// What the runs at one point of the grid share.
struct GridPointRunner<'a> {
    course: &'a Course<'a>,
    runner: Runner<'a>,
    steps: u32,
}

impl Worker<'_> {
    fn next_run(&mut self) -> Option<u64> {
        let run = self.feed.peek()?;
        (run / self.schedule.starts_per_point == self.point).then_some(run)
    }

    fn push(&mut self, words: Words) {
        self.numbers.resize(self.layout.width(), f64::NAN);
        self.feed.push(&self.numbers, words);
    }

    /// Makes runs for as long as they belong to this point of the grid.
    fn serve(&mut self, problem: &dyn Problem, options: &Options) -> Result<(), Error> {
        let (sweep, n) = (self.sweep, self.layout.starts.len());
        // The problem's own start shows whether the set has an interior. The runs may have others.
        let mut course =
            Course::new(problem, options).or_else(|_| Course::without_start(problem, options))?;
        course.preparation = Duration::ZERO;
        let (start_time, moves) = (course.start_time()?, course.moves());
        let _region = Moment::at(problem, start_time);
        let (subject, mut given) = (course.subject(), course.given_start()?);
        let parameters = sweep.parameters(self.point);
        let usual = self.layout.variables.len();
        require_same_size(&parameters, [usual, problem.variables().len()])?;
        require_same_size(&parameters, [n, subject.variables().len()])?;
        let mut region = match sweep.starts {
            Starts::Random { seed, .. } => {
                Some((Region::new(subject, &given, &sweep.within)?, seed))
            }
            _ => None,
        };
        let mut shared = GridPointRunner {
            course: &course,
            runner: Runner::tracking(&course, options)?,
            steps: 0,
        };
        let (per_point, listed) = (self.schedule.starts_per_point, &self.schedule.listed);
        let (mut head_starts, queue) = (HeadStarts::new(&course, per_point), self.feed.queue);
        self.feed.least = head_starts.least_batch();
        while let Some(run) = self.next_run() {
            // Starts are drawn in the set as it is at first.
            let _run = moves.then(|| Moment::at(problem, start_time));
            queue.note(run, || course.face_note());
            let runs = run..self.feed.left.end.min((self.point + 1) * per_point);
            let (start, head_start) = head_starts.next(runs, |run, starts| {
                let index = run % per_point;
                starts.extend_from_slice(match &mut region {
                    Some((region, seed)) => {
                        queue.note(run, || region.note(subject, options.spelling));
                        region.draw(*seed, index)
                    }
                    None => listed.chunks_exact(n).nth(index as usize).unwrap_or(&[]),
                });
            });
            if let Some(start) = start {
                given.clear();
                given.extend(start.iter().copied().map(Some));
            }
            match self.run(&mut shared, &given, head_start, sweep.seed_of(run, options)) {
                // The row of a run that was cut off would differ from that of a whole one.
                _ if sweep.options.cutoff().is_some() => queue.stop(None),
                Ok(Some(words)) => self.push(words),
                Ok(None) => break,
                Err(error) if affects_every_run(&error) => return Err(error),
                Err(error) => self.push(failure(&error)),
            }
        }
        Ok(())
    }

    /// Fills the row of one run. `None` if the sweep was stopped meanwhile.
    fn run(
        &mut self,
        shared: &mut GridPointRunner<'_>,
        given: &[Option<f64>],
        head_start: Option<&HeadStart>,
        seed: u64,
    ) -> Result<Option<Words>, Error> {
        let (course, queue, first) = (shared.course, self.feed.queue, self.layout.start().start);
        self.numbers.truncate(first);
        self.numbers
            .extend(given.iter().map(|x| x.unwrap_or(f64::NAN)));
        if given.len() + course.subject().constraints().len() > LARGEST_REUSED {
            shared.runner = Runner::tracking(course, course.options())?;
        }
        shared.runner.reseed(seed);
        let mut is_stopped = false;
        let mut observer = |_: &Sample<'_>| {
            shared.steps = shared.steps.wrapping_add(1);
            is_stopped |= shared.steps.is_multiple_of(WATCH_PERIOD) && queue.should_stop();
            break_if(is_stopped)
        };
        let (start, mut moved_start) = (&self.numbers[first..], None);
        let end = match shared.runner.resume(start, head_start, &mut observer) {
            Err(Error::Flow(flow::Error::Outside { .. } | flow::Error::Start { .. })) => {
                let is_own = matches!(self.sweep.starts, Starts::Own) && !course.start.is_empty();
                let start = moved_start.insert(match is_own {
                    true => course.start.clone(),
                    false => course.mend(given)?,
                });
                shared.runner.run(start, &mut observer)?
            }
            end => end?,
        };
        if is_stopped {
            return Ok(None);
        }
        let (last, status) = (shared.runner.sample(end.t), end.ending.status);
        let was_moved = moved_start.is_some() && given.iter().all(Option::is_some);
        let reason = (end.ending.reason.as_deref()).or(was_moved.then_some(MOVED_BY_PHASE_ONE));
        let mut words = Words {
            decay: String::new(),
            status: status.name(),
            verdict: end.verdict.unwrap_or_default(),
            reason: reason.map(one_line).unwrap_or_default(),
        };
        self.numbers.push(end.t);
        self.numbers.extend_from_slice(&last.x());
        (self.numbers).extend(MEASURES.iter().map(|column| column.number(&last)));
        self.numbers.push(end.work.accepted as f64);
        if self.sweep.measures_rate {
            let start = moved_start.unwrap_or_else(|| self.numbers[self.layout.start()].to_vec());
            let mut again = course.restarted(start)?;
            again.options.seed = Some(seed);
            match again.rate() {
                Ok(rate) => {
                    words.decay = rate.kind.to_string();
                    let rates = [rate.measured, rate.predicted];
                    (self.numbers).extend(rates.map(|rate| rate.unwrap_or(f64::NAN)));
                }
                Err(error @ (Error::Flow(flow::Error::Custom(_)) | Error::Options(_))) => {
                    return Err(error);
                }
                Err(_) => {}
            }
        }
        self.numbers.resize(self.layout.rates().end, f64::NAN);
        (self.numbers).extend(ADDED.iter().map(|column| column.number(&last)));
        self.numbers.extend_from_slice(&last.quantities.values);
        Ok(Some(words))
    }
}

/// Whether the fault lies with the options, and not with a start or with a parameter's value.
fn affects_every_run(error: &Error) -> bool {
    match error {
        Error::Integration(error) => !matches!(error, integrators::Error::Start { .. }),
        Error::Options(_)
        | Error::Flow(
            flow::Error::Length { .. } | flow::Error::Parameter(_) | flow::Error::Custom(_),
        ) => true,
        _ => false,
    }
}

fn failure(error: &Error) -> Words {
    let (status, reason) = match error {
        Error::NoStart { reason, .. } => (INFEASIBLE, one_line(reason)),
        // The file's path is left out, as it may differ from shard to shard.
        Error::Input(error) => (FAILED, one_line(error.message())),
        _ => (FAILED, one_line(&error.to_string())),
    };
    Words {
        status,
        reason,
        ..Words::default()
    }
}

fn one_line(message: &str) -> String {
    message.replace(['\n', '\r'], " ")
}
