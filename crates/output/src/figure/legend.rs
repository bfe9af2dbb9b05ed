//! The legend, which stands below the axes in as many rows as it needs.

use super::description::Panel;
use super::look::{CROWD, Look, MARKER_RADIUS, PALETTE};
use super::scene::{Anchor, Scene};
use super::typeface::{SIZE, shorten, width};

const ROW: f64 = 18.0;
/// The length of the sample line, the room it takes with its gap, and the gap between entries.
const SAMPLE: f64 = 24.0;
const INDENT: f64 = 30.0;
const GAP: f64 = 14.0;

/// A label and its sample. The count of the labels left out has no sample.
pub type Entry = (String, Option<Look>);

pub fn entries(panel: &Panel) -> Vec<Entry> {
    let mut entries = Vec::new();
    for (series, look) in panel.series.iter().zip(Look::of_all(&panel.series)) {
        let entry = (series.label.clone(), Some(look));
        if !series.label.trim().is_empty() && !entries.iter().take(CROWD).any(|old| *old == entry) {
            entries.push(entry);
        }
    }
    if entries.len() > CROWD {
        // One round of the palette: further samples would only repeat it.
        let more = entries.split_off(PALETTE.len()).len();
        entries.push((format!("and {more} more"), None));
    }
    entries
}

/// The longest legend, if it holds all the others and serves more than one panel of several.
pub fn shared(legends: &[Vec<Entry>]) -> Option<&[Entry]> {
    let longest = legends.iter().max_by_key(|entries| entries.len())?;
    let users = legends.iter().filter(|entries| !entries.is_empty()).count();
    let holds_all = legends
        .iter()
        .flatten()
        .all(|entry| longest.contains(entry));
    (holds_all && (users > 1 || legends.len() == 1)).then_some(longest)
}

/// The width and the height of the entries in one column.
pub fn column_size(entries: &[Entry]) -> (f64, f64) {
    let widths = entries.iter().map(|(label, _)| INDENT + width(label, SIZE));
    (
        widths.fold(0.0, f64::max).ceil(),
        ROW * entries.len() as f64,
    )
}

/// Draws the entries centred on `centre` within `room`, and returns their height.
pub fn draw(scene: &mut Scene, entries: &[Entry], centre: f64, top: f64, room: f64) -> f64 {
    if entries.is_empty() {
        return 0.0;
    }
    let labels: Vec<String> = entries
        .iter()
        .map(|(label, _)| shorten(label, SIZE, room - INDENT))
        .collect();
    let column_widths = |rows: usize| -> Vec<f64> {
        let widest = |column: &[String]| {
            column
                .iter()
                .map(|label| width(label, SIZE))
                .fold(0.0, f64::max)
        };
        labels
            .chunks(rows)
            .map(|column| INDENT + widest(column) + GAP)
            .collect()
    };
    let total = |rows: usize| column_widths(rows).iter().sum::<f64>() - GAP;
    let rows = (1..labels.len())
        .find(|&rows| total(rows) <= room)
        .unwrap_or(labels.len());
    let widths = column_widths(rows);
    for (at, (label, (_, look))) in labels.iter().zip(entries).enumerate() {
        let left = centre - total(rows) / 2.0 + widths[..at / rows].iter().sum::<f64>();
        let middle = top + ROW * ((at % rows) as f64 + 0.5);
        if let Some(look) = look {
            look.draw_line(scene, &[(left, middle), (left + SAMPLE, middle)]);
            look.draw_marker(scene, (left + SAMPLE / 2.0, middle), MARKER_RADIUS);
        }
        scene.text(
            label,
            (left + INDENT, middle + 0.35 * SIZE),
            SIZE,
            Anchor::Start,
        );
    }
    ROW * rows as f64 + 4.0
}

/// The width of the entries in one row.
pub fn row_width(entries: &[Entry]) -> f64 {
    let widths = entries
        .iter()
        .map(|(label, _)| INDENT + width(label, SIZE) + GAP);
    widths.sum::<f64>() - GAP
}
