//! Splits φ into parts, and follows each for as long as it is above its noise.
//!
//! φ = Σ z'²/W, and z' is taken from how far z has moved. That averages out the rounding in the
//! field, which a steep curvature makes larger than all the φ of a slow mode. The term of a wall
//! comes from a logarithm, and has no noise floor, so a slow wall is found even where x is too
//! near it to move.

use std::f64::consts::LN_2;

use flow::Item;

use super::law::{self, Fit, Law};
use super::limit::Limit;
use super::motion::is_trusted;
use super::record::Sample;
use super::watch::APPROACHED;

/// A motion is trusted while it has this many times its noise left to go.
pub(super) const CLEAR: f64 = 1e3;
/// A distance below this share of its terms begins to feel their rounding.
const ROUNDED: f64 = 1e5 * f64::EPSILON;
/// A speed is taken over at least this share of the distance that is left.
pub(super) const RELATIVE_CHORD: f64 = 0.02;
/// A logarithm has jumped if it changes by this many times what its speed accounts for.
const JUMP: f64 = 2.0;
/// The field's own φ is noise where it is this many times what the motion shows.
const EXCESS: f64 = 2.0;
/// Up to this γt, the rounding of γ does not show in it.
const LONGEST_ENVELOPE: f64 = 1e3;
/// A part without a law is outlasted by one that it ends up falling this many times as fast as.
const OUTPACED: f64 = 1.2;
/// A motion that has this share of a wall's rate is taken for that wall's doing.
const DRAGGED: f64 = 0.995;

/// One share of φ.
pub(super) struct Part {
    /// The wall that it belongs to; `None` for the motion along the walls.
    pub wall: Option<Item>,
    /// (t, the logarithm of the share).
    pub curve: Vec<(f64, f64)>,
    /// How fast that logarithm falls at its end; infinite if it hardly falls at all.
    pub pace: f64,
    pub fit: Option<Fit>,
}

pub(super) struct Parts {
    /// One for each wall that the trajectory approaches, and last, one for the rest.
    pub parts: Vec<Part>,
    /// Whether those walls are independent. If not, rounding may have held some of them off.
    pub is_qualified: bool,
    /// The rate at which the distance to the limit decays.
    pub distance_rate: Option<f64>,
}

