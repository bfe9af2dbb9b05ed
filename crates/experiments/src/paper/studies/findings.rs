//! What a study returns.

use output::{Figure, Panel, Table};

use super::claim::{Claim, Expectation};
use crate::draw::sections::Section;
use crate::error::Error;
use crate::value::Value;

/// Measures by name, the study's own claims on them, and its data. All but the timings are the
/// same on every run.
pub struct Findings {
    pub measures: Vec<(String, Value)>,
    pub claims: Vec<Claim>,
    pub table: Table,
    /// A table that is short enough for a reader.
    pub summary: Option<Table>,
    /// A command's figure, and panels to follow its own.
    pub drawn: Option<Figure>,
    pub panels: Vec<Panel>,
    pub notes: Vec<String>,
    pub timings: Option<(Table, Figure)>,
}

impl Findings {
    /// Nothing yet, and a table with these columns.
    pub fn new(columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self {
            measures: Vec::new(),
            claims: Vec::new(),
            table: Table::new(columns),
            summary: None,
            drawn: None,
            panels: Vec::new(),
            notes: Vec::new(),
            timings: None,
        }
    }

    /// All that can be said of a study that did not get there.
    pub fn of_failure(failure: &Error) -> Self {
        let mut findings = Self::new([""; 0]);
        findings.claim(
            "the run gives a result",
            "finished",
            false,
            Expectation::exactly(true),
        );
        findings.notes.push(failure.to_string());
        findings
    }

    pub fn figure(&self) -> Option<Figure> {
        let drawn = self
            .drawn
            .clone()
            .or((!self.panels.is_empty()).then(|| Figure::new("")))?;
        Some(self.panels.iter().cloned().fold(drawn, Figure::panel))
    }

    pub fn value(&self, name: &str) -> Option<&Value> {
        let found = self.measures.iter().find(|measure| measure.0 == name);
        found.map(|measure| &measure.1)
    }

    pub fn measure(&mut self, name: impl Into<String>, value: impl Into<Value>) {
        self.measures.push((name.into(), value.into().real()));
    }

    /// A measure with a claim on it, which fails if there is no value.
    pub fn claim(
        &mut self,
        statement: &str,
        of: &str,
        value: impl Into<Value>,
        expects: Expectation,
    ) {
        self.measure(of, value);
        self.claims.push(Claim {
            name: statement.to_owned(),
            of: of.to_owned(),
            expects,
        });
    }

    /// The same, but without a value the problem has nothing for the claim to be about.
    pub fn claim_if_any(
        &mut self,
        statement: &str,
        of: &str,
        value: Option<f64>,
        expects: Expectation,
    ) {
        match value {
            Some(_) => self.claim(statement, of, value, expects),
            None => self.measure(of, value),
        }
    }
}

impl From<Section> for Findings {
    fn from(section: Section) -> Self {
        let mut findings = Self::new([""; 0]);
        (section.results.into_iter()).for_each(|(name, value)| findings.measure(name, value));
        Self {
            table: section.data.unwrap_or(findings.table),
            summary: section.summary,
            drawn: section.figure,
            notes: section.notes,
            ..findings
        }
    }
}
