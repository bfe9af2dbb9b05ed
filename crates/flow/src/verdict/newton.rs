//! Newton's step for the KKT conditions (1.6), with R(x) = s. A wall that lies close downhill of
//! its coordinate is taken to be active, and has the complementarity equation slope × d = 0, where
//! d is its distance. Every other coordinate has the equation slope = 0:
//!
//! ```text
//! [ H_xx + D(H_x/d)   R_x     ] [ Δx ]     [ H_x       ]
//! [ R_xᵀ              −D(d/v) ] [ Δv ] = − [ R − s − d ]
//! ```
//!
//! Each coordinate is measured in its own size, so the matrix is the same in any units.

use super::coordinates::{
    KktEntry, PeakSizes, TestedPoint, for_lower_curvatures, measure, size_at_zero,
};
use crate::linalg::kkt::KktSystem;
use crate::linalg::random::pseudo_random;
use crate::linalg::symmetric::inertia::Inertia;
use crate::problem::Problem;
use crate::problem::evaluation::Evaluation;
use crate::problem::hessian::Hessian;
use crate::problem::pattern::Pattern;

/// Differences of the gradient fill a dense matrix, so a larger problem goes without them.
const MAX_DIFFERENCED_SIZE: usize = 300;
/// This fraction of each equation's terms is added to the diagonal, which selects the shortest step
/// where the step is not unique. A slope that is only rounding then moves x by 10⁻¹⁰ of its size.
pub(super) const DAMPING: f64 = 1e-6;
/// The active set is guessed from the signs of the slopes, and corrected after each solve, up to
/// this many times.
const MAX_ACTIVE_SET_GUESSES: usize = 8;
/// Cap on the entries of the matrix, which keeps the factor finite at a distance of 0.
const MAX_ENTRY: f64 = 1e250;
/// A multiplier that keeps this fraction of its value in a step is not tending to zero. At a
/// degenerate limit, a step removes a half or more.
pub(super) const STABLE_FRACTION: f64 = 0.9;

/// What the step does to one coordinate.
#[derive(Clone, Copy, Default)]
pub(super) struct StepEntry {
    /// 1 if its lower wall is active, −1 if its upper wall is, and 0 if it is free.
    pub side: f64,
    /// |slope|/d for that wall, in the units of the matrix.
    barrier_term: f64,
    /// The regularisation δ of a row.
    damping: f64,
    /// Δz
    pub change: f64,
    /// H_xx·Δx
    pub h_dx: f64,
    /// Its slope after the step.
    pub slope: f64,
    /// How far rounding alone may move Δx, or for a row Δv.
    pub error: f64,
    /// Whether it is a variable so small that it could end at zero.
    pub is_small: bool,
    /// Whether it is being tested for ending at zero.
    pub vanishes: bool,
}

