//! The iterates of a solve: as a table while it runs, and as a CSV file and a figure.

use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use experiments::internal::columns::{KKT_RESIDUAL, MAX_VIOLATION};
use experiments::output::{CsvWriter, Figure};
use experiments::{TraceCsv, Trajectory};
use model::Model;
use solver::Iterate;

use crate::cli::{Failure, Outputs, console, interrupt};

/// After this many iterates the table shows every tenth.
const SHOWN_IN_FULL: usize = 100;

pub struct IterateLog {
    prints_rows: bool,
    csv: Option<CsvWriter>,
    trajectory: Option<Trajectory>,
    failure: Option<Failure>,
    /// The time spent on the log, which the reported time of the solve leaves out.
    pub spent: Duration,
}

impl IterateLog {
    pub fn new(model: &Model, outputs: &Outputs, prints_rows: bool) -> Result<Self, Failure> {
        let columns = || TraceCsv::columns(model).into_iter().chain(["step".into()]);
        let csv = (outputs.csv.as_ref()).map(|path| CsvWriter::create(path, columns()));
        Ok(Self {
            prints_rows,
            csv: csv.transpose()?,
            trajectory: (outputs.plot.as_ref()).map(|_| Trajectory::of(model).by_iteration()),
            failure: None,
            spent: Duration::ZERO,
        })
    }

    pub fn observe(&mut self, iterate: &Iterate<'_>) -> ControlFlow<()> {
        if self.failure.is_none() && (self.prints_rows || self.writes_files()) {
            let clock = Instant::now();
            self.failure = self.write(iterate).err();
            self.spent += clock.elapsed();
        }
        interrupt::stop_if(self.failure.is_some())
    }

    fn writes_files(&self) -> bool {
        self.csv.is_some() || self.trajectory.is_some()
    }

    fn write(&mut self, iterate: &Iterate<'_>) -> Result<(), Failure> {
        let (t, x, objective, phi) = (iterate.t, iterate.x, iterate.objective, iterate.phi);
        if let Some(trajectory) = &mut self.trajectory {
            let log_phi = phi.map_or(f64::NAN, f64::ln);
            trajectory.push(t, x, objective.unwrap_or(f64::NAN), log_phi);
            trajectory.set_last(KKT_RESIDUAL.name, iterate.kkt_residual.unwrap_or(f64::NAN));
            trajectory.set_last(MAX_VIOLATION.name, iterate.max_violation);
        }
        if let Some(csv) = &mut self.csv {
            let row = csv.number(t).numbers(x).number(objective).number(phi);
            let row = row
                .number(iterate.kkt_residual)
                .number(iterate.max_violation);
            row.number(iterate.step).end_row()?;
        }
        if self.prints_rows {
            match print_row(iterate) {
                // The files are still wanted.
                Err(Failure::ClosedPipe) if self.writes_files() => self.prints_rows = false,
                printed => printed?,
            }
        }
        Ok(())
    }

    /// Finishes the CSV file, and returns the figure.
    pub fn finish(self, model: &Model, title: &str) -> Result<Option<Figure>, Failure> {
        self.failure.map_or(Ok(()), Err)?;
        self.csv.map(CsvWriter::finish).transpose()?;
        Ok(self.trajectory.map(|path| path.figure_on(model, title)))
    }
}

/// Prints the row of an iterate, under the table's header if it is the first.
pub fn print_row(iterate: &Iterate<'_>) -> Result<(), Failure> {
    if iterate.index >= SHOWN_IN_FULL && !iterate.index.is_multiple_of(10) {
        return Ok(());
    }
    let print = |[index, objective, violation, residual, step]: [&str; 5]| {
        console::print(format_args!(
            "{index:>9}  {objective:>19}  {violation:>9}  {residual:>12}  {step:>8}"
        ))
    };
    let shown = |value: Option<f64>, places| {
        value.map_or("–".to_owned(), |value| format!("{value:.places$e}"))
    };
    if iterate.index == 0 {
        print(["iteration", "objective", "violation", "KKT residual", "Δt"])?;
    }
    print([
        &iterate.index.to_string(),
        &shown(iterate.objective, 11),
        &shown(Some(iterate.max_violation), 1),
        &shown(iterate.kkt_residual, 1),
        &shown((iterate.index > 0).then_some(iterate.step), 1),
    ])
}
