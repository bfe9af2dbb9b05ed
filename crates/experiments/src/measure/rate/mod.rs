//! Measures the decay of φ, beside what linearisation predicts.

mod discrete;
mod law;
pub(crate) mod limit;
mod modes;
mod motion;
mod nearby;
mod parts;
mod record;
mod speed;
pub(crate) mod stability;
mod theory;
mod watch;

use std::fmt;

use flow::Flow;
use serde::Serialize;

use crate::error::Error;
use crate::setup::course::Course;
use law::{Fit, Law};
use limit::Limit;
use parts::{Part, Parts};

/// The law by which φ decays.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Decay {
    /// Like e^(−ρt).
    Exponential,
    /// Like a negative power of t.
    Algebraic,
    /// To zero in finite time.
    FiniteTime,
    /// Not at all, or by no law that could be told.
    None,
}

impl fmt::Display for Decay {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Exponential => "exponential",
            Self::Algebraic => "algebraic",
            Self::FiniteTime => "finite-time",
            Self::None => "none",
        })
    }
}

/// The decay of φ along one trajectory.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Rate {
    /// The law that was seen.
    pub kind: Decay,
    /// The rate ρ of e^(−ρt), the exponent a of t^(−a), or the arrival time.
    pub measured: Option<f64>,
    /// The rate or the exponent that linearisation at the limit gives. With a fixed step it is the
    /// rate of the discrete scheme.
    pub predicted: Option<f64>,
    /// Whether the measurement is within 2% of the prediction; `None` if nothing is predicted.
    pub agrees: Option<bool>,
    /// The r for which the distance to the limit decays like e^(−rt). Unlike the rate of φ, it means
    /// the same for every flow.
    pub distance_rate: Option<f64>,
    /// The r that linearisation at the limit gives.
    pub predicted_distance_rate: Option<f64>,
    /// The γ of (2.3), where condition S holds.
    pub gamma: Option<f64>,
    /// The least C for which φ(t) ≤ C·φ(0)·e^(−γt) along this trajectory.
    pub constant: Option<f64>,
    /// Whether (2.4) holds as printed, with C = 1.
    pub bound_holds: Option<bool>,
    /// The slowest mode seen: a constraint, a bound, or `curvature`. Only a flow with a barrier
    /// names it.
    pub slowest: Option<String>,
    /// The times between which the law was fitted.
    pub window: Option<(f64, f64)>,
    /// The limit; along the dual flow, that of the dual variables. `None` if x did not come to rest.
    pub limit: Option<Vec<f64>>,
    /// Whether the trajectory circles on an orbit.
    pub orbit: bool,
    /// Then the mean of x over its last laps.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub time_average: Option<Vec<f64>>,
    /// Why there is no law, or why the law does not agree with the prediction.
    pub reason: Option<String>,
    /// What else the user should know, starting with [`Course::notes`].
    pub notes: Vec<String>,
    /// (t, log φ) along the whole run, noise and all.
    #[serde(skip)]
    pub curve: Vec<(f64, f64)>,
    /// The logarithm of the slowest mode's share of φ at the end of the window.
    #[serde(skip)]
    pub(crate) last_log: f64,
    /// Whether the points of the curve are the iterates of Euler's scheme.
    #[serde(skip)]
    pub(crate) is_discrete: bool,
}

impl Course<'_> {
    /// Follows the flow to its limit, and fits a law to the end of φ's decay, in a window after
    /// the transient and above the noise.
    pub fn rate(&self) -> Result<Rate, Error> {
        let (mut rate, mut limit, parts) = self.measure_decay()?;
        if let Some(parts) = parts {
            rate.set_theory(self, &mut limit, &parts);
            limit.flow.check()?;
        }
        rate.notes.extend(self.options.idle_tolerances());
        let orbit = limit.time_average.as_ref();
        (rate.notes).extend(orbit.and_then(|mean| self.orbit_note(mean)));
        rate.is_discrete = self.options.method().is_straight();
        rate.curve = limit.record.curve;
        Ok(rate)
    }

    /// What the trajectory alone shows, with its run, and the parts of φ if it has a limit.
    fn measure_decay(&self) -> Result<(Rate, Limit<'_>, Option<Parts>), Error> {
        let mut limit = self.limit()?;
        let mut rate = Rate {
            kind: Decay::None,
            measured: None,
            predicted: None,
            agrees: None,
            distance_rate: None,
            predicted_distance_rate: None,
            gamma: None,
            constant: None,
            bound_holds: None,
            slowest: None,
            window: None,
            limit: limit.failure.is_none().then(|| limit.flow.x().to_vec()),
            orbit: limit.is_orbit,
            time_average: limit.time_average.clone(),
            reason: limit.failure.clone(),
            notes: self.notes().to_vec(),
            curve: Vec::new(),
            last_log: f64::NAN,
            is_discrete: false,
        };
        let traits = limit.flow.traits();
        if limit.failure.is_none() {
            let parts = match traits.has_barrier() {
                true => limit.parts(traits.horizon.is_some()),
                false => limit.whole_speed(),
            };
            match slowest_fit(&parts.parts) {
                Ok((fit, part)) => rate.set_law(fit, part, &limit.flow),
                Err(reason) => rate.reason = Some(reason.to_owned()),
            }
            rate.distance_rate = parts.distance_rate;
            return Ok((rate, limit, Some(parts)));
        }
        let shown = match traits.has_barrier() {
            true => limit.last_arrival(),
            false => limit.endless_power_law(),
        };
        if let Some((fit, part)) = shown {
            rate.set_law(fit, &part, &limit.flow);
            rate.notes.extend(rate.reason.take());
        }
        Ok((rate, limit, None))
    }
}

/// The law of the part that outlasts the others, and that part.
fn slowest_fit(parts: &[Part]) -> Result<(Fit, &Part), &'static str> {
    let fitted = parts.iter().filter_map(|part| Some((part.fit?, part)));
    let Some(slowest) = fitted.min_by(|a, b| a.0.law.compare(&b.0.law)) else {
        return Err(match parts.iter().all(|part| part.curve.len() < 2) {
            true => "the start is already stationary",
            false => "φ follows no single law between its transient and its noise floor",
        });
    };
    let mut unfitted = parts.iter().filter(|part| part.fit.is_none());
    match unfitted.all(|part| part.is_outlasted(slowest.0.law)) {
        true => Ok(slowest),
        false => Err("two modes compete to the end of the window, and neither is clearly slower"),
    }
}

impl Rate {
    fn set_law(&mut self, fit: Fit, part: &Part, flow: &Flow<'_>) {
        let (kind, value) = match fit.law {
            Law::Exponential { rate } => (Decay::Exponential, rate),
            Law::Algebraic { exponent } => (Decay::Algebraic, exponent),
            Law::FiniteTime { arrival } => (Decay::FiniteTime, arrival),
        };
        (self.kind, self.measured, self.window) = (kind, Some(value), Some(fit.window));
        if part.curve.len() > 1 {
            self.last_log = law::value_at(&part.curve, fit.window.1);
        }
        let wall = part.wall.map(|wall| wall.describe(flow.problem()));
        self.slowest = wall.or(flow.traits().has_barrier().then(|| "curvature".to_owned()));
    }
}
