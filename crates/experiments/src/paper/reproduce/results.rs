//! What an experiment found: verdicts, tables and figures.

use std::path::PathBuf;

use output::{Figure, Presentation, Table};
use serde::ser::{SerializeMap, Serializer};
use serde::{Deserialize, Serialize};

use super::brief::Files;
use crate::draw::mathml::plain;
use crate::paper::studies::{Claim, Expectation, Findings};
use crate::value::Value;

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

impl Verdict {
    /// The expected and the measured entries, each `shown` and then joined.
    pub(super) fn joined(&self, shown: fn(&str) -> String, separator: &str) -> [String; 2] {
        let pairs = self.claim.expects.beside(&self.measured).into_iter();
        let sides: (Vec<_>, Vec<_>) = pairs.map(|(a, b)| (shown(&a), shown(&b))).unzip();
        [sides.0.join(separator), sides.1.join(separator)]
    }
}

impl Serialize for Verdict {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        use Expectation::{AtLeast, AtMost, Between, Equals};
        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry("name", &plain(&self.claim.name))?;
        map.serialize_entry("experiment", &self.experiment)?;
        map.serialize_entry("run", &self.run)?;
        map.serialize_entry("of", &self.claim.of)?;
        let (relation, expected) = match &self.claim.expects {
            Equals { value, .. } => ("equals", value.clone()),
            Between(least, most) => ("between", vec![*least, *most].into()),
            AtMost(most) => ("at-most", Value::Number(*most)),
            AtLeast(least) => ("at-least", Value::Number(*least)),
        };
        map.serialize_entry("relation", relation)?;
        map.serialize_entry("expected", &expected)?;
        match self.claim.expects {
            Equals { within, .. } if within > 0.0 => map.serialize_entry("within", &within)?,
            Equals { relative, .. } if relative > 0.0 => {
                map.serialize_entry("relative", &relative)?
            }
            _ => {}
        }
        map.serialize_entry("measured", &self.measured)?;
        map.serialize_entry("holds", &self.holds)?;
        map.end()
    }
}

/// How a finding relates to the paper that is reproduced.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum FindingKind {
    Confirmed,
    Corrected,
    Added,
}

impl FindingKind {
    pub const HEADINGS: [(Self, &str); 3] = [
        (Self::Confirmed, "What is confirmed"),
        (Self::Corrected, "What holds only when corrected"),
        (Self::Added, "What we add"),
    ];
}

/// A result in words. It serialises with `kind`, `text`, `experiment` and `holds`.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Finding {
    pub(super) kind: FindingKind,
    /// What was found.
    pub text: String,
    /// The text as the file has it, with its formulas between dollar signs.
    #[serde(skip)]
    pub(super) source: String,
    pub(super) experiment: String,
    /// Whether every claim that it rests on holds.
    pub holds: bool,
}

/// What a report opens with.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Preface {
    pub title: String,
    /// Paragraphs, of which an indented one is a formula.
    pub text: String,
    /// The run whose figure follows.
    pub figure: Option<String>,
}

/// What one run found.
pub(super) struct RunResult {
    /// The name of its files, without an extension.
    pub stem: String,
    pub name: String,
    pub title: String,
    pub figure: Option<Figure>,
    pub caption: String,
    pub files: Files,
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
            name: run.to_owned(),
            title: title.to_owned(),
            figure: findings.figure(),
            caption: String::new(),
            files: Files::default(),
            verdicts: verdicts.collect(),
            findings,
        }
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
    pub(super) preface: Option<Preface>,
    pub(super) findings: Vec<Finding>,
    pub(super) seed: Option<u64>,
    pub(super) inputs: Vec<PathBuf>,
    pub(super) runs: Vec<RunResult>,
}

impl Results {
    /// Every claim, judged.
    pub fn verdicts(&self) -> impl Iterator<Item = &Verdict> {
        self.runs.iter().flat_map(|run| &run.verdicts)
    }

    /// The file's results in words, each with whether its claims hold.
    pub fn findings(&self) -> &[Finding] {
        &self.findings
    }

    /// Each run's figure, with the name that its file would have.
    pub fn figures(&self) -> impl Iterator<Item = (&str, Figure)> {
        self.runs.iter().filter_map(|run| {
            let mut look = Presentation::default();
            look.title = Some(plain(&run.title));
            let figure = run.figure.as_ref()?.presented(&look).ok()?;
            Some((run.stem.as_str(), figure))
        })
    }

    /// How many claims hold, and how many there are.
    pub(super) fn tally(results: &[Self]) -> (usize, usize) {
        let verdicts = || results.iter().flat_map(Self::verdicts);
        let held = verdicts().filter(|verdict| verdict.holds);
        (held.count(), verdicts().count())
    }

    /// The first preface, with the results that it belongs to.
    pub(super) fn preface(results: &[Self]) -> Option<(&Self, &Preface)> {
        (results.iter()).find_map(|each| Some((each, each.preface.as_ref()?)))
    }

    /// The findings of each kind, under that kind's heading.
    pub(super) fn grouped(results: &[Self]) -> impl Iterator<Item = (&'static str, Vec<&Finding>)> {
        let groups = FindingKind::HEADINGS.into_iter().map(|(kind, heading)| {
            let all = results.iter().flat_map(Self::findings);
            (heading, Vec::from_iter(all.filter(|own| own.kind == kind)))
        });
        groups.filter(|group| !group.1.is_empty())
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
