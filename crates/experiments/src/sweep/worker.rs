//! What one thread of a sweep does.

use std::sync::Arc;
use std::time::{Duration, Instant};

use flow::Problem;
use flow::internal::{HeadStart, Moment};

use super::head_starts::HeadStarts;
use super::queue::{Feed, Queue};
use super::recorder::Recorder;
use super::rows::{FAILED, INFEASIBLE, Layout, Words, one_line, require_same_size};
use super::schedule::Schedule;
use super::settings::{Starts, Sweep};
use super::varied::changed;
use crate::error::{Error, break_if};
use crate::run::{Runner, Sample};
use crate::setup::course::Course;
use crate::setup::options::Options;
use crate::setup::region::{LARGEST_REUSED, Region};

/// A thread asks once in this many steps whether the sweep has been stopped.
const WATCH_PERIOD: u32 = 256;
const MOVED_BY_PHASE_ONE: &str = "Phase I moved the start into the set";

/// Gives the problem of this number, with these parameters changed.
pub(super) type Supplier<'s, 'p> =
    &'s (dyn Fn(usize, &[(String, f64)]) -> Result<Box<dyn Problem + 'p>, Error> + Sync);

pub(super) fn work(
    sweep: &Sweep,
    schedule: &Schedule,
    queue: &Queue<'_>,
    layout: &Layout,
    problem: Supplier<'_, '_>,
) {
    let mut worker = Worker {
        sweep,
        schedule,
        layout,
        feed: Feed::new(queue, layout),
        point: 0,
        names: None,
        start: Vec::new(),
        rows: Recorder::new(layout, &schedule.options().at),
    };
    let labels = schedule.lineup.len() as u64;
    while let Some(run) = worker.feed.peek() {
        worker.point = run / schedule.starts_per_point;
        let (point, label) = (worker.point / labels, (worker.point % labels) as usize);
        let number = (point / schedule.points_per_problem) as usize;
        let names =
            || [&schedule.problems[number], &schedule.lineup[label].0].map(|name| one_line(name));
        worker.names = layout.is_labelled.then(|| Arc::new(names()));
        let (parameters, [changes, own]) = (sweep.parameters(point), sweep.setting(point));
        worker.rows.move_to(&parameters);
        let served = changed(&schedule.lineup, &changes)
            .and_then(|all| worker.serve(&*problem(number, &own)?, &parameters, &all[label]));
        match served {
            Ok(()) => {}
            Err(_) if schedule.options().cutoff().is_some() => queue.stop(None),
            Err(error)
                if !layout.is_labelled && (sweep.grid.is_empty() || affects_every_run(&error)) =>
            {
                queue.stop(Some(error))
            }
            Err(error) => {
                worker.start.clear();
                while worker.next_run().is_some() {
                    worker.fail(&error);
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
    /// The point that is being served: a problem, a point of the grid and a label.
    point: u64,
    names: Option<Arc<[String; 2]>>,
    /// The start of the run that is being made, and its rows.
    start: Vec<f64>,
    rows: Recorder<'a>,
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

    fn push(&mut self, mut words: Words) {
        words.names.clone_from(&self.names);
        self.feed.push(&self.rows.numbers, words);
    }

    fn fail(&mut self, error: &Error) {
        let (status, reason) = match error {
            Error::NoStart { reason, .. } => (INFEASIBLE, reason.clone()),
            // The file's path is left out, as it may differ from shard to shard.
            Error::Input(error) => match error.line().filter(|_| self.layout.is_labelled) {
                Some(line) => (FAILED, format!("line {line}: {}", error.message())),
                None => (FAILED, error.message().to_owned()),
            },
            _ => (FAILED, error.to_string()),
        };
        self.rows.begin(&self.start);
        self.push(Words {
            status,
            reason: one_line(&reason),
            ..Words::default()
        });
    }

    /// Makes runs for as long as they belong to this point.
    fn serve(
        &mut self,
        problem: &dyn Problem,
        parameters: &[(String, f64)],
        options: &Options,
    ) -> Result<(), Error> {
        let (sweep, layout) = (self.sweep, self.layout);
        // The problem's own start shows whether the set has an interior. The runs may have others.
        let mut course =
            Course::new(problem, options).or_else(|_| Course::without_start(problem, options))?;
        course.preparation = Duration::ZERO;
        let (start_time, moves) = (course.start_time()?, course.moves());
        let _region = Moment::at(problem, start_time);
        let (subject, mut given) = (course.subject(), course.given_start()?);
        let (n, is_alone) = (subject.variables().len(), !sweep.has_several_problems());
        // Beside a flow of x, the start of the dual flow has no columns.
        let has_primal = (self.schedule.lineup.iter()).any(|run| !run.1.traits().is_dual);
        self.rows.has_start = is_alone && !(has_primal && options.traits().is_dual);
        if is_alone {
            require_same_size(
                parameters,
                [layout.variables.len(), problem.variables().len()],
            )?;
        }
        if self.rows.has_start {
            require_same_size(parameters, [layout.starts.len(), n])?;
        }
        Error::require(n > 0, || "the problem has no variables".to_owned())?;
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
        // Lanes do not keep the costs of each run, which a profile needs.
        let in_lanes = if layout.is_labelled { 1 } else { per_point };
        let (mut head_starts, queue) = (HeadStarts::new(&course, in_lanes), self.feed.queue);
        self.feed.least = head_starts.least_batch();
        while let Some(run) = self.next_run() {
            // Starts are drawn in the set as it is at first.
            let _run = moves.then(|| Moment::at(problem, start_time));
            queue.note(run, || course.face_note().filter(|_| is_alone));
            let runs = run..self.feed.left.end.min((self.point + 1) * per_point);
            let (start, head_start) = head_starts.next(runs, |run, starts| {
                let index = run % per_point;
                starts.extend_from_slice(match &mut region {
                    Some((region, seed)) => {
                        queue.note(run, || {
                            region.note(subject, options.spelling).filter(|_| is_alone)
                        });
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
                _ if options.cutoff().is_some() => queue.stop(None),
                Ok(Some(words)) => self.push(words),
                Ok(None) => break,
                Err(error) if !layout.is_labelled && affects_every_run(&error) => {
                    return Err(error);
                }
                Err(error) => self.fail(&error),
            }
        }
        Ok(())
    }

    /// Fills the rows of one run. `None` if the sweep was stopped meanwhile.
    fn run(
        &mut self,
        shared: &mut GridPointRunner<'_>,
        given: &[Option<f64>],
        head_start: Option<&HeadStart>,
        seed: u64,
    ) -> Result<Option<Words>, Error> {
        let (course, queue, rows) = (shared.course, self.feed.queue, &mut self.rows);
        self.start.clear();
        (self.start).extend(given.iter().map(|x| x.unwrap_or(f64::NAN)));
        rows.begin(&self.start);
        if given.len() + course.subject().constraints().len() > LARGEST_REUSED {
            shared.runner = Runner::tracking(course, course.options())?;
        }
        shared.runner.reseed(seed);
        let mut is_stopped = false;
        let mut observer = |sample: &Sample<'_>| {
            rows.see(sample);
            shared.steps = shared.steps.wrapping_add(1);
            is_stopped |= shared.steps.is_multiple_of(WATCH_PERIOD) && queue.should_stop();
            break_if(is_stopped)
        };
        let (start, mut moved_start) = (&self.start, None);
        let now = || self.layout.is_timed.then(Instant::now);
        let mut clock = now();
        let end = match shared.runner.resume(start, head_start, &mut observer) {
            Err(Error::Flow(flow::Error::Outside { .. } | flow::Error::Start { .. })) => {
                let is_own = matches!(self.sweep.starts, Starts::Own) && !course.start.is_empty();
                let start = moved_start.insert(match is_own {
                    true => course.start.clone(),
                    false => course.mend(given)?,
                });
                clock = now();
                shared.runner.run(start, &mut observer)?
            }
            end => end?,
        };
        if is_stopped {
            return Ok(None);
        }
        let seconds = clock.map(|clock| clock.elapsed().as_secs_f64());
        let has_end = rows.end(&shared.runner.sample(end.t), end.work, seconds);
        let was_moved = moved_start.is_some() && given.iter().all(Option::is_some);
        let reason = (end.ending.reason.as_deref()).or(was_moved.then_some(MOVED_BY_PHASE_ONE));
        let mut words = Words {
            status: end.ending.status.name(),
            verdict: end.verdict.filter(|_| has_end).unwrap_or_default(),
            reason: reason.map(one_line).unwrap_or_default(),
            ..Words::default()
        };
        if self.sweep.measures_rate {
            let start = moved_start.unwrap_or_else(|| self.start.clone());
            let mut again = course.restarted(start)?;
            (again.options.seed, again.options.at) = (Some(seed), Vec::new());
            match again.rate() {
                Ok(rate) => {
                    words.decay = rate.kind.to_string();
                    let rates = [rate.measured, rate.predicted];
                    rows.set_rates(rates.map(|rate| rate.unwrap_or(f64::NAN)));
                }
                Err(error @ (Error::Flow(flow::Error::Custom(_)) | Error::Options(_))) => {
                    return Err(error);
                }
                Err(_) => {}
            }
        }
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
