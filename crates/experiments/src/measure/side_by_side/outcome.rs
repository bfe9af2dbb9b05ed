//! What came of runs side by side, as tables.

use output::{Cell, Table, cells};
use serde::{Serialize, Serializer};

use crate::error::Error;
use crate::measure::portrait::Portrait;
use crate::measure::rate::{Decay, Rate};
use crate::run::columns::{known, marked};
use crate::run::csv::LABEL;
use crate::run::{Trace, Trajectory};
use crate::setup::choices::Against;

/// One of the runs side by side. It serialises as its result with a `label`, or if it has none, with
/// a `status` and a `reason`.
#[derive(Debug)]
#[non_exhaustive]
pub struct Entrant<T> {
    /// The options in which it differs from the others.
    pub label: String,
    /// Its result, or why it has none.
    pub outcome: Result<T, Error>,
    /// Its trajectory, if a figure was [asked for](crate::Lineup::drawn).
    pub trajectory: Option<Trajectory>,
}

impl<T: Serialize> Serialize for Entrant<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        #[derive(Serialize)]
        struct Labelled<'a, T> {
            label: &'a str,
            #[serde(flatten)]
            result: &'a T,
        }
        let label = &self.label;
        match &self.outcome {
            Ok(result) => Labelled { label, result }.serialize(serializer),
            Err(error) => {
                let (status, reason) = (error.status(), &*error.to_string());
                serializer.collect_map([
                    ("label", &**label),
                    ("status", status),
                    ("reason", reason),
                ])
            }
        }
    }
}

/// The [`Trace`]s, [`Rate`]s or [`Portrait`]s of a [`Lineup`](crate::Lineup).
#[derive(Debug)]
#[non_exhaustive]
pub struct SideBySide<T> {
    /// The runs, failed ones included.
    pub runs: Vec<Entrant<T>>,
    /// What the user should know besides the runs' own notes.
    pub notes: Vec<String>,
    pub(crate) against: Against,
}

impl<T> SideBySide<T> {
    pub(super) fn push(&mut self, label: String, made: Result<(T, Option<Trajectory>), Error>) {
        let (outcome, trajectory) = match made {
            Ok((result, trajectory)) => (Ok(result), trajectory),
            Err(error) => (Err(error), None),
        };
        self.runs.push(Entrant {
            label,
            outcome,
            trajectory,
        });
    }

    /// If no run could even begin, the input is at fault, and the first error is returned.
    pub(super) fn unless_all_refused(mut self) -> Result<Self, Error> {
        let is_refused = |run: &Entrant<T>| matches!(&run.outcome, Err(error) if error.status() == Error::FAILED);
        match self.runs.iter().all(is_refused) {
            true => self.runs.swap_remove(0).outcome.map(|_| self),
            false => Ok(self),
        }
    }

    /// The runs that have a result, under their labels.
    pub fn results(&self) -> impl Iterator<Item = (&str, &T)> {
        self.runs
            .iter()
            .filter_map(|run| Some((run.label.as_str(), run.outcome.as_ref().ok()?)))
    }

    /// The runs' tables one below the other, with the columns of all and a `label`.
    pub(crate) fn stacked(&self, table: impl Fn(&T) -> Table) -> Table {
        let tables = Vec::from_iter(self.results().map(|(label, result)| (label, table(result))));
        let mut columns: Vec<&String> = Vec::new();
        for name in tables.iter().flat_map(|each| each.1.columns()) {
            columns.extend((!columns.contains(&name)).then_some(name));
        }
        let marked = columns
            .iter()
            .map(|name| marked(name, "variable", &[LABEL]));
        let mut all = Table::new([LABEL.to_owned()].into_iter().chain(marked));
        for (label, own) in &tables {
            let place = |name: &&String| own.columns().iter().position(|own| own == *name);
            let places: Vec<_> = columns.iter().map(place).collect();
            for row in own.rows() {
                let cells = (places.iter()).map(|at| at.map_or(Cell::Empty, |at| row[at].clone()));
                all.push(cells![*label].into_iter().chain(cells));
            }
        }
        all
    }

    /// A row for each run, under `run` and these columns, of which the first tells how it ended.
    fn summary_by(&self, columns: &[&str], row: impl Fn(&T) -> Vec<Cell>) -> Table {
        let mut table = Table::new(["run"].iter().chain(columns).copied());
        for Entrant { label, outcome, .. } in &self.runs {
            let cells = outcome
                .as_ref()
                .map_or_else(|error| cells![error.status()].into(), &row);
            table.push(cells![label].into_iter().chain(cells));
        }
        table
    }

