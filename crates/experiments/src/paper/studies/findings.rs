//! What a study returns.

use flow::Problem;
use output::{Cell, Figure, Panel, Table};

use super::claim::{Claim, Expectation};
use crate::draw::sections::{SHOWN, Section, names};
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
    /// Nothing yet, and a table under this line of CSV.
    pub fn new(header: &str) -> Self {
        Self::with_columns(header.split_terminator(','))
    }

    /// The same, with a column for each variable that is shown before those of the `header`.
    pub fn on_points(problem: &dyn Problem, header: &str) -> Self {
        Self::with_columns(names(problem).chain(header.split(',')))
    }

    pub fn with_columns(columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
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
        let mut findings = Self::new("");
        let statement = "the run gives a result";
        findings.claim(statement, "finished", false, Expectation::exactly(true));
        findings.notes.push(failure.to_string());
        findings
    }

    pub fn figure(&self) -> Option<Figure> {
        let blank = (!self.panels.is_empty()).then(|| Figure::new(""));
        let drawn = self.drawn.clone().or(blank)?;
        Some(self.panels.iter().cloned().fold(drawn, Figure::panel))
    }

    pub fn value(&self, name: &str) -> Option<&Value> {
        let found = self.measures.iter().find(|measure| measure.0 == name);
        found.map(|measure| &measure.1)
    }

    pub fn row(&mut self, cells: impl IntoIterator<Item = Cell>) {
        self.table.push(cells);
    }

    /// A row of a table [on points](Self::on_points).
    pub fn row_at(&mut self, x: &[f64], cells: impl IntoIterator<Item = Cell>) {
        self.row(x.iter().take(SHOWN).map(|&x| x.into()).chain(cells));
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
        let (name, of) = (statement.to_owned(), of.to_owned());
        self.claims.push(Claim { name, of, expects });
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
        let mut findings = Self::new("");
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
