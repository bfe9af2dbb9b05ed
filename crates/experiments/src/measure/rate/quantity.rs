//! The decay of another quantity than φ: the option `of`.

use model::did_you_mean;

use super::law::{Fit, Law};
use super::limit::RecordedRun;
use super::record::RecordedPoint;
use super::terms::CLEAR;
use super::theory::agree;
use super::{Decay, Rate, envelope};
use crate::error::Error;
use crate::run::Sample;
use crate::run::columns::{DISTANCE, PHI, SUBOPTIMALITY};
use crate::run::sample::Target;
use crate::setup::course::Course;
use crate::setup::vectors::euclidean_distance;

/// A distance that falls by less than this factor is not taken to tend to 0.
const LEAST_FALL: f64 = 100.0;

/// What a rate is measured of.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Measured {
    Phi,
    Suboptimality,
    Distance,
    /// The entry at this place among a sample's quantities.
    Watched(usize),
}

impl Measured {
    pub fn of(course: &Course<'_>) -> Result<Self, Error> {
        let mut known = vec![
            (PHI.name, Self::Phi),
            (SUBOPTIMALITY.name, Self::Suboptimality),
            (DISTANCE.name, Self::Distance),
        ];
        let (name, quantities) = (
            course.options.of.as_deref().unwrap_or(PHI.name),
            course.quantities()?,
        );
        Error::require(
            name != SUBOPTIMALITY.name || !course.problem.hints().is_equilibrium,
            || "an equilibrium problem has no objective, and so no suboptimality".to_owned(),
        )?;
        for (part, place) in quantities.parts().skip(quantities.states) {
            Error::require(
                part.name != name || part.length.is_none_or(|length| length == 1),
                || format!("`{name}` is a vector: watch its norm, and measure the decay of that"),
            )?;
            known.push((&part.name, Self::Watched(place)));
        }
        let names = Vec::from_iter(known.iter().map(|each| each.0));
        let found = known.iter().find(|each| each.0 == name).map(|each| each.1);
        found.ok_or_else(|| {
            Error::Options(match did_you_mean(name, names.iter().copied()) {
                Some(nearest) => {
                    format!("there is no `{name}` to measure: did you mean `{nearest}`?")
                }
                None => format!(
                    "there is no `{name}` to measure: use {}, or watch it",
                    names.join(", ")
                ),
            })
        })
    }

    /// What must be recorded of a sample. The distance is found later, once the limit is known.
    pub fn value(self, sample: &Sample<'_>) -> Option<f64> {
        match self {
            Self::Phi | Self::Distance => None,
            Self::Suboptimality => Some(sample.objective()),
            Self::Watched(place) => Some(sample.quantities.values[place]),
        }
    }
}

impl Rate {
    /// Turns this rate of φ into that of what is `measured`, along the same `run`.
    pub(super) fn turn_to(
        &mut self,
        measured: Measured,
        course: &Course<'_>,
        run: &RecordedRun<'_>,
    ) -> Result<(), Error> {
        let of_phi = self.clone();
        let (values, noise) = self.values(measured, course, run)?;
        let logs = values.into_iter().map(|(t, value)| (t, value.abs().ln()));
        self.curve = logs.filter(|point| point.1.is_finite()).collect();
        let clear = self
            .curve
            .iter()
            .rposition(|point| point.1 > (CLEAR * noise).ln());
        let clear = &self.curve[..clear.map_or(0, |last| last + 1)];
        // The run may have gone to another limit than the minimum that the user gave.
        let logs = || self.curve.iter().map(|point| point.1);
        let has_fallen = logs()
            .next_back()
            .is_none_or(|last| logs().any(|log| log > last + LEAST_FALL.ln()));
        let fit = match (of_phi.kind, of_phi.measured.zip(of_phi.window)) {
            (Decay::FiniteTime, Some((arrival, window)))
                if clear.last().is_none_or(|last| last.0 < run.record.last().t) =>
            {
                Some(Fit {
                    law: Law::FiniteTime { arrival },
                    window,
                })
            }
            // The distance's own rate comes from the modes, which a fit to its curve cannot part.
            (Decay::Exponential, Some((_, window)))
                if measured == Measured::Distance
                    && (has_fallen || course.options.minimum.is_none())
                    && let Some(rate) = of_phi.distance_rate =>
            {
                let end = clear.last().map_or(window.1, |last| last.0.min(window.1));
                Some(Fit {
                    law: Law::Exponential { rate },
                    window: (window.0.min(end / 2.0), end),
                })
            }
            _ => envelope::fit(clear),
        };
        (self.kind, self.measured, self.window) = (Decay::None, None, None);
        (self.predicted, self.agrees) = (None, None);
        let Some(fit) = fit else {
            let name = &self.of;
            let cause = format!(
                "`{name}` does not decay to 0 by any one law before it meets the error of the run"
            );
            self.reason = run.failure.clone().or(Some(cause));
            self.notes.retain(|note| Some(note) != run.failure.as_ref());
            return Ok(());
        };
        let curve = std::mem::take(&mut self.curve);
        self.set_fit(fit, &curve);
        self.curve = curve;
        self.notes.extend(
            run.failure
                .clone()
                .filter(|failure| !self.notes.contains(failure)),
        );
        self.predicted = self.prediction(measured, &of_phi, run);
        self.agrees = self.measured.zip(self.predicted).map(|(a, b)| agree(a, b));
        let cause = "it met the error of the run before it had settled into its last law";
        self.reason =
            (self.agrees == Some(false)).then(|| of_phi.reason.unwrap_or(cause.to_owned()));
        Ok(())
    }

