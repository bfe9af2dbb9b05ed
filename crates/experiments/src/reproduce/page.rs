//! Results as one HTML page, with its figures inside it and without scripts.

use output::{Cell, Figure, Table};

use super::results::{Results, RunResult, Verdict};
use crate::course::Course;
use crate::studies::{self, Findings};
use crate::sweep::Survey;

const STYLE: &str = include_str!("page.css");

/// Where a run's CSV is to be found.
#[derive(Clone, Copy)]
pub enum Data<'a> {
    /// In a file, behind this prefix.
    Linked(&'a str),
    /// In the link itself.
    Embedded,
}

impl Course<'_> {
    /// One self-contained HTML page on this course: its trajectory and multipliers, the decay of
    /// φ, and the integrators compared. A part that cannot be measured says why.
    pub fn report(&self, title: &str) -> String {
        let runs = studies::survey(self).into_iter();
        let runs =
            runs.map(|(study, found)| RunResult::new("report", study.name, study.title, found));
        alone(title, runs.collect())
    }

    /// The same after a command that drew `figure`. If the [cutoff](crate::Options::cutoff) has
    /// come, nothing more is run, and the page shows that.
    #[doc(hidden)]
    pub fn report_after(&self, title: &str, figure: Option<Figure>) -> String {
        let Some(cause) = self.options.cutoff() else {
            return self.report(title);
        };
        let mut findings = Findings::new([""; 0]);
        findings.notes.extend_from_slice(self.notes());
        (findings.notes).push(format!(
            "{cause}, so this page has only the command's own run"
        ));
        findings.panels = figure.map(Figure::into_panels).unwrap_or_default();
        alone(
            title,
            vec![RunResult::new("report", "run", "The run so far", findings)],
        )
    }
}

impl Survey {
    /// One self-contained HTML page on this sweep: its [figure](Self::figure), its limits and how
    /// its runs ended.
    pub fn report(&self, title: &str) -> String {
        let mut findings = Findings::new([""; 0]);
        (findings.table, findings.shows_table) = (self.table(), true);
        findings.panels = self.figure(title).into_panels();
        findings.notes.clone_from(&self.notes);
        let reasons = self.reasons.iter();
        (findings.notes).extend(
            reasons.map(|(status, reason)| format!("the first run that ended {status}: {reason}")),
        );
        findings.measure("runs", self.runs);
        for (&status, &count) in &self.statuses {
            findings.measure(status, count);
        }
        for (name, count) in [
            ("unfinished", self.unfinished),
            ("ungrouped", self.ungrouped),
        ] {
            if count > 0 {
                findings.measure(name, count);
            }
        }
        alone(
            title,
            vec![RunResult::new(
                "sweep",
                "limits",
                "Where the runs end",
                findings,
            )],
        )
    }
}

/// A page of runs that belong to no experiment.
fn alone(title: &str, runs: Vec<RunResult>) -> String {
    let results = Results {
        name: "report".to_owned(),
        title: title.to_owned(),
        about: String::new(),
        seed: None,
        inputs: Vec::new(),
        runs,
    };
    render(&[results], Data::Embedded)
}

pub fn render(results: &[Results], data: Data<'_>) -> String {
    let title = match results {
        [only] => escaped(&only.title),
        _ => "Claims and their verdicts".to_owned(),
    };
    let body: String = match results {
        [only] => experiment(only, data),
        _ => {
            let sections = results.iter().enumerate().map(|(index, results)| {
                let (title, content) = (escaped(&results.title), experiment(results, data));
                format!("<section id=\"e{index}\">\n<h2>{title}</h2>\n{content}</section>\n")
            });
            std::iter::once(contents(results)).chain(sections).collect()
        }
    };
    format!(
        r#"<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<style>
{STYLE}</style>
</head>
<body>
<h1>{title}</h1>
<p>{} <span class="faint">relaxflow {}{}</span></p>
{body}</body>
</html>
"#,
        tally(results.iter().flat_map(Results::verdicts), " claims hold."),
        env!("CARGO_PKG_VERSION"),
        seeds(results),
    )
}

fn seeds(results: &[Results]) -> String {
    let mut seeds = results.iter().filter_map(|results| results.seed);
    match seeds.next() {
        Some(first) if seeds.all(|seed| seed == first) => format!(", seed {first}"),
        Some(_) => {
            let each = results
                .iter()
                .filter_map(|r| Some(format!("{} ({})", r.seed?, r.name)));
            format!(", seeds {}", escaped(&each.collect::<Vec<_>>().join(", ")))
        }
        None => String::new(),
    }
}

/// "3 of 4", coloured by whether that is all; nothing if there are no claims.
fn tally<'a>(verdicts: impl Iterator<Item = &'a Verdict>, ending: &str) -> String {
    match verdicts.fold((0, 0), |(held, all), v| {
        (held + usize::from(v.holds), all + 1)
    }) {
        (_, 0) => String::new(),
        (held, all) => {
            let class = if held == all { "yes" } else { "no" };
            format!("<span class=\"{class}\">{held} of {all}{ending}</span>")
        }
    }
}

