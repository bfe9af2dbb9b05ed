//! Finds the points that are stationary on some face of the set, by Newton's method on that face.

use flow::verdict::{Examiner, Nature};
use flow::{Evaluation, Hessian, Item, Pattern, Problem, SymmetricSystem};

use crate::measure::plane::view::{clamp_and_evaluate, evaluate_inside};
use crate::setup::vectors::{add, extent, largest, normal};

/// The faces that are tried from a seed, each given by its active walls: 0 is the nearest wall.
const FACES: [&[usize]; 5] = [&[], &[0], &[0, 1], &[0, 2], &[1, 2]];
/// Of many random points, the first so many serve as seeds.
const SEEDS: usize = 300;
const MOST_ITERATIONS: usize = 80;
/// A face is taken this far inside its walls, so that F is never evaluated outside. Like the next
/// three lengths, it is a fraction of the set's extent.
const INSET: f64 = 1e-12;
const LONGEST_STEP: f64 = 0.25;
/// Newton's method has converged when its step is this short.
const LAST_STEP: f64 = 1e-9;
/// Points nearer than this are the same point.
const SAME: f64 = 1e-5;
/// Points of the same kind and value within this distance belong to one continuum, and count once.
const CONTINUUM: f64 = 0.05;
/// The search gives up this many extents away from the centre of the set.
const FARTHEST: f64 = 2.0;

#[derive(Clone, Debug)]
pub(crate) struct CriticalPoint {
    pub x: Vec<f64>,
    /// F, the function that is minimised.
    pub objective: f64,
    pub nature: Nature,
}

/// A bound or a constraint that is treated as an equality.
#[derive(Clone, Copy)]
struct Active {
    item: Item,
    bound: f64,
    /// 1 at a lower wall, −1 at an upper one, and 0 for an equality.
    inward: f64,
}

pub(crate) struct StationarySearch<'a> {
    problem: &'a dyn Problem,
    pattern: Pattern,
    point: Evaluation,
    hessian: Option<Hessian>,
    examiner: Examiner<'a>,
    /// The middle and the extent of the set in each variable.
    middle: Vec<f64>,
    extent: Vec<f64>,
    pub found: Vec<CriticalPoint>,
}

impl<'a> StationarySearch<'a> {
    /// `samples` show the scale of the set.
    pub fn new(problem: &'a dyn Problem, samples: &[Vec<f64>]) -> Self {
        let pattern = problem.jacobian_pattern();
        let side = |i: usize| {
            let (low, high) = extent(samples.iter().map(|x| x[i]));
            match high - low <= 1e-11 * high.abs() {
                true => (low.midpoint(high), high.abs().max(1.0)),
                false => (low.midpoint(high), high - low),
            }
        };
        let (middle, extent): (Vec<_>, Vec<_>) = (0..problem.variables().len()).map(side).unzip();
        let mut examiner = Examiner::new(problem);
        examiner.visit(&extent, f64::NAN);
        Self {
            problem,
            point: Evaluation::new(&pattern, &middle),
            pattern,
            hessian: None,
            examiner,
            middle,
            extent,
            found: Vec::new(),
        }
    }

    /// The points, the best first.
    pub fn finish(mut self) -> Vec<CriticalPoint> {
        (self.found).sort_by(|a, b| a.objective.total_cmp(&b.objective));
        self.found
    }

    pub fn start_from_first(&mut self, samples: &[Vec<f64>]) {
        (samples.iter().take(SEEDS)).for_each(|seed| self.start_from(seed));
    }

    /// Searches the faces nearest to `seed`, which need not be feasible.
    pub fn start_from(&mut self, seed: &[f64]) {
        let Some((equalities, walls)) = self.constraints_near(seed) else {
            return;
        };
        let exists = |face: &&[usize]| face.iter().all(|&k| k < walls.len());
        for face in FACES.into_iter().filter(exists) {
            let mut active = equalities.clone();
            active.extend(face.iter().map(|&k| walls[k]));
            self.point.x.copy_from_slice(seed);
            if let Some(found) = self.newton(&active) {
                self.add(found);
            }
        }
    }

