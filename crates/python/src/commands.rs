//! `solve`, `trace`, `rate`, `compare` and `portrait`. Each returns the fields of its result.

use std::collections::HashMap;
use std::ops::ControlFlow;
use std::time::Instant;

use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyList};
use relaxflow::Options;
use relaxflow::experiments::internal::{Minima, Record, solver_settings};
use relaxflow::experiments::{Against, Error, Lineup, Sensitivity, SideBySide, View};
use relaxflow::flow::internal::Moment;
use relaxflow::solver::{Iterate, Note, Solution, Status};

use crate::convert::{Fields, PathRows, json_fields, object, sensitivity_fields, trace_fields};
use crate::figure::{Figure, presentation, with_figure_and_tables};
use crate::options::Keyword;
use crate::problem::Problem;
use crate::session::Session;

/// Follows the solver's note on inequalities that leave no interior.
const NO_SLOPE_ACROSS: &str = "differences cannot cross them, so the gradient and the multipliers lack the slope \
                               across them: give `jac` for that, or write them as an equality";

/// The key by which a figure's keywords ask for an animation.
const ANIMATED: &str = "animated";

/// The fields of a rate, a comparison or a portrait. Their methods have the same names, but no trait.
macro_rules! measurement_fields {
    ($py:expr, $result:expr, $title:expr) => {
        with_figure_and_tables(
            json_fields($py, &$result)?,
            $result.figure($title),
            &$result.summary(),
            &$result.table(),
        )
    };
}

/// `observer` is called with each iterate after the first, and stops the run by returning true.
#[pyfunction]
pub fn solve<'py>(
    py: Python<'py>,
    problem: &Problem,
    keywords: &Bound<'py, PyDict>,
    observer: Option<Py<PyAny>>,
) -> Fields<'py> {
    let (session, clock, mut rows) = (Session::new(), Instant::now(), PathRows::default());
    let options = problem.options(&session, keywords, "solve")?;
    let observe = |at: &Iterate<'_>| {
        rows.record_iterate(at);
        let stops = |observer: &Py<PyAny>| {
            let objective = at.objective.unwrap_or(f64::NAN);
            session.call(|py| {
                let arguments = (PyArray1::from_slice(py, at.x), objective, at.index);
                observer.bind(py).call1(arguments)?.is_truthy()
            }) != Ok(false)
        };
        match (at.index > 0 && observer.as_ref().is_some_and(stops)) || session.should_stop() {
            true => ControlFlow::Break(()),
            false => ControlFlow::Continue(()),
        }
    };
    let (mut path, mut minima) = (Vec::new(), PathRows::default());
    let (solution, mut notes, sensitivity) = problem.run(py, &session, |inner| {
        let settings = solver_settings(&options)?;
        problem.prepare_hessian(false)?;
        let ((end, solution), notes) = if inner.hints().clock.is_some() || !options.at.is_empty() {
            options.validate()?;
            let notes;
            (path, notes) = Minima::along(inner, &options)?;
            (path.iter()).for_each(|(t, found)| minima.record_minimum(*t, found, inner));
            (path[path.len() - 1].clone(), notes)
        } else {
            let found = relaxflow::solve(inner, options.start.as_deref(), &settings, observe)
                .map_err(|fault| Error::Options(fault.to_string()))?;
            let notes = Vec::from_iter(found.notes.iter().map(ToString::to_string));
            ((0.0, found), notes)
        };
        let _end = Moment::at(inner, end);
        let sensitivity = Sensitivity::of_minimum(inner, &solution, &options)?;
        Ok((solution, notes, sensitivity))
    })?;
    let result = solution_fields(py, &solution)?;
    if !path.is_empty() {
        let point = |(t, found): &(f64, Solution)| {
            let point = solution_fields(py, found)?;
            point.set_item("t", t).map(|()| point)
        };
        result.set_item("at", path.iter().map(point).collect::<PyResult<Vec<_>>>()?)?;
        if let Some((_, failed)) = path.iter().find(|point| point.1.status != Status::Optimal) {
            result.set_item("status", failed.status.to_string())?;
        }
        rows = minima;
    }
    result.set_item("_rows", rows.into_array(py, solution.x.len())?)?;
    result.set_item("sensitivity", sensitivity_fields(py, &sensitivity)?)?;
    result.set_item("seconds", clock.elapsed().as_secs_f64())?;
    notes.extend(sensitivity.iter().filter_map(Sensitivity::note));
    let has_no_interior = (solution.notes.iter()).any(|note| matches!(note, Note::NoInterior(_)));
    if has_no_interior && problem.lacks_gradient() {
        notes.push(NO_SLOPE_ACROSS.to_owned());
    }
    result.set_item("notes", notes)?;
    Ok(result)
}

fn solution_fields<'py>(py: Python<'py>, solution: &Solution) -> Fields<'py> {
    let fields = PyDict::new(py);
    for (name, value) in solution.results() {
        fields.set_item(name, object(py, value)?)?;
    }
    Ok(fields)
}

#[pyfunction]
pub fn trace<'py>(problem: &Problem, keywords: &Bound<'py, PyDict>) -> Fields<'py> {
    let mut rows = PathRows::default();
    let trace = problem.on_course(keywords, "trace", |course| {
        course.trace_with(|sample| {
            rows.record(sample, course.problem(), course.options());
            ControlFlow::Continue(())
        })
    })?;
    trace_fields(keywords.py(), &trace, rows)
}

#[pyfunction]
pub fn rate<'py>(problem: &Problem, keywords: &Bound<'py, PyDict>) -> Fields<'py> {
    let rate = problem.on_course(keywords, "rate", |course| course.rate())?;
    measurement_fields!(keywords.py(), rate, &problem.title)
}

