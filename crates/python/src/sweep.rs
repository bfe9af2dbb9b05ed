//! `sweep`, whole or in shards.

use std::num::NonZero;
use std::ops::ControlFlow;
use std::path::PathBuf;

use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use relaxflow::experiments::{Error, Lineup, Starts, Sweep};
use relaxflow::model::ReadOptions;
use relaxflow::{Options, built_in};

use crate::convert::{Fields, json_fields};
use crate::figure::with_figure_and_tables;
use crate::functions::Functions;
use crate::options::{Keyword, read_options};
use crate::problem::{Problem, ProblemKind};
use crate::session::{Session, exception};

/// The values of a range like `1:5:9`.
#[pyfunction]
pub fn sweep_range(text: &str) -> PyResult<Vec<f64>> {
    Sweep::range(text).map_err(exception)
}

/// A problem of a sweep. See `Entry` in `_collection.py`.
#[derive(FromPyObject)]
pub enum Entry {
    Ready(Py<Problem>),
    /// The reason why it cannot be read.
    Unreadable(String),
    /// A file, which is read whenever it is needed.
    File(PathBuf),
}

impl Entry {
    fn ready(&self) -> Option<&Problem> {
        match self {
            Self::Ready(problem) => Some(problem.get()),
            _ => None,
        }
    }

    fn with_parameters<'a>(
        &'a self,
        session: &'a Session,
        parameters: &[(String, f64)],
    ) -> Result<Box<dyn relaxflow::Problem + 'a>, Error> {
        Ok(match self {
            Self::Unreadable(reason) => return Err(Error::Options(reason.clone())),
            Self::File(path) => {
                let mut options = ReadOptions::default();
                options.parameters = parameters.to_vec();
                Box::new(built_in::read_problem(path, &options)?)
            }
            Self::Ready(problem) => match (&problem.get().kind, parameters) {
                (ProblemKind::Functions(definition), []) => {
                    Box::new(Functions::new(definition, session))
                }
                (ProblemKind::Functions(_), [(name, _), ..]) => {
                    let fault = format!("a problem of functions has no parameter `{name}`");
                    return Err(Error::Options(fault));
                }
                _ => {
                    let model = problem.get().model().expect("any other kind has a model");
                    Box::new(model.with_parameters(parameters)?)
                }
            },
        })
    }
}

/// Runs the sweep that `plan` describes, or one `shard` of it, or joins the files of its `shards`. Each
/// of the `runs` holds the keywords of one label.
#[pyfunction]
pub fn sweep<'py>(
    py: Python<'py>,
    problems: Vec<Entry>,
    runs: Vec<Bound<'py, PyDict>>,
    plan: &Bound<'py, PyDict>,
) -> Fields<'py> {
    let (session, mut sweep) = (Session::new(), Sweep::default());
    let deadline = session.deadline(Keyword::read(plan, "total_time", |limit| limit.number())?);
    let options =
        |keywords| Ok(read_options(&session, keywords, "sweep")?.with(|o| o.deadline = deadline));
    let mut runs = runs.iter().map(options).collect::<PyResult<Vec<_>>>()?;
    read_plan(plan, &mut sweep, &mut runs)?;
    for problem in problems.iter().filter_map(Entry::ready) {
        problem.declare_callbacks(&session);
        if sweep.measures_rate && sweep.grid.iter().all(|varied| varied.0 != "step") {
            (runs.iter_mut()).for_each(|options| problem.set_rate_tolerance(options));
        }
    }
    if session.calls_back() {
        // More threads would only wait for the GIL.
        sweep.threads = NonZero::new(1);
    }
    let lineup = Lineup::new(Options::default()).vary(&runs, Options::clone_from);
    let shards: Option<Vec<PathBuf>> = Keyword::get(plan, "shards", "paths")?;
    let parameters: Vec<String> = Keyword::get(plan, "parameters", "names")?.unwrap_or_default();
    let progress = |_, _| match runs[0].cutoff() {
        Some(_) => ControlFlow::Break(()),
        None => ControlFlow::Continue(()),
    };
    let only = problems
        .first()
        .and_then(Entry::ready)
        .filter(|_| problems.len() == 1);
    let title = only.map_or_else(
        || format!("{} problems", problems.len()),
        |only| only.title.clone(),
    );
    let (figure, mut survey) = session.run_in_thread(py, || {
        if let Some(only) = only {
            (lineup.runs()?.iter()).try_for_each(|run| only.prepare(&run.1))?;
        }
        sweep.lineup = Some(lineup);
        sweep.assign_names(&Vec::from_iter(parameters.iter().map(String::as_str)))?;
        let survey = match (&shards, only) {
            (Some(shards), Some(only)) => {
                only.with_inner(&session, |inner| sweep.merge(Some(inner), shards))
            }
            (Some(shards), None) => sweep.merge(None, shards),
            _ => sweep.run_each(
                |k, changes| problems[k].with_parameters(&session, changes),
                progress,
            ),
        }?;
        Ok((survey.figure(&title), survey))
    })?;
    let (result, limits) = (json_fields(py, &survey)?, survey.summary());
    result.set_item("notes", &survey.notes)?;
    result.set_item("_remarks", survey.remarks())?;
    let (columns, numbers, words) = survey.rows();
    result.set_item("_rows", (columns, PyArray1::from_vec(py, numbers), words))?;
    with_figure_and_tables(result, figure, &limits, &limits)
}

fn read_plan(plan: &Bound<'_, PyDict>, sweep: &mut Sweep, runs: &mut [Options]) -> PyResult<()> {
    let count = Keyword::read(plan, "starts", |starts| starts.count())?;
    let seed = Keyword::read(plan, "seed", |seed| seed.count())?;
    // Only a noisy flow has the seed among its options, so other sweeps keep their stamps.
    (runs.iter_mut()).for_each(|options| options.seed = seed.filter(|_| options.traits().is_noisy));
    if seed.is_some() && count.is_none() && runs.iter().all(|options| options.seed.is_none()) {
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
    sweep.problems = Keyword::get(plan, "names", "a list of names")?.unwrap_or_default();
    sweep.cost = Keyword::read(plan, "cost", |cost| cost.word())?;
    sweep.shard = Keyword::get(plan, "shard", "a pair (i, n)")?;
    sweep.csv = Keyword::get(plan, "csv", "a path")?;
    sweep.identity = Keyword::get(plan, "identity", "bytes")?.unwrap_or_default();
    // A shard's rows go to its file, and are drawn when they have been joined.
    let axes = Keyword::get(plan, "axes", "a list of names")?;
    sweep.keeps_rows = sweep.shard.is_none() || sweep.csv.is_none();
    sweep.drawn = sweep.shard.is_none().then(|| axes.unwrap_or_default());
    Ok(())
}
