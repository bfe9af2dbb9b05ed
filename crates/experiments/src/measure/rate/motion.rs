//! The share of φ that belongs to the motion along the walls, and its law.

use super::law::{self, Fit, Law};
use super::limit::Limit;
use super::modes::Tail;
use super::parts::{CLEAR, Part, RELATIVE_CHORD, chords, field_terms, log_sum};
use super::record::{Motion, Sample};

/// A speed is taken over a move of at least this many times its noise.
const CHORD: f64 = 30.0;
/// What x does after this share of the run is noise.
const AFTERMATH: f64 = 0.9;
/// A power law must hold while the time grows by this factor. Over a short span of time, a sum of
/// several close exponentials passes for a steep one.
const POWER_SPAN: f64 = 5.0;
/// After the window, x must go at least this share of the way that its law says.
const CARRIED: f64 = 0.3;

impl Limit<'_> {
    /// These entries of x in units of their noise, which includes their last trend if asked.
    pub fn tail(&self, entries: impl Iterator<Item = usize>, with_trend: bool) -> Tail<'_> {
        let (record, last) = (&self.record, self.record.last());
        let errors: Vec<_> = self.flow.allowed_errors(self.tolerance).collect();
        let noise = |i: usize| {
            let size = last.x[i].abs();
            let allowed = match errors.get(i) {
                Some(&error) if self.flow.traits().has_barrier() => {
                    error.min(self.tolerance.relative * last.seen.log_distances[i].exp())
                }
                error => error.copied().unwrap_or(self.tolerance.at(size)),
            };
            let jitter = Motion::of(record.period(last.t), |s| s.x[i]).jitter();
            let aftermath = record.between(AFTERMATH * last.t, last.t);
            let trend = with_trend.then(|| Motion::of(aftermath, |s| s.x[i]).range());
            let rounding = 4.0 * f64::EPSILON * size + f64::MIN_POSITIVE;
            (
                i,
                allowed.max(rounding).max(jitter).max(trend.unwrap_or(0.0)),
            )
        };
        Tail::new(&record.samples, entries.map(noise).collect())
    }

    /// The part of φ that these coordinates have, none of which ends on a wall.
    pub fn motion_along_walls(&self, coordinates: &[usize], is_newton: bool) -> Part {
        let (record, last) = (&self.record, self.record.last());
        let variables = coordinates.iter().copied().filter(|&k| k < last.x.len());
        // A power law has not ended when the run does, so its trend is no noise.
        let [moving, ended] = [false, true].map(|trend| self.tail(variables.clone(), trend));
        let clear = moving.until(CLEAR);
        let clear = &clear[..clear.len().min(ended.until(1.0).len())];
        if is_newton {
            // Its velocity is not −W·H, and H may meet its noise long before x does.
            let ending = field_terms(record.period(last.t).iter(), coordinates);
            let noise = (ending.iter()).fold(f64::NEG_INFINITY, |most, point| point.1.max(most));
            let mut curve = field_terms(clear.iter(), coordinates);
            let is_clear = |point: &(f64, f64)| point.1 > noise + 2.0 * CLEAR.ln();
            curve.truncate(curve.iter().rposition(is_clear).map_or(0, |k| k + 1));
            return Part {
                wall: None,
                fit: law::fit(&curve).filter(is_trusted),
                pace: law::last_pace(&curve).unwrap_or(f64::INFINITY),
                curve,
            };
        }
        let is_long = |from: &Sample, to: &Sample| {
            moving.gap(from, to) >= CHORD.max(RELATIVE_CHORD * moving.gap(from, last))
        };
        // The shape is the curve but for a constant factor in each term, which gives them equal noise.
        let (mut curve, mut shape) = (Vec::new(), Vec::new());
        for (from, to) in chords(clear, is_long) {
            let (t, log_time) = (from.t.midpoint(to.t), (to.t - from.t).ln());
            let term = |k: usize, change: f64| {
                let log_weight = from.seen.log_weights[k].midpoint(to.seen.log_weights[k]);
                2.0 * (change.abs().ln() - log_time) - log_weight
            };
            let slacks = coordinates
                .iter()
                .filter(|&&k| k >= last.x.len())
                .filter_map(|&k| {
                    let (a, b) = (from.seen.log_distances[k], to.seen.log_distances[k]);
                    ((a - b).abs() > CHORD * self.tolerance.relative)
                        .then(|| term(k, a.exp() - b.exp()))
                });
            let variables = moving.changes(from, to).map(|(i, change)| term(i, change));
            curve.push((t, log_sum(variables.chain(slacks))));
            shape.push((t, 2.0 * (moving.gap(from, to).ln() - log_time)));
        }
        curve.retain(|point| point.1.is_finite());
        // A journey that a steep wall cuts short may have had a law, but it is not the last one.
        let carries_on = |fit: &Fit| {
            let end = fit.window.1;
            let time = match fit.law {
                Law::Exponential { rate } => 2.0 / rate,
                Law::Algebraic { exponent } => 2.0 * end / exponent,
                Law::FiniteTime { .. } => 0.0,
            };
            let due = (law::value_at(&shape, end) / 2.0).exp() * time.min(last.t - end);
            is_trusted(fit) && moving.gap(&record.between(end, end)[0], last) >= CARRIED * due
        };
        let of_speed = law::fit(&shape).filter(carries_on);
        let fit = match of_speed.map(|fit| fit.law) {
            Some(Law::Algebraic { .. } | Law::FiniteTime { .. }) => of_speed,
            _ => (ended.slowest_mode().or(of_speed))
                .or_else(|| law::broken_power_law(&shape).filter(carries_on)),
        };
        // A motion that a steep wall stops keeps its speed to the last.
        let paces = [&shape, &ended.approach(CLEAR)].map(|curve| law::last_pace(curve));
        Part {
            wall: None,
            curve,
            pace: paces
                .into_iter()
                .flatten()
                .reduce(f64::max)
                .unwrap_or(f64::INFINITY),
            fit,
        }
    }
}

/// Whether a law was seen over enough of its course.
pub(super) fn is_trusted(fit: &Fit) -> bool {
    let (start, end) = fit.window;
    match fit.law {
        Law::Exponential { .. } => true,
        Law::Algebraic { .. } => end > POWER_SPAN * start,
        Law::FiniteTime { arrival } => arrival - end < (end - start) / 2.0,
    }
}
