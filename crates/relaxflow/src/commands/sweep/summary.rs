//! Saves and prints the result of a sweep.

use experiments::Survey;
use experiments::output::{Table, significant};

use crate::cli::{CommandResult, Exit, Failure, Outputs, console, tables};

/// Saves and prints the result. `seconds` is the time of the runs, which `merge` does not know.
pub fn output(
    survey: &Survey,
    title: &str,
    seconds: Option<f64>,
    outputs: &Outputs,
) -> CommandResult {
    outputs.save_table(|| survey.summary())?;
    survey.notes.iter().for_each(console::note);
    if survey.resumed > 0 {
        console::note(format!("{} runs were already in the file", survey.resumed));
    }
    if survey.unfinished > 0 {
        let (made, planned) = (survey.runs, survey.runs + survey.unfinished);
        let advice = (outputs.csv.as_ref()).map_or("", |_| "; --resume makes the rest");
        console::eprint(format_args!(
            "interrupted: the results hold the first {made} of {planned} runs{advice}"
        ));
    }
    let figure = outputs.plot.as_ref().map(|_| survey.figure(title));
    outputs.draw_and_print(figure.as_ref(), || match outputs.json {
        true => console::print_json(survey),
        false => print(survey, title, seconds),
    })?;
    let all_failed = survey.runs > 0 && survey.statuses.len() == survey.reasons.len();
    Ok(Exit::success_if(survey.unfinished == 0 && !all_failed))
}

fn print(survey: &Survey, title: &str, seconds: Option<f64>) -> Result<(), Failure> {
    let time = seconds.map(|seconds| format!(" in {} s", significant(seconds, 2)));
    let runs = format!("{}{}", survey.runs, time.unwrap_or_default());
    let mut facts = vec![("runs", Some(runs))];
    for (&status, count) in &survey.statuses {
        let value = match survey.reasons.get(status) {
            Some(reason) => format!("{count}; the first: {reason}"),
            None => count.to_string(),
        };
        facts.push((status, Some(value)));
    }
    let from = |step| format!("from the step {}", significant(step, 6));
    facts.push(("crosses a wall", survey.crossing_step.map(from)));
    facts.push(("unstable", survey.stability_edge.map(from)));
    let (has_bands, has_profile) = (!survey.bands.is_empty(), !survey.profile.is_empty());
    facts.push((
        "cost",
        survey
            .cost
            .filter(|_| !has_bands)
            .map(|cost| cost.to_string()),
    ));
    tables::print_facts(Some(title), &facts)?;
    let mut table = survey.summary();
    if has_bands {
        return tables::print_table(&at_last_time(&table), tables::MOST_ROWS, 6);
    } else if has_profile {
        tables::print_table(&table, usize::MAX, table.columns().len())?;
        table = survey.table();
    }
    if !table.rows().is_empty() {
        let kept = table.columns().len() - survey.variables.len();
        tables::print_table(&table, tables::MOST_ROWS, kept)?;
    }
    if survey.ungrouped > 0 {
        let count = survey.ungrouped;
        console::print(format_args!(
            "{count} runs ended at further points, too many to group; --csv has them all"
        ))?;
    }
    Ok(())
}

/// The last row of each label in the table of the bands.
fn at_last_time(bands: &Table) -> Table {
    let mut table = Table::new(bands.columns()).digits(bands.shown_digits());
    let is_labelled = bands.columns()[0] == "label";
    for rows in bands.rows().chunk_by(|a, b| !is_labelled || a[0] == b[0]) {
        table.push(rows[rows.len() - 1].clone());
    }
    table
}
