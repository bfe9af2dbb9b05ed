//! Draws a saved result again.

use std::f64::consts::LN_10;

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
    /// The figure of `file`.
    pub fn figure(&self, file: &CsvFile) -> Result<Figure, Error> {
        let columns = file.table().columns();
        let has = |names: &[&str]| {
            names
                .iter()
                .all(|name| columns.iter().any(|column| column == name))
        };
        let is_default = self.x.is_none() && self.y.is_empty() && !self.log_x && !self.log_y;
        let no_rows = || "the file has a header but no rows to draw".to_owned();
        Error::require(!file.table().rows().is_empty(), no_rows)?;
        if is_default && columns[0] == "t" && has(&["objective", "phi"]) {
            return Ok(trajectory(file)?.figure(&self.title));
        }
        if let Some(survey) = is_default.then(|| Survey::of_file(file)).flatten() {
            return Ok(survey.figure(&self.title));
        }
        let panel = if is_default && has(&["t", "log_phi", "envelope"]) {
            decay(file)?
        } else if is_default && has(&["integrator", "t", "error", "field_evaluations"]) {
            comparison(file)?
        } else {
            self.chosen_columns(file)?
        };
        Ok(Figure::new(&self.title).panel(panel))
    }

    /// Rows are grouped into series by the first column of text, if there is one.
    fn chosen_columns(&self, file: &CsvFile) -> Result<Panel, Error> {
        let columns = file.table().columns();
        let has_numbers = |name: &&String| {
            file.numbers(name)
                .is_ok_and(|values| values.iter().any(|v| !v.is_nan()))
        };
        let numeric: Vec<_> = columns.iter().filter(has_numbers).cloned().collect();
        let x = self
            .x
            .clone()
            .or_else(|| numeric.first().cloned())
            .unwrap_or_default();
        let mut ys = self.y.clone();
        if ys.is_empty() {
            ys.extend(numeric.into_iter().filter(|name| *name != x));
        }
        Error::require(!ys.is_empty(), || {
            "a plot needs two columns of numbers".to_owned()
        })?;
        let groups = groups(file);
        let axis = |label: &str, is_log| {
            if is_log {
                Axis::log(label)
            } else {
                Axis::linear(label)
            }
        };
        let label = if ys.len() <= 3 {
            ys.join(", ")
        } else {
            "value".to_owned()
        };
        let mut panel = Panel::new(axis(&x, self.log_x), axis(&label, self.log_y));
        let abscissas = file.numbers(&x)?;
        for y in &ys {
            let ordinates = file.numbers(y)?;
            for (group, rows) in &groups {
                let points: Vec<_> = rows
                    .iter()
                    .map(|&row| (abscissas[row], ordinates[row]))
                    .collect();
                let series = match points.len() > 1 && points.is_sorted_by(|a, b| a.0 <= b.0) {
                    true => Series::line(points),
                    false => Series::markers(points),
                };
                let names = [if ys.len() > 1 { y.as_str() } else { "" }, group];
                let names: Vec<_> = names.into_iter().filter(|name| !name.is_empty()).collect();
                panel = panel.series(series.label(names.join(", ")));
            }
        }
        Ok(panel)
    }
}

/// The rows under each value of the first column of text; all of them if it has too many values.
fn groups(file: &CsvFile) -> Vec<(&str, Vec<usize>)> {
    const MOST_GROUPS: usize = 20;
    let rows = file.table().rows();
    let column = rows[0]
        .iter()
        .position(|cell| matches!(cell, Cell::Text(_)));
    let mut groups: Vec<(&str, Vec<usize>)> = Vec::new();
    for (index, row) in rows.iter().enumerate() {
        let name = column.map_or("", |column| text(&row[column]));
        match groups.iter().position(|group| group.0 == name) {
            Some(known) => groups[known].1.push(index),
            None if groups.len() < MOST_GROUPS => groups.push((name, vec![index])),
            None => return vec![("", (0..rows.len()).collect())],
        }
    }
    groups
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
    let mut trajectory = Trajectory::new(names.into_iter());
    for (name, values) in &mut trajectory.variables {
        *values = file.numbers(name)?;
    }
    (trajectory.t, trajectory.objective) = (file.numbers("t")?, file.numbers("objective")?);
    trajectory.log_phi = file.numbers("phi")?.into_iter().map(f64::ln).collect();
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
