//! Keeps the variables or the multipliers of a trajectory in bounded memory: a few at every time, and
//! long arrays at a few times.

use crate::setup::arrays::Array;

/// The most snapshots that are kept.
const KEPT: usize = 16;
/// The most entries that are kept at every time. If there are more, an array of at least
/// `LEAST_PROFILE` entries is kept only in the snapshots, and drawn over its index.
const MOST_LINES: usize = 12;
const LEAST_PROFILE: usize = 4;

/// The variables or the multipliers along a trajectory.
#[derive(Clone, Debug, Default)]
pub(crate) struct Entries {
    /// The entries that are kept at every time: the index, the name and the values of each.
    pub scalars: Vec<(usize, String, Vec<f64>)>,
    /// The label of an axis that shows all of `scalars`.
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
pub(crate) struct Snapshot {
    /// The number of the point, and the length of the path up to it.
    pub point: usize,
    pub length: f64,
    pub x: Vec<f64>,
}

/// Some points of a trajectory, spread evenly along its path, and the last.
#[derive(Clone, Debug, Default)]
pub(crate) struct Profiles {
    pub arrays: Vec<Array>,
    pub snapshots: Vec<Snapshot>,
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
        // To make room, drop the snapshot whose two neighbours are nearest to each other.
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
}
