//! `relaxflow sweep` and `relaxflow merge`

mod grid;
mod summary;

use std::num::NonZero;
use std::path::{Path, PathBuf};
use std::sync::Once;
use std::time::Instant;

use clap::Args;
use experiments::output::{Journal, refuse_overwrite, write_file};
use experiments::{Starts, Survey, Sweep};
use flow::Bounds;
use indicatif::{ProgressBar, ProgressStyle};
use model::Model;

use crate::cli::{
    Failure, Job, Outcome, Outputs, Verdict, console, data_files, deadline, interrupt, prepare,
    read, title, values, variable_range,
};

const DEFAULT_STARTS: u64 = 100;
const EACH_RUN: &str = "--time-limit applies to each run of a sweep; --total-time limits the whole";

/// Run from many starts, or over a grid of parameters, and group the limits
#[derive(Args)]
#[command(after_help = "Examples:
  relaxflow sweep problem.toml --starts 10000 --seed 1 --csv runs.csv --plot basins.svg
  relaxflow sweep problem.toml --vary k=1:5:9 --rate --plot rates.svg
  relaxflow sweep problem.toml --integrator euler --vary step=0.1:1:10 --rate --plot steps.svg
  relaxflow sweep problem.toml --starts 1000000 --shard 3/8 --csv part-3.csv")]
pub struct Arguments {
    #[command(flatten)]
    runs: Runs,
    #[command(flatten)]
    job: Job,
    /// The most seconds for the whole sweep, which --resume can then finish
    #[arg(long, value_name = "S", value_parser = values::seconds, help_heading = "Stopping")]
    total_time: Option<f64>,
    #[command(flatten)]
    drawing: Drawing,
}

#[derive(Args)]
#[command(next_help_heading = "Runs")]
struct Runs {
    /// The number of random starts in the feasible set [default: 100, or with --vary the file's one start]
    #[arg(long, value_name = "N", value_parser = grid::count)]
    starts: Option<u64>,
    /// Which random starts [default: 0]
    #[arg(long, value_name = "S")]
    seed: Option<u64>,
    /// Confine the random starts to a range of a variable; may be repeated
    #[arg(long, value_name = "NAME=LOW:HIGH", value_parser = variable_range)]
    within: Vec<(String, Bounds)>,
    /// Start from each row of this file, which has a column named after each variable
    #[arg(long, value_name = "CSV", conflicts_with_all = ["starts", "seed", "within", "start"])]
    starts_from: Option<PathBuf>,
    /// The values of a parameter, or of an option such as step: FROM:TO:COUNT, FROM:TO:COUNT:log or a list; may be repeated
    #[arg(long, value_name = "NAME=VALUES", value_parser = grid::values)]
    vary: Vec<(String, Vec<f64>)>,
    /// Also measure each run's rate of decay
    #[arg(long)]
    rate: bool,
    /// The number of threads [default: one for each core]
    #[arg(long, value_name = "N")]
    threads: Option<NonZero<usize>>,
    /// Make only part I of N, counted from 1; `relaxflow merge` joins the parts' CSV files
    #[arg(long, value_name = "I/N", value_parser = grid::shard)]
    shard: Option<(u64, u64)>,
    /// Go on with the unfinished sweep in --csv, or begin it if there is none
    #[arg(long, requires = "csv")]
    resume: bool,
}

#[derive(Args)]
struct Drawing {
    /// The variables that the figure shows [default: the first ones]
    #[arg(long, value_name = "X,Y", help_heading = "Figure")]
    axes: Vec<String>,
}

impl Drawing {
    fn variables(&self, is_drawn: bool) -> Result<Option<Vec<String>>, Failure> {
        if !is_drawn && !self.axes.is_empty() {
            return Err(Failure::BadInput(
                "--axes needs a figure: add --plot FILE".to_owned(),
            ));
        }
        Ok(is_drawn.then(|| {
            self.axes
                .iter()
                .flat_map(|axes| values::names(axes))
                .collect()
        }))
    }
}

impl Runs {
    fn starts(&self) -> Result<Starts, Failure> {
        let (count, seed) = (
            self.starts.unwrap_or(DEFAULT_STARTS),
            self.seed.unwrap_or(0),
        );
        match &self.starts_from {
            Some(path) => Ok(Starts::File(path.clone())),
            None if self.starts.is_some() || self.vary.is_empty() => {
                Ok(Starts::Random { count, seed })
            }
            None if self.seed.is_none() => Ok(Starts::Own),
            None => Err(Failure::BadInput(
                "--seed needs random starts: add --starts N".to_owned(),
            )),
        }
    }
}

