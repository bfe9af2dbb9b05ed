//! The `relaxflow` command.

fn main() -> std::process::ExitCode {
    relaxflow::command::run(&Vec::from_iter(std::env::args_os().skip(1))).into()
}
