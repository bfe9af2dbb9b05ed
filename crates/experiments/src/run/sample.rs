//! One point of a trajectory, in the terms of the user's problem.

use std::borrow::Cow;

use flow::{Evaluation, Flow};

use crate::setup::course::Course;
use crate::setup::start::walls;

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
        }
    }

    /// The point.
    pub fn x(&self) -> Cow<'_, [f64]> {
        match self.course.dual() {
            Some(dual) => {
                let multipliers: Vec<_> = self.flow.multipliers().collect();
                dual.primal_point(&multipliers).into()
            }
            _ => self.flow.x().into(),
        }
    }

    /// The objective as the user wrote it, whether it is minimised or maximised.
    pub fn objective(&self) -> f64 {
        let minimised = self.evaluation().objective;
        if self.course.problem.maximizes() {
            0.0 - minimised
        } else {
            minimised
        }
    }

    /// v, one for each constraint.
    pub fn multipliers(&self) -> Vec<f64> {
        match self.course.dual() {
            Some(_) => {
                let p = &self.flow.x()[..self.course.problem.constraints().len()];
                p.iter().map(|p| 0.0 - p).collect()
            }
            _ => self.flow.multipliers().collect(),
        }
    }

    /// The most by which a bound or a constraint is broken.
    pub fn max_violation(&self) -> f64 {
        self.evaluation().max_violation(self.course.problem)
    }

    /// The residual of (1.6).
    pub fn kkt_residual(&self) -> f64 {
        let problem = self.course.problem;
        match self.course.dual() {
            Some(_) => {
                let pattern = problem.jacobian_pattern();
                self.evaluation()
                    .kkt_residual(problem, &pattern, &self.multipliers())
            }
            _ => self.flow.residuals().kkt,
        }
    }

    /// The logarithm of the distance to the nearest wall that is not an equality.
    pub(crate) fn log_clearance(&self) -> f64 {
        walls(self.flow)
            .map(|item| self.flow.log_distance(item))
            .fold(f64::INFINITY, f64::min)
    }

    /// On a linear or quadratic program, the primal objective less the dual one.
    pub fn gap(&self) -> Option<f64> {
        match self.course.dual() {
            Some(_) => Some(self.evaluation().objective + self.flow.evaluation().objective),
            _ => self.flow.duality_gap(),
        }
    }

    fn evaluation(&self) -> Cow<'_, Evaluation> {
        let Some(_) = self.course.dual() else {
            return Cow::Borrowed(self.flow.evaluation());
        };
        let problem = self.course.problem;
        let mut point = Evaluation::new(&problem.jacobian_pattern(), &self.x());
        if point
            .update_bodies(problem)
            .and(point.update_objective(problem))
            .is_err()
        {
            point.objective = f64::NAN;
        }
        Cow::Owned(point)
    }
}
