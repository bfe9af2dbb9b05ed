//! The table of options as keywords.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::str::FromStr;
use std::sync::Arc;

use numpy::{AllowTypeChange, PyArrayLikeDyn, PyUntypedArrayMethods};
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyDict, PyString};
use relaxflow::experiments::internal::{OPTIONS, OptionKind, Row, Spelling, Value};
use relaxflow::model::did_you_mean;
use relaxflow::{Barrier, Bounds, Options};

use crate::equations::Equations;
use crate::session::Session;
use crate::user_flow::{UserBarrier, UserFlow};

/// Reads the keywords of a `command`. The run will end at its time limit, or on a signal.
pub fn read_options(
    session: &Arc<Session>,
    keywords: &Bound<'_, PyDict>,
    command: &str,
) -> PyResult<Options> {
    let mut options = Spelling::Python.options();
    for (key, value) in keywords.iter() {
        let key: &str = key.extract()?;
        let row = OPTIONS.iter().find(|row| row.field == key);
        let Some(row) = row.filter(|row| row.commands.contains(&command)) else {
            let known = Vec::from_iter(Row::used_by(command).map(|row| row.field));
            let advice = match did_you_mean(key, known.iter().copied()) {
                _ if row.is_some() => "this function has no use for it".to_owned(),
                Some(nearest) => format!("did you mean `{nearest}`?"),
                None => format!("the options are {}", known.join(", ")),
            };
            return Err(PyTypeError::new_err(format!(
                "unexpected keyword `{key}`: {advice}"
            )));
        };
        if !value.is_none() {
            set(session, &mut options, row, Keyword(key, &value))?;
        }
    }
    options.end_at_last_output();
    options.deadline = session.deadline(options.time_limit);
    options.interrupt = Some(session.interrupt());
    Ok(options)
}

/// The keywords for which a list sets runs side by side, in the order in which they are combined.
#[pyfunction]
pub fn repeatable() -> Vec<&'static str> {
    let rows = OPTIONS.iter().filter(|row| row.is_repeatable);
    rows.map(|row| row.field).collect()
}

fn set(session: &Arc<Session>, o: &mut Options, row: &Row, given: Keyword<'_, '_>) -> PyResult<()> {
    let is_text = given.1.is_instance_of::<PyString>();
    let value: Value = match (row.name, row.kind) {
        ("flow", _) if let Ok(equations) = given.1.cast::<Equations>() => {
            equations.get().choice.apply(o);
            return Ok(());
        }
        ("flow", _) if !is_text => {
            let function = given.function("a name, equations, a file or a function")?;
            let flow = UserFlow::new(session, function)?;
            // As given values they show in labels, and in a sweep's stamp.
            o.flow_parameters = flow.parameters.clone();
            o.own_flow = Some(Arc::new(flow));
            return Ok(());
        }
        ("barrier", _) if !is_text => {
            let function = given.function("a name or a function")?;
            o.barrier = Barrier::custom(UserBarrier::new(session, function));
            return Ok(());
        }
        (_, OptionKind::Flag) => given.flag()?.into(),
        (_, OptionKind::Count) if given.number()? == f64::INFINITY => u64::MAX.into(),
        (_, OptionKind::Count) => given.count()?.into(),
        (_, OptionKind::Number) => given.number()?.into(),
        (_, OptionKind::List) => given.numbers()?.into(),
        (_, OptionKind::Texts) if !is_text => given
            .any::<Vec<String>>("a string, or a list or a dict of strings")?
            .into(),
        (_, OptionKind::WordOrList) if !is_text => given.numbers()?.into(),
        (_, OptionKind::Word(_) | OptionKind::WordOrList | OptionKind::Texts) => {
            given.any::<String>("a string")?.into()
        }
    };
    (row.set(o, value)).map_err(|fault| PyValueError::new_err(format!("`{}`: {fault}", given.0)))
}

/// A keyword and its value. The errors of its conversions name the keyword.
#[derive(Clone, Copy)]
pub struct Keyword<'a, 'py>(&'a str, &'a Bound<'py, PyAny>);

impl<'a, 'py> Keyword<'a, 'py> {
    /// Converts an entry of `keywords` by `read`, unless it is missing or `None`.
    pub fn read<T>(
        keywords: &Bound<'py, PyDict>,
        key: &str,
        read: impl FnOnce(Keyword<'_, 'py>) -> PyResult<T>,
    ) -> PyResult<Option<T>> {
        let value = keywords.get_item(key)?.filter(|value| !value.is_none());
        value.map(|value| read(Keyword(key, &value))).transpose()
    }

    /// Converts an entry as [`Self::any`] does.
    pub fn get<T: FromPyObjectOwned<'py>>(
        keywords: &Bound<'py, PyDict>,
        key: &str,
        wanted: &str,
    ) -> PyResult<Option<T>> {
        Self::read(keywords, key, |keyword| keyword.any(wanted))
    }

    fn type_error(self, wanted: &str) -> PyErr {
        let kind = self.1.get_type().name();
        let kind = kind.map(|name| name.to_string()).unwrap_or_default();
        PyTypeError::new_err(format!("`{}` must be {wanted}, not this {kind}", self.0))
    }

    /// Any type that PyO3 can extract. `wanted` describes it in the error.
    fn any<T: FromPyObjectOwned<'py>>(self, wanted: &str) -> PyResult<T> {
        self.1.extract().map_err(|_| self.type_error(wanted))
    }

    pub fn number(self) -> PyResult<f64> {
        match self.1.is_instance_of::<PyBool>() {
            true => Err(self.type_error("a number")),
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

    /// Ranges of variables, sorted by name.
    pub fn ranges(self) -> PyResult<Vec<(String, Bounds)>> {
        let ranges: BTreeMap<String, [f64; 2]> = self.any("a dict of names and (low, high)")?;
        let checked = |(name, [low, high]): (String, [f64; 2])| {
            if low < high && (high - low).is_finite() {
                return Ok((name, Bounds::between(low, high)));
            }
            Err(PyValueError::new_err(format!(
                "`{}` needs finite (low, high) with low < high for `{name}`",
                self.0
            )))
        };
        ranges.into_iter().map(checked).collect()
    }

    fn function(self, wanted: &str) -> PyResult<&'a Bound<'py, PyAny>> {
        Some(self.1)
            .filter(|value| value.is_callable())
            .ok_or_else(|| self.type_error(wanted))
    }
}
