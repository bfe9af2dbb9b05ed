//! A user's function and its derivative, called in the order that SciPy calls them.
//!
//! A derivative may read what its function has stored, so the function goes first.

use std::cell::{Cell, RefCell};

use pyo3::exceptions::{PyException, PyTypeError};
use pyo3::prelude::*;
use relaxflow::Undefined;

use super::callback::{Arguments, Callback, require_finite};
use super::noise::Noise;
use crate::session::Session;

/// Where a function's first derivative comes from.
#[derive(Clone, Copy)]
pub enum Derivative<'a> {
    Differences,
    Separate(&'a Callback),
    /// The function returns it too, for this callback to read.
    Returned(&'a Callback),
}

/// A user's function and its derivative, for the length of one call from Python.
pub struct UserFunction<'a> {
    session: &'a Session,
    function: &'a Callback,
    derivative: Derivative<'a>,
    /// Whether the derivative may be called without the function.
    is_independent: Cell<bool>,
    /// The time, if the function takes one.
    time: Cell<Option<f64>>,
    /// Where the function was last called, if that was at this time.
    last: RefCell<Vec<f64>>,
    pub noise: Noise,
}

impl<'a> UserFunction<'a> {
    pub fn new(
        session: &'a Session,
        function: &'a Callback,
        derivative: Derivative<'a>,
        is_independent: bool,
    ) -> Self {
        Self {
            session,
            function,
            derivative,
            is_independent: Cell::new(is_independent),
            time: Cell::new(None),
            last: RefCell::default(),
            noise: Noise::default(),
        }
    }

    pub fn set_time(&self, t: f64) {
        if self.time.replace(Some(t)) != Some(t) {
            self.last.borrow_mut().clear();
        }
    }

    fn at<'x>(&self, x: &'x [f64]) -> Arguments<'x> {
        (x, self.time.get())
    }

    pub fn is_differenced(&self) -> bool {
        matches!(self.derivative, Derivative::Differences)
    }

    /// Writes the `values` alone.
    pub fn values(&self, x: &[f64], values: &mut [f64]) -> Result<(), Undefined> {
        x.clone_into(&mut self.last.borrow_mut());
        // Only the function can show where its domain ends. So once it has failed, it is called
        // before every call of the derivative.
        (self.function.call_in(self.session, self.at(x), values))
            .inspect_err(|_| self.is_independent.set(false))
    }

    /// Writes the `values`, and the `slopes` unless they are left to differences.
    pub fn evaluate(
        &self,
        x: &[f64],
        values: &mut [f64],
        slopes: &mut [f64],
    ) -> Result<(), Undefined> {
        match self.derivative {
            Derivative::Differences => self.values(x, values),
            Derivative::Separate(derivative) => {
                self.values(x, values)?;
                derivative.call_in(self.session, self.at(x), slopes)
            }
            Derivative::Returned(reader) => {
                x.clone_into(&mut self.last.borrow_mut());
                self.session.call(|py| {
                    let both = self
                        .function
                        .call(py, self.at(x))?
                        .extract::<[Bound<'_, PyAny>; 2]>();
                    let [value, gradient] = both.map_err(|_| {
                        let rule = "with jac=True, `fun` must return its value and its gradient";
                        PyTypeError::new_err(rule)
                    })?;
                    self.function.read(&value, values)?;
                    require_finite(values).map_or(Ok(()), |()| reader.read(&gradient, slopes))
                })?;
                require_finite(values)
            }
        }
    }

    /// Writes the `slopes` alone, and zeros for the `values`. Returns `None` if the derivative
    /// cannot be called without the function.
    pub fn slopes(
        &self,
        x: &[f64],
        values: &mut [f64],
        slopes: &mut [f64],
    ) -> Option<Result<(), Undefined>> {
        let (Derivative::Separate(derivative), true) = (self.derivative, self.is_independent.get())
        else {
            return None;
        };
        let alone = self
            .session
            .call(|py| match derivative.evaluate(py, self.at(x), slopes) {
                Err(stop) if !stop.is_instance_of::<PyException>(py) => Err(stop),
                outcome => Ok(outcome),
            });
        values.fill(0.0);
        Some(alone.and_then(|outcome| match outcome {
            Ok(()) => require_finite(slopes),
            // An exception from the derivative is ignored at a point where the function is
            // undefined.
            Err(exception) => {
                (self.values(x, values)).and_then(|()| self.session.call(|_| Err(exception)))
            }
        }))
    }

    /// Calls the function at `x` unless its last call was there, since a second derivative may read
    /// what the function stored.
    pub fn revisit(&self, x: &[f64], [values, slopes]: [usize; 2]) -> Result<(), Undefined> {
        if *self.last.borrow() == x || self.is_independent.get() {
            return Ok(());
        }
        self.evaluate(x, &mut vec![0.0; values], &mut vec![0.0; slopes])
    }
}
