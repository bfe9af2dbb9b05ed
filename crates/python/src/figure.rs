//! Figures and tables.

use std::ops::ControlFlow;
use std::path::PathBuf;

use numpy::PyReadonlyArray2;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyFloat, PyString};
use pythonize::{depythonize, pythonize};
use relaxflow::experiments::output::{self, Cell, Presentation, Table};
use relaxflow::experiments::{Against, Trajectory};

use crate::convert::path_columns;
use crate::options::{Keyword, options};
use crate::problem::Problem;
use crate::session::{Session, exception};

#[pyclass(frozen, module = "relaxflow._core")]
pub struct Figure(pub output::Figure);

fn presentation(look: &Bound<'_, PyDict>) -> PyResult<Presentation> {
    let mut own = Presentation::default();
    own.title = Keyword::read(look, "title", |title| title.any("a text"))?;
    own.size = Keyword::read(look, "size", |size| size.word())?;
    own.font_size = Keyword::read(look, "font_size", |size| size.number())?;
    own.panels =
        Keyword::read(look, "panels", |panels| panels.any("a list of names"))?.unwrap_or_default();
    Ok(own)
}

#[pymethods]
impl Figure {
    #[new]
    fn new(state: &Bound<'_, PyAny>) -> PyResult<Self> {
        Ok(Self(depythonize(state)?))
    }

    fn __getnewargs__<'py>(&self, py: Python<'py>) -> PyResult<(Bound<'py, PyAny>,)> {
        Ok((pythonize(py, &self.0)?,))
    }

    fn presented(&self, look: &Bound<'_, PyDict>) -> PyResult<Self> {
        self.0
            .presented(&presentation(look)?)
            .map(Self)
            .map_err(exception)
    }

    fn svg(&self, py: Python<'_>) -> PyResult<String> {
        Session::new().run(py, || Ok(self.0.to_svg()))
    }

    /// Returns the warnings.
    fn save(&self, py: Python<'_>, path: PathBuf) -> PyResult<Vec<String>> {
        Session::new().run(py, || Ok(self.0.save_with_warnings(path)?))
    }

    fn sketches<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        Ok(pythonize(py, &self.0.sketches())?)
    }
}

/// The command's figure of a trace or a rate, for which it is run again, and where that run ends.
#[pyfunction]
pub fn draw(
    py: Python<'_>,
    problem: &Problem,
    keywords: &Bound<'_, PyDict>,
    command: &str,
    look: &Bound<'_, PyDict>,
) -> PyResult<(Figure, Option<Vec<f64>>)> {
    let (session, presentation, title) = (Session::new(), presentation(look)?, &problem.title);
    let against: Against = Keyword::read(look, "against", |axis| axis.word())?.unwrap_or_default();
    let options = options(&session, keywords, "trace")?.with(|o| {
        if command == "rate" {
            problem.set_rate_tolerance(o)
        }
    });
    let (figure, end) = problem.on_course(py, &session, &options, |course| {
        if command == "rate" {
            let rate = course.rate()?;
            return Ok((
                course.rate_figure(title, &rate, &presentation, against)?,
                rate.limit,
            ));
        }
        let mut steps = course.recorder(&presentation);
        let trace = course.trace_with(|sample| {
            steps.record(sample);
            ControlFlow::Continue(())
        })?;
        let figure = course.figure(title, steps, &trace, against)?;
        Ok((figure, trace.status.is_success().then_some(trace.x)))
    })?;
    Ok((Figure(figure), end))
}

/// The figure of the `rows` of a path, without running anything. The walls of a `problem` are drawn.
#[pyfunction]
pub fn draw_path(
    py: Python<'_>,
    title: &str,
    names: Vec<String>,
    rows: PyReadonlyArray2<f64>,
    is_counted: bool,
    problem: Option<&Problem>,
) -> PyResult<Figure> {
    let columns = path_columns();
    let mut path = Trajectory::new(names.iter().map(String::as_str));
    for row in rows.as_array().rows().into_iter().map(|row| row.to_vec()) {
        let (scalars, x) = row.split_at(columns.len());
        path.push(scalars[0], x, scalars[1], scalars[2].ln());
        (columns.iter().zip(scalars).skip(3)).for_each(|(name, &value)| path.set_last(name, value));
    }
    let path = if is_counted {
        path.by_iteration()
    } else {
        path
    };
    Ok(Figure(match problem {
        Some(problem) => problem.run(py, &Session::new(), |own| Ok(path.figure_on(own, title)))?,
        None => path.figure(title),
    }))
}

/// The columns, the rows and the digits.
type Parts<'py> = (Vec<String>, Bound<'py, PyAny>, usize);

fn table((columns, rows, digits): Parts<'_>) -> PyResult<Table> {
    let mut table = Table::new(columns).digits(digits);
    let cell = |value: Bound<'_, PyAny>| match () {
        () if value.is_none() => Ok(Cell::Empty),
        () if value.is_instance_of::<PyString>() => value.extract().map(Cell::Text),
        () if value.is_instance_of::<PyFloat>() => value.extract().map(Cell::Number),
        () => value.extract::<i64>().map(Cell::from),
    };
    for row in rows.try_iter()? {
        table.push(
            row?.try_iter()?
                .map(|value| cell(value?))
                .collect::<PyResult<Vec<_>>>()?,
        );
    }
    Ok(table)
}

#[pyfunction]
pub fn table_text(parts: Parts<'_>) -> PyResult<String> {
    table(parts).map(|table| table.to_string())
}

#[pyfunction]
pub fn save_table(parts: Parts<'_>, path: PathBuf) -> PyResult<()> {
    table(parts)?.save(path).map_err(exception)
}

#[pyfunction]
pub fn save_text(text: &str, path: PathBuf) -> PyResult<()> {
    output::write_file(path, text).map_err(exception)
}
