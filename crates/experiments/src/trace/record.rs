//! Keeps the samples of a trace as the rows of a CSV file.

use std::path::Path;

use flow::{Item, Problem};
use output::CsvWriter;

use super::sample::Sample;
use crate::course::Course;
use crate::error::Error;

/// The columns that follow the variables in every trajectory's CSV.
const MEASURES: [&str; 4] = ["objective", "phi", "kkt_residual", "max_violation"];

/// A CSV file with a row for each point of a trajectory.
///
/// Its columns are `t`, the variables, `objective`, `phi`, `kkt_residual` and `max_violation`.
/// A trace adds `gap` on a linear or quadratic program, `v[name]` for each constraint, and
/// `log_distance[name]` for each wall.
#[derive(Debug)]
pub struct TraceCsv {
    writer: CsvWriter,
    walls: Vec<Item>,
}

impl TraceCsv {
    /// Starts the file of a trace.
    pub fn create(path: impl AsRef<Path>, course: &Course<'_>) -> Result<Self, Error> {
        let subject = course.subject();
        let has_wall = |item: &Item| {
            let bounds = item.bounds(subject);
            !bounds.is_equality() && (bounds.lower.is_finite() || bounds.upper.is_finite())
        };
        let walls: Vec<_> = Item::all(subject).filter(has_wall).collect();
        let mut columns = Self::columns(course.problem);
        if course.has_gap() {
            columns.push("gap".to_owned());
        }
        let rows = course.problem.constraints().iter();
        columns.extend(rows.map(|row| format!("v[{}]", row.name)));
        columns.extend(
            walls
                .iter()
                .map(|wall| format!("log_distance[{}]", wall.name(subject))),
        );
        let writer = CsvWriter::create(path, columns)?;
        Ok(Self { writer, walls })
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
        let row = self.writer.number(sample.t).numbers(&sample.x());
        row.numbers(&[
            sample.objective(),
            sample.flow.phi(),
            sample.kkt_residual(),
            sample.max_violation(),
        ]);
        row.numbers(sample.gap().as_slice())
            .numbers(&sample.multipliers());
        for &wall in &self.walls {
            row.number(sample.flow.log_distance(wall));
        }
        row.end_row()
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
