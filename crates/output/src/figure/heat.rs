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
        *cell = if value.abs() > cell.abs() {
            value
        } else {
            *cell
        };
    }
    let values = || entries().map(|entry| entry.1);
    let (least, greatest) = (
        values().fold(f64::INFINITY, f64::min),
        values().fold(f64::NEG_INFINITY, f64::max),
    );
    // If all entries have one sign, the shades start at the entry nearest to zero.
    let origin = 0.0_f64.max(least).min(greatest);
    let reach = (greatest - origin)
        .max(origin - least)
        .max(f64::MIN_POSITIVE);
    let shade = |value: f64| (SHADES * (value - origin) / reach).round() as i32;
    let colour = |shade: i32| {
        let strength = FAINTEST + (1.0 - FAINTEST) * f64::from(shade.abs()) / SHADES;
        tint(usize::from(shade < 0), strength)
    };
    let mut rings: BTreeMap<i32, Vec<_>> = BTreeMap::new();
    for ((i, j), value) in cells {
        let ([top, bottom], [left, right]) = (rows.edges(i), columns.edges(j));
        let ring = vec![
            (left, top),
            (right, top),
            (right, bottom),
            (left, bottom),
            (left, top),
        ];
        rings.entry(shade(value)).or_default().push(ring);
    }
    let areas = rings.into_iter().map(|(shade, rings)| Area {
        rings,
        fill: colour(shade),
        outline: None,
    });
    let count = if greatest > least {
        SWATCHES
    } else {
        u32::from(greatest == least)
    };
    let swatches = (0..count).map(|k| {
        let value = least + (greatest - least) * f64::from(k) / f64::from(SWATCHES - 1);
        // A rounding error is shown as zero.
        let shown = if value.abs() < 1e-6 * reach {
            0.0
        } else {
            value
        };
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
        Self {
            first,
            last,
            size: (last - first) / MOST_CELLS + 1,
        }
    }

    fn of(&self, index: i32) -> i64 {
        (i64::from(index) - self.first) / self.size
    }

    fn edges(&self, block: i64) -> [f64; 2] {
        let start = (self.first + block * self.size) as f64 - 0.5;
        let overlap = OVERLAP * (self.last - self.first) as f64;
        [
            start,
            (start + self.size as f64 + overlap).min(self.last as f64 + 0.5),
        ]
    }

    fn axis(&self, label: &str) -> Axis {
        Axis {
            is_index: true,
            ..Axis::linear(label)
                .range(self.first as f64 - 0.5, self.last as f64 + 0.5)
                .whole()
        }
    }
}
