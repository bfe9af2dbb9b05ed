//! CSV: written in one exact form, read in the many that people save.

mod numbers;
mod read;
mod records;
#[cfg(test)]
mod tests;
mod text;
mod write;

pub use read::CsvFile;
pub use text::CsvText;
pub use write::CsvWriter;

/// The mark that makes a spreadsheet take a cell as text.
const GUARD: char = '\'';

/// Whether a spreadsheet could run this text. Guards are looked past, so that adding one can be undone.
fn needs_guard(text: &str) -> bool {
    text.trim_start_matches(|c: char| c == GUARD || c.is_whitespace())
        .starts_with(['=', '+', '-', '@'])
}

/// Text as it was before a guard was added.
pub fn unguard(text: &str) -> &str {
    text.strip_prefix(GUARD)
        .filter(|rest| needs_guard(rest))
        .unwrap_or(text)
}

/// What is wrong with a line of a file, and how to mend it.
struct Fault {
    line: usize,
    problem: String,
}

/// A user's text, quoted for a message.
fn excerpt(text: &str) -> String {
    let text = crate::text::printable(text);
    match text.char_indices().nth(40) {
        Some((end, _)) => format!("`{}…`", &text[..end]),
        None => format!("`{text}`"),
    }
}