    /// Adds a point, unless it is known already.
    pub fn add(&mut self, new: CriticalPoint) {
        let distance =
            |old: &CriticalPoint| self.length(old.x.iter().zip(&new.x).map(|(a, b)| a - b));
        let has_same_value = |old: &CriticalPoint| {
            (old.objective - new.objective).abs() <= 1e-12 * new.objective.abs().max(1e-3)
        };
        let is_same = |old: &CriticalPoint| {
            distance(old) < SAME
                || distance(old) < CONTINUUM
                    && old.nature == new.nature
                    && has_same_value(old)
                    && self.is_flat(old, &new)
        };
        // At a degenerate vertex, different pairs of walls classify the point differently. Any pair
        // that proves an extremum is right.
        let rank = |found: &CriticalPoint| match found.nature {
            Nature::Minimum | Nature::Maximum => 2,
            Nature::Saddle => 1,
            Nature::Undecided => 0,
        };
        match self.found.iter().position(is_same) {
            Some(old) if rank(&self.found[old]) < rank(&new) => self.found[old] = new,
            Some(_) => {}
            None => self.found.push(new),
        }
    }

    /// Whether F may be constant between two stationary points of equal value.
    fn is_flat(&self, a: &CriticalPoint, b: &CriticalPoint) -> bool {
        a.nature == Nature::Undecided && b.nature == Nature::Undecided
            || self.problem.objective_degree() <= flow::Degree::Quadratic
    }

    /// The largest entry of a change of x, relative to the set's extent in that variable.
    fn length(&self, change: impl Iterator<Item = f64>) -> f64 {
        let shares = change.zip(&self.extent);
        shares.fold(0.0, |most, (entry, extent)| {
            (entry.abs() / extent).max(most)
        })
    }

    /// The equalities, and the walls in the order of their distance from `seed`.
    fn constraints_near(&mut self, seed: &[f64]) -> Option<(Vec<Active>, Vec<Active>)> {
        self.point.x.copy_from_slice(seed);
        clamp_and_evaluate(self.problem, &mut self.point)?;
        let (mut equalities, mut walls) = (Vec::new(), Vec::new());
        for item in Item::all(self.problem) {
            let bounds = item.bounds(self.problem);
            let each = |bound, inward| Active {
                item,
                bound,
                inward,
            };
            if bounds.is_equality() {
                equalities.push(each(bounds.lower, 0.0));
            } else {
                walls.extend([each(bounds.lower, 1.0), each(bounds.upper, -1.0)]);
            }
        }
        let distance =
            |wall: &Active| (self.value(wall.item) - wall.bound).abs() / self.span(wall.item);
        walls.retain(|wall| distance(wall).is_finite());
        walls.sort_by(|a, b| distance(a).total_cmp(&distance(b)));
        Some((equalities, walls))
    }

    fn value(&self, item: Item) -> f64 {
        match item {
            Item::Variable(i) => self.point.x[i],
            Item::Constraint(j) => self.point.bodies[j],
        }
    }

    fn normal(&self, item: Item) -> Vec<f64> {
        normal(item, &self.pattern, &self.point)
    }

    /// By how much an item changes across the set, to first order.
    fn span(&self, item: Item) -> f64 {
        let terms = self.normal(item).into_iter().zip(&self.extent);
        terms.map(|(a, extent)| a.abs() * extent).sum()
    }

    /// Newton's method for a stationary point on the face where `active` are active.
    fn newton(&mut self, active: &[Active]) -> Option<CriticalPoint> {
        let n = self.extent.len();
        let order = n + active.len();
        let mut system = SymmetricSystem::new(order, n, Pattern::lower_triangle(order).entries());
        for _ in 0..MOST_ITERATIONS {
            self.return_to_face(&mut system, active)?;
            let offsets = self
                .point
                .x
                .iter()
                .zip(&self.middle)
                .map(|(x, middle)| x - middle);
            if self.length(offsets) > FARTHEST || !evaluate_inside(self.problem, &mut self.point) {
                return None;
            }
            let mut descent: Vec<_> = self.point.gradient.iter().map(|g| -g).collect();
            descent.resize(order, 0.0);
            let fitted = self.solve(&mut system, active, false, descent.clone())?;
            let mut v = vec![0.0; self.point.bodies.len()];
            for (each, &multiplier) in active.iter().zip(&fitted[n..]) {
                add(&mut descent[..n], -multiplier, &self.normal(each.item));
                if let Item::Constraint(j) = each.item {
                    v[j] += multiplier;
                }
            }
            let (problem, residual) = (self.problem, largest(&descent));
            let is_exact = residual <= 1e-14 * largest(&self.point.gradient);
            let mut step = vec![0.0; n];
            if !is_exact {
                let hessian = self.hessian.get_or_insert_with(|| Hessian::new(problem));
                hessian.update(problem, &self.point.x, 1.0, &v).ok()?;
                step = self.solve(&mut system, active, true, descent)?;
            }
            let length = self.length(step.iter().copied());
            if length <= LAST_STEP {
                return self.classify(active, &v, &step, residual);
            }
            add(&mut self.point.x, (LONGEST_STEP / length).min(1.0), &step);
        }
        None
    }

