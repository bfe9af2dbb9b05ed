//! Fits a sum of exponentials to the tail of a trajectory.
//!
//! Near its limit, x is such a sum. Sampled at equal intervals, its delayed copies span a space
//! that a shift in time maps onto itself, and the eigenvalues of that shift give the modes. This is
//! ESPRIT (Roy and Kailath, 1989). Unlike the slope of log φ, it separates modes that are close
//! together or oscillate.

use faer::Mat;
use faer::linalg::solvers::SolveLstsq;
use flow::internal::eigenvalues;

use super::law::{Fit, Law};
use super::record::RecordedPoint;

/// A window ends where x is this many times its noise from the limit. These are tried in turn,
/// because the noise is measured at the limit and may have been larger before.
const FLOORS: [f64; 3] = [30.0, 1e3, 3e4];
/// The first window starts at 10⁸ times that distance, and each of the 7 starts 10 times nearer.
const CEILINGS: (f64, i32) = (1e8, 7);
/// The least and the greatest number of sample times in a window.
const GRID: (usize, usize) = (8, 64);
/// A change of x, or a singular value per entry, is signal if it is this many times the noise.
const SIGNIFICANT: f64 = 5.0;
/// Two successive windows must give the same slowest rate, to this relative accuracy.
const AGREEMENT: f64 = 0.005;
/// A window is skipped unless it is shorter than the one before by this fraction.
const SHORTER: f64 = 0.05;
/// A mode whose logarithm falls by less than this in a window may only be an error in the limit.
const LEAST_FALL: f64 = 2.0;
/// x is interpolated through this many steps.
const NODES: usize = 8;

/// Some variables of a trajectory, each in units of its noise.
pub(super) struct Tail<'a> {
    /// There must be at least one.
    pub samples: &'a [RecordedPoint],
    /// As (variable, noise).
    pub noises: Vec<(usize, f64)>,
}

impl<'a> Tail<'a> {
    /// The distance between two points, in units of noise.
    pub fn gap(&self, from: &RecordedPoint, to: &RecordedPoint) -> f64 {
        let changes = (self.noises.iter()).map(|&(i, noise)| (to.x[i] - from.x[i]) / noise);
        changes.fold(0.0, f64::hypot)
    }

    /// The variables that differ between two samples by more than their noise, and by how much.
    pub fn changes(
        &self,
        from: &RecordedPoint,
        to: &RecordedPoint,
    ) -> impl Iterator<Item = (usize, f64)> {
        self.noises.iter().filter_map(|&(i, noise)| {
            let change = to.x[i] - from.x[i];
            (change.abs() > SIGNIFICANT * noise).then_some((i, change))
        })
    }

