//! Draws what maps need besides series: filled areas, arrowheads, and words at a point.

use plotters::style::RGBColor;

use super::description::{Caption, Panel};
use super::polyline::simplify;
use super::scale::Scale;
use super::scene::{Anchor, Point, Scene, Shape, between, distance};
use super::typeface::SIZE;

/// The distance of words from their point.
const CAPTION_GAP: f64 = 9.0;
/// A line shorter than this has no room for an arrowhead in its middle.
const SHORTEST_ARROW: f64 = 30.0;

pub(super) fn draw_backdrop(scene: &mut Scene, panel: &Panel, [x, y]: [Scale; 2], corner: Point) {
    let place = |at: &Point| {
        (
            corner.0 + x.place(at.0),
            corner.1 + y.length - y.place(at.1),
        )
    };
    for area in &panel.areas {
        let rings: Vec<_> = (area.rings.iter())
            .map(|ring| simplify(&ring.iter().map(place).collect::<Vec<_>>()))
            .collect();
        scene.shapes.push(Shape::Area {
            rings: rings.clone(),
            colour: area.fill,
        });
        if let Some(colour) = area.outline {
            rings
                .into_iter()
                .for_each(|ring| scene.line(ring, 0.7, colour));
        }
    }
    for Caption { text, at, is_above } in &panel.captions {
        let (x, y) = place(at);
        let drop = if *is_above {
            -CAPTION_GAP - 3.0
        } else {
            CAPTION_GAP + SIZE
        };
        scene.text(text, (x, y + drop), SIZE, Anchor::Middle);
    }
}

/// Draws an arrowhead a `share` of the way along a line of this `width`.
pub(super) fn draw_arrowhead(
    scene: &mut Scene,
    line: &[Point],
    share: f64,
    width: f64,
    colour: RGBColor,
) {
    let length: f64 = line.array_windows().map(|&[a, b]| distance(a, b)).sum();
    if length < if share < 1.0 { SHORTEST_ARROW } else { 1.0 } {
        return;
    }
    let at = |mut left: f64| {
        for &[a, b] in line.array_windows() {
            if left < distance(a, b) {
                return between(a, b, left / distance(a, b));
            }
            left -= distance(a, b);
        }
        line[line.len() - 1]
    };
    let size = 1.5 + 4.5 * width;
    let (front, back) = (at(share * length), at((share * length - size).max(0.0)));
    let scale = size / distance(front, back).max(f64::MIN_POSITIVE);
    let (dx, dy) = ((front.0 - back.0) * scale, (front.1 - back.1) * scale);
    let corners = [(0.2, 0.0), (-0.9, 0.42), (-0.65, 0.0), (-0.9, -0.42)].map(|(along, aside)| {
        (
            front.0 + along * dx - aside * dy,
            front.1 + along * dy + aside * dx,
        )
    });
    scene.shapes.push(Shape::Polygon {
        corners: corners.into(),
        colour,
    });
}