    /// Every note and every reason for failing. One that the runs share is given once, and the
    /// others under their labels.
    fn remarks_by(&self, own: impl Fn(&T) -> Vec<String>) -> Vec<String> {
        let remarks = |run: &Entrant<T>| match &run.outcome {
            Ok(result) => own(result),
            Err(error) => vec![error.to_string()],
        };
        let each: Vec<_> = self.runs.iter().map(remarks).collect();
        let is_shared = |remark: &String| each.iter().all(|own| own.contains(remark));
        let mut all = each.first().cloned().unwrap_or_default();
        all.retain(is_shared);
        for (run, own) in self.runs.iter().zip(&each) {
            let unshared = own.iter().filter(|remark| !is_shared(remark));
            all.extend(unshared.map(|remark| format!("{}: {remark}", run.label)));
        }
        [all, self.notes.clone()].concat()
    }
}

impl Trace {
    /// A run that follows a moving minimum is judged by its tracking error.
    fn headers(&self) -> [&'static str; 7] {
        let mut headers = Self::SUMMARY;
        if self.tracking_error.is_some() {
            headers[3] = "tracking error";
        }
        headers
    }

    const SUMMARY: [&str; 7] = [
        "status",
        "t",
        "objective",
        "KKT residual",
        "violation",
        "steps",
        "evaluations",
    ];

    fn row(&self) -> Vec<Cell> {
        let rough =
            |value: f64, digits| output::significant(value, digits).parse().unwrap_or(value);
        let violation = self.worst_violation.unwrap_or(self.max_violation);
        let residual =
            (self.tracking_error).map_or(rough(self.kkt_residual, 2), |error| rough(error, 4));
        let violation = rough(violation, 2);
        let (status, t) = (self.status.name(), rough(self.t, 4));
        let end = cells![status, t, known(self.objective), residual, violation];
        [&end[..], &cells![self.accepted, self.field_evaluations]].concat()
    }

    /// The one row that it would have in a [`SideBySide`].
    pub fn summary(&self) -> Table {
        let mut table = Table::new(self.headers()).digits(9);
        table.push(self.row());
        table
    }
}

impl Rate {
    /// The headers of a summary of the rates of what has this `label`.
    fn headers(label: &str) -> [String; 6] {
        let decay = format!("decay of {label}");
        [
            &decay,
            "measured",
            "predicted",
            "agrees",
            "distance rate r",
            "predicted r",
        ]
        .map(str::to_owned)
    }

    fn row(&self) -> Vec<Cell> {
        let agrees = self.agrees.map(|agrees| if agrees { "yes" } else { "no" });
        let of_phi = cells![self.kind.to_string(), self.measured, self.predicted, agrees];
        let of_distance = cells![self.distance_rate, self.predicted_distance_rate];
        [&of_phi[..], &of_distance].concat()
    }

    /// The one row that it would have in a [`SideBySide`].
    pub fn summary(&self) -> Table {
        let mut table = Table::new(Self::headers(self.label()));
        table.push(self.row());
        table
    }

    /// Whether the question has an answer. To find that an orbit does not decay is one, and so
    /// is a power law that is too slow to follow to its limit.
    pub fn is_success(&self) -> bool {
        self.limit.is_some() || self.orbit || self.kind == Decay::Algebraic
    }
}

impl SideBySide<Trace> {
    /// A row for each run. The violation is the worst along a trajectory that is not kept inside.
    pub fn summary(&self) -> Table {
        let headers = self
            .results()
            .next()
            .map_or(Trace::SUMMARY, |run| run.1.headers());
        self.summary_by(&headers, Trace::row).digits(9)
    }

    /// Every note, and why any run failed.
    pub fn remarks(&self) -> Vec<String> {
        self.remarks_by(|trace| trace.notes.iter().chain(&trace.reason).cloned().collect())
    }

    /// Whether every run got there.
    pub fn is_success(&self) -> bool {
        (self.runs.iter()).all(|run| matches!(&run.outcome, Ok(end) if end.status.is_success()))
    }
}

impl SideBySide<Rate> {
    /// A row for each run.
    pub fn summary(&self) -> Table {
        let headers = Rate::headers(self.results().next().map_or("φ", |run| run.1.label()));
        self.summary_by(&headers.each_ref().map(String::as_str), Rate::row)
    }

    /// Every note, and why any run has no law or an unexpected one.
    pub fn remarks(&self) -> Vec<String> {
        self.remarks_by(|rate| rate.notes.iter().chain(&rate.reason).cloned().collect())
    }

    /// Whether every run has an answer.
    pub fn is_success(&self) -> bool {
        (self.runs.iter()).all(|run| run.outcome.as_ref().is_ok_and(Rate::is_success))
    }
}

impl SideBySide<Portrait> {
    /// A row for each stationary point of each run.
    pub fn summary(&self) -> Table {
        self.stacked(Portrait::summary).digits(7)
    }

    /// Every note, and why any portrait is missing.
    pub fn remarks(&self) -> Vec<String> {
        self.remarks_by(|portrait| portrait.notes.clone())
    }

    /// Whether every portrait was drawn.
    pub fn is_success(&self) -> bool {
        self.runs.iter().all(|run| run.outcome.is_ok())
    }
}
