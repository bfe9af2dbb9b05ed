//! `relaxflow gallery`

use clap::Args;
use clap::builder::PossibleValuesParser;
use experiments::cells;
use experiments::output::Table;
use flow::{Dynamics, Problem};
use model::{Equations, FLOWS, Model, ReadOptions};
use serde_json::{Map, json};

use crate::built_in;
use crate::cli::{CommandResult, Exit, Failure, console};

#[derive(Args)]
#[command(after_help = "Examples:
  relaxflow gallery
  relaxflow trace wide-disc --plot path.svg
  relaxflow gallery wide-disc > mine.toml
  relaxflow gallery --flows
  relaxflow gallery nesterov > my-flow.toml")]
pub struct Arguments {
    /// Print the file of this problem or flow
    #[arg(value_parser = names(), hide_possible_values = true)]
    name: Option<String>,
    /// List the flows and algorithms that are files of equations, whose names --flow takes
    #[arg(long)]
    flows: bool,
    /// Print the list as JSON
    #[arg(long, conflicts_with = "name")]
    json: bool,
}

fn files() -> impl Iterator<Item = (&'static str, &'static str)> {
    built_in::problems().chain(FLOWS.iter().copied())
}

fn names() -> PossibleValuesParser {
    PossibleValuesParser::new(files().map(|(name, _)| name))
}

impl Arguments {
    pub fn run(&self) -> CommandResult {
        match files().find(|file| Some(file.0) == self.name.as_deref()) {
            Some((_, text)) => console::print(text.trim_end())?,
            None if self.flows => self.print_flows()?,
            None => self.print_problems()?,
        }
        Ok(Exit::Success)
    }

    fn print_flows(&self) -> Result<(), Failure> {
        let (mut table, mut flows) = (Table::new(["name", "parameters", "title"]), Vec::new());
        for &(name, text) in FLOWS {
            let flow = Equations::from_toml(name, text)?;
            let (parameters, title) = (flow.parameters(), flow.title());
            let given = parameters
                .iter()
                .map(|(name, value)| format!("{name}={value}"));
            table.push(cells![name, Vec::from_iter(given).join(":"), title]);
            let parameters = Map::from_iter(
                parameters
                    .iter()
                    .map(|&(name, value)| (name.to_owned(), value.into())),
            );
            flows.push(json!({ "name": name, "parameters": parameters, "title": title }));
        }
        match self.json {
            true => console::print_json(&json!({ "flows": flows })),
            false => console::print(table),
        }
    }

    fn print_problems(&self) -> Result<(), Failure> {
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
