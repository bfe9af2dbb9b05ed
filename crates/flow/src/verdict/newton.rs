//! Newton's step for (1.6) with R(x) = s. It asks that slope × distance d vanish at each wall that
//! a slope presses on, and that every other slope vanish:
//!
//! ```text
//! [ H_xx + D(H_x/d)   R_x     ] [ Δx ]     [ H_x       ]
//! [ R_xᵀ              −D(d/v) ] [ Δv ] = − [ R − s − d ]
//! ```
//!
//! Each coordinate is measured in its own size, so the matrix is the same in any units.

use super::coordinates::{
    Candidate, Coordinate, History, all_curvatures, curvatures, measure, size_at_zero,
};
use crate::linalg::symmetric::SymmetricSystem;
use crate::linalg::symmetric::inertia::Inertia;
use crate::problem::Problem;
use crate::problem::evaluation::Evaluation;
use crate::problem::hessian::Hessian;
use crate::problem::item::Item;
use crate::problem::pattern::Pattern;

/// Differences of the gradient fill a dense matrix, so a larger problem goes without them.
const MOST_DIFFERENCED: usize = 300;
/// This share of each equation's terms is added to the diagonal, which picks the least step where
/// there are many. A slope of rounding alone then moves x by 10⁻¹⁰ of its size.
pub(super) const DAMPING: f64 = 1e-6;
/// The walls that bear a slope are guessed from its sign, and a wrong guess is mended so often.
const GUESSES: usize = 8;
/// A larger entry of the matrix, as at a distance of 0, is cut down to keep the factor finite.
const RIGID: f64 = 1e250;
/// A multiplier that keeps this share of itself in a step is not on its way to zero. At a
/// degenerate limit a step takes off a half or more.
pub(super) const FIRM: f64 = 0.9;

/// What the step does to one coordinate.
#[derive(Clone, Copy, Default)]
pub(super) struct Motion {
    /// 1 if its lower wall stops it, −1 if its upper one does, and 0 if it is free.
    pub side: f64,
    /// |slope|/d for that wall, in the units of the matrix.
    stiffness: f64,
    /// Δz
    pub change: f64,
    /// H_xx·Δx
    pub bend: f64,
    /// Its slope after the step.
    pub slope: f64,
    /// How far rounding alone may move Δx, or for a row Δv.
    pub error: f64,
    /// Whether it is a variable that is small enough to end at zero, and whether it is taken to.
    pub is_small: bool,
    pub vanishes: bool,
}

pub(super) struct NewtonStep {
    pub coordinates: Vec<Coordinate>,
    pub motions: Vec<Motion>,
    /// H_xx, unless it would be too large, and whether it could be evaluated.
    hessian: Option<Hessian>,
    is_curved: bool,
    /// The size of F if it ends at zero.
    pub least_objective: f64,
    /// The unit of F in the matrix.
    pub unit: f64,
    /// Made when first needed, as its ordering costs as much as several steps.
    system: Option<SymmetricSystem>,
    /// The diagonal, then the entries of H_xx, then those of R_x.
    pub values: Vec<f64>,
    pub unknowns: Vec<f64>,
    right_side: Vec<f64>,
    /// Room to evaluate the problem, and its H_xx, at a point nearby.
    pub probe: Evaluation,
    pub nearby: Option<Hessian>,
}

impl NewtonStep {
    pub fn new(problem: &dyn Problem, pattern: &Pattern) -> Self {
        let (n, m) = (problem.variables().len(), pattern.rows());
        Self {
            coordinates: vec![Coordinate::default(); n + m],
            motions: vec![Motion::default(); n + m],
            hessian: (n <= MOST_DIFFERENCED || problem.hessian_pattern().is_some())
                .then(|| Hessian::new(problem)),
            is_curved: false,
            least_objective: 1.0,
            unit: 1.0,
            system: None,
            values: vec![0.0; n + m],
            unknowns: vec![0.0; n + m],
            right_side: vec![0.0; n + m],
            probe: Evaluation::new(pattern, &vec![0.0; n]),
            nearby: None,
        }
    }

