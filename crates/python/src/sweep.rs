//! `sweep`, whole or in shards.

use std::num::NonZero;
use std::ops::ControlFlow;
use std::path::PathBuf;

use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use relaxflow::experiments::{Starts, Sweep};

use crate::convert::{Fields, json_fields};
use crate::figure::with_figure_and_tables;
use crate::functions::Functions;
use crate::options::Keyword;
use crate::problem::{Problem, ProblemKind};
use crate::session::{Session, exception};

/// The values of a range like `1:5:9`.
#[pyfunction]
pub fn sweep_range(text: &str) -> PyResult<Vec<f64>> {
    Sweep::range(text).map_err(exception)
}

/// Runs the sweep that `plan` describes, or one `shard` of it, or joins the files of its `shards`.
#[pyfunction]
pub fn sweep<'py>(
    py: Python<'py>,
    problem: &Problem,
    keywords: &Bound<'py, PyDict>,
    plan: &Bound<'py, PyDict>,
) -> Fields<'py> {
    let (session, mut sweep) = (Session::new(), Sweep::default());
    sweep.options = problem.options(&session, keywords, "sweep")?;
    sweep.options.deadline =
        session.deadline(Keyword::read(plan, "total_time", |limit| limit.number())?);
    read_plan(plan, &mut sweep)?;
    problem.declare_callbacks(&session);
    if session.calls_back() {
        // More threads would only wait for the GIL.
        sweep.threads = NonZero::new(1);
    }
    if sweep.measures_rate && sweep.grid.iter().all(|varied| varied.0 != "step") {
        problem.set_rate_tolerance(&mut sweep.options);
    }
    let shards: Option<Vec<PathBuf>> = Keyword::get(plan, "shards", "paths")?;
    let progress = |_, _| match sweep.options.cutoff() {
        Some(_) => ControlFlow::Break(()),
        None => ControlFlow::Continue(()),
    };
    let (figure, mut survey) = session.run_in_thread(py, || {
        let (mut sweep, model) = (sweep.clone(), problem.model());
        let parameters = model.iter().flat_map(|model| model.parameters());
        sweep.assign_names(&Vec::from_iter(parameters.map(|known| known.0.as_str())))?;
        problem.prepare(&sweep.options)?;
        let survey = match (&shards, &problem.kind, &model) {
            (Some(shards), ..) => problem.with_inner(&session, |inner| sweep.merge(inner, shards)),
            (_, ProblemKind::Functions(definition), _) => {
                sweep.run(|_| Ok(Functions::new(definition, &session)), progress)
            }
            (.., model) => sweep.run_on(
                model.as_ref().expect("any other kind has a model"),
                progress,
            ),
        }?;
        Ok((survey.figure(&problem.title), survey))
    })?;
    let (result, limits) = (json_fields(py, &survey)?, survey.summary());
    result.set_item("notes", &survey.notes)?;
    let (columns, numbers, words) = survey.rows();
    result.set_item("_rows", (columns, PyArray1::from_vec(py, numbers), words))?;
    with_figure_and_tables(result, figure, &limits, &limits)
}

fn read_plan(plan: &Bound<'_, PyDict>, sweep: &mut Sweep) -> PyResult<()> {
    let count = Keyword::read(plan, "starts", |starts| starts.count())?;
    let seed = Keyword::read(plan, "seed", |seed| seed.count())?;
    // Only a noisy flow has the seed among its options, so other sweeps keep their stamps.
    if sweep.options.traits().is_noisy {
        sweep.options.seed = seed;
    } else if seed.is_some() && count.is_none() {
        return Err(PyValueError::new_err(
            "`seed` chooses random starts, so `starts` must be their number",
        ));
    }
    let seed = seed.unwrap_or(0);
    let listed: Option<PyReadonlyArray1<f64>> = Keyword::get(plan, "listed", "an array")?;
    let file = Keyword::get(plan, "file", "a path")?;
    let random = count.map(|count| Starts::Random { count, seed });
    sweep.starts = random
        .or(listed.map(|starts| Starts::Listed(starts.as_array().to_vec())))
        .or(file.map(Starts::File))
        .unwrap_or_default();
    sweep.within = Keyword::read(plan, "within", |within| within.ranges())?.unwrap_or_default();
    sweep.grid = Keyword::get(plan, "vary", "a dict of names and values")?.unwrap_or_default();
    sweep.measures_rate = Keyword::read(plan, "rate", |rate| rate.flag())?.unwrap_or(false);
    sweep.resumes = Keyword::read(plan, "resume", |resume| resume.flag())?.unwrap_or(false);
    sweep.threads = Keyword::read(plan, "threads", |threads| {
        NonZero::new(threads.count()? as usize)
            .ok_or_else(|| PyValueError::new_err("`threads` must be at least 1"))
    })?;
    sweep.shard = Keyword::get(plan, "shard", "a pair (i, n)")?;
    sweep.csv = Keyword::get(plan, "csv", "a path")?;
    sweep.identity = Keyword::get(plan, "identity", "bytes")?.unwrap_or_default();
    // A shard's rows go to its file, and are drawn when they have been joined.
    let axes = Keyword::get(plan, "axes", "a list of names")?;
    sweep.keeps_rows = sweep.shard.is_none() || sweep.csv.is_none();
    sweep.drawn = sweep.shard.is_none().then(|| axes.unwrap_or_default());
    Ok(())
}
