//! The law of a curve that may oscillate, from its envelope.

use std::f64::consts::{LN_2, PI};

use super::law::{self, AGREEMENT, Curve, Fit, Law};
use super::motion::is_trusted;

/// Peaks after this fraction of the run are ignored: with nothing after them, they may be low
/// points of a beat.
const LAST_PEAK: f64 = 0.9;
/// A power law is fitted while t doubles this many times.
const DOUBLINGS: i32 = 3;
/// The curve must have at least this many crests while t first doubles, so that a mean over that
/// time does not depend on the phase.
const LEAST_CRESTS: usize = 4;
/// A crest stands this far above the logarithm before it. Less may be noise.
const LEAST_CREST: f64 = 0.01;

/// The law of the curve itself, or else of its crests.
pub(super) fn fit(curve: &Curve) -> Option<Fit> {
    let (crests, of) = (&peaks(curve), |curve: &Curve| {
        law::fit(curve).filter(is_trusted)
    });
    let fit = (oscillating_power_law(curve).or_else(|| of(curve))).or_else(|| of(crests))?;
    match fit.law {
        Law::Exponential { .. } => law::steadiest_exponential([curve, crests]).or(Some(fit)),
        _ => Some(fit),
    }
}

/// The power law of the crests at the end of a curve. Where several frequencies beat, single crests
/// are irregular. So this takes the mean height over each doubling of t, which follows the same law.
pub(super) fn oscillating_power_law(curve: &Curve) -> Option<Fit> {
    let end = curve.last()?.0;
    let start = end / 2.0_f64.powi(DOUBLINGS + 1);
    let between = |from: f64, to: f64| {
        &curve[curve.partition_point(|point| point.0 < from)
            ..curve.partition_point(|point| point.0 <= to)]
    };
    (start >= curve[0].0 && crests(between(start, 2.0 * start)) >= LEAST_CRESTS).then_some(())?;
    let log_mean = |k: i32| {
        let from = start * 2.0_f64.powi(k);
        let points = between(from, 2.0 * from);
        let (top, mut sum, mut total) = (law::highest(points), 0.0, 0.0);
        for [(before, _), (t, log), (after, _)] in points.array_windows() {
            // Hann's window.
            let weight = (PI * (t / from - 1.0)).sin().powi(2) * (after - before);
            (sum, total) = (sum + weight * (log - top).exp(), total + weight);
        }
        top + (sum / total).ln()
    };
    let means = Vec::from_iter((0..=DOUBLINGS).map(log_mean));
    let exponents = Vec::from_iter(means.array_windows().map(|[a, b]| (a - b) / LN_2));
    let &[.., earlier, exponent] = &exponents[..] else {
        return None;
    };
    // The first window has the fewest crests and the most of the transient.
    let is_steady = (earlier - exponent).abs() < AGREEMENT * exponent
        && (exponents[0] - exponent).abs() < 5.0 * AGREEMENT * exponent;
    is_steady.then_some(Fit {
        law: Law::Algebraic { exponent },
        window: (start, end),
    })
}

fn crests(curve: &Curve) -> usize {
    let (mut lowest, mut count) = (f64::INFINITY, 0);
    for [(_, log), (_, next)] in curve.array_windows() {
        lowest = lowest.min(*log);
        if next < log && *log > lowest + LEAST_CREST {
            (lowest, count) = (f64::INFINITY, count + 1);
        }
    }
    count
}

/// The logarithm at the end of the window of the line that has this law and touches the crests in
/// the last half of the window. Without an oscillation, that is the curve's own value.
pub(super) fn last_height(curve: &Curve, Fit { law, window }: Fit) -> f64 {
    let (start, end) = window;
    let fall = |t: f64| match law {
        Law::Exponential { rate } => rate * (end - t),
        Law::Algebraic { exponent } => exponent * (end / t).ln(),
        Law::FiniteTime { .. } => 0.0,
    };
    let last = Vec::from_iter(
        curve
            .iter()
            .copied()
            .filter(|point| (start.midpoint(end)..=end).contains(&point.0)),
    );
    match crests(&last) {
        0 => law::value_at(curve, end),
        _ => last
            .iter()
            .map(|&(t, log)| log - fall(t))
            .fold(f64::NEG_INFINITY, f64::max),
    }
}

/// The envelope of an oscillating curve: the local maxima that no later point exceeds.
fn peaks(curve: &[(f64, f64)]) -> Vec<(f64, f64)> {
    let (mut peaks, mut top) = (Vec::new(), f64::NEG_INFINITY);
    for &[before, point] in curve.array_windows().rev() {
        if point.1 > top.max(before.1) && point.0 < LAST_PEAK * curve[curve.len() - 1].0 {
            peaks.push(point);
        }
        top = top.max(point.1);
    }
    peaks.reverse();
    peaks
}
