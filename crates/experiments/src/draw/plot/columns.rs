//! Draws the columns of any table against one of them, and says what it leaves out.

use model::sheet::{is_missing, quoted};
use output::{Axis, Cell, CsvFile, Panel, Series};

use crate::draw::looks::Look;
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
        Self {
            name: &file.table().columns()[at],
            values: cells()
                .map(|cell| cell.as_number().unwrap_or(f64::NAN))
                .collect(),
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
            (0..self.values.len())
                .filter(|&row| is_lost(self.values[row]))
                .collect()
        };
        let first = self.words.first().map_or("", |word| word.1);
        let words = self.words.iter().map(|word| word.0).collect();
        let warnings = [
            warning(words, &format!("{} for a number", quoted(first))),
            warning(rows_with(f64::is_infinite), "an infinite value"),
            warning(
                rows_with(|value| value <= 0.0),
                "a value that is not positive",
            )
            .filter(|_| is_log),
        ];
        warnings.into_iter().flatten()
    }

    /// The rows under each of its words, unless there are too many.
    fn groups(&self) -> Option<Vec<(&'f str, Vec<usize>)>> {
        let (mut groups, mut words) = (
            Vec::<(&str, Vec<usize>)>::new(),
            self.words.iter().peekable(),
        );
        for row in 0..self.values.len() {
            let name = words
                .next_if(|word| word.0 == row)
                .map_or("", |word| word.1);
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
    let all = files
        .iter()
        .map(|file| lines(file.1, x, ys, logs))
        .collect::<Result<Vec<_>, _>>()?;
    let (mut across, mut up) = (Vec::new(), Vec::new());
    for own in &all {
        across.extend(Some(own.across).filter(|name| !across.contains(name)));
        up.extend(Vec::from_iter(
            own.up.iter().copied().filter(|name| !up.contains(name)),
        ));
    }
    let axis = |names: &[&str], is_log| {
        let label = if names.len() <= 3 {
            names.join(", ")
        } else {
            "value".to_owned()
        };
        if is_log {
            Axis::log(label)
        } else {
            Axis::linear(label)
        }
    };
    let (mut labels, mut series, mut warnings) = (Vec::new(), Vec::new(), Vec::new());
    for (own, (file, _)) in all.into_iter().zip(files) {
        for (column, group, line) in own.series {
            let names = [if up.len() > 1 { column } else { "" }, group, file];
            labels
                .push(Vec::from_iter(names.into_iter().filter(|name| !name.is_empty())).join(", "));
            series.push(line);
        }
        let prefix = if file.is_empty() {
            String::new()
        } else {
            format!("{file}: ")
        };
        warnings.extend(
            own.warnings
                .iter()
                .map(|warning| format!("{prefix}{warning}")),
        );
    }
    let looks = Look::of_all(&Vec::from_iter(labels.iter().map(String::as_str)));
    let series = series
        .into_iter()
        .zip(looks)
        .zip(&labels)
        .map(|((line, look), label)| look.on(line).label(label));
    Ok((
        Panel::new(axis(&across, logs[0]), axis(&up, logs[1])).all_series(series),
        warnings,
    ))
}

/// By default every column of numbers is drawn against the first. Rows are grouped into series by
/// the first column of text.
fn lines<'f>(
    file: &'f CsvFile,
    x: Option<&str>,
    ys: &[String],
    [log_x, log_y]: [bool; 2],
) -> Result<Lines<'f>, Error> {
    let columns: Vec<_> = (0..file.table().columns().len())
        .map(|at| FileColumn::new(file, at))
        .collect();
    let chosen = |name: &str| -> Result<usize, Error> {
        let at = file.position(name)?;
        if !columns[at].is_numeric() {
            file.numbers_at(at)?;
        }
        Ok(at)
    };
    let (mut numeric, others): (Vec<_>, Vec<_>) =
        (0..columns.len()).partition(|&at| columns[at].is_numeric());
    if numeric.len() > 2 || x.is_some() {
        numeric.retain(|&at| at > 0 || !columns[at].is_index());
    }
    let x = x.map(chosen).transpose()?.or(numeric.first().copied());
    let is_chosen = !ys.is_empty();
    let ys: Vec<_> = match is_chosen {
        true => ys
            .iter()
            .map(|name| chosen(name))
            .collect::<Result<_, _>>()?,
        false => numeric.into_iter().filter(|&at| Some(at) != x).collect(),
    };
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