impl Limit<'_> {
    pub fn parts(&self, is_newton: bool) -> Parts {
        let (last, terms) = (self.record.last(), self.terms(self.flow.x()));
        let earlier = &self.record.period(last.t)[0];
        let items: Vec<_> = self.flow.items().collect();
        // Below this, a distance that is not carried as a logarithm is noise.
        let floor = |k: usize| match self.flow.is_resolved(items[k], f64::INFINITY) {
            true => f64::NEG_INFINITY,
            false => (CLEAR * self.tolerance.at(terms[k])).ln(),
        };
        let terms = self.terms(&self.record.sizes);
        let mut is_in_a_row = vec![false; last.x.len()];
        (self.flow.problem().jacobian_pattern().entries()).for_each(|(_, i)| is_in_a_row[i] = true);
        let is_seen = |s: &Sample, k: usize| s.seen.log_distances[k] > (ROUNDED * terms[k]).ln();
        // A variable that is in no row has nothing to be rounded against, however small it gets.
        let is_lost = |k: usize| match k < last.x.len() && !is_in_a_row[k] {
            true => last.seen.log_distances[k] <= (ROUNDED * terms[k]).ln(),
            false => !is_seen(last, k),
        };
        let is_approached = |k: usize| {
            let log = last.seen.log_distances[k];
            earlier.seen.log_distances[k] - log > APPROACHED || log <= floor(k)
        };
        let near = (0..items.len()).filter(|&k| is_approached(k) || is_lost(k));
        let is_qualified = (self.flow).is_qualified(near.map(|k| items[k]), &self.record.sizes);
        // Rounding holds a variable off its bound only if other walls fix its value. If they do
        // not, it has come to rest inside, however small it is.
        let is_wall =
            |&k: &usize| is_approached(k) || is_lost(k) && !(is_qualified && k < last.x.len());
        let (walls, others): (Vec<_>, Vec<_>) = (0..items.len()).partition(is_wall);
        let all = &self.record.samples[..];
        let mut sound = all;
        if !is_qualified {
            // Dependent walls share out their multipliers by distances that rounding will upset.
            let end = all
                .iter()
                .rposition(|s| walls.iter().any(|&k| is_seen(s, k)));
            sound = end.map_or(all, |end| &all[..=end]);
        }
        let wall = |&k: &usize| {
            let samples = if is_seen(&all[0], k) { sound } else { all };
            let floor = floor(k);
            let clear = samples.iter().filter(|s| s.seen.log_distances[k] > floor);
            let mut curve = match is_newton || floor.is_finite() {
                true => field_terms(clear.clone(), &[k]),
                false => wall_terms(samples, k),
            };
            if !is_qualified && law::fit(&curve).is_none() && is_seen(&all[0], k) {
                // This one met its rounding before the others did.
                let seen = all.iter().rposition(|s| is_seen(s, k)).unwrap_or(0);
                curve.retain(|point| point.0 <= all[seen].t);
            }
            // A logarithm has no floor: it runs to −∞, and the integrator stops there.
            let is_reached = |fit: &Fit| {
                last.seen.log_distances[k] <= floor
                    || fit.law.ends_with(Law::FiniteTime { arrival: last.t })
            };
            let arrival = law::arrival(&times_to_go(clear, k)).filter(|_| !is_newton);
            // A wall that soon meets its floor may show no more than its transient. Its multiplier
            // tells, unless the walls are dependent and the last multipliers arbitrary.
            let is_last = |fit: &Fit| {
                let push = self.record.between(fit.window.1, last.t)[0].seen.pushes[k];
                let is_steady =
                    !is_qualified || (push / last.seen.pushes[k] - 1.0).abs() < law::AGREEMENT;
                is_trusted(fit) && (is_steady || !matches!(fit.law, Law::Exponential { .. }))
            };
            let fit =
                law::fit(&curve).filter(|fit| floor.is_infinite() || is_newton || is_last(fit));
            Part {
                wall: Some(items[k]),
                fit: arrival.filter(is_reached).or(fit),
                pace: law::last_pace(&curve).unwrap_or(f64::INFINITY),
                curve,
            }
        };
        let mut parts: Vec<_> = walls.iter().map(wall).collect();
        let mut rest = self.motion_along_walls(&others, is_newton);
        // At a vertex, all motion ends with the arrival at the last wall.
        rest.fit = rest.fit.filter(|fit| {
            let mut laws = parts.iter().filter_map(|part| Some(part.fit?.law));
            !laws.any(|law| law.ends_with(fit.law))
        });
        parts.push(rest);
        // A power law that has met its floor before another part's window opens has outlasted nothing.
        let openings = parts.iter().filter_map(|part| Some(part.fit?.window.0));
        let latest = openings.fold(0.0, f64::max);
        for (part, _) in (parts.iter_mut().zip(&walls)).filter(|pair| floor(*pair.1).is_finite()) {
            (part.fit)
                .take_if(|fit| matches!(fit.law, Law::Algebraic { .. }) && fit.window.1 < latest);
        }
        let wall_rate = |part: usize, fit: Fit| match fit.law {
            Law::Exponential { rate } if !is_newton => rate,
            // Its walls' multipliers may vanish at any rate.
            _ => {
                let seen = self.record.between(fit.window.0, fit.window.1);
                let (from, to, k) = (&seen[0], &seen[seen.len() - 1], walls[part]);
                (from.seen.log_distances[k] - to.seen.log_distances[k]) / (to.t - from.t)
            }
        };
        Parts {
            distance_rate: distance_rate(&parts, wall_rate),
            parts,
            is_qualified,
        }
    }

    /// The law of a run that ends just short of a wall where F has an infinite slope, because the
    /// rounding of x swamps the field there. The rest of φ must be negligible beside the wall's
    /// share, and be ending too or be rounding.
    pub fn last_arrival(&self) -> Option<(Fit, Part)> {
        (self.record.samples.len() > 1 && self.flow.descends()).then_some(())?;
        let last = self.record.last();
        let is_now = |fit: &Fit| fit.law.ends_with(Law::FiniteTime { arrival: last.t });
        let mut walls = self.parts(false).parts.into_iter();
        let (fit, part) = walls.find_map(|part| Some((part.fit.filter(is_now)?, part)))?;
        let items = self.flow.items().enumerate();
        let others = items.filter(|&(_, item)| Some(item) != part.wall);
        let others: Vec<_> = others.map(|(k, _)| k).collect();
        let share = |samples: &[Sample]| {
            let terms = field_terms(samples.iter(), &others).into_iter();
            terms.fold(f64::NEG_INFINITY, |most, point| point.1.max(most))
        };
        let (all, window) = (
            &self.record.samples,
            self.record.between(fit.window.0, last.t),
        );
        let rounding = share(all) + 2.0 * ROUNDED.ln();
        let (rest, phi) = (share(&all[all.len() - 1..]), self.flow.log_phi());
        let is_ending = rest <= rounding.max(share(window) - LN_2);
        (is_ending && rest < phi - CLEAR.ln()).then_some((fit, part))
    }

    /// The size of each coordinate's terms at the limit, if the variables have these sizes.
    pub fn terms(&self, sizes: &[f64]) -> Vec<f64> {
        let (point, pattern) = (
            self.flow.evaluation(),
            self.flow.problem().jacobian_pattern(),
        );
        let rows = point.bodies.iter().enumerate().map(|(j, body)| {
            let entries = pattern.row(j, &point.jacobian);
            entries.fold(body.abs(), |sum, (i, a)| sum + (a * sizes[i]).abs())
        });
        sizes.iter().map(|x| x.abs()).chain(rows).collect()
    }

    /// max φ(t)·e^(γt)/φ(0) above the noise.
    pub fn least_constant(&self, parts: &[Part], gamma: f64) -> Option<f64> {
        let first = self.record.curve.first()?.1;
        let (rest, walls) = parts.split_last()?;
        let clear_until = rest.curve.last().map_or(0.0, |point| point.0);
        let is_clear =
            |point: &&(f64, f64)| point.0 <= clear_until || gamma * point.0 < LONGEST_ENVELOPE;
        let excesses = self.record.curve.iter().filter(is_clear).map(|&(t, log)| {
            let covers =
                |part: &&Part| part.curve.len() > 1 && t <= part.curve[part.curve.len() - 1].0;
            let shares = walls.iter().chain([rest]).filter(covers);
            let moved = log_sum(shares.map(|part| law::value_at(&part.curve, t)));
            let log = if log > moved + EXCESS.ln() {
                moved
            } else {
                log
            };
            log + gamma * t - first
        });
        (first.is_finite()).then(|| excesses.fold(0.0, f64::max).exp().min(f64::MAX))
    }
}

