//! Keeps the samples of a trace as the rows of a CSV file.

use std::path::Path;

use flow::{Item, Problem};
use output::CsvWriter;

use super::ending::Status;
use super::sample::Sample;
use super::trajectory::Target;
use crate::error::Error;
use crate::setup::course::Course;

/// The columns that follow the variables in every trajectory's CSV.
const MEASURES: [&str; 4] = ["objective", "phi", "kkt_residual", "max_violation"];
/// Among runs side by side, the column that comes first, and those that follow the measures.
pub(crate) const LABEL: &str = "label";
pub(crate) const COMPARED: [&str; 3] = ["field_evaluations", "suboptimality", "distance"];
/// And the last, which is filled in the last row of each run.
pub(crate) const STATUS: &str = "status";

/// A CSV file with a row for each point of a trajectory.
///
/// Its columns are `t`, the variables, `objective`, `phi`, `kkt_residual` and `max_violation`.
/// A trace adds `gap` on a linear or quadratic program, `v[name]` for each constraint, and
/// `log_distance[name]` for each wall.
#[derive(Debug)]
pub struct TraceCsv {
    writer: CsvWriter,
    walls: Vec<Item>,
    has_gap: bool,
    /// Among runs side by side, the label of this one and its flow's limit.
    run: Option<(String, Option<Target>)>,
    /// Whether its last row waits to be told if it is the last.
    is_row_open: bool,
}

impl TraceCsv {
    /// Starts the file of a trace.
    pub fn create(path: impl AsRef<Path>, course: &Course<'_>) -> Result<Self, Error> {
        let columns = Self::columns(course.problem);
        Self::with_columns(
            path.as_ref(),
            columns,
            [course.problem, course.subject()],
            course.has_gap(),
            None,
        )
    }

    /// Starts the file of several traces, each of which is announced by [`Self::begin`].
    pub(crate) fn side_by_side(path: &Path, problem: &dyn Problem) -> Result<Self, Error> {
        let marked = Self::columns(problem).into_iter().map(|name| {
            match name == LABEL || name == STATUS || COMPARED.contains(&name.as_str()) {
                true => format!("{name} (variable)"),
                false => name,
            }
        });
        let columns = [LABEL.to_owned()]
            .into_iter()
            .chain(marked)
            .chain(COMPARED.map(str::to_owned));
        Self::with_columns(
            path,
            columns.collect(),
            [problem; 2],
            flow::Dual::describes(problem),
            Some(STATUS),
        )
    }

    pub(crate) fn begin(&mut self, label: &str, target: Option<Target>) {
        self.run = Some((label.to_owned(), target));
    }

    pub(crate) fn end(&mut self, status: Status) -> Result<(), output::Error> {
        match std::mem::take(&mut self.is_row_open) {
            true => self.writer.text(status.name()).end_row(),
            false => Ok(()),
        }
    }

    /// Adds the multipliers of a problem, and the walls of the one on which the flow runs.
    fn with_columns(
        path: &Path,
        mut columns: Vec<String>,
        [problem, subject]: [&dyn Problem; 2],
        has_gap: bool,
        last: Option<&str>,
    ) -> Result<Self, Error> {
        let has_wall = |item: &Item| {
            let bounds = item.bounds(subject);
            !bounds.is_equality() && (bounds.lower.is_finite() || bounds.upper.is_finite())
        };
        let walls: Vec<_> = Item::all(subject).filter(has_wall).collect();
        columns.extend(has_gap.then(|| "gap".to_owned()));
        columns.extend(
            problem
                .constraints()
                .iter()
                .map(|row| format!("v[{}]", row.name)),
        );
        columns.extend(
            walls
                .iter()
                .map(|wall| format!("log_distance[{}]", wall.name(subject))),
        );
        columns.extend(last.map(str::to_owned));
        let writer = CsvWriter::create(path, columns)?;
        Ok(Self {
            writer,
            walls,
            has_gap,
            run: None,
            is_row_open: false,
        })
    }

    /// The columns that every trajectory of `problem` has. A variable whose name is that of
    /// another column is written `name (variable)`.
    pub fn columns(problem: &dyn Problem) -> Vec<String> {
        let variables = problem.variables().iter().map(|x| match x.name.as_str() {
            name if ["t", "gap", "step"].contains(&name) || MEASURES.contains(&name) => {
                format!("{name} (variable)")
            }
            name => name.to_owned(),
        });
        let measures = MEASURES.into_iter().map(str::to_owned);
        ["t".to_owned()]
            .into_iter()
            .chain(variables)
            .chain(measures)
            .collect()
    }

    /// Adds a row.
    pub fn write(&mut self, sample: &Sample<'_>) -> Result<(), output::Error> {
        let (row, x, objective) = (&mut self.writer, sample.x(), sample.objective());
        if let Some((label, _)) = &self.run {
            if std::mem::replace(&mut self.is_row_open, true) {
                row.end_row()?;
            }
            row.text(label);
        }
        row.number(sample.t).numbers(&x);
        row.numbers(&[
            objective,
            sample.flow.phi(),
            sample.kkt_residual(),
            sample.max_violation(),
        ]);
        if let Some((_, target)) = &self.run {
            row.cell(&sample.evaluations.into());
            let errors = target
                .as_ref()
                .and_then(|target| target.errors(&x, objective));
            row.number(errors.map(|pair| pair[0]))
                .number(errors.map(|pair| pair[1]));
        }
        if self.has_gap {
            row.number(sample.gap());
        }
        row.numbers(&sample.multipliers());
        // The walls of the dual flow are not those of the problem.
        let has_walls = self.run.is_none() || sample.course.dual().is_none();
        for &wall in &self.walls {
            row.number(has_walls.then(|| sample.flow.log_distance(wall)));
        }
        match self.is_row_open {
            true => Ok(()),
            false => row.end_row(),
        }
    }

    /// Puts the file in place.
    pub fn finish(self) -> Result<(), output::Error> {
        self.writer.finish()
    }
}

impl Course<'_> {
    fn has_gap(&self) -> bool {
        self.dual().is_some() || flow::Dual::describes(self.subject())
    }
}
