//! The results of experiments as one page.

use super::results::{Results, RunResult, Verdict};
use crate::draw::html::{self, Data, escaped};
use crate::draw::mathml::prose;

pub fn render(results: &[Results], data: Data<'_>) -> String {
    let with_preface = results
        .iter()
        .find_map(|each| Some((each, each.preface.as_ref()?)));
    let title = match (with_preface, results) {
        (Some((_, preface)), _) => &preface.title,
        (_, [only]) => &only.title,
        _ => "Claims and their verdicts",
    };
    let first = with_preface.and_then(|(each, preface)| {
        each.runs
            .iter()
            .find(|run| Some(&run.name) == preface.figure.as_ref())
    });
    let mut body = with_preface
        .map(|with_preface| html::paragraphs(&with_preface.1.text))
        .unwrap_or_default();
    body.extend(first.and_then(|run| Some(html::figure(run.figure.as_ref()?, &run.caption))));
    body += &findings(results);
    let is_alone = results.len() == 1 && body.is_empty();
    if results.len() > 1 {
        body += &contents(results);
    }
    for (index, each) in results.iter().enumerate() {
        let heading = if is_alone {
            String::new()
        } else {
            format!("<h2>{}</h2>\n", escaped(&each.title))
        };
        let runs = each
            .runs
            .iter()
            .map(|own| run(own, data, first.is_none_or(|first| first.stem != own.stem)));
        let (about, runs) = (html::paragraphs(&each.about), runs.collect::<String>());
        body += &format!("<section id=\"e{index}\">\n{heading}{about}{runs}</section>\n");
    }
    // "All claims hold" above findings that correct a paper would read as if the paper were right.
    let (held, all) = Results::tally(results);
    let is_counted = held < all || Results::grouped(results).next().is_none();
    let count = if is_counted {
        tally(results, " claims hold.")
    } else {
        String::new()
    };
    html::document(title, &count, &seeds(results), &body)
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
fn tally(results: &[Results], ending: &str) -> String {
    match Results::tally(results) {
        (_, 0) => String::new(),
        (held, all) => {
            let class = if held == all { "yes" } else { "no" };
            format!("<span class=\"{class}\">{held} of {all}{ending}</span>")
        }
    }
}

fn findings(results: &[Results]) -> String {
    let groups = Results::grouped(results).map(|(heading, findings)| {
        let items = findings.iter().map(|finding| {
            let index = results
                .iter()
                .position(|each| each.name == finding.experiment)
                .unwrap_or(0);
            let warning = if finding.holds {
                ""
            } else {
                "<span class=\"no\">Not confirmed by this run:</span> "
            };
            format!(
                "<li>{warning}{} <a href=\"#e{index}\">Evidence</a></li>\n",
                prose(&finding.source)
            )
        });
        format!(
            "<h3>{heading}</h3>\n<ul>\n{}</ul>\n",
            items.collect::<String>()
        )
    });
    groups.collect()
}

fn contents(results: &[Results]) -> String {
    let entries = results.chunks(1).enumerate().map(|(index, own)| {
        format!(
            "<li><a href=\"#e{index}\">{}</a> {}</li>\n",
            escaped(&own[0].title),
            tally(own, "")
        )
    });
    format!(
        "<h3>The experiments, and the checks that pass in each</h3>\n<nav><ol>\n{}</ol></nav>\n",
        entries.collect::<String>()
    )
}

fn run(run: &RunResult, data: Data<'_>, shows_figure: bool) -> String {
    let (findings, mut html) = (&run.findings, format!("<h3>{}</h3>\n", prose(&run.title)));
    html.extend(
        run.figure
            .iter()
            .filter(|_| shows_figure)
            .map(|figure| html::figure(figure, &run.caption)),
    );
    html += &(claims(&run.verdicts) + &html::notes(&findings.notes));
    html.extend(findings.summary.iter().map(html::table));
    html.extend(
        run.table()
            .map(|table| html::link(&format!("{}.csv", run.stem), table, data)),
    );
    if !findings.measures.is_empty() {
        let measures = findings
            .measures
            .iter()
            .map(|(name, value)| (name.as_str(), value.to_string()));
        let open = if run.verdicts.is_empty() && run.figure.is_none() {
            " open"
        } else {
            ""
        };
        html += &format!(
            "<details{open}><summary>All measures</summary>\n{}</details>\n",
            html::facts("facts keys", measures)
        );
    }
    html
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
            prose(&verdict.claim.name),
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
