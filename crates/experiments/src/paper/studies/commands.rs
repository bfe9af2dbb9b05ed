//! The commands as studies. They claim nothing of their own.

use std::ops::ControlFlow;

use output::{Cell, Table};

use super::{Findings, Setup};
use crate::draw::sections::{self, Section, with_rows};
use crate::error::Error;
use crate::measure::portrait::Portrait;
use crate::measure::side_by_side::SideBySide;
use crate::run::columns::known;
use crate::run::columns::{self, DISTANCE, MEASURES, SUBOPTIMALITY, TIME};
use crate::run::csv::LABEL;
use crate::run::full_trace::saved;
use crate::run::moving::TRACKING_ERROR;
use crate::run::trajectory::Trajectory;
use crate::setup::lineup::Lineup;
use crate::value::Value;

/// The data of a portrait keep every so many points.
const THINNING: usize = 20;

pub(super) fn trace(setup: &mut Setup<'_>) -> Result<Findings, Error> {
    let brief = setup.brief;
    if brief.lineup.only().is_some() {
        let course = setup.course(|_| {})?;
        return Ok(sections::trace(
            &course,
            &brief.presentation,
            brief.against,
            brief.is_animated,
        )?
        .into());
    }
    let all = drawn_lineup(setup).trace(setup.problem)?;
    let figure = match brief.is_animated {
        true => all.animation(setup.problem, ""),
        false => all.figure(setup.problem, ""),
    };
    Ok(Findings::from(Section {
        results: labelled_results(&all, sections::of_trace),
        notes: all.remarks(),
        ..Section::showing(curves(&all), all.summary(), figure)
    }))
}

pub(super) fn rate(setup: &mut Setup<'_>) -> Result<Findings, Error> {
    let brief = setup.brief;
    if brief.lineup.only().is_some() {
        let course = setup.course(|_| {})?;
        return Ok(sections::rate(&course, &brief.presentation, brief.against)?.into());
    }
    let all = drawn_lineup(setup).rate(setup.problem)?;
    Ok(Findings::from(Section {
        results: labelled_results(&all, sections::of_rate),
        notes: all.remarks(),
        ..Section::showing(curves(&all), all.summary(), all.figure(setup.problem, ""))
    }))
}

pub(super) fn compare(setup: &mut Setup<'_>) -> Result<Findings, Error> {
    let comparison = setup.course(|_| {})?.compare()?;
    let mut findings = Findings::from(sections::of_comparison(&comparison));
    let figure = comparison.figure(sections::COMPARE.title);
    findings.timings = Some((comparison.table(), figure));
    Ok(findings)
}

pub(super) fn sweep(setup: &mut Setup<'_>) -> Result<Findings, Error> {
    let mut sweep = setup.brief.sweep.clone();
    sweep.lineup = Some(setup.brief.lineup.clone());
    let survey = sweep.run_on_each(setup.models, |_, _| ControlFlow::Continue(()))?;
    Ok(sections::of_survey(&survey).into())
}

pub(super) fn portrait(setup: &mut Setup<'_>) -> Result<Findings, Error> {
    let (lineup, view) = (&setup.brief.lineup, &setup.brief.view);
    let thinned = |points: Table| with_rows(&points, points.rows().iter().step_by(THINNING));
    if lineup.only().is_some() {
        let one = setup.course(|_| {})?.portrait(view)?;
        return Ok(Findings::from(Section {
            results: stationary_points(&one).results,
            notes: one.notes.clone(),
            ..Section::showing(thinned(one.table()), one.summary(), one.figure(""))
        }));
    }
    let all = lineup.portrait(setup.problem, view)?;
    let data = thinned(all.stacked(Portrait::table));
    Ok(Findings::from(Section {
        results: labelled_results(&all, stationary_points),
        notes: all.remarks(),
        ..Section::showing(data, all.summary(), all.figure(""))
    }))
}

/// The number of stationary points, their kinds, and the best one.
fn stationary_points(portrait: &Portrait) -> Section {
    let (mut section, best) = (Section::default(), portrait.stationary_points.first());
    section.add("stationary_points", portrait.stationary_points.len());
    let mut kinds = Vec::from_iter(portrait.stationary_points.iter().map(|point| point.kind));
    kinds.sort_unstable();
    section.add("kinds", kinds.join(", "));
    section.add("kind", best.map(|point| point.kind));
    section.add("x", best.map(|point| point.x.clone()));
    section
}

fn drawn_lineup(setup: &Setup<'_>) -> Lineup {
    let mut lineup = setup.brief.lineup.clone();
    lineup.drawn = Some(setup.brief.against);
    lineup.vary(&[()], |o, ()| o.end_at_last_output())
}

/// The results of each run as `name[label]`. In a run that failed, all but `status` are missing.
fn labelled_results<T>(all: &SideBySide<T>, section: fn(&T) -> Section) -> Vec<(String, Value)> {
    let first = all.results().next().map(|run| section(run.1));
    let usual = first.unwrap_or_default().results;
    let mut results = Vec::new();
    for run in &all.runs {
        let own = match &run.outcome {
            Ok(result) => section(result).results,
            Err(error) => (usual.iter().filter(|result| result.0 != "status"))
                .map(|result| (result.0.clone(), Value::Missing))
                .chain([("status".to_owned(), error.status().into())])
                .collect(),
        };
        let labelled = |(name, value)| (format!("{name}[{}]", run.label), value);
        results.extend(own.into_iter().map(labelled));
    }
    results
}

/// The curves in the figure of runs side by side, at some of the times.
fn curves<T>(all: &SideBySide<T>) -> Table {
    let released = [&[TIME][..], &MEASURES, &[SUBOPTIMALITY, DISTANCE]].concat();
    let mut names: Vec<&str> = Vec::from_iter(columns::names(&released));
    let trajectories = all.runs.iter().flat_map(|run| &run.trajectory);
    let tracks = |run: &Trajectory| run.minimum(0).is_some();
    names.extend(trajectories.clone().any(tracks).then_some(TRACKING_ERROR));
    for name in trajectories.flat_map(|run| run.added_columns()) {
        names.extend((!names.contains(&name)).then_some(name));
    }
    let mut table = Table::new([LABEL].iter().chain(&names).copied());
    for run in &all.runs {
        let Some(trajectory) = &run.trajectory else {
            continue;
        };
        let columns = Vec::from_iter(names.iter().map(|name| trajectory.column(name)));
        for &k in saved(&Vec::from_iter(0..trajectory.t.len())) {
            let cells = columns.iter().map(|values| known(values[k]));
            table.push([Cell::from(&run.label)].into_iter().chain(cells));
        }
    }
    table
}
