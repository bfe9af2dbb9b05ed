//! Reduces a panel's series to what can be seen: clipped, simplified, and thinned where dense.

use super::description::{Marker, Panel, SeriesKind};
use super::overlap::{SeriesLayer, widen_hidden};
use super::polyline::{Xy, between, clip, contains, distance, is_tangle, simplify};
use super::scale::Scales;
use super::style::{MARKER_RADIUS, SeriesStyle};

/// A panel with more line vertices than this leaves out segments that add no ink.
const MAX_VERTICES: usize = 20_000;
/// A panel with more markers than this draws them smaller.
const MANY_MARKERS: usize = 300;
/// A panel with more markers than this draws at most one in each cell of a fine grid.
const MOST_MARKERS: usize = 4_000;
/// A line with more points than this carries markers only at intervals.
const MAX_MARKERS_ON_LINE: usize = 60;
/// The grid that records ink has at most this many cells along a side.
const MOST_CELLS: f64 = 4000.0;

/// The layers from back to front, and the radius of their markers.
pub fn layers(panel: &Panel, scales: Scales) -> (Vec<SeriesLayer>, f64) {
    let size = (scales.x.length, scales.y.length);
    let mut order = Vec::from_iter(panel.series.iter().zip(SeriesStyle::of_all(&panel.series)));
    order.retain(|(series, _)| series.style != SeriesKind::Band);
    order.sort_by_key(|(series, _)| series.style != SeriesKind::Guide);
    let mut layers = Vec::new();
    for (series, style) in order {
        let points = panel.coordinates(series);
        let points = points.map(|point| point.map(|at| scales.place(at)));
        let is_data = series.style != SeriesKind::Guide && series.pen.colour.is_none();
        layers.push(layer(style, points.collect(), size, is_data));
    }
    thin_lines(&mut layers, size);
    let radius = thin_markers(&mut layers, size);
    widen_hidden(&mut layers);
    (layers, radius)
}

fn layer(mut style: SeriesStyle, points: Vec<Option<Xy>>, size: Xy, is_data: bool) -> SeriesLayer {
    let mut lines = Vec::new();
    if style.line_width.is_some() {
        let pieces = clip(points.iter().copied(), size);
        lines.extend(pieces.iter().map(|piece| simplify(piece)));
    }
    let isolated = Vec::from_iter(lines.extract_if(.., |line| line.len() < 2));
    if is_tangle(&lines) {
        style.dashes = &[];
    }
    let is_marked = |&at: &Xy| style.marker.is_some() && contains(size, at);
    let mut markers = Vec::from_iter(points.into_iter().flatten().filter(is_marked));
    if style.line_width.is_some() && markers.len() > MAX_MARKERS_ON_LINE {
        markers.dedup_by(|next, kept| distance(*next, *kept) < 7.0 * MARKER_RADIUS);
    }
    // A point between two gaps would otherwise vanish.
    markers.extend(isolated.into_iter().flatten());
    markers.dedup();
    SeriesLayer {
        style,
        lines,
        markers,
        is_data,
        extra_radius: 0.0,
    }
}

fn thin_lines(layers: &mut [SeriesLayer], size: Xy) {
    let vertices = |layer: &SeriesLayer| layer.lines.iter().map(Vec::len).sum::<usize>();
    if layers.iter().map(vertices).sum::<usize>() <= MAX_VERTICES {
        return;
    }
    let share = MAX_VERTICES / layers.len();
    let mut ink = InkGrid::new(size, 1.0);
    for layer in layers.iter_mut().rev() {
        if vertices(layer) > share {
            layer.lines = Vec::from_iter(layer.lines.iter().flat_map(|line| ink.uncovered(line)));
        }
    }
}

/// Drops hidden markers, and returns the radius that suits their number.
fn thin_markers(layers: &mut [SeriesLayer], size: Xy) -> f64 {
    let count: usize = layers.iter().map(|layer| layer.markers.len()).sum();
    if count <= MANY_MARKERS {
        return MARKER_RADIUS;
    } else if count <= MOST_MARKERS {
        return 2.4;
    }
    let mut ink = InkGrid::new(size, 3.0);
    for SeriesLayer { style, markers, .. } in layers.iter_mut().rev() {
        markers.retain(|&at| ink.cover(at));
        if markers.len() > MANY_MARKERS && style.marker != Some(Marker::Cross) {
            style.marker = Some(Marker::Circle);
            // Dots at the centres of their cells cover a dense region without holes.
            markers.iter_mut().for_each(|at| *at = ink.centre(*at));
        }
    }
    2.2
}

/// Which cells of a grid over the panel already hold ink.
struct InkGrid {
    cell: f64,
    columns: usize,
    covered: Vec<bool>,
}

impl InkGrid {
    fn new(size: Xy, cell: f64) -> Self {
        let cell = cell.max(size.0.max(size.1) / MOST_CELLS);
        let (columns, rows) = ((size.0 / cell) as usize + 2, (size.1 / cell) as usize + 2);
        Self {
            cell,
            columns,
            covered: vec![false; columns * rows],
        }
    }

    fn centre(&self, (x, y): Xy) -> Xy {
        let centre = |at: f64| ((at / self.cell).trunc() + 0.5) * self.cell;
        (centre(x), centre(y))
    }

    /// Covers a point's cell, and says whether the cell was blank.
    fn cover(&mut self, (x, y): Xy) -> bool {
        let at = (y / self.cell) as usize * self.columns + (x / self.cell) as usize;
        (self.covered.get_mut(at)).is_some_and(|covered| !std::mem::replace(covered, true))
    }

    /// Covers a line, and returns the stretches of it that crossed a blank cell.
    fn uncovered(&mut self, line: &[Xy]) -> Vec<Vec<Xy>> {
        let mut pieces: Vec<Vec<Xy>> = Vec::new();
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
