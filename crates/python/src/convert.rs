//! Results as dictionaries and arrays.

use numpy::{PyArray1, PyArray2, PyArrayMethods};
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::{PyDict, PyList, PyString};
use pyo3::{IntoPyObjectExt, intern};
use relaxflow::experiments::internal::columns::{self, ADDED, Column};
use relaxflow::experiments::internal::{Record, Value};
use relaxflow::experiments::{Sample, Sensitivity, Trace};
use relaxflow::solver::{Iterate, Solution, Status};
use relaxflow::{Options, Problem};
use serde::Serialize;

/// The attributes of a Python result, or the exception in their place.
pub type Fields<'py> = PyResult<Bound<'py, PyDict>>;

/// The keys of `--json`, with the vectors at the top level as arrays.
pub fn json_fields<'py>(py: Python<'py>, result: &impl Serialize) -> Fields<'py> {
    let fields = pythonize::pythonize(py, result)?.cast_into::<PyDict>()?;
    for (key, value) in fields.iter() {
        if let (
            "time_average" | "limit" | "reference" | "modes_real" | "modes_imaginary",
            Ok(list),
        ) = (key.extract()?, value.cast::<PyList>())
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

/// A dictionary of derivatives for each parameter.
pub fn sensitivity_fields<'py>(py: Python<'py>, all: &[Sensitivity]) -> Fields<'py> {
    let fields = PyDict::new(py);
    for own in all {
        let entry = PyDict::new(py);
        entry.set_item("x", own.x.as_ref().map(|x| PyArray1::from_slice(py, x)))?;
        entry.set_item("objective", own.objective)?;
        entry.set_item("reason", &own.reason)?;
        fields.set_item(&own.parameter, entry)?;
    }
    Ok(fields)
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
    let sensitivity = sensitivity_fields(py, &trace.sensitivity)?;
    fields.set_item(intern!(py, "sensitivity"), sensitivity)?;
    if !rows.headers.is_empty() {
        let entries = PyArray1::from_vec(py, std::mem::take(&mut rows.quantities));
        fields.set_item(
            "_entries",
            entries.reshape([rows.count, rows.headers.len()])?,
        )?;
        fields.set_item("_headers", &rows.headers)?;
        fields.set_item("_lengths", &rows.lengths)?;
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
    /// The name and the length of each state, derived quantity and watched quantity.
    lengths: Vec<(String, Option<usize>)>,
    /// Their entries: the headers, and their own rows.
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
            let parts = sample.quantities.names.iter();
            self.lengths = parts.map(|part| (part.name.clone(), part.length)).collect();
        }
        if sample.is_output != options.at.is_empty() {
            self.quantities.extend_from_slice(&sample.quantities.values);
            let scalars = scalar_columns().map(|column| column.number(sample));
            self.push(scalars, &sample.x(), &sample.multipliers());
        }
    }

    /// Pushes a row of `solve`, which has only the first five columns.
    fn push_solved(&mut self, known: [Option<f64>; 5], x: &[f64], multipliers: &[f64]) {
        let scalars = (0..scalar_columns().count()).map(|k| known.get(k).copied().flatten());
        self.push(
            scalars.map(|value| value.unwrap_or(f64::NAN)),
            x,
            multipliers,
        );
    }

    pub fn record_iterate(&mut self, at: &Iterate<'_>) {
        let known = [
            Some(at.t),
            at.objective,
            at.phi,
            at.kkt_residual,
            Some(at.max_violation),
        ];
        self.push_solved(known, at.x, &[]);
    }

    /// Records the minimum of a moving `problem` at the time `t`, or NaN if none was `found`.
    pub fn record_minimum(&mut self, t: f64, found: &Solution, problem: &dyn Problem) {
        let (kkt, violation) = (found.kkt_residual, Some(found.max_violation));
        if found.status == Status::Optimal {
            let known = [Some(t), found.objective, None, kkt, violation];
            return self.push_solved(known, &found.x, &found.multipliers);
        }
        let [x, v] = [found.x.len(), problem.constraints().len()].map(|n| vec![f64::NAN; n]);
        self.push_solved([Some(t), None, None, kkt, violation], &x, &v);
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