pub(super) struct NewtonStep {
    pub coordinates: Vec<KktEntry>,
    pub steps: Vec<StepEntry>,
    /// H_xx, unless it would be too large, and whether it could be evaluated.
    hessian: Option<Hessian>,
    has_hessian: bool,
    /// The size of F if it ends at zero.
    pub min_f_size: f64,
    /// The unit of F in the matrix.
    pub f_unit: f64,
    /// Made when first needed, as its ordering costs as much as several steps.
    system: Option<KktSystem>,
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
        let hessian = (n <= MAX_DIFFERENCED_SIZE || Hessian::given_pattern(problem).is_some())
            .then(|| Hessian::bordered(problem));
        let entries = n + m + hessian.as_ref().map_or(0, |h| h.values().len()) + pattern.nonzeros();
        Self {
            coordinates: vec![KktEntry::default(); n + m],
            steps: vec![StepEntry::default(); n + m],
            hessian,
            has_hessian: false,
            min_f_size: 1.0,
            f_unit: 1.0,
            system: None,
            values: vec![0.0; entries],
            unknowns: vec![0.0; n + m],
            right_side: vec![0.0; n + m],
            probe: Evaluation::new(pattern, &vec![0.0; n]),
            nearby: None,
        }
    }

    pub fn hessian(&self) -> Option<&Hessian> {
        self.hessian.as_ref().filter(|_| self.has_hessian)
    }

    /// Computes the step, with the coordinates that are `held` kept fixed. Returns false if the
    /// system cannot be solved.
    pub fn take(
        &mut self,
        at: TestedPoint<'_>,
        peaks: &PeakSizes,
        held: &dyn Fn(usize, &KktEntry) -> bool,
    ) -> bool {
        // Second derivatives may be infinite, as for √x at 0. A vertex can be verified without
        // them.
        self.has_hessian = (self.hessian.as_mut())
            .is_some_and(|hessian| hessian.update(at.problem, &at.point.x, 1.0, at.v).is_ok());
        let hessian = self.hessian.as_ref().filter(|_| self.has_hessian);
        let n = at.point.x.len();
        let scratch = &mut self.unknowns[..n];
        measure(&mut self.coordinates, at, peaks, hessian, scratch);
        // F may have been zero all along, as at the saddle of x·y, so its derivatives give it a
        // size too.
        let curvature_terms = self.coordinates.iter().map(|c| c.inner_terms * c.size);
        let largest = curvature_terms.fold(peaks.objective.max(self.sensitivity(at)), f64::max);
        self.min_f_size = size_at_zero(largest, at.tolerance);
        let changes = self.coordinates[..n].iter().map(KktEntry::f_change);
        self.f_unit = changes.fold(self.min_f_size * at.noise, f64::max);
        for (k, (c, moved)) in (self.coordinates.iter_mut().zip(&mut self.steps)).enumerate() {
            c.is_held |= held(k, c);
            // A variable that appears only linearly, and only in rows, gets its whole slope from
            // their multipliers. Where those vanish, that slope is noise, so its terms need a
            // floor.
            if k < n && at.point.gradient[k] == 0.0 && c.curvature == 0.0 {
                c.terms = c.terms.max(DAMPING * self.f_unit / c.size);
            }
            *moved = StepEntry::default();
            if !c.is_held && c.slope != 0.0 && c.downhill_gap(c.slope) <= c.size {
                moved.activate(c, c.slope, self.f_unit);
            }
        }
        for j in 0..at.v.len() {
            self.steps[n + j].damping = self.row_damping(at, j);
        }
        for guess in 1..=MAX_ACTIVE_SET_GUESSES {
            if !self.solve(at) {
                return false;
            } else if guess == MAX_ACTIVE_SET_GUESSES || !self.update_active_set(at) {
                break;
            }
        }
        self.propagate_rounding(at);
        true
    }

    /// The most that F changes, to first order, over the size of one variable.
    pub fn sensitivity(&self, at: TestedPoint<'_>) -> f64 {
        let slopes = at.point.gradient.iter().zip(&self.coordinates);
        slopes.fold(0.0, |most, (g, c)| f64::max(most, g.abs() * c.size))
    }

    /// Releases each wall whose multiplier has the wrong sign, and activates each nearby wall that
    /// the step crosses. Returns whether the active set changed.
    fn update_active_set(&mut self, at: TestedPoint<'_>) -> bool {
        let mut has_changed = false;
        for k in (0..self.steps.len()).filter(|&k| !self.coordinates[k].is_held) {
            let (c, has_wrong_sign) = (&self.coordinates[k], self.has_wrong_sign(at, k));
            let moved = &mut self.steps[k];
            let trial_slope = -c.sign * moved.change.signum() * self.f_unit / c.size;
            let distance = c.downhill_gap(trial_slope);
            if has_wrong_sign {
                (moved.side, moved.barrier_term, has_changed) = (0.0, 0.0, true);
            } else if distance <= at.tolerance.sqrt() * c.size
                && moved.change.abs() > 2.0 * distance + at.tolerance * c.size
            {
                moved.activate(c, trial_slope, self.f_unit);
                has_changed = true;
            }
        }
        has_changed
    }

    /// Whether the multiplier of the active wall of coordinate `k` has the wrong sign after the
    /// step, by more than the tolerance of the other terms in its equations.
    pub fn has_wrong_sign(&self, at: TestedPoint<'_>, k: usize) -> bool {
        let (all, moved) = (&self.coordinates, &self.steps[k]);
        let wrong_way = -all[k].sign * moved.side * moved.slope;
        let counts_for = |(i, a): (usize, f64)| {
            wrong_way * a.abs()
                > at.tolerance * (all[i].terms + all[i].inner_terms) + all[i].rounding
        };
        match k.checked_sub(at.point.x.len()) {
            None => counts_for((k, 1.0)),
            Some(j) => wrong_way > 0.0 && at.row(j).any(counts_for),
        }
    }

    /// Fills in the off-diagonal blocks, for the coordinates for which `takes_part` holds.
    pub fn fill(
        &mut self,
        at: TestedPoint<'_>,
        takes_part: impl Fn(usize, &KktEntry, &StepEntry) -> bool,
        curvature_factor: impl Fn(&KktEntry, &KktEntry) -> f64,
    ) {
        let (all, n, f_unit) = (&self.coordinates, at.point.x.len(), self.f_unit);
        let takes_part = |k: usize| takes_part(k, &all[k], &self.steps[k]);
        let entries = &mut self.values[all.len()..];
        entries.fill(0.0);
        let (curvatures, normals) = entries.split_at_mut(entries.len() - at.pattern.nonzeros());
        let hessian = self.hessian.as_ref().filter(|_| self.has_hessian);
        for_lower_curvatures(hessian, |place, i, j, entry| {
            if takes_part(i) && takes_part(j) {
                let scaled = entry * all[i].size / f_unit * all[j].size;
                curvatures[place] =
                    curvature_factor(&all[i], &all[j]) * scaled.clamp(-MAX_ENTRY, MAX_ENTRY);
            }
        });
        // Only a problem with one player has a border, so every pair has the same factor.
        if let Some(room) = &self.hessian {
            for row in room.border() {
                let (sign, columns, u) = room.border_term(row);
                let out = &mut curvatures[room.pattern().span(row)];
                for ((out, &i), u) in out.iter_mut().zip(columns).zip(u) {
                    if hessian.is_some() && takes_part(i) {
                        let most = MAX_ENTRY.sqrt();
                        *out = (u * all[i].size / f_unit.sqrt()).clamp(-most, most);
                    }
                }
                out[columns.len()] = -1.0_f64.copysign(sign * curvature_factor(&all[0], &all[0]));
            }
        }
        for j in (0..at.v.len()).filter(|j| takes_part(n + j)) {
            for (out, (i, a)) in normals[at.pattern.span(j)].iter_mut().zip(at.row(j)) {
                if takes_part(i) {
                    *out = a * all[i].size / all[n + j].size;
                }
            }
        }
    }

    pub fn factor(&mut self, at: TestedPoint<'_>) -> Option<Inertia> {
        let (all, f_unit, hessian) = (&self.coordinates, self.f_unit, self.hessian.as_ref());
        let new = || KktSystem::new(at.point.x.len(), hessian, at.pattern);
        let places = hessian
            .into_iter()
            .flat_map(|h| h.pattern().entries().zip(h.skew()));
        let skew = places.map(|((i, j), entry)| {
            match self.has_hessian && !all[i].is_held && !all[j].is_held {
                true => entry * all[i].size / f_unit * all[j].size,
                false => 0.0,
            }
        });
        (self.system.get_or_insert_with(new)).factor(&self.values, skew)
    }

    /// Without H_xx, a slope is taken to change by its own terms over its variable's size.
    fn assumed_curvature(&self, c: &KktEntry) -> f64 {
        match self.has_hessian {
            true => 0.0,
            false => c.sign * (c.terms + self.min_f_size / c.size) / c.size,
        }
    }

    /// The regularisation δ of row `j`. It is so large that the row's rounding error changes its
    /// multiplier by only a small fraction of the slopes of its variables. Each slope counts as at least
    /// H_ii·√tol·size, which it would be at that distance from a minimum. Otherwise δ would grow
    /// without limit where the slopes vanish, and keep a vanishing multiplier from falling.
    fn row_damping(&self, at: TestedPoint<'_>, j: usize) -> f64 {
        let (all, row) = (&self.coordinates, &self.coordinates[at.point.x.len() + j]);
        let changes = at.pattern.columns(j).iter().map(|&i| {
            let (c, room) = (&all[i], all[i].nearest_gap());
            let slope = c.curvature.abs() * room.min(at.tolerance.sqrt() * c.size);
            c.f_change().max(slope * room.min(c.size))
        });
        let least = (row.slope.abs() * row.size).max(at.noise * self.f_unit);
        DAMPING
            * (row.rounding / at.noise / row.size)
            * (self.f_unit / changes.fold(least, f64::max))
    }

    fn solve(&mut self, at: TestedPoint<'_>) -> bool {
        let (n, f_unit) = (at.point.x.len(), self.f_unit);
        self.fill(at, |k, c, moved| moved.takes_part(k < n, c), |_, _| 1.0);
        for (k, (c, moved)) in self.coordinates.iter().zip(&self.steps).enumerate() {
            (self.values[k], self.unknowns[k]) = match (k < n, moved.takes_part(k < n, c)) {
                (true, false) => (1.0, 0.0),
                (false, false) => (-1.0, 0.0),
                (true, true) => {
                    let scale = c.size / f_unit;
                    let diagonal = c.sign * (moved.barrier_term + DAMPING * c.terms * scale);
                    let assumed = self.assumed_curvature(c) * c.size * scale;
                    (diagonal + assumed, -c.slope * scale)
                }
                (false, true) => {
                    let (bounds, body) = (
                        at.problem.constraints()[k - n].bounds,
                        at.point.bodies[k - n],
                    );
                    let shortfall = body.clamp(bounds.lower, bounds.upper) - body;
                    let shortfall = (shortfall.abs() - c.rounding).max(0.0).copysign(shortfall);
                    let of_wall = c.sign / moved.barrier_term;
                    let compliance = if c.is_held { 0.0 } else { of_wall };
                    let right = shortfall / c.size - compliance * c.slope * c.size / f_unit;
                    (-compliance - c.sign * moved.damping, right)
                }
            };
        }
        // An inactive row loses its multiplier.
        let all = &self.coordinates;
        for j in (0..at.v.len()).filter(|j| !self.steps[n + j].takes_part(false, &all[n + j])) {
            for (i, a) in at.row(j) {
                if !all[i].is_held {
                    self.unknowns[i] += a * at.v[j] * all[i].size / f_unit;
                }
            }
        }
        if self.factor(at).is_none() {
            return false;
        }
        self.right_side.copy_from_slice(&self.unknowns);
        (self.system.iter_mut()).for_each(|system| _ = system.solve(&mut self.unknowns));
        // One proximal iteration reduces the error that δ causes from O(δ) to O(δ²).
        for (j, row) in self.coordinates[n..].iter().enumerate() {
            self.right_side[n + j] -= row.sign * self.steps[n + j].damping * self.unknowns[n + j];
        }
        std::mem::swap(&mut self.unknowns, &mut self.right_side);
        (self.system.iter_mut()).for_each(|system| _ = system.solve(&mut self.unknowns));
        self.read_solution(at);
        self.unknowns.iter().all(|unknown| unknown.is_finite())
    }

    fn read_solution(&mut self, at: TestedPoint<'_>) {
        let n = at.point.x.len();
        for (i, c) in self.coordinates[..n].iter().enumerate() {
            self.steps[i].change = self.unknowns[i] * c.size;
            self.steps[i].h_dx = self.assumed_curvature(c) * self.steps[i].change;
        }
        let (variables, slacks) = self.steps.split_at_mut(n);
        let hessian = self.hessian.as_ref().filter(|_| self.has_hessian);
        if let Some(hessian) = hessian {
            let change = |j: usize| self.unknowns[j] * self.coordinates[j].size;
            hessian.multiply(|entry| entry, change, |i, term| variables[i].h_dx += term);
        }
        for (moved, c) in variables.iter_mut().zip(&self.coordinates) {
            moved.slope = c.slope + moved.h_dx;
        }
        for (j, (slack, c)) in slacks.iter_mut().zip(&self.coordinates[n..]).enumerate() {
            let dv = match slack.takes_part(false, c) {
                true => self.unknowns[n + j] * self.f_unit / c.size,
                false => -at.v[j],
            };
            (slack.slope, slack.change) = (c.slope - dv, 0.0);
            for (i, a) in at.row(j) {
                variables[i].slope += a * dv;
                slack.change += a * variables[i].change;
            }
        }
    }

    /// Estimates how far rounding can move the step, by solving with each equation's rounding error
    /// on the right, under random signs. Two trials give the order of magnitude (Kenney and Laub,
    /// SIAM J. Sci. Comput. 15, 1994).
    fn propagate_rounding(&mut self, at: TestedPoint<'_>) {
        let (n, order, f_unit) = (at.point.x.len(), self.steps.len(), self.f_unit);
        for trial in 0..2 {
            for (k, (c, moved)) in self.coordinates.iter().zip(&self.steps).enumerate() {
                let random = pseudo_random(trial * order + k);
                let scale = if k < n { c.size / f_unit } else { 1.0 / c.size };
                self.unknowns[k] = match moved.takes_part(k < n, c) {
                    true => (random + random.signum()) * c.rounding * scale,
                    false => 0.0,
                };
            }
            (self.system.iter_mut()).for_each(|system| system.solve_roughly(&mut self.unknowns));
            for (k, (c, moved)) in self.coordinates.iter().zip(&mut self.steps).enumerate() {
                let scale = if k < n { c.size } else { f_unit / c.size };
                moved.error = moved.error.max(self.unknowns[k].abs() * scale);
            }
        }
    }
}

impl StepEntry {
    /// Activates the wall of coordinate `c` that lies downhill for this `slope`.
    fn activate(&mut self, c: &KktEntry, slope: f64, f_unit: f64) {
        let barrier_term = (slope.abs() * c.size / f_unit) / (c.downhill_gap(slope) / c.size);
        self.side = (c.sign * slope).signum();
        self.barrier_term = (barrier_term.max(self.barrier_term)).clamp(1.0 / MAX_ENTRY, MAX_ENTRY);
    }

    /// Whether the coordinate has an unknown in the system: a variable that moves, or an active
    /// row.
    fn takes_part(&self, is_variable: bool, c: &KktEntry) -> bool {
        match is_variable {
            true => !c.is_held,
            false => c.is_held || self.side != 0.0,
        }
    }
}
