//! A command that follows flows on one problem, from its file to its report.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use clap::{Args, ValueHint};
use experiments::internal::{needs_hessian, report_side_by_side};
use experiments::output::{Figure, Table, check_writable, refuse_overwrite, write_file};
use experiments::{Course, Entrant, Lineup, Options};
use flow::Item;
use model::Model;
use serde::Serialize;
use serde_json::json;

use super::arguments::{Overrides, data_files, deadline, title};
use super::failure::{Failure, Outcome, Verdict};
use super::outputs::{Outputs, warn_of_extension};
use super::run_arguments::RunArguments;
use super::{console, interrupt, report, values};

/// A flow to follow on one file, and where the results go.
#[derive(Args)]
pub struct Job {
    /// A problem: TOML, AMPL .nl, MPS/QPS, or a name from `relaxflow gallery`
    #[arg(value_parser = values::input(), value_hint = ValueHint::FilePath)]
    pub file: PathBuf,
    #[command(flatten)]
    pub overrides: Overrides,
    #[command(flatten)]
    pub run: RunArguments,
    #[command(flatten)]
    pub outputs: Outputs,
    /// Save one HTML page: on the trajectory, its decay and the integrators, or on a sweep's limits
    #[arg(long, value_name = "FILE.html", help_heading = "Output")]
    pub report: Option<PathBuf>,
    /// Whether the command draws a portrait, with which a report then opens.
    #[arg(skip)]
    pub is_portrait: bool,
}

impl Job {
    /// Reads the problem, unless an output would replace it, its data or one of the `other` inputs.
    pub fn read(&self, other: Option<&PathBuf>) -> Result<Model, Failure> {
        self.outputs.check_names()?;
        warn_of_extension("--report", self.report.as_deref(), "HTML", &["html", "htm"]);
        (self.report.iter()).try_for_each(|report| check_writable(report))?;
        self.check(&Vec::from_iter(
            other.into_iter().chain([&self.file]).cloned(),
        ))?;
        let model = self.overrides.read(&self.file)?;
        self.check(&data_files(&model)).map(|()| model)
    }

    fn check(&self, inputs: &[PathBuf]) -> Result<(), Failure> {
        self.outputs.check(inputs)?;
        let others = self.outputs.files();
        let report =
            (self.report.as_ref()).map(|report| refuse_overwrite(report, others.chain(inputs)));
        Ok(report.unwrap_or(Ok(()))?)
    }

    /// The title that is asked for, or else the problem's.
    pub fn title(&self, model: &Model) -> String {
        let given = self
            .outputs
            .look
            .title
            .clone()
            .filter(|title| !title.is_empty());
        given.unwrap_or_else(|| title(model, &self.file))
    }

    /// Whether anything will show a figure.
    pub fn draws(&self) -> bool {
        self.outputs.plot.is_some() || self.report.is_some()
    }

    /// Reads the file, finds a start, and does `work` on the course under its title. `work` stores the
    /// figure that it draws, which the report shows if no time is left for the report's own runs.
    pub fn perform(
        &self,
        options: &Options,
        work: impl FnOnce(&Course<'_>, &str, &mut Option<Figure>) -> Outcome,
    ) -> Outcome {
        let options = &options.clone().with(|o| limit(o, deadline(o.time_limit)));
        let model = self.read(None)?;
        let spent = prepare(&model, options)?;
        let outcome = match Course::new(&model, options).map(|course| course.after(spent)) {
            Ok(course) => {
                course.notes().iter().for_each(console::warn);
                // Until now Ctrl-C could simply end the process, since there was no result to save.
                interrupt::listen();
                let (title, mut figure) = (self.title(&model), None);
                let outcome = work(&course, &title, &mut figure);
                let is_cut = options.cutoff().is_some();
                match (&self.report, &outcome) {
                    (Some(path), done)
                        if is_cut || matches!(done, Ok(_) | Err(Failure::ClosedPipe)) =>
                    {
                        write_file(path, course.report_after(&title, figure, self.is_portrait))?;
                        let cause = options.cutoff();
                        cause.iter().for_each(|cause| {
                            console::note(format_args!("{cause}, so the report is not whole"))
                        });
                        outcome.map(|verdict| cause.map_or(verdict, |_| Verdict::FellShort))
                    }
                    _ => outcome,
                }
            }
            Err(error) => Err(self.locate(error, &model, options)),
        };
        self.announce(outcome)
    }

    /// Reads the file, and does `work` on several runs under the problem's title.
    pub fn perform_all(
        &self,
        lineup: Lineup,
        work: impl FnOnce(&Lineup, &Model, &str) -> Outcome,
    ) -> Outcome {
        let end = deadline(lineup.first().time_limit);
        let mut lineup = lineup.vary(&[end], |o, &end| limit(o, end));
        lineup.csv.clone_from(&self.outputs.csv);
        let model = self.read(None)?;
        for (_, options) in lineup.runs()? {
            prepare(&model, &options)?;
        }
        interrupt::listen();
        work(&lineup, &model, &self.title(&model))
    }

    /// Saves and prints runs side by side.
    pub fn deliver<T: Serialize>(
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
        if let Some((path, figure)) = self.report.as_ref().zip(figure.as_ref()) {
            let chosen = figure
                .presented(&self.outputs.look.presentation())
                .unwrap_or_else(|_| figure.clone());
            write_file(
                path,
                report_side_by_side(&title, model, chosen, summary.clone(), remarks),
            )?;
        }
        self.outputs
            .draw_and_say(figure.as_ref(), || match self.outputs.json {
                true => runs.iter().try_for_each(console::say_json),
                false => {
                    console::say(&title).and_then(|()| report::say_table(&summary, usize::MAX, 3))
                }
            })
    }

    /// Under `--json`, prints why there is no result.
    pub fn announce(&self, outcome: Outcome) -> Outcome {
        if let (
            true,
            Err(Failure::NoResult {
                status,
                reason,
                unmet,
            }),
        ) = (self.outputs.json, &outcome)
        {
            console::say_json(&json!({ "status": status, "reason": reason, "unmet": unmet }))?;
        }
        outcome
    }

    /// Points into the file if the fault lies with one of its variables or constraints.
    pub fn locate(&self, error: experiments::Error, model: &Model, options: &Options) -> Failure {
        let experiments::Error::Flow(fault) = &error else {
            return error.into();
        };
        let item = match fault {
            flow::Error::Outside { item, .. } if !options.traits().is_dual => Some(*item),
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
fn limit(options: &mut Options, deadline: Option<Instant>) {
    (options.deadline, options.interrupt) = (deadline, Some(interrupt::INTERRUPT.clone()));
}

/// Compiles the Hessian if the run needs it, so that one too dense to hold is refused by name.
/// Returns the time that took.
pub fn prepare(model: &Model, options: &Options) -> Result<Duration, Failure> {
    let clock = Instant::now();
    if needs_hessian(options) {
        model.prepare_hessian()?;
    }
    Ok(clock.elapsed())
}