    /// The points up to the last that is more than `distance` from the limit.
    pub fn until(&self, distance: f64) -> &'a [RecordedPoint] {
        let is_far = |sample: &RecordedPoint| self.gap(sample, self.limit()) > distance;
        let last = self.samples.iter().rposition(is_far);
        &self.samples[..last.map_or(0, |last| last + 1)]
    }

    fn limit(&self) -> &'a RecordedPoint {
        &self.samples[self.samples.len() - 1]
    }

    /// (t, the logarithm of the squared distance to the limit), down to `distance`.
    pub fn approach(&self, distance: f64) -> Vec<(f64, f64)> {
        let point = |sample: &RecordedPoint| (sample.t, 2.0 * self.gap(sample, self.limit()).ln());
        self.until(distance).iter().map(point).collect()
    }

    /// The law of φ under the slowest mode.
    pub fn slowest_mode(&self) -> Option<Fit> {
        FLOORS.iter().find_map(|&floor| self.slowest_above(floor))
    }

    /// That law from the longest window that ends at `floor` and that the next window confirms.
    fn slowest_above(&self, floor: f64) -> Option<Fit> {
        let steps = Vec::from_iter(self.samples.iter().filter(|sample| sample.is_step));
        let end = self.until(floor).last()?.t;
        let start = |k: i32| self.until(floor * CEILINGS.0 / 10_f64.powi(k)).last();
        let mut starts: Vec<_> = (0..CEILINGS.1).filter_map(|k| Some(start(k)?.t)).collect();
        starts.dedup_by(|later, earlier| *later - *earlier <= SHORTER * (end - *earlier));
        let mut longer: Option<(f64, f64)> = None;
        for start in starts {
            let rate = self.slowest_between(&steps, start, end);
            if let (Some((longer, start)), Some(rate)) = (longer, rate)
                && (longer / rate - 1.0).abs() < AGREEMENT
            {
                let (law, window) = (Law::Exponential { rate: 2.0 * longer }, (start, end));
                return Some(Fit { law, window });
            }
            longer = rate.map(|rate| (rate, start));
        }
        None
    }

    /// The distance from the limit, in units of noise, with a column for each of these times.
    fn interpolate(&self, steps: &[&RecordedPoint], times: &[f64], nodes: usize) -> Mat<f64> {
        let mut points = Mat::zeros(self.noises.len(), times.len());
        for (column, &t) in times.iter().enumerate() {
            for (sample, weight) in interpolation(steps, t, nodes) {
                for (row, &(i, noise)) in self.noises.iter().enumerate() {
                    points[(row, column)] += weight * (sample.x[i] - self.limit().x[i]) / noise;
                }
            }
        }
        points
    }

    /// The least rate at which a mode of x decays between two times.
    fn slowest_between(&self, steps: &[&RecordedPoint], start: f64, end: f64) -> Option<f64> {
        let times = grid(steps, start, end)?;
        let points = self.interpolate(steps, &times, NODES);
        // Long steps make the error of interpolation exceed the noise, and it can mimic a slow mode.
        let error = (&points - self.interpolate(steps, &times, NODES - 1)).norm_l2();
        // The R of a QR factorisation has the same row space, and no more rows than there are
        // times.
        let points = points.qr().thin_R().to_owned();
        // In this Hankel matrix of delayed copies, a single variable can show several modes.
        let delays = times.len() / 3;
        let length = times.len() - delays + 1;
        let hankel = Mat::from_fn(points.nrows() * delays, length, |row, column| {
            points[(row / delays, column + row % delays)]
        });
        let svd = hankel.thin_svd().ok()?;
        let least = SIGNIFICANT * ((self.noises.len() * delays * length) as f64).sqrt()
            + error * (delays as f64).sqrt();
        let values = svd.S().column_vector().iter();
        let rank = values
            .filter(|&&value| value > least)
            .count()
            .min(length / 2);
        let space = svd.V().subcols(0, rank);
        let (earlier, later) = (space.subrows(0, length - 1), space.subrows(1, length - 1));
        let shift = (rank > 0).then(|| earlier.qr().solve_lstsq(later))?;
        let factors = eigenvalues(&shift)?;
        let rates = factors
            .iter()
            .map(|factor| -factor.norm().ln() / (times[1] - times[0]));
        rates
            .filter(|rate| rate * (end - start) > LEAST_FALL)
            .reduce(f64::min)
    }
}

/// Equally spaced times in a window. Under a fixed step they are times of steps, since the iterates
/// may alternate in sign and cannot be interpolated.
fn grid(steps: &[&RecordedPoint], start: f64, end: f64) -> Option<Vec<f64>> {
    let times = steps.iter().map(|sample| sample.t);
    let times: Vec<_> = times.filter(|t| (start..=end).contains(t)).collect();
    if times.len() < GRID.0 {
        return None;
    }
    let stride = times.len().div_ceil(GRID.1);
    let time = |k: usize| start + (end - start) * k as f64 / (GRID.1 - 1) as f64;
    Some(match even_step(&times) {
        Some(_) => times.into_iter().step_by(stride).collect(),
        None => (0..GRID.1).map(time).collect(),
    })
}

/// The step between these times, if it is always the same.
pub(super) fn even_step(times: &[f64]) -> Option<f64> {
    let step = (times.last()? - times[0]) / (times.len() - 1) as f64;
    let is_even = |pair: &[f64]| ((pair[1] - pair[0]) / step - 1.0).abs() < 1e-6;
    (times.len() > 2 && times.windows(2).all(is_even)).then_some(step)
}

/// The `count` steps around `t`, each with its weight in Lagrange interpolation.
fn interpolation<'s>(
    steps: &'s [&'s RecordedPoint],
    t: f64,
    count: usize,
) -> impl Iterator<Item = (&'s RecordedPoint, f64)> {
    let last = (steps.partition_point(|sample| sample.t < t) + count / 2).clamp(count, steps.len());
    let nodes = &steps[last - count..last];
    nodes.iter().map(move |&node| {
        let others = nodes.iter().filter(|other| other.t != node.t);
        let factors = others.map(|other| (t - other.t) / (node.t - other.t));
        (node, factors.product())
    })
}
