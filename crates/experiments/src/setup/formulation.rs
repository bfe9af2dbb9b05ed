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

    pub fn formulation(&self) -> &dyn Formulation {
        match self {
            Self::Dual(dual) => &**dual,
            Self::Face(face) => face.inner.formulation(),
            _ => &Primal,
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

/// Translates between the user's `problem` and a `flow` on its [`Subject`].
pub(crate) trait Formulation {
    /// Whether the flow has the user's own variables and walls.
    fn is_primal(&self) -> bool;

    /// The start that the options give, in the flow's variables.
    fn start(&self, options: &Options) -> Result<Option<Vec<f64>>, Error>;

    /// What to say if some entries of the start are not `given`.
    fn missing_start(&self, problem: &dyn Problem, given: &[Option<f64>]) -> String;

    fn x<'f>(&self, flow: &'f Flow<'_>) -> Cow<'f, [f64]>;

    fn multipliers(&self, problem: &dyn Problem, flow: &Flow<'_>) -> Vec<f64>;

    /// The user's functions at [`Self::x`].
    fn evaluation<'f>(&self, problem: &dyn Problem, flow: &'f Flow<'_>) -> Cow<'f, Evaluation>;

    fn kkt_residual(&self, problem: &dyn Problem, flow: &Flow<'_>) -> f64;

    /// The duality gap of a linear or quadratic program.
    fn gap(&self, problem: &dyn Problem, flow: &Flow<'_>) -> Option<f64>;
}

struct Primal;

impl Formulation for Primal {
    fn is_primal(&self) -> bool {
        true
    }

    fn start(&self, options: &Options) -> Result<Option<Vec<f64>>, Error> {
        Ok(options.start.clone())
    }

    fn missing_start(&self, problem: &dyn Problem, given: &[Option<f64>]) -> String {
        let variables = problem.variables().iter().zip(given);
        let missing = variables.filter(|(_, start)| start.is_none());
        let names = listed(missing.map(|(x, _)| x.name.clone()));
        format!("no start is given for {names}")
    }

    fn x<'f>(&self, flow: &'f Flow<'_>) -> Cow<'f, [f64]> {
        flow.x().into()
    }

    fn multipliers(&self, _: &dyn Problem, flow: &Flow<'_>) -> Vec<f64> {
        flow.multipliers().collect()
    }

    fn evaluation<'f>(&self, _: &dyn Problem, flow: &'f Flow<'_>) -> Cow<'f, Evaluation> {
        Cow::Borrowed(flow.evaluation())
    }

    fn kkt_residual(&self, _: &dyn Problem, flow: &Flow<'_>) -> f64 {
        flow.residuals().kkt
    }

    fn gap(&self, _: &dyn Problem, flow: &Flow<'_>) -> Option<f64> {
        flow.duality_gap()
    }
}

/// The dual flow's multipliers estimate the primal x, and its first variables are p = −v.
impl Formulation for Dual {
    fn is_primal(&self) -> bool {
        false
    }

    fn start(&self, options: &Options) -> Result<Option<Vec<f64>>, Error> {
        let start = options.dual_start.as_ref().map(|p| self.complete(p));
        Ok(start.transpose()?)
    }

    fn missing_start(&self, _: &dyn Problem, _: &[Option<f64>]) -> String {
        "no dual start is given".to_owned()
    }

    fn x<'f>(&self, flow: &'f Flow<'_>) -> Cow<'f, [f64]> {
        self.primal_point(&Vec::from_iter(flow.multipliers()))
            .into()
    }

    fn multipliers(&self, problem: &dyn Problem, flow: &Flow<'_>) -> Vec<f64> {
        let p = &flow.x()[..problem.constraints().len()];
        p.iter().map(|p| 0.0 - p).collect()
    }

    fn evaluation<'f>(&self, problem: &dyn Problem, flow: &'f Flow<'_>) -> Cow<'f, Evaluation> {
        let mut point = Evaluation::new(&problem.jacobian_pattern(), &self.x(flow));
        let bodies = point.update_bodies(problem);
        if bodies.and(point.update_objective(problem)).is_err() {
            point.objective = f64::NAN;
        }
        Cow::Owned(point)
    }

    fn kkt_residual(&self, problem: &dyn Problem, flow: &Flow<'_>) -> f64 {
        let (pattern, v) = (problem.jacobian_pattern(), self.multipliers(problem, flow));
        (self.evaluation(problem, flow)).kkt_residual(problem, &pattern, &v)
    }

    fn gap(&self, problem: &dyn Problem, flow: &Flow<'_>) -> Option<f64> {
        Some(self.evaluation(problem, flow).objective + flow.evaluation().objective)
    }
}
