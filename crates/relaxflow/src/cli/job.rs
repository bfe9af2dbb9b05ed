//! The steps that `trace`, `rate`, `compare`, `sweep` and `portrait` share, from the file to the report.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use clap::{Args, ValueHint};
use experiments::internal::{needs_hessian, needs_whole_hessian, report_side_by_side};
use experiments::output::{Figure, Table, check_writable, refuse_overwrite, write_file};
use experiments::{Against, Course, Entrant, Lineup, Options};
use flow::Item;
use model::Model;
use serde::Serialize;
use serde_json::json;

use super::arguments::{ParameterArguments, data_files, deadline, title};
use super::failure::{CommandResult, Exit, Failure};
use super::outputs::{Outputs, warn_of_extension};
use super::run_arguments::RunArguments;
use super::{console, interrupt, tables, values};

// The problem, the options of its runs, and where the results go. clap would show a doc comment as
// the summary of each command.
#[derive(Args)]
pub struct Job {
    /// The problem: a TOML, AMPL .nl, MPS or QPS file, or a name from `relaxflow gallery`
    #[arg(value_parser = values::input(), value_hint = ValueHint::FilePath, help_heading = None)]
    pub file: PathBuf,
    #[command(flatten)]
    pub parameters: ParameterArguments,
    #[command(flatten)]
    pub run: RunArguments,
    #[command(flatten)]
    pub outputs: Outputs,
    /// Save a one-page report on the trajectory, its rate and the integrators, or on a sweep's limits
    #[arg(long, value_name = "FILE.html", help_heading = "Output")]
    pub report: Option<PathBuf>,
    /// Whether the command is `portrait`, whose report opens with its figure.
    #[arg(skip)]
    pub is_portrait: bool,
}

impl Job {
    /// Reads the problem, unless an output would replace it or its data.
    pub fn read(&self) -> Result<Model, Failure> {
        self.check_outputs()?;
        let model = self.parameters.read(&self.file)?;
        self.refuse_overwrite(&data_files(&model)).map(|()| model)
    }

    /// Refuses an output that cannot be written, or would replace the problem or a flow.
    pub fn check_outputs(&self) -> Result<(), Failure> {
        self.outputs.check_names()?;
        warn_of_extension("--report", self.report.as_deref(), "HTML", &["html", "htm"]);
        (self.report.iter()).try_for_each(|report| check_writable(report))?;
        let inputs = Vec::from_iter(self.run.lineup().flow_files().chain([self.file.clone()]));
        self.refuse_overwrite(&inputs)
    }

    pub fn refuse_overwrite(&self, inputs: &[PathBuf]) -> Result<(), Failure> {
        self.outputs.refuse_overwrite(inputs)?;
        if let Some(report) = &self.report {
            refuse_overwrite(report, self.outputs.files().chain(inputs))?;
        }
        Ok(())
    }

    /// The title that is asked for, or else the problem's.
    pub fn title(&self, model: &Model) -> String {
        match &self.outputs.look.title {
            Some(given) if !given.is_empty() => given.clone(),
            _ => title(model, &self.file),
        }
    }

    /// Whether anything will show a figure.
    pub fn draws(&self) -> bool {
        self.outputs.plot.is_some() || self.report.is_some()
    }

    /// The runs that the options describe, to be drawn `against` this axis if a figure is wanted.
    pub fn lineup(&self, against: Against) -> Lineup {
        let mut lineup = self.run.lineup();
        lineup.drawn = self.draws().then_some(against);
        lineup
    }

