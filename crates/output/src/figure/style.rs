//! Colours, dashes and markers.

use std::collections::BTreeSet;

use plotters::style::RGBColor;

use super::description::Marker::{Circle, Diamond, Ring, Square, Triangle, TriangleDown};
use super::description::{Marker, Series, SeriesKind};

/// Okabe and Ito's colours for colour-blind readers, less the yellow, which is faint on white.
/// Then three of Paul Tol's, and a brown.
pub const PALETTE: [RGBColor; 11] = [
    RGBColor(0x00, 0x72, 0xB2),
    RGBColor(0xD5, 0x5E, 0x00),
    RGBColor(0x00, 0x9E, 0x73),
    RGBColor(0xCC, 0x79, 0xA7),
    RGBColor(0xE6, 0x9F, 0x00),
    RGBColor(0x56, 0xB4, 0xE9),
    RGBColor(0x00, 0x00, 0x00),
    RGBColor(0x88, 0x22, 0x55),
    RGBColor(0x99, 0x99, 0x33),
    RGBColor(0x55, 0x33, 0xBB),
    RGBColor(0x8C, 0x51, 0x0A),
];
const MARKERS: [Marker; 6] = [Circle, Square, Triangle, Diamond, TriangleDown, Ring];
/// Lengths drawn and skipped in turn. Each cycle through the palette takes the next pattern.
const LINE_PATTERNS: [&[f64]; 4] = [&[], &[8.0, 5.0], &[0.5, 4.0], &[9.0, 4.0, 0.5, 4.0]];
const DASHED_PATTERNS: [&[f64]; 2] = [&[5.0, 5.0], &[12.0, 6.0]];
/// More series than this cannot be told apart, and are drawn as plain thin lines.
pub const MOST_DISTINCT: usize = 21;

pub const MARKER_RADIUS: f64 = 3.4;

fn palette(index: usize) -> RGBColor {
    PALETTE[index % PALETTE.len()]
}

/// A colour of the palette, mixed with white. A `share` of 1 is the full colour.
pub fn tint(index: usize, share: f64) -> RGBColor {
    let RGBColor(red, green, blue) = palette(index);
    let mixed = |full: u8| (255.0 - share * f64::from(255 - full)) as u8;
    RGBColor(mixed(red), mixed(green), mixed(blue))
}

/// How a series is drawn, with every default decided.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SeriesStyle {
    pub colour: RGBColor,
    pub line_width: Option<f64>,
    pub dashes: &'static [f64],
    pub marker: Option<Marker>,
    /// The share of a line's length at which its arrowhead stands.
    pub arrow: Option<f64>,
    /// The fixed radius of a prominent marker.
    pub radius: Option<f64>,
}

impl SeriesStyle {
    /// The colour of a guide line whose slope the user chose.
    pub const SLOPE: RGBColor = RGBColor(0x55, 0x55, 0x55);
    pub const GUIDE: Self = Self {
        colour: RGBColor(0x90, 0x90, 0x90),
        line_width: Some(1.0),
        dashes: &[],
        marker: None,
        arrow: None,
        radius: None,
    };

    /// The style of each series of a panel.
    pub fn of_all(series: &[Series]) -> Vec<Self> {
        let taken: BTreeSet<usize> = series.iter().filter_map(|series| series.colour).collect();
        let mut free = (0..).filter(|index| !taken.contains(index));
        let is_data =
            |series: &&Series| ![SeriesKind::Guide, SeriesKind::Band].contains(&series.style);
        let crowded = series.iter().filter(is_data).count() > MOST_DISTINCT;
        let mut index = |series: &Series| series.colour.or_else(|| free.next()).unwrap_or(0);
        let style = |series: &Series| match series.style {
            SeriesKind::Guide => Self {
                colour: series.colour.map_or(Self::GUIDE.colour, palette),
                marker: series.marker,
                ..Self::GUIDE
            },
            _ => Self::of(series, index(series), crowded),
        };
        series.iter().map(style).collect()
    }

    fn of(series: &Series, index: usize, crowded: bool) -> Self {
        let is_plain = crowded || series.pen.colour.is_some();
        let cycle = if is_plain { 0 } else { index / PALETTE.len() };
        let cycle = cycle + series.pen.variant;
        let width = series.pen.width.unwrap_or(if crowded { 1.0 } else { 1.8 });
        let is_marked = [SeriesKind::Markers, SeriesKind::LineAndMarkers].contains(&series.style);
        let marker = MARKERS[(index + series.pen.variant) % MARKERS.len()];
        Self {
            colour: series.pen.colour.unwrap_or(palette(index)),
            line_width: (series.style != SeriesKind::Markers).then_some(width),
            arrow: series.pen.arrow,
            radius: series.pen.radius,
            dashes: match series.style {
                SeriesKind::Dashed => DASHED_PATTERNS[cycle % DASHED_PATTERNS.len()],
                _ => LINE_PATTERNS[cycle % LINE_PATTERNS.len()],
            },
            marker: series.marker.or(is_marked.then_some(marker)),
        }
    }
}
