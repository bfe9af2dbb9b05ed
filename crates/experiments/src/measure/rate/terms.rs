//! Splits φ into terms, and follows each term for as long as it is above its own noise.
//!
//! φ = Σ z'²/W over the variables and slacks z, whose weights are W. Each z' is a difference
//! quotient of z, and not the value of the field. That averages out the field's rounding error,
//! which under a steep curvature exceeds the whole φ of a slow mode. A wall's term comes from the
//! logarithm of its distance, which has no noise floor, so a slow wall is found even where x is too
//! near it to move.

use std::f64::consts::LN_2;

use flow::Item;

use super::law::{self, Fit, Law};
use super::limit::RecordedRun;
use super::observer::APPROACHED;
use super::record::RecordedPoint;
use super::wall::NearWall;

/// A motion is trusted while it is at least this many times its noise from its limit.
pub(super) const CLEAR: f64 = 1e3;
/// A distance below this fraction of its [scale](RecordedRun::scales) is affected by rounding.
pub(super) const ROUNDED: f64 = 1e5 * f64::EPSILON;
/// A difference quotient spans at least this fraction of the remaining distance to the limit.
pub(super) const RELATIVE_CHORD: f64 = 0.02;
/// Where the field's φ exceeds that of the motion by this factor, it is noise.
const EXCESS: f64 = 2.0;
/// Up to this value of γt, the rounding error of γ does not affect e^(γt).
const LONGEST_ENVELOPE: f64 = 1e3;
/// A term without a law can be ignored if it ends up decaying this many times as fast as the
/// slowest law.
const CLEARLY_FASTER: f64 = 1.2;
/// A motion with at least this fraction of a wall's rate is attributed to that wall.
const SAME_RATE: f64 = 0.995;

/// One term of φ.
pub(super) struct PhiTerm {
    /// The wall that it belongs to; `None` for the motion along the walls.
    pub wall: Option<Item>,
    /// (t, the logarithm of the term).
    pub curve: Vec<(f64, f64)>,
    /// How fast that logarithm falls at its end; infinite if it hardly falls at all.
    pub final_rate: f64,
    pub fit: Option<Fit>,
}

pub(super) struct PhiTerms {
    /// A term for each wall that the trajectory approaches, and last the term for all other motion.
    pub terms: Vec<PhiTerm>,
    /// Whether the normals of those walls are independent. If not, rounding may have kept x off
    /// some of the walls.
    pub is_qualified: bool,
    /// The rate at which the distance to the limit decays.
    pub distance_rate: Option<f64>,
}

