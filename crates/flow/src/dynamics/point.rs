//! The input and the output of a flow's velocity function.

use integrators::Refusal;

use super::barrier;
use super::pieces::Pieces;
use crate::linalg::gram::weighted::Target;
use crate::oracle::{Here, Oracle};
use crate::problem::Problem;
use crate::problem::error::{Error, Fault};
use crate::problem::evaluation::Evaluation;
use crate::problem::hints::Clock;
use crate::problem::pattern::Pattern;
use crate::slack::form::SlackForm;
use crate::slack::nearest::Nearest;

/// A point at which F, R and their first derivatives have been evaluated.
///
/// A flow can supply its own multipliers, through one of the solves here or by
/// [`Point::set_multipliers`]. Otherwise those of (1.3) are used to test the point for optimality.
pub struct Point<'p, 'a> {
    /// The time.
    pub t: f64,
    /// What the state holds beside x.
    pub extra: &'p [f64],
    pub(crate) form: &'p mut SlackForm<'a>,
    /// The reduced gradient H = (H_x, −v).
    pub(crate) h: &'p mut [f64],
    /// τ·g + R_t, if the settings damp the residuals of the equalities or the problem moves.
    pub(crate) damping: Option<&'p Target>,
    pub(crate) clock: Option<&'a dyn Clock>,
    /// The QP of the nearest velocity. It is made on first use, and keeps its active set as a warm
    /// start.
    pub(crate) nearest: &'p mut Option<Box<Nearest>>,
    /// It is made on first use.
    pub(crate) oracle: &'p mut Option<Box<Oracle<'a>>>,
    pub(crate) seed: u64,
    pub(crate) pieces: &'p mut Pieces,
    pub(crate) has_multipliers: bool,
    /// Whether a kink of the field lies between this point and the one before.
    pub(crate) is_past_kink: bool,
}

/// The output buffer for a velocity. It is zero until the flow writes it.
#[non_exhaustive]
pub struct Motion<'m> {
    /// x'. That of a fixed variable is ignored.
    pub x: &'m mut [f64],
    /// The rate of change of [`Point::extra`].
    pub extra: &'m mut [f64],
    /// R', or NaN to have it found from x'. In the paper's family this and `x` are in the
    /// coordinates of the charts.
    pub(crate) slacks: &'m mut [f64],
}

impl Motion<'_> {
    /// The entry of each variable and then of each slack.
    pub(crate) fn coordinates(&mut self) -> impl Iterator<Item = &mut f64> {
        self.x.iter_mut().chain(&mut *self.slacks)
    }
}

impl<'a> Point<'_, 'a> {
    /// The problem.
    pub fn problem(&self) -> &'a dyn Problem {
        self.form.problem
    }

    /// The point.
    pub fn x(&self) -> &[f64] {
        &self.form.point.x
    }

    /// F_x
    pub fn gradient(&self) -> &[f64] {
        &self.form.point.gradient
    }

    /// x with F, R and their first derivatives.
    pub fn evaluation(&self) -> &Evaluation {
        &self.form.point
    }

    /// Where the entries of [`Evaluation::jacobian`] are.
    pub fn pattern(&self) -> &Pattern {
        &self.form.pattern
    }

    /// The multipliers that were last set or solved for.
    pub fn multipliers(&self) -> impl ExactSizeIterator<Item = f64> + '_ {
        self.h[self.form.n..].iter().map(|h| 0.0 - h)
    }

    /// Makes `v` the flow's multipliers here, and returns H_x = F_x + R_x v.
    pub fn set_multipliers(&mut self, v: &[f64]) -> Result<&[f64], Error> {
        let (point, (h_x, rest)) = (&self.form.point, self.h.split_at_mut(self.form.n));
        Error::require_length("the list of multipliers", rest.len(), v.len())?;
        h_x.copy_from_slice(&point.gradient);
        self.form.pattern.add_transposed(&point.jacobian, v, h_x);
        (rest.iter_mut().zip(v)).for_each(|(h, v)| *h = -v);
        self.has_multipliers = true;
        Ok(h_x)
    }

    /// Solves (1.3) with `weights` for D(ξ(x)) and then D(ξ(−R)), and returns H_x. A row of weight
    /// 0 is kept constant by x' = −D·H_x, even if it moves, and one of weight ∞ is left out.
    pub fn reduce(&mut self, weights: &[f64]) -> Result<&[f64], Fault> {
        let n = self.form.n;
        Error::require_length("the list of weights", self.h.len(), weights.len())?;
        let is_valid = |(k, w): (usize, &f64)| *w >= 0.0 && (k >= n || w.is_finite());
        if !weights.iter().enumerate().all(is_valid) {
            let rule = "no weight may be negative, and only a constraint's may be infinite";
            return Err(Error::Unsuitable(rule).into());
        }
        self.form.weights.copy_from_slice(weights);
        let target = self.damping.filter(|_| self.clock.is_some());
        self.form.reduce(self.form.size(), target, self.h)?;
        self.has_multipliers = true;
        Ok(&self.h[..n])
    }

    /// The x' nearest to −F_x at which g' = −α·g, and h' ≤ −α·h for every bound and inequality.
    /// The point is refused if there is none, which can happen outside the set.
    pub fn nearest_velocity(&mut self, alpha: f64) -> Result<&[f64], Fault> {
        let n = self.form.n;
        let alpha = Error::positive(alpha, "alpha must be positive and finite")?;
        Ok(&self.nearest_speeds(alpha)?[..n])
    }

    /// The problem's functions at other points, with what is known at this one.
    #[doc(hidden)]
    #[inline]
    pub fn oracle(&mut self) -> (&mut Oracle<'a>, Here<'_>) {
        let new = || Box::new(Oracle::new(self.form.problem));
        (self.oracle.get_or_insert_with(new), Here(self.form))
    }

    /// The seed of this trajectory's random numbers.
    #[doc(hidden)]
    pub fn seed(&self) -> u64 {
        self.seed
    }

    /// Writes x' = −[`Oracle::tangent`] of `d`, in the coordinates of the charts.
    #[doc(hidden)]
    pub fn follow_tangent(&mut self, d: &[f64], out: &mut Motion<'_>) -> Result<(), Refusal> {
        let (form, (h_x, rest)) = (&mut *self.form, self.h.split_at_mut(d.len()));
        (h_x.iter_mut().zip(d).zip(&form.charts)).for_each(|((h, d), chart)| *h = chart.sign * d);
        rest.fill(0.0);
        self.has_multipliers = h_x == form.point.gradient;
        form.project(form.size(), self.damping, self.h)?;
        barrier::write_motion(form, self.h, out);
        Ok(())
    }

    /// The x' of [`Self::nearest_velocity`], followed by R'.
    pub(crate) fn nearest_speeds(&mut self, alpha: f64) -> Result<&[f64], Fault> {
        self.has_multipliers = true;
        let (nearest, form, h) = self.nearest();
        nearest.limit_approach(form, alpha);
        let has_changed = nearest.solve(form)?;
        nearest.reduced_gradient(form, h);
        self.is_past_kink |= has_changed;
        Ok(&self.nearest().0.solution.speeds)
    }

    /// The QP, with the form and the H that it works on.
    pub(crate) fn nearest(&mut self) -> (&mut Nearest, &mut SlackForm<'a>, &mut [f64]) {
        let nearest = (self.nearest).get_or_insert_with(|| Box::new(Nearest::new(self.form)));
        (nearest, self.form, self.h)
    }
}
