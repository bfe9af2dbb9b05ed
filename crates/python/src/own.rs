//! A flow and a barrier that are Python functions.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use numpy::{AllowTypeChange, PyArray1, PyArrayLikeDyn, PyUntypedArray, PyUntypedArrayMethods};
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use relaxflow::flow::{BarrierFunction, Error, Fault, Motion, Point, Traits};
use relaxflow::{Dynamics, Problem, Velocity};

use crate::session::Session;

fn name_of(function: &Bound<'_, PyAny>) -> String {
    let name = function
        .getattr("__name__")
        .and_then(|name| name.extract::<String>());
    name.ok()
        .filter(|name| name != "<lambda>")
        .unwrap_or_else(|| "custom".to_owned())
}

pub struct OwnBarrier {
    session: Arc<Session>,
    function: Py<PyAny>,
    name: String,
}

impl OwnBarrier {
    pub fn new(session: &Arc<Session>, function: &Bound<'_, PyAny>) -> Self {
        session.calls_back.store(true, Relaxed);
        Self {
            session: Arc::clone(session),
            name: name_of(function),
            function: function.clone().unbind(),
        }
    }
}

impl BarrierFunction for OwnBarrier {
    fn value(&self, z: f64) -> f64 {
        let value = self.session.call(|py| {
            let value = self.function.bind(py).call1((z,))?;
            value.extract().map_err(|_| {
                PyTypeError::new_err(format!("the barrier must return a number, not {value:?}"))
            })
        });
        value.unwrap_or(f64::NAN)
    }

    fn name(&self) -> &str {
        &self.name
    }
}

#[derive(Clone)]
pub struct OwnFlow(Arc<Parts>);

struct Parts {
    session: Arc<Session>,
    name: String,
    traits: Traits,
    velocity: Py<PyAny>,
    /// Gives the first extra state, if there is any.
    extra: Option<Py<PyAny>>,
    /// Makes the `Point` that those are shown.
    point: Py<PyAny>,
}

impl OwnFlow {
    /// From a `relaxflow.Flow`, or a bare function.
    pub fn new(session: &Arc<Session>, flow: &Bound<'_, PyAny>) -> PyResult<Self> {
        session.calls_back.store(true, Relaxed);
        let module = flow.py().import("relaxflow._flow")?;
        let class = module.getattr("Flow")?;
        let flow = if flow.is_instance(&class)? {
            flow.clone()
        } else {
            class.call1((flow,))?
        };
        let (velocity, mut traits) = (flow.getattr("velocity")?, Traits::default());
        for (name, own) in [
            ("descends", &mut traits.descends),
            ("stays_inside", &mut traits.stays_inside),
            ("starts_outside", &mut traits.starts_outside),
            ("autonomous", &mut traits.is_autonomous),
        ] {
            *own = flow.getattr(name)?.is_truthy()?;
        }
        Ok(Self(Arc::new(Parts {
            session: Arc::clone(session),
            name: flow
                .getattr("name")?
                .extract::<Option<_>>()?
                .unwrap_or_else(|| name_of(&velocity)),
            traits,
            velocity: velocity.unbind(),
            extra: flow.getattr("extra")?.extract()?,
            point: module.getattr("Point")?.unbind(),
        })))
    }

    /// What `function` answers at a point, which must be so many numbers if that is given.
    fn ask(
        &self,
        function: &Py<PyAny>,
        at: &Point<'_, '_>,
        length: Option<usize>,
    ) -> Result<Vec<f64>, Error> {
        let answer = self.0.session.call(|py| {
            let (point, array) = (at.evaluation(), |values: &[f64]| PyArray1::from_slice(py, values));
            let places = at.pattern().entries().map(|(row, column)| (row * point.x.len() + column) as i64);
            let entries = (PyArray1::from_iter(py, places), array(&point.jacobian));
            let parts = (array(&point.x), point.objective, array(&point.gradient), array(&point.bodies), array(at.extra), entries);
            let answer = function.bind(py).call1((at.t, self.0.point.bind(py).call1(parts)?))?;
            // A masked entry has no value.
            let is_masked = !answer.is_exact_instance_of::<PyUntypedArray>() && answer.hasattr("filled")?;
            let answer = if is_masked { answer.call_method1("filled", (f64::NAN,))? } else { answer };
            let name = &self.0.name;
            let numbers = answer.extract::<PyArrayLikeDyn<f64, AllowTypeChange>>().ok().filter(|_| !answer.is_none());
            let numbers = numbers.ok_or_else(|| PyTypeError::new_err(format!("the flow `{name}` must return an array of numbers, not {answer:?}")))?;
            match length {
                // One NaN says that the flow is undefined here.
                Some(length) if numbers.as_array().iter().map(|x| x.is_nan()).eq([true]) => Ok(vec![f64::NAN; length]),
                Some(length) if numbers.len() != length || numbers.ndim() > 1 => Err(PyValueError::new_err(format!(
                    "the flow `{name}` must return {length} numbers, for x and then any extra state, but their shape is {:?}",
                    numbers.shape()
                ))),
                _ => Ok(numbers.as_array().iter().copied().collect()),
            }
        });
        answer.map_err(|_| Error::custom("a callback has failed"))
    }
}

impl Dynamics for OwnFlow {
    fn name(&self) -> &str {
        &self.0.name
    }

    fn traits(&self) -> Traits {
        self.0.traits
    }

    fn build(&self, _: &dyn Problem, _: &[f64]) -> Result<Box<dyn Velocity>, Error> {
        Ok(Box::new(self.clone()))
    }
}

impl Velocity for OwnFlow {
    fn start(&mut self, at: &mut Point<'_, '_>) -> Result<Vec<f64>, Error> {
        self.0
            .extra
            .as_ref()
            .map_or(Ok(Vec::new()), |extra| self.ask(extra, at, None))
    }

    fn evaluate(&mut self, at: &mut Point<'_, '_>, out: Motion<'_>) -> Result<(), Fault> {
        let speeds = self.ask(&self.0.velocity, at, Some(out.x.len() + out.extra.len()))?;
        if !speeds.iter().all(|speed| speed.is_finite()) {
            return Err(relaxflow::Undefined.into());
        }
        (out.x.iter_mut().chain(out.extra).zip(speeds)).for_each(|(own, speed)| *own = speed);
        Ok(())
    }
}