fn contents(results: &[Results]) -> String {
    let entries = results.iter().enumerate().map(|(index, results)| {
        let (title, tally) = (escaped(&results.title), tally(results.verdicts(), ""));
        format!("<li><a href=\"#e{index}\">{title}</a> {tally}</li>\n")
    });
    format!("<nav><ol>\n{}</ol></nav>\n", entries.collect::<String>())
}

fn experiment(results: &Results, data: Data<'_>) -> String {
    let paragraphs = results
        .about
        .split("\n\n")
        .filter(|text| !text.trim().is_empty());
    let about = paragraphs.map(|text| format!("<p>{}</p>\n", escaped(text.trim())));
    about
        .chain(results.runs.iter().map(|each| run(each, data)))
        .collect()
}

fn run(run: &RunResult, data: Data<'_>) -> String {
    let mut html = format!(
        "<h3>{}</h3>\n{}",
        escaped(&run.title),
        claims(&run.verdicts)
    );
    for note in &run.findings.notes {
        html += &format!("<p class=\"faint\">Note: {}.</p>\n", escaped(note));
    }
    if let Some(figure) = run.figure("") {
        let (panels, svg) = (run.findings.panels.len(), figure.to_svg());
        html += &format!("<figure class=\"panels-{panels}\">\n{svg}</figure>\n");
    }
    if let Some(table) = run.table() {
        html.extend(run.findings.shows_table.then(|| rows(table)));
        html += &link(&format!("{}.csv", run.stem), table, data);
    }
    html + &measures(run)
}

fn claims(verdicts: &[Verdict]) -> String {
    if verdicts.is_empty() {
        return String::new();
    }
    let rows = verdicts.iter().map(|verdict| {
        let lines = verdict.claim.expects.beside(&verdict.measured).into_iter();
        let (expected, measured): (Vec<_>, Vec<_>) =
            lines.map(|(a, b)| (escaped(&a), escaped(&b))).unzip();
        let (class, word) = if verdict.holds {
            ("yes", "holds")
        } else {
            ("no", "fails")
        };
        format!(
            "<tr><td>{}</td><td data-label=\"expected\">{}</td><td data-label=\"measured\">{}</td>\
             <td class=\"{class}\">{word}</td></tr>\n",
            escaped(&verdict.claim.name),
            expected.join("<br>"),
            measured.join("<br>"),
        )
    });
    format!(
        "<table class=\"claims\">\n<thead><tr><th>Claim</th><th>Expected</th><th>Measured</th>\
         <th>Verdict</th></tr></thead>\n<tbody>\n{}</tbody>\n</table>\n",
        rows.collect::<String>()
    )
}

fn rows(table: &Table) -> String {
    const MOST: (usize, usize) = (50, 14);
    let shown = (
        table.rows().len().min(MOST.0),
        table.columns().len().min(MOST.1),
    );
    let rest = match shown == (table.rows().len(), table.columns().len()) {
        true => "",
        false => "<p class=\"faint\">The data file has the rest of this table.</p>\n",
    };
    let heading = |name: &String| format!("<th>{}</th>", escaped(&name.replace('_', " ")));
    let entry = |cell: &Cell| format!("<td>{}</td>", escaped(&cell.shown(4)));
    let row = |cells: &Vec<Cell>| {
        format!(
            "<tr>{}</tr>\n",
            String::from_iter(cells[..shown.1].iter().map(entry))
        )
    };
    format!(
        "<figure><table class=\"data\">\n<tr>{}</tr>\n{}</table></figure>\n{rest}",
        String::from_iter(table.columns()[..shown.1].iter().map(heading)),
        String::from_iter(table.rows()[..shown.0].iter().map(row)),
    )
}

fn measures(run: &RunResult) -> String {
    if run.findings.measures.is_empty() {
        return String::new();
    }
    let rows = run.findings.measures.iter().map(|(name, value)| {
        let (name, value) = (escaped(name), escaped(&value.to_string()));
        format!("<tr><td>{name}</td><td>{value}</td></tr>\n")
    });
    format!(
        "<details{}><summary>All measures</summary>\n<table class=\"measures\">\n{}</table>\n</details>\n",
        if run.verdicts.is_empty() { " open" } else { "" },
        rows.collect::<String>()
    )
}

fn link(name: &str, table: &Table, data: Data<'_>) -> String {
    let text = escaped(name);
    let target = match data {
        Data::Linked(prefix) => format!("href=\"{prefix}{}\"", percent_encoded(name)),
        Data::Embedded => format!(
            "download=\"{text}\" href=\"data:text/csv;charset=utf-8,{}\"",
            percent_encoded(&table.to_csv())
        ),
    };
    format!("<p class=\"faint\">Data: <a {target}>{text}</a></p>\n")
}

fn escaped(text: &str) -> String {
    (text.replace('&', "&amp;").replace('"', "&quot;"))
        .replace('<', "&lt;")
        .replace('>', "&gt;")
}

fn percent_encoded(text: &str) -> String {
    let encoded = text.bytes().map(|byte| match byte {
        _ if byte.is_ascii_alphanumeric() || b"-_.,".contains(&byte) => {
            char::from(byte).to_string()
        }
        _ => format!("%{byte:02X}"),
    });
    encoded.collect()
}
