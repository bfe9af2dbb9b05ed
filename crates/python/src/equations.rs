//! A flow that is given by equations, read once so that later runs need no file.

use std::path::PathBuf;

use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use relaxflow::experiments::FlowChoice;
use relaxflow::model;

use crate::session::exception;

#[pyclass(frozen, module = "relaxflow._core")]
pub struct Equations {
    pub choice: FlowChoice,
    /// What the user wrote. It is read again after pickling, unless it names a file.
    given: String,
}

/// The [`Equations`] that `text` holds or names. Any other flow keeps its text.
#[pyfunction]
pub fn read_flow<'py>(py: Python<'py>, text: &str) -> PyResult<Bound<'py, PyAny>> {
    let choice: FlowChoice =
        (text.parse()).map_err(|fault| PyValueError::new_err(format!("`flow`: {fault}")))?;
    if choice.equations.is_none() {
        return text.into_bound_py_any(py);
    }
    let given = text.to_owned();
    Equations { choice, given }.into_bound_py_any(py)
}

#[pymethods]
impl Equations {
    #[new]
    fn new(path: PathBuf, parameters: Vec<(String, f64)>) -> PyResult<Self> {
        let (mut choice, given) = (FlowChoice::default(), String::new());
        choice.equations = Some(model::Equations::read(path).map_err(exception)?);
        choice.parameters = parameters;
        Ok(Self { choice, given })
    }

    /// A pickle holds the text of any file.
    fn __reduce__<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        let module = py.import("relaxflow._flow")?;
        match self.choice.equations.as_ref().map(|own| own.source()) {
            Some((text, Some(path))) => {
                let parts = (path.file_name(), text, &self.choice.parameters);
                (module.getattr("from_contents")?, parts).into_bound_py_any(py)
            }
            _ => (module.getattr("loaded")?, (&self.given,)).into_bound_py_any(py),
        }
    }
}
