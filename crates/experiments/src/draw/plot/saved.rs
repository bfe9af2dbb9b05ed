//! Reads back the runs in a file that a command saved.

use std::ops::Range;

use output::{Cell, CsvFile};

use crate::draw::comparison::WorkAndError;
use crate::draw::overlay::MOST_ENTRIES;
use crate::error::Error;
use crate::run::Status;
use crate::run::columns::{self, Column};
use crate::run::csv::{LABEL, STATUS};
use crate::run::sample::Target;
use crate::run::trajectory::Trajectory;
use crate::setup::vectors::extent;

/// A run of at most this many rows gets a marker on each, as does a run of fixed steps.
const FEW: usize = 25;
/// A run whose last KKT residual is below this is taken to end at its limit.
const CONVERGED: f64 = 1e-6;
/// The last point stands in for that limit only in rows whose residual is this many times larger.
const CLEAR: f64 = 30.0;
/// The columns that are copied into a trajectory. Only a file of several runs has the last two.
const COPIED: [Column; 5] = [
    columns::KKT_RESIDUAL,
    columns::MAX_VIOLATION,
    columns::EVALUATIONS,
    columns::SUBOPTIMALITY,
    columns::DISTANCE,
];

/// What a saved file holds. Released files carry no mark of that, so their columns decide.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Contents {
    Trajectories,
    Rates,
    Comparison,
}

impl Contents {
    pub fn of(file: &CsvFile) -> Option<Self> {
        let columns = file.table().columns();
        let has = |names: &[&str]| (names.iter()).all(|&name| columns.iter().any(|c| c == name));
        let first = columns.iter().find(|name| *name != LABEL);
        match () {
            () if first.is_some_and(|name| name == "t") && has(&["objective", "phi"]) => {
                Some(Self::Trajectories)
            }
            () if has(&["t", "envelope"]) && decaying(file).is_some() => Some(Self::Rates),
            () if has(&["integrator", "t", "error", "field_evaluations"]) => Some(Self::Comparison),
            () => None,
        }
    }
}

/// What decays in the file of a rate: the NAME of its column `log_NAME`, which precedes `envelope`.
pub(super) fn decaying(file: &CsvFile) -> Option<&str> {
    let mut pairs = file.table().columns().array_windows();
    pairs.find(|[_, next]| next == "envelope")?[0].strip_prefix("log_")
}

/// The i of a column `NAME[i]`.
fn index(column: &str) -> Option<usize> {
    column.split_once('[')?.1.split_once(']')?.0.parse().ok()
}

fn words(cell: &Cell) -> String {
    cell.shown(17)
}

/// Each run's label and rows. A file without labels is one run.
fn runs(file: &CsvFile) -> Vec<(String, Range<usize>)> {
    let (table, mut end) = (file.table(), 0);
    let is_labelled = table.columns()[0] == LABEL;
    let label = |row: &[Cell]| is_labelled.then(|| words(&row[0]));
    let run = |rows: &[Vec<Cell>]| {
        end += rows.len();
        (label(&rows[0]).unwrap_or_default(), end - rows.len()..end)
    };
    let runs = table.rows().chunk_by(|a, b| label(a) == label(b));
    runs.map(run).collect()
}

