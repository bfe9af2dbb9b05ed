//! `relaxflow._core`, which the Python package wraps. It converts arguments and results, and the
//! other crates do the work.

#![cfg(feature = "extension")]

mod commands;
mod convert;
mod equations;
mod figure;
mod functions;
mod options;
mod problem;
mod reproduce;
mod session;
mod sweep;
mod table;
mod user_flow;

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
        commands::{compare, portrait, rate, redraw, report, side_by_side, solve, trace},
        convert::path_columns,
        equations::{Equations, read_flow},
        figure::{Figure, draw_path, save_text},
        options::repeatable,
        problem::{Problem, gallery},
        reproduce::{experiments, reproduce},
        sweep::{sweep, sweep_range},
        table::{save_table, table_text},
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
