//! Measures the decay of φ, beside what linearisation predicts.

mod figure;
mod law;
mod limit;
mod parts;

use std::fmt;

use flow::Spectrum;
use serde::Serialize;

use crate::{Course, Error};
use law::{Fit, Law};
use parts::{Part, Parts};

/// (2.4) holds as printed if its least constant is no more than this.
const CONSTANT_LIMIT: f64 = 1.0 + 1e-6;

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
    /// The rate or the exponent that linearisation at the limit gives.
    pub predicted: Option<f64>,
    /// The γ of (2.3), where condition S holds.
    pub gamma: Option<f64>,
    /// The least C for which φ(t) ≤ C·φ(0)·e^(−γt) along this trajectory.
    pub constant: Option<f64>,
    /// Whether (2.4) holds as printed, with C = 1.
    pub bound_holds: Option<bool>,
    /// The slowest mode seen: a constraint, a bound, or `curvature`.
    pub slowest: Option<String>,
    /// The times between which the law was fitted.
    pub window: Option<(f64, f64)>,
    /// The limit; along the dual flow, that of the dual variables. `None` if x did not come to rest.
    pub limit: Option<Vec<f64>>,
    /// Whether the trajectory circles on an orbit.
    pub orbit: bool,
    /// Why there is no law, if there is none.
    pub reason: Option<String>,
    /// What else the user should know, starting with [`Course::notes`].
    pub notes: Vec<String>,
    /// (t, log φ) along the whole run, noise and all.
    #[serde(skip)]
    pub curve: Vec<(f64, f64)>,
    /// The logarithm of the slowest mode's share of φ at the end of the window.
    #[serde(skip)]
    last_log: f64,
}

impl Course<'_> {
    /// Follows the flow to its limit, and fits a law to the end of φ's decay, in a window after
    /// the transient and above the noise.
    pub fn rate(&self) -> Result<Rate, Error> {
        let limit = self.limit()?;
        let parts = self.record_parts(&limit)?;
        let mut rate = Rate {
            kind: Decay::None,
            measured: None,
            predicted: None,
            gamma: None,
            constant: None,
            bound_holds: None,
            slowest: None,
            window: None,
            limit: limit.failure.is_none().then(|| limit.flow.x().to_vec()),
            orbit: limit.is_orbit,
            reason: limit.failure.clone(),
            notes: self.notes().to_vec(),
            curve: Vec::new(),
            last_log: f64::NAN,
        };
        if limit.failure.is_none() {
            match slowest_fit(&parts.parts) {
                Ok((fit, part)) => {
                    rate.last_log = law::value_at(&part.curve, fit.window.1);
                    let is_power_law = matches!(fit.law, Law::Algebraic { .. });
                    let mut walls = limit.flow.active_walls().into_iter();
                    let slack = walls.find(|wall| is_power_law && wall.is_degenerate);
                    let wall = part.wall.or(slack.map(|wall| wall.item));
                    rate.set_law(fit, wall.map(|wall| wall.describe(self.subject())));
                }
                Err(reason) => rate.reason = Some(reason.to_owned()),
            }
            let residuals = limit.flow.residuals();
            match limit.flow.spectrum() {
                _ if residuals.unrest > 1e-4 => rate.notes.push(
                    "the last point does not satisfy (1.6), so nothing is predicted".to_owned(),
                ),
                Ok(spectrum) => rate.set_theory(&spectrum, &parts),
                Err(error) => rate.notes.push(format!("nothing is predicted: {error}")),
            }
        }
        rate.curve = parts.whole;
        Ok(rate)
    }
}

/// The law of the part that outlasts the others, and that part.
fn slowest_fit(parts: &[Part]) -> Result<(Fit, &Part), &'static str> {
    let fits: Vec<_> = parts.iter().map(trusted_fit).collect();
    let fitted = fits
        .iter()
        .zip(parts)
        .filter_map(|(fit, part)| Some(((*fit)?, part)));
    let Some(slowest) = fitted.min_by(|a, b| a.0.law.compare(&b.0.law)) else {
        return Err(match parts.iter().all(|part| part.curve.len() < 2) {
            true => "the start is already stationary",
            false => "φ follows no single law between its transient and its noise floor",
        });
    };
    let mut unfitted = fits.iter().zip(parts).filter(|(fit, _)| fit.is_none());
    match unfitted.all(|(_, part)| is_outlasted(part, slowest.0.law)) {
        true => Ok(slowest),
        false => Err("two modes compete to the end of the window, and neither is clearly slower"),
    }
}

