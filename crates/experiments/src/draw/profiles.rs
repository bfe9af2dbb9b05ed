//! Draws a vector over its index or against another vector, at several times, and a matrix as a heat
//! map.

use output::{Axis, Marker, Panel, Series, significant, tint};

use super::animation::{Clock, position};
use crate::draw::parts::BLACK;
use crate::measure::plane::mesh::{Mesh, PlanePoint, between};
use crate::measure::portrait::paths::distance;
use crate::run::profiles::{Profile, Profiles};
use crate::run::trajectory::Trajectory;
use crate::setup::arrays::Array;

/// The number of times at which a vector is drawn.
const DRAWN: usize = 5;
/// The most arrays that get a panel.
const MOST_ARRAYS: usize = 6;
/// A profile with more entries than this carries no markers.
const FEW: usize = 40;
/// A line that moves, or that joins the entries of two vectors, is thinned to this many points.
const MOST_POINTS: usize = 2000;
/// Points form a curve if no two neighbours are further apart than this share of the window.
const NEIGHBOURLY: f64 = 0.3;
/// The colour of the line that moves, in the palette.
const VERMILION: usize = 1;

impl Profiles {
    /// A panel for each array of this `run`.
    pub(super) fn panels(&self, run: &Trajectory, clock: &Clock) -> Vec<Panel> {
        let Some(last) = self.snapshots.last() else {
            return Vec::new();
        };
        let panel = |(k, array): (usize, &Array)| {
            let left_out = self.arrays.len().saturating_sub(MOST_ARRAYS);
            let ending = match k + 1 == MOST_ARRAYS && left_out > 0 {
                true => format!(" (and {left_out} more arrays, not drawn)"),
                false => String::new(),
            };
            if let (Some(indices), true) = (&array.indices, array.is_matrix) {
                let entries =
                    (indices.iter().zip(&array.places)).map(|(&index, &i)| (index, last.x[i]));
                let title = format!("{} at {}{ending}", array.name, moment(run, last));
                return Panel::heat_map(&entries.collect::<Vec<_>>()).title(title);
            }
            let across = if array.indices.is_some() {
                "index"
            } else {
                "position"
            };
            let axes = Panel::new(
                Axis::linear(across).whole().pinned(),
                Axis::linear(&array.name),
            );
            let entries = in_order(array);
            let line = |x: &[f64]| Vec::from_iter(entries.iter().map(|&(index, i)| (index, x[i])));
            self.with_lines(axes, run, clock, &line)
                .title(ending.trim())
        };
        let shown = self.arrays.iter().take(MOST_ARRAYS);
        shown.enumerate().map(panel).collect()
    }

    /// For any two vectors `a` and `b` of one length, a panel `a:b` of the points (aᵢ, bᵢ).
    pub(super) fn pairs(&self, run: &Trajectory, clock: &Clock) -> Vec<Panel> {
        let all = self
            .paired
            .iter()
            .flat_map(|a| self.paired.iter().map(move |b| [a, b]));
        let pairs = all.filter(|[a, b]| a.name != b.name && a.places.len() == b.places.len());
        Vec::from_iter(pairs.map(|[a, b]| {
            self.pair([a, b], run, clock)
                .name(format!("{}:{}", a.name, b.name))
        }))
    }

    /// Whether long vectors named x and y end as the coordinates of a curve, as those of a chain do.
    pub(super) fn is_a_curve(&self) -> bool {
        self.coordinates().is_some()
    }

    /// The panel of that curve.
    pub(super) fn curve(&self, run: &Trajectory, clock: &Clock) -> Option<Panel> {
        Some(self.pair(self.coordinates()?, run, clock))
    }

    fn coordinates(&self) -> Option<[&Array; 2]> {
        let named = |name| self.paired.iter().find(|array| array.name == name);
        let pair @ [x, y] = [named("x")?, named("y")?];
        let points = joined(pair)(&self.snapshots.last()?.x);
        let window = Mesh::around_points(&points, 0.0, 2);
        let is_near =
            |&[a, b]: &[PlanePoint; 2]| distance(window.shares(a), window.shares(b)) < NEIGHBOURLY;
        let is_long = !self.arrays.is_empty() && x.places.len() == y.places.len();
        (is_long && points.array_windows().all(is_near)).then_some(pair)
    }

