//! Tells minima, saddles and maxima apart, by the signs of the multipliers and of the curvature.

use super::coordinates::{Candidate, Coordinate, curvatures};
use super::newton::{FIRM, NewtonStep};
use crate::problem::hessian::Hessian;
use crate::problem::item::Item;
use crate::problem::{Degree, Player, Problem};

/// The verdict on a point that meets (1.6), where second derivatives do not decide.
pub const KKT_POINT: &str = "KKT point";
/// A smaller share of a slope's or a curvature's terms is lost in a factorisation's rounding.
const NEGLIGIBLE: f64 = 1e-10;
/// Curvature counts if it would outlast this many Newton steps. That of x³ is gone in two.
const LASTING: f64 = 8.0;
/// The shares of the step that are tried, to see the curvature change without leaving the set.
const PROBES: [f64; 2] = [1.0, 1e-3];

/// What a stationary point is for the function minimised. In a game, each player's own is meant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Nature {
    /// A local minimum.
    Minimum,
    /// Neither that nor a local maximum.
    Saddle,
    /// A local maximum.
    Maximum,
    /// Second derivatives do not tell.
    Undecided,
}

impl Nature {
    /// Its name in terms of the objective as the user wrote it.
    pub fn name(self, problem: &dyn Problem) -> &'static str {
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
            Self::Undecided => KKT_POINT,
            _ => self.name(problem),
        }
    }

    /// What to tell of a run that ends at such a point, unless it is the one sought.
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

/// Whether some variable is moved by the maximising player.
pub fn is_game(problem: &dyn Problem) -> bool {
    problem.variables().iter().any(|x| x.player == Player::Max)
}

/// What the walls near a point say.
#[derive(Default)]
struct NearWalls {
    attract: bool,
    repel: bool,
    /// How many do not push, and whether any pushes too little to tell.
    idle: usize,
    are_doubtful: bool,
    are_curved: bool,
}

impl NewtonStep {
    /// What the point is from which the step was taken.
    pub(super) fn nature(&mut self, at: Candidate<'_>) -> Nature {
        let walls = self.hold_walls(at);
        // A quadratic on a flat face has no higher terms to decide a flat direction.
        let degree = at.problem.objective_degree();
        let is_exact = degree <= Degree::Quadratic && !walls.are_curved && self.hessian().is_some();
        let is_constant = || at.point.gradient.iter().all(|&slope| slope == 0.0);
        if degree == Degree::Linear && (is_exact && !walls.repel || is_constant()) {
            return Nature::Minimum;
        }
        self.weigh_doubts(at, is_exact);
        let margin = if is_exact { 1.0 } else { -1.0 };
        if !walls.repel && self.is_definite(at, 1.0, margin) {
            return Nature::Minimum;
        }
        if !walls.attract && !walls.are_doubtful && self.is_definite(at, -1.0, margin) {
            return Nature::Maximum;
        }
        // Between two idle walls, the directions of descent may all lead outside.
        if walls.are_doubtful || walls.idle >= 2 {
            return Nature::Undecided;
        }
        let rises = walls.attract || !self.is_definite(at, -1.0, 1.0);
        if rises && (walls.repel || !self.is_definite(at, 1.0, 1.0)) {
            Nature::Saddle
        } else {
            Nature::Undecided
        }
    }

    /// Holds the coordinates whose walls push, and frees the others.
    fn hold_walls(&mut self, at: Candidate<'_>) -> NearWalls {
        let (mut walls, n) = (NearWalls::default(), at.point.x.len());
        for (k, (c, motion)) in self.coordinates.iter_mut().zip(&self.motions).enumerate() {
            c.is_held = Item::nth(k, n).bounds(at.problem).is_equality();
            if !c.is_held && c.nearest() < at.tolerance.sqrt() * c.size.min(c.below + c.above) {
                let noise = match k < n {
                    true => NEGLIGIBLE * c.terms + c.rounding,
                    false => NEGLIGIBLE * self.unit / c.size + motion.error,
                };
                let kept = match motion.slope.abs() > noise {
                    true => (motion.slope / c.slope).abs(),
                    false => 0.0,
                };
                if kept >= FIRM {
                    let attracts = c.ahead(motion.slope) == c.nearest();
                    (walls.attract, walls.repel) =
                        (walls.attract | attracts, walls.repel | !attracts);
                    c.is_held = true;
                } else {
                    walls.idle += 1;
                    walls.are_doubtful |= kept > 1.0 - FIRM;
                }
            }
            walls.are_curved |=
                k >= n && c.is_held && at.problem.constraints()[k - n].degree != Degree::Linear;
        }
        walls
    }

