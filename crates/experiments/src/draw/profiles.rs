//! Draws a vector over its index at several times, and a matrix as a heat map.

use output::{Axis, Panel, Series, tint};

use crate::draw::parts::BLACK;
use crate::run::profiles::{Profile, Profiles};
use crate::setup::arrays::Array;

/// The number of times at which a vector is drawn.
const DRAWN: usize = 5;
/// The most arrays that get a panel.
const MOST_ARRAYS: usize = 6;
/// A profile with more entries than this carries no markers.
const FEW: usize = 40;

impl Profiles {
    /// A panel for each array. `moment` names a point by its number.
    pub fn panels(&self, moment: impl Fn(usize) -> String) -> Vec<Panel> {
        let Some(last) = self.snapshots.last() else {
            return Vec::new();
        };
        let nearest = |k: usize| {
            let length = last.length * k as f64 / (DRAWN - 1) as f64;
            let miss = |snapshot: &Profile| (snapshot.length - length).abs();
            (self.snapshots.iter()).min_by(|a, b| miss(a).total_cmp(&miss(b)))
        };
        let mut drawn: Vec<_> = (0..DRAWN - 1).filter_map(nearest).chain([last]).collect();
        drawn.dedup_by_key(|snapshot| snapshot.point);
        let panel = |(k, array): (usize, &Array)| {
            let left_out = self.arrays.len().saturating_sub(MOST_ARRAYS);
            let ending = match k + 1 == MOST_ARRAYS && left_out > 0 {
                true => format!(" (and {left_out} more arrays, not drawn)"),
                false => String::new(),
            };
            match (&array.indices, array.is_matrix) {
                (Some(indices), true) => {
                    let entries =
                        (indices.iter().zip(&array.places)).map(|(&index, &i)| (index, last.x[i]));
                    let title = format!("{} at {}{ending}", array.name, moment(last.point));
                    Panel::heat_map(&entries.collect::<Vec<_>>()).title(title)
                }
                _ => profile(array, &drawn, &moment).title(ending.trim()),
            }
        };
        let shown = self.arrays.iter().take(MOST_ARRAYS);
        shown.enumerate().map(panel).collect()
    }
}

/// The later the time, the darker its line.
fn profile(array: &Array, drawn: &[&Profile], moment: impl Fn(usize) -> String) -> Panel {
    let (across, places): (_, Vec<_>) = match &array.indices {
        Some(indices) => ("index", indices.iter().map(|index| index[0]).collect()),
        None => ("position", (1..).take(array.places.len()).collect()),
    };
    let mut entries = Vec::from_iter(places.into_iter().map(f64::from).zip(array.places.clone()));
    entries.sort_by(|a, b| a.0.total_cmp(&b.0));
    let line = |(k, snapshot): (usize, &&Profile)| {
        let points = entries.iter().map(|&(index, i)| (index, snapshot.x[i]));
        let strength = (k + 1) as f64 / (drawn.len() - 1) as f64;
        let series = match k + 1 == drawn.len() {
            true if entries.len() <= FEW => Series::line_and_markers(points)
                .marker(output::Marker::Circle)
                .pen(tint(BLACK, 1.0), 1.8),
            true => Series::line(points).pen(tint(BLACK, 1.0), 1.8),
            false => Series::line(points).pen(tint(0, strength), 1.4),
        };
        series.label(moment(snapshot.point))
    };
    Panel::new(Axis::linear(across).whole(), Axis::linear(&array.name))
        .all_series(drawn.iter().enumerate().map(line))
}
