//! `relaxflow solve`

mod log;

use std::path::{Path, PathBuf};
use std::time::Instant;

use clap::{Args, ValueHint};
use experiments::cells;
use experiments::internal::{Record, solver_settings};
use experiments::output::{Figure, Table, significant};
use model::Model;
use serde_json::json;
use solver::{Settings, Solution, Status};

use crate::cli::{
    Failure, Outcome, Outputs, Overrides, RunArguments, Verdict, console, data_files, interrupt,
    report, title, values,
};
use log::Log;
pub use log::say_row;

/// Find a local minimum, by growing implicit steps along the flow
#[derive(Args)]
#[command(after_help = "Examples:
  relaxflow solve problem.toml
  relaxflow solve models/*.nl lp/*.mps.gz --time-limit 20 --json")]
pub struct Arguments {
    /// Problems: TOML, AMPL .nl, MPS/QPS, or names from `relaxflow gallery`
    #[arg(required = true, value_name = "FILE")]
    #[arg(value_parser = values::input(), value_hint = ValueHint::FilePath)]
    files: Vec<PathBuf>,
    #[command(flatten)]
    overrides: Overrides,
    #[command(flatten)]
    run: RunArguments,
    #[command(flatten)]
    outputs: Outputs,
}

struct Solved {
    model: Model,
    solution: Solution,
    seconds: f64,
    figure: Option<Figure>,
}

/// The `settings`, less the time that has passed since the work `began`.
pub fn less_time(settings: &Settings, began: Instant) -> Settings {
    let mut settings = settings.clone();
    settings.time_limit = (settings.time_limit).map(|limit| limit.saturating_sub(began.elapsed()));
    settings
}

impl Arguments {
    pub fn run(&self) -> Outcome {
        let settings = solver_settings(&self.run.options()?)?;
        self.outputs.check_names()?;
        self.outputs.check(&self.files)?;
        interrupt::listen();
        match &self.files[..] {
            [file] => self.solve_one(file, &settings),
            _ if self.outputs.csv.is_some() || self.outputs.plot.is_some() => {
                Err(Failure::BadInput(
                    "--csv and --plot hold the path of one problem, so give one file".to_owned(),
                ))
            }
            _ => self.solve_many(&settings),
        }
    }

    fn solve(&self, file: &Path, settings: &Settings, is_shown: bool) -> Result<Solved, Failure> {
        let (began, model) = (Instant::now(), self.overrides.read(file)?);
        self.outputs.check(&data_files(&model))?;
        let mut log = Log::new(&model, &self.outputs, is_shown)?;
        let start = self.run.options()?.start;
        let clock = Instant::now();
        model.prepare_hessian()?;
        let settings = &less_time(settings, began);
        let solution = solver::solve(&model, start.as_deref(), settings, |iterate| {
            log.observe(iterate)
        });
        let seconds = clock.elapsed().saturating_sub(log.spent).as_secs_f64();
        let solution = solution.map_err(|error| model::Error::in_file(file.display(), error))?;
        Ok(Solved {
            figure: log.finish(&model, &title(&model, file))?,
            model,
            solution,
            seconds,
        })
    }

    fn solve_one(&self, file: &Path, settings: &Settings) -> Outcome {
        let solved = self.solve(file, settings, !self.outputs.json)?;
        solved.solution.notes.iter().for_each(console::note);
        let Solution { x, multipliers, .. } = &solved.solution;
        self.outputs
            .save_table(|| report::point_table(&solved.model, x, multipliers))?;
        self.outputs
            .draw_and_say(solved.figure.as_ref(), || match self.outputs.json {
                true => solved.say_json(file),
                false => solved.say_report(),
            })?;
        Ok(Verdict::done_if(solved.solution.status == Status::Optimal))
    }

    /// Goes on past a bad file, and ends with a summary.
    fn solve_many(&self, settings: &Settings) -> Outcome {
        let mut table =
            Table::new(["file", "status", "objective", "iterations", "seconds"]).digits(10);
        let mut statuses = Vec::new();
        for file in self.files.iter().take_while(|_| !interrupt::has_come()) {
            let name = file.display().to_string();
            match self.solve(file, settings, false) {
                Ok(solved) => {
                    let Solution {
                        status,
                        objective,
                        iterations,
                        notes,
                        ..
                    } = &solved.solution;
                    notes
                        .iter()
                        .for_each(|note| console::note(format_args!("{name}: {note}")));
                    if self.outputs.json {
                        solved.say_json(file)?;
                    }
                    let seconds = significant(solved.seconds, 2);
                    table.push(cells![
                        name,
                        status.to_string(),
                        *objective,
                        *iterations,
                        seconds
                    ]);
                    statuses.push(status.to_string());
                }
                Err(failure) => {
                    console::complain(&failure);
                    if self.outputs.json {
                        let error = failure.to_string();
                        console::say_json(
                            &json!({ "file": name, "status": "error", "error": error }),
                        )?;
                    }
                    table.push(cells![name, "error"]);
                    statuses.push("error".to_owned());
                }
            }
        }
        statuses.resize(self.files.len(), "not tried".to_owned());
        self.outputs.save_table(|| table.clone())?;
        self.summarise(&table, statuses)
    }

    fn summarise(&self, table: &Table, mut statuses: Vec<String>) -> Outcome {
        statuses.sort_by_key(|status| (status != "optimal", status.clone()));
        let counts = statuses
            .chunk_by(|a, b| a == b)
            .map(|alike| format!("{} {}", alike.len(), alike[0]));
        let summary = format!(
            "{} files: {}",
            statuses.len(),
            counts.collect::<Vec<_>>().join(", ")
        );
        match self.outputs.json {
            true => console::mention(summary),
            false => console::say(format_args!("{table}\n\n{summary}"))?,
        }
        match statuses.iter().filter(|status| *status == "error").count() {
            0 => Ok(Verdict::done_if(
                statuses.iter().all(|status| status == "optimal"),
            )),
            bad => Err(Failure::BadInput(format!(
                "{bad} of the files could not be used"
            ))),
        }
    }
}

impl Solved {
    fn say_json(&self, file: &Path) -> Result<(), Failure> {
        let mut object = json!({ "file": file.display().to_string() });
        for (name, value) in self.solution.results() {
            if name == "notes" {
                object["seconds"] = json!(self.seconds);
            }
            object[name] = json!(value);
        }
        console::say_json(&object)
    }

    fn say_report(&self) -> Result<(), Failure> {
        let solution = &self.solution;
        let shown = |value: Option<f64>, digits| {
            value.map_or("none, as x is not feasible".to_owned(), |value| {
                significant(value, digits)
            })
        };
        console::say("")?;
        let mut facts = vec![
            ("status", solution.status.to_string()),
            ("objective", shown(solution.objective, 12)),
            ("KKT residual", shown(solution.kkt_residual, 2)),
            ("violation", significant(solution.max_violation, 2)),
            (
                "work",
                format!(
                    "{} iterations in {} s",
                    solution.iterations,
                    significant(self.seconds, 2)
                ),
            ),
        ];
        if let Some(verdict) = solution.verdict {
            facts.insert(1, ("verdict", verdict.to_owned()));
        }
        report::say_facts(&facts)?;
        report::say_point(&self.model, &solution.x, &solution.multipliers)
    }
}