    /// Reads the file, finds a start, and calls `work` with the course and its title. `work` stores
    /// the figure that it draws, which the report shows if no time is left for the report's own runs.
    pub fn run_one(
        &self,
        options: &Options,
        work: impl FnOnce(&Course<'_>, &str, &mut Option<Figure>) -> CommandResult,
    ) -> CommandResult {
        let options = &(options.clone()).with(|o| set_cutoff(o, deadline(o.time_limit)));
        let model = self.read()?;
        let spent = prepare_hessian(&model, options)?;
        let course = match Course::new(&model, options) {
            Ok(course) => course.after(spent),
            Err(error) => return self.print_failure(Err(self.locate(error, &model, options))),
        };
        course.notes().iter().for_each(console::warn);
        // Until now Ctrl-C could simply end the process, since there was no result to save.
        interrupt::listen();
        let (title, mut figure) = (self.title(&model), None);
        let mut result = work(&course, &title, &mut figure);
        let has_result = matches!(result, Ok(_) | Err(Failure::ClosedPipe));
        if let Some(path) = &self.report
            && (has_result || options.cutoff().is_some())
        {
            write_file(path, course.report_after(&title, figure, self.is_portrait))?;
            if let Some(cause) = options.cutoff() {
                console::note(format_args!("{cause}, so the report is not whole"));
                result = result.map(|_| Exit::Unsuccessful);
            }
        }
        self.print_failure(result)
    }

    /// Reads the file, and calls `work` with several runs, the problem and its title.
    pub fn run_side_by_side(
        &self,
        lineup: Lineup,
        work: impl FnOnce(&Lineup, &Model, &str) -> CommandResult,
    ) -> CommandResult {
        let end = deadline(lineup.first().time_limit);
        let mut lineup = lineup.vary(&[end], |o, &end| set_cutoff(o, end));
        lineup.csv.clone_from(&self.outputs.csv);
        let model = self.read()?;
        for (_, options) in lineup.runs()? {
            prepare_hessian(&model, &options)?;
        }
        interrupt::listen();
        work(&lineup, &model, &self.title(&model))
    }

    /// Saves and prints the results of runs side by side.
    pub fn output_runs<T: Serialize>(
        &self,
        model: &Model,
        runs: &[Entrant<T>],
        summary: Table,
        remarks: Vec<String>,
        figure: Option<Figure>,
    ) -> Result<(), Failure> {
        let title = self.title(model);
        self.outputs.save_table(|| summary.clone())?;
        remarks.iter().for_each(console::note);
        if let (Some(path), Some(figure)) = (&self.report, &figure) {
            let shown = figure.presented(&self.outputs.look.presentation());
            let shown = shown.unwrap_or_else(|_| figure.clone());
            let page = report_side_by_side(&title, model, shown, summary.clone(), remarks);
            write_file(path, page)?;
        }
        self.outputs.draw_and_print(figure.as_ref(), || {
            if self.outputs.json {
                return runs.iter().try_for_each(console::print_json);
            }
            console::print(&title)?;
            tables::print_table(&summary, usize::MAX, 3)
        })
    }

    /// Passes a `result` on. If it is [`Failure::NoResult`], `--json` first prints the reason.
    pub fn print_failure(&self, result: CommandResult) -> CommandResult {
        if self.outputs.json
            && let Err(Failure::NoResult {
                status,
                reason,
                unmet,
            }) = &result
        {
            console::print_json(&json!({ "status": status, "reason": reason, "unmet": unmet }))?;
        }
        result
    }

    /// Adds to an error the place in the file of the variable or constraint that it is about.
    pub fn locate(&self, error: experiments::Error, model: &Model, options: &Options) -> Failure {
        let experiments::Error::Flow(fault) = &error else {
            return error.into();
        };
        let item = match fault {
            flow::Error::Outside { item, .. } if !options.traits().is_dual => Some(*item),
            // A mistake in a flow's equations has its own place.
            flow::Error::Custom(_) => return error.into(),
            flow::Error::Invalid { item, .. } => Some(*item),
            _ => None,
        };
        Failure::from(match item {
            Some(Item::Variable(i)) => model.error_at_variable(i, fault),
            Some(Item::Constraint(j)) => model.error_at_constraint(j, fault),
            None => model::Error::in_file(self.file.display(), fault),
        })
    }
}

/// Makes a run end at the deadline, or on a signal.
pub fn set_cutoff(options: &mut Options, deadline: Option<Instant>) {
    (options.deadline, options.interrupt) = (deadline, Some(interrupt::INTERRUPT.clone()));
}

/// Compiles the Hessian if the run needs it, so that one too dense to hold gets a clear error.
/// Returns the time taken.
pub fn prepare_hessian(model: &Model, options: &Options) -> Result<Duration, Failure> {
    let clock = Instant::now();
    if needs_whole_hessian(options) {
        model.prepare_hessian()?;
    } else if needs_hessian(options) {
        model.prepare_bordered_hessian()?;
    }
    Ok(clock.elapsed())
}
