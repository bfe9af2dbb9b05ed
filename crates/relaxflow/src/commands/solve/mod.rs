//! `relaxflow solve`

mod log;
mod minima;

use std::path::{Path, PathBuf};
use std::time::Instant;

use clap::{Args, ValueHint};
use experiments::internal::{Record, solver_settings};
use experiments::output::{Figure, Table, significant};
use experiments::{Options, Sensitivity, cells};
use flow::Problem;
use model::Model;
use serde_json::json;
use solver::{Settings, Solution, Status};

use crate::cli::{
    CommandResult, Exit, Failure, Outputs, ParameterArguments, RunArguments, console, data_files,
    interrupt, tables, title, values,
};
use log::IterateLog;
pub use log::print_row;

#[derive(Args)]
#[command(after_help = "Examples:
  relaxflow solve problem.toml
  relaxflow solve models/*.nl lp/*.mps.gz --time-limit 20 --json")]
pub struct Arguments {
    /// The problems: TOML, AMPL .nl, MPS or QPS files, or names from `relaxflow gallery`
    #[arg(required = true, value_name = "FILE")]
    #[arg(value_parser = values::input(), value_hint = ValueHint::FilePath)]
    files: Vec<PathBuf>,
    #[command(flatten)]
    parameters: ParameterArguments,
    #[command(flatten)]
    run: RunArguments,
    #[command(flatten)]
    outputs: Outputs,
}

struct Solved {
    model: Model,
    solution: Solution,
    sensitivity: Vec<Sensitivity>,
    /// If the problem moves, its solution at each time. The last is `solution`.
    path: Vec<(f64, Solution)>,
    notes: Vec<String>,
    seconds: f64,
    figure: Option<Figure>,
}

/// The solver's settings, whose time limit is what remains since the work `began`.
pub fn remaining_settings(options: &Options, began: Instant) -> Result<Settings, Failure> {
    let mut settings = solver_settings(options)?;
    settings.time_limit = (settings.time_limit).map(|limit| limit.saturating_sub(began.elapsed()));
    Ok(settings)
}

impl Arguments {
    pub fn run(&self) -> CommandResult {
        let options = self.run.options()?;
        options.validate()?;
        self.outputs.check_names()?;
        self.outputs.refuse_overwrite(&self.files)?;
        interrupt::listen();
        if let [file] = &self.files[..] {
            return self.solve_one(file, &options);
        }
        Failure::require(
            self.outputs.csv.is_none() && self.outputs.plot.is_none(),
            "--csv and --plot hold the path of one problem, so give one file",
        )?;
        self.solve_many(&options)
    }

    fn solve(&self, file: &Path, options: &Options, prints_rows: bool) -> Result<Solved, Failure> {
        let (began, model) = (Instant::now(), self.parameters.read(file)?);
        self.outputs.refuse_overwrite(&data_files(&model))?;
        if model.hints().clock.is_some() || !options.at.is_empty() {
            return self.follow_minimum(model, file, options);
        }
        let mut log = IterateLog::new(&model, &self.outputs, prints_rows)?;
        let clock = Instant::now();
        model.prepare_bordered_hessian()?;
        let (start, settings) = (
            options.start.as_deref(),
            remaining_settings(options, began)?,
        );
        let solution = solver::solve(&model, start, &settings, |iterate| log.observe(iterate));
        let solution = solution.map_err(|error| model::Error::in_file(file.display(), error))?;
        let sensitivity = Sensitivity::of_minimum(&model, &solution, options)?;
        let seconds = clock.elapsed().saturating_sub(log.spent).as_secs_f64();
        Ok(Solved {
            notes: solution.notes.iter().map(ToString::to_string).collect(),
            path: Vec::new(),
            sensitivity,
            figure: log.finish(&model, &title(&model, file))?,
            model,
            solution,
            seconds,
        })
    }

    fn solve_one(&self, file: &Path, options: &Options) -> CommandResult {
        let solved = self.solve(file, options, !self.outputs.json)?;
        solved.notes().for_each(console::note);
        let Solution { x, multipliers, .. } = &solved.solution;
        self.outputs.save_table(|| match solved.path.is_empty() {
            true => tables::point_table(&solved.model, x, multipliers),
            false => solved.path_table(),
        })?;
        self.outputs
            .draw_and_print(solved.figure.as_ref(), || match self.outputs.json {
                true => solved.print_json(file),
                false => solved.print_summary(),
            })?;
        Ok(Exit::success_if(solved.status() == Status::Optimal))
    }

    /// Solves each file, going on after one that cannot be used, and prints a summary.
    fn solve_many(&self, options: &Options) -> CommandResult {
        let mut table =
            Table::new(["file", "status", "objective", "iterations", "seconds"]).digits(10);
        let mut statuses = Vec::new();
        for file in self.files.iter().take_while(|_| !interrupt::is_raised()) {
            let name = file.display().to_string();
            match self.solve(file, options, false) {
                Ok(solved) => {
                    let (solution, seconds) = (&solved.solution, significant(solved.seconds, 2));
                    for note in solved.notes() {
                        console::note(format_args!("{name}: {note}"));
                    }
                    if self.outputs.json {
                        solved.print_json(file)?;
                    }
                    let (status, steps) = (solved.status().to_string(), solution.iterations);
                    table.push(cells![name, &status, solution.objective, steps, seconds]);
                    statuses.push(status);
                }
                Err(failure) => {
                    console::error(&failure);
                    if self.outputs.json {
                        let error = failure.to_string();
                        console::print_json(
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

    fn summarise(&self, table: &Table, mut statuses: Vec<String>) -> CommandResult {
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
            true => console::eprint(summary),
            false => console::print(format_args!("{table}\n\n{summary}"))?,
        }
        let bad = statuses.iter().filter(|status| *status == "error").count();
        Failure::require(bad == 0, format!("{bad} of the files could not be used"))?;
        let are_optimal = statuses.iter().all(|status| status == "optimal");
        Ok(Exit::success_if(are_optimal))
    }
}

impl Solved {
    /// The first status along the path that is not optimal, or else the last.
    fn status(&self) -> Status {
        let mut statuses = self.path.iter().map(|point| point.1.status);
        (statuses.find(|&status| status != Status::Optimal)).unwrap_or(self.solution.status)
    }

    fn notes(&self) -> impl Iterator<Item = String> {
        let missing = self.sensitivity.iter().filter_map(Sensitivity::note);
        self.notes.iter().cloned().chain(missing)
    }

    fn print_json(&self, file: &Path) -> Result<(), Failure> {
        let mut object = json!({ "file": file.display().to_string() });
        for (name, value) in self.solution.results() {
            // The released order of the keys has `seconds` before `notes`.
            if name == "notes" {
                object["seconds"] = json!(self.seconds);
            }
            object[name] = json!(value);
        }
        object["status"] = json!(self.status().to_string());
        object["notes"] = json!(Vec::from_iter(self.notes()));
        for own in &self.sensitivity {
            object["sensitivity"][&own.parameter] = json!(own);
        }
        if !self.path.is_empty() {
            object["at"] = self.path_json();
        }
        console::print_json(&object)
    }

    fn print_summary(&self) -> Result<(), Failure> {
        if !self.path.is_empty() {
            tables::print_table(&self.path_table(), usize::MAX, 3)?;
            return tables::print_sensitivities(&self.model, &self.sensitivity);
        }
        let solution = &self.solution;
        let shown = |value: Option<f64>, digits| {
            value.map_or("none, as x is not feasible".to_owned(), |value| {
                significant(value, digits)
            })
        };
        let seconds = significant(self.seconds, 2);
        let work = format!("{} iterations in {seconds} s", solution.iterations);
        let facts = [
            ("status", Some(solution.status.to_string())),
            ("verdict", solution.verdict.map(str::to_owned)),
            ("objective", Some(shown(solution.objective, 12))),
            ("KKT residual", Some(shown(solution.kkt_residual, 2))),
            ("violation", Some(significant(solution.max_violation, 2))),
            ("work", Some(work)),
        ];
        tables::print_facts(None, &facts)?;
        tables::print_point(&self.model, &solution.x, &solution.multipliers)?;
        tables::print_sensitivities(&self.model, &self.sensitivity)
    }
}
