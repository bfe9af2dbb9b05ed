//! A matrix as coloured cells.

use std::collections::BTreeMap;

use super::description::{Area, Axis, Marker, Panel, Series};
use super::style::tint;
use crate::text::significant;

/// A larger matrix is drawn in blocks, each coloured by its entry of greatest magnitude.
const MOST_CELLS: i64 = 100;
/// The number of shades on either side of zero, and the strength of the faintest.
const SHADES: f64 = 32.0;
const FAINTEST: f64 = 0.04;
/// The number of values in the legend.
const SWATCHES: u32 = 5;
/// Cells overlap by this share of the side, so that no seam shows between them.
const OVERLAP: f64 = 1e-3;

pub fn panel(entries: &[([i32; 2], f64)]) -> Panel {
    let entries = || entries.iter().filter(|entry| entry.1.is_finite());
    let [rows, columns] =
        [0, 1].map(|axis| IndexBlocks::over(entries().map(|entry| entry.0[axis])));
    let mut cells = BTreeMap::new();
    for &([i, j], value) in entries() {
        let cell = cells.entry((rows.of(i), columns.of(j))).or_insert(value);
        if value.abs() > cell.abs() {
            *cell = value;
        }
    }
    let values = || entries().map(|entry| entry.1);
    let least = values().fold(f64::INFINITY, f64::min);
    let greatest = values().fold(f64::NEG_INFINITY, f64::max);
    // If all entries have one sign, the shades start at the entry nearest to zero.
    let origin = 0.0_f64.max(least).min(greatest);
    let reach = f64::max(greatest - origin, origin - least).max(f64::MIN_POSITIVE);
    let shade = |value: f64| (SHADES * (value - origin) / reach).round() as i32;
    let colour = |shade: i32| {
        let strength = FAINTEST + (1.0 - FAINTEST) * f64::from(shade.abs()) / SHADES;
        tint(usize::from(shade < 0), strength)
    };
    let mut rings: BTreeMap<i32, Vec<_>> = BTreeMap::new();
    for ((i, j), value) in cells {
        let ([top, bottom], [left, right]) = (rows.edges(i), columns.edges(j));
        let mut ring = vec![(left, top), (right, top), (right, bottom), (left, bottom)];
        ring.push(ring[0]);
        rings.entry(shade(value)).or_default().push(ring);
    }
    let areas = rings.into_iter().map(|(shade, rings)| Area {
        rings,
        fill: colour(shade),
        outline: None,
    });
    let count = match greatest > least {
        true => SWATCHES,
        false => u32::from(greatest == least),
    };
    let swatches = (0..count).map(|k| {
        let value = least + (greatest - least) * f64::from(k) / f64::from(SWATCHES - 1);
        let is_rounding = value.abs() < 1e-6 * reach;
        let shown = if is_rounding { 0.0 } else { value };
        let digits = 3 + (origin.abs() / reach).log10().clamp(0.0, 9.0) as usize;
        let key = Series::markers([]).marker(Marker::Square);
        (key.prominent(colour(shade(value)), 6.0))
            .label(significant(shown, digits).replace('-', "−"))
    });
    let panel = Panel::new(columns.axis("column"), rows.axis("row"));
    panel.areas(areas).all_series(swatches)
}

/// The indices along one side, in blocks of equal size.
struct IndexBlocks {
    first: i64,
    last: i64,
    size: i64,
}

impl IndexBlocks {
    fn over(indices: impl Iterator<Item = i32> + Clone) -> Self {
        let [first, last] =
            [indices.clone().min(), indices.max()].map(|end| i64::from(end.unwrap_or(1)));
        let size = (last - first) / MOST_CELLS + 1;
        Self { first, last, size }
    }

    fn of(&self, index: i32) -> i64 {
        (i64::from(index) - self.first) / self.size
    }

    fn edges(&self, block: i64) -> [f64; 2] {
        let start = (self.first + block * self.size) as f64 - 0.5;
        let overlap = OVERLAP * (self.last - self.first) as f64;
        let end = (start + self.size as f64 + overlap).min(self.last as f64 + 0.5);
        [start, end]
    }

    fn axis(&self, label: &str) -> Axis {
        let mut axis = Axis::linear(label).whole().pinned();
        axis.is_index = true;
        axis.range(self.first as f64 - 0.5, self.last as f64 + 0.5)
    }
}
