//! Draws a panel's data. Where there is very much of it, whatever would be hidden is left out.

use super::description::{Marker, Panel, Series, Style};
use super::look::{Look, MARKER_RADIUS};
use super::overlap::{Layer, reveal};
use super::polyline::{clip, contains, simplify};
use super::scale::Scale;
use super::scene::{Anchor, Point, Scene, between, distance};
use super::typeface::SIZE;

/// A panel with more line vertices than this leaves out segments that add no ink.
const MAX_VERTICES: usize = 20_000;
/// A line longer than this is a tangle in which dashes cannot be seen.
const MAX_DASHED_LENGTH: f64 = 20_000.0;
/// Beyond so many markers in a panel they shrink, and then become a cloud of dots.
const MANY_MARKERS: usize = 300;
const CLOUD: usize = 4_000;
/// A line with more points than this carries markers only at intervals.
const MAX_MARKERS_ON_LINE: usize = 60;
/// The grid that records ink has at most this many cells along a side.
const MOST_CELLS: f64 = 4000.0;

pub fn draw(scene: &mut Scene, panel: &Panel, [x, y]: [Scale; 2], corner: Point) {
    let size = (x.length, y.length);
    let mut order: Vec<(&Series, Look)> = panel
        .series
        .iter()
        .zip(Look::of_all(&panel.series))
        .collect();
    order.sort_by_key(|(series, _)| series.style != Style::Guide);
    let layer = |(series, look): (&Series, Look)| {
        let place = |point: Point| (x.place(point.0), y.length - y.place(point.1));
        layer(
            look,
            panel
                .coordinates(series)
                .map(|point| point.map(place))
                .collect(),
            size,
            series.style != Style::Guide && series.pen.colour.is_none(),
        )
    };
    let mut layers: Vec<Layer> = order.into_iter().map(layer).collect();
    if panel.areas.is_empty()
        && layers
            .iter()
            .all(|layer| layer.lines.is_empty() && layer.markers.is_empty())
    {
        let middle = (corner.0 + size.0 / 2.0, corner.1 + size.1 / 2.0);
        scene.text("no data", middle, SIZE, Anchor::Middle);
    }
    thin_lines(&mut layers, size);
    let radius = thin_markers(&mut layers, size);
    reveal(&mut layers);

    let shift = |point: &Point| (corner.0 + point.0, corner.1 + point.1);
    for Layer {
        look,
        lines,
        markers,
        halo,
        ..
    } in &layers
    {
        for line in lines {
            look.draw_line(scene, &line.iter().map(shift).collect::<Vec<_>>());
        }
        let (dot, radius) = match look.marker {
            Some(_) => (*look, radius + halo),
            None => (
                Look {
                    marker: Some(Marker::Circle),
                    ..*look
                },
                radius.min(2.0),
            ),
        };
        markers
            .iter()
            .for_each(|at| dot.draw_marker(scene, shift(at), radius));
    }
}

fn layer(mut look: Look, points: Vec<Option<Point>>, size: Point, is_data: bool) -> Layer {
    let pieces = look
        .line_width
        .map_or(Vec::new(), |_| clip(points.iter().copied(), size));
    let (lines, lone): (Vec<_>, Vec<_>) = pieces
        .iter()
        .map(|piece| simplify(piece))
        .partition(|piece| piece.len() > 1);
    let segments = lines.iter().flat_map(|line| line.array_windows());
    if segments.map(|&[a, b]| distance(a, b)).sum::<f64>() > MAX_DASHED_LENGTH {
        look.dashes = &[];
    }
    let mut markers = Vec::new();
    if look.marker.is_some() {
        markers.extend(
            points
                .into_iter()
                .flatten()
                .filter(|&at| contains(size, at)),
        );
    }
    if look.line_width.is_some() && markers.len() > MAX_MARKERS_ON_LINE {
        markers.dedup_by(|next, kept| distance(*next, *kept) < 7.0 * MARKER_RADIUS);
    }
    // A point between two gaps would otherwise vanish.
    markers.extend(lone.into_iter().flatten());
    markers.dedup();
    Layer {
        look,
        lines,
        markers,
        is_data,
        halo: 0.0,
    }
}

fn thin_lines(layers: &mut [Layer], size: Point) {
    if layers
        .iter()
        .flat_map(|layer| &layer.lines)
        .map(Vec::len)
        .sum::<usize>()
        <= MAX_VERTICES
    {
        return;
    }
    let share = MAX_VERTICES / layers.len();
    let mut ink = Coverage::new(size, 1.0);
    for layer in layers.iter_mut().rev() {
        if layer.lines.iter().map(Vec::len).sum::<usize>() > share {
            layer.lines = layer
                .lines
                .iter()
                .flat_map(|line| ink.uncovered(line))
                .collect();
        }
    }
}

/// Returns the radius that suits the number of markers.
fn thin_markers(layers: &mut [Layer], size: Point) -> f64 {
    let count: usize = layers.iter().map(|layer| layer.markers.len()).sum();
    if count <= CLOUD {
        return if count <= MANY_MARKERS {
            MARKER_RADIUS
        } else {
            2.4
        };
    }
    let mut ink = Coverage::new(size, 3.0);
    for Layer { look, markers, .. } in layers.iter_mut().rev() {
        markers.retain(|&at| ink.cover(at));
        if markers.len() > MANY_MARKERS && look.marker != Some(Marker::Cross) {
            look.marker = Some(Marker::Circle);
            // One dot stands for its whole cell; at the centres, a full region has no holes.
            markers.iter_mut().for_each(|at| *at = ink.centre(*at));
        }
    }
    2.2
}

/// Which cells of a grid over the panel already hold ink.
struct Coverage {
    cell: f64,
    columns: usize,
    covered: Vec<bool>,
}

impl Coverage {
    fn new(size: Point, cell: f64) -> Self {
        let cell = cell.max(size.0.max(size.1) / MOST_CELLS);
        let (columns, rows) = ((size.0 / cell) as usize + 2, (size.1 / cell) as usize + 2);
        Self {
            cell,
            columns,
            covered: vec![false; columns * rows],
        }
    }

    fn centre(&self, (x, y): Point) -> Point {
        (
            ((x / self.cell).trunc() + 0.5) * self.cell,
            ((y / self.cell).trunc() + 0.5) * self.cell,
        )
    }

    /// Covers a point's cell, and says whether it was bare.
    fn cover(&mut self, (x, y): Point) -> bool {
        let at = (y / self.cell) as usize * self.columns + (x / self.cell) as usize;
        self.covered
            .get_mut(at)
            .is_some_and(|covered| !std::mem::replace(covered, true))
    }

    /// Covers a line, and returns the stretches of it that crossed a bare cell.
    fn uncovered(&mut self, line: &[Point]) -> Vec<Vec<Point>> {
        let mut pieces: Vec<Vec<Point>> = Vec::new();
        for &[a, b] in line.array_windows() {
            let steps = (distance(a, b) / self.cell) as u32 + 1;
            let along = (0..=steps).map(|step| between(a, b, f64::from(step) / f64::from(steps)));
            if along.filter(|&at| self.cover(at)).count() > 0 {
                match pieces.last_mut().filter(|piece| piece.last() == Some(&a)) {
                    Some(piece) => piece.push(b),
                    None => pieces.push(vec![a, b]),
                }
            }
        }
        pieces
    }
}
