//! Tells minima, saddles and maxima apart, by the signs of the multipliers and of the curvature.

use super::coordinates::{KktEntry, TestedPoint, for_lower_curvatures};
use super::newton::{NewtonStep, STABLE_FRACTION};
use crate::problem::hessian::Hessian;
use crate::problem::item::Item;
use crate::problem::{Degree, Player, Problem};

/// The verdict on a point that meets (1.6), where second derivatives do not decide.
pub const KKT_POINT: &str = "KKT point";
/// A smaller fraction of the terms of a slope or a curvature is lost in a factorisation's rounding.
const NEGLIGIBLE: f64 = 1e-10;
/// Curvature counts only if it exceeds its own change over this many Newton steps. The curvature of
/// x³ near 0 fails this, as two steps' change would remove it.
const PERSISTENCE_STEPS: f64 = 8.0;
/// The fractions of the step at which that change is measured. The second serves if the first
/// leaves the feasible set.
const PROBE_FRACTIONS: [f64; 2] = [1.0, 1e-3];

/// The kind of a stationary point, for the function minimised. In a game, each player's own
/// objective is meant. An equilibrium counts as a minimum if it is stable, and as a saddle if not.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Nature {
    /// A local minimum.
    Minimum,
    /// Neither a local minimum nor a local maximum.
    Saddle,
    /// A local maximum.
    Maximum,
    /// Second derivatives do not tell.
    Undecided,
}

impl Nature {
    /// Its name in terms of the objective as the user wrote it.
    pub fn name(self, problem: &dyn Problem) -> &'static str {
        if problem.hints().is_equilibrium {
            return match self {
                Self::Minimum => "stable equilibrium",
                Self::Saddle | Self::Maximum => "unstable equilibrium",
                Self::Undecided => "equilibrium",
            };
        }
        match (self, is_game(problem), problem.maximizes()) {
            (Self::Undecided, ..) => "degenerate",
            (Self::Minimum, true, _) => "minimax point",
            (_, true, _) => "not minimax",
            (Self::Saddle, ..) => "saddle",
            (Self::Minimum, _, false) | (Self::Maximum, _, true) => "minimum",
            _ => "maximum",
        }
    }

    /// The verdict on a run that ends at such a point.
    pub fn verdict(self, problem: &dyn Problem) -> &'static str {
        match self {
            Self::Undecided if !problem.hints().is_equilibrium => KKT_POINT,
            _ => self.name(problem),
        }
    }

    /// The warning for a run that ends at such a point. A minimum needs none.
    pub fn warning(self) -> Option<&'static str> {
        match self {
            Self::Minimum => None,
            Self::Undecided => Some(
                "the point meets (1.6), but second derivatives do not tell whether it is an optimum",
            ),
            Self::Saddle | Self::Maximum => {
                Some("the point meets (1.6), but is no optimum: try another start")
            }
        }
    }
}

/// Whether no one function is minimised: some variable is moved by a maximising player, or the
/// problem asks for an equilibrium.
pub fn is_game(problem: &dyn Problem) -> bool {
    problem.hints().is_equilibrium || problem.variables().iter().any(|x| x.player == Player::Max)
}

/// A summary of the bounds and inequalities that are active at a point.
#[derive(Default)]
struct NearWalls {
    /// Whether some multiplier has the sign of a minimum, and whether some has the other sign.
    attract: bool,
    repel: bool,
    /// How many have a zero multiplier, and whether any multiplier is too unsteady to classify.
    weakly_active: usize,
    are_uncertain: bool,
    /// Whether a nonlinear constraint is active.
    are_curved: bool,
}

