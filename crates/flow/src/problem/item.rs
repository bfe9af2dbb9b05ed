//! A reference to one variable or one constraint.

use crate::problem::{Bounds, Problem};

/// A variable or a constraint, by its index in the problem.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Item {
    /// A variable, or its bounds.
    Variable(usize),
    /// A constraint.
    Constraint(usize),
}

impl Item {
    /// Every variable of `problem`, and then every constraint.
    pub fn all(problem: &dyn Problem) -> impl ExactSizeIterator<Item = Self> + use<> {
        let n = problem.variables().len();
        (0..n + problem.constraints().len()).map(move |k| Self::nth(k, n))
    }

    /// Entry `k` of [`Item::all`], for a problem with `n` variables.
    pub(crate) fn nth(k: usize, n: usize) -> Self {
        k.checked_sub(n).map_or(Self::Variable(k), Self::Constraint)
    }

    /// Its name in `problem`.
    pub fn name(self, problem: &dyn Problem) -> &str {
        match self {
            Self::Variable(i) => &problem.variables()[i].name,
            Self::Constraint(j) => &problem.constraints()[j].name,
        }
    }

    /// Its bounds in `problem`.
    pub fn bounds(self, problem: &dyn Problem) -> Bounds {
        match self {
            Self::Variable(i) => problem.variables()[i].bounds,
            Self::Constraint(j) => problem.constraints()[j].bounds,
        }
    }

    /// Names the bound or the constraint, for a message.
    pub fn describe(self, problem: &dyn Problem) -> String {
        match self {
            Self::Variable(_) => format!("the bound on {}", self.name(problem)),
            Self::Constraint(_) => format!("the constraint `{}`", self.name(problem)),
        }
    }
}
