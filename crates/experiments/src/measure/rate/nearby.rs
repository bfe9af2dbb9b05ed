//! A second run, from a perturbation of the limit. It tests what one trajectory cannot show: an
//! unstable limit, or a slow mode that the first start did not excite.

use flow::Variable;

use super::Decay;
use super::limit::RecordedRun;
use super::quantity::Measured;
use super::record::RecordedPoint;
use crate::setup::course::Course;

/// The second start lies this fraction of the way from the limit back to the first start, so that
/// it is off the walls.
const RETREAT: f64 = 1e-2;
/// Each variable is then perturbed by about this fraction of its size, which is far above the
/// noise.
const PERTURBATION: f64 = 1e-3;

impl Course<'_> {
    /// The rate of φ from a perturbed start, if it decays exponentially from there.
    pub(super) fn rate_nearby(&self, limit: &RecordedRun<'_>) -> Option<f64> {
        let (rate, ..) = self.nearby(limit)?.measure_decay(Measured::Phi).ok()?;
        rate.measured.filter(|_| rate.kind == Decay::Exponential)
    }

    /// Whether the run from a perturbed start moves away, to twice its least distance from the
    /// limit.
    pub(super) fn is_left_nearby(&self, limit: &RecordedRun<'_>) -> bool {
        let (x, sizes) = (limit.flow.x(), sizes(limit));
        let distance = |sample: &RecordedPoint| {
            let gaps = sample.x.iter().zip(x).zip(&sizes);
            gaps.fold(0.0, |most, ((a, b), size)| ((a - b).abs() / size).max(most))
        };
        let leaves = |other: RecordedRun<'_>| {
            let distances = other.record.samples.iter().map(distance);
            let least = distances.fold(f64::INFINITY, f64::min);
            distance(other.record.last()) > PERTURBATION.max(2.0 * least)
        };
        (self.nearby(limit)).is_some_and(|course| course.limit().is_ok_and(leaves))
    }

    fn nearby(&self, limit: &RecordedRun<'_>) -> Option<Self> {
        let (x, sizes) = (limit.flow.x(), sizes(limit));
        let perturbed = |(i, variable): (usize, &Variable)| {
            let centre = x[i] + RETREAT * (self.start[i] - x[i]);
            // The multiples are irregular, so that the perturbation has none of the problem's
            // symmetries.
            let irregular = (i as f64 + 1.0).powi(2).sin();
            let change = PERTURBATION * sizes[i] * (irregular + irregular.signum()) / 2.0;
            let mut sides = [centre + change, centre - change].into_iter();
            (sides.find(|&x| variable.bounds.contains(x))).or(Some(centre))
        };
        let variables = self.subject().variables().iter();
        let given: Vec<_> = variables.enumerate().map(perturbed).collect();
        // If the first start was feasible the second must be, since an infeasible start has more
        // modes.
        let is_inside = limit.flow.started_inside();
        let with_phase_one = self.changed(|o| (o.phase_one, o.start_inside) = (true, is_inside));
        let start = with_phase_one.ok()?.mend(&given).ok()?;
        let spent = self.preparation + limit.clock.elapsed();
        Some(self.restarted(start).ok()?.after(spent))
    }
}

/// The largest size that each variable has had, or 1 if it was always 0, capped at its range.
fn sizes(limit: &RecordedRun<'_>) -> Vec<f64> {
    let size = |(variable, &size): (&Variable, &f64)| {
        let width = variable.bounds.upper - variable.bounds.lower;
        (if size > 0.0 { size } else { 1.0 }).min(width.max(f64::MIN_POSITIVE))
    };
    let variables = limit.flow.problem().variables().iter();
    variables.zip(&limit.record.sizes).map(size).collect()
}
