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

pub struct Log {
    is_shown: bool,
    csv: Option<CsvWriter>,
    trajectory: Option<Trajectory>,
    failure: Option<Failure>,
    /// The time spent on writing.
    pub spent: Duration,
}

impl Log {
    pub fn new(model: &Model, outputs: &Outputs, is_shown: bool) -> Result<Self, Failure> {
        let columns = || {
            TraceCsv::columns(model)
                .into_iter()
                .chain(["step".to_owned()])
        };
        Ok(Self {
            is_shown,
            csv: outputs
                .csv
                .as_ref()
                .map(|path| CsvWriter::create(path, columns()))
                .transpose()?,
            trajectory: outputs
                .plot
                .is_some()
                .then(|| Trajectory::of(model).by_iteration()),
            failure: None,
            spent: Duration::ZERO,
        })
    }

    pub fn observe(&mut self, iterate: &Iterate<'_>) -> ControlFlow<()> {
        if self.failure.is_none()
            && (self.is_shown || self.csv.is_some() || self.trajectory.is_some())
        {
            let clock = Instant::now();
            self.failure = self.write(iterate).err();
            self.spent += clock.elapsed();
        }
        interrupt::stop_if(self.failure.is_some())
    }

    fn write(&mut self, iterate: &Iterate<'_>) -> Result<(), Failure> {
        let &Iterate {
            t,
            x,
            objective,
            phi,
            ..
        } = iterate;
        if let Some(trajectory) = &mut self.trajectory {
            trajectory.push(
                t,
                x,
                objective.unwrap_or(f64::NAN),
                phi.map_or(f64::NAN, f64::ln),
            );
            trajectory.set_last(KKT_RESIDUAL.name, iterate.kkt_residual.unwrap_or(f64::NAN));
            trajectory.set_last(MAX_VIOLATION.name, iterate.max_violation);
        }
        if let Some(csv) = &mut self.csv {
            let row = csv
                .number(t)
                .numbers(x)
                .number(objective)
                .number(phi)
                .number(iterate.kkt_residual);
            row.number(iterate.max_violation)
                .number(iterate.step)
                .end_row()?;
        }
        if self.is_shown {
            match say_row(iterate) {
                // The files are still wanted.
                Err(Failure::ClosedPipe) if self.csv.is_some() || self.trajectory.is_some() => {
                    self.is_shown = false
                }
                said => said?,
            }
        }
        Ok(())
    }

    /// Puts the CSV in place, and returns the figure.
    pub fn finish(self, model: &Model, title: &str) -> Result<Option<Figure>, Failure> {
        self.failure.map_or(Ok(()), Err)?;
        self.csv.map(CsvWriter::finish).transpose()?;
        Ok(self
            .trajectory
            .map(|trajectory| trajectory.figure_on(model, title)))
    }
}

pub fn say_row(iterate: &Iterate<'_>) -> Result<(), Failure> {
    if iterate.index >= SHOWN_IN_FULL && !iterate.index.is_multiple_of(10) {
        return Ok(());
    }
    let say = |[index, objective, violation, residual, step]: [&str; 5]| {
        console::say(format_args!(
            "{index:>9}  {objective:>19}  {violation:>9}  {residual:>12}  {step:>8}"
        ))
    };
    let shown = |value: Option<f64>, places| {
        value.map_or("–".to_owned(), |value| format!("{value:.places$e}"))
    };
    if iterate.index == 0 {
        say(["iteration", "objective", "violation", "KKT residual", "Δt"])?;
    }
    say([
        &iterate.index.to_string(),
        &shown(iterate.objective, 11),
        &shown(Some(iterate.max_violation), 1),
        &shown(iterate.kkt_residual, 1),
        &shown((iterate.index > 0).then_some(iterate.step), 1),
    ])
}
