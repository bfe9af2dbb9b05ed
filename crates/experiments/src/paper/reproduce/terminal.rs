//! Results as text.

use output::{Table, cells};

use super::results::Results;
use crate::draw::mathml::plain;

impl Results {
    /// The preface and the findings, in lines of at most `width` characters. It is empty if the
    /// files have neither.
    pub fn opening(results: &[Self], width: usize) -> String {
        let mut paragraphs = Vec::new();
        if let Some((_, preface)) = Self::preface(results) {
            paragraphs.push(wrapped(&preface.title, "", width));
            let text = plain(&preface.text);
            let text = text.split("\n\n").filter(|text| !text.trim().is_empty());
            let formula = |line| wrapped(line, "    ", usize::MAX);
            paragraphs.extend(text.map(|text| match text.starts_with(' ') {
                true => Vec::from_iter(text.lines().map(formula)).join("\n"),
                false => wrapped(text, "", width),
            }));
        }
        for (heading, findings) in Self::grouped(results) {
            let mut lines = vec![heading.to_owned()];
            for finding in findings {
                let warning = (!finding.holds).then_some("NOT CONFIRMED by this run: ");
                let (warning, text) = (warning.unwrap_or_default(), &finding.text);
                let item = format!("{warning}{text} ({})", finding.experiment);
                lines.push(wrapped(&item, "  - ", width));
            }
            paragraphs.push(lines.join("\n"));
        }
        paragraphs.join("\n\n")
    }

    /// A row for each experiment.
    pub fn overview(results: &[Self]) -> Table {
        let mut table = Table::new(["experiment", "title", "checks that pass"]);
        for each in results {
            let (held, all) = Self::tally(std::slice::from_ref(each));
            table.push(cells![&each.name, &each.title, format!("{held} of {all}")]);
        }
        table
    }

    /// A row for each claim, or for each that fails, with its run.
    pub fn claims(results: &[Self], only_failed: bool) -> Table {
        let mut table = Table::new(["run", "claim", "expected", "measured", "holds"]);
        for run in results.iter().flat_map(|each| &each.runs) {
            for verdict in run.verdicts.iter().filter(|v| !(only_failed && v.holds)) {
                let [expected, measured] = verdict.joined(str::to_owned, ", ");
                let holds = if verdict.holds { "yes" } else { "NO" };
                let name = plain(&verdict.claim.name);
                table.push([&run.stem, &name, &expected, &measured, holds]);
            }
        }
        table
    }

    /// The claims for a terminal, under the titles of their experiments and runs.
    pub fn table(results: &[Self]) -> Table {
        let mut table = Table::new(["claim", "expected", "measured", "holds"]);
        for (index, experiment) in results.iter().enumerate() {
            if index > 0 {
                table.push([""]);
            }
            table.push([format!("{} ({})", experiment.title, experiment.name)]);
            for run in &experiment.runs {
                table.push([format!("  {}", plain(&run.title))]);
                for verdict in &run.verdicts {
                    let mut name = format!("    {}", plain(&verdict.claim.name));
                    let mut holds = if verdict.holds { "yes" } else { "NO" };
                    for (expected, measured) in verdict.claim.expects.beside(&verdict.measured) {
                        let (name, holds) = (std::mem::take(&mut name), std::mem::take(&mut holds));
                        table.push([name.as_str(), &expected, &measured, holds]);
                    }
                }
            }
        }
        table
    }
}

/// `text` after `bullet`, wrapped to `width`, with later lines indented to match the bullet.
fn wrapped(text: &str, bullet: &str, width: usize) -> String {
    let mut lines = vec![bullet.to_owned()];
    for word in text.split_whitespace() {
        let word = output::Cell::from(word).shown(0);
        let last = lines.last_mut().expect("there is a first line");
        match last.chars().count() {
            used if used == bullet.len() => *last += &word,
            used if used + 1 + word.chars().count() <= width => *last += &format!(" {word}"),
            _ => lines.push(" ".repeat(bullet.len()) + &word),
        }
    }
    lines.join("\n")
}