    /// Leaves in `unknowns` the curvature of each variable that is too little to count.
    fn weigh_doubts(&mut self, at: Candidate<'_>, is_exact: bool) {
        let is_curved = self.hessian().is_some();
        let share = (!is_exact && is_curved).then(|| self.probe_curvature(at));
        let (all, unit) = (&self.coordinates, self.unit);
        let mut doubts = std::mem::take(&mut self.unknowns);
        doubts.fill(0.0);
        for (place, ((i, j), entry)) in curvatures(self.hessian()).enumerate() {
            if all[i].is_held || all[j].is_held {
                continue;
            }
            let change = match (share, &self.nearby) {
                (None, _) => 0.0,
                (Some(Some(share)), Some(nearby)) => (nearby.values()[place] - entry) / share,
                // Where no probe fits, it is taken to change as fast as x does.
                _ => entry * (self.motions[i].change / at.point.x[i]).abs().min(1.0),
            };
            let doubt = NEGLIGIBLE * entry.abs() + LASTING * change.abs();
            let doubt = doubt * all[i].size / unit * all[j].size;
            doubts[i] += doubt;
            doubts[j] += if i == j { 0.0 } else { doubt };
        }
        for (doubt, c) in doubts.iter_mut().zip(all) {
            // A face of minima is flat, and the factor rounds like its largest entries.
            let least = if *doubt == 0.0 { NEGLIGIBLE } else { 0.0 };
            *doubt = match is_curved {
                true => (*doubt + NEGLIGIBLE * c.terms * c.size / unit).max(least),
                false => 1.0,
            };
        }
        self.unknowns = doubts;
    }

    /// Evaluates H_xx a share of the step back, which is away from the walls, and returns that share.
    fn probe_curvature(&mut self, at: Candidate<'_>) -> Option<f64> {
        let (problem, n) = (at.problem, at.point.x.len());
        let nearby = self.nearby.get_or_insert_with(|| Hessian::new(problem));
        PROBES.into_iter().find(|&share| {
            for (i, variable) in problem.variables().iter().enumerate() {
                let back = at.point.x[i] - share * self.motions[i].change;
                let is_inside = variable.bounds.lower < back && back < variable.bounds.upper;
                self.probe.x[i] = if is_inside { back } else { at.point.x[i] };
            }
            let v = &mut self.unknowns[n..];
            for ((back, v), motion) in v.iter_mut().zip(at.v).zip(&self.motions[n..]) {
                *back = v + share * (v + motion.slope);
            }
            let is_defined = self.probe.update_bodies(problem).is_ok();
            let mut rows = problem.constraints().iter().zip(&self.probe.bodies);
            is_defined
                && rows.all(|(row, &body)| row.bounds.is_equality() || row.bounds.contains(body))
                && nearby.update(problem, &self.probe.x, 1.0, v).is_ok()
        })
    }

    /// Whether `sign` times each player's own curvature, plus `margin` times the doubts, is
    /// positive along the face.
    fn is_definite(&mut self, at: Candidate<'_>, sign: f64, margin: f64) -> bool {
        let n = at.point.x.len();
        let takes_part = |k: usize, c: &Coordinate| (k < n) != c.is_held;
        self.fill(
            at,
            |k, c, _| takes_part(k, c),
            |a, b| sign * a.sign.midpoint(b.sign),
        );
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
