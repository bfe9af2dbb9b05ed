//! Colours, dashes and markers.

use std::collections::BTreeSet;

use plotters::style::{RGBColor, WHITE};

use super::description::{Marker, Series, Style};
use super::drawing::draw_arrowhead;
use super::polyline::dashes;
use super::scene::{Point, Scene, Shape};

/// Okabe and Ito's colours for colour-blind readers, less the yellow, which is faint on white;
/// and then three of Tol's.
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
const MARKERS: [Marker; 6] = [
    Marker::Circle,
    Marker::Square,
    Marker::Triangle,
    Marker::Diamond,
    Marker::TriangleDown,
    Marker::Ring,
];
/// Lengths drawn and skipped, for each round of the palette.
const LINES: [&[f64]; 4] = [&[], &[8.0, 5.0], &[0.5, 4.0], &[9.0, 4.0, 0.5, 4.0]];
const DASHES: [&[f64]; 2] = [&[5.0, 5.0], &[12.0, 6.0]];
/// More series than this cannot be told apart, and are drawn as plain thin lines.
pub const CROWD: usize = 21;

pub const MARKER_RADIUS: f64 = 3.4;

/// A colour of the palette, with only this `share` of it on white.
pub fn tint(index: usize, share: f64) -> RGBColor {
    let RGBColor(red, green, blue) = PALETTE[index % PALETTE.len()];
    let [red, green, blue] =
        [red, green, blue].map(|full| (255.0 - share * f64::from(255 - full)) as u8);
    RGBColor(red, green, blue)
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Look {
    pub colour: RGBColor,
    pub line_width: Option<f64>,
    pub dashes: &'static [f64],
    pub marker: Option<Marker>,
    /// How far along a line its arrowhead is.
    pub arrow: Option<f64>,
    /// The size of a marker that stands out from the others.
    pub radius: Option<f64>,
}

impl Look {
    pub const GUIDE: Self = Self {
        colour: RGBColor(0x90, 0x90, 0x90),
        line_width: Some(1.0),
        dashes: &[],
        marker: None,
        arrow: None,
        radius: None,
    };

    /// The look of each series of a panel.
    pub fn of_all(series: &[Series]) -> Vec<Self> {
        let taken: BTreeSet<usize> = series.iter().filter_map(|series| series.colour).collect();
        let mut free = (0..).filter(|index| !taken.contains(index));
        let crowded = series
            .iter()
            .filter(|series| series.style != Style::Guide)
            .count()
            > CROWD;
        let look = |series: &Series| match series.style {
            Style::Guide => Self {
                colour: series
                    .colour
                    .map_or(Self::GUIDE.colour, |index| PALETTE[index % PALETTE.len()]),
                marker: series.marker,
                ..Self::GUIDE
            },
            _ => Self::of(
                series,
                series.colour.or_else(|| free.next()).unwrap_or(0),
                crowded,
            ),
        };
        series.iter().map(look).collect()
    }

    fn of(series: &Series, index: usize, crowded: bool) -> Self {
        let is_plain = crowded || series.pen.colour.is_some();
        let round = if is_plain { 0 } else { index / PALETTE.len() };
        let round = round + series.pen.variant;
        let width = series.pen.width.unwrap_or(if crowded { 1.0 } else { 1.8 });
        let marked = matches!(series.style, Style::Markers | Style::LineAndMarkers);
        Self {
            colour: series.pen.colour.unwrap_or(PALETTE[index % PALETTE.len()]),
            line_width: (series.style != Style::Markers).then_some(width),
            arrow: series.pen.arrow,
            radius: series.pen.radius,
            dashes: match series.style {
                Style::Dashed => DASHES[round % DASHES.len()],
                _ => LINES[round % LINES.len()],
            },
            marker: series
                .marker
                .or(marked.then_some(MARKERS[(index + series.pen.variant) % MARKERS.len()])),
        }
    }

    pub fn draw_line(&self, scene: &mut Scene, points: &[Point]) {
        if let Some(width) = self.line_width {
            for dash in dashes(points, self.dashes) {
                scene.line(dash, width, self.colour);
            }
            if let Some(share) = self.arrow {
                draw_arrowhead(scene, points, share, width, self.colour);
            }
        }
    }

    /// Draws the marker, if any, with about the area of a disc of this radius.
    pub fn draw_marker(&self, scene: &mut Scene, at: Point, radius: f64) {
        if let Some(radius) = self.radius {
            self.draw_shape(scene, at, radius + 1.4, WHITE);
        }
        self.draw_shape(scene, at, self.radius.unwrap_or(radius), self.colour);
    }

    fn draw_shape(&self, scene: &mut Scene, at: Point, radius: f64, colour: RGBColor) {
        let outline = |corners: &[Point]| -> Vec<Point> {
            corners
                .iter()
                .map(|(x, y)| (at.0 + radius * x, at.1 + radius * y))
                .collect()
        };
        let mut fill = |corners| {
            scene.shapes.push(Shape::Polygon {
                corners: outline(corners),
                colour,
            })
        };
        match self.marker {
            None => {}
            Some(Marker::Square) => fill(&[(-0.9, -0.9), (0.9, -0.9), (0.9, 0.9), (-0.9, 0.9)]),
            Some(Marker::Triangle) => fill(&[(0.0, -1.4), (1.25, 0.8), (-1.25, 0.8)]),
            Some(Marker::TriangleDown) => fill(&[(0.0, 1.4), (1.25, -0.8), (-1.25, -0.8)]),
            Some(Marker::Diamond) => fill(&[(0.0, -1.3), (1.3, 0.0), (0.0, 1.3), (-1.3, 0.0)]),
            Some(Marker::Circle) => scene.disc(at, radius, colour),
            Some(Marker::Ring) => {
                scene.disc(at, 1.15 * radius, colour);
                scene.disc(at, 0.7 * radius, WHITE);
            }
            Some(Marker::Cross) => {
                scene.line(outline(&[(-1.1, -1.1), (1.1, 1.1)]), 0.55 * radius, colour);
                scene.line(outline(&[(-1.1, 1.1), (1.1, -1.1)]), 0.55 * radius, colour);
            }
        }
    }
}
