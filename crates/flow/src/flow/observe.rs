//! What a flow can tell about the point that it last evaluated.

use integrators::Tolerance;

use crate::dynamics::dual::Dual;
use crate::dynamics::traits::{Family, Traits};
use crate::dynamics::{StateName, barrier};
use crate::flow::Flow;
use crate::flow::settings::Guard;
use crate::linalg::extremes::{larger, smaller};
use crate::linalg::gram::Gram;
use crate::linalg::gram::weighted::Weighted;
use crate::oracle::Here;
use crate::problem::Problem;
use crate::problem::evaluation::Evaluation;
use crate::problem::item::Item;

/// How nearly a point meets (1.6), signs included, relative to max(1, ‖F_x‖∞).
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Residuals {
    /// The largest product of |H| and the distance, up to 1, to the wall that the coordinate moves
    /// towards, as in [`Evaluation::kkt_residual`].
    pub kkt: f64,
    /// The variable or the constraint at which `kkt` is attained.
    pub worst: Option<Item>,
    /// Like `kkt`, but over the coordinates that can still move, so it vanishes when the flow is at
    /// rest. It is stricter in two ways: a distance in a narrow interval is relative to the width,
    /// and an entry of F_x counts towards the scale only in proportion to its variable's distance
    /// from a wall. If the flow may be outside the set, this is at least the largest violation.
    pub unrest: f64,
    /// Among the coordinates on a wall that the flow cannot leave, the one with the largest
    /// residual.
    pub stuck: Option<Item>,
}

