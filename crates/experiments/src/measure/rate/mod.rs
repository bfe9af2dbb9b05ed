//! Measures the decay of φ, and compares it with what linearisation predicts.
//!
//! 1. `limit` runs the flow, and `observer` keeps it going until the slowest mode dominates.
//! 2. `terms` splits φ into a term for each wall (`wall`) and a term for the motion along the walls
//!    (`motion`). A flow without a barrier has a single term (`speed`).
//! 3. `law` and `modes` fit a law to each term, and the slowest law is the result.
//! 4. `theory` adds the prediction, and explains any disagreement.
//! 5. If another quantity than φ is asked for, `quantity` fits a law to that along the same run.

mod discrete;
mod envelope;
mod law;
mod limit;
mod modes;
mod motion;
mod nearby;
mod observer;
mod quantity;
mod record;
mod speed;
pub(crate) mod stability;
mod terms;
mod theory;
mod wall;

use std::fmt;

use flow::Flow;
use output::{Table, cells};
use serde::Serialize;

use crate::error::Error;
use crate::run::columns::{PHI, label_of};
use crate::run::results::record;
use crate::run::sample::Target;
use crate::run::trajectory::Trajectory;
use crate::setup::choices::Against;
use crate::setup::course::Course;
use crate::value::Value;
use law::{Fit, Law};
use limit::{RecordedRun, TIGHT};
use quantity::Measured;
use terms::{PhiTerm, PhiTerms};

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

impl From<Decay> for Value {
    fn from(kind: Decay) -> Self {
        kind.to_string().into()
    }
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

record! {
    /// The decay of φ, or of another quantity, along one trajectory.
    #[derive(Clone, Debug, Serialize)]
    #[non_exhaustive]
    pub struct Rate {
        /// What decays: `phi`, unless the [options](crate::Options::of) name another quantity.
        pub of: String,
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
        /// In a game, the real parts of the eigenvalues of the flow's Jacobian at the limit. A mode
        /// decays if its real part is negative.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub modes_real: Option<Vec<f64>>,
        /// Their imaginary parts, which are angular frequencies.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub modes_imaginary: Option<Vec<f64>>,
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
        /// On an orbit, the mean of x over the last laps.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub time_average: Option<Vec<f64>>,
        /// Why there is no law, or why the law does not agree with the prediction.
        pub reason: Option<String>,
        /// What else the user should know, starting with [`Course::notes`].
        pub notes: Vec<String>,
        ..
        /// (t, the logarithm of what decays) along the whole run, including where that is only noise.
        #[serde(skip)]
        pub curve: Vec<(f64, f64)>,
        /// The logarithm of the slowest term of φ at the end of the window.
        #[serde(skip)]
        pub(crate) last_log: f64,
        /// The minimum from which the quantity is measured, if it needs one.
        #[serde(skip)]
        pub(crate) target: Option<Target>,
        /// Whether the points of the curve are the iterates of Euler's scheme.
        #[serde(skip)]
        pub(crate) is_discrete: bool,
    }
}

impl Course<'_> {
    /// Follows the flow to its limit, and fits a law to the end of φ's decay, in a window after
    /// the transient and above the noise.
    pub fn rate(&self) -> Result<Rate, Error> {
        self.require_still("a rate")?;
        let measured = Measured::of(self)?;
        let (mut rate, mut limit, terms) = self.measure_decay(measured)?;
        if let Some(terms) = terms {
            rate.set_theory(self, &mut limit, &terms);
            limit.flow.check()?;
        }
        rate.notes.extend(self.options.idle_tolerances());
        let orbit = limit.time_average.as_ref();
        (rate.notes).extend(orbit.and_then(|mean| self.orbit_note(mean)));
        rate.is_discrete = self.options.method().is_straight();
        match measured {
            Measured::Phi => rate.curve = limit.record.curve,
            other => rate.turn_to(other, self, &limit)?,
        }
        Ok(rate)
    }

    /// Runs the trajectory of a `rate` again, for as long as φ stays above its noise.
    pub(crate) fn measured_trajectory(
        &self,
        rate: &Rate,
        target: Option<Target>,
        against: Against,
    ) -> Result<Trajectory, Error> {
        let last = rate.curve.last().map(|point| point.0);
        let end = rate.window.map(|window| window.1).or(last);
        let course = self.changed(|o| o.rtol = o.rtol.or(Some(TIGHT)))?;
        let mut trajectory = course.trajectory_towards(
            end.unwrap_or(0.0),
            rate.target.clone().or(target),
            against,
        )?;
        trajectory.has_failed = !rate.is_success();
        Ok(trajectory)
    }

