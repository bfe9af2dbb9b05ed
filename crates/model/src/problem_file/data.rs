//! Vectors and matrices from the CSV files beside a problem.

use std::path::PathBuf;

use super::table::DataTable;
use super::value::{self, TomlValue};
use crate::draft::DataFile;
use crate::error::{Fault, Mistake, quoted};
use crate::formula::array::Dims;
use crate::sheet::{self, Record, Sheet};

const AS_ONE: &str = "was read as one number with a decimal comma: say header = true if that is right, or header = false for two columns";
const AS_TWO: &str = "was read as two columns: say header = false if that is right, or else write decimals with a point";

/// The part of a file that is wanted, by the names or the numbers of its columns.
#[derive(Clone, Copy)]
pub(super) enum ColumnChoice<'v> {
    /// All but the labels of the rows.
    All,
    One(&'v TomlValue<'v>),
    Some(&'v [TomlValue<'v>]),
}

impl<'v> ColumnChoice<'v> {
    fn asked(self) -> &'v [TomlValue<'v>] {
        match self {
            Self::All => &[],
            Self::One(column) => std::slice::from_ref(column),
            Self::Some(columns) => columns,
        }
    }
}

pub(super) struct DataFiles {
    /// The problem file's folder.
    pub folder: PathBuf,
    /// Each file is read once, so a sweep sees the same data at every value of a parameter.
    pub files: Vec<DataFile>,
    pub warnings: Vec<String>,
}

impl DataFiles {
    /// The numbers row by row. Whether there is a `header` is guessed unless it is given.
    pub fn read(
        &mut self,
        file: &TomlValue,
        columns: ColumnChoice,
        header: Option<bool>,
    ) -> Result<(Dims, Vec<f64>), Mistake> {
        let name = value::string(file, "the path of a file, in quotes")?;
        let data = (self.load(name)).map_err(|error| Mistake::new(file.span(), error))?;
        let in_file = |place: &TomlValue, Fault { line, problem }| {
            let message = format!("{}, line {line}: {problem}", data.path.display());
            Mistake::new(place.span(), message)
        };
        let is_named = (columns.asked().iter()).any(|column| column.get_ref().is_str());
        let header = header.or(is_named.then_some(true));
        let (sheet, warning) = split(&data.text, columns.asked(), header);
        let table = DataTable::new(&sheet, header).map_err(|fault| in_file(file, fault))?;
        for (line, warning) in warning.into_iter().chain(table.warnings(header.is_none())) {
            let warning = format!("line {line} of {} {warning}", quoted(name));
            self.warnings
                .extend((!self.warnings.contains(&warning)).then_some(warning));
        }
        let position = |column| table.position(column).map_err(|f| in_file(column, f));
        let wanted = match columns {
            ColumnChoice::All => table.data_columns(),
            _ => (columns.asked().iter().map(position)).collect::<Result<_, _>>()?,
        };
        let numbers = table.numbers(&wanted).map_err(|f| in_file(file, f))?;
        let shape = match columns {
            ColumnChoice::One(_) => Dims::Vector(numbers.len()),
            _ => Dims::Matrix(numbers.len() / wanted.len(), wanted.len()),
        };
        Ok((shape, numbers))
    }

    fn load(&mut self, name: &str) -> Result<DataFile, String> {
        let path = self.folder.join(name);
        if let Some(known) = self.files.iter().find(|file| file.path == path) {
            return Ok(known.clone());
        }
        let text = sheet::read(&path)
            .map_err(|error| format!("{}: {}", path.display(), error.message()))?;
        let text = text.into();
        let file = DataFile { path, text };
        self.files.push(file.clone());
        Ok(file)
    }
}

/// Splits the text into cells. A line such as `1,5` may be one column or two. The columns and
/// header asked for decide that. Failing those, the line above decides, and a warning is returned
/// with its line number.
fn split<'a>(
    text: &'a str,
    asked: &[TomlValue],
    header: Option<bool>,
) -> (Sheet<'a>, Option<(usize, String)>) {
    let two = Sheet::new(text);
    let wants_second = (asked.iter()).any(|column| value::number(column).is_ok_and(|at| at > 1.0));
    let Some(one) = two.as_one_column().filter(|_| !wants_second) else {
        return (two, None);
    };
    let titles = one.records().take_while(|row| !row.has_only_numbers());
    let above = titles.last();
    let top = above.as_ref().map_or(0, |row| row.line);
    let rows = || two.records_below(top, 2).filter(|row| !row.is_comment());
    // An integer has no leading zero, so the 05 of 1,05 is a fraction.
    let is_fraction = |cell: &str| cell.len() > 1 && cell.starts_with('0');
    let has_fractions = rows().any(|row| row.cell(1).is_some_and(is_fraction));
    let is_name = |row: &Record| !asked.is_empty() || row.cells().all(|cell| !cell.contains(' '));
    let line = rows().next().map_or(1, |row| row.line);
    let warning = |warning: &str| Some((line, warning.to_owned()));
    match (above, header) {
        (None, Some(true)) => (two, None),
        (Some(_), Some(true)) => (one, None),
        _ if has_fractions => (one, None),
        (Some(_), _) if rows().any(|row| row.len() == 1) => (one, None),
        (_, Some(false)) => (two, None),
        (None, _) if asked.is_empty() => (two, None),
        (Some(row), _) if is_name(&row) => (one, warning(AS_ONE)),
        _ => (two, warning(AS_TWO)),
    }
}
