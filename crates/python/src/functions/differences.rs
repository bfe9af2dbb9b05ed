//! First derivatives by differences of the second order, from points that keep within the walls.

use relaxflow::flow::Pattern;
use relaxflow::{Bounds, Undefined};

use super::ladder::{Difference, Ladder};

/// The length of a probe as a share of its variable, which balances truncation against rounding,
/// and the relative error that it leaves.
const SHARE: f64 = 6e-6;
pub const NOISE: f64 = 1e-10;
/// One that proves too short grows up to this share of its variable, or of 1.
const LONGEST_SHARE: f64 = 1e-3;
/// A probe that finds no room is shortened by these factors.
const SHRINKINGS: [f64; 3] = [1.0, 0.03, 1e-3];
/// A wall is near within so many probes.
const NEAR: f64 = 4.0;
const MOST_SWEEPS: usize = 500;

/// Writes a function's values at a point, or fails if it has none there or the point is outside.
pub type Probe<'a> = &'a mut dyn FnMut(&[f64], &mut [f64]) -> Result<(), Undefined>;

/// The usual probe and the longest, for a variable that is now `x` and whose usual size is `scale`.
pub fn lengths(x: f64, scale: f64, bounds: Bounds) -> [f64; 2] {
    let size = x.abs().max(scale);
    [SHARE * size, LONGEST_SHARE * size.max(1.0)]
        .map(|h| h.min((bounds.upper - bounds.lower) / 4.0))
}

/// A function, and its values at the point around which it is probed.
pub struct Centre<'a> {
    pub x: &'a [f64],
    pub values: &'a [f64],
    pub probe: Probe<'a>,
}

impl Centre<'_> {
    /// The change of the values along `step`, to first order, from as long a share of it as has room.
    fn slope(&mut self, step: &[(usize, f64)]) -> Result<Vec<f64>, Undefined> {
        let over = |&share: &f64| {
            let all = self.differences(step, share)?;
            Some(all.iter().map(|each| each.rise / share).collect())
        };
        SHRINKINGS.iter().find_map(over).ok_or(Undefined)
    }

    /// The slope of each value along axis `i`, unless the usual of these `lengths` has no room.
    fn slopes_along(&mut self, i: usize, lengths: [f64; 2]) -> Option<Vec<f64>> {
        let (x, rows) = (self.x[i], 0..self.values.len());
        if x + lengths[0] == x {
            return Some(vec![0.0; rows.len()]);
        }
        let mut ladder = Ladder::new(x, lengths, |h| self.differences(&[(i, h)], 1.0));
        rows.map(|row| ladder.slope(row)).collect()
    }

    /// The same, or failing that from a shorter probe.
    pub fn column(&mut self, i: usize, lengths: [f64; 2]) -> Result<Vec<f64>, Undefined> {
        let shorter = |&share: &f64| self.slopes_along(i, lengths.map(|h| share * h));
        SHRINKINGS.iter().find_map(shorter).ok_or(Undefined)
    }

    /// From both sides if there is room, and else from two points on one.
    fn differences(&mut self, step: &[(usize, f64)], share: f64) -> Option<Vec<Difference>> {
        let (mut point, centre) = (self.x.to_vec(), self.values);
        let mut rise = |multiple: f64| {
            step.iter()
                .for_each(|&(i, h)| point[i] = self.x[i] + multiple * share * h);
            let mut values = vec![0.0; centre.len()];
            (self.probe)(&point, &mut values).ok()?;
            values
                .iter_mut()
                .zip(centre)
                .for_each(|(value, centre)| *value -= centre);
            Some(values)
        };
        // The weights of the two in the rise, and that of the first in the bend.
        let (first, second, weights) = match (rise(1.0), rise(-1.0)) {
            (Some(ahead), Some(behind)) => (ahead, behind, [0.5, -0.5, 1.0]),
            (Some(ahead), None) => (ahead, rise(2.0)?, [2.0, -0.5, -2.0]),
            (None, behind) => (behind?, rise(-2.0)?, [-2.0, 0.5, -2.0]),
        };
        let difference = |((a, b), centre): ((&f64, f64), &f64)| Difference {
            rise: weights[0] * a + weights[1] * b,
            bend: weights[2] * a + b,
            rounding: f64::EPSILON * (centre.abs() + b.abs()),
        };
        Some(
            first
                .iter()
                .zip(second)
                .zip(centre)
                .map(difference)
                .collect(),
        )
    }

    /// The gradient of one function. In a corner an axis may leave the set both ways. It is then
    /// tilted along a direction that leads away from all the walls, whose own slope is taken off.
    pub fn gradient(
        &mut self,
        lengths: &[[f64; 2]],
        walls: impl Fn(&[f64]) -> Walls,
        out: &mut [f64],
    ) -> Result<(), Undefined> {
        let mut inward = None;
        for (i, &own) in lengths.iter().enumerate() {
            if let Some(slopes) = self.slopes_along(i, own) {
                out[i] = slopes[0];
                continue;
            }
            let inward = inward.get_or_insert_with(|| {
                let usual = Vec::from_iter(lengths.iter().map(|lengths| lengths[0]));
                let step = walls(&usual).inward(&usual)?;
                Some((self.slope(&step).ok()?[0], step))
            });
            let tilted = inward.as_ref().and_then(|(drift, step)| {
                let mut step = step.clone();
                step[i].1 += own[0];
                Some((self.slope(&step).ok()?[0] - drift) / own[0])
            });
            out[i] = tilted.map_or_else(|| self.column(i, own).map(|slopes| slopes[0]), Ok)?;
        }
        Ok(())
    }
}