/// Over a short span of time, a sum of several close exponentials passes for a steep power law.
fn trusted_fit(part: &Part) -> Option<Fit> {
    law::fit(&part.curve).filter(|fit| match fit.law {
        Law::Algebraic { .. } => part.wall.is_some() || fit.window.1 > 5.0 * fit.window.0,
        _ => true,
    })
}

/// Whether a part without a law of its own still ends up falling clearly faster than `law`.
fn is_outlasted(part: &Part, law: Law) -> bool {
    let Some(&(end, _)) = part.curve.last().filter(|_| law::fall(&part.curve) > 1.0) else {
        return true;
    };
    let pace = -law::slope(&part.curve, 0.7 * end + 0.3 * part.curve[0].0, end);
    match law {
        Law::Exponential { rate } => pace > 1.2 * rate,
        Law::Algebraic { exponent } => pace * end > 1.2 * exponent,
        Law::FiniteTime { arrival } => end <= arrival,
    }
}

impl Rate {
    fn set_law(&mut self, fit: Fit, wall: Option<String>) {
        let (kind, value) = match fit.law {
            Law::Exponential { rate } => (Decay::Exponential, rate),
            Law::Algebraic { exponent } => (Decay::Algebraic, exponent),
            Law::FiniteTime { arrival } => (Decay::FiniteTime, arrival),
        };
        (self.kind, self.measured, self.window) = (kind, Some(value), Some(fit.window));
        self.slowest = Some(wall.unwrap_or_else(|| "curvature".to_owned()));
    }

    fn set_theory(&mut self, spectrum: &Spectrum, parts: &Parts) {
        self.predicted = match self.kind {
            Decay::Algebraic => spectrum.exponent(),
            Decay::FiniteTime => None,
            Decay::Exponential | Decay::None => spectrum.rho,
        };
        self.gamma = spectrum.gamma.filter(|_| self.kind != Decay::Algebraic);
        if self.kind == Decay::Algebraic && self.predicted.is_none() {
            self.notes
                .push("the curvature vanishes at the limit: condition S fails".to_owned());
        } else if spectrum.lambda.is_some_and(|lambda| lambda < 0.0) {
            self.notes
                .push("the limit is unstable: other starts lead away from it".to_owned());
        } else if self.kind == Decay::Exponential && spectrum.exponent().is_some() {
            self.notes.push(
                "a wall should make the decay algebraic, beneath what could be seen".to_owned(),
            );
        } else if spectrum.flat_directions > 0 {
            self.notes
                .push("the limit is not isolated: condition S fails".to_owned());
        }
        if let (Some(measured), Some(predicted)) = (self.measured, self.predicted)
            && (measured / predicted - 1.0).abs() > 0.02
        {
            self.notes.push(
                "the measurement differs from the prediction: this start hardly excites the \
                 slowest mode, another mode is nearly as slow, or the steps are too long"
                    .to_owned(),
            );
        }
        self.constant = self.gamma.and_then(|gamma| parts.least_constant(gamma));
        if self.constant == Some(f64::MAX) {
            self.notes
                .push("the least constant is larger still than the largest float".to_owned());
        }
        self.bound_holds = self.constant.map(|constant| constant <= CONSTANT_LIMIT);
    }
}

impl Parts {
    /// max φ(t)·e^(γt)/φ(0) above the noise.
    fn least_constant(&self, gamma: f64) -> Option<f64> {
        let first = self
            .whole
            .first()
            .map(|point| point.1)
            .filter(|log| log.is_finite())?;
        let clear = self
            .whole
            .iter()
            .filter(|point| point.0 <= self.clear_until);
        // Beyond this, the rounding of γ would show in γt.
        let walls = self.walls.iter().filter(|point| gamma * point.0 < 1e3);
        let excesses = clear.chain(walls).map(|(t, log)| log + gamma * t - first);
        Some(excesses.fold(0.0, f64::max).exp().min(f64::MAX))
    }
}
