//! Calls a derivative without its function, where the function's value is not needed.
//!
//! Some derivatives read what their function has left behind, so each is first put to the test.

use std::cell::Cell;

use pyo3::exceptions::PyException;
use relaxflow::Undefined;

use super::callback::{Callback, require_finite};
use crate::session::Session;

/// So many times a derivative must give the same before its function is called and after.
const TRIALS: u8 = 3;

/// A function and its derivative, during one call.
pub struct Pair<'a> {
    function: &'a Callback,
    derivative: &'a Callback,
    /// The trials that are left; `None` once the function has to be called first.
    trials: Cell<Option<u8>>,
}

impl<'a> Pair<'a> {
    pub fn new(function: &'a Callback, derivative: &'a Callback) -> Self {
        Self {
            function,
            derivative,
            trials: Cell::new(Some(TRIALS)),
        }
    }

    /// Writes the `slopes`, and unless they `are_spared`, the `values`.
    pub fn evaluate(
        &self,
        session: &Session,
        (x, are_spared): (&[f64], bool),
        values: &mut [f64],
        slopes: &mut [f64],
    ) -> Result<(), Undefined> {
        let Some(trials) = self.trials.get().filter(|_| are_spared) else {
            return self.in_order(session, x, values, slopes);
        };
        let alone = session.call(|py| match self.derivative.evaluate(py, x, slopes) {
            Err(stop) if !stop.is_instance_of::<PyException>(py) => Err(stop),
            outcome => Ok(outcome),
        })?;
        if trials > 0 {
            let before = alone.is_ok().then(|| slopes.to_vec());
            self.in_order(session, x, values, slopes)?;
            self.trials
                .set((before.as_deref() == Some(slopes)).then_some(trials - 1));
            return Ok(());
        }
        if let Err(exception) = alone {
            // It does not count where the function says that it has no value.
            self.call(session, self.function, x, values)?;
            return session.call(|_| Err(exception));
        }
        values.fill(0.0);
        require_finite(slopes)
    }

    fn in_order(
        &self,
        session: &Session,
        x: &[f64],
        values: &mut [f64],
        slopes: &mut [f64],
    ) -> Result<(), Undefined> {
        self.call(session, self.function, x, values)?;
        self.call(session, self.derivative, x, slopes)
    }

    /// A function that has shown an edge of its domain is asked at every point from then on.
    fn call(
        &self,
        session: &Session,
        callback: &Callback,
        x: &[f64],
        out: &mut [f64],
    ) -> Result<(), Undefined> {
        callback
            .call_in(session, x, out)
            .inspect_err(|_| self.trials.set(None))
    }
}
