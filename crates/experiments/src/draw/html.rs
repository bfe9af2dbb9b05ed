//! The parts of an HTML page, which has its figures inside it and no scripts.

use output::{Cell, Figure, Table};

use super::mathml::{formula, plain, prose};

const STYLE: &str = include_str!("page.css");
/// A table shows at most so many rows and columns.
const MOST: (usize, usize) = (50, 10);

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
    format!(
        "<p class=\"formula\">{}</p>\n",
        Vec::from_iter(lines.iter().map(|line| formula(line))).join("<br>")
    )
}

pub fn notes(notes: &[String]) -> String {
    notes
        .iter()
        .map(|note| format!("<p class=\"faint\">Note: {}.</p>\n", escaped(note)))
        .collect()
}

/// Each panel is a picture of its own, so that a narrow screen stacks them and shrinks none.
pub fn figure(figure: &Figure, caption: &str) -> String {
    let panels = figure.clone().into_panels().into_iter();
    let pictures: String = panels
        .map(|panel| Figure::new("").panel(panel).compact().to_svg())
        .collect();
    format!(
        "<figure>\n<div>\n{pictures}</div>\n<figcaption>{}</figcaption>\n</figure>\n",
        prose(caption)
    )
}

/// On a narrow screen each row becomes a block, in which the cells carry their headings.
pub fn table(table: &Table) -> String {
    let (rows, columns) = (
        table.rows().len().min(MOST.0),
        table.columns().len().min(MOST.1),
    );
    let rest = match (rows, columns) == (table.rows().len(), table.columns().len()) {
        true => String::new(),
        false => format!(
            "<p class=\"faint\">The whole table has {} rows and {} columns.</p>\n",
            table.rows().len(),
            table.columns().len()
        ),
    };
    let names: Vec<_> = table.columns()[..columns]
        .iter()
        .map(|name| escaped(name))
        .collect();
    let entry = |(cell, name): (&Cell, &String)| {
        format!(
            "<td data-label=\"{name}\">{}</td>",
            escaped(&table.shown(cell))
        )
    };
    let row = |cells: &Vec<Cell>| {
        format!(
            "<tr>{}</tr>\n",
            String::from_iter(cells.iter().zip(&names).map(entry))
        )
    };
    format!(
        "<table class=\"{}\">\n<thead><tr>{}</tr></thead>\n<tbody>\n{}</tbody>\n</table>\n{rest}",
        if columns > 4 { "data wide" } else { "data" },
        String::from_iter(names.iter().map(|name| format!("<th>{name}</th>"))),
        String::from_iter(table.rows()[..rows].iter().map(row)),
    )
}

/// A table of names and values.
pub fn facts<'a>(class: &str, facts: impl Iterator<Item = (&'a str, String)>) -> String {
    let rows = facts.map(|(name, value)| {
        format!(
            "<tr><td>{}</td><td>{}</td></tr>\n",
            escaped(name),
            escaped(&value)
        )
    });
    format!(
        "<table class=\"{class}\">\n{}</table>\n",
        rows.collect::<String>()
    )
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
    let encoded = text.bytes().map(|byte| match byte {
        _ if byte.is_ascii_alphanumeric() || b"-_.,".contains(&byte) => {
            char::from(byte).to_string()
        }
        _ => format!("%{byte:02X}"),
    });
    encoded.collect()
}