    /// The quantity at each time, and its error at the end.
    fn values(
        &mut self,
        measured: Measured,
        course: &Course<'_>,
        run: &RecordedRun<'_>,
    ) -> Result<(Vec<(f64, f64)>, f64), Error> {
        let (record, flow) = (&run.record, &run.flow);
        let recorded = record
            .curve
            .iter()
            .map(|point| point.0)
            .zip(record.quantity.iter().copied());
        if let Measured::Watched(_) = measured {
            return Ok((recorded.collect(), run.watched_error));
        }
        let (end, errors) = (
            Sample::at(course, flow, record.last().t),
            Vec::from_iter(flow.allowed_errors(run.tolerance)),
        );
        // Under a power law the last point is still far from the limit.
        let has_arrived =
            run.is_at_rest && matches!(self.kind, Decay::Exponential | Decay::FiniteTime);
        let target = match has_arrived && course.options.minimum.is_none() {
            true => Target {
                x: end.x().into_owned(),
                objective: end.objective(),
                resolution: 0.0,
            },
            false => course.minimum_from(&end.x())?,
        };
        let target = self.target.insert(target);
        if measured == Measured::Suboptimality {
            let slopes = flow.evaluation().gradient.iter().zip(&errors);
            let noise = f64::EPSILON * target.objective.abs()
                + slopes.map(|(g, error)| g.abs() * error).sum::<f64>();
            // Where x has an error, F has one of the second order even if its gradient vanishes.
            let values =
                Vec::from_iter(recorded.map(|(t, objective)| (t, objective - target.objective)));
            let is_clear = |sample: &&RecordedPoint| {
                let mut gaps = sample.x.iter().zip(flow.x()).zip(&errors);
                !run.is_at_rest || gaps.any(|((x, end), error)| (x - end).abs() > CLEAR * error)
            };
            let until = record
                .samples
                .iter()
                .rfind(is_clear)
                .map_or(0.0, |sample| sample.t);
            return Ok((
                values
                    .into_iter()
                    .take_while(|point| point.0 <= until)
                    .collect(),
                noise,
            ));
        }
        Error::require(course.formulation().is_primal(), || {
            "the dual flow moves the multipliers, so `distance_rate` is theirs: leave `of` out"
                .to_owned()
        })?;
        let distances = record
            .samples
            .iter()
            .map(|at| (at.t, euclidean_distance(&at.x[..target.x.len()], &target.x)));
        let noise = errors
            .iter()
            .fold(target.resolution / CLEAR.sqrt(), |most, error| {
                error.max(most)
            });
        Ok((distances.collect(), noise))
    }

    /// What the prediction for φ implies.
    fn prediction(&self, measured: Measured, of_phi: &Self, run: &RecordedRun<'_>) -> Option<f64> {
        let (r, problem) = (of_phi.predicted_distance_rate, run.flow.problem());
        // By (1.7), F − F* is the integral of φ. Along any other tangent, both are still linear in the
        // distances to the walls, and quadratic in the displacement along them.
        let traits = run.flow.traits();
        let follows_phi = traits.has_barrier()
            && !run.flow.may_be_outside()
            && traits.horizon.is_none()
            && (run.flow.descends() || self.kind == Decay::Exponential);
        match (measured, self.kind) {
            (Measured::Distance, Decay::Exponential) => r,
            (Measured::Suboptimality, kind) if follows_phi && kind == of_phi.kind => of_phi
                .predicted
                .map(|law| law - f64::from(kind == Decay::Algebraic)),
            // F − F* is quadratic in the distance, except across an active constraint.
            (Measured::Suboptimality, Decay::Exponential) => {
                let is_free = run
                    .flow
                    .items()
                    .all(|item| item.bounds(problem) == flow::Bounds::FREE);
                let mut candidates = [2.0 * r?, r?].into_iter();
                candidates
                    .find(|&rate| is_free || self.measured.is_some_and(|own| agree(own, rate)))
            }
            _ => None,
        }
    }
}
