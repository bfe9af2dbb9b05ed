//! The rows of a run: their columns, and their text in a CSV file.

use std::ops::Range;
use std::sync::Arc;

pub(crate) use flow::verdict::{KKT_POINT, MOVING, NOT_KKT};
use output::{Cell, CsvText, Table, unguard};

use super::stamp::Shape;
use crate::error::Error;
use crate::run::columns::{self, Column, marked};

/// The columns that follow the end point. The [`COSTS`] come next, and then any rates.
pub(super) const MEASURES: [Column; 3] = [columns::OBJECTIVE, columns::PHI, columns::KKT_RESIDUAL];
/// Every row has the first, a labelled row the second, and a timed one the third.
const COSTS: [&str; 3] = ["steps", columns::EVALUATIONS.name, "seconds"];
/// The words that follow `run` in a sweep of several problems, or of a lineup.
pub(super) const NAMES: [&str; 2] = ["problem", "label"];
const RATES: [&str; 2] = ["rate", "predicted_rate"];
/// The words that follow those numbers. `decay` is there only with rates, and `sweep` is the stamp.
const WORDS: [&str; 5] = ["decay", "status", "verdict", "reason", "sweep"];

/// The names of the columns that a sweep may have, apart from those that the user names.
pub(super) fn own_names(is_labelled: bool) -> impl Iterator<Item = &'static str> {
    let others = ["run", "t", COSTS[0]].into_iter().chain(RATES).chain(WORDS);
    let labelled = NAMES.into_iter().chain([COSTS[1], COSTS[2]]);
    (columns::names(&MEASURES).chain(others)).chain(labelled.filter(move |_| is_labelled))
}

pub(super) const REACHED: &str = "reached";
pub(super) const CONVERGED: &str = "converged";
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

/// The columns of a sweep. A row is `run`, any [`NAMES`], its numbers and its [`WORDS`], and then the
/// numbers of any added columns. A run has one row, or one for each output time.
#[derive(Clone, Debug, Default)]
pub(crate) struct Layout {
    pub is_labelled: bool,
    pub is_timed: bool,
    pub parameters: Vec<String>,
    /// The variables of a start, which along the dual flow are not those of the end point. Several
    /// problems have no columns for either.
    pub starts: Vec<String>,
    pub variables: Vec<String>,
    pub has_rates: bool,
    pub added: Vec<String>,
    pub stamp: String,
    pub shape: Shape,
}

/// What each row of a run says in words.
#[derive(Clone, Debug, Default)]
pub(crate) struct Words {
    /// The problem and the label, if the rows are labelled.
    pub names: Option<Arc<[String; 2]>>,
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

    pub fn problem(&self) -> &str {
        self.names.as_ref().map_or("", |names| &names[0])
    }

    pub fn label(&self) -> &str {
        self.names.as_ref().map_or("", |names| &names[1])
    }

    pub fn parse(status: &str, verdict: &str, reason: &str) -> Option<Self> {
        Some(Self {
            names: None,
            decay: String::new(),
            status: STATUSES.into_iter().find(|known| *known == status)?,
            verdict: VERDICTS.into_iter().find(|known| *known == verdict)?,
            reason: reason.to_owned(),
        })
    }
}

impl Layout {
    pub fn set_stamp(&mut self, stamp: &str) {
        (self.stamp, self.shape) = (stamp.to_owned(), Shape::of(stamp).unwrap_or_default());
    }

