//! `sweep`, whole or in shards.

use std::num::NonZero;
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::atomic::Ordering::Relaxed;

use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use relaxflow::experiments::{Starts, Sweep};

use crate::commands::{ranges, with_figure_and_tables};
use crate::convert::fields;
use crate::functions::Functions;
use crate::options::{Keyword, options};
use crate::problem::{Problem, Source};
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
) -> PyResult<Bound<'py, PyDict>> {
    let (session, mut sweep) = (Session::new(), Sweep::default());
    sweep.options = options(&session, keywords, "sweep")?;
    sweep.options.deadline =
        session.deadline(Keyword::read(plan, "total_time", |limit| limit.number())?);
    read_plan(plan, &mut sweep)?;
    problem.announce(&session);
    if session.calls_back.load(Relaxed) {
        // Threads would only queue for the GIL.
        sweep.threads = NonZero::new(1);
    }
    if sweep.measures_rate && sweep.grid.iter().all(|varied| varied.0 != "step") {
        problem.set_rate_tolerance(&mut sweep.options);
    }
    let shards: Option<Vec<PathBuf>> = Keyword::read(plan, "shards", |paths| paths.any("paths"))?;
    let watch = |_, _| match sweep.options.cutoff() {
        Some(_) => ControlFlow::Break(()),
        None => ControlFlow::Continue(()),
    };
    let (figure, mut survey) = session.run_watched(py, || {
        let (mut sweep, model) = (sweep.clone(), problem.model());
        let parameters = model.iter().flat_map(|model| model.parameters());
        sweep.assign_names(&Vec::from_iter(parameters.map(|known| known.0.as_str())))?;
        problem.prepare(&sweep.options)?;
        let survey = match (&shards, &problem.source, &model) {
            (Some(shards), ..) => problem.with(&session, |own| sweep.merge(own, shards)),
            (_, Source::Functions(own), _) => {
                sweep.run(|_| Ok(Functions::new(own, &session)), watch)
            }
            (.., model) => sweep.run_on(model.as_ref().expect("a tape has a model"), watch),
        }?;
        Ok((survey.figure(&problem.title), survey))
    })?;
    let (result, limits) = (fields(py, &survey)?, survey.summary());
    result.set_item("notes", &survey.notes)?;
    let (columns, numbers, words) = survey.rows();
    result.set_item("_rows", (columns, PyArray1::from_vec(py, numbers), words))?;
    with_figure_and_tables(result, figure, &limits, &limits)
}

fn read_plan(plan: &Bound<'_, PyDict>, sweep: &mut Sweep) -> PyResult<()> {
    let count = Keyword::read(plan, "starts", |starts| starts.count())?;
    let seed = Keyword::read(plan, "seed", |seed| seed.count())?.unwrap_or(0);
    let listed = Keyword::read(plan, "listed", |starts| {
        Ok(starts
            .any::<PyReadonlyArray1<f64>>("an array")?
            .as_array()
            .to_vec())
    })?;
    let file = Keyword::read(plan, "file", |file| file.any("a path"))?;
    let random = count.map(|count| Starts::Random { count, seed });
    sweep.starts = random
        .or(listed.map(Starts::Listed))
        .or(file.map(Starts::File))
        .unwrap_or_default();
    sweep.within = Keyword::read(plan, "within", ranges)?.unwrap_or_default();
    sweep.grid = Keyword::read(plan, "vary", |grid| grid.any("a dict of names and values"))?
        .unwrap_or_default();
    sweep.measures_rate = Keyword::read(plan, "rate", |rate| rate.flag())?.unwrap_or(false);
    sweep.resumes = Keyword::read(plan, "resume", |resume| resume.flag())?.unwrap_or(false);
    sweep.threads = Keyword::read(plan, "threads", |threads| {
        NonZero::new(threads.count()? as usize)
            .ok_or_else(|| PyValueError::new_err("`threads` must be at least 1"))
    })?;
    sweep.shard = Keyword::read(plan, "shard", |shard| shard.any("a pair (i, n)"))?;
    sweep.csv = Keyword::read(plan, "csv", |csv| csv.any("a path"))?;
    sweep.identity =
        Keyword::read(plan, "identity", |bytes| bytes.any("bytes"))?.unwrap_or_default();
    // A shard's rows go to its file, and are drawn when they have been joined.
    let axes = Keyword::read(plan, "axes", |axes| axes.any("a list of names"))?;
    sweep.keeps_rows = sweep.shard.is_none();
    sweep.drawn = sweep.keeps_rows.then(|| axes.unwrap_or_default());
    Ok(())
}
