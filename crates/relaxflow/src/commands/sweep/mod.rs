//! `relaxflow sweep` and `relaxflow merge`

mod parsers;
mod problems;
mod summary;

use std::num::NonZero;
use std::path::PathBuf;
use std::sync::Once;
use std::time::Instant;

use clap::{Args, ValueHint};
use experiments::output::write_file;
use experiments::{Lineup, Starts, Survey, Sweep};
use flow::{Bounds, Problem};
use indicatif::{ProgressBar, ProgressStyle};

use crate::built_in::read_problem;
use crate::cli::{
    CommandResult, CostArgument, Failure, Job, Outputs, console, deadline, interrupt,
    read_if_given, set_cutoff, values,
};

const DEFAULT_STARTS: u64 = 100;
const EACH_RUN: &str = "--time-limit applies to each run of a sweep; --total-time limits the whole";

#[derive(Args)]
#[command(after_help = "Examples:
  relaxflow sweep problem.toml --starts 10000 --seed 1 --csv runs.csv --plot basins.svg
  relaxflow sweep problem.toml --vary k=1:5:9 --rate --plot rates.svg
  relaxflow sweep problem.toml --integrator euler --vary step=0.1:1:10 --rate --plot steps.svg
  relaxflow sweep hs/*.nl --flow barrier --flow safe --time-limit 2 --plot profile.pdf --table profile.tex
  relaxflow sweep random.toml --vary seed=1:30:30 --flow barrier --flow momentum --at 0:50:101 --plot bands.pdf
  relaxflow sweep problem.toml --starts 1000000 --shard 3/8 --csv part-3.csv")]
pub struct Arguments {
    #[command(flatten)]
    runs: PlanArguments,
    #[command(flatten)]
    job: Job,
    /// Further problems. Each then runs from its own start, and a performance profile compares the runs
    #[arg(value_name = "FILE", value_parser = values::input(), value_hint = ValueHint::FilePath, help_heading = None)]
    others: Vec<PathBuf>,
    /// Stop the whole sweep after this many seconds; --resume can finish it later
    #[arg(long, value_name = "S", value_parser = values::seconds, help_heading = "Stopping")]
    total_time: Option<f64>,
    #[command(flatten)]
    axes: AxesArgument,
    #[command(flatten)]
    profile: CostArgument,
}

#[derive(Args)]
#[command(next_help_heading = "Runs")]
struct PlanArguments {
    /// The number of random starts in the feasible set [default: 100; with --vary or several files, the problem's own start]
    #[arg(long, value_name = "N", value_parser = parsers::count)]
    starts: Option<u64>,
    /// Draw the random starts within this range of a variable; may be repeated
    #[arg(long, value_name = "NAME=LOW:HIGH", value_parser = values::variable_range)]
    within: Vec<(String, Bounds)>,
    /// Start from each row of this file, which has a column named after each variable
    #[arg(long, value_name = "CSV", conflicts_with_all = ["starts", "within", "start"])]
    starts_from: Option<PathBuf>,
    /// Run with each value of a parameter, or of an option such as step. VALUES is FROM:TO:COUNT,
    /// FROM:TO:COUNT:log or a list; may be repeated
    #[arg(long, value_name = "NAME=VALUES", value_parser = parsers::varied)]
    vary: Vec<(String, Vec<f64>)>,
    /// Also measure each run's rate of convergence
    #[arg(long)]
    rate: bool,
    /// The number of threads [default: one for each core]
    #[arg(long, value_name = "N")]
    threads: Option<NonZero<usize>>,
    /// Run only part I of N, counted from 1; `relaxflow merge` joins the parts' CSV files
    #[arg(long, value_name = "I/N", value_parser = parsers::shard)]
    shard: Option<(u64, u64)>,
    /// Continue the unfinished sweep in the file of --csv, or begin it if there is no such file
    #[arg(long, requires = "csv")]
    resume: bool,
}

#[derive(Args)]
struct AxesArgument {
    /// The variables that the figure shows [default: the first ones]
    #[arg(long, value_name = "X,Y", help_heading = "Figure")]
    axes: Vec<String>,
}

impl AxesArgument {
    fn variables(&self, is_drawn: bool) -> Result<Option<Vec<String>>, Failure> {
        let has_a_use = is_drawn || self.axes.is_empty();
        Failure::require(has_a_use, "--axes needs a figure: add --plot FILE")?;
        Ok(is_drawn.then(|| values::all_names(&self.axes)))
    }
}

impl PlanArguments {
    /// The starts, and the `lineup` with its seed left only to the flows that need it for their noise.
    fn starts(&self, lineup: Lineup, is_alone: bool) -> Result<(Starts, Lineup), Failure> {
        let (count, seed) = (self.starts.unwrap_or(DEFAULT_STARTS), lineup.first().seed);
        let lineup = lineup.vary(&[()], |o, ()| o.seed = seed.filter(|_| o.traits().is_noisy));
        let starts = match &self.starts_from {
            Some(path) => Starts::File(path.clone()),
            None if self.starts.is_some() || self.vary.is_empty() && is_alone => {
                let seed = seed.unwrap_or(0);
                return Ok((Starts::Random { count, seed }, lineup));
            }
            None => Starts::Own,
        };
        Failure::require(
            seed.is_none() || lineup.runs()?.iter().any(|run| run.1.seed.is_some()),
            "--seed needs random starts: add --starts N, or for a file's random data write --set seed=S",
        )?;
        Ok((starts, lineup))
    }
}

impl Arguments {
    pub fn run(&self) -> CommandResult {
        let (job, outputs) = (&self.job, &self.job.outputs);
        let deadline = deadline(self.total_time);
        let files = Vec::from_iter([&job.file].into_iter().chain(&self.others).cloned());
        let mut sweep = self.sweep(&files, deadline)?;
        let model = problems::inspect(job, &files, &mut sweep)?;
        let (clock, progress) = (Instant::now(), progress_bar());
        // The user may have meant --time-limit for the whole sweep, and is told once it has passed.
        let limit = sweep
            .options
            .time_limit
            .filter(|_| deadline.is_none() && model.is_some());
        let reminder = Once::new();
        interrupt::listen();
        let watch = |finished, planned| {
            progress.update(|bar| {
                bar.set_len(planned);
                bar.set_pos(finished);
            });
            if limit.is_some_and(|limit| clock.elapsed().as_secs_f64() > limit.max(1.0)) {
                reminder.call_once(|| progress.suspend(|| console::note(EACH_RUN)));
            }
            interrupt::stop_if(sweep.options.cutoff().is_some())
        };
        let survey = match &model {
            Some(model) => (sweep.run_on(model, watch))
                .map_err(|error| job.locate(error, model, &sweep.options)),
            None => {
                let given = job.parameters.read_options();
                let problem = |number: usize, parameters: &[(String, f64)]| {
                    let mut options = given.clone();
                    options.parameters.extend_from_slice(parameters);
                    Ok(Box::new(read_problem(&files[number], &options)?) as Box<dyn Problem>)
                };
                sweep.run_each(problem, watch).map_err(Failure::from)
            }
        };
        progress.finish_and_clear();
        let title = match (&model, &outputs.look.title) {
            (Some(model), _) => job.title(model),
            (None, Some(given)) if !given.is_empty() => given.clone(),
            (None, _) => format!("{} problems", files.len()),
        };
        let seconds = clock.elapsed().as_secs_f64();
        job.print_failure(survey.and_then(|survey| {
            let report = || match &model {
                Some(model) => survey.report(model, &title),
                None => survey.report_of_several(&title),
            };
            (job.report.iter()).try_for_each(|path| write_file(path, report()))?;
            summary::output(&survey, &title, Some(seconds), outputs)
        }))
    }

    fn sweep(&self, files: &[PathBuf], deadline: Option<Instant>) -> Result<Sweep, Failure> {
        let (job, runs) = (&self.job, &self.runs);
        let set = job.parameters.read_options().parameters;
        for (name, _) in set {
            if runs.vary.iter().any(|varied| varied.0 == name) {
                console::warn(format!("--set has no effect on `{name}`, which is varied"));
            }
        }
        let mut sweep = Sweep::default();
        let lineup = job
            .run
            .lineup()
            .vary(&[()], |o, ()| set_cutoff(o, deadline));
        let (starts, lineup) = runs.starts(lineup, files.len() == 1)?;
        (sweep.options, sweep.lineup) = (lineup.first().clone(), Some(lineup));
        (sweep.starts, sweep.within) = (starts, runs.within.clone());
        sweep.problems = files
            .iter()
            .map(|file| file.display().to_string())
            .collect();
        sweep.cost = self.profile.cost;
        (sweep.grid, sweep.measures_rate) = (runs.vary.clone(), runs.rate);
        (sweep.threads, sweep.shard) = (runs.threads, runs.shard);
        (sweep.csv, sweep.resumes) = (job.outputs.csv.clone(), runs.resume);
        sweep.drawn = self.axes.variables(job.draws())?;
        Ok(sweep)
    }
}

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
    axes: AxesArgument,
    #[command(flatten)]
    profile: CostArgument,
    /// The problem of the sweep, so that its constraints can be drawn
    #[arg(long, value_name = "FILE", value_parser = values::input(), help_heading = "Figure")]
    problem: Option<PathBuf>,
}

impl MergeArguments {
    pub fn run(&self) -> CommandResult {
        self.outputs.check_names()?;
        let inputs = Vec::from_iter(self.shards.iter().chain(&self.problem).cloned());
        self.outputs.refuse_overwrite(&inputs)?;
        let problem = read_if_given(self.problem.as_deref())?;
        let drawn = self.axes.variables(self.outputs.plot.is_some())?;
        interrupt::quit_on_signal();
        let mut survey =
            Survey::merge(&self.shards, self.outputs.csv.as_deref(), drawn.as_deref())?;
        problem.iter().for_each(|problem| survey.outline(problem));
        (self.profile.cost.iter()).try_for_each(|&cost| survey.set_cost(cost))?;
        let title = self.outputs.look.title.as_deref().unwrap_or("Sweep");
        summary::output(&survey, title, None, &self.outputs)
    }
}

/// The bar appears only on a terminal.
fn progress_bar() -> ProgressBar {
    let style = ProgressStyle::with_template("{bar:24} {pos}/{len} runs, {eta} left");
    ProgressBar::no_length().with_style(style.expect("the template is valid"))
}