impl Part {
    /// Whether a part without a law of its own still ends up falling clearly faster than `law`.
    pub fn is_outlasted(&self, law: Law) -> bool {
        let (pace, end) = match self.curve.last() {
            Some(&(end, _)) if self.pace.is_finite() => (self.pace, end),
            _ => return true,
        };
        match law {
            Law::Exponential { rate } => pace > OUTPACED * rate,
            Law::Algebraic { exponent } => pace * end > OUTPACED * exponent,
            Law::FiniteTime { arrival } => end <= (1.0 + law::SIMULTANEOUS) * arrival,
        }
    }
}

/// A wall's part of φ goes like its distance, and that of the motion like its square. A wall drags
/// the motion along, so there the same rate shows twice, and the wall's is the more exact.
fn distance_rate(parts: &[Part], wall_rate: impl Fn(usize, Fit) -> f64) -> Option<f64> {
    let power = |part: &Part| if part.wall.is_some() { 1.0 } else { 2.0 };
    let mut least = f64::INFINITY;
    let fits = parts
        .iter()
        .enumerate()
        .filter_map(|(k, part)| Some((k, part.fit?)));
    for (k, fit) in fits {
        match fit.law {
            Law::Algebraic { .. } => return None,
            Law::Exponential { .. } if parts[k].wall.is_some() => {
                least = least.min(wall_rate(k, fit))
            }
            Law::Exponential { rate } if rate / 2.0 < DRAGGED * least => least = rate / 2.0,
            _ => {}
        }
    }
    let is_clear = |part: &Part| {
        let rate = power(part) * least;
        let is_dragged = part.wall.is_none() && part.pace > DRAGGED * rate;
        part.fit.is_some() || is_dragged || part.is_outlasted(Law::Exponential { rate })
    };
    (least.is_finite() && parts.iter().all(is_clear)).then_some(least)
}