    /// Moves the point to just inside the active walls, without evaluating F.
    fn return_to_face(&mut self, system: &mut SymmetricSystem, active: &[Active]) -> Option<()> {
        for _ in 0..MOST_ITERATIONS / 2 {
            clamp_and_evaluate(self.problem, &mut self.point)?;
            let (mut residuals, mut is_there) = (vec![0.0; self.extent.len()], true);
            for each in active {
                let terms = self.normal(each.item).into_iter().zip(&self.point.x);
                let rounding: f64 = terms
                    .map(|(a, x)| 16.0 * f64::EPSILON * (a * x).abs())
                    .sum();
                let inset = INSET * self.span(each.item) + rounding;
                let residual = each.bound + each.inward * inset - self.value(each.item);
                is_there &= residual.abs() <= 0.25 * inset;
                residuals.push(residual);
            }
            if is_there {
                return Some(());
            }
            let step = self.solve(system, active, false, residuals)?;
            add(&mut self.point.x, 1.0, &step);
        }
        None
    }

    /// Solves [M Aᵀ; A 0] for the active normals A. M is the Hessian if `is_newton`, and otherwise
    /// diag(1/extent²).
    fn solve(
        &self,
        system: &mut SymmetricSystem,
        active: &[Active],
        is_newton: bool,
        mut right: Vec<f64>,
    ) -> Option<Vec<f64>> {
        let n = self.extent.len();
        let row = |i: usize| i * (i + 1) / 2;
        let mut values = vec![0.0; row(right.len())];
        match self.hessian.as_ref().filter(|_| is_newton) {
            Some(hessian) => (hessian.pattern().entries().zip(hessian.values()))
                .for_each(|((i, j), &entry)| values[row(i) + j] = entry),
            None => (0..n).for_each(|i| values[row(i) + i] = self.extent[i].powi(-2)),
        }
        for (each, k) in active.iter().zip(n..) {
            values[row(k)..][..n].copy_from_slice(&self.normal(each.item));
        }
        system.factor(&values).ok()?;
        system.solve(&mut right);
        right.iter().all(|entry| entry.is_finite()).then_some(right)
    }

    /// Classifies the point, and reports it after its last `step`.
    fn classify(
        &mut self,
        active: &[Active],
        v: &[f64],
        step: &[f64],
        residual: f64,
    ) -> Option<CriticalPoint> {
        let gradient_size = largest(&self.point.gradient);
        // A short step proves nothing where the Hessian is nearly infinite, as beside a wall of √x.
        if residual > 1e-5 * gradient_size.max(1.0) {
            return None;
        }
        let nature = self.examiner.nature_on_face(&self.point, v, LAST_STEP);
        add(&mut self.point.x, 1.0, step);
        // An entry that differs from zero only by the inset and rounding is reported as zero.
        let tidy = |(&x, extent): (&f64, &f64)| match x.abs() < 100.0 * INSET * extent {
            true => 0.0,
            false => x,
        };
        let mut x: Vec<_> = self.point.x.iter().zip(&self.extent).map(tidy).collect();
        for each in active {
            if let Item::Variable(i) = each.item {
                x[i] = each.bound;
            }
        }
        let mut exact = Evaluation::new(&self.pattern, &x);
        let is_defined = evaluate_inside(self.problem, &mut exact);
        let objective = if is_defined { &exact } else { &self.point }.objective;
        Some(CriticalPoint {
            x,
            objective,
            nature,
        })
    }
}
