//! Draws the columns of any table against one of them, and says what it leaves out.

use model::sheet::{is_missing, quoted};
use output::{Cell, CsvFile, Panel, Series};

use super::joined;
use crate::draw::looks::Look;
use crate::draw::parts::scaled_axis;
use crate::error::Error;
use crate::value::listed;

/// A column of text groups the rows if it has no more values than this.
const MOST_GROUPS: usize = 20;

/// A column, with NaN wherever it has no number.
struct FileColumn<'f> {
    name: &'f str,
    values: Vec<f64>,
    /// The rows in which it has words, and those words.
    words: Vec<(usize, &'f str)>,
}

impl<'f> FileColumn<'f> {
    fn new(file: &'f CsvFile, at: usize) -> Self {
        let cells = || file.table().rows().iter().map(|row| &row[at]);
        let words = cells().enumerate().filter_map(|(row, cell)| match cell {
            Cell::Text(text) if !is_missing(text) => Some((row, text.as_str())),
            _ => None,
        });
        let values = cells().map(|cell| cell.as_number().unwrap_or(f64::NAN));
        Self {
            name: &file.table().columns()[at],
            values: values.collect(),
            words: words.collect(),
        }
    }

    fn is_numeric(&self) -> bool {
        self.values.iter().filter(|value| !value.is_nan()).count() >= self.words.len().max(1)
    }

    /// Whether pandas or R has written the labels of the rows here.
    fn is_index(&self) -> bool {
        self.name.is_empty() || self.name.starts_with("Unnamed: ")
    }

    fn label(&self) -> &'f str {
        if self.is_index() { "index" } else { self.name }
    }

    /// Warnings on the cells that an axis cannot show.
    fn warnings(&self, file: &CsvFile, is_log: bool) -> impl Iterator<Item = String> {
        let name = quoted(self.label());
        let warning = |rows: Vec<usize>, what: &str| {
            let lines = listed(rows.iter().map(|&row| file.line(row).to_string()));
            let unit = if rows.len() == 1 { "line" } else { "lines" };
            (!rows.is_empty())
                .then(|| format!("{unit} {lines}: column {name} has {what}, and that is left out"))
        };
        let rows_with = |is_lost: fn(f64) -> bool| {
            Vec::from_iter((0..self.values.len()).filter(|&row| is_lost(self.values[row])))
        };
        let first = self.words.first().map_or("", |word| word.1);
        let words = self.words.iter().map(|word| word.0).collect();
        let not_positive = rows_with(|value| value <= 0.0);
        let warnings = [
            warning(words, &format!("{} for a number", quoted(first))),
            warning(rows_with(f64::is_infinite), "an infinite value"),
            warning(not_positive, "a value that is not positive").filter(|_| is_log),
        ];
        warnings.into_iter().flatten()
    }

    /// The rows under each of its words, unless there are too many.
    fn groups(&self) -> Option<Vec<(&'f str, Vec<usize>)>> {
        let mut groups = Vec::<(&str, Vec<usize>)>::new();
        let mut words = self.words.iter().peekable();
        for row in 0..self.values.len() {
            let word = words.next_if(|word| word.0 == row);
            let name = word.map_or("", |word| word.1);
            match groups.iter().position(|group| group.0 == name) {
                Some(known) => groups[known].1.push(row),
                None if groups.len() < MOST_GROUPS => groups.push((name, vec![row])),
                None => return None,
            }
        }
        Some(groups)
    }
}

/// What one file adds to a panel.
struct Lines<'f> {
    across: &'f str,
    up: Vec<&'f str>,
    /// Each series, with the name of its column and of its group of rows.
    series: Vec<(&'f str, &'f str, Series)>,
    warnings: Vec<String>,
}

