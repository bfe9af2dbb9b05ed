//! Keeps a series in sight where a later one lies on it, by drawing it wider.

use std::collections::HashSet;

use super::look::{CROWD, Look};
use super::scene::{Point, between, distance};

/// Lines, and markers, coincide within about these distances.
const CELLS: (f64, f64) = (1.0, 2.0);
/// A series is hidden if a later one covers this share of it.
const HIDDEN: f64 = 0.5;
/// One that shows along so many cells before it joins the other is seen to do so.
const IN_SIGHT: usize = 40;
/// What a hidden line gains in width, and a hidden marker in radius, for each series above it.
const GAINS: (f64, f64) = (3.0, 1.7);
const DEEPEST: f64 = 3.0;
/// A longer line is a tangle, in which nothing can be brought to light.
const LONGEST: f64 = 20_000.0;

/// What is drawn for one series, relative to the panel's top left corner.
pub struct Layer {
    pub look: Look,
    pub lines: Vec<Vec<Point>>,
    pub markers: Vec<Point>,
    /// Whether it is a series of data, rather than a guide or a part of a map.
    pub is_data: bool,
    /// What is added to the radius of its markers.
    pub halo: f64,
}

pub fn reveal(layers: &mut [Layer]) {
    let mut data: Vec<_> = layers.iter_mut().filter(|layer| layer.is_data).collect();
    if !(2..=2 * CROWD).contains(&data.len()) {
        return;
    }
    // A solid line shows between the dashes of another.
    let covers = |above: &Look, below: &Look| above.dashes.is_empty() || !below.dashes.is_empty();
    let lines = depths(&data, CELLS.0, along, covers);
    let markers = depths(&data, CELLS.1, |layer| layer.markers.clone(), |_, _| true);
    for ((layer, line), marker) in data.iter_mut().zip(lines).zip(markers) {
        layer.look.line_width = layer.look.line_width.map(|width| width + GAINS.0 * line);
        layer.halo = GAINS.1 * marker.max(line);
    }
}

/// For each layer, how many others of other colours are piled on its `points`.
fn depths(
    layers: &[&mut Layer],
    side: f64,
    points: fn(&Layer) -> Vec<Point>,
    covers: fn(&Look, &Look) -> bool,
) -> Vec<f64> {
    let cell = |point: &Point| {
        (
            (point.0 / side).round() as i32,
            (point.1 / side).round() as i32,
        )
    };
    let cells: Vec<Vec<_>> = layers
        .iter()
        .map(|layer| points(layer).iter().map(cell).collect())
        .collect();
    let around = |&(i, j): &(i32, i32)| [(i, j), (i - 1, j), (i + 1, j), (i, j - 1), (i, j + 1)];
    let mut depths = vec![0.0; layers.len()];
    for above in (1..layers.len()).rev() {
        let (look, ink) = (
            &layers[above].look,
            cells[above].iter().flat_map(around).collect::<HashSet<_>>(),
        );
        for below in 0..above {
            let (own, all) = (&layers[below].look, &cells[below]);
            let is_hidden = || {
                let hidden = all.iter().filter(|cell| ink.contains(cell)).count();
                let joins = layers[below].markers.is_empty() && all.len() - hidden >= IN_SIGHT;
                hidden as f64 > HIDDEN * all.len() as f64 && !joins
            };
            if own.colour != look.colour && covers(look, own) && is_hidden() {
                depths[below] = f64::max(depths[below], depths[above] + 1.0).min(DEEPEST);
            }
        }
    }
    depths
}

/// Points all along a layer's lines.
fn along(layer: &Layer) -> Vec<Point> {
    let segments = || layer.lines.iter().flat_map(|line| line.array_windows());
    if segments().map(|&[a, b]| distance(a, b)).sum::<f64>() > LONGEST {
        return Vec::new();
    }
    let points = segments().flat_map(|&[a, b]| {
        let count = (distance(a, b) / CELLS.0).ceil();
        (0..count as u32).map(move |k| between(a, b, f64::from(k) / count))
    });
    points.collect()
}
