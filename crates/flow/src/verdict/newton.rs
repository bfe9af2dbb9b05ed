//! Newton's step for (1.6), which asks of each coordinate that slope × distance to its wall vanish:
//!
//! ```text
//! [ H_xx + D(H_x/d)   R_x       ] [ Δx ]     [ H_x ]
//! [ R_xᵀ              −D(d/v)   ] [ Δv ] = − [ −d  ]
//! ```
//!
//! Each coordinate is measured in its own size, so the matrix is the same in any units.

use super::scales::Coordinate;
use super::{Candidate, Closeness, Extent, Finding, ROUNDING, SLACK, Scales};
use crate::linalg::symmetric::SymmetricSystem;
use crate::problem::evaluation::Evaluation;
use crate::problem::hessian::Hessian;
use crate::problem::item::Item;
use crate::problem::pattern::Pattern;
use crate::problem::{Degree, Problem};

/// Differences of the gradient fill a dense matrix, so a larger problem goes without them.
const MOST_DIFFERENCED: usize = 300;
/// A tolerance below this asks no more of the step, which rounding would fail.
const LEAST_TOLERANCE: f64 = 1e-13;
/// A coordinate this near to its wall, relative to its size, is on it.
const ON_WALL: f64 = 1e-80;
/// A point on a face is within this of the face's walls.
const ON_FACE: f64 = 1e-9;
/// The most stiffness of a wall, beside that of F.
const RIGID: f64 = 1e40;
/// Of what F has done, a converged run may leave this share of the tolerance undone.
const UNDONE: f64 = 1e-2;
/// A multiplier that the step raises by this share is growing without limit.
const GROWTH: f64 = 0.2;

/// What the step does to one coordinate.
#[derive(Clone, Copy, Default)]
pub(super) struct Motion {
    /// Whether it is held like an equality.
    pub is_held: bool,
    /// z less the wall that stops it; infinite if none does.
    pub offset: f64,
    /// slope/offset, in the units of the matrix.
    stiffness: f64,
    /// Δz
    pub change: f64,
    /// The slope that its wall bears after the step.
    pub borne: f64,
}

pub(super) struct NewtonStep {
    pub scales: Scales,
    pub motions: Vec<Motion>,
    /// H_xx, unless it would be too large.
    pub hessian: Option<Hessian>,
    /// Whether that could be evaluated.
    pub is_curved: bool,
    /// The length of the step, in sizes.
    pub length: f64,
    /// [`Extent::strongest_push`]
    pub strongest_push: f64,
    pub system: SymmetricSystem,
    /// The diagonal, then the entries of H_xx, then those of R_x.
    pub values: Vec<f64>,
    pub unknowns: Vec<f64>,
    /// Room to see how H_xx changes along the step.
    pub probe: Evaluation,
    pub nearby: Option<Hessian>,
}

impl NewtonStep {
    pub fn new(problem: &dyn Problem, pattern: &Pattern) -> Self {
        let (n, m) = (problem.variables().len(), pattern.rows());
        let hessian = (n <= MOST_DIFFERENCED || problem.hessian_pattern().is_some())
            .then(|| Hessian::new(problem));
        let entries: Vec<_> = (0..n + m)
            .map(|k| (k, k))
            .chain(hessian.iter().flat_map(|h| h.pattern().entries()))
            .chain(pattern.entries().map(|(j, i)| (n + j, i)))
            .collect();
        Self {
            scales: Scales::new(n, m),
            motions: vec![Motion::default(); n + m],
            hessian,
            is_curved: false,
            length: f64::INFINITY,
            strongest_push: 0.0,
            values: vec![0.0; entries.len()],
            system: SymmetricSystem::new(n + m, n, entries),
            unknowns: vec![0.0; n + m],
            probe: Evaluation::new(pattern, &vec![0.0; n]),
            nearby: None,
        }
    }

    /// The step in which a wall stops only what is pushed towards it.
    pub fn take(
        &mut self,
        at: Candidate<'_>,
        extent: &Extent,
        tolerance: f64,
        held: &dyn Fn(usize) -> bool,
    ) -> Finding {
        let tolerance = tolerance.max(LEAST_TOLERANCE);
        self.measure(at, extent, held, |c| c.sign * c.slope > 0.0);
        let is_solved = self.solve(at, tolerance);
        self.judge(at, tolerance, is_solved)
    }