    pub fn hessian(&self) -> Option<&Hessian> {
        self.hessian.as_ref().filter(|_| self.is_curved)
    }

    /// Takes the step, with the coordinates that are `held` kept where they are. Returns whether
    /// it could be found.
    pub fn take(
        &mut self,
        at: Candidate<'_>,
        history: &History,
        held: &dyn Fn(usize, &Coordinate) -> bool,
    ) -> bool {
        // Where second derivatives are infinite, as on the wall of √x, a vertex can still be told.
        self.is_curved = (self.hessian.as_mut())
            .is_some_and(|hessian| hessian.update(at.problem, &at.point.x, 1.0, at.v).is_ok());
        let hessian = self.hessian.as_ref().filter(|_| self.is_curved);
        let n = at.point.x.len();
        let scratch = &mut self.unknowns[..n];
        measure(&mut self.coordinates, at, history, hessian, scratch);
        // F may have been zero all along, as at the saddle of x·y, so what it could do counts too.
        let bends = self.coordinates.iter().map(|c| c.inner_terms * c.size);
        let largest = bends.fold(history.objective.max(self.pull(at)), f64::max);
        self.least_objective = size_at_zero(largest, at.tolerance);
        let works = self.coordinates[..n].iter().map(Coordinate::work);
        self.unit = works.fold(self.least_objective * at.noise, f64::max);
        for (k, (c, motion)) in (self.coordinates.iter_mut().zip(&mut self.motions)).enumerate() {
            c.is_held |= held(k, c);
            // A variable that only linear terms of rows hold has no slope but their multipliers.
            // Where those vanish, what is left of them is the error of the other multipliers.
            if k < n && at.point.gradient[k] == 0.0 && c.curvature == 0.0 {
                c.terms = c.terms.max(DAMPING * self.unit / c.size);
            }
            *motion = Motion::default();
            if !c.is_held && c.slope != 0.0 && c.ahead(c.slope) <= c.size {
                motion.stop(c, c.slope, self.unit);
            }
        }
        for guess in 1..=GUESSES {
            if !self.solve(at) {
                return false;
            } else if guess == GUESSES || !self.mend_walls(at) {
                break;
            }
        }
        self.propagate_rounding(at);
        true
    }

    /// The most that F changes, to first order, over the size of one variable.
    pub fn pull(&self, at: Candidate<'_>) -> f64 {
        let slopes = at.point.gradient.iter().zip(&self.coordinates);
        slopes.fold(0.0, |most, (g, c)| f64::max(most, g.abs() * c.size))
    }

    /// Frees each coordinate that its wall holds back, and stops each that crosses a wall nearby.
    /// Returns whether there was any.
    fn mend_walls(&mut self, at: Candidate<'_>) -> bool {
        let mut has_changed = false;
        for k in (0..self.motions.len()).filter(|&k| !self.coordinates[k].is_held) {
            let (c, is_pulled) = (&self.coordinates[k], self.is_pulled(at, k));
            let motion = &mut self.motions[k];
            let push = -c.sign * motion.change.signum() * self.unit / c.size;
            let room = c.ahead(push);
            if is_pulled {
                (motion.side, motion.stiffness, has_changed) = (0.0, 0.0, true);
            } else if room <= at.tolerance.sqrt() * c.size
                && motion.change.abs() > 2.0 * room + at.tolerance * c.size
            {
                motion.stop(c, push, self.unit);
                has_changed = true;
            }
        }
        has_changed
    }

    /// Whether the slope that the wall of coordinate `k` bears has the wrong sign after the step,
    /// by more than the tolerance of the terms beside it.
    pub fn is_pulled(&self, at: Candidate<'_>, k: usize) -> bool {
        let (all, motion) = (&self.coordinates, &self.motions[k]);
        let pull = -all[k].sign * motion.side * motion.slope;
        let counts_for = |(i, a): (usize, f64)| {
            pull * a.abs() > at.tolerance * (all[i].terms + all[i].inner_terms) + all[i].rounding
        };
        match k.checked_sub(at.point.x.len()) {
            None => counts_for((k, 1.0)),
            Some(j) => pull > 0.0 && at.pattern.row(j, &at.point.jacobian).any(counts_for),
        }
    }

