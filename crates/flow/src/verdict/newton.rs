//! Newton's step for (1.6), which asks of each coordinate that slope × distance to its wall vanish:
//!
//! ```text
//! [ H_xx + D(H_x/d)   R_x       ] [ Δx ]     [ H_x ]
//! [ R_xᵀ              −D(d/v)   ] [ Δv ] = − [ −d  ]
//! ```
//!
//! Each coordinate is measured in its own size, so the matrix is the same in any units.

use super::cancel::Combination;
use super::scales::{Candidate, Coordinate, Extent, ROUNDING, Scales};
use crate::linalg::symmetric::SymmetricSystem;
use crate::linalg::symmetric::inertia::Inertia;
use crate::problem::evaluation::Evaluation;
use crate::problem::hessian::Hessian;
use crate::problem::item::Item;
use crate::problem::pattern::Pattern;
use crate::problem::{Degree, Problem};

/// The residual of (1.6) is a slope, and a step or a violation may be this many times as large.
pub(super) const SLACK: f64 = 100.0;
/// Differences of the gradient fill a dense matrix, so a larger problem goes without them.
const MOST_DIFFERENCED: usize = 300;
/// The most stiffness of a wall, beside that of F.
const RIGID: f64 = 1e40;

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
    /// The length of the step, in sizes; infinite if it has not been found.
    pub length: f64,
    /// The tolerance for a step that has not been needed yet.
    pub put_off: Option<f64>,
    /// [`Extent::strongest_push`]
    pub strongest_push: (usize, f64),
    /// Made when first needed, as its ordering costs as much as several steps.
    system: Option<SymmetricSystem>,
    /// The diagonal, then the entries of H_xx, then those of R_x.
    pub values: Vec<f64>,
    pub unknowns: Vec<f64>,
    pub combination: Combination,
    /// Room to see how H_xx changes along the step.
    pub probe: Evaluation,
    pub nearby: Option<Hessian>,
}

impl NewtonStep {
    pub fn new(problem: &dyn Problem, pattern: &Pattern) -> Self {
        let (n, m) = (problem.variables().len(), pattern.rows());
        let hessian = (n <= MOST_DIFFERENCED || problem.hessian_pattern().is_some())
            .then(|| Hessian::new(problem));
        Self {
            scales: Scales::new(n, m),
            motions: vec![Motion::default(); n + m],
            hessian,
            put_off: None,
            is_curved: false,
            length: f64::INFINITY,
            strongest_push: (0, 0.0),
            values: vec![0.0; n + m],
            system: None,
            combination: Combination::new(n, m),
            unknowns: vec![0.0; n + m],
            probe: Evaluation::new(pattern, &vec![0.0; n]),
            nearby: None,
        }
    }

    /// The unit of F in the matrix.
    pub fn unit(&self) -> f64 {
        Some(self.scales.objective())
            .filter(|size| size.is_normal())
            .unwrap_or(1.0)
    }

    /// Finds the scales, and the wall that stops each coordinate.
    pub fn measure(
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
        (self.length, self.put_off) = (f64::INFINITY, None);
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

    pub fn factor(&mut self, at: Candidate<'_>) -> Option<Inertia> {
        let (n, order) = (at.point.x.len(), self.motions.len());
        let system = self.system.get_or_insert_with(|| {
            let entries = (0..order)
                .map(|k| (k, k))
                .chain(self.hessian.iter().flat_map(|h| h.pattern().entries()))
                .chain(at.pattern.entries().map(|(j, i)| (n + j, i)));
            SymmetricSystem::new(order, n, entries)
        });
        system.factor(&self.values).ok()
    }

    /// Returns whether the step could be found.
    pub fn solve(&mut self, at: Candidate<'_>, tolerance: f64) -> bool {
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
        if self.factor(at).is_none() {
            return false;
        }
        if let Some(system) = &mut self.system {
            system.solve(&mut self.unknowns);
        }
        let all = &self.scales.coordinates;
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
}
