//! Writes CSV in one dialect with exact numbers, and reads the many dialects that programs save.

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