    fn pair(&self, pair: [&Array; 2], run: &Trajectory, clock: &Clock) -> Panel {
        let line = joined(pair);
        let shown = self
            .drawn()
            .into_iter()
            .chain(self.snapshots.iter().filter(|_| !clock.times.is_empty()));
        let points = Vec::from_iter(shown.flat_map(|snapshot| line(&snapshot.x)));
        let axes =
            Mesh::around_points(&points, 0.04, 2).panel(pair.map(|array| array.name.as_str()));
        self.with_lines(axes, run, clock, &line)
    }

    /// The snapshots that part the path into equal lengths.
    fn drawn(&self) -> Vec<&Profile> {
        let last = self.snapshots.last();
        let nearest = |k: usize| {
            let length = last?.length * k as f64 / (DRAWN - 1) as f64;
            let miss = |snapshot: &Profile| (snapshot.length - length).abs();
            (self.snapshots.iter()).min_by(|a, b| miss(a).total_cmp(&miss(b)))
        };
        let mut drawn: Vec<_> = (0..DRAWN - 1).filter_map(nearest).chain(last).collect();
        drawn.dedup_by_key(|snapshot| snapshot.point);
        drawn
    }

    /// Adds the `line` of x at several times, the darker the later, and one that moves.
    fn with_lines(
        &self,
        panel: Panel,
        run: &Trajectory,
        clock: &Clock,
        line: &dyn Fn(&[f64]) -> Vec<PlanePoint>,
    ) -> Panel {
        let drawn = self.drawn();
        let still = |(k, snapshot): (usize, &&Profile)| {
            let (points, strength) = (line(&snapshot.x), (k + 1) as f64 / (drawn.len() - 1) as f64);
            let series = match k + 1 == drawn.len() {
                true if points.len() <= FEW => Series::line_and_markers(points)
                    .marker(Marker::Circle)
                    .pen(tint(BLACK, 1.0), 1.8),
                true => Series::line(points).pen(tint(BLACK, 1.0), 1.8),
                false => Series::line(points).pen(tint(0, strength), 1.4),
            };
            series.label(moment(run, snapshot))
        };
        // Between two snapshots, x is interpolated by the length of its path.
        let lengths = Vec::from_iter(self.lengths.iter().map(|&length| (length, 0.0)));
        let moving = clock.marks(|t| {
            let length = position(&run.t, &lengths, t).0;
            let next = self
                .snapshots
                .partition_point(|snapshot| snapshot.length < length)
                .min(self.snapshots.len() - 1);
            let [a, b] = [next.saturating_sub(1), next].map(|k| &self.snapshots[k]);
            let share = ((length - a.length) / (b.length - a.length)).min(1.0);
            let points = line(&a.x)
                .into_iter()
                .zip(line(&b.x))
                .map(|(a, b)| between(a, b, share));
            Series::line(thinned(points.collect())).pen(tint(VERMILION, 1.0), 2.6)
        });
        panel
            .all_series(drawn.iter().enumerate().map(still))
            .marks(moving)
    }
}

fn moment(run: &Trajectory, snapshot: &Profile) -> String {
    match run.is_counted {
        true => format!("iteration {}", snapshot.point),
        false => format!("t = {}", significant(run.t[snapshot.point], 2)),
    }
}

/// The index of each entry of a vector, or else its position, and its place among the variables.
fn in_order(array: &Array) -> Vec<(f64, usize)> {
    let indices: Vec<_> = match &array.indices {
        Some(indices) => indices.iter().map(|index| index[0]).collect(),
        None => (1..).take(array.places.len()).collect(),
    };
    let mut entries = Vec::from_iter(indices.into_iter().map(f64::from).zip(array.places.clone()));
    entries.sort_by(|a, b| a.0.total_cmp(&b.0));
    entries
}

/// What makes the points (aᵢ, bᵢ) from the variables.
fn joined([a, b]: [&Array; 2]) -> impl Fn(&[f64]) -> Vec<PlanePoint> + use<> {
    let places = in_order(a).into_iter().zip(in_order(b));
    let places = thinned(places.map(|(a, b)| (a.1, b.1)).collect());
    move |x| places.iter().map(|&(i, j)| (x[i], x[j])).collect()
}

fn thinned<T: Copy>(all: Vec<T>) -> Vec<T> {
    crate::run::full_trace::thinned(&all, MOST_POINTS)
        .copied()
        .collect()
}
