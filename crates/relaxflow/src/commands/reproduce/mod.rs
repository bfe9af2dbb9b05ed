//! `relaxflow reproduce`

use std::path::{Path, PathBuf};

use clap::Args;
use experiments::output::Table;
use experiments::{Experiment, Folders, Results};
use serde_json::json;

use crate::built_in;
use crate::cli::{Failure, Look, Outcome, Verdict, console, report};

/// The findings are wrapped at this width, or the terminal's.
const WIDEST: usize = 100;

/// Check the paper's claims, or those of your own experiment file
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
    /// Print every claim, as happens anyway when the output is not a terminal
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
    look: Look,
}

impl Arguments {
    pub fn run(&self) -> Outcome {
        let mut names = self.experiments.clone();
        if names.is_empty() {
            names.extend(built_in::names().map(PathBuf::from));
        }
        let experiments: Vec<_> = names
            .iter()
            .map(|name| built_in::read_experiment(name))
            .collect::<Result<_, _>>()?;
        if self.list {
            return self.say_list(&experiments).map(|()| Verdict::Done);
        }
        self.look.check(true)?;
        self.table.iter().try_for_each(Table::check_path)?;
        let results: Vec<_> = experiments
            .iter()
            .map(Experiment::run)
            .collect::<Result<_, _>>()?;
        let folders = self
            .folders()
            .drawn_as(self.format.as_deref(), &self.look.presentation());
        let (index, warnings) = folders.save_with_warnings(&results)?;
        warnings.iter().for_each(console::warn);
        (self.table.iter()).try_for_each(|path| Results::claims(&results, false).save(path))?;
        results
            .iter()
            .flat_map(Results::notes)
            .for_each(console::note);
        let claims: Vec<_> = results.iter().flat_map(Results::verdicts).collect();
        let (held, all) = (
            claims.iter().filter(|claim| claim.holds).count(),
            claims.len(),
        );
        let printed = match self.json {
            true => {
                let findings: Vec<_> = results.iter().flat_map(Results::findings).collect();
                console::say_json(
                    &json!({ "claims": claims, "report": index.to_string_lossy(), "findings": findings }),
                )
            }
            false => self.say(&results, (held, all), &index),
        };
        // A reader that leaves early does not make a false claim true.
        match printed {
            Ok(()) | Err(Failure::ClosedPipe) => Ok(Verdict::done_if(held == all)),
            Err(failure) => Err(failure),
        }
    }

    /// The findings, and then a row for each experiment and each failed claim, or else every claim.
    fn say(
        &self,
        results: &[Results],
        (held, all): (usize, usize),
        index: &Path,
    ) -> Result<(), Failure> {
        let opening = Results::opening(results, console::width().unwrap_or(WIDEST).min(WIDEST));
        if !opening.is_empty() {
            console::say(format_args!("{opening}\n"))?;
        }
        let place = format!("The figures and data are in {}", index.display());
        // Without findings, the claims are all that there is to read.
        if self.verbose || !console::is_terminal() || opening.is_empty() && results.len() == 1 {
            return console::say(format_args!(
                "{}\n\n{held} of {all} claims hold. {place}",
                Results::table(results)
            ));
        }
        console::say(Results::overview(results).fitted(console::width().unwrap_or(WIDEST), 3))?;
        if held < all {
            report::say_table(&Results::claims(results, true), usize::MAX, 5)?;
        }
        console::say(format_args!("\n--verbose lists all {all} checks. {place}"))
    }

    /// In a checkout of the source, the whole set rewrites the figures that are kept there.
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

    fn say_list(&self, experiments: &[Experiment]) -> Result<(), Failure> {
        let rows = experiments.iter().map(|each| [each.name(), each.title()]);
        if self.json {
            let rows: Vec<_> = rows
                .map(|[name, title]| json!({ "name": name, "title": title }))
                .collect();
            return console::say_json(&json!({ "experiments": rows }));
        }
        let mut table = Table::new(["name", "title"]);
        rows.for_each(|row| table.push(row));
        console::say(table)
    }
}
