//! `solve`, `trace`, `rate`, `compare` and `portrait`. Each returns the fields of its result.

use std::collections::HashMap;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::Instant;

use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyList};
use relaxflow::experiments::internal::{Record, needs_hessian, solver_settings};
use relaxflow::experiments::output::{self, Table};
use relaxflow::experiments::{Against, Error, Integrator, Portrait, Rate, SideBySide, View};
use relaxflow::solver::{Iterate, Note};
use relaxflow::{Bounds, Course, Options};

use crate::convert::{Rows, fields, object, table, trace_fields};
use crate::figure::Figure;
use crate::options::{Keyword, lineup, options};
use crate::problem::Problem;
use crate::session::Session;

/// The tolerance of a rate whose derivatives are finite differences, which are too noisy for the usual one.
const DIFFERENCED_RTOL: f64 = 1e-9;

const ALONG_ONLY: &str = "differences cannot cross them, so the gradient and the multipliers lack the slope \
                          across them: give `jac` for that, or write them as an equality";

type Fields<'py> = PyResult<Bound<'py, PyDict>>;

impl Problem {
    pub fn prepare(&self, options: &Options) -> Result<(), Error> {
        match needs_hessian(options) {
            true => self.prepare_hessian(),
            false => Ok(()),
        }
    }

    /// Does `work` on the course that these options set.
    pub fn on_course<T: Send>(
        &self,
        py: Python<'_>,
        session: &Session,
        options: &Options,
        work: impl FnOnce(&Course<'_>) -> Result<T, Error> + Send,
    ) -> PyResult<T> {
        self.run(py, session, |problem| {
            self.prepare(options)?;
            work(&Course::new(problem, options)?)
        })
    }

    pub fn set_rate_tolerance(&self, options: &mut Options) {
        let is_adaptive = options
            .step
            .or(options.integrator.and_then(Integrator::default_step))
            .is_none();
        options.rtol = options
            .rtol
            .or((self.is_differenced() && is_adaptive).then_some(DIFFERENCED_RTOL));
    }
}

/// `observer` is called with each iterate after the first, and stops the run by returning true.
#[pyfunction]
pub fn solve<'py>(
    py: Python<'py>,
    problem: &Problem,
    keywords: &Bound<'py, PyDict>,
    observer: Option<Py<PyAny>>,
) -> Fields<'py> {
    let (session, clock, mut rows) = (Session::new(), Instant::now(), Rows::default());
    let options = options(&session, keywords, "solve")?;
    let observe = |at: &Iterate<'_>| {
        let objective = at.objective.unwrap_or(f64::NAN);
        rows.record_iterate(at);
        let ask = |observer: &Py<PyAny>| {
            session.call(|py| {
                observer
                    .bind(py)
                    .call1((PyArray1::from_slice(py, at.x), objective, at.index))?
                    .is_truthy()
            }) != Ok(false)
        };
        match observer.as_ref().filter(|_| at.index > 0).is_some_and(ask) || session.should_stop() {
            true => ControlFlow::Break(()),
            false => ControlFlow::Continue(()),
        }
    };
    let solution = problem.run(py, &session, |own| {
        let settings = solver_settings(&options)?;
        problem.prepare_hessian()?;
        relaxflow::solve(own, options.start.as_deref(), &settings, observe)
            .map_err(|fault| Error::Options(fault.to_string()))
    })?;
    let result = PyDict::new(py);
    for (name, value) in solution.results() {
        result.set_item(name, object(py, value)?)?;
    }
    result.set_item("_rows", rows.into_array(py, solution.x.len())?)?;
    result.set_item("seconds", clock.elapsed().as_secs_f64())?;
    let has_no_interior = (solution.notes.iter()).any(|note| matches!(note, Note::NoInterior(_)));
    if has_no_interior && problem.lacks_gradient() {
        result
            .as_any()
            .get_item("notes")?
            .call_method1("append", (ALONG_ONLY,))?;
    }
    Ok(result)
}

