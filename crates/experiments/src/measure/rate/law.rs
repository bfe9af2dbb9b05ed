//! Decides by which law a positive quantity decays, from its logarithm: exponentially, like a power
//! of t, or to zero in finite time.
//!
//! An exponential is a straight line, and is found by regression. A power law is found from the
//! times at which the logarithm crosses equally spaced levels, which needs no origin of time.

use std::cmp::Ordering;

/// A fit needs the logarithm to fall by this much.
const LEAST_FALL: f64 = 6.0;
/// The shares of the fall to which an exponential is fitted. A short window has the least of the
/// faster modes, but an oscillation needs a long one.
const SHARES: [f64; 3] = [0.25, 0.5, 0.8];
/// The slopes over the two halves of a window must agree to this relative accuracy.
pub(super) const AGREEMENT: f64 = 0.02;
/// The exponents from successive level crossings must agree to this relative accuracy.
const CROSSING_AGREEMENT: f64 = 0.05;
/// A power law is called exact if they agree to this one.
const EXACT: f64 = 1e-3;
/// The largest relative change in the exponent at the end of a curve that rounding can explain.
const DISTORTION: f64 = 0.3;
/// Rounding distorts at most this much of the logarithm's fall.
const FURTHEST_BACK: f64 = 40.0;
/// Noise raises the logarithm by less than this. A greater rise is an oscillation.
const LARGEST_NOISE: f64 = 2.0;
/// A regression on log t needs log t to grow by this much.
const LEAST_LOG_SPAN: f64 = 2.0;
/// Two arrival times are the same if they agree to this relative accuracy.
pub(super) const SIMULTANEOUS: f64 = 1e-3;
/// The widest gap between the levels whose crossings are timed.
const WIDEST_GAP: f64 = 6.0;

/// (t, log φ), with ascending t.
pub(super) type Curve = [(f64, f64)];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Law {
    /// e^(−rate·t)
    Exponential { rate: f64 },
    /// t^(−exponent)
    Algebraic { exponent: f64 },
    /// Zero from `arrival` on.
    FiniteTime { arrival: f64 },
}

impl Law {
    /// Whether both laws end at the same finite time.
    pub fn ends_with(self, other: Self) -> bool {
        matches!((self, other), (Self::FiniteTime { arrival: a }, Self::FiniteTime { arrival: b })
            if (a / b - 1.0).abs() < SIMULTANEOUS)
    }