impl RecordedRun<'_> {
    /// Finds the walls that the trajectory approaches, and fits a law to each term of φ.
    pub fn phi_terms(&self, is_newton: bool) -> PhiTerms {
        let (last, final_scales) = (self.record.last(), self.scales(self.flow.x()));
        let earlier = &self.record.period(last.t)[0];
        let items: Vec<_> = self.flow.items().collect();
        // The noise floor of the logarithm of a distance. One that is integrated as a logarithm has
        // none.
        let floor = |k: usize| match self.flow.is_resolved(items[k], f64::INFINITY) {
            true => f64::NEG_INFINITY,
            false => (CLEAR * self.tolerance.at(final_scales[k])).ln(),
        };
        let scales = self.scales(&self.record.sizes);
        let mut is_in_a_row = vec![false; last.x.len()];
        (self.flow.problem().jacobian_pattern().entries()).for_each(|(_, i)| is_in_a_row[i] = true);
        let is_above_rounding =
            |s: &RecordedPoint, k: usize| s.snapshot.log_distances[k] > (ROUNDED * scales[k]).ln();
        // A variable that is in no constraint is never added to larger terms, so it stays accurate
        // however small it gets.
        let ends_in_rounding = |k: usize| match k < last.x.len() && !is_in_a_row[k] {
            true => last.snapshot.log_distances[k] <= (ROUNDED * scales[k]).ln(),
            false => !is_above_rounding(last, k),
        };
        let is_approached = |k: usize| {
            let log = last.snapshot.log_distances[k];
            earlier.snapshot.log_distances[k] - log > APPROACHED || log <= floor(k)
        };
        let near = (0..items.len()).filter(|&k| is_approached(k) || ends_in_rounding(k));
        let is_qualified = (self.flow).is_qualified(near.map(|k| items[k]), &self.record.sizes);
        // Rounding can keep a variable off its bound only if other walls fix its value. Otherwise a
        // variable that has stopped has converged to an interior value, however small.
        let is_wall = |&k: &usize| {
            is_approached(k) || ends_in_rounding(k) && !(is_qualified && k < last.x.len())
        };
        let (walls, others): (Vec<_>, Vec<_>) = (0..items.len()).partition(is_wall);
        let all = &self.record.samples[..];
        let mut trusted = all;
        if !is_qualified {
            // The multipliers of dependent walls depend on the ratios of their distances, so the
            // run is trusted only while some distance is above rounding.
            let is_clear = |s: &RecordedPoint| walls.iter().any(|&k| is_above_rounding(s, k));
            let end = all.iter().rposition(is_clear);
            trusted = end.map_or(all, |end| &all[..=end]);
        }
        let wall = |&k: &usize| {
            let last_clear = all.iter().rposition(|s| is_above_rounding(s, k));
            let starts_clear = is_above_rounding(&all[0], k);
            self.wall_term(&NearWall {
                index: k,
                item: items[k],
                floor: floor(k),
                samples: if starts_clear { trusted } else { all },
                clear_until: last_clear.filter(|_| starts_clear).map(|at| all[at].t),
                is_qualified,
                is_newton,
            })
        };
        let mut terms: Vec<_> = walls.iter().map(wall).collect();
        let mut rest = self.motion_along_walls(&others, is_newton);
        // At a vertex all motion ends on arrival at the last wall, which is not a law of its own.
        rest.fit = rest.fit.filter(|fit| {
            let mut laws = terms.iter().filter_map(|term| Some(term.fit?.law));
            !laws.any(|law| law.ends_with(fit.law))
        });
        terms.push(rest);
        // A power law that reached its noise floor before another term's window began is not the
        // final law.
        let openings = terms.iter().filter_map(|term| Some(term.fit?.window.0));
        let latest = openings.fold(0.0, f64::max);
        for (term, _) in (terms.iter_mut().zip(&walls)).filter(|pair| floor(*pair.1).is_finite()) {
            (term.fit).take_if(|fit| fit.is_algebraic() && fit.window.1 < latest);
        }
        let wall_rate = |term: usize, fit: Fit| match fit.law {
            Law::Exponential { rate } if !is_newton => rate,
            // Along the Newton flow the multipliers may vanish at any rate, so the term does not
            // give the rate of the distance.
            _ => {
                let seen = self.record.between(fit.window.0, fit.window.1);
                let (from, to, k) = (&seen[0], &seen[seen.len() - 1], walls[term]);
                (from.snapshot.log_distances[k] - to.snapshot.log_distances[k]) / (to.t - from.t)
            }
        };
        PhiTerms {
            distance_rate: distance_rate(&terms, wall_rate),
            terms,
            is_qualified,
        }
    }

    /// The finite-time law of a run that fails just short of a wall where F has an infinite slope,
    /// because the rounding of x swamps the field there. The rest of φ must be negligible beside
    /// the wall's term, and must be either falling or at rounding level.
    pub fn last_arrival(&self) -> Option<(Fit, PhiTerm)> {
        (self.record.samples.len() > 1 && self.flow.descends()).then_some(())?;
        let last = self.record.last();
        let is_now = |fit: &Fit| fit.law.ends_with(Law::FiniteTime { arrival: last.t });
        let mut walls = self.phi_terms(false).terms.into_iter();
        let (fit, term) = walls.find_map(|term| Some((term.fit.filter(is_now)?, term)))?;
        let items = self.flow.items().enumerate();
        let others = items.filter(|&(_, item)| Some(item) != term.wall);
        let others: Vec<_> = others.map(|(k, _)| k).collect();
        let largest_term = |samples: &[RecordedPoint]| law::highest(&field_terms(samples, &others));
        let all = &self.record.samples;
        let window = self.record.between(fit.window.0, last.t);
        let rounding = largest_term(all) + 2.0 * ROUNDED.ln();
        let (rest, phi) = (largest_term(&all[all.len() - 1..]), self.flow.log_phi());
        let is_ending = rest <= rounding.max(largest_term(window) - LN_2);
        (is_ending && rest < phi - CLEAR.ln()).then_some((fit, term))
    }

    /// The scale of rounding in each coordinate, if the variables have these sizes: |xᵢ| for a
    /// variable, and |R| + Σ|∂R/∂xᵢ·xᵢ| for a constraint.
    pub fn scales(&self, sizes: &[f64]) -> Vec<f64> {
        let point = self.flow.evaluation();
        let pattern = self.flow.problem().jacobian_pattern();
        let rows = point.bodies.iter().enumerate().map(|(j, body)| {
            let entries = pattern.row(j, &point.jacobian);
            entries.fold(body.abs(), |sum, (i, a)| sum + (a * sizes[i]).abs())
        });
        sizes.iter().map(|x| x.abs()).chain(rows).collect()
    }

    /// The least C in φ(t) ≤ C·φ(0)·e^(−γt), over the times at which φ is above its noise.
    pub fn least_constant(&self, terms: &[PhiTerm], gamma: f64) -> Option<f64> {
        let first = self.record.curve.first()?.1;
        let (rest, walls) = terms.split_last()?;
        let clear_until = rest.curve.last().map_or(0.0, |point| point.0);
        let is_clear =
            |point: &&(f64, f64)| point.0 <= clear_until || gamma * point.0 < LONGEST_ENVELOPE;
        let excesses = self.record.curve.iter().filter(is_clear).map(|&(t, log)| {
            let covers =
                |term: &&PhiTerm| term.curve.len() > 1 && t <= term.curve[term.curve.len() - 1].0;
            let terms = walls.iter().chain([rest]).filter(covers);
            let moved = log_sum(terms.map(|term| law::value_at(&term.curve, t)));
            let is_noise = log > moved + EXCESS.ln();
            (if is_noise { moved } else { log }) + gamma * t - first
        });
        (first.is_finite()).then(|| excesses.fold(0.0, f64::max).exp().min(f64::MAX))
    }
}

