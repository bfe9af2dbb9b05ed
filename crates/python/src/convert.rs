//! Results as dictionaries and arrays, and messages in the words of Python.

use numpy::{PyArray1, PyArray2, PyArrayMethods};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyList, PyTuple};
use relaxflow::experiments::Sample;
use relaxflow::experiments::output::{Cell, Table};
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
            "x" | "multipliers" | "dual" | "time_average" | "limit" | "reference" => {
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

    pub fn push(&mut self, measures: [f64; Self::MEASURES], x: &[f64], multipliers: &[f64]) {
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
        PyArray1::from_vec(py, self.numbers).reshape([self.count, width])
    }
}
