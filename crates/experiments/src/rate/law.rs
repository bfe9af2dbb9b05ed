//! Tells by which law a positive quantity decays, from its logarithm alone.

use std::cmp::Ordering;

/// A fit needs the logarithm to fall by this much.
const LEAST_FALL: f64 = 6.0;
/// Two halves of a window agree on a slope if they differ by less than this share of it.
const AGREEMENT: f64 = 0.02;
/// The same for the exponents from successive level crossings.
const CROSSING_AGREEMENT: f64 = 0.05;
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
    /// Orders laws so that the one which outlasts the others is the least.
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

/// By how much the curve's envelope falls.
pub(super) fn fall(curve: &Curve) -> f64 {
    let top = curve
        .iter()
        .fold(f64::NEG_INFINITY, |top, point| top.max(point.1));
    curve.last().map_or(0.0, |last| top - last.1)
}

/// The law that the end of the curve follows, if it clearly follows one.
pub(super) fn fit(curve: &Curve) -> Option<Fit> {
    let (fall, &(end, bottom)) = (fall(curve), curve.last()?);
    if fall < LEAST_FALL {
        return None;
    }
    // The last part is the least tainted by faster modes; an oscillation needs a longer one.
    let exponential = |share: f64| {
        let start = last_crossing(curve, bottom + (share * fall).max(0.8 * LEAST_FALL))?;
        let middle = start.midpoint(end);
        let rate = -slope(curve, start, end);
        let disagreement = (slope(curve, start, middle) - slope(curve, middle, end)).abs();
        let window = (start, end);
        (disagreement < AGREEMENT * rate).then_some(Fit {
            law: Law::Exponential { rate },
            window,
        })
    };
    ([0.25, 0.5, 0.8].into_iter().find_map(exponential))
        .or_else(|| power_law(curve, bottom, (fall / 5.0).min(WIDEST_GAP)))
        // A mode that the start hardly excites comes out only at the very end.
        .or_else(|| exponential(0.125))
}

/// Under a power law, the times between equally spaced levels form a geometric series. It grows
/// if the decay is algebraic, and shrinks, with a finite sum, if it ends.
fn power_law(curve: &Curve, bottom: f64, gap: f64) -> Option<Fit> {
    let time = |level: f64| last_crossing(curve, bottom + level * gap);
    let (t0, t1, t2, t3) = (time(3.0)?, time(2.0)?, time(1.0)?, curve.last()?.0);
    let (earlier, later) = (((t2 - t1) / (t1 - t0)).ln(), ((t3 - t2) / (t2 - t1)).ln());
    let law = match later > 0.0 {
        true => Law::Algebraic {
            exponent: gap / later,
        },
        false => Law::FiniteTime {
            arrival: t3 + (t3 - t2) / (-later).exp_m1(),
        },
    };
    let is_steady = (later - earlier).abs() < CROSSING_AGREEMENT * later.abs();
    is_steady.then_some(Fit {
        law,
        window: (t0, t3),
    })
}

/// The last time at which the curve is at `level`.
fn last_crossing(curve: &Curve, level: f64) -> Option<f64> {
    let above = curve.iter().rposition(|point| point.1 >= level)?;
    let ((t0, log0), (t1, log1)) = (curve[above], *curve.get(above + 1)?);
    Some(t0 + (t1 - t0) * (log0 - level) / (log0 - log1))
}

/// The least-squares slope between two times, under a Hann window, which averages out an
/// oscillation much faster than a flat one does.
pub(super) fn slope(curve: &Curve, start: f64, end: f64) -> f64 {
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
    fn an_exponential_is_found_under_a_transient_and_a_wobble() {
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
    fn other_shapes_get_no_law() {
        assert_eq!(law_of(|t| (2.0 + t.sin()).ln(), |s| 100.0 * s), None);
        assert_eq!(law_of(|t| -t * t, |s| 8.0 * s), None);
        assert_eq!(law_of(|t| -t.sqrt(), |s| 900.0 * s), None);
    }
}
