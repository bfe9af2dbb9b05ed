//! Keeps the variables or the multipliers of a trajectory in bounded memory: a few at every time, and
//! long arrays at a few times.

use crate::setup::arrays::Array;
use crate::setup::vectors::euclidean_distance;

/// The most snapshots that are kept.
const KEPT: usize = 16;
/// The most entries that are kept at every time. If there are more, an array of at least
/// `LEAST_PROFILE` entries is kept only in the snapshots, and drawn over its index.
const MOST_LINES: usize = 12;
const LEAST_PROFILE: usize = 4;
/// The most vectors that can be drawn against each other.
const MOST_PAIRED: usize = 4;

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
        let mut entries = Self::new(names, ["x", "the other variables"], str::to_owned);
        let mut vectors = Array::all(names);
        vectors
            .retain(|array| array.indices.is_some() && !array.is_matrix && array.places.len() > 2);
        vectors.truncate(MOST_PAIRED);
        let has_partner = |own: &&Array| {
            vectors
                .iter()
                .filter(|other| other.places.len() == own.places.len())
                .count()
                > 1
        };
        entries.profiles.paired = vectors.iter().filter(has_partner).cloned().collect();
        entries
    }

    pub fn multipliers(names: &[&str]) -> Self {
        let title = |family: &str| format!("multiplier of {family}");
        Self::new(names, ["multiplier", "the other multipliers"], title)
    }

    fn new(names: &[&str], [all, others]: [&'static str; 2], title: fn(&str) -> String) -> Self {
        let (mut arrays, mut places) = (Vec::new(), Vec::from_iter(0..names.len()));
        if names.len() > MOST_LINES {
            let is_long = |array: &Array| array.places.len() >= LEAST_PROFILE;
            let short: Vec<_>;
            (arrays, short) = Array::all(names).into_iter().partition(is_long);
            (arrays.iter_mut()).for_each(|array: &mut Array| array.name = title(&array.name));
            places = short.into_iter().flat_map(|array| array.places).collect();
        }
        let label = if arrays.is_empty() { all } else { others };
        if places.len() > MOST_LINES {
            arrays.push(Array::gathered(label, std::mem::take(&mut places)));
        }
        let scalar = |i: usize| (i, names[i].to_owned(), Vec::new());
        Self {
            scalars: places.into_iter().map(scalar).collect(),
            label,
            profiles: Profiles {
                arrays,
                ..Profiles::default()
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
pub(crate) struct Profile {
    /// The number of the point, and the length of the path up to it.
    pub point: usize,
    pub length: f64,
    pub x: Vec<f64>,
}

/// Some points of a trajectory, spread evenly along its path, and the last.
#[derive(Clone, Debug, Default)]
pub(crate) struct Profiles {
    pub arrays: Vec<Array>,
    /// The vectors that are as long as another, so that the two are the coordinates of a curve.
    pub paired: Vec<Array>,
    pub snapshots: Vec<Profile>,
    /// The length of the path up to every point.
    pub lengths: Vec<f64>,
}

impl Profiles {
    fn push(&mut self, point: usize, values: &[f64]) {
        if self.arrays.is_empty() && self.paired.is_empty() {
            return;
        }
        // `max` drops a NaN.
        let length_after =
            |last: &Profile| last.length + euclidean_distance(&last.x, values).max(0.0);
        let length = self.snapshots.last().map_or(0.0, length_after);
        self.lengths.push(length);
        // To make room, drop the snapshot whose two neighbours are nearest to each other.
        let gap = |k: usize| {
            let next = self.snapshots.get(k + 1).map_or(length, |next| next.length);
            next - self.snapshots[k - 1].length
        };
        let spare = (1..self.snapshots.len()).min_by(|&a, &b| gap(a).total_cmp(&gap(b)));
        let mut x = match spare.filter(|_| self.snapshots.len() == KEPT) {
            Some(spare) => self.snapshots.remove(spare).x,
            None => Vec::new(),
        };
        values.clone_into(&mut x);
        self.snapshots.push(Profile { point, length, x });
    }
}