/// The inward normals of the walls that are near, in units of the probes, each with a largest entry of 1.
#[derive(Default)]
pub struct Walls(Vec<Vec<(usize, f64)>>);

impl Walls {
    /// Adds a variable or a body that has this `value` and `gradient`.
    pub fn add(
        &mut self,
        value: f64,
        bounds: Bounds,
        gradient: impl Iterator<Item = (usize, f64)>,
        lengths: &[f64],
    ) {
        let changes: Vec<_> = gradient.map(|(i, slope)| (i, slope * lengths[i])).collect();
        let reach = changes
            .iter()
            .fold(0.0, |most, change| change.1.abs().max(most));
        for (room, sign) in [(value - bounds.lower, 1.0), (bounds.upper - value, -1.0)] {
            if room < NEAR * reach && !bounds.is_equality() {
                self.0.push(
                    changes
                        .iter()
                        .map(|&(i, change)| (i, sign * change / reach))
                        .collect(),
                );
            }
        }
    }

    pub fn add_rows(
        &mut self,
        pattern: &Pattern,
        rows: impl Iterator<Item = (f64, Bounds)>,
        jacobian: &[f64],
        lengths: &[f64],
    ) {
        for (j, (value, bounds)) in rows.enumerate() {
            self.add(value, bounds, pattern.row(j, jacobian), lengths);
        }
    }

    /// A step that gains more room at every wall than a probe along any axis can lose, by
    /// projecting on one violated condition after another.
    fn inward(&self, lengths: &[f64]) -> Option<Vec<(usize, f64)>> {
        let mut step = vec![0.0; lengths.len()];
        (0..MOST_SWEEPS).find(|_| {
            let mut is_found = true;
            for normal in &self.0 {
                let gain: f64 = normal.iter().map(|&(i, entry)| entry * step[i]).sum();
                if gain < 1.25 {
                    let share =
                        (2.0 - gain) / normal.iter().map(|entry| entry.1 * entry.1).sum::<f64>();
                    normal
                        .iter()
                        .for_each(|&(i, entry)| step[i] += share * entry);
                    is_found = false;
                }
            }
            is_found
        })?;
        Some(
            step.iter()
                .zip(lengths)
                .map(|(share, h)| share * h)
                .enumerate()
                .collect(),
        )
    }
}
