//! What the rest of the toolkit may assume of a flow.

use crate::slack::chart::Contact;

/// What may be assumed of a flow. The default assumes nothing.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Traits {
    /// F falls along every trajectory that starts in the set, so there are no orbits, and methods
    /// that search along a line apply.
    pub descends: bool,
    /// A trajectory that starts in the set stays there. Its stages are then pulled back or
    /// refused, so that F is evaluated only inside, and its distances from the bounds are held to
    /// the relative tolerance.
    pub stays_inside: bool,
    /// It may start outside the set. If not, Phase I moves such a start.
    pub starts_outside: bool,
    /// Its velocity does not depend on t.
    pub is_autonomous: bool,
    /// Its state holds multipliers, whose first values it takes from
    /// [`Point::multipliers`](crate::Point::multipliers) at the start.
    pub carries_multipliers: bool,
    /// It needs the Lagrangian's Hessian, and exact gradients.
    pub needs_hessian: bool,
    /// It seeks any stationary point, whatever the signs in (1.6), and has found one by this time.
    pub horizon: Option<f64>,
    /// It is meant for the [`Dual`](crate::Dual) of the user's problem.
    pub is_dual: bool,
    /// Where its speed grows without limit, as a clause that follows "where" in a message.
    pub singularity: Option<&'static str>,
    /// It is a discrete algorithm, which takes its own steps and has no use for an integrator.
    pub is_discrete: bool,
    /// It draws random numbers.
    pub is_noisy: bool,
    /// Its formulas have no kink, so that its Jacobian at a limit is sure to give its rates.
    pub(crate) is_differentiable: bool,
    pub(crate) family: Family,
    /// It is z' = −W·H for the weights that it leaves at a point, so it has sparse
    /// [implicit steps](crate::slack::implicit).
    pub(crate) is_weighted: bool,
    /// It reports on which of its smooth [pieces](super::pieces::Pieces) a point lies.
    pub(crate) has_pieces: bool,
    /// What messages call it, if that is not "the NAME flow".
    pub(crate) title: Option<&'static str>,
    /// Why it refuses a point as singular, as a clause that follows "because" in a message.
    pub(crate) singular: Option<&'static str>,
}

/// How much of the paper's machinery a flow shares.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Family {
    /// It gives x', and its φ is its squared speed.
    #[default]
    Plain,
    /// It sets H and moves every coordinate of the slack form, in charts with these walls. Its φ
    /// is that of (1.7).
    Weighted(Contact),
    /// It is (1.2) with another vector in place of F_x. H and φ are still those of F.
    Tangent,
    /// It is (1.2) itself, which is called statically and has an exact Jacobian and lanes.
    Barrier,
}

impl Traits {
    /// These traits after `change`, as in `Traits::default().with(|t| t.descends = true)`.
    #[must_use]
    pub fn with(mut self, change: impl FnOnce(&mut Self)) -> Self {
        change(&mut self);
        self
    }

    /// What is known of any flow that is given by equations. One that `follows_tangent` moves x by
    /// [`Point::follow_tangent`](crate::Point::follow_tangent).
    #[doc(hidden)]
    pub fn of_equations(follows_tangent: bool, is_differentiable: bool) -> Self {
        Self {
            stays_inside: follows_tangent,
            family: if follows_tangent {
                Family::Tangent
            } else {
                Family::Plain
            },
            is_differentiable,
            singular: Some("project(…) finds no nearest point, or tangent(…) cannot solve (1.3)"),
            ..Self::default()
        }
    }

    /// Whether it is one of the paper's family, in which the barrier ξ weighs each coordinate and
    /// φ is that of (1.7). Any other flow's φ is the squared speed of its state.
    pub fn has_barrier(&self) -> bool {
        self.family != Family::Plain
    }

    /// Whether a trajectory can leave a wall that it is on.
    pub fn leaves_walls(&self) -> bool {
        self.walls() != Contact::Asymptotic
    }

    /// Whether section 2 gives its rates, through [`Flow::spectrum`](crate::Flow::spectrum).
    pub fn has_spectrum(&self) -> bool {
        self.has_barrier() && self.descends && self.stays_inside
    }

    /// The flow's [singularity](Self::singularity), unless this `cause` of a failure names it already.
    #[doc(hidden)]
    pub fn unnamed_singularity(&self, cause: &str) -> Option<&'static str> {
        self.singularity.filter(|_| self.singular != Some(cause))
    }

    pub(crate) fn walls(&self) -> Contact {
        match self.family {
            Family::Plain => Contact::Reachable,
            Family::Weighted(walls) => walls,
            Family::Tangent | Family::Barrier => Contact::Asymptotic,
        }
    }
}
