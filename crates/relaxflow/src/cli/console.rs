//! Results go to stdout, and notes and errors to stderr. Neither panics when it cannot be written.

use std::fmt::Display;
use std::io::{ErrorKind, Write, stderr, stdout};

use serde::Serialize;

use super::Failure;

/// Prints a result, and ends the line.
pub fn say(text: impl Display) -> Result<(), Failure> {
    let line = format!("{text}\n");
    stdout()
        .write_all(line.as_bytes())
        .map_err(|cause| match cause.kind() {
            ErrorKind::BrokenPipe => Failure::ClosedPipe,
            _ => Failure::BadInput(format!("cannot write the results: {cause}")),
        })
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
