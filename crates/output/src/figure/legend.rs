//! The legend, which stands below the axes in as many rows as it needs.

use plotters::prelude::{DrawResult, DrawingBackend};
use plotters::style::text_anchor::HPos;

use super::canvas::Canvas;
use super::description::Panel;
use super::polyline::Xy;
use super::style::{MARKER_RADIUS, MOST_DISTINCT, PALETTE, SeriesStyle};
use super::typeface::{FONT_SIZE, Label, shorten, width};

const ROW_HEIGHT: f64 = 18.0;
/// An entry is a sample line of this length, and then a label at this indent.
const SAMPLE_LENGTH: f64 = 24.0;
const INDENT: f64 = 30.0;
/// The space between columns of entries.
const GAP: f64 = 14.0;

/// A label and the style of its sample. The entry "and 5 more" has no sample.
pub type LegendEntry = (String, Option<SeriesStyle>);

/// An entry whose sample starts at `label.at`.
pub struct PlacedEntry {
    label: Label,
    style: Option<SeriesStyle>,
}

impl PlacedEntry {
    pub fn draw<DB: DrawingBackend>(&self, canvas: &mut Canvas<DB>) -> DrawResult<(), DB> {
        if let Some(style) = &self.style {
            let (x, y) = self.label.at;
            canvas.line(vec![(x, y), (x + SAMPLE_LENGTH, y)], style)?;
            canvas.marker((x + SAMPLE_LENGTH / 2.0, y), style, MARKER_RADIUS)?;
        }
        canvas.label(&self.label)
    }
}

pub fn entries(panel: &Panel) -> Vec<LegendEntry> {
    let mut entries = Vec::new();
    for (series, style) in panel.series.iter().zip(SeriesStyle::of_all(&panel.series)) {
        let entry = (series.label.clone(), Some(style));
        if !series.label.trim().is_empty()
            && !entries.iter().take(MOST_DISTINCT).any(|old| *old == entry)
        {
            entries.push(entry);
        }
    }
    if entries.len() > MOST_DISTINCT {
        // Beyond the length of the palette, the samples would only repeat.
        let more = entries.split_off(PALETTE.len()).len();
        entries.push((format!("and {more} more"), None));
    }
    entries
}

/// The legend of the whole figure: the longest, if it includes all the others. Where only one of
/// several panels has a legend, that panel keeps it.
pub fn shared(legends: &[Vec<LegendEntry>]) -> Option<&[LegendEntry]> {
    let longest = legends.iter().max_by_key(|entries| entries.len())?;
    let users = legends.iter().filter(|entries| !entries.is_empty()).count();
    let holds_all = (legends.iter().flatten()).all(|entry| longest.contains(entry));
    (holds_all && (users > 1 || legends.len() == 1)).then_some(longest)
}

fn entry_width((label, _): &LegendEntry) -> f64 {
    INDENT + width(label, FONT_SIZE)
}

fn column_width(entries: &[LegendEntry]) -> f64 {
    entries.iter().map(entry_width).fold(0.0, f64::max)
}

/// The width and the height of the entries in one column.
pub fn column_size(entries: &[LegendEntry]) -> Xy {
    let height = ROW_HEIGHT * entries.len() as f64;
    (column_width(entries).ceil(), height)
}

/// Places the entries centred below a point, within the width `room`, and returns their height.
pub fn place(
    placed: &mut Vec<PlacedEntry>,
    entries: &[LegendEntry],
    (centre, top): Xy,
    room: f64,
) -> f64 {
    if entries.is_empty() {
        return 0.0;
    }
    let fit = |(label, style): &LegendEntry| (shorten(label, FONT_SIZE, room - INDENT), *style);
    let entries = Vec::from_iter(entries.iter().map(fit));
    let widths = |rows| (entries.chunks(rows)).map(|column| column_width(column) + GAP);
    let total = |rows| widths(rows).sum::<f64>() - GAP;
    let fewest = (1..entries.len()).find(|&rows| total(rows) <= room);
    let rows = fewest.unwrap_or(entries.len());
    let start = centre - total(rows) / 2.0;
    for (at, &(ref label, style)) in entries.iter().enumerate() {
        let left = start + widths(rows).take(at / rows).sum::<f64>();
        let middle = top + ROW_HEIGHT * ((at % rows) as f64 + 0.5);
        let label = Label {
            anchor: HPos::Left,
            ..Label::centred(label, (left, middle), (INDENT, 0.35 * FONT_SIZE))
        };
        placed.push(PlacedEntry { label, style });
    }
    ROW_HEIGHT * rows as f64 + 4.0
}

/// The width of the entries in one row.
pub fn row_width(entries: &[LegendEntry]) -> f64 {
    let widths = entries.iter().map(|entry| entry_width(entry) + GAP);
    widths.sum::<f64>() - GAP
}
