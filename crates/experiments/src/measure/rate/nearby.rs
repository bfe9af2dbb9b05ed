//! A second run from a start beside the limit: the evidence for what the first run cannot show.

use flow::Variable;

use super::Decay;
use super::limit::Limit;
use super::record::Sample;
use crate::setup::course::Course;

/// The second start keeps this share of the way from the limit to the first, to be off the walls.
const RETREAT: f64 = 1e-2;
/// Each variable then moves by about this share of its size: less than that, and far above the noise.
const PERTURBATION: f64 = 1e-3;

impl Course<'_> {
    /// The rate of φ from a perturbed start, if it decays exponentially from there.
    pub(super) fn rate_nearby(&self, limit: &Limit<'_>) -> Option<f64> {
        let (rate, ..) = self.nearby(limit)?.measure_decay().ok()?;
        rate.measured.filter(|_| rate.kind == Decay::Exponential)
    }

    /// Whether a perturbed start ends at least twice as far from the limit as it has once been.
    pub(super) fn is_left_nearby(&self, limit: &Limit<'_>) -> bool {
        let (x, sizes) = (limit.flow.x(), sizes(limit));
        let distance = |sample: &Sample| {
            let gaps = sample.x.iter().zip(x).zip(&sizes);
            gaps.fold(0.0, |most, ((a, b), size)| ((a - b).abs() / size).max(most))
        };
        let leaves = |other: Limit<'_>| {
            let distances = other.record.samples.iter().map(distance);
            let least = distances.fold(f64::INFINITY, f64::min);
            distance(other.record.last()) > PERTURBATION.max(2.0 * least)
        };
        (self.nearby(limit)).is_some_and(|course| course.limit().is_ok_and(leaves))
    }

    fn nearby(&self, limit: &Limit<'_>) -> Option<Self> {
        let (x, sizes) = (limit.flow.x(), sizes(limit));
        let perturbed = |(i, variable): (usize, &Variable)| {
            let centre = x[i] + RETREAT * (self.start[i] - x[i]);
            // Irregular multiples, which no symmetry of the problem follows.
            let irregular = (i as f64 + 1.0).powi(2).sin();
            let change = PERTURBATION * sizes[i] * (irregular + irregular.signum()) / 2.0;
            let mut sides = [centre + change, centre - change].into_iter();
            (sides.find(|&x| variable.bounds.contains(x))).or(Some(centre))
        };
        let variables = self.subject().variables().iter();
        let given: Vec<_> = variables.enumerate().map(perturbed).collect();
        // A start outside would have modes that one inside has not.
        let is_inside = limit.flow.started_inside();
        let mender = self.changed(|o| (o.phase_one, o.start_inside) = (true, is_inside));
        let start = mender.ok()?.mend(&given).ok()?;
        let spent = self.preparation + limit.clock.elapsed();
        Some(self.restarted(start).ok()?.after(spent))
    }
}

/// How large each variable has been, or 1 if it has always been 0; up to its range.
fn sizes(limit: &Limit<'_>) -> Vec<f64> {
    let size = |(variable, &size): (&Variable, &f64)| {
        let width = variable.bounds.upper - variable.bounds.lower;
        (if size > 0.0 { size } else { 1.0 }).min(width.max(f64::MIN_POSITIVE))
    };
    let variables = limit.flow.problem().variables().iter();
    variables.zip(&limit.record.sizes).map(size).collect()
}
