//! What a run reports: its iterates, its result, and why it could not begin.

use std::fmt;

use flow::Problem;
use flow::internal::check::Defect;
use flow::verdict::Nature;

/// Why a run ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// The point is feasible and satisfies (1.6).
    Optimal,
    /// The violation has a minimum above zero. If a constraint is nonlinear, it may be a local one.
    Infeasible,
    /// F falls without limit, or goes on falling as x leaves every bound.
    Unbounded,
    /// No step makes progress, yet the point is not optimal.
    Stalled,
    /// A budget ran out, or the observer ended the run.
    Limit,
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Optimal => "optimal",
            Self::Infeasible => "infeasible",
            Self::Unbounded => "unbounded",
            Self::Stalled => "stalled",
            Self::Limit => "limit",
        })
    }
}

/// Something that the user should know about a run.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Note {
    /// The start lay outside the set or on a wall.
    StartMoved,
    /// The gradients of the equalities are linearly dependent.
    DependentConstraints,
    /// These constraints involve no variable that can move.
    EmptyConstraints(Vec<String>),
    /// These inequalities leave no room, so they hold only as exactly as equalities do.
    NoInterior(Vec<String>),
    /// These constraints cannot all be met. The ones that matter most come first.
    Unmet(Vec<String>),
    /// The point is optimal to 10⁻⁶, but not to the tolerance that was asked for.
    ReducedAccuracy,
    /// The bounds of these variables take part in the conflict that [`Note::Unmet`] names.
    BoundsInTheWay(Vec<String>),
    /// No step makes progress, but (1.6) fails: most of all in this variable or constraint.
    NotStationary(Vec<String>),
    /// The point meets (1.6), but second derivatives do not tell whether it is an optimum.
    Undecided,
    /// The multipliers of these constraints grow without limit, so the point need not be optimal.
    MultipliersGrow(Vec<String>),
    /// The constraint qualification fails, so only the lack of a better point nearby shows this one
    /// to be optimal.
    NoMultipliers,
    /// F is at its least, but too flat there to fix this variable to the tolerance.
    Undetermined(Vec<String>),
}

impl fmt::Display for Note {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (text, names): (_, &[String]) = match self {
            Self::StartMoved => (
                "the start was not strictly inside the set, and was moved",
                &[],
            ),
            Self::DependentConstraints => (
                "the constraints are dependent, so their multipliers are not unique",
                &[],
            ),
            Self::EmptyConstraints(names) => ("no free variable appears in", names),
            Self::NoInterior(names) => (
                "the set has no interior; these inequalities were met like equalities",
                names,
            ),
            Self::Unmet(names) => ("these constraints could not all be met", names),
            Self::BoundsInTheWay(names) => ("the bounds of these variables are in the way", names),
            Self::ReducedAccuracy => (
                "rounding kept the tolerance out of reach; the point is optimal to 1e-6",
                &[],
            ),
            Self::NotStationary(names) if names.is_empty() => {
                ("no step makes progress, but (1.6) does not hold", names)
            }
            Self::NotStationary(names) => {
                ("no step makes progress, but (1.6) does not hold in", names)
            }
            Self::Undecided => (Nature::Undecided.warning().unwrap_or_default(), &[]),
            Self::MultipliersGrow(names) => (
                "the point need not be optimal, since the constraint qualification fails: the multiplier grows without limit in",
                names,
            ),
            Self::Undetermined(names) => (
                "the objective is optimal, but too flat there to fix every variable to the tolerance; the least certain is",
                names,
            ),
            Self::NoMultipliers => (
                "the multipliers grow without limit, so (1.6) cannot vouch for the point; \
                 a search around it found no better one",
                &[],
            ),
        };
        f.write_str(text)?;
        const SHOWN: usize = 10;
        for (k, name) in names.iter().take(SHOWN).enumerate() {
            write!(f, "{} `{name}`", if k == 0 { ":" } else { "," })?;
        }
        if names.len() > SHOWN {
            write!(f, " and {} more", names.len() - SHOWN)?;
        }
        Ok(())
    }
}

