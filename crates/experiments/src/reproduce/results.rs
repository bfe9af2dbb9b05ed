//! What an experiment found: verdicts, tables and figures.

use std::path::PathBuf;

use output::{Figure, Table};
use serde::ser::{Serialize, SerializeMap, Serializer};

use crate::studies::{Claim, Expectation, Findings, Value};

/// A claim beside what was measured. It serialises with `name`, `expected`, `measured` and `holds`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Verdict {
    /// Whether the claim holds.
    pub holds: bool,
    experiment: String,
    run: String,
    pub(super) claim: Claim,
    pub(super) measured: Value,
}

impl Serialize for Verdict {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry("name", &self.claim.name)?;
        map.serialize_entry("experiment", &self.experiment)?;
        map.serialize_entry("run", &self.run)?;
        map.serialize_entry("of", &self.claim.of)?;
        let (relation, expected) = match &self.claim.expects {
            Expectation::Equals { value, .. } => ("equals", value.clone()),
            Expectation::Between(least, most) => ("between", vec![*least, *most].into()),
            Expectation::AtMost(most) => ("at-most", Value::Number(*most)),
            Expectation::AtLeast(least) => ("at-least", Value::Number(*least)),
        };
        map.serialize_entry("relation", relation)?;
        map.serialize_entry("expected", &expected)?;
        match self.claim.expects {
            Expectation::Equals { within, .. } if within > 0.0 => {
                map.serialize_entry("within", &within)?;
            }
            Expectation::Equals { relative, .. } if relative > 0.0 => {
                map.serialize_entry("relative", &relative)?;
            }
            _ => {}
        }
        map.serialize_entry("measured", &self.measured)?;
        map.serialize_entry("holds", &self.holds)?;
        map.end()
    }
}

/// What one run found.
pub(super) struct RunResult {
    /// The name of its files, without an extension.
    pub stem: String,
    pub title: String,
    pub findings: Findings,
    pub verdicts: Vec<Verdict>,
}

impl RunResult {
    pub fn new(experiment: &str, run: &str, title: &str, findings: Findings) -> Self {
        let verdicts = findings.claims.iter().map(|claim| {
            let measured = findings.value(&claim.of).cloned().unwrap_or(Value::Missing);
            Verdict {
                holds: claim.expects.is_met_by(&measured),
                experiment: experiment.to_owned(),
                run: run.to_owned(),
                claim: claim.clone(),
                measured,
            }
        });
        Self {
            stem: format!("{experiment}-{run}"),
            title: title.to_owned(),
            verdicts: verdicts.collect(),
            findings,
        }
    }

    pub fn figure(&self, title: &str) -> Option<Figure> {
        let panels = &self.findings.panels;
        (!panels.is_empty()).then(|| {
            panels
                .iter()
                .cloned()
                .fold(Figure::new(title), Figure::panel)
        })
    }

    pub fn table(&self) -> Option<&Table> {
        Some(&self.findings.table).filter(|table| !table.rows().is_empty())
    }
}

/// What an [`Experiment`](crate::Experiment) found.
pub struct Results {
    pub(super) name: String,
    pub(super) title: String,
    pub(super) about: String,
    pub(super) seed: Option<u64>,
    pub(super) inputs: Vec<PathBuf>,
    pub(super) runs: Vec<RunResult>,
}

impl Results {
    /// Every claim, judged.
    pub fn verdicts(&self) -> impl Iterator<Item = &Verdict> {
        self.runs.iter().flat_map(|run| &run.verdicts)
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
                table.push([format!("  {}", run.title)]);
                for verdict in &run.verdicts {
                    let mut name = format!("    {}", verdict.claim.name);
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

    /// The notes of each run that fails a claim or makes none. The report has them all.
    pub fn notes(&self) -> impl Iterator<Item = String> {
        let is_open =
            |run: &&RunResult| run.verdicts.is_empty() || run.verdicts.iter().any(|v| !v.holds);
        self.runs
            .iter()
            .filter(is_open)
            .flat_map(|run| (run.findings.notes.iter()).map(|note| format!("{}: {note}", run.stem)))
    }
}
