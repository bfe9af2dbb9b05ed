//! `reproduce`

use std::path::PathBuf;

use pyo3::prelude::*;
use pyo3::types::PyDict;
use pythonize::pythonize;
use relaxflow::built_in;
use relaxflow::experiments::{Folders, Results};

use crate::convert::table;
use crate::figure::Figure;
use crate::session::Session;

/// The findings are wrapped at this width.
const WIDTH: usize = 100;

/// The names of the built-in experiments.
#[pyfunction]
pub fn experiments() -> Vec<&'static str> {
    built_in::names().collect()
}

#[pyfunction]
pub fn reproduce(
    py: Python<'_>,
    names: Vec<PathBuf>,
    out: Option<PathBuf>,
) -> PyResult<Bound<'_, PyDict>> {
    let session = Session::new();
    let (results, report) = session.run_watched(py, || {
        let all = names
            .iter()
            .map(|name| built_in::read_experiment(name))
            .collect::<Result<Vec<_>, _>>()?;
        let wanted = all.into_iter().take_while(|_| !session.should_stop());
        let results = wanted
            .map(|each| each.interrupted_by(&session.interrupt()).run())
            .collect::<Result<Vec<_>, _>>()?;
        let report = out
            .filter(|_| !session.should_stop())
            .map(|folder| Folders::under(folder).save(&results));
        Ok((results, report.transpose()?))
    })?;
    let result = PyDict::new(py);
    result.set_item(
        "claims",
        pythonize(
            py,
            &Vec::from_iter(results.iter().flat_map(Results::verdicts)),
        )?,
    )?;
    result.set_item(
        "findings",
        pythonize(
            py,
            &Vec::from_iter(results.iter().flat_map(Results::findings)),
        )?,
    )?;
    result.set_item("report", report)?;
    result.set_item(
        "notes",
        Vec::from_iter(results.iter().flat_map(Results::notes)),
    )?;
    let figures = results
        .iter()
        .flat_map(Results::figures)
        .map(|(name, figure)| (name, Figure(figure)));
    result.set_item("figures", Vec::from_iter(figures))?;
    result.set_item("_opening", Results::opening(&results, WIDTH))?;
    result.set_item("_summary", table(py, &Results::overview(&results))?)?;
    result.set_item("_data", table(py, &Results::claims(&results, false))?)?;
    Ok(result)
}