    /// Orders laws from the slowest to the fastest.
    pub fn compare(&self, other: &Self) -> Ordering {
        let key = |law: &Self| match *law {
            Self::Algebraic { exponent } => (0, exponent),
            Self::Exponential { rate } => (1, rate),
            Self::FiniteTime { arrival } => (2, -arrival),
        };
        let (ours, theirs) = (key(self), key(other));
        ours.0.cmp(&theirs.0).then(ours.1.total_cmp(&theirs.1))
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Fit {
    pub law: Law,
    /// The times between which it was fitted.
    pub window: (f64, f64),
}

impl Fit {
    pub fn is_algebraic(&self) -> bool {
        matches!(self.law, Law::Algebraic { .. })
    }
}

/// The greatest logarithm; −∞ if there is none.
pub(super) fn highest(curve: &Curve) -> f64 {
    (curve.iter()).fold(f64::NEG_INFINITY, |top, point| top.max(point.1))
}

/// How far the last point lies below the highest.
fn fall(curve: &Curve) -> f64 {
    let top = highest(curve);
    curve.last().map_or(0.0, |last| top - last.1)
}

/// How fast the curve is falling at its end, unless it falls by less than 1 in all.
pub(super) fn final_rate(curve: &Curve) -> Option<f64> {
    let (fall, &(end, bottom)) = (fall(curve), curve.last()?);
    let start = last_crossing(curve, bottom + (fall / 2.0).min(LEAST_FALL))?;
    (fall > 1.0).then(|| -slope(curve, start, end))
}

/// The law that the end of the curve follows, if it clearly follows one.
pub(super) fn fit(curve: &Curve) -> Option<Fit> {
    let (fall, &(_, bottom)) = (fall(curve), curve.last()?);
    if fall < LEAST_FALL {
        return None;
    }
    let exponential = |share: f64| exponential(curve, share).map(|(fit, _)| fit);
    (SHARES.into_iter().find_map(exponential))
        .or_else(|| steady_power_law(curve, bottom, fall))
        // A mode that the start hardly excites shows only at the very end.
        .or_else(|| exponential(0.125))
}

/// The exponential law of the last `share` of the fall, if that is straight, and the difference
/// between the slopes of its halves.
fn exponential(curve: &Curve, share: f64) -> Option<(Fit, f64)> {
    let (&(end, bottom), height) = (curve.last()?, (share * fall(curve)).max(0.8 * LEAST_FALL));
    let start = last_crossing(curve, bottom + height)?;
    let middle = start.midpoint(end);
    let rate = -slope(curve, start, end);
    let disagreement = (slope(curve, start, middle) - slope(curve, middle, end)).abs();
    let (law, window) = (Law::Exponential { rate }, (start, end));
    // A flat stretch also has a steady slope, so the slope must account for the fall as well.
    let is_straight = disagreement < AGREEMENT * rate && rate * (end - start) > height / 2.0;
    is_straight.then_some((Fit { law, window }, disagreement))
}

/// The exponential law of the window, in any of these curves, whose halves agree best.
pub(super) fn steadiest_exponential(curves: [&Curve; 2]) -> Option<Fit> {
    let long = curves.into_iter().filter(|curve| fall(curve) >= LEAST_FALL);
    let fits = long.flat_map(|curve| {
        SHARES
            .into_iter()
            .filter_map(|share| exponential(curve, share))
    });
    fits.min_by(|a, b| a.1.total_cmp(&b.1)).map(|(fit, _)| fit)
}

/// Rounding distorts the very end of a power law. So this prefers the latest window in which the
/// law is exact, provided that the end of the curve has roughly the same exponent.
fn steady_power_law(curve: &Curve, bottom: f64, fall: f64) -> Option<Fit> {
    let (last, discrepancy) = power_law(curve, bottom, gap(fall))?;
    let is_alike = |fit: &Fit| match (fit.law, last.law) {
        (Law::Algebraic { exponent: a }, Law::Algebraic { exponent: b }) => {
            (a / b - 1.0).abs() < DISTORTION
        }
        _ => false,
    };
    let exact = exact_power_law(curve, fall / 2.0).filter(is_alike);
    // On a noisy curve a window is exact only by chance. Among the windows that end no earlier, the
    // earliest with a good regression has the least noise.
    let windows = power_laws(curve, fall / 2.0).map(|(fit, _)| fit);
    let averaged = (windows.take_while(|fit| fit.window.1 >= exact.unwrap_or(last).window.1))
        .filter_map(|rough| averaged_power_law(curve, rough, gap(fall)).filter(is_alike))
        .last();
    (averaged.or(exact)).or((discrepancy < CROSSING_AGREEMENT).then_some(last))
}

/// Refines `rough` by a regression on log t, which averages out the noise in the crossing times.
/// `None` if the curve has no noise, or oscillates.
fn averaged_power_law(curve: &Curve, rough: Fit, gap: f64) -> Option<Fit> {
    let (Law::Algebraic { exponent }, (start, end)) = (rough.law, rough.window) else {
        return None;
    };
    let next = last_crossing(curve, value_at(curve, start) - gap)?;
    let origin = start - (next - start) / (gap / exponent).exp_m1();
    let window = curve.iter().filter(|(t, _)| (start..=end).contains(t));
    let logs = Vec::from_iter(window.map(|&(t, log)| ((t - origin).ln(), log)));
    let (_, rise) = (logs.iter()).fold((f64::INFINITY, 0.0_f64), |(lowest, rise), point| {
        (lowest.min(point.1), rise.max(point.1 - lowest))
    });
    let (from, to) = (logs.first()?.0, logs.last()?.0);
    if !(0.0 < rise && rise < LARGEST_NOISE && to - from > LEAST_LOG_SPAN) {
        return None;
    }
    let (middle, exponent) = (from.midpoint(to), -slope(&logs, from, to));
    let disagreement = (slope(&logs, from, middle) - slope(&logs, middle, to)).abs();
    let law = Law::Algebraic { exponent };
    (disagreement < AGREEMENT * exponent).then_some(Fit { law, ..rough })
}

/// The power law of a curve whose very end follows no law, as when rounding stops the decay.
pub(super) fn broken_power_law(curve: &Curve) -> Option<Fit> {
    exact_power_law(curve, fall(curve) / 4.0)
}

/// The latest algebraic law that is exact, and ends at most `height` above the end of the curve.
fn exact_power_law(curve: &Curve, height: f64) -> Option<Fit> {
    let is_exact = |(fit, discrepancy): &(Fit, f64)| *discrepancy < EXACT && fit.is_algebraic();
    power_laws(curve, height).find(is_exact).map(|(fit, _)| fit)
}

/// The [`power_law`] of each window that ends at most `height` above the end, from the latest back.
fn power_laws(curve: &Curve, height: f64) -> impl Iterator<Item = (Fit, f64)> {
    let gap = gap(fall(curve));
    let rises = (0..).map(move |k| f64::from(k) * gap / 2.0);
    (rises.take_while(move |&rise| rise < height.min(FURTHEST_BACK)))
        .filter_map(move |rise| power_law(curve, curve.last()?.1 + rise, gap))
}

/// The gap between the levels whose crossings are timed.
fn gap(fall: f64) -> f64 {
    (fall / 5.0).min(WIDEST_GAP)
}

/// Under a power law, the times between crossings of equally spaced levels form a geometric series.
/// The series grows if the decay is algebraic, and has a finite sum if the decay ends in finite
/// time. Returns the law, and the relative difference between two successive estimates of its
/// exponent.
fn power_law(curve: &Curve, bottom: f64, gap: f64) -> Option<(Fit, f64)> {
    let time = |level: f64| last_crossing(curve, bottom + level * gap);
    let (t0, t1, t2) = (time(3.0)?, time(2.0)?, time(1.0)?);
    let t3 = time(0.0).unwrap_or(curve.last()?.0);
    let (earlier, later) = (((t2 - t1) / (t1 - t0)).ln(), ((t3 - t2) / (t2 - t1)).ln());
    let (exponent, arrival) = (gap / later, t3 + (t3 - t2) / (-later).exp_m1());
    let law = match later > 0.0 {
        true => Law::Algebraic { exponent },
        false => Law::FiniteTime { arrival },
    };
    let window = (t0, t3);
    Some((Fit { law, window }, (earlier / later - 1.0).abs()))
}

/// When a wall is reached, from points (t, distance/speed). If the time is finite, that ratio falls
/// to zero along a straight line, so three points give the time exactly.
pub(super) fn arrival(times_to_go: &Curve) -> Option<Fit> {
    let before = |(t, to_go): (f64, f64)| {
        let mut points = times_to_go.iter().rev().copied();
        points.find(|point| point.0 < t && point.1 > 2.0 * to_go)
    };
    let last = *times_to_go.last()?;
    let middle = before(last)?;
    let first = before(middle)?;
    let slope = |a: (f64, f64), b: (f64, f64)| (a.1 - b.1) / (b.0 - a.0);
    let is_straight = (slope(first, middle) / slope(middle, last) - 1.0).abs() < CROSSING_AGREEMENT;
    let arrival = last.0 + last.1 / slope(middle, last);
    let (law, window) = (Law::FiniteTime { arrival }, (first.0, last.0));
    is_straight.then_some(Fit { law, window })
}

/// The last time at which the curve is at `level`.
fn last_crossing(curve: &Curve, level: f64) -> Option<f64> {
    let above = curve.iter().rposition(|point| point.1 >= level)?;
    let ((t0, log0), (t1, log1)) = (curve[above], *curve.get(above + 1)?);
    Some(t0 + (t1 - t0) * (log0 - level) / (log0 - log1))
}

/// The least-squares slope between two times, under a Hann window, which averages out an
/// oscillation much faster than a flat one does.
fn slope(curve: &Curve, start: f64, end: f64) -> f64 {
    const POINTS: usize = 512;
    let (mut moment, mut spread) = (0.0, 0.0);
    for k in 0..POINTS {
        let offset = (k as f64 + 0.5) / POINTS as f64 - 0.5;
        let weight = offset * (std::f64::consts::PI * offset).cos().powi(2);
        moment += weight * value_at(curve, start.midpoint(end) + offset * (end - start));
        spread += weight * offset;
    }
    moment / (spread * (end - start))
}

/// Linear interpolation on a curve of at least two points.
pub(super) fn value_at(curve: &Curve, t: f64) -> f64 {
    let after = curve
        .partition_point(|point| point.0 < t)
        .clamp(1, curve.len() - 1);
    let ((t0, log0), (t1, log1)) = (curve[after - 1], curve[after]);
    log0 + (log1 - log0) * (t - t0) / (t1 - t0)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn law_of(log: impl Fn(f64) -> f64, time: impl Fn(f64) -> f64) -> Option<Law> {
        let times = (0..=2000).map(|k| time(f64::from(k) / 2000.0));
        fit(&times.map(|t| (t, log(t))).collect::<Vec<_>>()).map(|fit| fit.law)
    }

    #[test]
    fn an_exponential_is_found_despite_a_transient_and_an_oscillation() {
        let log =
            |t: f64| ((-0.7 * t).exp() * (1.2 + (3.0 * t).sin()) + 1e3 * (-2.0 * t).exp()).ln();
        let Some(Law::Exponential { rate }) = law_of(log, |s| 60.0 * s) else {
            panic!()
        };
        assert!((rate - 0.7).abs() < 5e-3, "{rate}");
    }

    #[test]
    fn power_laws_give_their_exponent_or_their_end() {
        let law = law_of(|t| -2.5 * (7.0 + t).ln(), |s| (20.0 * s).exp_m1());
        assert!(matches!(law, Some(Law::Algebraic { exponent }) if (exponent - 2.5).abs() < 1e-3));
        let law = law_of(|t| 3.0 * (4.0 - t).ln(), |s| -4.0 * (-6.0 * s).exp_m1());
        assert!(matches!(law, Some(Law::FiniteTime { arrival }) if (arrival - 4.0).abs() < 1e-5));
    }

    #[test]
    fn noise_that_grows_towards_the_end_of_a_power_law_is_averaged_out() {
        for seed in 1..20 {
            let noise = |t: f64| 0.2 * (t / 1e9).min(1.0) * (f64::from(seed) * t).sin();
            let log = |t: f64| -3.0 * (50.0 + t).ln() + noise(t);
            let law = law_of(log, |s| (23.0 * s).exp_m1());
            let is_right = |exponent: f64| (exponent - 3.0).abs() < 0.01;
            assert!(
                matches!(law, Some(Law::Algebraic { exponent }) if is_right(exponent)),
                "{law:?}"
            );
        }
    }

    #[test]
    fn other_shapes_get_no_law() {
        assert_eq!(law_of(|t| (2.0 + t.sin()).ln(), |s| 100.0 * s), None);
        assert_eq!(law_of(|t| -t * t, |s| 8.0 * s), None);
        assert_eq!(law_of(|t| -t.sqrt(), |s| 900.0 * s), None);
    }
}