/// The chosen columns of files under their names, and what is left out.
pub(super) fn panel(
    files: &[(&str, &CsvFile)],
    x: Option<&str>,
    ys: &[String],
    logs: [bool; 2],
) -> Result<(Panel, Vec<String>), Error> {
    let all = files.iter().map(|file| lines(file.1, x, ys, logs));
    let all = all.collect::<Result<Vec<_>, _>>()?;
    let (mut across, mut up) = (Vec::new(), Vec::new());
    for own in &all {
        across.extend(Some(own.across).filter(|name| !across.contains(name)));
        let new = Vec::from_iter(own.up.iter().copied().filter(|name| !up.contains(name)));
        up.extend(new);
    }
    let axis = |names: &[&str], is_log| match names.len() {
        ..=3 => scaled_axis(&names.join(", "), is_log),
        _ => scaled_axis("value", is_log),
    };
    let mut panel = Panel::new(axis(&across, logs[0]), axis(&up, logs[1]));
    let (mut labels, mut series, mut warnings) = (Vec::new(), Vec::new(), Vec::new());
    for (own, (file, _)) in all.into_iter().zip(files) {
        for (column, group, line) in own.series {
            let column = if up.len() > 1 { column } else { "" };
            labels.push(joined(&[column, group, file], ", "));
            series.push(line);
        }
        warnings.extend(own.warnings.iter().map(|text| joined(&[file, text], ": ")));
    }
    let looks = Look::of_all(&Vec::from_iter(labels.iter().map(String::as_str)));
    for ((line, look), label) in series.into_iter().zip(looks).zip(labels) {
        panel = panel.series(look.on(line).label(label));
    }
    Ok((panel, warnings))
}

/// By default every column of numbers is drawn against the first. Rows are grouped into series by
/// the first column of text.
fn lines<'f>(
    file: &'f CsvFile,
    x: Option<&str>,
    ys: &[String],
    [log_x, log_y]: [bool; 2],
) -> Result<Lines<'f>, Error> {
    let count = file.table().columns().len();
    let columns = Vec::from_iter((0..count).map(|at| FileColumn::new(file, at)));
    let chosen = |name: &str| -> Result<usize, Error> {
        let at = file.position(name)?;
        if !columns[at].is_numeric() {
            file.numbers_at(at)?;
        }
        Ok(at)
    };
    let (mut numeric, others): (Vec<_>, Vec<_>) =
        (0..count).partition(|&at| columns[at].is_numeric());
    if numeric.len() > 2 || x.is_some() {
        numeric.retain(|&at| at > 0 || !columns[at].is_index());
    }
    let x = x.map(chosen).transpose()?.or(numeric.first().copied());
    let is_chosen = !ys.is_empty();
    let mut ys = (ys.iter().map(|name| chosen(name))).collect::<Result<Vec<_>, _>>()?;
    if !is_chosen {
        ys.extend(numeric.into_iter().filter(|&at| Some(at) != x));
    }
    let two = || Error::Options("a plot needs two columns of numbers".to_owned());
    let x = &columns[x.filter(|_| !ys.is_empty()).ok_or_else(two)?];
    let ys: Vec<_> = ys.into_iter().map(|at| &columns[at]).collect();

    let mut unused: Vec<_> = others.into_iter().map(|at| &columns[at]).collect();
    let grouping = unused.iter().position(|column| !column.words.is_empty());
    let groups = match grouping.and_then(|k| Some((k, unused[k].groups()?))) {
        Some((k, groups)) => {
            unused.remove(k);
            groups
        }
        None => vec![("", (0..x.values.len()).collect())],
    };
    let mut warnings: Vec<_> = x.warnings(file, log_x).collect();
    warnings.extend(ys.iter().flat_map(|y| y.warnings(file, log_y)));
    if !is_chosen && !unused.is_empty() {
        let names = listed(unused.iter().map(|column| quoted(column.label())));
        warnings.push(format!(
            "these columns do not hold numbers, and are left out: {names}"
        ));
    }

    let mut all = Vec::new();
    for y in &ys {
        for (group, rows) in &groups {
            let placed = rows.iter().filter(|&&row| !x.values[row].is_nan());
            let points: Vec<_> = placed.map(|&row| (x.values[row], y.values[row])).collect();
            let series = match points.len() > 1 && points.is_sorted_by(|a, b| a.0 <= b.0) {
                true => Series::line(points),
                false => Series::markers(points),
            };
            all.push((y.label(), *group, series));
        }
    }
    Ok(Lines {
        across: x.label(),
        up: ys.iter().map(|y| y.label()).collect(),
        series: all,
        warnings,
    })
}
