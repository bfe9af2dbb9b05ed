//! The row of a run: its columns, and its text in a CSV file.

use std::ops::Range;

use flow::Problem;
pub(crate) use flow::verdict::{KKT_POINT, MOVING, NOT_KKT};
use output::{Cell, CsvText, Table};

use super::settings::Sweep;
use crate::error::Error;
use crate::setup::course::Course;

/// The numbers that follow the end point, and those that follow them if rates are measured.
const MEASURES: [&str; 4] = ["objective", "phi", "kkt_residual", "steps"];
const RATES: [&str; 2] = ["rate", "predicted_rate"];
/// The words that end a row.
const WORDS: [&str; 4] = ["status", "verdict", "reason", "sweep"];

const REACHED: &str = "reached";
const CONVERGED: &str = "converged";
pub(crate) const INFEASIBLE: &str = "infeasible";
pub(crate) const FAILED: &str = "failed";
const STATUSES: [&str; 6] = [REACHED, CONVERGED, "stalled", "limit", INFEASIBLE, FAILED];

const VERDICTS: [&str; 9] = [
    "minimum",
    "maximum",
    "saddle",
    "minimax point",
    "not minimax",
    KKT_POINT,
    NOT_KKT,
    MOVING,
    "",
];

/// The columns of a sweep. A row is `run`, its numbers, `decay` if rates are measured, and [`WORDS`].
#[derive(Clone, Debug)]
pub(crate) struct Layout {
    pub parameters: Vec<String>,
    /// The variables of a start, which along the dual flow are not those of the end point.
    pub starts: Vec<String>,
    pub variables: Vec<String>,
    pub has_rates: bool,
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
    pub fn new(sweep: &Sweep, course: &Course<'_>, stamp: &str) -> Self {
        let names =
            |problem: &dyn Problem| problem.variables().iter().map(|x| x.name.clone()).collect();
        Self {
            parameters: sweep.grid.iter().map(|(name, _)| name.clone()).collect(),
            starts: names(course.subject()),
            variables: names(course.problem()),
            has_rates: sweep.measures_rate,
            stamp: stamp.to_owned(),
        }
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
            stamp: String::new(),
        };
        (layout.columns() == columns && !layout.variables.is_empty()).then_some(layout)
    }

    pub fn columns(&self) -> Vec<String> {
        let taken = [&["run", "t", "decay"][..], &MEASURES, &RATES, &WORDS].concat();
        let marked = |name: &String, kind: &str| match taken.contains(&name.as_str()) {
            true => format!("{name} ({kind})"),
            false => name.clone(),
        };
        let mut columns = vec!["run".to_owned()];
        columns.extend(self.parameters.iter().map(|name| marked(name, "parameter")));
        columns.extend(self.starts.iter().map(|name| format!("start[{name}]")));
        columns.push("t".to_owned());
        columns.extend(self.variables.iter().map(|name| marked(name, "variable")));
        columns.extend(MEASURES.map(str::to_owned));
        if self.has_rates {
            columns.extend(RATES.into_iter().chain(["decay"]).map(str::to_owned));
        }
        columns.extend(WORDS.map(str::to_owned));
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
        self.objective() + 3
    }

    /// The measured rate, which the predicted one follows.
    pub fn rate(&self) -> usize {
        self.objective() + MEASURES.len()
    }

    /// How many numbers a row has. NaN stands for one that is missing.
    pub fn width(&self) -> usize {
        self.rate() + if self.has_rates { RATES.len() } else { 0 }
    }

    /// Adds the line of a run, which is counted from 0 here and from 1 there.
    pub fn write(&self, csv: &mut CsvText, run: u64, numbers: &[f64], words: &Words) {
        csv.cell(&(run + 1).into());
        for (k, &number) in numbers.iter().enumerate() {
            csv.cell(&match number.is_nan() {
                true => Cell::Empty,
                false if k == self.steps() => (number as u64).into(),
                false => number.into(),
            });
        }
        if self.has_rates {
            csv.words(&words.decay);
        }
        for text in [words.status, words.verdict, &words.reason, &self.stamp] {
            csv.words(text);
        }
        csv.end_row();
    }

    /// Reads a line without its ending: the run, its words and its stamp.
    pub fn read<'l>(&self, line: &'l str, numbers: &mut Vec<f64>) -> Option<(u64, Words, &'l str)> {
        let (line, stamp) = line.rsplit_once(',')?;
        let mut cells = line.splitn(
            self.width() + usize::from(self.has_rates) + WORDS.len(),
            ',',
        );
        let run = cells.next()?.parse::<u64>().ok()?.checked_sub(1)?;
        numbers.clear();
        for cell in cells.by_ref().take(self.width()) {
            numbers.push(if cell.is_empty() {
                f64::NAN
            } else {
                cell.parse().ok()?
            });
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
