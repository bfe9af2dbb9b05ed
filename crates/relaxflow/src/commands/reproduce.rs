//! `relaxflow reproduce`

use std::path::{Path, PathBuf};

use clap::Args;
use experiments::output::Table;
use experiments::{Experiment, Folders, Results};
use serde_json::json;

use crate::built_in;
use crate::cli::{CommandResult, Exit, Failure, FigureArguments, console, tables};

/// The findings are wrapped at this width, or the terminal's.
const WIDEST: usize = 100;

#[derive(Args)]
#[command(after_help = "Examples:
  relaxflow reproduce
  relaxflow reproduce example rates --out report
  relaxflow reproduce my-experiment.toml --json")]
pub struct Arguments {
    /// Built-in experiments or experiment files [default: all that are built in]
    #[arg(value_name = "NAME or FILE")]
    experiments: Vec<PathBuf>,
    /// The folder for figures, CSVs and index.html [default: results]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Print the claims as JSON
    #[arg(long)]
    json: bool,
    /// Print every claim [default: only if the output is not a terminal]
    #[arg(long, short)]
    verbose: bool,
    /// Save the claims, as Markdown or LaTeX
    #[arg(long, value_name = "FILE.md|tex")]
    table: Option<PathBuf>,
    /// List the experiments, and run none
    #[arg(long, conflicts_with = "out")]
    list: bool,
    /// The format of the figures [default: svg]
    #[arg(long, value_parser = ["svg", "png", "pdf"], help_heading = "Figure")]
    format: Option<String>,
    #[command(flatten)]
    look: FigureArguments,
}

impl Arguments {
    pub fn run(&self) -> CommandResult {
        let mut names = self.experiments.clone();
        if names.is_empty() {
            names.extend(built_in::names().map(PathBuf::from));
        }
        let experiments = names.iter().map(|name| built_in::read_experiment(name));
        let experiments = experiments.collect::<Result<Vec<_>, _>>()?;
        if self.list {
            return self.print_list(&experiments).map(|()| Exit::Success);
        }
        self.look.check(true)?;
        self.table.iter().try_for_each(Table::check_path)?;
        let results = experiments.iter().map(Experiment::run);
        let results = results.collect::<Result<Vec<_>, _>>()?;
        let folders = (self.folders()).drawn_as(self.format.as_deref(), &self.look.presentation());
        let (index, warnings) = folders.save_with_warnings(&results)?;
        warnings.iter().for_each(console::warn);
        (self.table.iter()).try_for_each(|path| Results::claims(&results, false).save(path))?;
        (results.iter().flat_map(Results::notes)).for_each(console::note);
        let claims: Vec<_> = results.iter().flat_map(Results::verdicts).collect();
        let held = claims.iter().filter(|claim| claim.holds).count();
        let all = claims.len();
        let printed = match self.json {
            true => {
                let findings: Vec<_> = results.iter().flat_map(Results::findings).collect();
                console::print_json(
                    &json!({ "claims": claims, "report": index.to_string_lossy(), "findings": findings }),
                )
            }
            false => self.print(&results, (held, all), &index),
        };
        // The exit status reports a false claim even if the pipe was closed.
        match printed {
            Ok(()) | Err(Failure::ClosedPipe) => Ok(Exit::success_if(held == all)),
            Err(failure) => Err(failure),
        }
    }

    /// Prints the findings. Then prints every claim, or on a terminal a row for each experiment and
    /// each failed claim.
    fn print(
        &self,
        results: &[Results],
        (held, all): (usize, usize),
        index: &Path,
    ) -> Result<(), Failure> {
        let opening = Results::opening(results, console::width().unwrap_or(WIDEST).min(WIDEST));
        if !opening.is_empty() {
            console::print(format_args!("{opening}\n"))?;
        }
        let place = format!("The figures and data are in {}", index.display());
        // Without findings, the claims are all that there is to read.
        if self.verbose || !console::is_terminal() || opening.is_empty() && results.len() == 1 {
            return console::print(format_args!(
                "{}\n\n{held} of {all} claims hold. {place}",
                Results::table(results)
            ));
        }
        console::print(Results::overview(results).fitted(console::width().unwrap_or(WIDEST), 3))?;
        if held < all {
            tables::print_table(&Results::claims(results, true), usize::MAX, 5)?;
        }
        console::print(format_args!("\n--verbose lists all {all} checks. {place}"))
    }

    /// Where to save. In a checkout of the source, a plain `reproduce` rewrites the committed figures.
    fn folders(&self) -> Folders {
        let is_checkout = || {
            let manifest = std::fs::read_to_string("Cargo.toml").unwrap_or_default();
            manifest.lines().any(|line| line == r#"name = "relaxflow""#)
                && Path::new("experiments").is_dir()
        };
        let look = self.look.presentation();
        let is_usual = look.size.is_none()
            && look.font_size.is_none()
            && look.panels.is_empty()
            && look.title.or(self.format.clone()).is_none();
        match &self.out {
            Some(folder) => Folders::under(folder),
            None if self.experiments.is_empty() && is_usual && is_checkout() => Folders::apart(),
            None => Folders::under("results"),
        }
    }

    fn print_list(&self, experiments: &[Experiment]) -> Result<(), Failure> {
        let rows = experiments.iter().map(|each| [each.name(), each.title()]);
        if self.json {
            let rows: Vec<_> = rows
                .map(|[name, title]| json!({ "name": name, "title": title }))
                .collect();
            return console::print_json(&json!({ "experiments": rows }));
        }
        let mut table = Table::new(["name", "title"]);
        rows.for_each(|row| table.push(row));
        console::print(table)
    }
}
