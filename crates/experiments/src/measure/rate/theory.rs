//! Adds the prediction of linearisation to a finished measurement, and explains any disagreement.

use flow::internal::History;
use flow::verdict::is_game;
use flow::{ActiveWall, Degree, Flow, Spectrum};
use integrators::State;
use output::significant;

use super::discrete::FixedStep;
use super::limit::RecordedRun;
use super::modes::even_step;
use super::terms::{CLEAR, PhiTerms};
use super::{Decay, Rate};
use crate::setup::choices::Derivatives;
use crate::setup::course::Course;
use crate::setup::options::Options;
use crate::setup::start::is_linear;

/// A measurement agrees with a prediction to this relative accuracy.
const AGREEMENT: f64 = 0.02;
/// (2.4) holds as printed if its least constant is no more than this.
const CONSTANT_LIMIT: f64 = 1.0 + 1e-6;
/// Modes within this factor of each other may not be separable in one window.
const CLOSE: f64 = 1.5;
/// With more variables and constraints than this, a sparse method seeks only the slowest modes.
const LARGE: usize = 400;
/// If the least curvature λ was this many times larger a period earlier, it is tending to zero.
const FALLING: f64 = 1.2;

/// A mode whose log φ has fallen by this much, about 16 digits, is too near the noise to be
/// measured.
const NOISE_FALL: f64 = 36.0;
/// A degenerate limit is linearised at up to 5 earlier times, each 100 times earlier than the last.
const BACKTRACK: (f64, i32) = (100.0, 5);

const DEPENDENT: &str = "the active constraints are linearly dependent: the constraint \
    qualification fails, the limit does not determine the multipliers, and nothing is predicted";
const UNSURE: &str = "the field has a kink at the limit, or is known only by differences, and no \
    run confirms its linearisation, so nothing is predicted";

impl RecordedRun<'_> {
    /// The linearisation at the point that the run had reached at time `t`.
    pub fn spectrum_at(&mut self, t: f64, is_sparse: bool) -> Result<Spectrum, flow::Error> {
        let period = self.record.period(t);
        let history = History {
            earlier: &period[0].snapshot,
            sizes: &self.record.all_sizes(&self.flow),
            weights: &self.weights_in_motion(t),
        };
        let state = State::new(t, &period[period.len() - 1].state);
        self.flow.spectrum_at(&state, &history, is_sparse)
    }

    /// The weight with which each coordinate approaches its limit, up to time `t`. In the release
    /// flow a weight depends on the sign of H, which is noise at the limit. So the sign is taken
    /// from the last point at which the coordinate was well away from its limit.
    fn weights_in_motion(&self, t: f64) -> Vec<f64> {
        let (samples, last) = (self.record.between(0.0, t), &self.record.last().snapshot);
        let weight = |(k, terms): (usize, f64)| {
            let (end, noise) = (last.log_distances[k].exp(), self.tolerance.at(terms));
            let seen = || samples.iter().map(|sample| &sample.snapshot);
            let moving = seen().rfind(|s| (s.log_distances[k].exp() - end).abs() > CLEAR * noise);
            let side = moving.unwrap_or(last).pushes[k].partial_cmp(&0.0);
            let latest = seen().rfind(|s| s.pushes[k].partial_cmp(&0.0) == side);
            latest.unwrap_or(last).log_weights[k].exp()
        };
        let terms = self.scales(self.flow.x()).into_iter();
        terms.enumerate().map(weight).collect()
    }

    /// The slowest modes alone, if the problem is large and its limit is a regular minimum.
    fn sparse_spectrum(&mut self) -> Option<Spectrum> {
        (self.flow.items().len() > LARGE).then_some(())?;
        let problem = self.flow.problem();
        let is_quadratic = problem.objective_degree() <= Degree::Quadratic && is_linear(problem);
        let end = self.record.last().t;
        let before = self.record.period(end)[0].t;
        let earlier = (!is_quadratic).then(|| self.spectrum_at(before, true).ok());
        let latest = self.spectrum_at(end, true).ok()?;
        // A curvature that vanishes at the limit is still falling.
        let before = earlier.map_or(Some(latest.lambda), |earlier| Some(earlier?.lambda))?;
        let is_falling =
            (before.zip(latest.lambda)).is_some_and(|(then, now)| then > FALLING * now);
        (!is_falling).then_some(latest)
    }

    /// The linearisation that explains a power law. A vanishing curvature or multiplier is lost in
    /// rounding at the limit itself, so earlier points of the trajectory are tried too.
    fn degenerate_spectrum(&mut self, end: f64) -> Option<Spectrum> {
        let items =
            |spectrum: &Spectrum| -> Vec<_> { spectrum.walls.iter().map(|w| w.item).collect() };
        let is_explained = |spectrum: &Spectrum| {
            let has_unknown_order = spectrum.flat_directions > 0 && spectrum.flat_order.is_none();
            spectrum.exponent().is_some() && !has_unknown_order
        };
        let latest = self.spectrum_at(end, false).ok()?;
        if is_explained(&latest) {
            return Some(latest);
        }
        let times = (1..=BACKTRACK.1).map(|k| end / BACKTRACK.0.powi(k));
        let earlier = times.map_while(|t| self.spectrum_at(t, false).ok());
        let mut alike = earlier.take_while(|spectrum| items(spectrum) == items(&latest));
        let found = alike.find(is_explained);
        found.or(Some(latest).filter(|latest| latest.exponent().is_some()))
    }

    /// The method and its step, if the run ends in steps of equal length without error control.
    fn scheme<'o>(&self, options: &'o Options) -> Option<FixedStep<'o>> {
        let last = self.record.period(self.record.last().t);
        // The last step may have been cut short to land on the end time.
        let times = Vec::from_iter(last[..last.len() - 1].iter().map(|sample| sample.t));
        let may_vary = options.is_discrete() || options.method().may_shorten();
        let step = match may_vary && !options.controls_error() {
            true => even_step(&times),
            false => options.step_in_force(),
        };
        step.map(|step| FixedStep::new(options, step))
    }
}

