//! `reproduce`

use std::path::PathBuf;

use pyo3::prelude::*;
use pyo3::types::PyDict;
use pythonize::pythonize;
use relaxflow::built_in;
use relaxflow::experiments::{Folders, Results};

use crate::convert::Fields;
use crate::figure::Figure;
use crate::session::Session;
use crate::table::to_tuple;

/// The findings are wrapped at this width.
const WIDTH: usize = 100;

/// The names of the built-in experiments.
#[pyfunction]
pub fn experiments() -> Vec<&'static str> {
    built_in::names().collect()
}

/// Runs the experiments of these names or files, and saves their report under `out` if it is given.
#[pyfunction]
pub fn reproduce(py: Python<'_>, names: Vec<PathBuf>, out: Option<PathBuf>) -> Fields<'_> {
    let session = Session::new();
    let (results, report) = session.run_in_thread(py, || {
        let all = names.iter().map(|name| built_in::read_experiment(name));
        let results = (all.collect::<Result<Vec<_>, _>>()?.into_iter())
            .take_while(|_| !session.should_stop())
            .map(|experiment| experiment.interrupted_by(&session.interrupt()).run())
            .collect::<Result<Vec<_>, _>>()?;
        let report = out
            .filter(|_| !session.should_stop())
            .map(|folder| Folders::under(folder).save(&results));
        Ok((results, report.transpose()?))
    })?;
    let claims = Vec::from_iter(results.iter().flat_map(Results::verdicts));
    let findings = Vec::from_iter(results.iter().flat_map(Results::findings));
    let notes = Vec::from_iter(results.iter().flat_map(Results::notes));
    let figures = results.iter().flat_map(Results::figures);
    let figures = Vec::from_iter(figures.map(|(name, figure)| (name, Figure(figure))));
    let result = PyDict::new(py);
    result.set_item("claims", pythonize(py, &claims)?)?;
    result.set_item("findings", pythonize(py, &findings)?)?;
    result.set_item("report", report)?;
    result.set_item("notes", notes)?;
    result.set_item("figures", figures)?;
    result.set_item("_opening", Results::opening(&results, WIDTH))?;
    result.set_item("_summary", to_tuple(py, &Results::overview(&results))?)?;
    result.set_item("_data", to_tuple(py, &Results::claims(&results, false))?)?;
    Ok(result)
}