impl NewtonStep {
    /// Classifies the point from which the step was taken, by the second-order conditions (Nocedal
    /// and Wright, §12.5).
    pub(super) fn nature(&mut self, at: TestedPoint<'_>) -> Nature {
        let walls = self.fix_active_walls(at);
        // A quadratic on a flat face has no higher terms to decide a flat direction.
        let degree = at.problem.objective_degree();
        let is_exact = degree <= Degree::Quadratic && !walls.are_curved && self.hessian().is_some();
        let is_constant = || at.point.gradient.iter().all(|&slope| slope == 0.0);
        if degree == Degree::Linear && (is_exact && !walls.repel || is_constant()) {
            return Nature::Minimum;
        }
        self.estimate_uncertainty(at, is_exact);
        let margin = if is_exact { 1.0 } else { -1.0 };
        if !walls.repel && self.is_definite(at, 1.0, margin) {
            return Nature::Minimum;
        }
        if !walls.attract && !walls.are_uncertain && self.is_definite(at, -1.0, margin) {
            return Nature::Maximum;
        }
        // With two weakly active walls, every direction of negative curvature may be infeasible.
        if walls.are_uncertain || walls.weakly_active >= 2 {
            return Nature::Undecided;
        }
        let rises = walls.attract || !self.is_definite(at, -1.0, 1.0);
        if rises && (walls.repel || !self.is_definite(at, 1.0, 1.0)) {
            Nature::Saddle
        } else {
            Nature::Undecided
        }
    }

    /// Whether the point is an isolated minimum by its second derivatives, on the face of its
    /// strongly active walls. Leaves those walls held.
    pub(super) fn is_isolated(&mut self, at: TestedPoint<'_>) -> bool {
        self.fix_active_walls(at);
        self.estimate_uncertainty(at, false);
        self.hessian().is_some() && self.is_definite(at, 1.0, -1.0)
    }

    /// Fixes the coordinates whose walls are strongly active, and frees the others.
    fn fix_active_walls(&mut self, at: TestedPoint<'_>) -> NearWalls {
        let (mut walls, n) = (NearWalls::default(), at.point.x.len());
        for (k, (c, moved)) in self.coordinates.iter_mut().zip(&self.steps).enumerate() {
            c.is_held = Item::nth(k, n).bounds(at.problem).is_equality();
            if !c.is_held && c.is_at_wall(at.tolerance) {
                let noise = match k < n {
                    true => NEGLIGIBLE * c.terms + c.rounding,
                    false => NEGLIGIBLE * self.f_unit / c.size + moved.error,
                };
                let kept = match moved.slope.abs() > noise {
                    true => (moved.slope / c.slope).abs(),
                    false => 0.0,
                };
                if kept >= STABLE_FRACTION {
                    let attracts = c.downhill_gap(moved.slope) == c.nearest_gap();
                    walls.attract |= attracts;
                    walls.repel |= !attracts;
                    c.is_held = true;
                } else {
                    walls.weakly_active += 1;
                    walls.are_uncertain |= kept > 1.0 - STABLE_FRACTION;
                }
            }
            walls.are_curved |=
                k >= n && c.is_held && at.problem.constraints()[k - n].degree != Degree::Linear;
        }
        walls
    }

    /// Leaves in `unknowns` the uncertainty of each variable's curvature. Less curvature than that
    /// does not count.
    fn estimate_uncertainty(&mut self, at: TestedPoint<'_>, is_exact: bool) {
        let has_hessian = self.hessian().is_some();
        let fraction = (!is_exact && has_hessian).then(|| self.probe_curvature(at));
        let (all, f_unit) = (&self.coordinates, self.f_unit);
        let mut uncertainties = std::mem::take(&mut self.unknowns);
        uncertainties.fill(0.0);
        for_lower_curvatures(self.hessian(), |place, i, j, entry| {
            if all[i].is_held || all[j].is_held {
                return;
            }
            let change = match (fraction, &self.nearby) {
                (None, _) => 0.0,
                (Some(Some(fraction)), Some(nearby)) => (nearby.values()[place] - entry) / fraction,
                // Without a feasible probe, assume that H changes by the same fraction as x.
                _ => entry * (self.steps[i].change / at.point.x[i]).abs().min(1.0),
            };
            let uncertainty = NEGLIGIBLE * entry.abs() + PERSISTENCE_STEPS * change.abs();
            let uncertainty = uncertainty * all[i].size / f_unit * all[j].size;
            uncertainties[i] += uncertainty;
            uncertainties[j] += if i == j { 0.0 } else { uncertainty };
        });
        self.add_border_uncertainty(at, fraction, &mut uncertainties);
        for (uncertainty, c) in uncertainties.iter_mut().zip(all) {
            // A face of minima has no curvature, but the factorisation still has rounding errors.
            let least = if *uncertainty == 0.0 { NEGLIGIBLE } else { 0.0 };
            *uncertainty = match has_hessian {
                true => (*uncertainty + NEGLIGIBLE * c.terms * c.size / f_unit).max(least),
                false => 1.0,
            };
        }
        self.unknowns = uncertainties;
    }

