//! `relaxflow gallery`

use clap::Args;
use clap::builder::PossibleValuesParser;
use experiments::cells;
use experiments::output::Table;
use flow::Problem;
use model::{Model, ReadOptions};
use serde_json::json;

use crate::built_in;
use crate::cli::{CommandResult, Exit, Failure, console};

/// List the built-in problems, whose names can be given in place of a problem file
#[derive(Args)]
#[command(after_help = "Examples:
  relaxflow gallery
  relaxflow trace wide-disc --plot path.svg
  relaxflow gallery wide-disc > mine.toml")]
pub struct Arguments {
    /// Print this problem's file
    #[arg(value_parser = names(), hide_possible_values = true)]
    name: Option<String>,
    /// Print the list as JSON
    #[arg(long, conflicts_with = "name")]
    json: bool,
}

fn names() -> PossibleValuesParser {
    PossibleValuesParser::new(built_in::problems().map(|(name, _)| name))
}

impl Arguments {
    pub fn run(&self) -> CommandResult {
        match self.name.as_deref().and_then(built_in::problem) {
            Some(text) => console::print(text.trim_end())?,
            None => self.print_list()?,
        }
        Ok(Exit::Success)
    }

    fn print_list(&self) -> Result<(), Failure> {
        let mut table = Table::new(["name", "variables", "constraints", "title"]);
        let mut problems = Vec::new();
        for (name, text) in built_in::problems() {
            let model = Model::from_toml(name, text, &ReadOptions::default())?;
            let (n, m) = (model.variables().len(), model.constraints().len());
            let title = model.title();
            table.push(cells![name, n, m, title]);
            problems
                .push(json!({ "name": name, "variables": n, "constraints": m, "title": title }));
        }
        match self.json {
            true => console::print_json(&json!({ "problems": problems })),
            false => console::print(table),
        }
    }
}