/// The rates at which the modes of φ decay, in ascending order, and that of the distance to the limit.
pub(super) fn mode_rates(
    spectrum: &Spectrum,
    scheme: Option<FixedStep<'_>>,
    flow: &Flow<'_>,
) -> (Vec<f64>, Option<f64>) {
    let wall_rate = |wall: &ActiveWall| scheme.map_or(wall.rate, |s| s.wall_rate(flow, wall));
    let mode_rate = |mode: &(f64, f64)| scheme.map_or(mode.0, |scheme| scheme.rate(*mode));
    let walls = spectrum.walls.iter().map(wall_rate);
    let modes = spectrum.modes.iter().chain(&spectrum.hidden_modes);
    let mut rates: Vec<_> = walls.clone().collect();
    rates.extend(modes.map(|mode| 2.0 * mode_rate(mode)));
    rates.sort_by(f64::total_cmp);
    let of_distance = walls.chain(spectrum.modes.iter().map(mode_rate));
    (rates, of_distance.reduce(f64::min))
}

impl Rate {
    /// Fills in the predicted fields, or notes why there is no prediction.
    pub(super) fn set_theory(
        &mut self,
        course: &Course<'_>,
        limit: &mut RecordedRun<'_>,
        terms: &PhiTerms,
    ) {
        let options = &course.options;
        if !limit.is_kkt {
            return self.note("the last point does not satisfy (1.6), so nothing is predicted");
        }
        if let Some(cause) = options.cutoff() {
            return self.note(&format!("{cause}, so nothing is predicted"));
        }
        let is_exponential = matches!(self.kind, Decay::Exponential | Decay::None);
        if !terms.is_qualified {
            return self.note(DEPENDENT);
        }
        let earlier = self.window.filter(|_| self.kind == Decay::Algebraic);
        let special = match earlier {
            Some((_, end)) => limit.degenerate_spectrum(end),
            // Under a fixed step any mode may be the slowest, so all are needed.
            None if options.controls_error() => limit.sparse_spectrum(),
            None => None,
        };
        let end = limit.record.last().t;
        let spectrum = match special.map_or_else(|| limit.spectrum_at(end, false), Ok) {
            Ok(spectrum) if spectrum.is_qualified => spectrum,
            Ok(_) => return self.note(DEPENDENT),
            Err(error) => return self.note(&format!("nothing is predicted: {error}")),
        };
        if is_game(course.problem) {
            let walls = spectrum.walls.iter().map(|wall| (wall.rate, 0.0));
            let mut modes = Vec::from_iter(walls.chain(spectrum.modes.iter().copied()));
            modes.sort_by(|a, b| a.0.total_cmp(&b.0).then(b.1.total_cmp(&a.1)));
            self.modes_real = Some(modes.iter().map(|mode| 0.0 - mode.0).collect());
            self.modes_imaginary = Some(modes.iter().map(|mode| mode.1).collect());
        }
        let scheme = limit.scheme(options);
        let (rates, r) = mode_rates(&spectrum, scheme, &limit.flow);
        let rho =
            (spectrum.rho.and(rates.first().copied())).filter(|rho| rho.is_normal() && *rho > 0.0);
        if spectrum.lambda.is_some_and(|lambda| lambda < 0.0) {
            return self.note(match course.is_left_nearby(limit) {
                true => "the limit is unstable: a start beside it leads away",
                false => {
                    "a mode seems to grow, but a start beside the limit does not lead away, \
                          so nothing is predicted"
                }
            });
        }
        let exponent = spectrum.exponent();
        let predicted = match self.kind {
            Decay::Exponential => rho,
            Decay::Algebraic => exponent,
            Decay::FiniteTime => None,
            // A flat direction may be the reason why no law was found.
            Decay::None => rho.filter(|_| spectrum.flat_directions == 0),
        };
        let mut is_confirmed = false;
        // `None`: there is nothing to compare. `Some(None)`: the two agree. Otherwise, why they do
        // not.
        let cause = match (self.measured, predicted, rho, exponent) {
            (None, None, ..) => None,
            (None, Some(_), ..) => Some(self.reason.clone()),
            (Some(measured), Some(predicted), ..) if agree(measured, predicted) => {
                is_confirmed = true;
                Some(None)
            }
            (Some(measured), Some(predicted), ..) => {
                let of_method = method_cause(limit, options);
                is_confirmed = of_method.is_none()
                    && is_exponential
                    && measured > predicted
                    && (course.rate_nearby(limit)).is_some_and(|rate| agree(rate, predicted));
                let cause = of_method.unwrap_or_else(|| match is_confirmed {
                    true => start_cause(predicted, limit),
                    false => self.window_cause(measured, predicted, &rates, &spectrum),
                });
                Some(Some(cause.to_owned()))
            }
            (.., Some(exponent)) => Some(Some(format!(
                "a power law with the exponent {} should take over, but only below the noise floor",
                significant(exponent, 4)
            ))),
            (_, _, Some(rho), _) if spectrum.flat_directions == 0 => Some(Some(format!(
                "the rate {} should take over, but only below the noise floor",
                significant(rho, 4)
            ))),
            _ => None,
        };
        if cause.is_some() && !spectrum.is_sure && !is_confirmed {
            return self.note(UNSURE);
        }
        self.predicted = predicted;
        self.predicted_distance_rate =
            r.filter(|r| is_exponential && predicted.is_some() && r.is_finite());
        self.describe(&spectrum, &rates, scheme);
        if let Some(cause) = cause {
            (self.agrees, self.reason) = (Some(cause.is_none()), cause);
        }
        let distance_rates = self.distance_rate.zip(self.predicted_distance_rate);
        if self.agrees == Some(true) && distance_rates.is_some_and(|(a, b)| !agree(a, b)) {
            self.note(
                "φ keeps its predicted rate, but the slowest mode of x does not show in this run",
            );
        }
        self.gamma = spectrum.gamma.filter(|_| self.kind != Decay::Algebraic);
        self.constant = (self.gamma).and_then(|gamma| limit.least_constant(&terms.terms, gamma));
        if self.constant == Some(f64::MAX) {
            self.note("the least constant is larger still than the largest float");
        }
        self.bound_holds = self.constant.map(|constant| constant <= CONSTANT_LIMIT);
    }