#[pyfunction]
pub fn trace<'py>(
    py: Python<'py>,
    problem: &Problem,
    keywords: &Bound<'py, PyDict>,
) -> Fields<'py> {
    let (session, mut rows) = (Session::new(), Rows::default());
    let options = options(&session, keywords, "trace")?;
    let trace = problem.on_course(py, &session, &options, |course| {
        course.trace_with(|sample| {
            if sample.is_output != options.at.is_empty() {
                rows.record(sample);
            }
            ControlFlow::Continue(())
        })
    })?;
    trace_fields(py, &trace, rows)
}

/// Adds a result's figure, its main table and its data.
pub fn with_figure_and_tables<'py>(
    result: Bound<'py, PyDict>,
    figure: output::Figure,
    summary: &Table,
    data: &Table,
) -> Fields<'py> {
    result.set_item("_figure", Figure(figure))?;
    result.set_item("_summary", table(result.py(), summary)?)?;
    result.set_item("_data", table(result.py(), data)?)?;
    Ok(result)
}

fn rate_fields<'py>(py: Python<'py>, rate: &Rate, title: &str) -> Fields<'py> {
    with_figure_and_tables(
        fields(py, rate)?,
        rate.figure(title),
        &rate.summary(),
        &rate.table(),
    )
}

#[pyfunction]
pub fn rate<'py>(py: Python<'py>, problem: &Problem, keywords: &Bound<'py, PyDict>) -> Fields<'py> {
    let session = Session::new();
    let options = options(&session, keywords, "rate")?.with(|o| problem.set_rate_tolerance(o));
    rate_fields(
        py,
        &problem.on_course(py, &session, &options, |course| course.rate())?,
        &problem.title,
    )
}

#[pyfunction]
pub fn compare<'py>(
    py: Python<'py>,
    problem: &Problem,
    keywords: &Bound<'py, PyDict>,
) -> Fields<'py> {
    let session = Session::new();
    let options = options(&session, keywords, "compare")?;
    let all = problem.on_course(py, &session, &options, |course| course.compare())?;
    with_figure_and_tables(
        fields(py, &all)?,
        all.figure(&problem.title),
        &all.summary(),
        &all.table(),
    )
}

/// The page of `--report`.
#[pyfunction]
pub fn report(py: Python<'_>, problem: &Problem, keywords: &Bound<'_, PyDict>) -> PyResult<String> {
    let session = Session::new();
    let options = options(&session, keywords, "trace")?;
    let title = if problem.title.is_empty() {
        "Report"
    } else {
        &problem.title
    };
    problem.on_course(py, &session, &options, |course| Ok(course.report(title)))
}

pub fn ranges(within: Keyword<'_, '_>) -> PyResult<Vec<(String, Bounds)>> {
    let ranges = within
        .any::<HashMap<String, [f64; 2]>>("a dict of names and (low, high)")?
        .into_iter();
    let mut ranges: Vec<_> = ranges
        .map(|(name, [low, high])| (name, Bounds::between(low, high)))
        .collect();
    ranges.sort_by(|a, b| a.0.cmp(&b.0));
    match ranges.iter().find(|(_, range)| {
        !(range.upper - range.lower > 0.0 && (range.upper - range.lower).is_finite())
    }) {
        Some((name, _)) => Err(pyo3::exceptions::PyValueError::new_err(format!(
            "`within` needs finite (low, high) with low < high for `{name}`"
        ))),
        None => Ok(ranges),
    }
}

fn view(keywords: &Bound<'_, PyDict>) -> PyResult<View> {
    let mut view = View::default();
    view.axes = Keyword::read(keywords, "axes", |axes| axes.any("two names"))?;
    view.within = Keyword::read(keywords, "within", ranges)?.unwrap_or_default();
    view.trajectories =
        Keyword::read(keywords, "starts", |starts| starts.count())?.map(|count| count as usize);
    Ok(view)
}

