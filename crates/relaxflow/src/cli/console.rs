//! Results go to stdout, and notes and errors to stderr. Neither panics when it cannot be written.

use std::fmt::Display;
use std::io::{self, ErrorKind, Write, stderr, stdout};
use std::sync::atomic::{AtomicBool, Ordering};

use console::Term;
use serde::Serialize;

use super::failure::Failure;
use super::interrupt;

static IS_STDOUT_TAKEN: AtomicBool = AtomicBool::new(false);

/// Leaves stdout to a file that is being written there. Results then go to stderr.
pub fn give_up_stdout() {
    IS_STDOUT_TAKEN.store(true, Ordering::Relaxed);
}

/// Prints a result, and ends the line.
pub fn say(text: impl Display) -> Result<(), Failure> {
    let line = format!("{text}\n");
    match IS_STDOUT_TAKEN.load(Ordering::Relaxed) {
        true => stderr().write_all(line.as_bytes()),
        false => stdout().write_all(line.as_bytes()),
    }
    .map_err(unwritten)
}

/// The columns that a table may take, if it goes to a terminal.
pub fn width() -> Option<usize> {
    let terminal = match IS_STDOUT_TAKEN.load(Ordering::Relaxed) {
        true => Term::stderr(),
        false => Term::stdout(),
    };
    let asked = std::env::var("COLUMNS")
        .ok()
        .and_then(|columns| columns.parse().ok());
    asked.or(terminal.size_checked().map(|(_, columns)| columns.into()))
}

/// Whether a person reads the results.
pub fn is_terminal() -> bool {
    Term::stdout().is_term()
}

/// The failure to print a result.
pub fn unwritten(cause: io::Error) -> Failure {
    match cause.kind() {
        ErrorKind::BrokenPipe => Failure::ClosedPipe,
        // The terminal has hung up.
        _ if interrupt::has_come() => Failure::ClosedPipe,
        _ => Failure::BadInput(format!("cannot write the results: {cause}")),
    }
}

/// Prints a result as one line of JSON, in which a number that is not finite is null.
pub fn say_json(result: &impl Serialize) -> Result<(), Failure> {
    let line = serde_json::to_string(result);
    say(line.map_err(|cause| Failure::BadInput(format!("cannot write JSON: {cause}")))?)
}

/// Prints progress.
pub fn mention(text: impl Display) {
    // There is nowhere left to report a failure of stderr.
    let _ = writeln!(stderr(), "{text}");
}

pub fn note(text: impl Display) {
    mention(format_args!("note: {text}"));
}

pub fn warn(text: impl Display) {
    mention(format_args!("warning: {text}"));
}

pub fn complain(failure: &Failure) {
    mention(format_args!("error: {failure}"));
}
