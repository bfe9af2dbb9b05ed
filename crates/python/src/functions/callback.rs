//! A Python function of x, and perhaps of the time, that returns numbers.

use numpy::{PyArray1, PyArrayDyn, PyArrayMethods, PyUntypedArrayMethods};
use pyo3::prelude::*;
use pyo3::types::PyFloat;
use relaxflow::Undefined;

use crate::session::Session;

/// The arguments of a function: x, and the time if the problem moves.
pub type Arguments<'a> = (&'a [f64], Option<f64>);

/// See `Callback` in `_callbacks.py`.
#[derive(FromPyObject)]
pub struct Callback {
    function: Py<PyAny>,
    /// The shapes of an array whose entries are the values, in order.
    shapes: Vec<Vec<usize>>,
    /// Turns any other answer into such an array, or raises.
    convert: Py<PyAny>,
}

impl Callback {
    /// Calls the function with a new array, which it may keep or change.
    pub fn call<'py>(&self, py: Python<'py>, (x, t): Arguments<'_>) -> PyResult<Bound<'py, PyAny>> {
        let (function, x) = (self.function.bind(py), PyArray1::from_slice(py, x));
        match t {
            Some(t) => function.call1((x, t)),
            None => function.call1((x,)),
        }
    }

    pub fn function<'py>(&self, py: Python<'py>) -> &Bound<'py, PyAny> {
        self.function.bind(py)
    }

    pub fn evaluate(&self, py: Python<'_>, at: Arguments<'_>, out: &mut [f64]) -> PyResult<()> {
        self.read(&self.call(py, at)?, out)
    }

    /// [`Self::evaluate`] in a session, which keeps any exception to raise later.
    pub fn call_in(
        &self,
        session: &Session,
        at: Arguments<'_>,
        out: &mut [f64],
    ) -> Result<(), Undefined> {
        session.call(|py| self.evaluate(py, at, out))?;
        require_finite(out)
    }

    pub fn read(&self, answer: &Bound<'_, PyAny>, out: &mut [f64]) -> PyResult<()> {
        if let (Ok(value), [only]) = (answer.cast::<PyFloat>(), &mut *out) {
            *only = value.value();
            return Ok(());
        }
        let is_plain = |array: &&Bound<'_, PyArrayDyn<f64>>| {
            array.is_c_contiguous()
                && array.is_aligned()
                && self.shapes.iter().any(|shape| shape == array.shape())
        };
        let converted;
        let array = match answer.cast_exact::<PyArrayDyn<f64>>().ok().filter(is_plain) {
            Some(array) => array,
            None => {
                converted = self
                    .convert
                    .bind(answer.py())
                    .call1((answer,))?
                    .cast_into()?;
                &converted
            }
        };
        out.copy_from_slice(&array.to_vec()?);
        Ok(())
    }
}

pub fn require_finite(values: &[f64]) -> Result<(), Undefined> {
    let are_finite = values.iter().all(|value| value.is_finite());
    are_finite.then_some(()).ok_or(Undefined)
}