impl PhiTerm {
    pub fn new(wall: Option<Item>, curve: Vec<(f64, f64)>, fit: Option<Fit>) -> Self {
        Self {
            wall,
            final_rate: law::final_rate(&curve).unwrap_or(f64::INFINITY),
            curve,
            fit,
        }
    }

    /// Whether this term, which has no law, ends up decaying clearly faster than `law`.
    pub fn is_faster_than(&self, law: Law) -> bool {
        let (final_rate, end) = match self.curve.last() {
            Some(&(end, _)) if self.final_rate.is_finite() => (self.final_rate, end),
            _ => return true,
        };
        match law {
            Law::Exponential { rate } => final_rate > CLEARLY_FASTER * rate,
            Law::Algebraic { exponent } => final_rate * end > CLEARLY_FASTER * exponent,
            Law::FiniteTime { arrival } => end <= (1.0 + law::SIMULTANEOUS) * arrival,
        }
    }
}

/// The rate at which the distance to the limit decays. A wall's term is proportional to its
/// distance, and the motion's term to the square of its distance. Nearing a wall also moves x along
/// the other walls, so the same rate may show in both, and then the wall's is the more accurate.
fn distance_rate(terms: &[PhiTerm], wall_rate: impl Fn(usize, Fit) -> f64) -> Option<f64> {
    let power = |term: &PhiTerm| if term.wall.is_some() { 1.0 } else { 2.0 };
    let mut least = f64::INFINITY;
    for (k, term) in terms.iter().enumerate() {
        let Some(fit) = term.fit else { continue };
        match fit.law {
            Law::Algebraic { .. } => return None,
            Law::Exponential { .. } if term.wall.is_some() => least = least.min(wall_rate(k, fit)),
            Law::Exponential { rate } if rate / 2.0 < SAME_RATE * least => least = rate / 2.0,
            _ => {}
        }
    }
    let is_clear = |term: &PhiTerm| {
        let rate = power(term) * least;
        let follows_wall = term.wall.is_none() && term.final_rate > SAME_RATE * rate;
        term.fit.is_some() || follows_wall || term.is_faster_than(Law::Exponential { rate })
    };
    (least.is_finite() && terms.iter().all(is_clear)).then_some(least)
}

/// (t, log Σ W·H²) over these coordinates: their term of φ according to the field itself.
pub(super) fn field_terms<'a>(
    samples: impl IntoIterator<Item = &'a RecordedPoint>,
    coordinates: &[usize],
) -> Vec<(f64, f64)> {
    let points = samples
        .into_iter()
        .map(|RecordedPoint { t, snapshot, .. }| {
            let term = |&k: &usize| snapshot.log_weights[k] + 2.0 * snapshot.pushes[k].abs().ln();
            (*t, log_sum(coordinates.iter().map(term)))
        });
    points.filter(|point| point.1.is_finite()).collect()
}

/// Cuts the points into successive spans, each as short as `is_long` allows.
pub(super) fn chords(
    samples: &[RecordedPoint],
    is_long: impl Fn(&RecordedPoint, &RecordedPoint) -> bool,
) -> impl Iterator<Item = (&RecordedPoint, &RecordedPoint)> {
    let mut from = 0;
    (1..samples.len()).filter_map(move |to| {
        let chord = (&samples[from], &samples[to]);
        is_long(chord.0, chord.1).then(|| {
            from = to;
            chord
        })
    })
}

/// The logarithm of a sum, from the logarithms of its terms.
pub(super) fn log_sum(logs: impl Iterator<Item = f64>) -> f64 {
    let add = |a: f64, b: f64| a.max(b) + (-(a - b).abs()).exp().ln_1p();
    logs.filter(|log| log.is_finite())
        .fold(f64::NEG_INFINITY, add)
}
