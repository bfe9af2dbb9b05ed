//! The row of a run: its columns, and its text in a CSV file.

use std::ops::Range;

pub(crate) use flow::verdict::{KKT_POINT, MOVING, NOT_KKT};
use output::{Cell, CsvText, Table};

use super::settings::Sweep;
use crate::error::Error;
use crate::run::columns::{self, ADDED, Column, marked};
use crate::setup::course::Course;
use crate::setup::formulation::variable_names;

/// The columns that follow the end point. `steps` comes next, and then any rates.
pub(super) const MEASURES: [Column; 3] = [columns::OBJECTIVE, columns::PHI, columns::KKT_RESIDUAL];
const RATES: [&str; 2] = ["rate", "predicted_rate"];
/// The words that follow those numbers. `decay` is there only with rates, and `sweep` is the stamp.
const WORDS: [&str; 5] = ["decay", "status", "verdict", "reason", "sweep"];

/// The names of the columns that every sweep may have.
pub(super) fn own_names() -> impl Iterator<Item = &'static str> {
    let others = ["run", "t", "steps"].into_iter().chain(RATES).chain(WORDS);
    columns::names(&MEASURES).chain(others)
}

const REACHED: &str = "reached";
const CONVERGED: &str = "converged";
pub(crate) const INFEASIBLE: &str = "infeasible";
pub(crate) const FAILED: &str = "failed";
pub(crate) const STATUSES: [&str; 6] = [REACHED, CONVERGED, "stalled", "limit", INFEASIBLE, FAILED];

const VERDICTS: [&str; 12] = [
    "minimum",
    "maximum",
    "saddle",
    "minimax point",
    "not minimax",
    "stable equilibrium",
    "unstable equilibrium",
    "equilibrium",
    KKT_POINT,
    NOT_KKT,
    MOVING,
    "",
];

/// The columns of a sweep. A row is `run`, its numbers and its [`WORDS`], and then the numbers of any
/// added columns.
#[derive(Clone, Debug)]
pub(crate) struct Layout {
    pub parameters: Vec<String>,
    /// The variables of a start, which along the dual flow are not those of the end point.
    pub starts: Vec<String>,
    pub variables: Vec<String>,
    pub has_rates: bool,
    pub added: Vec<String>,
    pub stamp: String,
}

/// What a row says in words.
#[derive(Clone, Debug, Default)]
pub(crate) struct Words {
    pub decay: String,
    pub status: &'static str,
    /// Empty if the run has no limit.
    pub verdict: &'static str,
    pub reason: String,
}

impl Words {
    pub fn is_success(&self) -> bool {
        [REACHED, CONVERGED].contains(&self.status)
    }

    pub fn parse(status: &str, verdict: &str, reason: &str) -> Option<Self> {
        Some(Self {
            decay: String::new(),
            status: STATUSES.into_iter().find(|known| *known == status)?,
            verdict: VERDICTS.into_iter().find(|known| *known == verdict)?,
            reason: reason.to_owned(),
        })
    }
}

impl Layout {
    pub fn new(sweep: &Sweep, course: &Course<'_>, stamp: &str) -> Result<Self, Error> {
        Error::require(sweep.options.sensitivity.is_empty(), || {
            "a sweep has no sensitivities: vary the parameter, or use trace".to_owned()
        })?;
        // A flow that does not name its states shows them only at a start.
        let has_unnamed = sweep.options.own_flow.is_some() && sweep.options.equations().is_none();
        let started = has_unnamed.then(|| Course::new(course.problem, &sweep.options).ok());
        let quantities = started.flatten().as_ref().unwrap_or(course).quantities()?;
        let added = ADDED.iter().map(|column| column.name.to_owned());
        let parameters = Vec::from_iter(sweep.grid.iter().map(|(name, _)| name.clone()));
        let quantities = quantities.columns_beside(course.problem, &parameters);
        Ok(Self {
            parameters,
            starts: variable_names(course.subject()),
            variables: variable_names(course.problem()),
            has_rates: sweep.measures_rate,
            added: added.chain(quantities).collect(),
            stamp: stamp.to_owned(),
        })
    }

    /// The layout with exactly these columns, if they are those of a sweep.
    pub fn of_columns(columns: &[String]) -> Option<Self> {
        let position = |name: &str| columns.iter().position(|column| column == name);
        let first_start = columns.iter().position(|name| name.starts_with("start["))?;
        let (t, objective) = (position("t")?, position("objective")?);
        let names = |range: Range<usize>, before: &str, after: &str| {
            let bare = |name: &String| {
                let inner = name
                    .strip_prefix(before)
                    .and_then(|rest| rest.strip_suffix(after));
                inner.unwrap_or(name).to_owned()
            };
            Some(columns.get(range)?.iter().map(bare).collect::<Vec<_>>())
        };
        let layout = Self {
            parameters: names(1..first_start, "", " (parameter)")?,
            starts: names(first_start..t, "start[", "]")?,
            variables: names(t + 1..objective, "", " (variable)")?,
            has_rates: position(RATES[0]).is_some(),
            added: columns[position("sweep")? + 1..].to_vec(),
            stamp: String::new(),
        };
        (layout.columns() == columns && !layout.variables.is_empty()).then_some(layout)
    }