impl<'a> Flow<'a> {
    /// The problem.
    pub fn problem(&self) -> &'a dyn Problem {
        self.form.problem
    }

    /// What may be assumed of the flow.
    pub fn traits(&self) -> Traits {
        self.traits
    }

    /// Whether the present trajectory started in the set.
    pub fn started_inside(&self) -> bool {
        self.started_inside
    }

    /// Whether the trajectory is kept in the set, so that F is evaluated only inside.
    pub fn is_guarded(&self) -> bool {
        self.guard != Guard::Blind
    }

    /// Whether the flow itself may take the trajectory outside the set, whatever the guard.
    pub fn may_be_outside(&self) -> bool {
        !(self.traits.stays_inside && self.started_inside)
    }

    /// Whether F falls along the present trajectory.
    pub fn descends(&self) -> bool {
        self.traits.descends && self.started_inside && !self.is_game()
    }

    /// The point.
    pub fn x(&self) -> &[f64] {
        &self.form.point.x
    }

    /// x with F, R and their first derivatives.
    pub fn evaluation(&self) -> &Evaluation {
        &self.form.point
    }

    /// v, from (1.3). An entry is positive where an upper limit is active and negative where a
    /// lower limit is, and the other way round for the maximising player.
    pub fn multipliers(&self) -> impl ExactSizeIterator<Item = f64> + '_ {
        self.h[self.form.n..].iter().map(|h| 0.0 - h)
    }

    /// H_x = F_x + R_x v
    pub fn reduced_gradient(&self) -> &[f64] {
        &self.h[..self.form.n]
    }

    /// x', the right side of (1.2).
    pub fn velocity(&self) -> impl ExactSizeIterator<Item = f64> + '_ {
        let places = &self.form.places[..self.form.n];
        (places.iter().zip(&self.dy)).map(|(place, dy)| place.stretch * dy)
    }

    /// What a state of the present trajectory holds beside x, such as a momentum.
    pub fn extra<'y>(&self, state: &'y [f64]) -> &'y [f64] {
        &state[self.form.carried..]
    }

    /// The time at which its trajectories begin. That is 0, unless the flow says otherwise.
    pub fn start_time(&self) -> f64 {
        self.velocity.start_time()
    }

    /// The names of the parts of the [extra](Flow::extra) state, in order. Multipliers are left out,
    /// since [`Flow::multipliers`] reports them.
    pub fn state_names(&self) -> Vec<StateName> {
        let has_extra = !self.extra.is_empty() && !self.traits.carries_multipliers;
        let whole = || has_extra.then(|| StateName::new("extra", Some(self.extra.len())));
        (self.velocity.state_names()).unwrap_or_else(|| Vec::from_iter(whole()))
    }

    /// The extra state at the point last settled, and its rate of change.
    #[doc(hidden)]
    pub fn settled_extra(&self) -> [&[f64]; 2] {
        [&self.extra, &self.dy[self.h.len()..]]
    }

    /// How many entries of the extra state, from the first, have their speed in φ.
    #[doc(hidden)]
    pub fn entries_in_phi(&self) -> usize {
        match self.traits.has_barrier() {
            true => 0,
            false => self.extra.len().min(self.velocity.resting_entries()),
        }
    }

    /// The point last evaluated, for an [`Oracle`](crate::internal::Oracle).
    #[doc(hidden)]
    pub fn here(&self) -> Here<'_> {
        Here(&self.form)
    }

    /// Every variable, and then every constraint.
    pub fn items(&self) -> impl ExactSizeIterator<Item = Item> + '_ {
        Item::all(self.form.problem)
    }

    /// An entry of D(ξ(x)) or of D(ξ(−R)). It is 0 for an equality and ∞ for a row that is dropped.
    pub fn weight(&self, item: Item) -> f64 {
        self.form.weights[self.form.index(item)]
    }

    /// The logarithm of the distance to the nearest wall, which stays right long after the
    /// distance itself has been lost to rounding or underflow.
    pub fn log_distance(&self, item: Item) -> f64 {
        let (form, k) = (&self.form, self.form.index(item));
        form.charts[k].log_distance(form.y[k], &form.places[k])
    }

    /// φ = ‖D^½(ξ(x))H_x‖² + ‖D^½(ξ(−R))v‖², the left side of (2.4). By (1.7) it is −F'.
    ///
    /// For a flow that [has no barrier](Traits::has_barrier) it is the squared speed of the state.
    pub fn phi(&self) -> f64 {
        match self.traits.has_barrier() {
            true => barrier::phi(&self.form.weights, &self.h),
            false => self.speeds().map(|speed| speed * speed).sum(),
        }
    }

    /// x' and the rate of change of the extra state, along a flow that has no barrier.
    fn speeds(&self) -> impl Iterator<Item = &f64> {
        self.dy[..self.form.n]
            .iter()
            .chain(&self.dy[self.h.len()..][..self.entries_in_phi()])
    }

    /// log φ, which does not underflow.
    pub fn log_phi(&self) -> f64 {
        match self.phi() {
            phi if phi > 1e-280 || !self.traits.has_barrier() => phi.ln(),
            _ => self.log_phi_of(self.items()),
        }
    }

    /// The logarithm of the terms of φ that belong to `items`.
    pub fn log_phi_of(&self, items: impl IntoIterator<Item = Item>) -> f64 {
        let form = &self.form;
        let kept = items.into_iter().map(|item| form.index(item));
        if !self.traits.has_barrier() {
            let squares = kept.filter(|&k| k < form.n).map(|i| self.dy[i].powi(2));
            return squares.sum::<f64>().ln();
        }
        let logs = kept.filter(|&k| form.weights[k].is_finite()).map(|k| {
            let log_weight = form.charts[k].log_weight(form.y[k], &form.places[k], form.weights[k]);
            log_weight + 2.0 * self.h[k].abs().ln()
        });
        let add = |a: f64, b: f64| a.max(b) + (-(a - b).abs()).exp().ln_1p();
        logs.filter(|log| log.is_finite())
            .fold(f64::NEG_INFINITY, add)
    }

    /// Whether the distance to a wall has its full relative accuracy, given that x is known to
    /// `accuracy` relative to max(|x|, 1). That is always so for a coordinate carried as a
    /// logarithm.
    pub fn is_resolved(&self, item: Item, accuracy: f64) -> bool {
        let (form, k) = (&self.form, self.form.index(item));
        let place = &form.places[k];
        form.charts[k].is_logarithmic() || place.nearest() > accuracy * place.z.abs().max(1.0)
    }

    /// The first variable whose distance from a bound has underflowed, along a flow that carries no
    /// logarithms. The time at which the variable leaves that bound cannot then be trusted.
    #[doc(hidden)]
    pub fn underflowed(&self) -> Option<Item> {
        self.underflowed.map(Item::Variable)
    }

    /// The error that `tolerance` allows in each variable here. The absolute part is scaled down
    /// for a variable that started much smaller than 1.
    pub fn allowed_errors(&self, tolerance: Tolerance) -> impl Iterator<Item = f64> + '_ {
        let (x, accuracy) = (self.x(), &self.accuracy);
        let floor = accuracy.floor(x, tolerance);
        (x.iter().enumerate()).map(move |(i, x)| accuracy.own(i, tolerance, floor).at(x.abs()))
    }

    /// The residuals of (1.6).
    pub fn residuals(&self) -> Residuals {
        let form = &self.form;
        let (mut kkt, mut worst, mut unrest) = (0.0, None, 0.0_f64);
        let (mut hardest, mut stuck) = (0.0, None);
        let capped = |room: f64| smaller(1.0, larger(0.0, room));
        for (k, (chart, place)) in form.charts.iter().zip(&form.places).enumerate() {
            let (push, room) = (self.h[k].abs(), place.ahead(chart.sign * self.h[k]));
            let residual = push * capped(room);
            if residual > kkt {
                (kkt, worst) = (residual, Some(k));
            }
            if self.can_move(k) {
                let width = chart.bounds.upper - chart.bounds.lower;
                let share = if width < 1.0 { room / width } else { room };
                unrest = larger(push * capped(share), larger(residual, unrest));
            } else if residual > hardest {
                (hardest, stuck) = (residual, Some(k));
            }
        }
        if matches!(self.traits.family, Family::Plain | Family::Tangent) {
            // A flow with momentum passes through points that meet (1.6).
            unrest = self.velocity().fold(unrest, |most, dx| dx.abs().max(most));
        }
        let (mut scale, mut interior_scale) = (1.0, 1.0);
        for (slope, place) in form.point.gradient.iter().zip(&form.places) {
            scale = larger(slope.abs(), scale);
            interior_scale = larger(slope.abs() * smaller(place.nearest(), 1.0), interior_scale);
        }
        Residuals {
            kkt: kkt / scale,
            unrest: match self.may_be_outside() {
                true => (unrest / interior_scale).max(form.point.max_violation(form.problem)),
                false => unrest / interior_scale,
            },
            worst: worst.map(|k| form.item(k)),
            stuck: stuck.map(|k| form.item(k)),
        }
    }

    /// Whether coordinate `k` of z is off its walls, or on a wall that it can leave.
    #[inline]
    pub(crate) fn can_move(&self, k: usize) -> bool {
        self.form.places[k].mobility != 0.0
            || self.form.charts[k].is_logarithmic()
            || self.traits.leaves_walls()
    }

    /// The order of the system (1.3), which the release flow lowers.
    pub fn system_order(&self) -> usize {
        let weights = self.form.weights[self.form.n..].iter();
        weights.filter(|weight| weight.is_finite()).count()
    }

    /// The product of the matrix M(x) of (1.5) with `vector`.
    ///
    /// # Panics
    /// If `vector` has not one entry for each variable.
    pub fn project(&mut self, vector: &[f64]) -> Vec<f64> {
        let mut h = vec![0.0; self.h.len()];
        h[..self.form.n].copy_from_slice(vector);
        if self.form.project(self.form.size(), None, &mut h).is_err() {
            h.fill(f64::NAN);
        }
        let weights = &self.form.weights[..self.form.n];
        weights
            .iter()
            .zip(h)
            .map(|(weight, h)| weight * h)
            .collect()
    }

    /// How many of the equalities and of the walls within `distance` have gradients that depend on
    /// the others. The constraint qualification of Definition 2 holds when there are none.
    /// The distance is scaled down for a wall whose variables or terms are much smaller than 1.
    pub fn dependent_constraints(&self, distance: f64) -> usize {
        let form = &self.form;
        let shares = &self.accuracy.shares;
        let unit = |k: usize| match k.checked_sub(form.n) {
            None => shares[k],
            Some(j) => {
                let entries = form.pattern.row(j, &form.point.jacobian);
                entries
                    .map(|(i, a)| a.abs() * shares[i])
                    .sum::<f64>()
                    .min(1.0)
            }
        };
        let weight = |(k, place): (usize, &crate::slack::place::Place)| match k < form.n {
            _ if place.nearest() <= distance * (place.below + place.above).min(unit(k)) => 0.0,
            true => 1.0,
            false => f64::INFINITY,
        };
        let weights: Vec<_> = form.places.iter().enumerate().map(weight).collect();
        let a = Weighted::new(&form.pattern, &form.point.jacobian, &weights);
        let mut gram = Gram::new(&form.pattern, form.n);
        let factored = gram.factor(form.size(), a, |k| weights[k].ln());
        factored.map_or(0, |()| gram.rank_deficiency())
    }

    /// On a linear or quadratic program, the duality gap between x and p = −v. In the form (1.9)
    /// it is cᵀx − bᵀp, which bounds the error in F once p is feasible.
    pub fn duality_gap(&self) -> Option<f64> {
        let terms = self.form.places.iter().zip(&self.h).map(|(place, &h)| {
            match (place.below.is_finite(), place.above.is_finite()) {
                (true, true) => h.abs() * place.ahead(h),
                (true, false) => h * place.below,
                (false, true) => -h * place.above,
                (false, false) => h * place.z,
            }
        });
        Dual::describes(self.form.problem).then(|| terms.sum())
    }
}
