//! A flow and a barrier that are Python functions.

use std::sync::Arc;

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

pub struct UserBarrier {
    session: Arc<Session>,
    function: Py<PyAny>,
    name: String,
}

impl UserBarrier {
    pub fn new(session: &Arc<Session>, function: &Bound<'_, PyAny>) -> Self {
        session.expect_callbacks();
        Self {
            session: Arc::clone(session),
            name: name_of(function),
            function: function.clone().unbind(),
        }
    }
}

impl BarrierFunction for UserBarrier {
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
pub struct UserFlow(Arc<FlowFunctions>);

struct FlowFunctions {
    session: Arc<Session>,
    name: String,
    traits: Traits,
    velocity: Py<PyAny>,
    /// Returns the starting value of the extra state, if there is such a state.
    extra: Option<Py<PyAny>>,
    /// The class `relaxflow.Point`, whose instance both functions take.
    point_class: Py<PyAny>,
}

impl UserFlow {
    /// From a `relaxflow.Flow`, or a bare function.
    pub fn new(session: &Arc<Session>, flow: &Bound<'_, PyAny>) -> PyResult<Self> {
        session.expect_callbacks();
        let module = flow.py().import("relaxflow._flow")?;
        let class = module.getattr("Flow")?;
        let flow = if flow.is_instance(&class)? {
            flow.clone()
        } else {
            class.call1((flow,))?
        };
        let (velocity, mut traits) = (flow.getattr("velocity")?, Traits::default());
        for (name, holds) in [
            ("descends", &mut traits.descends),
            ("stays_inside", &mut traits.stays_inside),
            ("starts_outside", &mut traits.starts_outside),
            ("autonomous", &mut traits.is_autonomous),
        ] {
            *holds = flow.getattr(name)?.is_truthy()?;
        }
        let name: Option<String> = flow.getattr("name")?.extract()?;
        Ok(Self(Arc::new(FlowFunctions {
            session: Arc::clone(session),
            name: name.unwrap_or_else(|| name_of(&velocity)),
            traits,
            velocity: velocity.unbind(),
            extra: flow.getattr("extra")?.extract()?,
            point_class: module.getattr("Point")?.unbind(),
        })))
    }

    /// Calls `function` at a point. It must return `length` numbers, if that is given.
    fn call(
        &self,
        function: &Py<PyAny>,
        at: &Point<'_, '_>,
        length: Option<usize>,
    ) -> Result<Vec<f64>, Error> {
        let numbers = self.0.session.call(|py| {
            let (at_x, array) = (at.evaluation(), |x: &[f64]| PyArray1::from_slice(py, x));
            let place = |(row, column)| (row * at_x.x.len() + column) as i64;
            let places = PyArray1::from_iter(py, at.pattern().entries().map(place));
            let point = self.0.point_class.bind(py).call1((
                array(&at_x.x),
                at_x.objective,
                array(&at_x.gradient),
                array(&at_x.bodies),
                array(at.extra),
                (places, array(&at_x.jacobian)),
            ))?;
            self.numbers(function.bind(py).call1((at.t, point))?, length)
        });
        numbers.map_err(|_| Error::custom("a callback has failed"))
    }

    /// Converts a function's `answer`. A masked entry becomes NaN.
    fn numbers(&self, mut answer: Bound<'_, PyAny>, length: Option<usize>) -> PyResult<Vec<f64>> {
        if !answer.is_exact_instance_of::<PyUntypedArray>() && answer.hasattr("filled")? {
            answer = answer.call_method1("filled", (f64::NAN,))?;
        }
        let name = &self.0.name;
        let array = answer.extract::<PyArrayLikeDyn<f64, AllowTypeChange>>();
        let Some(array) = array.ok().filter(|_| !answer.is_none()) else {
            let rule = format!("the flow `{name}` must return an array of numbers, not {answer:?}");
            return Err(PyTypeError::new_err(rule));
        };
        let numbers = Vec::from_iter(array.as_array().iter().copied());
        match (length, &numbers[..]) {
            // A single NaN says that the flow is undefined here.
            (Some(length), [only]) if only.is_nan() => Ok(vec![f64::NAN; length]),
            (Some(length), _) if numbers.len() != length || array.ndim() > 1 => {
                Err(PyValueError::new_err(format!(
                    "the flow `{name}` must return {length} numbers, for x and then any extra state, \
                     but their shape is {:?}",
                    array.shape()
                )))
            }
            _ => Ok(numbers),
        }
    }
}

impl Dynamics for UserFlow {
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

impl Velocity for UserFlow {
    fn start(&mut self, at: &mut Point<'_, '_>) -> Result<Vec<f64>, Error> {
        (self.0.extra.as_ref()).map_or(Ok(Vec::new()), |extra| self.call(extra, at, None))
    }

    fn evaluate(&mut self, at: &mut Point<'_, '_>, out: Motion<'_>) -> Result<(), Fault> {
        let speeds = self.call(&self.0.velocity, at, Some(out.x.len() + out.extra.len()))?;
        if !speeds.iter().all(|speed| speed.is_finite()) {
            return Err(relaxflow::Undefined.into());
        }
        (out.x.iter_mut().chain(out.extra).zip(speeds)).for_each(|(out, speed)| *out = speed);
        Ok(())
    }
}