    /// The step along the walls that the point is on.
    pub fn take_on_face(&mut self, at: Candidate<'_>, extent: &Extent, tolerance: f64) {
        self.measure(at, extent, &|_| false, |c| {
            match c.nearest() <= ON_FACE * c.size {
                true => c.below < c.above,
                false => c.sign * c.slope > 0.0,
            }
        });
        self.solve(at, tolerance.max(LEAST_TOLERANCE));
    }

    /// The unit of F in the matrix.
    pub fn unit(&self) -> f64 {
        Some(self.scales.objective())
            .filter(|size| size.is_normal())
            .unwrap_or(1.0)
    }

    fn measure(
        &mut self,
        at: Candidate<'_>,
        extent: &Extent,
        held: &dyn Fn(usize) -> bool,
        meets_lower_wall: impl Fn(&Coordinate) -> bool,
    ) {
        // Where second derivatives are infinite, as on the wall of √x, a vertex can still be told.
        self.is_curved = (self.hessian.as_mut())
            .is_some_and(|hessian| hessian.update(at.problem, &at.point.x, 1.0, at.v).is_ok());
        let hessian = self.hessian.as_ref().filter(|_| self.is_curved);
        self.scales.measure(at, extent, hessian);
        self.strongest_push = extent.strongest_push(at);
        let unit = self.unit();
        for (k, item) in Item::all(at.problem).enumerate() {
            let c = &self.scales.coordinates[k];
            let offset = if meets_lower_wall(c) {
                c.below
            } else {
                -c.above
            };
            let stiffness = (c.slope * c.size / unit) / (offset / c.size);
            self.motions[k] = Motion {
                is_held: item.bounds(at.problem).is_equality() || held(k),
                offset,
                stiffness: if stiffness.abs() > 1.0 / RIGID {
                    stiffness.clamp(-RIGID, RIGID)
                } else {
                    0.0
                },
                ..Motion::default()
            };
        }
    }

    /// Fills in the matrix beside its diagonal, for the coordinates that `take_part`.
    pub fn fill(
        &mut self,
        at: Candidate<'_>,
        takes_part: impl Fn(usize, &Motion) -> bool,
        curvature_factor: impl Fn(&Coordinate, &Coordinate) -> f64,
    ) {
        let (all, n, unit) = (&self.scales.coordinates, at.point.x.len(), self.unit());
        let both = |a: usize, b: usize| [a, b].iter().all(|&k| takes_part(k, &self.motions[k]));
        let curvatures = self.hessian.iter();
        let curvatures = curvatures.flat_map(|h| h.pattern().entries().zip(h.values()));
        let curvatures = curvatures.map(|((i, j), entry)| match self.is_curved && both(i, j) {
            true => curvature_factor(&all[i], &all[j]) * entry * all[i].size / unit * all[j].size,
            false => 0.0,
        });
        let normals = at.pattern.entries().zip(&at.point.jacobian);
        let normals = normals.map(|((j, i), a)| match both(n + j, i) {
            true => a * all[i].size / all[n + j].size,
            false => 0.0,
        });
        self.values.truncate(all.len());
        self.values.extend(curvatures.chain(normals));
    }

    /// Returns whether the step could be found.
    fn solve(&mut self, at: Candidate<'_>, tolerance: f64) -> bool {
        let (n, unit) = (at.point.x.len(), self.unit());
        let takes_part = |k: usize, motion: &Motion| match k < n {
            true => !motion.is_held,
            false => motion.is_held || motion.stiffness != 0.0,
        };
        self.fill(at, takes_part, |_, _| 1.0);
        let all = &self.scales.coordinates;
        let blind = if self.hessian.is_some() { 0.0 } else { 1.0 };
        for (k, (c, motion)) in all.iter().zip(&self.motions).enumerate() {
            let force = c.size / unit;
            (self.values[k], self.unknowns[k]) = match (k < n, takes_part(k, motion)) {
                (true, true) => {
                    // So stiff that a slope which has cancelled moves it too little to count.
                    let damping = (0.1 * tolerance * c.terms + c.rounding) / (SLACK * tolerance);
                    let diagonal = motion.stiffness + c.sign * (damping * force + blind);
                    (diagonal, -c.slope * force)
                }
                (true, false) => (1.0, 0.0),
                (false, false) => (-1.0, 0.0),
                (false, true) if motion.is_held => (0.0, self.residual(at, k - n) / c.size),
                (false, true) => (-motion.stiffness.recip(), -motion.offset / c.size),
            };
        }
        // A row that no wall stops loses its multiplier.
        for j in (0..at.v.len()).filter(|&j| !takes_part(n + j, &self.motions[n + j])) {
            for (i, a) in at.pattern.row(j, &at.point.jacobian) {
                if takes_part(i, &self.motions[i]) {
                    self.unknowns[i] += a * at.v[j] * all[i].size / unit;
                }
            }
        }
        self.length = f64::INFINITY;
        if self.system.factor(&self.values).is_err() {
            return false;
        }
        self.system.solve(&mut self.unknowns);
        for (k, (c, motion)) in all.iter().zip(&mut self.motions).enumerate() {
            let unknown = self.unknowns[k];
            (motion.change, motion.borne) = match (k < n, takes_part(k, motion)) {
                (_, false) => (0.0, 0.0),
                (true, true) => (
                    unknown * c.size,
                    -motion.stiffness * unknown * unit / c.size,
                ),
                (false, true) => {
                    let borne = c.slope - unknown * unit / c.size;
                    let change = -motion.offset * borne / c.slope;
                    (if motion.is_held { 0.0 } else { change }, borne)
                }
            };
        }
        self.length = (self.unknowns[..n].iter()).fold(0.0, |most, dx| dx.abs().max(most));
        self.unknowns.iter().all(|unknown| unknown.is_finite())
    }