    /// Fills in the matrix beside its diagonal, for the coordinates that `take_part`.
    pub fn fill(
        &mut self,
        at: Candidate<'_>,
        takes_part: impl Fn(usize, &Coordinate, &Motion) -> bool,
        curvature_factor: impl Fn(&Coordinate, &Coordinate) -> f64,
    ) {
        let (all, n, unit) = (&self.coordinates, at.point.x.len(), self.unit);
        let both = |pair: [usize; 2]| {
            pair.iter()
                .all(|&k| takes_part(k, &all[k], &self.motions[k]))
        };
        let curvatures = curvatures(self.hessian.as_ref()).map(|((i, j), entry)| {
            let scaled = (entry * all[i].size / unit * all[j].size).clamp(-RIGID, RIGID);
            match self.is_curved && both([i, j]) {
                true => curvature_factor(&all[i], &all[j]) * scaled,
                false => 0.0,
            }
        });
        let normals = at.pattern.entries().zip(&at.point.jacobian);
        let normals = normals.map(|((j, i), a)| match both([n + j, i]) {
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

    /// Without H_xx, a slope is taken to change by its own terms over its variable's size.
    fn assumed_curvature(&self, c: &Coordinate) -> f64 {
        match self.is_curved {
            true => 0.0,
            false => c.sign * (c.terms + self.least_objective / c.size) / c.size,
        }
    }

    /// So much that a row's rounding changes its multiplier by a small share of the slopes beside it.
    fn row_damping(&self, at: Candidate<'_>, j: usize) -> f64 {
        let (all, row) = (&self.coordinates, &self.coordinates[at.point.x.len() + j]);
        let works = at.pattern.columns(j).iter().map(|&i| all[i].work());
        let least = (row.slope.abs() * row.size).max(at.noise * self.unit);
        DAMPING * (row.rounding / at.noise / row.size) * (self.unit / works.fold(least, f64::max))
    }

    fn solve(&mut self, at: Candidate<'_>) -> bool {
        let (n, unit) = (at.point.x.len(), self.unit);
        self.fill(at, |k, c, motion| motion.takes_part(k < n, c), |_, _| 1.0);
        for (k, (c, motion)) in self.coordinates.iter().zip(&self.motions).enumerate() {
            (self.values[k], self.unknowns[k]) = match (k < n, motion.takes_part(k < n, c)) {
                (true, false) => (1.0, 0.0),
                (false, false) => (-1.0, 0.0),
                (true, true) => {
                    let force = c.size / unit;
                    let diagonal = c.sign * (motion.stiffness + DAMPING * c.terms * force);
                    let assumed = self.assumed_curvature(c) * c.size * force;
                    (diagonal + assumed, -c.slope * force)
                }
                (false, true) => {
                    let (bounds, body) =
                        (Item::nth(k, n).bounds(at.problem), at.point.bodies[k - n]);
                    let shortfall = body.clamp(bounds.lower, bounds.upper) - body;
                    let shortfall = (shortfall.abs() - c.rounding).max(0.0).copysign(shortfall);
                    let yields = if c.is_held {
                        0.0
                    } else {
                        c.sign / motion.stiffness
                    };
                    let diagonal = -yields - c.sign * self.row_damping(at, k - n);
                    (
                        diagonal,
                        shortfall / c.size - yields * c.slope * c.size / unit,
                    )
                }
            };
        }
        // A row that no wall stops loses its multiplier.
        let all = &self.coordinates;
        for j in (0..at.v.len()).filter(|j| !self.motions[n + j].takes_part(false, &all[n + j])) {
            for (i, a) in at.pattern.row(j, &at.point.jacobian) {
                if !all[i].is_held {
                    self.unknowns[i] += a * at.v[j] * all[i].size / unit;
                }
            }
        }
        if self.factor(at).is_none() {
            return false;
        }
        self.right_side.copy_from_slice(&self.unknowns);
        (self.system.iter_mut()).for_each(|system| _ = system.solve(&mut self.unknowns));
        // Centred on this solution, the rows' damping leaves only the square of its error.
        for (j, row) in self.coordinates[n..].iter().enumerate() {
            self.right_side[n + j] -= row.sign * self.row_damping(at, j) * self.unknowns[n + j];
        }
        std::mem::swap(&mut self.unknowns, &mut self.right_side);
        (self.system.iter_mut()).for_each(|system| _ = system.solve(&mut self.unknowns));
        self.read_solution(at);
        self.unknowns.iter().all(|unknown| unknown.is_finite())
    }

    fn read_solution(&mut self, at: Candidate<'_>) {
        let n = at.point.x.len();
        for (i, c) in self.coordinates[..n].iter().enumerate() {
            self.motions[i].change = self.unknowns[i] * c.size;
            self.motions[i].bend = self.assumed_curvature(c) * self.motions[i].change;
        }
        let (variables, slacks) = self.motions.split_at_mut(n);
        for (i, j, entry) in all_curvatures(self.hessian.as_ref().filter(|_| self.is_curved)) {
            variables[i].bend += entry * variables[j].change;
        }
        for (motion, c) in variables.iter_mut().zip(&self.coordinates) {
            motion.slope = c.slope + motion.bend;
        }
        for (j, (slack, c)) in slacks.iter_mut().zip(&self.coordinates[n..]).enumerate() {
            let dv = match slack.takes_part(false, c) {
                true => self.unknowns[n + j] * self.unit / c.size,
                false => -at.v[j],
            };
            (slack.slope, slack.change) = (c.slope - dv, 0.0);
            for (i, a) in at.pattern.row(j, &at.point.jacobian) {
                variables[i].slope += a * dv;
                slack.change += a * variables[i].change;
            }
        }
    }

    /// Solves with each equation's rounding on the right, under random signs. Two trials are
    /// enough for the order of magnitude (Kenney and Laub's small-sample estimate).
    fn propagate_rounding(&mut self, at: Candidate<'_>) {
        let (n, order, unit) = (at.point.x.len(), self.motions.len(), self.unit);
        for trial in 0..2 {
            for (k, (c, motion)) in self.coordinates.iter().zip(&self.motions).enumerate() {
                let random = scatter(trial * order + k);
                let scale = if k < n { c.size / unit } else { c.size.recip() };
                self.unknowns[k] = match motion.takes_part(k < n, c) {
                    true => (random + random.signum()) * c.rounding * scale,
                    false => 0.0,
                };
            }
            (self.system.iter_mut()).for_each(|system| system.solve_roughly(&mut self.unknowns));
            for (k, (c, motion)) in self.coordinates.iter().zip(&mut self.motions).enumerate() {
                let scale = if k < n { c.size } else { unit / c.size };
                motion.error = motion.error.max(self.unknowns[k].abs() * scale);
            }
        }
    }
}

impl Motion {
    /// Lets the wall ahead of this `slope` stop the coordinate `c`.
    fn stop(&mut self, c: &Coordinate, slope: f64, unit: f64) {
        let stiffness = (slope.abs() * c.size / unit) / (c.ahead(slope) / c.size);
        self.side = (c.sign * slope).signum();
        self.stiffness = stiffness.max(self.stiffness).clamp(1.0 / RIGID, RIGID);
    }

    /// Whether a variable moves, or a row has a multiplier.
    fn takes_part(&self, is_variable: bool, c: &Coordinate) -> bool {
        match is_variable {
            true => !c.is_held,
            false => c.is_held || self.side != 0.0,
        }
    }
}

/// A number in [−1, 1) that looks random, but depends only on `index` (SplitMix64).
pub fn scatter(index: usize) -> f64 {
    let mut bits = (index as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    (bits >> 11) as f64 / (1u64 << 52) as f64 - 1.0
}
