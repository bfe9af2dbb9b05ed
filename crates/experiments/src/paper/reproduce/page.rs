//! The results of experiments as one page.

use super::results::{Results, RunResult, Verdict};
use crate::draw::html::{self, Data, escaped};
use crate::draw::mathml::prose;

pub fn render(results: &[Results], data: Data<'_>) -> String {
    let (mut title, mut body, mut first) = ("Claims and their verdicts", String::new(), None);
    if let Some((each, preface)) = Results::preface(results) {
        (title, body) = (&preface.title, html::paragraphs(&preface.text));
        first = (each.runs.iter()).find(|run| Some(&run.name) == preface.figure.as_ref());
    } else if let [only] = results {
        title = &only.title;
    }
    body.extend(first.and_then(|run| Some(html::figure(run.figure.as_ref()?, &run.caption))));
    body += &findings(results);
    let is_alone = results.len() == 1 && body.is_empty();
    if results.len() > 1 {
        body += &contents(results);
    }
    for (index, each) in results.iter().enumerate() {
        body += &format!("<section id=\"e{index}\">\n");
        if !is_alone {
            body += &format!("<h2>{}</h2>\n", escaped(&each.title));
        }
        body += &html::paragraphs(&each.about);
        for own in &each.runs {
            body += &run(own, data, first.is_none_or(|first| first.stem != own.stem));
        }
        body += "</section>\n";
    }
    // "All claims hold" above findings that correct a paper would read as if the paper were right.
    let (held, all) = Results::tally(results);
    let is_counted = held < all || Results::grouped(results).next().is_none();
    let count = is_counted.then(|| tally(results, " claims hold."));
    html::document(title, &count.unwrap_or_default(), &seeds(results), &body)
}

fn seeds(results: &[Results]) -> String {
    let mut seeds = results.iter().filter_map(|results| results.seed);
    match seeds.next() {
        Some(first) if seeds.all(|seed| seed == first) => format!(", seed {first}"),
        Some(_) => {
            let named = |each: &Results| Some(format!("{} ({})", each.seed?, each.name));
            let seeds = Vec::from_iter(results.iter().filter_map(named));
            format!(", seeds {}", escaped(&seeds.join(", ")))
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
    let mut html = String::new();
    for (heading, findings) in Results::grouped(results) {
        html += &format!("<h3>{heading}</h3>\n<ul>\n");
        for finding in findings {
            let index = (results.iter()).position(|each| each.name == finding.experiment);
            let (index, text) = (index.unwrap_or(0), prose(&finding.source));
            let warning = match finding.holds {
                true => "",
                false => "<span class=\"no\">Not confirmed by this run:</span> ",
            };
            html += &format!("<li>{warning}{text} <a href=\"#e{index}\">Evidence</a></li>\n");
        }
        html += "</ul>\n";
    }
    html
}

fn contents(results: &[Results]) -> String {
    let entries = results.chunks(1).enumerate().map(|(index, own)| {
        let (title, tally) = (escaped(&own[0].title), tally(own, ""));
        format!("<li><a href=\"#e{index}\">{title}</a> {tally}</li>\n")
    });
    format!(
        "<h3>The experiments, and the checks that pass in each</h3>\n<nav><ol>\n{}</ol></nav>\n",
        entries.collect::<String>()
    )
}

fn run(run: &RunResult, data: Data<'_>, shows_figure: bool) -> String {
    let (findings, mut html) = (&run.findings, format!("<h3>{}</h3>\n", prose(&run.title)));
    let figure = run.figure.as_ref().filter(|_| shows_figure);
    html.extend(figure.map(|figure| html::figure(figure, &run.caption)));
    html += &(claims(&run.verdicts) + &html::notes(&findings.notes));
    html.extend(findings.summary.iter().map(html::table));
    let file = format!("{}.csv", run.stem);
    html.extend(run.table().map(|table| html::link(&file, table, data)));
    if !findings.measures.is_empty() {
        let measures = (findings.measures.iter()).map(|(name, value)| (&**name, value.to_string()));
        let facts = html::facts("facts keys", measures);
        let is_bare = run.verdicts.is_empty() && run.figure.is_none();
        let open = if is_bare { " open" } else { "" };
        html += &format!("<details{open}><summary>All measures</summary>\n{facts}</details>\n");
    }
    html
}

fn claims(verdicts: &[Verdict]) -> String {
    if verdicts.is_empty() {
        return String::new();
    }
    let rows = verdicts.iter().map(|verdict| {
        let [expected, measured] = verdict.joined(escaped, "<br>");
        let (class, word) = match verdict.holds {
            true => ("yes", "holds"),
            false => ("no", "fails"),
        };
        format!(
            "<tr><td>{}</td><td data-label=\"expected\">{expected}</td>\
             <td data-label=\"measured\">{measured}</td><td class=\"{class}\">{word}</td></tr>\n",
            prose(&verdict.claim.name),
        )
    });
    format!(
        "<table class=\"claims\">\n<thead><tr><th>Claim</th><th>Expected</th><th>Measured</th>\
         <th>Verdict</th></tr></thead>\n<tbody>\n{}</tbody>\n</table>\n",
        rows.collect::<String>()
    )
}
