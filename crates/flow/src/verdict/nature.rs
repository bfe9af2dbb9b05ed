//! Tells minima, saddles and maxima apart, by the signs of the multipliers and of the curvature.

use super::newton::{Motion, NewtonStep};
use super::scales::{Candidate, NOISE};
use crate::problem::hessian::Hessian;
use crate::problem::{Degree, Player, Problem};

/// The verdict on a point that meets (1.6), where second derivatives do not decide.
pub const KKT_POINT: &str = "KKT point";
/// A wall further away than this share of a coordinate's size plays no part.
const NEAR: f64 = 1e-3;
/// A wall holds the point if it still bears this share of its slope after Newton's step.
const FIRM: f64 = 0.9;
/// A constraint that pushes this many times harder than F pushes against another.
const TOUCHING: f64 = 1e4;
/// Curvature counts if it would outlast this many Newton steps. That of x³ is gone in two.
const LASTING: f64 = 8.0;
/// The shares of the step that are tried, to see the curvature change without leaving the set.
const PROBES: [f64; 2] = [1.0, 1e-3];
/// Where none fits, the curvature is taken to change over this share of a variable's size.
const ASSUMED_LENGTH: f64 = 1e-2;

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
        if self.strongest_push.1 > TOUCHING {
            return Nature::Undecided;
        }
        if let Some(tolerance) = self
            .put_off
            .take()
            .filter(|_| at.problem.objective_degree() > Degree::Linear)
        {
            self.solve(at, tolerance);
            self.length = if self.length <= NEAR {
                self.length
            } else {
                f64::INFINITY
            };
        }
        let walls = self.hold_walls(at);
        // A quadratic on a flat face has no higher terms to decide a flat direction.
        let degree = at.problem.objective_degree();
        let is_exact = degree <= Degree::Quadratic && !walls.are_curved && self.is_curved;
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

    /// Holds the coordinates whose walls push.
    fn hold_walls(&mut self, at: Candidate<'_>) -> NearWalls {
        let (mut walls, n) = (NearWalls::default(), at.point.x.len());
        let coordinates = self.scales.coordinates.iter().zip(&mut self.motions);
        for (k, (c, motion)) in coordinates.enumerate() {
            if !motion.is_held && c.nearest() < NEAR * c.size.min(c.below + c.above) {
                let pushes = c.slope.abs() > NOISE * c.terms + c.rounding;
                let is_felt = (c.slope * c.size).abs() > NOISE * self.scales.objective();
                let kept = match self.length.is_finite() {
                    true => motion.borne / c.slope,
                    false if !is_felt || c.ahead(c.slope) > c.nearest() => 0.0,
                    false => (1.0 + (c.curvature * c.gap / c.slope).abs()).recip(),
                };
                if pushes && kept >= FIRM {
                    let attracts = c.ahead(c.slope) == c.nearest();
                    (walls.attract, walls.repel) =
                        (walls.attract | attracts, walls.repel | !attracts);
                    motion.is_held = true;
                } else {
                    walls.idle += 1;
                    walls.are_doubtful |= pushes && is_felt && kept > 1.0 - FIRM;
                }
            }
            walls.are_curved |= k >= n
                && motion.is_held
                && at.problem.constraints()[k - n].degree != Degree::Linear;
        }
        walls
    }

    /// Leaves in `unknowns` the curvature of each variable that is too little to count.
    fn weigh_doubts(&mut self, at: Candidate<'_>, is_exact: bool) {
        let share = (!is_exact && self.is_curved).then(|| self.probe_curvature(at));
        let (all, unit) = (&self.scales.coordinates, self.unit());
        self.unknowns.fill(0.0);
        let hessian = self.hessian.iter().filter(|_| self.is_curved);
        let entries = hessian.flat_map(|h| h.pattern().entries().zip(h.values()).enumerate());
        for (place, ((i, j), entry)) in entries {
            if self.motions[i].is_held || self.motions[j].is_held {
                continue;
            }
            let change = match (share, &self.nearby) {
                (None, _) => 0.0,
                (Some(Some(share)), Some(nearby)) => (nearby.values()[place] - entry) / share,
                _ => entry * (self.length / ASSUMED_LENGTH).min(1.0),
            };
            let doubt = NOISE * entry.abs() + LASTING * change.abs();
            let doubt = doubt * all[i].size / unit * all[j].size;
            self.unknowns[i] += doubt;
            self.unknowns[j] += if i == j { 0.0 } else { doubt };
        }
        for (doubt, c) in self.unknowns.iter_mut().zip(all) {
            // A face of minima is flat, and the factor rounds like its largest entries.
            let least = if *doubt == 0.0 { NOISE } else { 0.0 };
            *doubt = match self.is_curved {
                true => (*doubt + NOISE * c.terms * c.size / unit).max(least),
                false => 1.0,
            };
        }
    }

    /// Evaluates H_xx a share of the step back, which is away from the walls, and returns that share.
    fn probe_curvature(&mut self, at: Candidate<'_>) -> Option<f64> {
        let (problem, n) = (at.problem, at.point.x.len());
        self.length.is_finite().then_some(())?;
        let nearby = self.nearby.get_or_insert_with(|| Hessian::new(problem));
        PROBES.into_iter().find(|&share| {
            for (i, variable) in problem.variables().iter().enumerate() {
                let back = at.point.x[i] - share * self.motions[i].change;
                let is_inside = variable.bounds.lower < back && back < variable.bounds.upper;
                self.probe.x[i] = if is_inside { back } else { at.point.x[i] };
            }
            let v = &mut self.unknowns[n..];
            for ((back, v), motion) in v.iter_mut().zip(at.v).zip(&self.motions[n..]) {
                *back = v + share * (v + motion.borne);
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
        let takes_part = |k: usize, motion: &Motion| (k < n) != motion.is_held;
        self.fill(at, takes_part, |a, b| sign * a.sign.midpoint(b.sign));
        for (k, motion) in self.motions.iter().enumerate() {
            self.values[k] = match (k < n, takes_part(k, motion)) {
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
