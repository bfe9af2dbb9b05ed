//! Results as dictionaries and arrays, and messages in the words of Python.

use std::convert::identity;

use numpy::{PyArray1, PyArray2, PyArrayMethods};
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyList, PyTuple};
use relaxflow::experiments::output::{Cell, Table};
use relaxflow::experiments::{Sample, Trace};
use serde::Serialize;

use crate::options::KEYWORDS;

/// The keys of `--json`, with lists of numbers as arrays.
pub fn fields<'py>(py: Python<'py>, result: &impl Serialize) -> PyResult<Bound<'py, PyDict>> {
    let fields = pythonize::pythonize(py, result)?.cast_into::<PyDict>()?;
    for (key, value) in fields.iter() {
        let Ok(list) = value.cast::<PyList>() else {
            continue;
        };
        match key.extract()? {
            "time_average" | "limit" | "reference" => {
                fields.set_item(key, PyArray1::<f64>::from_vec(py, list.extract()?))?;
            }
            "notes" if !list.is_empty() => {
                fields.set_item(key, remarks(&list.extract::<Vec<_>>()?))?
            }
            _ => {}
        }
    }
    Ok(fields)
}

/// The same for a trace, with its `rows`. It avoids `fields`, whose cost shows beside a short run.
pub fn trace_fields<'py>(
    py: Python<'py>,
    trace: &Trace,
    rows: Rows,
) -> PyResult<Bound<'py, PyDict>> {
    let fields = PyDict::new(py);
    macro_rules! set {
        ($($key:ident),* => $convert:expr) => {
            $(fields.set_item(intern!(py, stringify!($key)), $convert(&trace.$key))?;)*
        };
    }
    let array = |values: &Vec<f64>| PyArray1::from_slice(py, values);
    set!(status => ToString::to_string);
    set!(reason => |reason: &Option<String>| reason.as_deref().map(in_python_words));
    set!(verdict, t, objective, phi, kkt_residual, max_violation, worst_violation, gap => identity);
    set!(accepted, rejected_error, rejected_barrier, implicit_steps, switches => identity);
    set!(field_evaluations, seconds => identity);
    set!(x, multipliers => array);
    set!(dual, time_average => |values: &Option<_>| values.as_ref().map(array));
    set!(notes => remarks);
    fields.set_item(intern!(py, "_rows"), rows.into_array(py, trace.x.len())?)?;
    Ok(fields)
}

pub fn remarks(notes: &[String]) -> Vec<String> {
    notes.iter().map(|note| in_python_words(note)).collect()
}

/// Spells the options that a message names between backticks as keywords.
pub fn in_python_words(message: &str) -> String {
    let spelt = message.split('`').enumerate().map(|(k, part)| {
        let (name, value) = part.split_once(' ').unwrap_or((part, ""));
        let keyword = name.trim_start_matches("--").replace('-', "_");
        let is_keyword = KEYWORDS.contains(&keyword.as_str()) || part == "--within";
        match value {
            _ if k % 2 == 0 || !is_keyword => part.to_owned(),
            "" => keyword,
            _ if name.starts_with("--") => format!("{keyword}=\"{value}\""),
            _ => part.to_owned(),
        }
    });
    spelt.collect::<Vec<_>>().join("`")
}

/// The columns, the rows and the digits.
pub fn table<'py>(py: Python<'py>, table: &Table) -> PyResult<Bound<'py, PyTuple>> {
    let cell = |cell: &Cell| match cell {
        Cell::Number(value) => Ok(value.into_pyobject(py)?.into_any()),
        Cell::Integer(value) => Ok((*value as i64).into_pyobject(py)?.into_any()),
        Cell::Text(text) => Ok(text.into_pyobject(py)?.into_any()),
        _ => Ok(py.None().into_bound(py)),
    };
    let rows = table
        .rows()
        .iter()
        .map(|row| row.iter().map(cell).collect::<PyResult<Vec<_>>>());
    (
        table.columns(),
        rows.collect::<PyResult<Vec<_>>>()?,
        table.shown_digits(),
    )
        .into_pyobject(py)
}

/// The points of a run. A row has t, the objective, φ, the KKT residual, the violation, the
/// evaluations so far, x and then any multipliers.
#[derive(Default)]
pub struct Rows {
    numbers: Vec<f64>,
    count: usize,
}

impl Rows {
    pub const MEASURES: usize = 6;
    /// The rows of a short run.
    const SHORT: usize = 16;

    pub fn push(&mut self, measures: [f64; Self::MEASURES], x: &[f64], multipliers: &[f64]) {
        if self.count == 0 {
            let width = Self::MEASURES + x.len() + multipliers.len();
            self.numbers.reserve(Self::SHORT * width);
        }
        [&measures, x, multipliers]
            .iter()
            .for_each(|part| self.numbers.extend_from_slice(part));
        self.count += 1;
    }

    pub fn record(&mut self, sample: &Sample<'_>) {
        let measures = [
            sample.t,
            sample.objective(),
            sample.flow.phi(),
            sample.kkt_residual(),
            sample.max_violation(),
            sample.evaluations as f64,
        ];
        self.push(measures, &sample.x(), &sample.multipliers());
    }

    /// The rows, which if there are none are as wide as those of so many variables.
    pub fn into_array(
        self,
        py: Python<'_>,
        variables: usize,
    ) -> PyResult<Bound<'_, PyArray2<f64>>> {
        let width = self
            .numbers
            .len()
            .checked_div(self.count)
            .unwrap_or(Self::MEASURES + variables);
        let numbers = match self.count <= Self::SHORT {
            true => PyArray1::from_slice(py, &self.numbers),
            false => PyArray1::from_vec(py, self.numbers),
        };
        numbers.reshape([self.count, width])
    }
}
