//! The term of φ that belongs to one wall, and its law of decay.

use flow::Item;

use super::law::{self, Fit, Law};
use super::limit::RecordedRun;
use super::motion::is_trusted;
use super::record::RecordedPoint;
use super::terms::{CLEAR, PhiTerm, RELATIVE_CHORD, ROUNDED, chords, field_terms};

/// The logarithm of a distance has jumped if it changes by this many times what the field accounts
/// for.
const JUMP: f64 = 2.0;

/// A wall that the trajectory approaches.
pub(super) struct NearWall<'a> {
    /// Its place among the variables and constraints.
    pub index: usize,
    pub item: Item,
    /// The logarithm of the distance below which that distance is noise; −∞ if the integrator
    /// carries the logarithm itself.
    pub floor: f64,
    /// The part of the trajectory that can be trusted for it.
    pub samples: &'a [RecordedPoint],
    /// The last time at which its distance was above rounding, if it was so at the start.
    pub clear_until: Option<f64>,
    /// Whether the normals of all the approached walls are independent.
    pub is_qualified: bool,
    pub is_newton: bool,
}

impl RecordedRun<'_> {
    pub fn wall_term(&self, wall: &NearWall<'_>) -> PhiTerm {
        let (k, floor, last) = (wall.index, wall.floor, self.record.last());
        let clear = (wall.samples.iter()).filter(|s| s.snapshot.log_distances[k] > floor);
        let mut curve = match wall.is_newton || floor.is_finite() {
            true => field_terms(clear.clone(), &[k]),
            false => log_term(wall.samples, k),
        };
        if let Some(end) = wall.clear_until
            && !wall.is_qualified
            && law::fit(&curve).is_none()
        {
            // This wall's distance fell to rounding level before those of the other walls.
            curve.retain(|point| point.0 <= end);
        }
        // In a finite-time arrival the logarithm runs to −∞, so the integrator stops at that time.
        let is_reached = |fit: &Fit| {
            last.snapshot.log_distances[k] <= floor
                || fit.law.ends_with(Law::FiniteTime { arrival: last.t })
        };
        let arrival = law::arrival(&times_to_go(clear, k)).filter(|_| !wall.is_newton);
        // A distance that soon meets its floor may show only its transient. An exponential is the
        // final law if the multiplier had settled by the end of the window. Dependent walls cannot
        // be tested so, since their multipliers are not unique.
        let is_final = |fit: &Fit| {
            let multiplier = self.record.between(fit.window.1, last.t)[0].snapshot.pushes[k];
            let is_steady = !wall.is_qualified
                || (multiplier / last.snapshot.pushes[k] - 1.0).abs() < law::AGREEMENT;
            is_trusted(fit) && (is_steady || !matches!(fit.law, Law::Exponential { .. }))
        };
        let fit =
            law::fit(&curve).filter(|fit| floor.is_infinite() || wall.is_newton || is_final(fit));
        PhiTerm::new(Some(wall.item), curve, arrival.filter(is_reached).or(fit))
    }
}

/// (t, the distance to wall `k` over the speed towards it), while that is well above the rounding
/// of t.
fn times_to_go<'a>(samples: impl Iterator<Item = &'a RecordedPoint>, k: usize) -> Vec<(f64, f64)> {
    let points = samples.map(|RecordedPoint { t, snapshot, .. }| {
        let distance_over_weight = (snapshot.log_distances[k] - snapshot.log_weights[k]).exp();
        (*t, distance_over_weight / snapshot.pushes[k].abs())
    });
    let is_clear = |&(t, to_go): &(f64, f64)| to_go.is_finite() && to_go > ROUNDED * CLEAR * t;
    points.filter(is_clear).collect()
}

/// (t, the logarithm of wall `k`'s term of φ), by difference quotients of the logarithm of its
/// distance d. The term is (log d)'²·d²/W.
fn log_term(samples: &[RecordedPoint], k: usize) -> Vec<(f64, f64)> {
    let fall = |from: &RecordedPoint, to: &RecordedPoint| {
        from.snapshot.log_distances[k] - to.snapshot.log_distances[k]
    };
    let log_factor =
        |s: &RecordedPoint| 2.0 * s.snapshot.log_distances[k] - s.snapshot.log_weights[k];
    let field_rate = |s: &RecordedPoint| {
        (s.snapshot.log_weights[k] - s.snapshot.log_distances[k]).exp() * s.snapshot.pushes[k].abs()
    };
    let (mut curve, mut jumps) = (Vec::new(), 0.0);
    for (from, to) in chords(samples, |from, to| fall(from, to).abs() >= RELATIVE_CHORD) {
        let (fall, time) = (fall(from, to), to.t - from.t);
        let expected = field_rate(from).max(field_rate(to)) * time;
        if fall.abs() > JUMP * expected + 1.0 {
            // The pull-back, not the flow, has changed a distance that is at rounding level. Undo
            // the jump.
            jumps += fall - expected;
            continue;
        }
        let log = 2.0 * (fall.abs() / time).ln() + log_factor(from).midpoint(log_factor(to));
        curve.push((from.t.midpoint(to.t), log + jumps));
    }
    curve.retain(|point| point.1.is_finite());
    curve
}