fn portrait_fields<'py>(py: Python<'py>, portrait: &Portrait, title: &str) -> Fields<'py> {
    with_figure_and_tables(
        fields(py, portrait)?,
        portrait.figure(title),
        &portrait.summary(),
        &portrait.table(),
    )
}

#[pyfunction]
pub fn portrait<'py>(
    py: Python<'py>,
    problem: &Problem,
    keywords: &Bound<'py, PyDict>,
    shown: &Bound<'py, PyDict>,
) -> Fields<'py> {
    let (session, view) = (Session::new(), view(shown)?);
    let options = options(&session, keywords, "portrait")?;
    portrait_fields(
        py,
        &problem.on_course(py, &session, &options, |course| course.portrait(&view))?,
        &problem.title,
    )
}

/// The `command` for each set of keywords. `shown` holds `against`, or a portrait's view.
#[pyfunction]
pub fn side_by_side<'py>(
    py: Python<'py>,
    problem: &Problem,
    runs: Vec<Bound<'py, PyDict>>,
    command: &str,
    shown: &Bound<'py, PyDict>,
) -> Fields<'py> {
    let (session, title): (Arc<Session>, _) = (Session::new(), &problem.title);
    let mut lineup = lineup(&session, &runs, command)?;
    lineup.drawn =
        Some(Keyword::read(shown, "against", |axis| axis.word::<Against>())?.unwrap_or_default());
    let prepare = |lineup: &relaxflow::experiments::Lineup| {
        lineup
            .runs()?
            .iter()
            .try_for_each(|run| problem.prepare(&run.1))
    };
    match command {
        "trace" => {
            let (mut paths, has_outputs) = (
                HashMap::<String, Rows>::new(),
                !lineup.first().at.is_empty(),
            );
            let (figure, all) = problem.run(py, &session, |own| {
                prepare(&lineup)?;
                let all = lineup.trace_with(own, |label, sample| {
                    if sample.is_output == has_outputs {
                        paths.entry(label.to_owned()).or_default().record(sample);
                    }
                })?;
                Ok((all.figure(own, title), all))
            })?;
            side_by_side_fields(
                py,
                &all,
                figure,
                &all.summary(),
                &all.remarks(),
                |label, trace| trace_fields(py, trace, paths.remove(label).unwrap_or_default()),
            )
        }
        "rate" => {
            let lineup = lineup.vary(&[()], |o, ()| problem.set_rate_tolerance(o));
            let (figure, all) = problem.run(py, &session, |own| {
                prepare(&lineup)?;
                lineup.rate(own).map(|all| (all.figure(own, title), all))
            })?;
            side_by_side_fields(
                py,
                &all,
                figure,
                &all.summary(),
                &all.remarks(),
                |_, rate| rate_fields(py, rate, title),
            )
        }
        _ => {
            let view = view(shown)?;
            let all = problem.run(py, &session, |own| {
                prepare(&lineup).and_then(|()| lineup.portrait(own, &view))
            })?;
            side_by_side_fields(
                py,
                &all,
                all.figure(title),
                &all.summary(),
                &all.remarks(),
                |_, each| portrait_fields(py, each, title),
            )
        }
    }
}

/// Each run as its label, and its fields or else its status and reason.
fn side_by_side_fields<'py, T>(
    py: Python<'py>,
    all: &SideBySide<T>,
    figure: output::Figure,
    summary: &Table,
    notes: &[String],
    mut each: impl FnMut(&str, &T) -> Fields<'py>,
) -> Fields<'py> {
    let (result, runs) = (PyDict::new(py), PyList::empty(py));
    for run in &all.runs {
        match &run.outcome {
            Ok(own) => runs.append((&run.label, each(&run.label, own)?))?,
            Err(error) => runs.append((&run.label, (error.to_string(), error.status())))?,
        }
    }
    result.set_item("runs", runs)?;
    result.set_item("notes", notes)?;
    with_figure_and_tables(result, figure, summary, summary)
}
