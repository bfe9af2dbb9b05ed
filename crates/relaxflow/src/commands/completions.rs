//! `relaxflow completions`

use clap::{Args, Command};
use clap_complete::Shell;

use crate::cli::{CommandResult, Exit, console};

#[derive(Args)]
#[command(after_help = "Examples:
  relaxflow completions bash > ~/.local/share/bash-completion/completions/relaxflow
  relaxflow completions zsh > ~/.zfunc/_relaxflow
  relaxflow completions fish > ~/.config/fish/completions/relaxflow.fish")]
pub struct Arguments {
    /// Your shell
    shell: Shell,
}

impl Arguments {
    pub fn run(&self, mut command: Command) -> CommandResult {
        // The generator panics if it cannot write, so it writes to memory.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut command, "relaxflow", &mut script);
        console::print(String::from_utf8_lossy(&script).trim_end())?;
        Ok(Exit::Success)
    }
}
