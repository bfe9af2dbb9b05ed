//! Ends a decaying curve where the run's own error begins.
//!
//! Once x is at rest within its error, a curve may go on falling and be true, as the logarithm of a
//! distance to a wall is. But it has no reason to stop falling. So it ends at the first level, after
//! that time, to which it later returns for longer than any lap of its own oscillation took.
//! Without such laps, that is where it first rises. Noise scatters, so a level that the curve holds
//! steadily is no noise: it is the offset of a flow that comes to rest beside the minimum.

use crate::measure::plane::mesh::PlanePoint;
use crate::setup::vectors::extent;

/// A level less than this many decades below the top of the curve is never noise.
const LEAST_FALL: f64 = 3.0;
/// Where x is not known, it is taken to be at rest once the curve has fallen by this many decades.
const DEEP: f64 = 10.0;
/// The curve ends this many decades above the noise, which distorts it before it hides it.
const MARGIN: f64 = 0.3;
/// A pause is no lap if it is this many times as long as any before it. Samples miss the crests of
/// short laps, so after any lap it must also last this share of the time so far.
const LONGER: f64 = 2.0;
const SHORTEST: f64 = 0.03;
/// A curve is leaving its rest if it ends this many decades above the middle of a pause, and climbs
/// them without a turn.
const CLIMB: f64 = 2.0;
/// A curve holds a level if it spends the later half of its time at rest within this many decades of it.
const STEADY: f64 = 0.01;

/// The number of points that are clear of the error, in a `curve` of decimal logarithms against time.
/// From the point numbered `rest` on, x is at rest within its error.
pub(super) fn clear_length(curve: &[PlanePoint], rest: Option<usize>) -> usize {
    let places = Vec::from_iter((0..curve.len()).filter(|&k| curve[k].1.is_finite()));
    // The envelope: the points that are higher than all later ones.
    let (mut envelope, mut top) = (Vec::new(), f64::NEG_INFINITY);
    for (place, &k) in places.iter().enumerate().rev() {
        if curve[k].1 > top {
            top = curve[k].1;
            envelope.push(place);
        }
    }
    envelope.reverse();
    let point = |place: usize| curve[places[place]];
    let deep = envelope.iter().find(|&&place| point(place).1 < top - DEEP);
    let Some(rest) = rest
        .or(deep.map(|&place| places[place]))
        .filter(|&k| k < curve.len())
    else {
        return curve.len();
    };
    let late = curve[rest].0.midpoint(curve[curve.len() - 1].0);
    let late = &curve[curve.partition_point(|at| at.0 <= late).saturating_sub(1)..];
    let (low, high) = extent(late.iter().map(|at| at.1));
    // Rounding is steady too, but lies deeper.
    if high - low < STEADY && high > top - DEEP {
        return curve.len();
    }
    let mut longest_lap = None;
    // The curve pauses between two points of its envelope that are not neighbours.
    for &[from, to] in envelope.array_windows().filter(|[from, to]| to - from > 1) {
        let ((begins, _), (ends, level)) = (point(from + 1), point(to));
        let allowed = |lap: f64| f64::max(LONGER * lap, SHORTEST * (begins - curve[0].0));
        if places[to] <= rest || level > top - LEAST_FALL {
            if ends > curve[0].0.midpoint(curve[rest].0) {
                longest_lap = Some(f64::max(longest_lap.unwrap_or(0.0), ends - begins));
            }
        } else if longest_lap.is_none_or(|lap| ends - begins > allowed(lap)) {
            let later = (from.midpoint(to)..=to).map(|place| point(place).1);
            let mut below = later.clone().take_while(|&height| height < level - CLIMB);
            let climb = later.skip_while(|&height| height < level - CLIMB);
            if to + 1 == places.len() && below.next().is_some() && climb.is_sorted() {
                break;
            }
            let clear = (0..=from).rfind(|&place| point(place).1 > level + MARGIN);
            return clear.map_or(0, |place| places[place]).max(rest) + 1;
        }
    }
    curve.len()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The time at which a curve ends, of 100, if x is at rest from t = 14 on.
    fn end(value: impl Fn(f64) -> f64) -> f64 {
        let times = (0..=10_000).map(|k| f64::from(k) / 100.0);
        let curve = Vec::from_iter(times.map(|t| (t, value(t).abs().log10())));
        curve[clear_length(&curve, Some(1400)) - 1].0
    }

    #[test]
    fn a_decay_ends_just_above_its_noise_with_or_without_laps() {
        // exp(−t) is 1e-10 at t = 23, but the noise is as steep by t = 19.4, and first turns it there.
        let noise = |t: f64| 1e-10 * (t * t).sin();
        assert!((18.5..19.4).contains(&end(|t| (-t).exp() + noise(t))));
        assert!((21.0..23.5).contains(&end(|t| (-t).exp() * (5.0 * t).cos() + noise(t))));
        // Noise that falls too, as under steps at the edge of their stability, first turns it at t = 19.6.
        let falling = |t: f64| (-t).exp() + 1e-6 * (-t / 2.0).exp() * (60.0 * t).sin();
        assert!((18.0..20.0).contains(&end(falling)));
    }

    #[test]
    fn a_curve_that_keeps_falling_or_comes_back_or_never_falls_is_whole() {
        assert_eq!(end(|t| (-t).exp()), 100.0);
        assert_eq!(end(|t| (-t).exp() * t.cos()), 100.0);
        assert_eq!(end(|t| (t * (t / 140.0 - 1.0)).exp()), 100.0);
        assert_eq!(end(|t| 2.0 + t.sin()), 100.0);
        // The samples miss some crests by more than the law takes off in a lap.
        assert_eq!(end(|t| (40.0 * t).sin() / (0.1 + t).powi(4)), 100.0);
    }
}