    /// The names of a row's numbers.
    pub fn number_columns(&self) -> Vec<String> {
        let taken = Vec::from_iter(own_names());
        let parameter = |name: &String| marked(name, "parameter", &taken);
        let variable = |name: &String| marked(name, "variable", &taken);
        let mut names = Vec::from_iter(self.parameters.iter().map(parameter));
        names.extend(self.starts.iter().map(|name| format!("start[{name}]")));
        names.push("t".to_owned());
        names.extend(self.variables.iter().map(variable));
        let measures = MEASURES.iter().map(|column| column.name).chain(["steps"]);
        names.extend(measures.chain(RATES).map(str::to_owned));
        names.truncate(self.rates().end);
        [names, self.added.clone()].concat()
    }

    pub fn word_columns(&self) -> impl ExactSizeIterator<Item = &'static str> {
        WORDS.into_iter().skip(usize::from(!self.has_rates))
    }

    pub fn columns(&self) -> Vec<String> {
        let mut columns = [vec!["run".to_owned()], self.number_columns()].concat();
        let words = 1 + self.rates().end;
        columns.splice(words..words, self.word_columns().map(str::to_owned));
        columns
    }

    /// The first line of the file.
    pub fn header(&self) -> String {
        Table::new(self.columns()).to_csv()
    }

    /// Where a row's numbers hold the start. The parameters come before it, and `t` after.
    pub fn start(&self) -> Range<usize> {
        self.parameters.len()..self.parameters.len() + self.starts.len()
    }

    pub fn end_point(&self) -> Range<usize> {
        let first = self.start().end + 1;
        first..first + self.variables.len()
    }

    pub fn objective(&self) -> usize {
        self.end_point().end
    }

    pub fn kkt_residual(&self) -> usize {
        self.objective() + 2
    }

    fn steps(&self) -> usize {
        self.objective() + MEASURES.len()
    }

    /// The measured and the predicted rate, if there are rates. The added columns follow.
    pub fn rates(&self) -> Range<usize> {
        let first = self.steps() + 1;
        first..first + if self.has_rates { RATES.len() } else { 0 }
    }

    /// How many numbers a row has. NaN stands for one that is missing.
    pub fn width(&self) -> usize {
        self.rates().end + self.added.len()
    }

    /// Adds the line of a `run`, which is counted from 0 in the code and from 1 in the file.
    pub fn write(&self, csv: &mut CsvText, run: u64, numbers: &[f64], words: &Words) {
        let cell = |k: usize| match numbers[k] {
            number if number.is_nan() => Cell::Empty,
            number if k == self.steps() => (number as u64).into(),
            number => number.into(),
        };
        csv.cell(&(run + 1).into());
        (0..self.rates().end).for_each(|k| csv.cell(&cell(k)));
        if self.has_rates {
            csv.words(&words.decay);
        }
        for text in [words.status, words.verdict, &words.reason, &self.stamp] {
            csv.words(text);
        }
        (self.rates().end..self.width()).for_each(|k| csv.cell(&cell(k)));
        csv.end_row();
    }

    /// Reads a line without its ending: the run, its words and its stamp.
    pub fn read<'l>(&self, line: &'l str, numbers: &mut Vec<f64>) -> Option<(u64, Words, &'l str)> {
        let number = |cell: &str| match cell {
            "" => Some(f64::NAN),
            _ => cell.parse().ok(),
        };
        // Only the reason can hold a comma, so the line is split from both ends towards it.
        let mut from_right = line.rsplitn(self.added.len() + 2, ',');
        numbers.clear();
        numbers.resize(self.width(), f64::NAN);
        let (released, added) = numbers.split_at_mut(self.rates().end);
        for value in added.iter_mut().rev() {
            *value = number(from_right.next()?)?;
        }
        let (stamp, rest) = (from_right.next()?, from_right.next()?);
        let mut cells = rest.splitn(released.len() + self.word_columns().len(), ',');
        let run = cells.next()?.parse::<u64>().ok()?.checked_sub(1)?;
        for value in released {
            *value = number(cells.next()?)?;
        }
        let decay = if self.has_rates { cells.next()? } else { "" };
        let mut words = Words::parse(cells.next()?, cells.next()?, cells.next()?)?;
        decay.clone_into(&mut words.decay);
        if let Some(quoted) = words.reason.strip_prefix('"') {
            words.reason = quoted.strip_suffix('"')?.replace("\"\"", "\"");
        }
        Some((run, words, stamp))
    }
}

/// Fails if these parameters change the number of variables, from the first size to the second.
pub(crate) fn require_same_size(
    parameters: &[(String, f64)],
    [usual, changed]: [usize; 2],
) -> Result<(), Error> {
    Error::require(usual == changed, || {
        let values = parameters
            .iter()
            .map(|(name, value)| format!("{name}={value}"));
        format!(
            "{} changes the number of variables from {usual} to {changed}, but the rows of a sweep \
             share their columns: run one sweep for each size, with `--set`",
            values.collect::<Vec<_>>().join(", ")
        )
    })
}
