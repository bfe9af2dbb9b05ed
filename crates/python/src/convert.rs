//! Results as dictionaries and arrays.

use numpy::{PyArray1, PyArray2, PyArrayMethods};
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::{PyDict, PyList, PyString};
use pyo3::{IntoPyObjectExt, intern};
use relaxflow::experiments::internal::columns::{self, ADDED, Column};
use relaxflow::experiments::internal::{Record, Value};
use relaxflow::experiments::{Sample, Trace};
use relaxflow::solver::Iterate;
use relaxflow::{Options, Problem};
use serde::Serialize;

/// The attributes of a Python result, or the exception in their place.
pub type Fields<'py> = PyResult<Bound<'py, PyDict>>;

/// The keys of `--json`, with the vectors at the top level as arrays.
pub fn json_fields<'py>(py: Python<'py>, result: &impl Serialize) -> Fields<'py> {
    let fields = pythonize::pythonize(py, result)?.cast_into::<PyDict>()?;
    for (key, value) in fields.iter() {
        if let ("time_average" | "limit" | "reference", Ok(list)) =
            (key.extract()?, value.cast::<PyList>())
        {
            fields.set_item(key, PyArray1::<f64>::from_vec(py, list.extract()?))?;
        }
    }
    Ok(fields)
}

pub fn object(py: Python<'_>, value: Value) -> PyResult<Bound<'_, PyAny>> {
    match value {
        Value::Flag(flag) => flag.into_bound_py_any(py),
        Value::Count(count) => count.into_bound_py_any(py),
        Value::Number(number) => number.into_bound_py_any(py),
        Value::List(list) => PyArray1::from_slice(py, &list).into_bound_py_any(py),
        Value::Text(text) => text.into_bound_py_any(py),
        Value::Texts(texts) => texts.into_bound_py_any(py),
        Value::Missing => Ok(py.None().into_bound(py)),
    }
}

/// The results of a trace, with its `rows`. The keys are made once, to keep a short trace fast.
pub fn trace_fields<'py>(py: Python<'py>, trace: &Trace, mut rows: PathRows) -> Fields<'py> {
    static KEYS: PyOnceLock<Vec<Py<PyString>>> = PyOnceLock::new();
    let (fields, results) = (PyDict::new(py), trace.results());
    let interned = |result: &(&str, _)| PyString::intern(py, result.0).unbind();
    let keys = KEYS.get_or_init(py, || results.iter().map(interned).collect());
    for (key, (_, value)) in keys.iter().zip(results) {
        fields.set_item(key, object(py, value)?)?;
    }
    let (state, watch) = (PyDict::new(py), PyDict::new(py));
    for each in &trace.state {
        state.set_item(&each.name, object(py, each.result())?)?;
    }
    for each in &trace.watch {
        let entry = PyDict::new(py);
        entry.set_item("value", object(py, each.result())?)?;
        entry.set_item("first_rise", each.first_rise)?;
        watch.set_item(&each.name, entry)?;
    }
    fields.set_item(intern!(py, "state"), state)?;
    fields.set_item(intern!(py, "watch"), watch)?;
    if !rows.headers.is_empty() {
        let entries = PyArray1::from_vec(py, std::mem::take(&mut rows.quantities));
        fields.set_item(
            "_entries",
            entries.reshape([rows.count, rows.headers.len()])?,
        )?;
        fields.set_item("_headers", &rows.headers)?;
    }
    fields.set_item(intern!(py, "_rows"), rows.into_array(py, trace.x.len())?)?;
    Ok(fields)
}

/// The columns of a path that come before x.
fn scalar_columns() -> impl Iterator<Item = &'static Column> {
    use columns::{EVALUATIONS, KKT_RESIDUAL, MAX_VIOLATION, OBJECTIVE, PHI, TIME};
    let released = [
        &TIME,
        &OBJECTIVE,
        &PHI,
        &KKT_RESIDUAL,
        &MAX_VIOLATION,
        &EVALUATIONS,
    ];
    released.into_iter().chain(ADDED)
}

/// The names of the [`scalar_columns`].
#[pyfunction]
pub fn path_columns() -> Vec<&'static str> {
    scalar_columns().map(|column| column.name).collect()
}

/// The points of a run. A row has the [`scalar_columns`], x, and then any multipliers.
#[derive(Default)]
pub struct PathRows {
    numbers: Vec<f64>,
    count: usize,
    /// The entries of the states and the watched quantities: their headers, and their own rows.
    headers: Vec<String>,
    quantities: Vec<f64>,
}

impl PathRows {
    /// Room for this many rows is reserved at once. A path that fits is copied to NumPy, which is
    /// quicker for it than handing the vector over.
    const SHORT: usize = 16;

    fn push(&mut self, scalars: impl Iterator<Item = f64>, x: &[f64], multipliers: &[f64]) {
        if self.count == 0 {
            let width = scalar_columns().count() + x.len() + multipliers.len();
            self.numbers.reserve(Self::SHORT * width);
        }
        self.numbers.extend(scalars);
        self.numbers.extend_from_slice(x);
        self.numbers.extend_from_slice(multipliers);
        self.count += 1;
    }

    /// Records the samples at the output times of `options`, or the steps if there are no such times.
    pub fn record(&mut self, sample: &Sample<'_>, problem: &dyn Problem, options: &Options) {
        if self.headers.len() < sample.quantities.values.len() {
            self.headers = sample.quantities.columns(problem);
        }
        if sample.is_output != options.at.is_empty() {
            self.quantities.extend_from_slice(&sample.quantities.values);
            let scalars = scalar_columns().map(|column| column.number(sample));
            self.push(scalars, &sample.x(), &sample.multipliers());
        }
    }

    /// An iterate of `solve` has only the first five columns.
    pub fn record_iterate(&mut self, at: &Iterate<'_>) {
        let known = [
            Some(at.t),
            at.objective,
            at.phi,
            at.kkt_residual,
            Some(at.max_violation),
        ];
        let scalars = (0..scalar_columns().count()).map(|k| known.get(k).copied().flatten());
        self.push(scalars.map(|value| value.unwrap_or(f64::NAN)), at.x, &[]);
    }

    /// The rows. If there are none, the number of `variables` gives the width.
    pub fn into_array(
        self,
        py: Python<'_>,
        variables: usize,
    ) -> PyResult<Bound<'_, PyArray2<f64>>> {
        let width = (self.numbers.len().checked_div(self.count))
            .unwrap_or(scalar_columns().count() + variables);
        let numbers = match self.count <= Self::SHORT {
            true => PyArray1::from_slice(py, &self.numbers),
            false => PyArray1::from_vec(py, self.numbers),
        };
        numbers.reshape([self.count, width])
    }
}
