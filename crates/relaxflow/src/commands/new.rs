//! `relaxflow new`

use std::path::PathBuf;

use clap::Args;
use experiments::output::write_file;

use crate::cli::{CommandResult, Exit, Failure, console};

const STARTER: &str = include_str!("starter.toml");

#[derive(Args)]
#[command(after_help = "Examples:
  relaxflow new
  relaxflow new can.toml")]
pub struct Arguments {
    /// The file to write, which must not exist yet; a name without an extension gets .toml
    #[arg(default_value = "problem.toml")]
    file: PathBuf,
}

impl Arguments {
    pub fn run(&self) -> CommandResult {
        let mut file = self.file.clone();
        if file.extension().is_none() && !file.is_dir() {
            file.set_extension("toml");
        }
        let name = file.display().to_string();
        let is_new = file.symlink_metadata().is_err();
        Failure::require(is_new, format!("{name} already exists: give another name"))?;
        write_file(&file, STARTER)?;
        let word = match name.contains(char::is_whitespace) {
            true => format!("\"{name}\""),
            false => name.clone(),
        };
        console::eprint(format_args!("wrote {name}; try: relaxflow solve {word}"));
        Ok(Exit::Success)
    }
}