    fn note(&mut self, note: &str) {
        self.notes.push(note.to_owned());
    }

    /// Notes why the limit is not a regular minimum, if it is not.
    fn describe(&mut self, spectrum: &Spectrum, rates: &[f64], scheme: Option<FixedStep<'_>>) {
        if scheme.is_some() && rates.first().is_some_and(|&rate| rate < 0.0) {
            self.note("the step is too long for a mode at the limit: other starts lead away");
        } else if self.kind == Decay::FiniteTime {
            self.note("linearisation does not predict an arrival time");
        } else if spectrum.walls.iter().any(|wall| wall.is_degenerate) {
            self.note("the multiplier of an active wall is zero: condition S fails");
        } else if spectrum.flat_order.is_some()
            || spectrum.flat_directions > 0 && self.kind == Decay::Algebraic
        {
            self.note("the curvature vanishes at the limit: condition S fails");
        } else if spectrum.flat_directions > 0 && spectrum.is_sure {
            self.note("the limit is not isolated, or has no curvature: condition S fails");
        }
    }

    /// Why the window may have shown another value of the `predicted` law. `rates` are those of all
    /// the modes, in ascending order.
    fn window_cause(
        &self,
        measured: f64,
        predicted: f64,
        rates: &[f64],
        spectrum: &Spectrum,
    ) -> &'static str {
        let is_faster = measured > predicted;
        let is_blend = rates
            .get(1)
            .is_some_and(|&next| measured.max(next) < CLOSE * predicted);
        if self.kind == Decay::Exponential && is_faster && is_blend {
            "another mode is nearly as slow, and the window is too short to separate the two"
        } else if !is_faster && spectrum.flat_directions > 0 && spectrum.flat_order.is_none() {
            "the motion along a flat direction is slower than any mode that linearisation sees"
        } else {
            "the decay met its noise floor before it had settled into its last law"
        }
    }
}

pub(super) fn agree(measured: f64, predicted: f64) -> bool {
    (measured / predicted - 1.0).abs() <= AGREEMENT
}

/// Why no start could show the predicted rate under these options, if that is so.
fn method_cause(limit: &RecordedRun<'_>, options: &Options) -> Option<&'static str> {
    if limit.scheme(options).is_none() && !options.controls_error() {
        Some("the steps vary in length, so they keep neither the flow's rate nor that of one step")
    } else if options.derivatives != Derivatives::Exact {
        Some("forward differences change the flow, and its curvature is known only through them")
    } else {
        None
    }
}

/// Why this start did not show the `predicted` rate, which a perturbed start has shown.
fn start_cause(predicted: f64, limit: &RecordedRun<'_>) -> &'static str {
    match predicted * limit.record.end_of_transient() > NOISE_FALL {
        true => {
            "the slowest mode had sunk into the noise before the transient ended: a faster one \
                 was measured, and a start beside the limit shows the slowest"
        }
        false => {
            "this start does not excite the slowest mode above the noise: a faster one was \
                  measured, and a perturbed start shows the slowest"
        }
    }
}
