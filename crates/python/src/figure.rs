//! Figures.

use std::path::PathBuf;

use numpy::PyReadonlyArray2;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use pythonize::{depythonize, pythonize};
use relaxflow::experiments::Trajectory;
use relaxflow::experiments::output::{self, Presentation, Table};

use crate::convert::{Fields, path_columns};
use crate::options::Keyword;
use crate::problem::Problem;
use crate::session::{Session, exception};
use crate::table::to_tuple;

#[pyclass(frozen, module = "relaxflow._core")]
pub struct Figure(pub output::Figure);

pub fn presentation(look: &Bound<'_, PyDict>) -> PyResult<Presentation> {
    let mut chosen = Presentation::default();
    chosen.title = Keyword::get(look, "title", "a text")?;
    chosen.size = Keyword::read(look, "size", |size| size.word())?;
    chosen.font_size = Keyword::read(look, "font_size", |size| size.number())?;
    chosen.panels = Keyword::get(look, "panels", "a list of names")?.unwrap_or_default();
    chosen.log_x = Keyword::read(look, "log_x", |log| log.flag())?;
    chosen.log_y = Keyword::read(look, "log_y", |log| log.flag())?;
    chosen.slopes = Keyword::read(look, "slope", |slope| slope.numbers())?.unwrap_or_default();
    Ok(chosen)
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
        let presented = self.0.presented(&presentation(look)?);
        presented.map(Self).map_err(exception)
    }

    fn svg(&self, py: Python<'_>) -> PyResult<String> {
        Session::new().run(py, || Ok(self.0.to_svg()))
    }

    fn gif(&self, py: Python<'_>) -> PyResult<Vec<u8>> {
        Session::new().run(py, || Ok(self.0.to_gif()?))
    }

    /// Returns the warnings.
    fn save(&self, py: Python<'_>, path: PathBuf) -> PyResult<Vec<String>> {
        Session::new().run(py, || Ok(self.0.save_with_warnings(path)?))
    }

    /// The panels as plain data, for matplotlib.
    fn sketches<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        Ok(self.0.sketches(|panels| pythonize(py, panels))?)
    }
}

/// Adds to a `result` its figure, the table that it displays, and the table of its CSV file.
pub fn with_figure_and_tables<'py>(
    result: Bound<'py, PyDict>,
    figure: output::Figure,
    summary: &Table,
    data: &Table,
) -> Fields<'py> {
    result.set_item("_figure", Figure(figure))?;
    result.set_item("_summary", to_tuple(result.py(), summary)?)?;
    result.set_item("_data", to_tuple(result.py(), data)?)?;
    Ok(result)
}

/// The figure of the `rows` of a path and of its `further` columns, without running anything. The walls
/// of a `problem` are drawn.
#[pyfunction]
pub fn draw_path(
    py: Python<'_>,
    title: &str,
    names: Vec<String>,
    rows: PyReadonlyArray2<f64>,
    further: Vec<(String, Vec<f64>)>,
    by_iteration: bool,
    problem: Option<&Problem>,
) -> PyResult<Figure> {
    let columns = path_columns();
    let mut path = Trajectory::new(names.iter().map(String::as_str));
    for (k, row) in rows.as_array().rows().into_iter().enumerate() {
        let row = row.to_vec();
        let (scalars, x) = row.split_at(columns.len());
        path.push(scalars[0], x, scalars[1], scalars[2].ln());
        (columns.iter().zip(scalars).skip(3)).for_each(|(name, &value)| path.set_last(name, value));
        (further.iter()).for_each(|(name, values)| path.set_last(name, values[k]));
    }
    if by_iteration {
        path = path.by_iteration();
    }
    Ok(Figure(match problem {
        Some(problem) => {
            problem.run(
                py,
                &Session::new(),
                |inner| Ok(path.figure_on(inner, title)),
            )?
        }
        None => path.figure(title),
    }))
}

#[pyfunction]
pub fn save_text(text: &str, path: PathBuf) -> PyResult<()> {
    output::write_file(path, text).map_err(exception)
}
