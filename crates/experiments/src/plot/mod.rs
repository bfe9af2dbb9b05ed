//! Draws a saved result again.

mod columns;

use std::f64::consts::LN_10;
use std::path::Path;

use output::{Axis, Cell, CsvFile, Figure, Panel, Series};

use crate::compare::figure::work_precision_panel;
use crate::error::Error;
use crate::sweep::Survey;
use crate::trace::Trajectory;

/// What to draw from a CSV file. By default, the figure that goes with a trajectory, a rate, a sweep
/// or a comparison; of any other file, every column of numbers against the first.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Plot {
    /// The figure's title.
    pub title: String,
    /// The column along the horizontal axis.
    pub x: Option<String>,
    /// The columns to draw against it.
    pub y: Vec<String>,
    /// Whether the horizontal axis is logarithmic.
    pub log_x: bool,
    /// Whether the vertical axis is.
    pub log_y: bool,
}

impl Plot {
    /// The figure of a file of any length, and a warning on whatever it leaves out.
    pub fn draw(&self, path: impl AsRef<Path>) -> Result<(Figure, Vec<String>), Error> {
        match self
            .is_default()
            .then(|| Survey::of_saved(path.as_ref()))
            .flatten()
        {
            Some(survey) => Ok((survey.figure(&self.title), Vec::new())),
            None => self.with_warnings(&CsvFile::read(path)?),
        }
    }

    /// The figure of `file`.
    pub fn figure(&self, file: &CsvFile) -> Result<Figure, Error> {
        self.with_warnings(file).map(|(figure, _)| figure)
    }

    fn is_default(&self) -> bool {
        self.x.is_none() && self.y.is_empty() && !self.log_x && !self.log_y
    }

    fn with_warnings(&self, file: &CsvFile) -> Result<(Figure, Vec<String>), Error> {
        let no_rows = || "the file has a header but no rows to draw".to_owned();
        Error::require(!file.table().rows().is_empty(), no_rows)?;
        if self.is_default()
            && let Some(figure) = self.usual_figure(file)?
        {
            return Ok((figure, Vec::new()));
        }
        let axes = [self.log_x, self.log_y];
        let (panel, warnings) = columns::panel(file, self.x.as_deref(), &self.y, axes)?;
        Ok((Figure::new(&self.title).panel(panel), warnings))
    }

    /// The figure that goes with a result of ours.
    fn usual_figure(&self, file: &CsvFile) -> Result<Option<Figure>, Error> {
        let columns = file.table().columns();
        let has = |names: &[&str]| {
            names
                .iter()
                .all(|name| columns.iter().any(|column| column == name))
        };
        let alone = |panel| Figure::new(&self.title).panel(panel);
        Ok(if columns[0] == "t" && has(&["objective", "phi"]) {
            Some(trajectory(file)?.figure(&self.title))
        } else if has(&["t", "log_phi", "envelope"]) {
            Some(alone(decay(file)?))
        } else if has(&["integrator", "t", "error", "field_evaluations"]) {
            Some(alone(comparison(file)?))
        } else {
            Survey::of_file(file).map(|survey| survey.figure(&self.title))
        })
    }
}

fn text(cell: &Cell) -> &str {
    match cell {
        Cell::Text(text) => text,
        _ => "",
    }
}

fn trajectory(file: &CsvFile) -> Result<Trajectory, Error> {
    let columns = file.table().columns().iter().skip(1).map(String::as_str);
    let names: Vec<_> = columns.take_while(|&name| name != "objective").collect();
    let variables = (1..=names.len()).map(|at| file.numbers_at(at));
    let variables = variables.collect::<Result<Vec<_>, _>>()?;
    let (objective, phi) = (file.numbers("objective")?, file.numbers("phi")?);
    let mut trajectory = Trajectory::new(names.into_iter());
    for (row, t) in file.numbers("t")?.into_iter().enumerate() {
        let x: Vec<_> = variables.iter().map(|values| values[row]).collect();
        trajectory.push(t, &x, objective[row], phi[row].ln());
    }
    let is_solve = file
        .table()
        .columns()
        .last()
        .is_some_and(|name| name == "step");
    Ok(if is_solve {
        trajectory.by_iteration()
    } else {
        trajectory
    })
}

fn decay(file: &CsvFile) -> Result<Panel, Error> {
    let t = file.numbers("t")?;
    let phi = file.numbers("log_phi")?.into_iter().map(|log| log / LN_10);
    let envelope = file.numbers("envelope")?;
    let mut panel = Panel::new(Axis::linear("t"), Axis::log("φ")).series(
        Series::line(t.iter().copied().zip(phi))
            .y_is_log10()
            .label("φ"),
    );
    if envelope[0].is_finite() {
        panel =
            panel.series(Series::dashed(t.into_iter().zip(envelope)).label("envelope of (2.4)"));
    }
    Ok(panel)
}

fn comparison(file: &CsvFile) -> Result<Panel, Error> {
    let table = file.table();
    let column = table.columns().iter().position(|name| name == "integrator");
    let names = table
        .rows()
        .iter()
        .map(|row| column.map_or("", |column| text(&row[column])));
    let runs = names
        .zip(file.numbers("field_evaluations")?)
        .zip(file.numbers("error")?);
    let points: Vec<_> = runs
        .map(|((name, work), error)| (name, work, (!error.is_nan()).then_some(error)))
        .collect();
    let t_end = file.numbers("t")?.into_iter().fold(0.0, f64::max);
    Ok(work_precision_panel("field evaluations", t_end, &points))
}
