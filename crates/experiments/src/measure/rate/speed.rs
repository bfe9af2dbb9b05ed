//! The laws of a flow without a barrier, whose φ is the squared speed of its state.

use integrators::{Field, State};

use super::law::{self, Fit, Law};
use super::limit::Limit;
use super::modes::Tail;
use super::motion::is_trusted;
use super::parts::{CLEAR, Part, Parts};

/// A motion has ended outright if one step takes it from this many times its noise to none.
const ABRUPT: f64 = 1e6;
/// It has no noise left to go below this multiple.
const ARRIVED: f64 = 10.0;
/// The crests after this share of the run may lie in the trough of a beat.
const LAST_CREST: f64 = 0.9;
/// A speed is clear of the field's rounding at this multiple of it.
const ABOVE_ROUNDING: f64 = 1e3;

impl Limit<'_> {
    /// φ as one part, and the rate at which x alone nears its limit.
    pub fn whole_speed(&mut self) -> Parts {
        let (all, variables) = (self.record.last().x.len(), self.flow.x().len());
        let mut part = self.speed_of(all);
        part.fit = self.power_law_into_rounding().or(part.fit);
        let fit = match all == variables {
            true => part.fit,
            false => self.tail(0..variables, true).slowest_mode(),
        };
        let distance_rate = match (fit.map(|fit| fit.law), part.fit.map(|fit| fit.law)) {
            (_, Some(Law::Algebraic { .. })) => None,
            (Some(Law::Exponential { rate }), _) => Some(rate / 2.0),
            _ => None,
        };
        Parts {
            parts: vec![part],
            is_qualified: true,
            distance_rate,
        }
    }

    /// The law of a run that is cut short, if that is a power law. No budget sees the end of one that
    /// oscillates, since its steps stay short.
    pub fn endless_power_law(&mut self) -> Option<(Fit, Part)> {
        self.is_cut_short.then_some(())?;
        let part = self.whole_speed().parts.pop()?;
        let fit = (part.fit).filter(|fit| matches!(fit.law, Law::Algebraic { .. }))?;
        Some((fit, part))
    }

    fn speed_of(&self, entries: usize) -> Part {
        let (moving, ended) = (self.tail(0..entries, false), self.tail(0..entries, true));
        // A run that was cut short has no noise floor, and its last point is no limit.
        let end = match self.is_at_rest {
            true => moving.until(CLEAR).last().map_or(0.0, |sample| sample.t),
            false => f64::INFINITY,
        };
        let mut curve = self.record.curve.clone();
        curve.retain(|&(t, log)| t <= end && log.is_finite());
        let of_speed = (law::fit(&curve).filter(is_trusted))
            .or_else(|| law::fit(&crests(&curve)).filter(is_trusted));
        let fit = match of_speed.map(|fit| fit.law) {
            _ if !self.is_at_rest => of_speed,
            Some(Law::Algebraic { .. }) => of_speed,
            _ => (self.arrival(&ended))
                .or_else(|| ended.slowest_mode())
                .or(of_speed)
                .or_else(|| law::broken_power_law(&curve).filter(is_trusted)),
        };
        Part {
            wall: None,
            pace: law::last_pace(&curve).unwrap_or(f64::INFINITY),
            curve,
            fit,
        }
    }

    /// A power law that lasts until the speed is lost in the field's rounding. Whatever follows it
    /// is no law of the flow, however clean it looks.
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
        let has_sunk = curve[clear].1 < floor + ABOVE_ROUNDING.ln();
        let is_last = |fit: &Fit| matches!(fit.law, Law::Algebraic { .. }) && has_sunk;
        law::fit(curve).filter(is_trusted).filter(is_last)
    }

    /// The time at which the motion stops outright, as a flow that slides does at a vertex.
    fn arrival(&self, tail: &Tail<'_>) -> Option<Fit> {
        let (far, near) = (tail.until(ABRUPT), tail.until(ARRIVED));
        let arrival = self.record.samples.get(near.len())?.t;
        (!far.is_empty() && far.len() == near.len()).then_some(Fit {
            law: Law::FiniteTime { arrival },
            window: (0.0, arrival),
        })
    }
}

/// The envelope of a curve that oscillates: the peaks that no later point tops.
fn crests(curve: &[(f64, f64)]) -> Vec<(f64, f64)> {
    let (mut crests, mut top) = (Vec::new(), f64::NEG_INFINITY);
    for &[before, point] in curve.array_windows().rev() {
        if point.1 > top.max(before.1) && point.0 < LAST_CREST * curve[curve.len() - 1].0 {
            crests.push(point);
        }
        top = top.max(point.1);
    }
    crests.reverse();
    crests
}
