//! Results go to stdout, and notes and errors to stderr. Neither panics when it cannot be written.

use std::fmt::Display;
use std::io::{self, ErrorKind, Write, stderr, stdout};
use std::sync::atomic::{AtomicBool, Ordering};

use console::Term;
use serde::Serialize;

use super::failure::Failure;
use super::interrupt;

static IS_STDOUT_TAKEN: AtomicBool = AtomicBool::new(false);

/// Reserves stdout for `--csv -`. Results then go to stderr.
pub fn reserve_stdout() {
    IS_STDOUT_TAKEN.store(true, Ordering::Relaxed);
}

/// Prints a result, and ends the line.
pub fn print(text: impl Display) -> Result<(), Failure> {
    let line = format!("{text}\n");
    match IS_STDOUT_TAKEN.load(Ordering::Relaxed) {
        true => stderr().write_all(line.as_bytes()),
        false => stdout().write_all(line.as_bytes()),
    }
    .map_err(write_failure)
}

/// The width of the terminal that shows the results, or that of `COLUMNS`.
pub fn width() -> Option<usize> {
    let terminal = match IS_STDOUT_TAKEN.load(Ordering::Relaxed) {
        true => Term::stderr(),
        false => Term::stdout(),
    };
    let asked = std::env::var("COLUMNS").ok();
    let asked = asked.and_then(|columns| columns.parse().ok());
    asked.or(terminal.size_checked().map(|(_, columns)| columns.into()))
}

pub fn is_terminal() -> bool {
    Term::stdout().is_term()
}

/// What it means for the command that a result could not be printed.
pub fn write_failure(cause: io::Error) -> Failure {
    match cause.kind() {
        ErrorKind::BrokenPipe => Failure::ClosedPipe,
        // The terminal has hung up.
        _ if interrupt::is_raised() => Failure::ClosedPipe,
        _ => Failure::BadInput(format!("cannot write the results: {cause}")),
    }
}

/// Prints a result as one line of JSON, in which a number that is not finite is null.
pub fn print_json(result: &impl Serialize) -> Result<(), Failure> {
    let line = serde_json::to_string(result);
    print(line.map_err(|cause| Failure::BadInput(format!("cannot write JSON: {cause}")))?)
}

/// Prints a line to stderr.
pub fn eprint(text: impl Display) {
    // There is nowhere left to report a failure of stderr.
    let _ = writeln!(stderr(), "{text}");
}

pub fn note(text: impl Display) {
    eprint(format_args!("note: {text}"));
}

pub fn warn(text: impl Display) {
    eprint(format_args!("warning: {text}"));
}

pub fn error(failure: &Failure) {
    eprint(format_args!("error: {failure}"));
}
