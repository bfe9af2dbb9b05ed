//! Keeps the samples of a trace as the rows of a CSV file.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use flow::{Item, Problem};
use output::{Cell, CsvWriter};

use super::columns::{self, ADDED, Column, MEASURES, known, marked};
use super::ending::Status;
use super::sample::{Sample, Target};
use crate::error::Error;
use crate::setup::course::Course;

/// A file of several runs has a column `label` first, these after the measures, and a column
/// `status` that is filled in the last row of each run.
const COMPARED: [Column; 3] = [
    columns::EVALUATIONS,
    columns::SUBOPTIMALITY,
    columns::DISTANCE,
];
pub(crate) const LABEL: &str = "label";
pub(crate) const STATUS: &str = "status";

/// A CSV file with a row for each point of a trajectory.
///
/// Its columns are `t`, the variables, `objective`, `phi`, `kkt_residual` and `max_violation`.
/// A trace adds `gap` on a linear or quadratic program, `v[name]` for each constraint, and
/// `log_distance[name]` for each wall. Then come the entries of the flow's other states and of the
/// watched quantities, and last `field_evaluations`.
#[derive(Debug)]
pub struct TraceCsv {
    writer: CsvWriter,
    /// The columns between the variables and the multipliers.
    measures: Vec<Column>,
    walls: Vec<Item>,
    /// The headers of the states and the watched quantities of all runs, and the place of each among
    /// the present run's values. The places are found at a run's first sample.
    quantities: Vec<String>,
    places: Option<Vec<Option<usize>>>,
    /// In a file of several runs, the label of the present one and the limit of its flow.
    run: Option<(String, Option<Target>)>,
    /// The cells after `status` in a row that is held back, since it may be the last of its run.
    row_end: Option<Vec<Cell>>,
}

impl TraceCsv {
    /// Starts the file of a trace.
    pub fn create(path: impl AsRef<Path>, course: &Course<'_>) -> Result<Self, Error> {
        let quantities = course.quantities()?.columns(course.problem);
        Self::open(
            path.as_ref(),
            course.problem,
            course.subject(),
            quantities,
            false,
        )
    }

    /// Starts the file of several traces, each of which is announced by [`Self::begin`].
    pub(crate) fn side_by_side<'c>(
        path: &Path,
        problem: &dyn Problem,
        courses: impl Iterator<Item = &'c Course<'c>>,
    ) -> Result<Self, Error> {
        let all = courses.filter_map(|course| course.quantities().ok());
        let (mut quantities, mut seen) = (
            Vec::from_iter(all.flat_map(|own| own.columns(problem))),
            HashSet::new(),
        );
        quantities.retain(|name| seen.insert(name.clone()));
        Self::open(path, problem, problem, quantities, true)
    }

    /// The walls are those of the `subject`, on which the flow runs.
    fn open(
        path: &Path,
        problem: &dyn Problem,
        subject: &dyn Problem,
        quantities: Vec<String>,
        has_several: bool,
    ) -> Result<Self, Error> {
        let has_wall = |item: &Item| {
            let bounds = item.bounds(subject);
            !bounds.is_equality() && (bounds.lower.is_finite() || bounds.upper.is_finite())
        };
        let walls: Vec<_> = Item::all(subject).filter(has_wall).collect();
        let (mut header, mut measures) = (Self::columns(problem), MEASURES.to_vec());
        if has_several {
            let taken = [&[LABEL, STATUS][..], &COMPARED.map(|column| column.name)].concat();
            (header.iter_mut()).for_each(|name| *name = marked(name, "variable", &taken));
            header.insert(0, LABEL.to_owned());
            measures.extend(COMPARED);
        }
        measures.extend(flow::Dual::describes(subject).then_some(columns::GAP));
        let name = |column: &Column| column.name.to_owned();
        header.extend(measures[MEASURES.len()..].iter().map(name));
        header.extend((problem.constraints().iter()).map(|row| format!("v[{}]", row.name)));
        header.extend((walls.iter()).map(|wall| format!("log_distance[{}]", wall.name(subject))));
        header.extend(has_several.then(|| STATUS.to_owned()));
        header.extend(ADDED.iter().map(name).chain(quantities.iter().cloned()));
        if !has_several {
            // In released files a variable of this name has it unmarked, so the count gives way.
            let taken = Vec::from_iter(problem.variables().iter().map(|x| x.name.as_str()));
            header.push(marked(columns::EVALUATIONS.name, "count", &taken));
        }
        Ok(Self {
            writer: CsvWriter::create(path, header)?,
            measures,
            walls,
            quantities,
            places: None,
            run: None,
            row_end: None,
        })
    }

    /// The columns that every trajectory of `problem` has. A variable whose name is that of
    /// another column is written `name (variable)`.
    pub fn columns(problem: &dyn Problem) -> Vec<String> {
        let taken = Vec::from_iter(columns::names(&MEASURES).chain(["t", "gap", "step"]));
        let variables = (problem.variables().iter()).map(|x| marked(&x.name, "variable", &taken));
        let measures = MEASURES.iter().map(|column| column.name.to_owned());
        let time = std::iter::once("t".to_owned());
        time.chain(variables).chain(measures).collect()
    }

    pub(crate) fn begin(&mut self, label: &str, target: Option<Target>) {
        (self.run, self.places) = (Some((label.to_owned(), target)), None);
    }

    /// Ends the row that was held back, with the `status` of its run if it is the last.
    pub(crate) fn end_row(&mut self, status: Option<Status>) -> Result<(), output::Error> {
        let Some(cells) = self.row_end.take() else {
            return Ok(());
        };
        if self.run.is_some() {
            self.writer.cell(&status.map(Status::name).into());
        }
        let row = cells.iter().fold(&mut self.writer, CsvWriter::cell);
        row.end_row()
    }

    /// Adds a row.
    pub fn write(&mut self, sample: &Sample<'_>) -> Result<(), output::Error> {
        self.end_row(None)?;
        let row = &mut self.writer;
        let target = self.run.as_ref().and_then(|run| run.1.as_ref());
        let cell = |column: &Column| (column.cell)(sample, target);
        if let Some((label, _)) = &self.run {
            row.text(label);
        }
        row.number(sample.t).numbers(&sample.x());
        for column in &self.measures {
            row.cell(&cell(column));
        }
        row.numbers(&sample.multipliers());
        // A file of several runs has columns for the problem's own walls alone.
        let has_walls = self.run.is_none() || sample.course.formulation().is_primal();
        for &wall in &self.walls {
            row.number(has_walls.then(|| sample.flow.log_distance(wall)));
        }
        let places = self.places.get_or_insert_with(|| {
            let own = sample.quantities.columns(sample.course.problem);
            let own: HashMap<_, _> = own.iter().zip(0..).collect();
            Vec::from_iter(self.quantities.iter().map(|name| own.get(name).copied()))
        });
        let quantities = places
            .iter()
            .map(|place| place.map_or(Cell::Empty, |k| known(sample.quantities.values[k])));
        let evaluations = self.run.is_none().then(|| cell(&columns::EVALUATIONS));
        self.row_end =
            Some((ADDED.iter().map(cell).chain(quantities).chain(evaluations)).collect());
        match self.run {
            Some(_) => Ok(()),
            None => self.end_row(None),
        }
    }

    /// Puts the file in place.
    pub fn finish(self) -> Result<(), output::Error> {
        self.writer.finish()
    }
}