    /// The measurement without a prediction, its run, and the terms of φ if the run has a limit.
    fn measure_decay(
        &self,
        measured: Measured,
    ) -> Result<(Rate, RecordedRun<'_>, Option<PhiTerms>), Error> {
        let mut limit = self.limit_with(measured)?;
        let mut rate = Rate {
            of: self.options.of.as_deref().unwrap_or(PHI.name).to_owned(),
            target: None,
            kind: Decay::None,
            measured: None,
            predicted: None,
            agrees: None,
            distance_rate: None,
            predicted_distance_rate: None,
            modes_real: None,
            modes_imaginary: None,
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
            let terms = match traits.has_barrier() {
                true => limit.phi_terms(traits.horizon.is_some()),
                false => limit.whole_speed(),
            };
            match slowest_fit(&terms.terms) {
                Ok((fit, term)) => rate.set_law(fit, term, &limit.flow),
                Err(reason) => rate.reason = Some(reason.to_owned()),
            }
            rate.distance_rate = terms.distance_rate;
            return Ok((rate, limit, Some(terms)));
        }
        let fitted = match traits.has_barrier() && limit.flow.descends() {
            true => limit.last_arrival(),
            false => limit.endless_power_law(),
        };
        if let Some((fit, term)) = fitted {
            rate.set_law(fit, &term, &limit.flow);
            rate.notes.extend(rate.reason.take());
        }
        Ok((rate, limit, None))
    }
}

/// The a of t^(−a), if a `curve` of natural logarithms, or its crests, ends in such a law.
pub(crate) fn exponent_of(curve: &law::Curve) -> Option<f64> {
    match (curve.len() > 2).then(|| envelope::fit(curve))??.law {
        Law::Algebraic { exponent } => Some(exponent),
        _ => None,
    }
}

/// The term that decays most slowly, with its law.
fn slowest_fit(terms: &[PhiTerm]) -> Result<(Fit, &PhiTerm), &'static str> {
    let fitted = terms.iter().filter_map(|term| Some((term.fit?, term)));
    let Some(slowest) = fitted.min_by(|a, b| a.0.law.compare(&b.0.law)) else {
        return Err(match terms.iter().all(|term| term.curve.len() < 2) {
            true => "the start is already stationary",
            false => "φ follows no single law between its transient and its noise floor",
        });
    };
    let mut unfitted = terms.iter().filter(|term| term.fit.is_none());
    match unfitted.all(|term| term.is_faster_than(slowest.0.law)) {
        true => Ok(slowest),
        false => Err("two modes compete to the end of the window, and neither is clearly slower"),
    }
}

impl Rate {
    /// The curve: `t`, `phi`, `log_phi`, and the `envelope` φ(0)·e^(−γt) of (2.4). Another quantity
    /// has its own name in place of `phi`, and no envelope.
    pub fn table(&self) -> Table {
        let mut table = Table::new(["t", &self.of, &format!("log_{}", self.of), "envelope"]);
        for &(t, log) in &self.curve {
            let envelope = self.log_envelope(t).map(f64::exp);
            table.push(cells![t, log.exp(), log, envelope]);
        }
        table
    }

    /// log(φ(0)·e^(−γt)), the right side of (2.4).
    pub(crate) fn log_envelope(&self, t: f64) -> Option<f64> {
        Some(self.curve.first()?.1 - self.gamma.filter(|_| self.of == PHI.name)? * t)
    }

    /// What decays, as a reader knows it.
    #[doc(hidden)]
    pub fn label(&self) -> &str {
        label_of(&self.of)
    }

    /// Takes the law that was fitted to `curve`.
    fn set_fit(&mut self, fit: Fit, curve: &law::Curve) {
        let (kind, value) = match fit.law {
            Law::Exponential { rate } => (Decay::Exponential, rate),
            Law::Algebraic { exponent } => (Decay::Algebraic, exponent),
            Law::FiniteTime { arrival } => (Decay::FiniteTime, arrival),
        };
        (self.kind, self.measured, self.window) = (kind, Some(value), Some(fit.window));
        if curve.len() > 1 {
            self.last_log = envelope::last_height(curve, fit);
        }
    }

    fn set_law(&mut self, fit: Fit, term: &PhiTerm, flow: &Flow<'_>) {
        self.set_fit(fit, &term.curve);
        let wall = term.wall.map(|wall| wall.describe(flow.problem()));
        self.slowest = wall.or(flow.traits().has_barrier().then(|| "curvature".to_owned()));
    }
}
