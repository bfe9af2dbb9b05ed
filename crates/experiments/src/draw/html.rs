//! The parts of an HTML page, which has its figures inside it and no scripts.

use output::{Figure, Table};

use super::mathml::{formula, plain, prose};

const STYLE: &str = include_str!("page.css");
/// A table shows at most so many rows and columns.
const MOST_ROWS: usize = 50;
const MOST_COLUMNS: usize = 10;

/// Where a run's CSV is to be found.
#[derive(Clone, Copy)]
pub enum Data<'a> {
    /// In a file, whose path is this prefix and its name.
    Linked(&'a str),
    /// In the link itself.
    Embedded,
}

/// A whole page. The `title` is text, and the rest HTML.
pub fn document(title: &str, tally: &str, small_print: &str, body: &str) -> String {
    let (title, version) = (escaped(title), env!("CARGO_PKG_VERSION"));
    format!(
        r#"<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<style>
{STYLE}</style>
</head>
<body>
<h1>{title}</h1>
<p>{tally} <span class="faint">relaxflow {version}{small_print}</span></p>
{body}</body>
</html>
"#
    )
}

/// Text as paragraphs. An indented paragraph has a formula on each line.
pub fn paragraphs(text: &str) -> String {
    let paragraph = |text: &str| match text.starts_with("  ") {
        true => formulas(&Vec::from_iter(text.lines().map(|line| plain(line.trim())))),
        false => format!("<p>{}</p>\n", prose(text.trim())),
    };
    text.split("\n\n")
        .filter(|text| !text.trim().is_empty())
        .map(paragraph)
        .collect()
}

/// A block with a formula on each line.
pub fn formulas(lines: &[String]) -> String {
    let lines = Vec::from_iter(lines.iter().map(|line| formula(line)));
    format!("<p class=\"formula\">{}</p>\n", lines.join("<br>"))
}

pub fn notes(notes: &[String]) -> String {
    let note = |note: &String| format!("<p class=\"faint\">Note: {}.</p>\n", escaped(note));
    notes.iter().map(note).collect()
}

/// Each panel is a picture of its own, so that a narrow screen stacks them and shrinks none.
pub fn figure(figure: &Figure, caption: &str) -> String {
    let picture = |panel| Figure::new("").panel(panel).compact().to_svg();
    let pictures = String::from_iter(figure.clone().into_panels().into_iter().map(picture));
    let caption = prose(caption);
    format!("<figure>\n<div>\n{pictures}</div>\n<figcaption>{caption}</figcaption>\n</figure>\n")
}

/// On a narrow screen each row becomes a block, in which the cells carry their headings.
pub fn table(table: &Table) -> String {
    let (rows, columns) = (table.rows().len(), table.columns().len());
    let shown = table.columns().iter().take(MOST_COLUMNS);
    let names: Vec<_> = shown.map(|name| escaped(name)).collect();
    let class = if columns > 4 { "data wide" } else { "data" };
    let head = String::from_iter(names.iter().map(|name| format!("<th>{name}</th>")));
    let mut html = format!("<table class=\"{class}\">\n<thead><tr>{head}</tr></thead>\n<tbody>\n");
    for row in table.rows().iter().take(MOST_ROWS) {
        let texts = row.iter().map(|cell| escaped(&table.shown(cell)));
        let entry = |(text, name)| format!("<td data-label=\"{name}\">{text}</td>");
        let entries = String::from_iter(texts.zip(&names).map(entry));
        html += &format!("<tr>{entries}</tr>\n");
    }
    html += "</tbody>\n</table>\n";
    if rows > MOST_ROWS || columns > MOST_COLUMNS {
        let size = format!("{rows} rows and {columns} columns");
        html += &format!("<p class=\"faint\">The whole table has {size}.</p>\n");
    }
    html
}

/// A table of names and values.
pub fn facts<'a>(class: &str, facts: impl Iterator<Item = (&'a str, String)>) -> String {
    let texts = facts.map(|(name, value)| (escaped(name), escaped(&value)));
    let row = |(name, value)| format!("<tr><td>{name}</td><td>{value}</td></tr>\n");
    let rows = String::from_iter(texts.map(row));
    format!("<table class=\"{class}\">\n{rows}</table>\n")
}

/// A link to `table` as a CSV file of this name.
pub fn link(name: &str, table: &Table, data: Data<'_>) -> String {
    let text = escaped(name);
    let target = match data {
        Data::Linked(prefix) => format!("href=\"{prefix}{}\"", percent_encoded(name)),
        Data::Embedded => format!(
            "download=\"{text}\" href=\"data:text/csv;charset=utf-8,{}\"",
            percent_encoded(&table.to_csv())
        ),
    };
    format!("<p class=\"faint\">Data: <a {target}>{text}</a></p>\n")
}

pub fn escaped(text: &str) -> String {
    (text.replace('&', "&amp;").replace('"', "&quot;"))
        .replace('<', "&lt;")
        .replace('>', "&gt;")
}

fn percent_encoded(text: &str) -> String {
    let encoded = |byte: u8| match byte.is_ascii_alphanumeric() || b"-_.,".contains(&byte) {
        true => char::from(byte).to_string(),
        false => format!("%{byte:02X}"),
    };
    text.bytes().map(encoded).collect()
}
