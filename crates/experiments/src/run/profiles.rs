//! Keeps and draws named values: a few against time, a vector over its index at several times, and a matrix as a heat map.

use output::{Axis, Panel, Series, significant, tint};

use crate::setup::arrays::Array;

/// So many points are kept at most, of which so many are drawn.
const KEPT: usize = 16;
const DRAWN: usize = 5;
/// A figure has a panel for so many arrays.
const MOST_ARRAYS: usize = 6;
/// A profile with more entries than this carries no markers.
const FEW: usize = 40;

/// Up to this many values are drawn against time. Among more, an array with this many entries is
/// drawn over its index.
const MOST_LINES: usize = 12;
const LEAST_PROFILE: usize = 4;

/// The variables or the multipliers along a trajectory.
#[derive(Clone, Debug, Default)]
pub(crate) struct Entries {
    /// Those that are drawn against time: the place, the name and the values.
    pub scalars: Vec<(usize, String, Vec<f64>)>,
    /// What those are called together.
    pub label: &'static str,
    pub(crate) profiles: Profiles,
}

impl Entries {
    pub fn variables(names: &[&str]) -> Self {
        Self::new(names, ["x", "the other variables"], str::to_owned)
    }

    pub fn multipliers(names: &[&str]) -> Self {
        Self::new(names, ["multiplier", "the other multipliers"], |family| {
            format!("multiplier of {family}")
        })
    }

    fn new(names: &[&str], [all, others]: [&'static str; 2], title: fn(&str) -> String) -> Self {
        let (mut arrays, mut places) = (Vec::new(), Vec::from_iter(0..names.len()));
        if names.len() > MOST_LINES {
            let short: Vec<_>;
            (arrays, short) = Array::all(names)
                .into_iter()
                .partition(|array| array.places.len() >= LEAST_PROFILE);
            arrays
                .iter_mut()
                .for_each(|array: &mut Array| array.name = title(&array.name));
            places = short.into_iter().flat_map(|array| array.places).collect();
        }
        let label = if arrays.is_empty() { all } else { others };
        if places.len() > MOST_LINES {
            arrays.push(Array::gathered(label, std::mem::take(&mut places)));
        }
        let scalars = places
            .into_iter()
            .map(|i| (i, names[i].to_owned(), Vec::new()));
        Self {
            scalars: scalars.collect(),
            label,
            profiles: Profiles {
                arrays,
                snapshots: Vec::new(),
            },
        }
    }

    /// Adds the values at the point with this number.
    pub fn push(&mut self, point: usize, values: &[f64]) {
        self.profiles.push(point, values);
        self.scalars
            .iter_mut()
            .for_each(|(i, _, own)| own.extend(values.get(*i)));
    }
}

/// The whole of x at one time.
#[derive(Clone, Debug)]
struct Snapshot {
    /// The number of the point, and the length of the path up to it.
    point: usize,
    length: f64,
    x: Vec<f64>,
}

/// Some points of a trajectory, spread evenly along its path, and the last.
#[derive(Clone, Debug, Default)]
pub(crate) struct Profiles {
    arrays: Vec<Array>,
    snapshots: Vec<Snapshot>,
}

impl Profiles {
    pub fn push(&mut self, point: usize, x: &[f64]) {
        if self.arrays.is_empty() {
            return;
        }
        let length = self.snapshots.last().map_or(0.0, |last| {
            let squares = last.x.iter().zip(x).map(|(a, b)| (a - b).powi(2));
            // `max` drops a NaN.
            last.length + squares.sum::<f64>().sqrt().max(0.0)
        });
        // The one to go is that whose neighbours are nearest to each other.
        let gap = |k: usize| {
            let next = self.snapshots.get(k + 1).map_or(length, |next| next.length);
            next - self.snapshots[k - 1].length
        };
        let spare = (1..self.snapshots.len()).min_by(|&a, &b| gap(a).total_cmp(&gap(b)));
        let mut values = match spare.filter(|_| self.snapshots.len() == KEPT) {
            Some(spare) => self.snapshots.remove(spare).x,
            None => Vec::new(),
        };
        x.clone_into(&mut values);
        self.snapshots.push(Snapshot {
            point,
            length,
            x: values,
        });
    }

    /// A panel for each array. `moment` names a point by its number.
    pub fn panels(&self, moment: impl Fn(usize) -> String) -> Vec<Panel> {
        let Some(last) = self.snapshots.last() else {
            return Vec::new();
        };
        let nearest = |k: usize| {
            let miss =
                |s: &Snapshot| (s.length - last.length * k as f64 / (DRAWN - 1) as f64).abs();
            self.snapshots
                .iter()
                .min_by(|a, b| miss(a).total_cmp(&miss(b)))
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
        self.arrays
            .iter()
            .take(MOST_ARRAYS)
            .enumerate()
            .map(panel)
            .collect()
    }
}

/// The later the time, the darker its line.
fn profile(array: &Array, drawn: &[&Snapshot], moment: impl Fn(usize) -> String) -> Panel {
    let mut entries: Vec<(f64, usize)> = match &array.indices {
        Some(indices) => (indices.iter().map(|index| f64::from(index[0])))
            .zip(array.places.clone())
            .collect(),
        None => (1..).map(f64::from).zip(array.places.clone()).collect(),
    };
    entries.sort_by(|a, b| a.0.total_cmp(&b.0));
    let line = |(k, snapshot): (usize, &&Snapshot)| {
        let points = entries.iter().map(|&(index, i)| (index, snapshot.x[i]));
        let series = match k + 1 == drawn.len() {
            true if entries.len() <= FEW => Series::line_and_markers(points)
                .marker(output::Marker::Circle)
                .pen(tint(6, 1.0), 1.8),
            true => Series::line(points).pen(tint(6, 1.0), 1.8),
            false => {
                Series::line(points).pen(tint(0, (k + 1) as f64 / (drawn.len() - 1) as f64), 1.4)
            }
        };
        series.label(moment(snapshot.point))
    };
    let across = if array.indices.is_some() {
        "index"
    } else {
        "position"
    };
    Panel::new(Axis::linear(across).whole(), Axis::linear(&array.name))
        .all_series(drawn.iter().enumerate().map(line))
}

/// `t = 1.5`
pub(crate) fn time(t: f64) -> String {
    format!("t = {}", significant(t, 2))
}
