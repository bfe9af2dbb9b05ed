//! `relaxflow._core`, which the Python package wraps. It converts arguments and results, and the
//! other crates do the work.

#![cfg(feature = "extension")]

mod commands;
mod convert;
mod figure;
mod functions;
mod options;
mod own;
mod problem;
mod reproduce;
mod session;
mod sweep;

use std::ffi::OsString;

use pyo3::prelude::*;

/// Runs the `relaxflow` command, and returns its exit status.
#[pyfunction]
fn command(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
    py.detach(|| relaxflow::command::run(&arguments))
}

#[pymodule]
mod _core {
    #[pymodule_export]
    use super::{
        command,
        commands::{compare, portrait, rate, report, side_by_side, solve, trace},
        convert::path_columns,
        figure::{Figure, draw, draw_path, save_table, save_text, table_text},
        options::repeatable,
        problem::{Problem, gallery},
        reproduce::{experiments, reproduce},
        sweep::{sweep, sweep_range},
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
