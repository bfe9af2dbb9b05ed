//! The functions by which a flow's equations ask the problem, such as `grad(y)`.
//!
//! The problem may have no formulas, so it cannot join the graph. Instead each answer is a further
//! input of the graph, which is filled in before the formulas that read it are evaluated.

use std::ops::Range;

use super::array::{Dims, Quantity};
use super::expand::{Expander, Span};
use crate::algebra::Expr;
use crate::error::Mistake;

/// Each call gets a tape of its own, so their number is limited.
const MOST_CALLS: usize = 200;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Query {
    Objective,
    Gradient,
    Hessian,
    Equalities,
    Inequalities,
    EqualityGradients,
    InequalityGradients,
    Project,
    Tangent,
    Noise,
}

pub(crate) const QUERIES: &[(&str, Query)] = &[
    ("F", Query::Objective),
    ("grad", Query::Gradient),
    ("hessian", Query::Hessian),
    ("g", Query::Equalities),
    ("h", Query::Inequalities),
    ("grad_g", Query::EqualityGradients),
    ("grad_h", Query::InequalityGradients),
    ("project", Query::Project),
    ("tangent", Query::Tangent),
    ("noise", Query::Noise),
];

impl Query {
    pub fn arity(self) -> usize {
        match self {
            Self::Noise => 0,
            Self::Hessian | Self::EqualityGradients | Self::InequalityGradients => 2,
            _ => 1,
        }
    }

    /// What it takes, for a message.
    pub fn usage(self) -> &'static str {
        match self {
            Self::Noise => "no argument",
            Self::Hessian => "a point and a direction",
            Self::EqualityGradients | Self::InequalityGradients => "a point and the weights",
            Self::Tangent => "one direction",
            _ => "one point",
        }
    }
}

pub(crate) struct Call {
    pub query: Query,
    /// The entries of its arguments, end to end.
    pub arguments: Vec<Expr>,
    /// The inputs that hold its answer.
    pub inputs: Range<usize>,
    answer: Quantity,
}

/// The sizes of a problem, and the calls so far. A call reads only the answers of earlier ones.
#[derive(Default)]
pub(crate) struct Queries {
    pub variables: usize,
    pub equalities: usize,
    pub inequalities: usize,
    /// Whether the problem has no F.
    pub is_equilibrium: bool,
    pub calls: Vec<Call>,
}

impl Expander<'_> {
    /// The answer to a call. Equal calls share it, but each `noise()` has its own.
    pub fn query(
        &mut self,
        query: Query,
        given: &[Quantity],
        span: &Span,
    ) -> Result<Quantity, Mistake> {
        let known = self.scope.queries.get_or_insert_default();
        let [x, g, h] = [known.variables, known.equalities, known.inequalities].map(Dims::Vector);
        let (second, shape) = match query {
            Query::Objective if known.is_equilibrium => {
                let message = "an equilibrium problem has no objective F; grad(x) is its vector M";
                return Err(Mistake::new(span.clone(), message));
            }
            Query::Objective => ((x, "variable"), Dims::Scalar),
            Query::Equalities => ((x, "variable"), g),
            Query::Inequalities => ((x, "variable"), h),
            Query::EqualityGradients => ((g, "equality"), x),
            Query::InequalityGradients => ((h, "inequality and finite bound"), x),
            _ => ((x, "variable"), x),
        };
        let mut arguments = Vec::new();
        for (argument, (wanted, each)) in given.iter().zip([(x, "variable"), second]) {
            let Some(entries) = argument.filling(wanted) else {
                let found = argument.shape();
                let fault = format!("needs {wanted}, with an entry for each {each}, not {found}");
                return Err(self.about(span, fault));
            };
            arguments.extend(entries);
        }
        let is_equal = |call: &&Call| call.query == query && call.arguments == arguments;
        match known.calls.iter().find(is_equal) {
            Some(call) if query != Query::Noise => return Ok(call.answer.clone()),
            _ if known.calls.len() < MOST_CALLS => {}
            _ => return Err(self.about(span, format!("is past the limit of {MOST_CALLS} calls"))),
        }
        let (inputs, entries) = self.scope.graph.parameters(shape.len());
        let answer = Quantity::new(shape, entries);
        known.calls.push(Call {
            query,
            arguments,
            inputs,
            answer: answer.clone(),
        });
        self.charge(shape.len() as f64, span).map(|()| answer)
    }
}
