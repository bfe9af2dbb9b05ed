//! Widens a series that a later one would hide.

use std::collections::HashSet;

use super::polyline::{Xy, between, distance, is_tangle};
use super::style::{MOST_DISTINCT, SeriesStyle};

/// Lines, and markers, coincide if they fall in neighbouring cells of these sizes.
const LINE_CELL: f64 = 1.0;
const MARKER_CELL: f64 = 2.0;
/// A series is hidden if a later one covers this share of it.
const HIDDEN_SHARE: f64 = 0.5;
/// A line that is visible for this many cells can be seen to join the other, and is not widened.
const VISIBLE_CELLS: usize = 40;
/// What a hidden line gains in width, and a hidden marker in radius, for each series above it.
const EXTRA_WIDTH: f64 = 3.0;
const EXTRA_RADIUS: f64 = 1.7;
const MOST_DEPTH: f64 = 3.0;

/// What is drawn for one series, in page units from the top left of the frame.
pub struct SeriesLayer {
    pub style: SeriesStyle,
    pub lines: Vec<Vec<Xy>>,
    pub markers: Vec<Xy>,
    /// False for a guide or a part of a map, which is never widened.
    pub is_data: bool,
    pub extra_radius: f64,
}

pub fn widen_hidden(layers: &mut [SeriesLayer]) {
    let mut data: Vec<_> = layers.iter_mut().filter(|layer| layer.is_data).collect();
    if !(2..=2 * MOST_DISTINCT).contains(&data.len()) {
        return;
    }
    // A solid line shows between the dashes of another.
    let covers = |above: &SeriesStyle, below: &SeriesStyle| {
        above.dashes.is_empty() || !below.dashes.is_empty()
    };
    let lines = depths(&data, LINE_CELL, along, covers);
    let markers = depths(
        &data,
        MARKER_CELL,
        |layer| layer.markers.clone(),
        |_, _| true,
    );
    for ((layer, line), marker) in data.iter_mut().zip(lines).zip(markers) {
        if let Some(width) = &mut layer.style.line_width {
            *width += EXTRA_WIDTH * line;
        }
        layer.extra_radius = EXTRA_RADIUS * marker.max(line);
    }
}

/// For each layer, how many layers of other colours lie on top of its `points`.
fn depths(
    layers: &[&mut SeriesLayer],
    side: f64,
    points: fn(&SeriesLayer) -> Vec<Xy>,
    covers: fn(&SeriesStyle, &SeriesStyle) -> bool,
) -> Vec<f64> {
    let cell = |(x, y): Xy| ((x / side).round() as i32, (y / side).round() as i32);
    let cells_of = |layer: &&mut _| Vec::from_iter(points(layer).into_iter().map(cell));
    let cells = Vec::from_iter(layers.iter().map(cells_of));
    let around = |&(i, j): &(i32, i32)| [(i, j), (i - 1, j), (i + 1, j), (i, j - 1), (i, j + 1)];
    let mut depths = vec![0.0; layers.len()];
    for above in (1..layers.len()).rev() {
        let style = &layers[above].style;
        let ink: HashSet<_> = cells[above].iter().flat_map(around).collect();
        for below in 0..above {
            let (own, all) = (&layers[below].style, &cells[below]);
            let is_hidden = || {
                let hidden = all.iter().filter(|cell| ink.contains(cell)).count();
                let joins = layers[below].markers.is_empty() && all.len() - hidden >= VISIBLE_CELLS;
                hidden as f64 > HIDDEN_SHARE * all.len() as f64 && !joins
            };
            if own.colour != style.colour && covers(style, own) && is_hidden() {
                depths[below] = f64::max(depths[below], depths[above] + 1.0).min(MOST_DEPTH);
            }
        }
    }
    depths
}

/// Points all along a layer's lines.
fn along(layer: &SeriesLayer) -> Vec<Xy> {
    if is_tangle(&layer.lines) {
        return Vec::new();
    }
    let segments = layer.lines.iter().flat_map(|line| line.array_windows());
    let points = segments.flat_map(|&[a, b]| {
        let count = (distance(a, b) / LINE_CELL).ceil();
        (0..count as u32).map(move |k| between(a, b, f64::from(k) / count))
    });
    points.collect()
}
