//! The problem on which a flow runs, and how a point of it reads in the user's terms.
//!
//! Every flow runs on the user's own variables, except the dual flow (1.11). That is the barrier flow
//! of the dual program, and all that is special about it outside the `flow` crate is here.

use std::borrow::Cow;
use std::ops::Deref;

use flow::{Dual, Evaluation, Flow, ForwardDifferences, Problem};

use super::choices::Derivatives;
use super::options::Options;
use super::start::Confined;
use crate::error::Error;
use crate::value::listed;

/// The problem on which the flow runs.
pub(super) enum Subject<'a> {
    Own(&'a dyn Problem),
    Forward(Box<ForwardDifferences<'a>>),
    Dual(Box<Dual>),
    /// One of the others, with its implicit equalities held as equalities.
    Face(Box<Confined<Self>>),
}

impl<'a> Subject<'a> {
    pub fn new(problem: &'a dyn Problem, options: &Options) -> Result<Self, Error> {
        Ok(match (options.traits().is_dual, options.derivatives) {
            (true, _) => Self::Dual(Box::new(Dual::new(problem)?)),
            (_, Derivatives::Forward(h)) => {
                Self::Forward(Box::new(ForwardDifferences::new(problem, h)?))
            }
            (_, Derivatives::Exact) => Self::Own(problem),
        })
    }

    pub fn dual(&self) -> Option<&Dual> {
        match self {
            Self::Dual(dual) => Some(dual),
            Self::Face(face) => face.inner.dual(),
            _ => None,
        }
    }
}

impl<'a> Deref for Subject<'a> {
    type Target = dyn Problem + 'a;

    fn deref(&self) -> &Self::Target {
        match self {
            Self::Own(problem) => *problem,
            Self::Forward(differences) => &**differences,
            Self::Dual(dual) => &**dual,
            Self::Face(face) => &**face,
        }
    }
}

/// Translates between the user's problem and a flow on its [`Subject`].
#[derive(Clone, Copy)]
pub(crate) struct Formulation<'a> {
    pub problem: &'a dyn Problem,
    /// The dual flow's multipliers estimate the primal x, and its first variables are p = −v.
    pub dual: Option<&'a Dual>,
}

impl Formulation<'_> {
    /// Whether the flow has the user's own variables and walls.
    pub fn is_primal(self) -> bool {
        self.dual.is_none()
    }

    /// The start that the options give, in the flow's variables.
    pub fn start(self, options: &Options) -> Result<Option<Vec<f64>>, Error> {
        Ok(match (self.dual, &options.dual_start) {
            (None, _) => options.start.clone(),
            (Some(dual), p) => p.as_ref().map(|p| dual.complete(p)).transpose()?,
        })
    }

    /// What to say if some entries of the start are not `given`.
    pub fn missing_start(self, given: &[Option<f64>]) -> String {
        if self.dual.is_some() {
            return "no dual start is given".to_owned();
        }
        let variables = self.problem.variables().iter().zip(given);
        let missing = variables.filter(|(_, start)| start.is_none());
        let names = listed(missing.map(|(x, _)| x.name.clone()));
        format!("no start is given for {names}")
    }

    pub fn x<'f>(self, flow: &'f Flow<'_>) -> Cow<'f, [f64]> {
        match self.dual {
            None => flow.x().into(),
            Some(dual) => Cow::Owned(dual.primal_point(&Vec::from_iter(flow.multipliers()))),
        }
    }

    pub fn multipliers(self, flow: &Flow<'_>) -> Vec<f64> {
        if self.is_primal() {
            return flow.multipliers().collect();
        }
        let p = &flow.x()[..self.problem.constraints().len()];
        p.iter().map(|p| 0.0 - p).collect()
    }

    /// The user's functions at [`Self::x`].
    pub fn evaluation<'f>(self, flow: &'f Flow<'_>) -> Cow<'f, Evaluation> {
        if self.is_primal() {
            return Cow::Borrowed(flow.evaluation());
        }
        let mut point = Evaluation::new(&self.problem.jacobian_pattern(), &self.x(flow));
        let bodies = point.update_bodies(self.problem);
        if bodies.and(point.update_objective(self.problem)).is_err() {
            point.objective = f64::NAN;
        }
        Cow::Owned(point)
    }

    pub fn kkt_residual(self, flow: &Flow<'_>) -> f64 {
        if self.is_primal() {
            return flow.residuals().kkt;
        }
        let (pattern, v) = (self.problem.jacobian_pattern(), self.multipliers(flow));
        (self.evaluation(flow)).kkt_residual(self.problem, &pattern, &v)
    }

    /// The duality gap of a linear or quadratic program.
    pub fn gap(self, flow: &Flow<'_>) -> Option<f64> {
        match self.dual {
            None => flow.duality_gap(),
            Some(_) => Some(self.evaluation(flow).objective + flow.evaluation().objective),
        }
    }
}

/// The objective as the user wrote it, from the function minimised. NaN if it has none.
pub(crate) fn as_written(problem: &dyn Problem, minimised: f64) -> f64 {
    match problem.maximizes() {
        true => 0.0 - minimised,
        false if problem.hints().is_equilibrium => f64::NAN,
        false => minimised,
    }
}

pub(crate) fn variable_names(problem: &dyn Problem) -> Vec<String> {
    problem.variables().iter().map(|x| x.name.clone()).collect()
}
