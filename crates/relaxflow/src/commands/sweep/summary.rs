//! The result of a sweep, for a terminal.

use experiments::Survey;
use experiments::output::significant;

use crate::cli::{Failure, console, report};

const MOST_ROWS: usize = 30;

pub fn say(survey: &Survey, title: &str, seconds: Option<f64>) -> Result<(), Failure> {
    console::say(format_args!("{title}\n"))?;
    let time = seconds.map(|seconds| format!(" in {} s", significant(seconds, 2)));
    let mut facts = vec![(
        "runs",
        format!("{}{}", survey.runs, time.unwrap_or_default()),
    )];
    for (&status, count) in &survey.statuses {
        let reason = survey
            .reasons
            .get(status)
            .map(|reason| format!("; the first: {reason}"));
        facts.push((status, format!("{count}{}", reason.unwrap_or_default())));
    }
    let steps = [
        ("crosses a wall", survey.crossing_step),
        ("unstable", survey.stability_edge),
    ];
    facts.extend(steps.into_iter().filter_map(|(name, step)| {
        Some((name, format!("from the step {}", significant(step?, 6))))
    }));
    report::say_facts(&facts)?;
    let table = survey.summary();
    if !table.rows().is_empty() {
        let kept = table.columns().len() - survey.variables.len();
        report::say_table(&table, MOST_ROWS, kept)?;
    }
    if survey.ungrouped > 0 {
        let count = survey.ungrouped;
        console::say(format_args!(
            "{count} runs ended at further points, too many to group; --csv has them all"
        ))?;
    }
    Ok(())
}
