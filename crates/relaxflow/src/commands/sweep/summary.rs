//! The result of a sweep, for a terminal.

use experiments::output::{Cell, Table, significant};
use experiments::{Limit, Survey, cells};

use crate::cli::{Failure, console, report};

const MOST_ROWS: usize = 30;
const MOST_VARIABLES: usize = 6;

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
    report::say_facts(&facts)?;
    let (shown, hidden) = survey.limits.split_at(survey.limits.len().min(MOST_ROWS));
    if !shown.is_empty() {
        console::say(format_args!("\n{}", table(shown, &survey.variables)))?;
    }
    if !hidden.is_empty() {
        console::say(format_args!(
            "… and {} more limits; --json has them all",
            hidden.len()
        ))?;
    }
    if survey.ungrouped > 0 {
        let count = survey.ungrouped;
        console::say(format_args!(
            "{count} runs ended at further points, too many to group; --csv has them all"
        ))?;
    }
    Ok(())
}

fn table(limits: &[Limit], variables: &[String]) -> Table {
    let has_rates = limits
        .iter()
        .any(|limit| limit.rate.or(limit.predicted_rate).is_some());
    let rates = if has_rates { 2 } else { 0 };
    let parameters = limits[0].parameters.iter().map(|(name, _)| name.as_str());
    let columns = (parameters.chain(["runs", "verdict", "objective"]))
        .chain(["rate", "predicted"].into_iter().take(rates))
        .chain(variables.iter().take(MOST_VARIABLES).map(String::as_str));
    let mut table = Table::new(columns).digits(7);
    for limit in limits {
        let parameters = limit.parameters.iter().map(|&(_, value)| Cell::from(value));
        table.push(
            (parameters.chain(cells![limit.count, limit.verdict, limit.objective]))
                .chain(
                    cells![limit.rate, limit.predicted_rate]
                        .into_iter()
                        .take(rates),
                )
                .chain(limit.x.iter().take(MOST_VARIABLES).map(|&x| x.into())),
        );
    }
    table
}
