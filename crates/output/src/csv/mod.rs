//! CSV: written in one exact form, read in the many that people save.

mod guard;
mod journal;
mod read;
#[cfg(test)]
mod tests;
mod text;
mod write;

pub use guard::unguard;
pub use journal::Journal;
pub use read::CsvFile;
pub use text::CsvText;
pub use write::CsvWriter;
