//! The laws of a flow without a barrier, whose φ is the squared speed of its state.

use integrators::{Field, State};

use super::envelope;
use super::law::{self, Fit, Law};
use super::limit::RecordedRun;
use super::modes::Tail;
use super::motion::is_trusted;
use super::terms::{CLEAR, PhiTerm, PhiTerms};

/// A motion ends in finite time if one step takes it from this many times its noise to [`ARRIVED`].
const ABRUPT: f64 = 1e6;
/// Within this many times its noise, x has reached its limit.
const ARRIVED: f64 = 10.0;
/// A speed is trusted above this multiple of the field's rounding error.
const ABOVE_ROUNDING: f64 = 1e3;

impl RecordedRun<'_> {
    /// φ as a single term, and the rate at which x, without any extra state, nears its limit.
    pub fn whole_speed(&mut self) -> PhiTerms {
        let (all, variables) = (self.record.last().x.len(), self.flow.x().len());
        let mut term = self.speed_of(all);
        term.fit = self.power_law_into_rounding().or(term.fit);
        let fit = match all == variables {
            true => term.fit,
            false => {
                let tail = self.tail(0..variables, true);
                (self.slowest_mode(&tail)).or_else(|| envelope::fit(&tail.approach(CLEAR)))
            }
        };
        let distance_rate = match (fit.map(|fit| fit.law), term.fit.map(|fit| fit.law)) {
            (_, Some(Law::Algebraic { .. })) => None,
            (Some(Law::Exponential { rate }), _) => Some(rate / 2.0),
            _ => None,
        };
        PhiTerms {
            terms: vec![term],
            is_qualified: true,
            distance_rate,
        }
    }

    /// The law of a run that used up its budget, if it is a power law. An oscillating power law
    /// keeps the steps short, so no budget reaches its end.
    pub fn endless_power_law(&mut self) -> Option<(Fit, PhiTerm)> {
        self.is_cut_short.then_some(())?;
        let term = self.whole_speed().terms.pop()?;
        Some((term.fit.filter(Fit::is_algebraic)?, term))
    }

    /// The slowest mode of a `tail`, unless its momentum is reset. It is then no sum of exponentials.
    fn slowest_mode(&self, tail: &Tail<'_>) -> Option<Fit> {
        let has_resets = self.flow.event_count() > 0
            && self.flow.entries_in_phi() > 0
            && !self.flow.traits().carries_multipliers;
        (!has_resets).then(|| tail.slowest_mode())?
    }

    fn speed_of(&self, entries: usize) -> PhiTerm {
        let (moving, ended) = (self.tail(0..entries, false), self.tail(0..entries, true));
        // A run that was cut short has no noise floor, and its last point is no limit.
        let end = match self.is_at_rest {
            true => moving.until(CLEAR).last().map_or(0.0, |sample| sample.t),
            false => f64::INFINITY,
        };
        let mut curve = self.record.curve.clone();
        curve.retain(|point| point.1.is_finite());
        // The last laps of such a law are not noise, although the run counts as converged.
        if let Some(fit) = envelope::oscillating_power_law(&curve) {
            return PhiTerm::new(None, curve, Some(fit));
        }
        curve.retain(|point| point.0 <= end);
        let of_speed = envelope::fit(&curve);
        let fit = match of_speed.map(|fit| fit.law) {
            _ if !self.is_at_rest => of_speed,
            Some(Law::Algebraic { .. }) => of_speed,
            _ => (self.arrival(&ended))
                .or_else(|| self.slowest_mode(&ended))
                .or(of_speed)
                .or_else(|| law::broken_power_law(&curve).filter(is_trusted)),
        };
        PhiTerm::new(None, curve, fit)
    }

    /// A power law that lasts until the speed is lost in the field's rounding error. Whatever
    /// follows is an artefact, however clean it looks. The error is estimated by perturbing the
    /// last state.
    fn power_law_into_rounding(&mut self) -> Option<Fit> {
        let last = State::new(self.record.last().t, &self.record.last().state);
        let mut nudged = last.clone();
        for (y, sign) in nudged.y.iter_mut().zip([1.0, -1.0].iter().cycle()) {
            *y *= 1.0 + sign * 4.0 * f64::EPSILON;
        }
        let rounding = self.flow.settle(&mut nudged).map(|()| self.flow.log_phi());
        self.flow.settle(&mut last.clone()).ok()?;
        let floor = rounding.ok()? + 2.0 * ABOVE_ROUNDING.ln();
        let clear = self
            .record
            .curve
            .iter()
            .rposition(|point| point.1 > floor)?;
        let curve = &self.record.curve[..=clear];
        let reaches_floor = curve[clear].1 < floor + ABOVE_ROUNDING.ln();
        law::fit(curve).filter(|fit| is_trusted(fit) && fit.is_algebraic() && reaches_floor)
    }

    /// The time at which the motion stops abruptly, as the projected gradient flow does at a
    /// vertex.
    fn arrival(&self, tail: &Tail<'_>) -> Option<Fit> {
        let (far, near) = (tail.until(ABRUPT), tail.until(ARRIVED));
        let arrival = self.record.samples.get(near.len())?.t;
        let (law, window) = (Law::FiniteTime { arrival }, (0.0, arrival));
        (!far.is_empty() && far.len() == near.len()).then_some(Fit { law, window })
    }
}