    /// Adds the same sums over the entries of each term ±uuᵀ of the border, without forming them.
    fn add_border_uncertainty(
        &self,
        at: TestedPoint<'_>,
        fraction: Option<Option<f64>>,
        sums: &mut [f64],
    ) {
        let (Some(hessian), all) = (self.hessian(), &self.coordinates) else {
            return;
        };
        for row in hessian.border() {
            let (sign, columns, u) = hessian.border_term(row);
            let probed = fraction.flatten().zip(self.nearby.as_ref());
            let nearby = probed.map(|(_, nearby)| nearby.border_term(row));
            // |u| and a bound on its change, in the units of the matrix.
            let sizes = |k: usize| {
                let (i, c) = (columns[k], &all[columns[k]]);
                let change = match (fraction, nearby) {
                    (None, _) => 0.0,
                    (_, Some((other_sign, _, other))) if other_sign == sign => other[k] - u[k],
                    (_, Some((_, _, other))) => other[k].abs() + u[k].abs(),
                    _ => u[k] * (self.steps[i].change / at.point.x[i]).abs().min(1.0),
                };
                [u[k], change].map(|entry| if c.is_held { 0.0 } else { entry.abs() * c.size })
            };
            let [total, total_change] =
                [0, 1].map(|part| (0..u.len()).map(|k| sizes(k)[part]).sum::<f64>());
            let steps = PERSISTENCE_STEPS / fraction.flatten().unwrap_or(1.0);
            for (k, &i) in columns.iter().enumerate() {
                let [size, change] = sizes(k);
                let changes = size * total_change + change * (total + total_change);
                sums[i] += (NEGLIGIBLE * size * total + steps * changes) / self.f_unit;
            }
        }
    }

    /// Evaluates H_xx a fraction of the step backwards, which is away from the walls. Returns that
    /// fraction.
    fn probe_curvature(&mut self, at: TestedPoint<'_>) -> Option<f64> {
        let (problem, n) = (at.problem, at.point.x.len());
        let nearby = self
            .nearby
            .get_or_insert_with(|| Hessian::bordered(problem));
        PROBE_FRACTIONS.into_iter().find(|&fraction| {
            for (i, variable) in problem.variables().iter().enumerate() {
                let back = at.point.x[i] - fraction * self.steps[i].change;
                let is_inside = variable.bounds.lower < back && back < variable.bounds.upper;
                self.probe.x[i] = if is_inside { back } else { at.point.x[i] };
            }
            let v = &mut self.unknowns[n..];
            for ((back, v), moved) in v.iter_mut().zip(at.v).zip(&self.steps[n..]) {
                *back = v + fraction * (v + moved.slope);
            }
            let is_defined = self.probe.update_bodies(problem).is_ok();
            let mut rows = problem.constraints().iter().zip(&self.probe.bodies);
            is_defined
                && rows.all(|(row, &body)| row.bounds.is_equality() || row.bounds.contains(body))
                && nearby.update(problem, &self.probe.x, 1.0, v).is_ok()
        })
    }

    /// Whether `sign` times each player's own curvature, plus `margin` times its uncertainty, is
    /// positive definite on the null space of the active constraints. The inertia of the KKT matrix
    /// decides.
    fn is_definite(&mut self, at: TestedPoint<'_>, sign: f64, margin: f64) -> bool {
        let n = at.point.x.len();
        let takes_part = |k: usize, c: &KktEntry| (k < n) != c.is_held;
        let own_sign = |a: &KktEntry, b: &KktEntry| sign * a.sign.midpoint(b.sign);
        self.fill(at, |k, c, _| takes_part(k, c), own_sign);
        for (k, c) in self.coordinates.iter().enumerate() {
            self.values[k] = match (k < n, takes_part(k, c)) {
                (true, true) => margin * self.unknowns[k],
                (true, false) => 1.0,
                (false, true) => 0.0,
                (false, false) => -1.0,
            };
        }
        self.factor(at)
            .is_some_and(|inertia| inertia.negative <= at.v.len())
    }
}
