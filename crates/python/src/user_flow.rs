//! A flow and a barrier that are Python functions.

use std::sync::Arc;

use numpy::{AllowTypeChange, PyArray1, PyArrayLikeDyn, PyUntypedArray, PyUntypedArrayMethods};
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{IntoPyDict, PyDict};
use relaxflow::flow::{BarrierFunction, Error, Fault, Motion, Point, StateName, Traits};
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

pub struct UserFlow {
    functions: Arc<FlowFunctions>,
    pub parameters: Vec<(String, f64)>,
}

/// A [`UserFlow`] with values for its parameters.
struct UserVelocity {
    functions: Arc<FlowFunctions>,
    /// A `Frame` of `_flow.py`, which has those values and the names of the states.
    frame: Py<PyAny>,
    state_names: Option<Vec<StateName>>,
}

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
        let parameters = flow.getattr("parameters")?.cast_into::<PyDict>()?;
        let functions = Arc::new(FlowFunctions {
            session: Arc::clone(session),
            name: name.unwrap_or_else(|| name_of(&velocity)),
            traits,
            velocity: velocity.unbind(),
            extra: flow.getattr("extra")?.extract()?,
            point_class: module.getattr("Point")?.unbind(),
        });
        Ok(Self {
            functions,
            parameters: parameters.items().extract()?,
        })
    }
}

impl FlowFunctions {
    fn attempt<T>(&self, work: impl FnOnce(Python<'_>) -> PyResult<T>) -> Result<T, Error> {
        (self.session.call(work)).map_err(|_| Error::custom("a callback has failed"))
    }
}

impl UserVelocity {
    /// Calls `function` at a point. It must return `length` numbers, if that is given. A dict is
    /// turned into numbers by the frame's method `join`.
    fn call(
        &self,
        function: &Py<PyAny>,
        at: &Point<'_, '_>,
        length: Option<usize>,
        join: &str,
    ) -> Result<Vec<f64>, Error> {
        self.functions.attempt(|py| {
            let (at_x, array) = (at.evaluation(), |x: &[f64]| PyArray1::from_slice(py, x));
            let place = |(row, column)| (row * at_x.x.len() + column) as i64;
            let places = PyArray1::from_iter(py, at.pattern().entries().map(place));
            let point = self.functions.point_class.bind(py).call1((
                array(&at_x.x),
                at_x.objective,
                array(&at_x.gradient),
                array(&at_x.bodies),
                array(at.extra),
                (places, array(&at_x.jacobian)),
                &self.frame,
            ))?;
            let mut answer = function.bind(py).call1((at.t, point))?;
            if answer.is_instance_of::<PyDict>() {
                answer = (self.frame.bind(py)).call_method1(join, (answer, at_x.x.len()))?;
            }
            self.numbers(answer, length)
        })
    }

    /// Converts a function's `answer`. A masked entry becomes NaN.
    fn numbers(&self, mut answer: Bound<'_, PyAny>, length: Option<usize>) -> PyResult<Vec<f64>> {
        if !answer.is_exact_instance_of::<PyUntypedArray>() && answer.hasattr("filled")? {
            answer = answer.call_method1("filled", (f64::NAN,))?;
        }
        let name = &self.functions.name;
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
        &self.functions.name
    }

    fn traits(&self) -> Traits {
        self.functions.traits
    }

    fn parameters(&self) -> Vec<(&str, f64)> {
        Vec::from_iter(self.parameters.iter().map(|own| (own.0.as_str(), own.1)))
    }

    fn build(&self, _: &dyn Problem, values: &[f64]) -> Result<Box<dyn Velocity>, Error> {
        let frame = self.functions.attempt(|py| {
            let names = self.parameters.iter().map(|own| &own.0);
            let class = py.import("relaxflow._flow")?.getattr("Frame")?;
            Ok(class
                .call1((names.zip(values).into_py_dict(py)?,))?
                .unbind())
        })?;
        Ok(Box::new(UserVelocity {
            functions: Arc::clone(&self.functions),
            frame,
            state_names: None,
        }))
    }
}

impl Velocity for UserVelocity {
    fn start(&mut self, at: &mut Point<'_, '_>) -> Result<Vec<f64>, Error> {
        let Some(extra) = &self.functions.extra else {
            return Ok(Vec::new());
        };
        let values = self.call(extra, at, None, "begin")?;
        let lengths: Vec<(String, Option<usize>)> =
            (self.functions).attempt(|py| self.frame.bind(py).getattr("lengths")?.extract())?;
        let names = lengths.iter().map(|own| StateName::new(&own.0, own.1));
        self.state_names = (!lengths.is_empty()).then(|| names.collect());
        Ok(values)
    }

    fn state_names(&self) -> Option<Vec<StateName>> {
        self.state_names.clone()
    }

    fn evaluate(&mut self, at: &mut Point<'_, '_>, out: Motion<'_>) -> Result<(), Fault> {
        let length = Some(out.x.len() + out.extra.len());
        let speeds = self.call(&self.functions.velocity, at, length, "join")?;
        if !speeds.iter().all(|speed| speed.is_finite()) {
            return Err(relaxflow::Undefined.into());
        }
        (out.x.iter_mut().chain(out.extra).zip(speeds)).for_each(|(out, speed)| *out = speed);
        Ok(())
    }
}