impl Arguments {
    pub fn run(&self) -> Outcome {
        let (job, outputs) = (&self.job, &self.job.outputs);
        let deadline = deadline(self.total_time);
        let model = job.read(self.runs.starts_from.as_ref())?;
        let mut inputs = data_files(&model);
        inputs.extend(self.runs.starts_from.iter().chain([&job.file]).cloned());
        (outputs.csv.iter())
            .try_for_each(|csv| refuse_overwrite(Journal::partial(csv), &inputs))?;
        let mut sweep = self.sweep(&model)?;
        (sweep.options.deadline, sweep.options.interrupt) =
            (deadline, Some(interrupt::INTERRUPT.clone()));
        prepare(&model, &sweep.options)?;
        let (clock, progress) = (Instant::now(), progress_bar());
        let (limit, reminder) = (
            sweep.options.time_limit.filter(|_| deadline.is_none()),
            Once::new(),
        );
        interrupt::listen();
        let survey = sweep.run_on(&model, |finished, planned| {
            progress.update(|bar| {
                bar.set_len(planned);
                bar.set_pos(finished);
            });
            if limit.is_some_and(|limit| clock.elapsed().as_secs_f64() > limit.max(1.0)) {
                reminder.call_once(|| progress.suspend(|| console::note(EACH_RUN)));
            }
            interrupt::stop_if(sweep.options.cutoff().is_some())
        });
        progress.finish_and_clear();
        let survey = survey.map_err(|error| job.locate(error, &model, &sweep.options));
        let (title, seconds) = (job.title(&model), clock.elapsed().as_secs_f64());
        job.announce(survey.and_then(|survey| {
            (job.report.iter())
                .try_for_each(|path| write_file(path, survey.report(&model, &title)))?;
            report(&survey, &title, Some(seconds), outputs)
        }))
    }

    fn sweep(&self, model: &Model) -> Result<Sweep, Failure> {
        let (job, runs) = (&self.job, &self.runs);
        let set = job.overrides.read_options().parameters;
        for (name, _) in set
            .iter()
            .filter(|set| runs.vary.iter().any(|varied| varied.0 == set.0))
        {
            console::warn(format_args!(
                "--set has no effect on `{name}`, which is varied"
            ));
        }
        let mut sweep = Sweep::default();
        sweep.options = job.run.options()?;
        (sweep.starts, sweep.within) = (runs.starts()?, runs.within.clone());
        (sweep.grid, sweep.measures_rate) = (runs.vary.clone(), runs.rate);
        (sweep.threads, sweep.shard) = (runs.threads, runs.shard);
        sweep.identity = identity(model, &job.file);
        (sweep.csv, sweep.resumes) = (job.outputs.csv.clone(), runs.resume);
        sweep.assign_names(&Vec::from_iter(
            model.parameters().iter().map(|known| known.0.as_str()),
        ))?;
        sweep.drawn = self.drawing.variables(job.draws())?;
        Ok(sweep)
    }
}

/// The parameters in force, the file and its data. A file that is built in, or a pipe, gives its title.
fn identity(model: &Model, file: &Path) -> Vec<u8> {
    let contents = file.is_file().then(|| std::fs::read(file).ok()).flatten();
    let mut identity = format!("{:?}", model.parameters()).into_bytes();
    identity.extend(contents.unwrap_or_else(|| title(model, file).into_bytes()));
    identity.extend(
        model
            .data_files()
            .flat_map(|(_, text)| text.bytes().chain([0])),
    );
    identity
}

/// Join the shards of a sweep into exactly what it would have given in one piece
#[derive(Args)]
#[command(after_help = "Example:
  relaxflow merge part-*.csv --csv runs.csv --plot basins.svg")]
pub struct MergeArguments {
    /// The CSV file of every shard, in any order
    #[arg(required = true, value_name = "SHARD.csv")]
    shards: Vec<PathBuf>,
    #[command(flatten)]
    outputs: Outputs,
    #[command(flatten)]
    drawing: Drawing,
    /// The problem of the sweep, whose walls a map then shows
    #[arg(long, value_name = "FILE", value_parser = values::input(), help_heading = "Figure")]
    problem: Option<PathBuf>,
}

impl MergeArguments {
    pub fn run(&self) -> Outcome {
        self.outputs.check_names()?;
        self.outputs.check(&Vec::from_iter(
            self.shards.iter().chain(&self.problem).cloned(),
        ))?;
        let problem = (self
            .problem
            .as_ref()
            .map(|file| read(file, &Default::default())))
        .transpose()?;
        let drawn = self.drawing.variables(self.outputs.plot.is_some())?;
        interrupt::end_tidily();
        let mut survey =
            Survey::merge(&self.shards, self.outputs.csv.as_deref(), drawn.as_deref())?;
        problem.iter().for_each(|problem| survey.outline(problem));
        let title = self.outputs.look.title.as_deref().unwrap_or("Sweep");
        report(&survey, title, None, &self.outputs)
    }
}

fn report(survey: &Survey, title: &str, seconds: Option<f64>, outputs: &Outputs) -> Outcome {
    outputs.save_table(|| survey.summary())?;
    survey.notes.iter().for_each(console::note);
    if survey.resumed > 0 {
        console::note(format_args!(
            "{} runs were already in the file",
            survey.resumed
        ));
    }
    if survey.unfinished > 0 {
        let (made, planned) = (survey.runs, survey.runs + survey.unfinished);
        let advice = outputs
            .csv
            .as_ref()
            .map_or("", |_| "; --resume makes the rest");
        console::mention(format_args!(
            "interrupted: the results hold the first {made} of {planned} runs{advice}"
        ));
    }
    let figure = outputs.plot.as_ref().map(|_| survey.figure(title));
    outputs.draw_and_say(figure.as_ref(), || match outputs.json {
        true => console::say_json(survey),
        false => summary::say(survey, title, seconds),
    })?;
    let all_failed = survey.runs > 0 && survey.statuses.len() == survey.reasons.len();
    Ok(Verdict::done_if(survey.unfinished == 0 && !all_failed))
}

/// It appears only on a terminal.
fn progress_bar() -> ProgressBar {
    let style = ProgressStyle::with_template("{bar:24} {pos}/{len} runs, {eta} left");
    ProgressBar::no_length().with_style(style.expect("the template is valid"))
}