    /// The layout with exactly these columns, if they are those of a sweep.
    pub fn of_columns(columns: &[String]) -> Option<Self> {
        let position = |name: &str| columns.iter().position(|column| column == name);
        let (t, objective, steps) = (position("t")?, position("objective")?, position(COSTS[0])?);
        let first_start = columns[..t]
            .iter()
            .position(|name| name.starts_with("start["));
        let first_start = first_start.unwrap_or(t);
        let has_cost = |k: usize| columns.get(steps + k).is_some_and(|name| name == COSTS[k]);
        let first = 1 + if has_cost(1) { NAMES.len() } else { 0 };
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
            is_labelled: has_cost(1),
            is_timed: has_cost(2),
            parameters: names(first..first_start, "", " (parameter)")?,
            starts: names(first_start..t, "start[", "]")?,
            variables: names(t + 1..objective, "", " (variable)")?,
            has_rates: position(RATES[0]).is_some(),
            added: columns[position("sweep")? + 1..].to_vec(),
            ..Self::default()
        };
        let is_whole = match (layout.starts.is_empty(), layout.variables.is_empty()) {
            (true, true) => layout.is_labelled,
            (has_no_starts, has_no_ends) => !(has_no_starts || has_no_ends),
        };
        (layout.columns() == columns && is_whole).then_some(layout)
    }

    /// The names of a row's numbers.
    pub fn number_columns(&self) -> Vec<String> {
        let taken = Vec::from_iter(own_names(self.is_labelled));
        let parameter = |name: &String| marked(name, "parameter", &taken);
        let variable = |name: &String| marked(name, "variable", &taken);
        let mut names = Vec::from_iter(self.parameters.iter().map(parameter));
        names.extend(self.starts.iter().map(|name| format!("start[{name}]")));
        names.push("t".to_owned());
        names.extend(self.variables.iter().map(variable));
        let costs = COSTS.into_iter().take(self.costs().len());
        let measures = MEASURES.iter().map(|column| column.name).chain(costs);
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
        columns.splice(1..1, self.name_columns().map(str::to_owned));
        columns
    }

    pub fn name_columns(&self) -> impl ExactSizeIterator<Item = &'static str> {
        (NAMES.into_iter()).take(if self.is_labelled { NAMES.len() } else { 0 })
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

    /// Those of the [`COSTS`] that there are.
    pub fn costs(&self) -> Range<usize> {
        let first = self.objective() + MEASURES.len();
        first..first + 1 + usize::from(self.is_labelled) + usize::from(self.is_timed)
    }

    /// The measured and the predicted rate, if there are rates. The added columns follow.
    pub fn rates(&self) -> Range<usize> {
        let first = self.costs().end;
        first..first + if self.has_rates { RATES.len() } else { 0 }
    }

    /// How many numbers a row has. NaN stands for one that is missing.
    pub fn width(&self) -> usize {
        self.rates().end + self.added.len()
    }

    /// Adds a line of a `run`, which is counted from 0 in the code and from 1 in the file.
    pub fn write(&self, csv: &mut CsvText, run: u64, numbers: &[f64], words: &Words) {
        let counts = self.costs().start..self.costs().end - usize::from(self.is_timed);
        let cell = |k: usize| match numbers[k] {
            number if number.is_nan() => Cell::Empty,
            number if counts.contains(&k) => (number as u64).into(),
            number => number.into(),
        };
        csv.cell(&(run + 1).into());
        if let Some(names) = &words.names {
            names.iter().for_each(|name| csv.words(name));
        }
        let leading = numbers[..counts.start]
            .iter()
            .take_while(|number| !number.is_nan())
            .count();
        csv.numbers(&numbers[..leading]);
        (leading..self.rates().end).for_each(|k| csv.cell(&cell(k)));
        if self.has_rates {
            csv.words(&words.decay);
        }
        for text in [words.status, words.verdict, &words.reason, &self.stamp] {
            csv.words(text);
        }
        (self.rates().end..self.width()).for_each(|k| csv.cell(&cell(k)));
        csv.end_row();
    }

    /// Reads a line without its ending: the run, its words and its stamp. Its numbers are added to `numbers`.
    pub fn read<'l>(&self, line: &'l str, numbers: &mut Vec<f64>) -> Option<(u64, Words, &'l str)> {
        let number = |cell: &str| match cell {
            "" => Some(f64::NAN),
            _ => cell.parse().ok(),
        };
        let (run, mut rest) = line.split_once(',')?;
        let run = run.parse::<u64>().ok()?.checked_sub(1)?;
        let mut names = None;
        if self.is_labelled {
            names = Some(Arc::new([take_text(&mut rest)?, take_text(&mut rest)?]));
        }
        let first = numbers.len();
        numbers.resize(first + self.width(), f64::NAN);
        let (released, added) = numbers[first..].split_at_mut(self.rates().end);
        let mut cells = rest.splitn(released.len() + self.word_columns().len() - 1, ',');
        for value in released {
            *value = number(cells.next()?)?;
        }
        let decay = if self.has_rates { cells.next()? } else { "" };
        let mut words = Words::parse(cells.next()?, cells.next()?, "")?;
        rest = cells.next()?;
        (words.names, words.decay, words.reason) = (names, decay.to_owned(), take_text(&mut rest)?);
        let mut cells = rest.split(',');
        let stamp = cells.next()?;
        for value in added {
            *value = number(cells.next()?)?;
        }
        cells.next().is_none().then_some((run, words, stamp))
    }
}

/// Takes the first cell of a line, which may be quoted, and the comma after it.
fn take_text(line: &mut &str) -> Option<String> {
    let mut is_quoted = false;
    let (cell, rest) = line.split_once(|c| {
        is_quoted ^= c == '"';
        c == ',' && !is_quoted
    })?;
    *line = rest;
    Some(match cell.strip_prefix('"') {
        Some(quoted) => unguard(&quoted.strip_suffix('"')?.replace("\"\"", "\"")).to_owned(),
        None => unguard(cell).to_owned(),
    })
}

/// A row is one line of its file.
pub(super) fn one_line(text: &str) -> String {
    text.replace(['\n', '\r'], " ")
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
