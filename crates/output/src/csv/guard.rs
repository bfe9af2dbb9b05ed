//! Keeps a spreadsheet from running a cell of text as a formula.

/// The mark that makes a spreadsheet take a cell as text.
pub(super) const GUARD: char = '\'';

/// Whether a spreadsheet could run this text. Leading guards are skipped, so that text which
/// already has one gets a second, and [`unguard`] restores it exactly.
pub(super) fn needs_guard(text: &str) -> bool {
    text.trim_start_matches(|c: char| c == GUARD || c.is_whitespace())
        .starts_with(['=', '+', '-', '@'])
}

/// Text as it was before a guard was added.
pub fn unguard(text: &str) -> &str {
    text.strip_prefix(GUARD)
        .filter(|rest| needs_guard(rest))
        .unwrap_or(text)
}
