//! First derivatives by differences of the second order, from points that keep within the walls.

use relaxflow::Undefined;

use super::lengths::{Lengths, StepRules};
use super::step_search::{Difference, StepSearch};
use super::walls::{NearWall, inward};

/// A step that leaves the set is multiplied by these factors in turn.
pub const SHRINKINGS: [f64; 4] = [1.0, 0.03, 1e-3, 3e-5];

/// Writes a function's values at a point, or fails if it has none there or the point is outside.
pub type Probe<'a> = &'a mut dyn FnMut(&[f64], &mut [f64]) -> Result<(), Undefined>;

/// A function, and its values at the point around which it is probed.
pub struct Differencer<'a> {
    pub x: &'a [f64],
    pub values: &'a [f64],
    pub rules: StepRules,
    pub probe: Probe<'a>,
}

impl Differencer<'_> {
    /// The change of the values over a `multiple` of `step`.
    fn rise(&mut self, step: &[(usize, f64)], multiple: f64) -> Option<Vec<f64>> {
        let (mut point, mut values) = (self.x.to_vec(), vec![0.0; self.values.len()]);
        step.iter().for_each(|&(i, h)| point[i] += multiple * h);
        (self.probe)(&point, &mut values).ok()?;
        (values.iter_mut().zip(self.values)).for_each(|(value, centre)| *value -= centre);
        Some(values)
    }

    /// The differences of each value from three points along `step`: x, the point at the multiple
    /// `h`, where the values have risen by `ahead`, and the point at the multiple −`back`. If one
    /// side is outside the set, both probes are taken on the other side.
    fn differences(
        &mut self,
        step: &[(usize, f64)],
        [h, back]: [f64; 2],
        ahead: Option<Vec<f64>>,
    ) -> Option<Vec<Difference>> {
        let behind = self.rise(step, -back);
        let ((s, first), (t, second)) = match (ahead, behind) {
            (Some(ahead), Some(behind)) => ((1.0, ahead), (-back / h, behind)),
            (Some(ahead), None) => ((1.0, ahead), (2.0, self.rise(step, 2.0 * h)?)),
            (None, behind) => (
                (-back / h, behind?),
                (-2.0 * back / h, self.rise(step, -2.0 * back)?),
            ),
        };
        let difference = |((a, b), centre): ((&f64, f64), &f64)| {
            let half_curvature = (b / t - a / s) / (t - s);
            Difference {
                rise: a / s - half_curvature * s,
                curvature: 2.0 * half_curvature,
                rounding: self.rules.noise * (centre.abs() + b.abs()),
            }
        };
        let each = first.iter().zip(second).zip(self.values);
        Some(each.map(difference).collect())
    }

    /// The directional derivative of the first value along `step`, from the longest share of the
    /// step that stays inside.
    fn slope(&mut self, step: &[(usize, f64)]) -> Option<f64> {
        SHRINKINGS.iter().find_map(|&share| {
            let ahead = self.rise(step, share);
            Some(self.differences(step, [share; 2], ahead)?[0].rise / share)
        })
    }

    /// The slope of each value along axis `i`, or `None` if the usual step leaves the set both
    /// ways.
    fn slopes_along(&mut self, i: usize, lengths: Lengths) -> Option<Vec<f64>> {
        let (x, rows, rules) = (self.x[i], 0..self.values.len(), self.rules);
        if x + lengths.usual == x {
            return Some(vec![0.0; rows.len()]);
        }
        // The first two differences share the point ahead.
        let (axis, mut first) = ([(i, 1.0)], None);
        let mut search = StepSearch::new(x, lengths, rules, |h, back| {
            let ahead = match first.get_or_insert_with(|| (h, self.rise(&axis, h))) {
                (length, ahead) if *length == h => ahead.clone(),
                _ => self.rise(&axis, h),
            };
            self.differences(&axis, [h, back], ahead)
        });
        rows.map(|row| search.slope(row)).collect()
    }

    /// [`Self::slopes_along`], with shorter steps if the usual step leaves the set.
    pub fn column(&mut self, i: usize, lengths: Lengths) -> Result<Vec<f64>, Undefined> {
        let shorter = |&share: &f64| {
            let (usual, longest) = (share * lengths.usual, share * lengths.longest);
            self.slopes_along(i, Lengths { usual, longest })
        };
        SHRINKINGS.iter().find_map(shorter).ok_or(Undefined)
    }

    /// The gradient of one function. In a corner, a step along an axis may leave the set both ways.
    /// A step that leads away from all the `walls` is then added to it, and the slope along that
    /// added step is subtracted from the result.
    pub fn gradient(
        &mut self,
        lengths: &[Lengths],
        walls: impl Fn() -> Vec<NearWall>,
        out: &mut [f64],
    ) -> Result<(), Undefined> {
        let mut tilt = None;
        for (i, &own) in lengths.iter().enumerate() {
            if let Some(slopes) = self.slopes_along(i, own) {
                out[i] = slopes[0];
                continue;
            }
            let tilt = tilt.get_or_insert_with(|| {
                let shares = inward(&walls(), lengths.len()).ok()?;
                let step = shares.iter().zip(lengths).map(|(share, h)| share * h.usual);
                let step = Vec::from_iter(step.enumerate());
                Some((self.slope(&step)?, step))
            });
            let tilted = tilt.as_ref().and_then(|(tilt_slope, step)| {
                let mut step = step.clone();
                step[i].1 += own.usual;
                Some((self.slope(&step)? - tilt_slope) / own.usual)
            });
            out[i] = tilted.map_or_else(|| self.column(i, own).map(|slopes| slopes[0]), Ok)?;
        }
        Ok(())
    }
}
