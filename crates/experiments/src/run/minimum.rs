//! The minimum from which a run's errors are measured, where the flow itself is not to find it.

use std::ops::ControlFlow;

use flow::Evaluation;

use super::sample::Target;
use crate::error::Error;
use crate::setup::course::Course;
use crate::setup::formulation::as_written;
use crate::setup::vectors::largest;

/// The tolerances of `solve`, tried in turn. A decay is followed far below the usual one.
const TOLERANCES: [f64; 2] = [1e-13, 1e-8];
/// A distance from the minimum is meaningful while it is this many times the minimum's own error.
const RESOLVED: f64 = 10.0;

impl Course<'_> {
    /// The option `minimum`, or else what `solve` finds from `start`.
    pub(crate) fn minimum_from(&self, start: &[f64]) -> Result<Target, Error> {
        let (problem, option) = (self.problem, self.options.spelling.name("minimum"));
        if let Some(x) = &self.options.minimum {
            let mut at = Evaluation::new(&problem.jacobian_pattern(), x);
            // Only F is needed, and at a wall its gradient may be infinite.
            let _ = at
                .update_bodies(problem)
                .and_then(|()| at.update_objective(problem));
            Error::require(at.objective.is_finite(), || {
                format!("the objective has no value at {option}")
            })?;
            let (objective, resolution) =
                (as_written(problem, at.objective), f64::EPSILON * largest(x));
            return Ok(Target {
                x: at.x,
                objective,
                resolution,
            });
        }
        let start = Some(start).filter(|x| self.formulation().is_primal() && !x.is_empty());
        let mut ending = String::new();
        for tolerance in TOLERANCES {
            let mut settings = solver::Settings::default();
            (settings.tolerance, settings.time_limit) =
                (tolerance, self.options.time_left(self.preparation));
            let go_on = |_: &solver::Iterate<'_>| match self.options.cutoff() {
                Some(_) => ControlFlow::Break(()),
                None => ControlFlow::Continue(()),
            };
            match solver::solve(problem, start, &settings, go_on) {
                Ok(found) if found.status == solver::Status::Optimal => {
                    let is_reduced = found.notes.contains(&solver::Note::ReducedAccuracy);
                    let error = if is_reduced { 1e-6 } else { tolerance };
                    if !is_reduced || tolerance == TOLERANCES[1] {
                        let size = largest(&found.x).max(largest(&self.start).min(1.0));
                        return Ok(Target {
                            resolution: RESOLVED * error * size,
                            objective: found.objective.unwrap_or(f64::NAN),
                            x: found.x,
                        });
                    }
                }
                Ok(found) => ending = format!("it ends as {}", found.status),
                Err(error) => ending = error.to_string(),
            }
        }
        if let Some(cause) = self.options.cutoff() {
            return Err(Error::Unfinished(format!(
                "the minimum is needed, but {cause}"
            )));
        }
        Err(Error::Unfinished(format!(
            "the minimum is needed, but solve finds none ({ending}): give {option}"
        )))
    }
}
