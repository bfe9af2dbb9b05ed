//! One point of a trajectory, in the terms of the user's problem.

use std::borrow::Cow;

use flow::{Evaluation, Flow};

use super::quantities::Quantities;
use crate::setup::course::Course;
use crate::setup::formulation::as_written;
use crate::setup::start::walls;
use crate::setup::vectors::euclidean_distance;

/// One point of a trajectory, in the terms of the user's problem. Along the dual flow, x and the
/// objective are those of the primal estimate.
pub struct Sample<'a> {
    /// The time.
    pub t: f64,
    /// Whether it is at one of the [output times](crate::Options::at), not the end of a step.
    pub is_output: bool,
    /// Whether a named explicit integrator has by now been held back by stiffness.
    pub is_stiff: bool,
    /// The evaluations of the field up to the last whole step.
    pub evaluations: u64,
    /// The flow, evaluated here.
    pub flow: &'a Flow<'a>,
    pub(crate) course: &'a Course<'a>,
    /// The flow's other states, and what is watched. Not part of the stable interface.
    #[doc(hidden)]
    pub quantities: &'a Quantities,
}

impl<'a> Sample<'a> {
    /// The point at which `flow` was last evaluated, apart from any run.
    pub(crate) fn at(course: &'a Course<'a>, flow: &'a Flow<'a>, t: f64) -> Self {
        Self {
            t,
            is_output: false,
            is_stiff: false,
            evaluations: 0,
            flow,
            course,
            quantities: Quantities::NONE,
        }
    }

    /// The point.
    pub fn x(&self) -> Cow<'_, [f64]> {
        self.course.formulation().x(self.flow)
    }

    /// The objective as the user wrote it, whether it is minimised or maximised.
    pub fn objective(&self) -> f64 {
        as_written(self.course.problem, self.evaluation().objective)
    }

    /// v, one for each constraint.
    pub fn multipliers(&self) -> Vec<f64> {
        self.course.formulation().multipliers(self.flow)
    }

    /// The entries of a state beside x, or of a watched quantity, by its name.
    pub fn quantity(&self, name: &str) -> Option<&[f64]> {
        let (part, first) = self.quantities.parts().find(|part| part.0.name == name)?;
        Some(&self.quantities.values[first..][..part.length.unwrap_or(1)])
    }

    /// The most by which a bound or a constraint is broken.
    pub fn max_violation(&self) -> f64 {
        self.evaluation().max_violation(self.course.problem)
    }

    /// The residual of the KKT conditions (1.6).
    pub fn kkt_residual(&self) -> f64 {
        self.course.formulation().kkt_residual(self.flow)
    }

    /// The logarithm of the distance to the nearest wall that is not an equality.
    pub(crate) fn log_clearance(&self) -> f64 {
        let logs = walls(self.flow).map(|item| self.flow.log_distance(item));
        logs.fold(f64::INFINITY, f64::min)
    }

    /// On a linear or quadratic program, the primal objective less the dual one.
    pub fn gap(&self) -> Option<f64> {
        self.course.formulation().gap(self.flow)
    }

    fn evaluation(&self) -> Cow<'_, Evaluation> {
        self.course.formulation().evaluation(self.flow)
    }
}

/// The limit of a flow, from which a run's errors are measured.
#[derive(Clone, Debug)]
pub(crate) struct Target {
    pub x: Vec<f64>,
    pub objective: f64,
    /// The accuracy of `x`. A smaller distance from it would measure only the error in `x`.
    pub resolution: f64,
}

impl Target {
    /// |F − F*| and ‖x − x*‖, unless x is within the resolution of x*.
    pub fn errors(&self, x: &[f64], objective: f64) -> Option<[f64; 2]> {
        let distance = euclidean_distance(x, &self.x);
        (distance >= self.resolution).then_some([(objective - self.objective).abs(), distance])
    }
}