/// The runs of a trace, a solve or a rate, under their labels. Whatever decays in a rate is read as φ.
pub(super) fn trajectories(file: &CsvFile) -> Result<Vec<(String, Trajectory)>, Error> {
    let columns = file.table().columns();
    let position = |name: &str| columns.iter().position(|column| column == name);
    let unknown = || Ok(vec![f64::NAN; file.table().rows().len()]);
    let optional = |name: &str| position(name).map_or_else(unknown, |at| file.numbers_at(at));
    let (first, is_labelled) = (file.position("t")? + 1, columns[0] == LABEL);
    let own = first..position("objective").unwrap_or(first).max(first);
    // The entries of a state named v come after the walls, and the multipliers before them.
    let last_wall = columns
        .iter()
        .rposition(|name| name.starts_with("log_distance["));
    let is_entry = |at: usize| Some(at) > last_wall && index(&columns[at]).is_some();
    let under = |prefix: &'static str| {
        (own.end..columns.len()).filter(move |&at| columns[at].starts_with(prefix) && !is_entry(at))
    };
    let read = |places: &mut dyn Iterator<Item = usize>| -> Result<Vec<_>, _> {
        places.map(|at| file.numbers_at(at)).collect()
    };
    let variables = read(&mut own.clone())?;
    let multipliers = read(&mut under("v["))?;
    let walls = read(&mut under("log_distance["))?;
    let rows: Vec<_> = under("v[")
        .map(|at| columns[at][2..].strip_suffix(']').unwrap_or(""))
        .collect();
    let (t, objective) = (file.numbers("t")?, optional("objective")?);
    let log_phi = match decaying(file).filter(|_| own.is_empty()) {
        Some(name) => file.numbers(&format!("log_{name}"))?,
        None => file.numbers("phi")?.into_iter().map(f64::ln).collect(),
    };
    let kkt = optional(columns::KKT_RESIDUAL.name)?;
    let mut copied = Vec::new();
    for (at, name) in columns.iter().enumerate().skip(own.end) {
        let is_usual = ["objective", "phi", "gap", "step", STATUS].contains(&name.as_str());
        let is_drawn = match is_entry(at) {
            true => index(name) <= Some(MOST_ENTRIES),
            false => !name.ends_with(']'),
        };
        let unmarked = name.strip_suffix(" (count)").unwrap_or(name);
        if let Some(column) = COPIED.iter().find(|column| column.name == unmarked) {
            copied.push((column.name, file.numbers_at(at)?));
        } else if is_drawn && !own.is_empty() && !is_usual {
            // Any other column of numbers gets a panel of its own.
            copied.extend(
                file.numbers_at(at)
                    .ok()
                    .map(|values| (name.as_str(), values)),
            );
        }
    }
    let at =
        |columns: &[Vec<f64>], row: usize| Vec::from_iter(columns.iter().map(|values| values[row]));

    let run = |(label, range): (String, Range<usize>)| {
        let mut run = Trajectory::new(columns[own.clone()].iter().map(String::as_str))
            .with_multipliers(&rows);
        let steps = t[range.clone()].array_windows().map(|[from, to]| to - from);
        let (shortest, longest) = extent(steps.take(FEW));
        run.is_discrete = range.len() <= FEW || longest - shortest < 1e-9 * longest;
        let last = range.end - 1;
        let status = position(STATUS).map(|at| words(&file.table().rows()[last][at]));
        let failures = [Status::Stalled, Status::Limit].map(|failure| Some(failure.name()));
        run.has_failed = failures.contains(&status.as_deref());
        let target = Target {
            x: at(&variables, last),
            objective: objective[last],
            resolution: 0.0,
        };
        for row in range {
            let x = at(&variables, row);
            run.multipliers.push(run.t.len(), &at(&multipliers, row));
            run.push(t[row], &x, objective[row], log_phi[row]);
            (copied.iter()).for_each(|(name, values)| run.set_last(name, values[row]));
            let clearance = at(&walls, row).into_iter().fold(f64::NAN, f64::min);
            run.set_last(columns::LOG_CLEARANCE.name, clearance);
            if !is_labelled && kkt[last] < CONVERGED && kkt[row] > CLEAR * kkt[last] {
                let errors = target.errors(&x, objective[row]).unwrap_or([f64::NAN; 2]);
                run.set_last(columns::SUBOPTIMALITY.name, errors[0]);
                run.set_last(columns::DISTANCE.name, errors[1]);
            }
        }
        let is_solve = columns.last().is_some_and(|name| name == "step");
        (label, if is_solve { run.by_iteration() } else { run })
    };
    Ok(runs(file).into_iter().map(run).collect())
}

/// The runs of a comparison, and the time at which it ends.
pub(super) fn comparison(file: &CsvFile) -> Result<(Vec<WorkAndError>, f64), Error> {
    let column = file.position("integrator")?;
    let names = file.table().rows().iter().map(|row| words(&row[column]));
    let (works, errors) = (file.numbers("field_evaluations")?, file.numbers("error")?);
    let runs = names.zip(works).zip(errors);
    let points = runs.map(|((name, work), error)| (name, work, (!error.is_nan()).then_some(error)));
    let end = file.numbers("t")?.into_iter().fold(0.0, f64::max);
    Ok((points.collect(), end))
}
