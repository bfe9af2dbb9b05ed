//! A table as the text of a CSV file.

use super::write::push_text;
use crate::output::{Cell, Table};

impl Table {
    /// What [`Table::save_csv`] would write.
    pub(crate) fn to_csv(&self) -> String {
        let header: Vec<_> = self.columns().iter().map(Cell::from).collect();
        let mut csv = String::new();
        for row in [&header].into_iter().chain(self.rows()) {
            for (column, cell) in row.iter().enumerate() {
                csv += if column > 0 { "," } else { "" };
                match cell {
                    Cell::Number(value) => csv += zmij::Buffer::new().format(*value),
                    Cell::Integer(value) => csv += &value.to_string(),
                    Cell::Text(text) => push_text(&mut csv, text),
                    Cell::Empty => {}
                }
            }
            csv.push('\n');
        }
        csv
    }
}
