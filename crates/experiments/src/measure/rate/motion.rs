//! The term of φ that belongs to the motion along the walls, and its law of decay.

use super::law::{self, Fit, Law};
use super::limit::RecordedRun;
use super::modes::Tail;
use super::record::{RecordedPoint, Variation};
use super::terms::{CLEAR, PhiTerm, RELATIVE_CHORD, chords, field_terms, log_sum};

/// A speed is a difference quotient over a displacement of at least this many times the noise.
const CHORD: f64 = 30.0;
/// Motion after this fraction of the run's time counts as noise.
const NOISE_ONSET: f64 = 0.9;
/// A power law must hold while t grows by this factor. Over a shorter span, a sum of several close
/// exponentials looks like a steep power law.
const POWER_SPAN: f64 = 5.0;
/// After the window, x must cover at least this fraction of the distance that the law predicts.
const LEAST_FOLLOW_THROUGH: f64 = 0.3;

impl RecordedRun<'_> {
    /// These entries of x in units of their noise. If `with_trend`, any motion at the very end of
    /// the run counts as noise too.
    pub fn tail(&self, entries: impl Iterator<Item = usize>, with_trend: bool) -> Tail<'_> {
        let (record, last) = (&self.record, self.record.last());
        let errors: Vec<_> = self.flow.allowed_errors(self.tolerance).collect();
        let noise = |i: usize| {
            let size = last.x[i].abs();
            let allowed = match errors.get(i) {
                Some(&error) if self.flow.traits().has_barrier() => {
                    error.min(self.tolerance.relative * last.snapshot.log_distances[i].exp())
                }
                error => error.copied().unwrap_or(self.tolerance.at(size)),
            };
            let jitter = Variation::of(record.period(last.t), |s| s.x[i]).jitter();
            let ending = record.between(NOISE_ONSET * last.t, last.t);
            let trend = with_trend.then(|| Variation::of(ending, |s| s.x[i]).range());
            let rounding = 4.0 * f64::EPSILON * size + f64::MIN_POSITIVE;
            let noise = allowed.max(rounding).max(jitter);
            (i, noise.max(trend.unwrap_or(0.0)))
        };
        let (samples, noises) = (&record.samples[..], entries.map(noise).collect());
        Tail { samples, noises }
    }

    /// The term of φ for these coordinates, none of which ends on a wall.
    pub fn motion_along_walls(&self, coordinates: &[usize], is_newton: bool) -> PhiTerm {
        let (record, last) = (&self.record, self.record.last());
        let variables = coordinates.iter().copied().filter(|&k| k < last.x.len());
        // Under a power law x still moves when the run ends, and that motion is not noise.
        let [moving, ended] = [false, true].map(|trend| self.tail(variables.clone(), trend));
        let clear = moving.until(CLEAR);
        let clear = &clear[..clear.len().min(ended.until(1.0).len())];
        if is_newton {
            // The Newton flow's velocity is not −W·H, so φ cannot be had from the motion. It is
            // taken from H, which may reach its noise long before x does.
            let noise = law::highest(&field_terms(record.period(last.t), coordinates));
            let mut curve = field_terms(clear, coordinates);
            let is_clear = |point: &(f64, f64)| point.1 > noise + 2.0 * CLEAR.ln();
            curve.truncate(curve.iter().rposition(is_clear).map_or(0, |k| k + 1));
            let fit = law::fit(&curve).filter(is_trusted);
            return PhiTerm::new(None, curve, fit);
        }
        let is_long = |from: &RecordedPoint, to: &RecordedPoint| {
            moving.gap(from, to) >= CHORD.max(RELATIVE_CHORD * moving.gap(from, last))
        };
        // `shape` is `curve` with each variable scaled to have the same noise. A constant factor
        // does not change a law, so the law is fitted to `shape`.
        let (mut curve, mut shape) = (Vec::new(), Vec::new());
        for (from, to) in chords(clear, is_long) {
            let (t, log_time) = (from.t.midpoint(to.t), (to.t - from.t).ln());
            let term = |k: usize, change: f64| {
                let log_weight = from.snapshot.log_weights[k].midpoint(to.snapshot.log_weights[k]);
                2.0 * (change.abs().ln() - log_time) - log_weight
            };
            let slacks = coordinates.iter().filter_map(|&k| {
                let (a, b) = (from.snapshot.log_distances[k], to.snapshot.log_distances[k]);
                let has_moved =
                    k >= last.x.len() && (a - b).abs() > CHORD * self.tolerance.relative;
                has_moved.then(|| term(k, a.exp() - b.exp()))
            });
            let variables = moving.changes(from, to).map(|(i, change)| term(i, change));
            curve.push((t, log_sum(variables.chain(slacks))));
            shape.push((t, 2.0 * (moving.gap(from, to).ln() - log_time)));
        }
        curve.retain(|point| point.1.is_finite());
        // Reject a law that x stops obeying after the window, as when a steep wall halts the
        // motion.
        let continues = |fit: &Fit| {
            let end = fit.window.1;
            let time = match fit.law {
                Law::Exponential { rate } => 2.0 / rate,
                Law::Algebraic { exponent } => 2.0 * end / exponent,
                Law::FiniteTime { .. } => 0.0,
            };
            let predicted = (law::value_at(&shape, end) / 2.0).exp() * time.min(last.t - end);
            let covered = || moving.gap(&record.between(end, end)[0], last);
            is_trusted(fit) && covered() >= LEAST_FOLLOW_THROUGH * predicted
        };
        let of_speed = law::fit(&shape).filter(continues);
        let fit = match of_speed.map(|fit| fit.law) {
            Some(Law::Algebraic { .. } | Law::FiniteTime { .. }) => of_speed,
            _ => (ended.slowest_mode().or(of_speed))
                .or_else(|| law::broken_power_law(&shape).filter(continues)),
        };
        // A motion that a steep wall halts keeps its speed to the end, so only its distance shows
        // the decay.
        let rates = [&shape, &ended.approach(CLEAR)].map(|curve| law::final_rate(curve));
        let fastest = rates.into_iter().flatten().reduce(f64::max);
        PhiTerm {
            wall: None,
            curve,
            final_rate: fastest.unwrap_or(f64::INFINITY),
            fit,
        }
    }
}

/// Whether the window is long enough to establish the law.
pub(super) fn is_trusted(fit: &Fit) -> bool {
    let (start, end) = fit.window;
    match fit.law {
        Law::Exponential { .. } => true,
        Law::Algebraic { .. } => end > POWER_SPAN * start,
        Law::FiniteTime { arrival } => arrival - end < (end - start) / 2.0,
    }
}
