//! The commands `sweep` and `portrait` as studies. They claim nothing of their own.

use std::ops::ControlFlow;

use super::commands::side_by_side;
use super::findings::{Findings, largest};
use super::path::saved;
use super::setup::Setup;
use crate::error::Error;
use crate::measure::portrait::Portrait;
use crate::sweep::Survey;

/// The data of a portrait keeps one point in so many.
const THINNING: usize = 20;

pub(super) fn sweep(setup: &mut Setup<'_>) -> Result<Findings, Error> {
    let model = setup
        .model
        .ok_or_else(|| Error::Options("this study needs a problem file".to_owned()))?;
    let mut sweep = setup.brief.sweep.clone();
    sweep.options = setup.options.clone();
    Ok(of_survey(
        &sweep.run_on(model, |_, _| ControlFlow::Continue(()))?,
    ))
}

pub(crate) fn of_survey(survey: &Survey) -> Findings {
    let (mut findings, limits) = (Findings::new([""; 0]), survey.table());
    findings.table = output::Table::new(limits.columns());
    saved(limits.rows()).for_each(|row| findings.table.push(row.clone()));
    (findings.summary, findings.drawn) = (Some(survey.summary()), Some(survey.figure("")));
    let reasons = (survey.reasons.iter())
        .map(|(status, reason)| format!("the first run that ended {status}: {reason}"));
    findings.notes = survey.notes.iter().cloned().chain(reasons).collect();
    findings.measure("runs", survey.runs);
    for status in [
        "reached",
        "converged",
        "stalled",
        "limit",
        "infeasible",
        "failed",
    ] {
        findings.measure(status, survey.statuses.get(status).copied().unwrap_or(0));
    }
    findings.measure("unfinished", survey.unfinished);
    findings.measure("ungrouped", survey.ungrouped);
    findings.measure("limits", survey.limits.len());
    findings.measure(
        "objectives",
        Vec::from_iter(survey.limits.iter().map(|limit| limit.objective)),
    );
    let rates = survey
        .limits
        .iter()
        .filter_map(|limit| Some((limit.rate? / limit.predicted_rate? - 1.0).abs()));
    findings.measure("rate_error", largest(rates));
    findings.measure("stability_edge", survey.stability_edge);
    findings.measure("crossing_step", survey.crossing_step);
    findings
}

pub(super) fn portrait(setup: &mut Setup<'_>) -> Result<Findings, Error> {
    let (lineup, view) = (&setup.brief.lineup, &setup.brief.view);
    let (mut findings, points, figure, notes, summary);
    if lineup.only().is_some() {
        let one = setup.course(|_| {})?.portrait(view)?;
        (findings, points, figure, summary) =
            (measures(&one), one.table(), one.figure(""), one.summary());
        notes = one.notes;
    } else {
        let all = lineup.portrait(setup.problem, view)?;
        (findings, points) = (side_by_side(&all, measures), all.stacked(Portrait::table));
        (figure, notes, summary) = (all.figure(""), all.remarks(), all.summary());
    }
    findings.table = output::Table::new(points.columns());
    points
        .rows()
        .iter()
        .step_by(THINNING)
        .for_each(|row| findings.table.push(row.clone()));
    (findings.drawn, findings.notes, findings.summary) = (Some(figure), notes, Some(summary));
    Ok(findings)
}

fn measures(portrait: &Portrait) -> Findings {
    let (mut findings, best) = (Findings::new([""; 0]), portrait.stationary_points.first());
    findings.measure("stationary_points", portrait.stationary_points.len());
    findings.measure("kind", best.map(|point| point.kind));
    findings.measure("x", best.map(|point| point.x.clone()));
    findings
}
