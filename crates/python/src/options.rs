//! Keywords as options.

use std::fmt::Display;
use std::str::FromStr;
use std::sync::Arc;

use numpy::{AllowTypeChange, PyArrayLikeDyn, PyUntypedArrayMethods};
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyDict, PyString};
use relaxflow::experiments::{FlowChoice, Lineup};
use relaxflow::model::did_you_mean;
use relaxflow::{Barrier, Options};

use crate::own::{OwnBarrier, OwnFlow};
use crate::session::Session;

#[rustfmt::skip]
pub const KEYWORDS: [&str; 23] = [
    "start", "tol", "max_steps", "time_limit", "flow", "barrier", "integrator", "step", "t_end", "rtol", "atol",
    "epsilon", "v0", "dual_start", "derivatives", "guard", "refine", "tau", "phase_one", "start_inside",
    "longest_step", "stop_decrease", "at",
];
/// Each command takes the first so many.
pub const OF_SOLVE: usize = 4;
pub const OF_A_FLOW: usize = 21;
pub const OF_A_SWEEP: usize = 22;
pub const OF_A_TRACE: usize = 23;

/// The options of one run, which end it at the time limit or on a signal.
pub fn options(
    session: &Arc<Session>,
    keywords: &Bound<'_, PyDict>,
    taken: usize,
) -> PyResult<Options> {
    let (mut options, known) = (Options::default(), &KEYWORDS[..taken]);
    for (key, value) in keywords.iter() {
        let key: &str = key.extract()?;
        if !known.contains(&key) {
            let advice = match did_you_mean(key, known.iter().copied()) {
                _ if KEYWORDS.contains(&key) => "this function has no use for it".to_owned(),
                Some(nearest) => format!("did you mean `{nearest}`?"),
                None => format!("the options are {}", known.join(", ")),
            };
            return Err(PyTypeError::new_err(format!(
                "unexpected keyword `{key}`: {advice}"
            )));
        }
        if !value.is_none() {
            set(session, &mut options, Keyword(key, &value))?;
        }
    }
    options.t_end = options
        .t_end
        .or(options.at.last().map(|last| last.max(0.0)));
    (options.deadline, options.interrupt) = (
        session.deadline(options.time_limit),
        Some(session.interrupt()),
    );
    Ok(options)
}

/// The runs that these sets of keywords describe, of which there is at least one.
pub fn lineup(
    session: &Arc<Session>,
    runs: &[Bound<'_, PyDict>],
    taken: usize,
) -> PyResult<Lineup> {
    let all = runs
        .iter()
        .map(|keywords| options(session, keywords, taken));
    Ok(Lineup::new(Options::default())
        .vary(&all.collect::<PyResult<Vec<_>>>()?, Options::clone_from))
}

fn set(session: &Arc<Session>, o: &mut Options, given: Keyword<'_, '_>) -> PyResult<()> {
    let Keyword(key, value) = given;
    match key {
        "flow" if value.is_instance_of::<PyString>() => {
            let choice: FlowChoice = given.word()?;
            (o.flow, o.flow_parameters) = (choice.name, choice.parameters);
        }
        "flow" => o.own_flow = Some(Arc::new(OwnFlow::new(session, given.function()?)?)),
        "barrier" if value.is_instance_of::<PyString>() => o.barrier = given.word()?,
        "barrier" => o.barrier = Barrier::custom(OwnBarrier::new(session, given.function()?)),
        "v0" if value.is_instance_of::<PyString>() => o.v0 = Some(given.word()?),
        "v0" => o.v0 = Some(relaxflow::flow::FirstMultipliers::Given(given.numbers()?)),
        "start" => o.start = Some(given.numbers()?),
        "dual_start" => o.dual_start = Some(given.numbers()?),
        "at" => o.at = given.numbers()?,
        "integrator" => o.integrator = Some(given.word()?),
        "derivatives" => o.derivatives = given.word()?,
        "guard" => o.guard = Some(given.word()?),
        "phase_one" => o.phase_one = given.flag()?,
        "start_inside" => o.start_inside = given.flag()?,
        "max_steps" if given.number()? == f64::INFINITY => o.max_steps = Some(u64::MAX),
        "max_steps" => o.max_steps = Some(given.count()?),
        "tol" => o.tol = given.number()?,
        "refine" => o.refine = given.number()?,
        "tau" => o.tau = given.number()?,
        "time_limit" => o.time_limit = Some(given.number()?),
        "step" => o.step = Some(given.number()?),
        "longest_step" => o.longest_step = Some(given.number()?),
        "t_end" => o.t_end = Some(given.number()?),
        "rtol" => o.rtol = Some(given.number()?),
        "atol" => o.atol = Some(given.number()?),
        "epsilon" => o.epsilon = Some(given.number()?),
        _ => o.stop_decrease = Some(given.number()?),
    }
    Ok(())
}

/// A keyword and its value, which any complaint names.
#[derive(Clone, Copy)]
pub struct Keyword<'a, 'py>(pub &'a str, pub &'a Bound<'py, PyAny>);

impl<'a, 'py> Keyword<'a, 'py> {
    /// The entry of a dictionary, unless it is missing or `None`.
    pub fn read<T>(
        keywords: &Bound<'py, PyDict>,
        key: &str,
        read: impl FnOnce(Keyword<'_, 'py>) -> PyResult<T>,
    ) -> PyResult<Option<T>> {
        let value = keywords.get_item(key)?.filter(|value| !value.is_none());
        value.map(|value| read(Keyword(key, &value))).transpose()
    }

    fn wrong(self, wanted: &str) -> PyErr {
        let kind = self
            .1
            .get_type()
            .name()
            .map(|name| name.to_string())
            .unwrap_or_default();
        PyTypeError::new_err(format!("`{}` must be {wanted}, not this {kind}", self.0))
    }

    /// Any value that Python converts.
    pub fn any<T: FromPyObjectOwned<'py>>(self, wanted: &str) -> PyResult<T> {
        self.1.extract().map_err(|_| self.wrong(wanted))
    }

    pub fn number(self) -> PyResult<f64> {
        match self.1.is_instance_of::<PyBool>() {
            true => Err(self.wrong("a number")),
            false => self.any("a number"),
        }
    }

    pub fn count(self) -> PyResult<u64> {
        match self.number()? {
            _ if let Ok(whole) = self.1.extract() => Ok(whole),
            value if value >= 0.0 && value.fract() == 0.0 => Ok(value as u64),
            value => Err(PyValueError::new_err(format!(
                "`{}` must be a whole number, 0 or more, but it is {value}",
                self.0
            ))),
        }
    }

    pub fn flag(self) -> PyResult<bool> {
        self.any("True or False")
    }

    pub fn word<T: FromStr<Err: Display>>(self) -> PyResult<T> {
        let parsed = self.any::<String>("a string")?.parse();
        parsed.map_err(|fault| PyValueError::new_err(format!("`{}`: {fault}", self.0)))
    }

    pub fn numbers(self) -> PyResult<Vec<f64>> {
        let array: PyArrayLikeDyn<f64, AllowTypeChange> = self.any("a list of numbers")?;
        match array.shape() {
            [] | [_] => Ok(array.as_array().iter().copied().collect()),
            shape => Err(PyValueError::new_err(format!(
                "`{}` must have one dimension, but its shape is {shape:?}",
                self.0
            ))),
        }
    }

    fn function(self) -> PyResult<&'a Bound<'py, PyAny>> {
        Some(self.1)
            .filter(|value| value.is_callable())
            .ok_or_else(|| self.wrong("a name or a function"))
    }
}