    /// What the step has to remove from row `j`, beyond its rounding.
    fn residual(&self, at: Candidate<'_>, j: usize) -> f64 {
        let (bounds, body) = (Item::Constraint(j).bounds(at.problem), at.point.bodies[j]);
        let terms = at.pattern.row(j, &at.point.jacobian);
        let terms: f64 = terms.map(|(i, a)| (a * at.point.x[i]).abs()).sum();
        let is_curved = at.problem.constraints()[j].degree != Degree::Linear;
        let residual = body.clamp(bounds.lower, bounds.upper) - body;
        // Only a row whose gradient vanishes with it stays so far from holding.
        if is_curved && residual.abs() > ROUNDING.powf(0.25) * terms {
            residual
        } else {
            0.0
        }
    }

    fn judge(&self, at: Candidate<'_>, tolerance: f64, is_solved: bool) -> Finding {
        let (scales, n) = (&self.scales, at.point.x.len());
        let (short, unit) = (SLACK * tolerance, self.unit());
        let (mut step, mut worst, mut gain, mut residual) = (0.0, None, 0.0, 0.0_f64);
        let (mut has_wrong_sign, mut multipliers_grow) = (false, false);
        for (k, (c, motion)) in scales.coordinates.iter().zip(&self.motions).enumerate() {
            if k >= n && at.problem.constraints()[k - n].degree != Degree::Linear {
                multipliers_grow |=
                    motion.borne / c.slope > 1.0 + GROWTH && c.slope.abs() * c.size > GROWTH * unit;
            }
            if motion.is_held {
                continue;
            }
            let room = c.ahead(c.slope);
            residual = residual.max((c.slope.abs() - c.rounding) * room.min(1.0));
            gain += (c.slope * motion.change).abs();
            // A short step may still change the slope by much, as beside the wall of x·log x.
            let is_resolved = motion.change.abs() > ON_WALL * c.size;
            let turn = (c.sign * c.curvature).max(0.0) * c.size / unit;
            let length = motion.change.abs() * if is_resolved { turn } else { 0.0 };
            let length = length.max(if k < n { self.unknowns[k].abs() } else { 0.0 });
            if length > step && !has_wrong_sign {
                (step, worst) = (length, Some(Item::nth(k, n)));
            }
            // Where more walls meet than are needed, one may hold the point by pulling.
            let pull = motion.borne.abs() - short * c.terms - c.rounding;
            if motion.borne * c.slope < 0.0
                && pull * c.ahead(motion.borne).min(c.size) > short * unit
            {
                (has_wrong_sign, worst) = (true, Some(Item::nth(k, n)));
            }
        }
        let gains_little = |local: f64, global: f64| {
            let allowed = tolerance * (local * scales.local).max(global * scales.global);
            gain <= allowed + short * short * scales.curved
        };
        let closeness = match () {
            () if !is_solved || has_wrong_sign => Closeness::Far,
            () if step <= short && gains_little(SLACK.sqrt(), UNDONE) => Closeness::Exact,
            () if step <= short.sqrt() && gains_little(SLACK, 1.0) => Closeness::Near,
            () => Closeness::Far,
        };
        let steepest = (at.point.gradient.iter()).fold(1.0, |most, g| g.abs().max(most));
        Finding {
            closeness,
            step,
            worst,
            residual: residual / steepest,
            multipliers_grow,
        }
    }
}