#[pyfunction]
pub fn compare<'py>(problem: &Problem, keywords: &Bound<'py, PyDict>) -> Fields<'py> {
    let comparison = problem.on_course(keywords, "compare", |course| course.compare())?;
    measurement_fields!(keywords.py(), comparison, &problem.title)
}

#[pyfunction]
pub fn portrait<'py>(
    problem: &Problem,
    keywords: &Bound<'py, PyDict>,
    look: &Bound<'py, PyDict>,
) -> Fields<'py> {
    let view = view(look)?;
    let portrait = problem.on_course(keywords, "portrait", |course| course.portrait(&view))?;
    measurement_fields!(keywords.py(), portrait, &problem.title)
}

/// The HTML page of `--report`.
#[pyfunction]
pub fn report(problem: &Problem, keywords: &Bound<'_, PyDict>) -> PyResult<String> {
    let title = match problem.title.as_str() {
        "" => "Report",
        title => title,
    };
    problem.on_course(keywords, "trace", |course| Ok(course.report(title)))
}

/// Runs a trace or a rate again, to draw the command's figure. Also returns where that run ends.
#[pyfunction]
pub fn redraw(
    problem: &Problem,
    keywords: &Bound<'_, PyDict>,
    command: &str,
    look: &Bound<'_, PyDict>,
) -> PyResult<(Figure, Option<Vec<f64>>)> {
    let (presentation, against, title) = (presentation(look)?, against(look)?, &problem.title);
    let is_animated = look.contains(ANIMATED)?;
    problem.on_course(keywords, command, |course| {
        if command == "rate" {
            let rate = course.rate()?;
            let figure = course.rate_figure(title, &rate, &presentation, against)?;
            return Ok((Figure(figure), rate.limit));
        }
        let mut steps = course.recorder(&presentation);
        let trace = course.trace_with(|sample| {
            steps.record(sample);
            ControlFlow::Continue(())
        })?;
        let figure = course.figure(title, steps, &trace, against, is_animated)?;
        Ok((Figure(figure), trace.status.is_success().then_some(trace.x)))
    })
}

fn against(look: &Bound<'_, PyDict>) -> PyResult<Against> {
    Ok(Keyword::read(look, "against", |axis| axis.word())?.unwrap_or_default())
}

fn view(look: &Bound<'_, PyDict>) -> PyResult<View> {
    let mut view = View::default();
    view.axes = Keyword::get(look, "axes", "two names")?;
    view.within = Keyword::read(look, "within", |within| within.ranges())?.unwrap_or_default();
    view.trajectories = Keyword::read(look, "starts", |starts| Ok(starts.count()? as usize))?;
    Ok(view)
}

/// Runs `command` with each set of keywords, of which there is at least one. `look` holds `against`,
/// or a portrait's view.
#[pyfunction]
pub fn side_by_side<'py>(
    py: Python<'py>,
    problem: &Problem,
    runs: Vec<Bound<'py, PyDict>>,
    command: &str,
    look: &Bound<'py, PyDict>,
) -> Fields<'py> {
    let (session, title) = (Session::new(), &problem.title);
    let options = |keywords| problem.options(&session, keywords, command);
    let runs = runs.iter().map(options).collect::<PyResult<Vec<_>>>()?;
    let mut lineup = Lineup::new(Options::default()).vary(&runs, Options::clone_from);
    lineup.drawn = Some(against(look)?);
    session.run(py, || {
        (lineup.runs()?.iter()).try_for_each(|(_, options)| problem.prepare(options))
    })?;
    let (runs, figure, summary, notes) = match command {
        "trace" => {
            let is_animated = look.contains(ANIMATED)?;
            let mut paths = HashMap::<String, PathRows>::new();
            let (figure, all) = problem.run(py, &session, |inner| {
                let all = lineup.trace_with(inner, |label, sample| {
                    (paths.entry(label.to_owned()).or_default()).record(
                        sample,
                        inner,
                        lineup.first(),
                    );
                })?;
                match is_animated {
                    true => Ok((all.animation(inner, title), all)),
                    false => Ok((all.figure(inner, title), all)),
                }
            })?;
            let runs = run_list(py, &all, |label, trace| {
                trace_fields(py, trace, paths.remove(label).unwrap_or_default())
            })?;
            (runs, figure, all.summary(), all.remarks())
        }
        "rate" => {
            let (figure, all) = problem.run(py, &session, |inner| {
                (lineup.rate(inner)).map(|all| (all.figure(inner, title), all))
            })?;
            let runs = run_list(py, &all, |_, rate| measurement_fields!(py, rate, title))?;
            (runs, figure, all.summary(), all.remarks())
        }
        _ => {
            let view = view(look)?;
            let all = problem.run(py, &session, |inner| lineup.portrait(inner, &view))?;
            let runs = run_list(py, &all, |_, panel| measurement_fields!(py, panel, title))?;
            (runs, all.figure(title), all.summary(), all.remarks())
        }
    };
    let result = PyDict::new(py);
    result.set_item("runs", runs)?;
    result.set_item("notes", notes)?;
    with_figure_and_tables(result, figure, &summary, &summary)
}

/// Each run as `(label, fields)`, or as `(label, (reason, status))` if it has no result.
fn run_list<'py, T>(
    py: Python<'py>,
    all: &SideBySide<T>,
    mut fields: impl FnMut(&str, &T) -> Fields<'py>,
) -> PyResult<Bound<'py, PyList>> {
    let runs = PyList::empty(py);
    for run in &all.runs {
        match &run.outcome {
            Ok(result) => runs.append((&run.label, fields(&run.label, result)?))?,
            Err(error) => runs.append((&run.label, (error.to_string(), error.status())))?,
        }
    }
    Ok(runs)
}
