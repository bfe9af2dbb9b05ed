//! The columns of one trajectory as curves.

use std::f64::consts::LN_10;

use output::Series;

use super::noise::clear_length;
use crate::measure::plane::mesh::PlanePoint;
use crate::measure::rate::exponent_of;
use crate::run::columns::{AxisScale, EVALUATIONS, LOG_CLEARANCE, MAX_VIOLATION, SUBOPTIMALITY};
use crate::run::moving::TRACKING_ERROR;
use crate::run::trajectory::Trajectory;
use crate::setup::choices::Against;

/// A column decays far if it ends below this fraction of its greatest value.
const FAR_BELOW: f64 = 1e-3;
/// A trajectory grazes a wall if the logarithm of its distance dips by this much.
const GRAZING: f64 = 10.0;
/// A difference below this fraction of its terms is rounding error.
const ROUNDING: f64 = 8.0 * f64::EPSILON;

/// The p of tᵖ, if a `curve` of decimal logarithms ends in such a law.
pub(super) fn power_of(curve: &[PlanePoint]) -> Option<f64> {
    let known = curve.iter().filter(|point| point.1.is_finite());
    exponent_of(&Vec::from_iter(known.map(|&(t, log)| (t, log * LN_10)))).map(|exponent| -exponent)
}

impl Trajectory {
    /// The heights of a column's curve: on a logarithmic axis, the decimal logarithms, and NaN once
    /// they show only the run's own error.
    pub(super) fn heights(&self, name: &str, scale: AxisScale) -> Vec<f64> {
        let height = |(&value, objective): (&f64, &f64)| match scale {
            AxisScale::Linear => value,
            AxisScale::LogOfExp => value / LN_10,
            _ if name == SUBOPTIMALITY.name && value < ROUNDING * objective.abs() => f64::NAN,
            // A run that stays inside would otherwise have no line.
            _ if name == MAX_VIOLATION.name => value.clamp(1e-17, f64::INFINITY).log10(),
            AxisScale::Log => value.log10(),
        };
        let values = self.column(name);
        let mut heights = Vec::from_iter(values.iter().zip(&self.objective).map(height));
        // A violation is that error itself.
        if scale != AxisScale::Linear && name != MAX_VIOLATION.name {
            let rest = match name {
                TRACKING_ERROR => Some(
                    values
                        .iter()
                        .rposition(|&gap| gap > self.rest.error)
                        .map_or(0, |k| k + 1),
                ),
                _ => self.rest.since,
            };
            let curve = Vec::from_iter(self.t.iter().copied().zip(heights.iter().copied()));
            heights[clear_length(&curve, rest)..].fill(f64::NAN);
        }
        heights
    }

    /// Whether a column ends far below its `greatest` value, so that a linear axis would hide most
    /// of its decay.
    pub(super) fn decays_far(&self, name: &str, greatest: f64) -> bool {
        let values = self.column(name);
        let end = &values[values.len() - values.len().div_ceil(10)..];
        end.iter().any(|&value| value > 0.0)
            && end.iter().all(|&value| value < FAR_BELOW * greatest)
    }

    /// Whether it comes far nearer to a wall on the way than it is at either end.
    pub(super) fn grazes_a_wall(&self) -> bool {
        let logs = self.column(LOG_CLEARANCE.name);
        let ends = logs.first().into_iter().chain(logs.last());
        let ends = ends.copied().fold(f64::INFINITY, f64::min);
        logs.iter()
            .any(|&log| log.is_finite() && log < ends - GRAZING)
    }

    /// The `values` at their places along the horizontal axis, where those are known.
    pub(super) fn points(&self, against: Against, values: &[f64]) -> Vec<PlanePoint> {
        let places = match against {
            _ if self.is_counted => (0..self.t.len()).map(|k| k as f64).collect(),
            Against::Time => self.t.clone(),
            Against::Evaluations => self.column(EVALUATIONS.name).into_owned(),
        };
        let points = places.into_iter().zip(values.iter().copied());
        points.filter(|point| !point.0.is_nan()).collect()
    }

    /// A line, with Euler's iterates marked.
    pub(super) fn line(&self, points: impl IntoIterator<Item = PlanePoint>) -> Series {
        match self.is_discrete {
            true => Series::line_and_markers(points),
            false => Series::line(points),
        }
    }
}
