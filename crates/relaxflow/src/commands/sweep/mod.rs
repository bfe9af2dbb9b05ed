//! `relaxflow sweep` and `relaxflow merge`

mod parsers;
mod summary;

use std::num::NonZero;
use std::path::{Path, PathBuf};
use std::sync::Once;
use std::time::Instant;

use clap::Args;
use experiments::output::{Journal, refuse_overwrite, write_file};
use experiments::{Options, Starts, Survey, Sweep};
use flow::Bounds;
use indicatif::{ProgressBar, ProgressStyle};
use model::Model;

use crate::cli::{
    CommandResult, Failure, Job, Outputs, console, data_files, deadline, interrupt,
    prepare_hessian, read_if_given, set_cutoff, title, values,
};

const DEFAULT_STARTS: u64 = 100;
const EACH_RUN: &str = "--time-limit applies to each run of a sweep; --total-time limits the whole";

/// Run from many starts, or over a grid of parameters, and group the runs by where they end
#[derive(Args)]
#[command(after_help = "Examples:
  relaxflow sweep problem.toml --starts 10000 --seed 1 --csv runs.csv --plot basins.svg
  relaxflow sweep problem.toml --vary k=1:5:9 --rate --plot rates.svg
  relaxflow sweep problem.toml --integrator euler --vary step=0.1:1:10 --rate --plot steps.svg
  relaxflow sweep problem.toml --starts 1000000 --shard 3/8 --csv part-3.csv")]
pub struct Arguments {
    #[command(flatten)]
    runs: PlanArguments,
    #[command(flatten)]
    job: Job,
    /// Stop the whole sweep after this many seconds; --resume can finish it later
    #[arg(long, value_name = "S", value_parser = values::seconds, help_heading = "Stopping")]
    total_time: Option<f64>,
    #[command(flatten)]
    axes: AxesArgument,
}

#[derive(Args)]
#[command(next_help_heading = "Runs")]
struct PlanArguments {
    /// The number of random starts in the feasible set [default: 100; with --vary, the problem's own start]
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
    /// Takes the seed out of the `options`, unless their flow needs it for its noise.
    fn starts(&self, options: &mut Options) -> Result<Starts, Failure> {
        let (count, seed) = (
            self.starts.unwrap_or(DEFAULT_STARTS),
            options.seed.unwrap_or(0),
        );
        let is_noisy = options.traits().is_noisy;
        let idle_seed = options.seed.take_if(|_| !is_noisy);
        let starts = match &self.starts_from {
            Some(path) => Starts::File(path.clone()),
            None if self.starts.is_some() || self.vary.is_empty() => {
                return Ok(Starts::Random { count, seed });
            }
            None => Starts::Own,
        };
        Failure::require(
            idle_seed.is_none(),
            "--seed needs random starts: add --starts N",
        )?;
        Ok(starts)
    }
}

impl Arguments {
    pub fn run(&self) -> CommandResult {
        let (job, outputs) = (&self.job, &self.job.outputs);
        let deadline = deadline(self.total_time);
        let model = job.read(self.runs.starts_from.as_ref())?;
        let mut inputs = data_files(&model);
        inputs.extend(self.runs.starts_from.iter().chain([&job.file]).cloned());
        (outputs.csv.iter())
            .try_for_each(|csv| refuse_overwrite(Journal::partial(csv), &inputs))?;
        let mut sweep = self.sweep(&model)?;
        set_cutoff(&mut sweep.options, deadline);
        prepare_hessian(&model, &sweep.options)?;
        let (clock, progress) = (Instant::now(), progress_bar());
        // The user may have meant --time-limit for the whole sweep, and is told once it has passed.
        let limit = sweep.options.time_limit.filter(|_| deadline.is_none());
        let reminder = Once::new();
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
        job.print_failure(survey.and_then(|survey| {
            (job.report.iter())
                .try_for_each(|path| write_file(path, survey.report(&model, &title)))?;
            summary::output(&survey, &title, Some(seconds), outputs)
        }))
    }

    fn sweep(&self, model: &Model) -> Result<Sweep, Failure> {
        let (job, runs) = (&self.job, &self.runs);
        let set = job.parameters.read_options().parameters;
        for (name, _) in set {
            if runs.vary.iter().any(|varied| varied.0 == name) {
                console::warn(format!("--set has no effect on `{name}`, which is varied"));
            }
        }
        let mut sweep = Sweep::default();
        sweep.options = job.run.options()?;
        (sweep.starts, sweep.within) = (runs.starts(&mut sweep.options)?, runs.within.clone());
        (sweep.grid, sweep.measures_rate) = (runs.vary.clone(), runs.rate);
        (sweep.threads, sweep.shard) = (runs.threads, runs.shard);
        sweep.identity = identity(model, &job.file);
        (sweep.csv, sweep.resumes) = (job.outputs.csv.clone(), runs.resume);
        let parameters = model.parameters().iter().map(|known| known.0.as_str());
        sweep.assign_names(&Vec::from_iter(parameters))?;
        sweep.drawn = self.axes.variables(job.draws())?;
        Ok(sweep)
    }
}

/// Bytes that tell this problem from another, for --resume and `merge` to check: the
/// parameters, the file and its data. A built-in problem or a pipe has its title in place of the file.
fn identity(model: &Model, file: &Path) -> Vec<u8> {
    let contents = file.is_file().then(|| std::fs::read(file).ok()).flatten();
    let mut identity = format!("{:?}", model.parameters()).into_bytes();
    identity.extend(contents.unwrap_or_else(|| title(model, file).into_bytes()));
    let data = model.data_files();
    identity.extend(data.flat_map(|(_, text)| text.bytes().chain([0])));
    identity
}

/// Join the parts of a sweep that --shard has split, into exactly the result of the whole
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
        let title = self.outputs.look.title.as_deref().unwrap_or("Sweep");
        summary::output(&survey, title, None, &self.outputs)
    }
}

/// The bar appears only on a terminal.
fn progress_bar() -> ProgressBar {
    let style = ProgressStyle::with_template("{bar:24} {pos}/{len} runs, {eta} left");
    ProgressBar::no_length().with_style(style.expect("the template is valid"))
}