/// The share of φ that these coordinates have by the field itself, Σ W·H².
pub(super) fn field_terms<'a>(
    samples: impl Iterator<Item = &'a Sample>,
    coordinates: &[usize],
) -> Vec<(f64, f64)> {
    let point = |sample: &Sample| {
        let term = |&k: &usize| sample.seen.log_weights[k] + 2.0 * sample.seen.pushes[k].abs().ln();
        (sample.t, log_sum(coordinates.iter().map(term)))
    };
    samples
        .map(point)
        .filter(|point| point.1.is_finite())
        .collect()
}

/// (t, the distance to a wall over the speed towards it), while that is clear of the rounding of t.
fn times_to_go<'a>(samples: impl Iterator<Item = &'a Sample>, k: usize) -> Vec<(f64, f64)> {
    let point = |Sample { t, seen, .. }: &Sample| {
        (
            *t,
            (seen.log_distances[k] - seen.log_weights[k]).exp() / seen.pushes[k].abs(),
        )
    };
    samples
        .map(point)
        .filter(|&(t, to_go)| to_go.is_finite() && to_go > ROUNDED * CLEAR * t)
        .collect()
}

/// A wall's share of φ, from the logarithm of its distance.
fn wall_terms(samples: &[Sample], k: usize) -> Vec<(f64, f64)> {
    let fall = |from: &Sample, to: &Sample| from.seen.log_distances[k] - to.seen.log_distances[k];
    let inertia = |s: &Sample| 2.0 * s.seen.log_distances[k] - s.seen.log_weights[k];
    let of_field = |s: &Sample| {
        (s.seen.log_weights[k] - s.seen.log_distances[k]).exp() * s.seen.pushes[k].abs()
    };
    let (mut curve, mut jumps) = (Vec::new(), 0.0);
    for (from, to) in chords(samples, |from, to| fall(from, to).abs() >= RELATIVE_CHORD) {
        let (fall, time) = (fall(from, to), to.t - from.t);
        let due = of_field(from).max(of_field(to)) * time;
        if fall.abs() > JUMP * due + 1.0 {
            // The pull-back has moved a distance that is lost in rounding, and the flow has not.
            jumps += fall - due;
            continue;
        }
        let log = 2.0 * (fall.abs() / time).ln() + inertia(from).midpoint(inertia(to));
        curve.push((from.t.midpoint(to.t), log + jumps));
    }
    curve.retain(|point| point.1.is_finite());
    curve
}

/// The shortest successive spans of the samples that are long enough.
pub(super) fn chords(
    samples: &[Sample],
    is_long: impl Fn(&Sample, &Sample) -> bool,
) -> impl Iterator<Item = (&Sample, &Sample)> {
    let mut from = 0;
    (1..samples.len()).filter_map(move |to| {
        let chord = (&samples[from], &samples[to]);
        is_long(chord.0, chord.1).then(|| {
            from = to;
            chord
        })
    })
}

/// The logarithm of a sum, from those of its terms.
pub(super) fn log_sum(logs: impl Iterator<Item = f64>) -> f64 {
    let add = |a: f64, b: f64| a.max(b) + (-(a - b).abs()).exp().ln_1p();
    logs.filter(|log| log.is_finite())
        .fold(f64::NEG_INFINITY, add)
}