/// One point of a run, as its observer sees it.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Iterate<'a> {
    /// How many iterates came before it.
    pub index: usize,
    /// The sum of the steps so far.
    pub t: f64,
    /// The length Δt of the step that led here.
    pub step: f64,
    /// The point.
    pub x: &'a [f64],
    /// The objective in the user's sign (−F when maximising), once x is feasible.
    pub objective: Option<f64>,
    /// φ of (2.4) for ξ(z) = z and the step's multipliers, once x is feasible.
    pub phi: Option<f64>,
    /// The most by which a constraint is broken.
    pub max_violation: f64,
    /// The residual of (1.6), once x is feasible.
    pub kkt_residual: Option<f64>,
}

/// The end of a run: the best feasible point, or the last point if none was feasible.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Solution {
    /// Why the run ended.
    pub status: Status,
    /// What an optimal point is: `minimum` (`maximum` when maximising), `KKT point` if second
    /// derivatives do not decide, or `not a KKT point` if it has no multipliers.
    pub verdict: Option<&'static str>,
    /// The point.
    pub x: Vec<f64>,
    /// The objective in the user's sign (−F when maximising), if x is feasible.
    pub objective: Option<f64>,
    /// v in F + v·R, one for each constraint. Zeros unless x is feasible.
    pub multipliers: Vec<f64>,
    /// The most by which a constraint is broken.
    pub max_violation: f64,
    /// The residual of (1.6), if x is feasible.
    pub kkt_residual: Option<f64>,
    /// The number of iterates after the first.
    pub iterations: usize,
    /// What else the user should know, such as the constraints that could not be met.
    pub notes: Vec<Note>,
}

/// Why a run could not begin.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// This variable belongs to the maximising player.
    #[error(
        "`{0}` is a maximising player's variable: a minimax problem has no minimum to solve for, so trace its saddle flow"
    )]
    Minimax(String),
    /// It asks for an equilibrium, and has no objective.
    #[error(
        "an equilibrium problem has no minimum to solve for: use trace, which follows a flow to an equilibrium"
    )]
    Equilibrium,
    /// The start has the wrong number of values.
    #[error("the start has {given} values, but the problem has {expected} variables")]
    StartLength {
        /// The number of values.
        given: usize,
        /// The number of variables.
        expected: usize,
    },
    /// This variable's start is infinite or NaN.
    #[error("the start of `{0}` is not a finite number")]
    StartNotFinite(String),
    /// This variable or constraint has bounds that no number satisfies.
    #[error("no number lies within the bounds of `{0}`")]
    EmptyBounds(String),
    /// A sparsity pattern does not fit the problem's size, or a row of it is out of order.
    #[error("the pattern of the {0} does not fit the problem's variables and constraints")]
    Pattern(&'static str),
    /// The tolerance is not a positive number.
    #[error("the tolerance must be a positive number, not {0}")]
    Tolerance(f64),
    /// The constraints have no value near the start.
    #[error(
        "the constraints or their derivatives are undefined at the start and at the points tried near it: give a start, or bounds, where they are defined"
    )]
    ConstraintsUndefined,
    /// The objective has no value at the feasible points that were found.
    #[error(
        "the objective or its gradient is undefined at every feasible point tried: give a start, or constraints, where it is defined"
    )]
    ObjectiveUndefined,
}

impl Error {
    pub(crate) fn of(defect: Defect, problem: &dyn Problem) -> Self {
        let (variables, expected) = (problem.variables(), problem.variables().len());
        match defect {
            Defect::EmptyBounds(item) => Self::EmptyBounds(item.name(problem).to_owned()),
            Defect::JacobianRows(_) | Defect::JacobianRow(_) => Self::Pattern("Jacobian"),
            Defect::HessianRows(_) | Defect::HessianRow(_) => Self::Pattern("Hessian"),
            Defect::StartLength(given) => Self::StartLength { given, expected },
            Defect::StartNotFinite(i, _) => Self::StartNotFinite(variables[i].name.clone()),
        }
    }
}
