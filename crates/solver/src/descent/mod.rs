//! Feasible descent: implicit steps along the flow of F, with Δt growing until they are Newton's.

mod damping;
mod pull_back;
mod saddle;
mod search;

use crate::form::{Form, Point, add, dot, largest, span};
use crate::progress::{Halt, Progress};
use crate::step::{Direction, Stepper};
use crate::{Note, Status};
use damping::Damping;
use pull_back::PullBack;

/// Beyond this size F or x counts as infinite.
const INFINITE: f64 = 1e20;
/// The share of the flow's own descent that a step keeps when it is bent away from the walls.
const KEPT_DESCENT: f64 = 0.3;

/// Descends from a feasible `point` at which F has been evaluated.
pub(crate) fn descend(
    stepper: &mut Stepper,
    point: &mut Point,
    pinched: &[usize],
    progress: &mut Progress,
) -> Result<Status, Halt> {
    let mut descent = Descent::new(stepper, point, pinched);
    if descent.estimate_multipliers(point) {
        progress.note(Note::DependentConstraints);
    }
    let tolerance = progress.settings.tolerance;
    let mut watch = Watch::new(point.at.objective);
    let mut moved = true;
    let mut recorded = false;
    loop {
        let factored = descent.prepare(point, moved);
        // After the central path has given up, the way back to its best point is no iterate.
        let lowest = recorded || progress.objective().is_none_or(|f| point.at.objective <= f);
        let residual = match (lowest, moved) {
            (true, true) => progress.feasible(point, &descent.multipliers),
            (true, false) => progress.revise(point, &descent.multipliers),
            (false, _) => f64::INFINITY,
        };
        recorded = lowest;
        let size = descent.size;
        let promise = -dot(&point.at.gradient, &descent.plain.z);
        let idle = watch.idle_steps(point.at.objective, residual, size);
        let settled = residual <= tolerance && (promise <= 0.1 * tolerance * size || idle >= 2);
        let spent =
            !factored || idle >= 20 || idle >= 6 && residual <= progress.settings.loose_tolerance();
        if point.at.objective < -INFINITE * watch.first
            || largest(&point.at.x) > INFINITE && watch.falls() && promise > 1e-6 * size
        {
            return Ok(Status::Unbounded);
        }
        if settled || spent {
            if !descent.leave_pinch(point) && !descent.leave_saddle(point) {
                if recorded && residual > tolerance && descent.form.m > 0 {
                    crate::multipliers::refit(descent.stepper, point, progress);
                }
                return Ok(if recorded {
                    Status::Optimal
                } else {
                    Status::Stalled
                });
            }
            progress.proceed()?;
            progress.advance(descent.damping.time());
            descent.estimate_multipliers(point);
            moved = true;
            continue;
        }
        progress.proceed()?;
        let time = descent.step(point, residual);
        progress.advance(time.unwrap_or(0.0));
        moved = time.is_some();
    }
}

/// Counts the steps since F or the residual of (1.6) last fell noticeably.
struct Watch {
    first: f64,
    objective: f64,
    residual: f64,
    previous: f64,
    idle: usize,
}

impl Watch {
    fn new(objective: f64) -> Self {
        Self {
            first: span(objective),
            objective,
            residual: f64::INFINITY,
            previous: f64::INFINITY,
            idle: 0,
        }
    }

    fn idle_steps(&mut self, objective: f64, residual: f64, size: f64) -> usize {
        if objective < self.objective - 1e-10 * size || residual < 0.7 * self.residual {
            (self.objective, self.residual, self.idle) = (objective, residual, 0);
        } else if residual >= 0.8 * self.previous {
            self.idle += 1;
        }
        self.previous = residual;
        self.idle
    }

    fn falls(&self) -> bool {
        self.idle == 0
    }
}

struct Descent<'s, 'a> {
    stepper: &'s mut Stepper<'a>,
    form: &'a Form<'a>,
    damping: Damping,
    pull_back: PullBack,
    /// The step of the flow itself, and that step bent away from the walls.
    plain: Direction,
    bent: Direction,
    /// The multipliers at the end of the plain step.
    multipliers: Vec<f64>,
    trial: Point,
    /// The coordinates that no constraint ties to others.
    loose: Vec<bool>,
    /// The size of the region around each wall at the start.
    extent: Vec<f64>,
    /// The change in F that a change of x by its own size would make at the start.
    sensitivity: f64,
    /// What a change in F is relative to.
    size: f64,
    /// How much the walls have cut recent steps short, from 0 to 1.
    jam: f64,
    /// Whether H could be evaluated.
    curved: bool,
}

impl<'s, 'a> Descent<'s, 'a> {
    fn new(stepper: &'s mut Stepper<'a>, point: &Point, pinched: &[usize]) -> Self {
        let form = stepper.form;
        let mut loose: Vec<_> = (0..form.n + form.m).map(|k| k < form.n).collect();
        (form.rows().flat_map(|j| form.pattern.columns(j))).for_each(|&i| loose[i] = false);
        let free = (0..form.n).filter(|&i| form.moves(i));
        let changes = free.map(|i| (point.at.gradient[i] * span(point.z[i])).abs());
        let sensitivity = changes.fold(0.0, f64::max);
        let sensitivity = if sensitivity > 1e-100 {
            sensitivity
        } else {
            1.0
        };
        Self {
            form,
            damping: Damping::new(sensitivity),
            pull_back: PullBack::new(stepper, pinched),
            plain: stepper.new_direction(),
            bent: stepper.new_direction(),
            multipliers: vec![0.0; form.m],
            trial: point.clone(),
            extent: stepper
                .walls
                .list
                .iter()
                .map(|wall| span(wall.at).max(wall.distance(&point.z)))
                .collect(),
            loose,
            sensitivity,
            size: 1.0,
            jam: 0.0,
            curved: false,
            stepper,
        }
    }

    /// Takes v from (1.3), and says whether that showed the constraints to be dependent.
    fn estimate_multipliers(&mut self, point: &Point) -> bool {
        let stepper = &mut *self.stepper;
        stepper.v.fill(0.0);
        stepper.softness.fill(0.0);
        stepper.aims.fill(0.0);
        stepper.walls.measure(&point.z);
        let mu = 0.1 * self.sensitivity / stepper.walls.count().sqrt();
        let walls = &mut stepper.walls;
        for (i, wall) in walls.list.iter().enumerate() {
            walls.w[i] = mu / walls.d[i].max(1e-4 * span(wall.at));
        }
        if self.form.rows().all(|j| self.form.moves(self.form.n + j)) {
            return false;
        }
        damping::apply(stepper, point, self.sensitivity);
        let Ok(inertia) = stepper.factor(point, false) else {
            return false;
        };
        stepper.direction(point, 1.0, 0.0, &mut self.plain);
        stepper.v.copy_from_slice(&self.plain.v);
        inertia.regularised > 0
    }

    /// Factors the step's matrix and solves for the plain step. False if no Δt allows that.
    fn prepare(&mut self, point: &Point, moved: bool) -> bool {
        let (form, stepper) = (self.form, &mut *self.stepper);
        stepper.walls.measure(&point.z);
        self.size = point.at.objective.abs().max(self.sensitivity.min(1.0));
        if moved {
            // An inequality's multiplier is the pressure on its slack, which has the right sign.
            (form.rows().filter(|&j| form.moves(form.n + j))).for_each(|j| stepper.v[j] = 0.0);
            for (wall, w) in stepper.walls.list.iter().zip(&stepper.walls.w) {
                if let Some(j) = wall.k.checked_sub(form.n) {
                    stepper.v[j] -= wall.side * w;
                }
            }
            self.curved = (stepper.hessian)
                .update(form.problem, &point.at.x, 1.0, &stepper.v)
                .is_ok();
        }
        let strongest = 1e4 * largest(&point.at.gradient).max(1e-30);
        for j in form.rows() {
            stepper.softness[j] =
                1.0 * point.resolution(form, j) * point.steepness(form, j) / strongest;
        }
        if !self.damping.factor(stepper, point, self.curved) {
            return false;
        }
        stepper.aim_at_walls(point);
        stepper.direction(point, 1.0, 0.0, &mut self.plain);
        self.multipliers.copy_from_slice(&stepper.v);
        add(&mut self.multipliers, 1.0, &self.plain.v);
        true
    }

    /// Bends the plain step away from the walls, as far as descent allows, and returns its μ.
    ///
    /// This is the paper's release of a barrier: a coordinate near a wall that it does not press
    /// on leaves at once, where the flow would take a time like the logarithm of its distance.
    fn bend(&mut self, point: &Point) -> f64 {
        let (stepper, plain) = (&mut *self.stepper, &self.plain);
        let walls = &stepper.walls;
        if walls.len() == 0 {
            self.bent.blend(1.0, plain);
            return 0.0;
        }
        let primal = walls.reach(&plain.z, |k| !self.loose[k]).min(1.0);
        let dual = walls.pressure_reach(&plain.w).min(1.0);
        let gap = walls.gap();
        let shrink = (walls.gap_after(plain, primal, dual) / gap).min(1.0);
        let promise = -dot(&point.at.gradient, &plain.z);
        let least = 0.01 * promise * (promise / self.size).min(1.0).sqrt();
        let least = least.max(10.0 * self.jam * (1.0 - primal).powi(2) * gap);
        let mu = (shrink.powi(3).min(0.5) * gap).max(least) / walls.count();
        let strongest = 1e4 * largest(&point.at.gradient);
        for (i, wall) in walls.list.iter().enumerate() {
            let second_order =
                (1.0 - self.jam) * primal * wall.change(&plain.z) * dual * plain.w[i];
            stepper.aims[i] += (mu - second_order).min(walls.d[i] * strongest);
            // A wall that is far off must not drive the point further along a level direction.
            stepper.aims[i] *= (1e3 * self.extent[i] / walls.d[i]).min(1.0);
        }
        stepper.direction(point, 1.0, 0.0, &mut self.bent);
        let slopes = [plain, &self.bent].map(|step| dot(&point.at.gradient, &step.z));
        let mut kept = 1.0;
        if slopes[1] > KEPT_DESCENT * slopes[0] {
            kept = ((1.0 - KEPT_DESCENT) * slopes[0] / (slopes[0] - slopes[1])).clamp(0.0, 1.0);
            self.bent.blend(1.0 - kept, plain);
        }
        kept * mu
    }

    /// Takes a step and returns its length in time, or shortens Δt if there is none to take.
    fn step(&mut self, point: &mut Point, residual: f64) -> Option<f64> {
        let mu = self.bend(point);
        let Some(found) = self.search(point, residual) else {
            self.damping.fail(point, &self.plain);
            return None;
        };
        self.jam = 0.5 * (self.jam + (1.0 - found.longest).powi(2));
        let time = found.share * self.damping.time();
        self.damping.adapt(point, &self.bent, &found);
        std::mem::swap(point, &mut self.trial);
        let stepper = &mut *self.stepper;
        add(&mut stepper.v, found.share, &self.bent.v);
        let walls = &mut stepper.walls;
        walls.measure(&point.z);
        let dual = found.share / found.longest;
        let strongest = largest(&point.at.gradient);
        for i in 0..walls.len() {
            let least =
                ((0.01 + 0.3 * self.jam) * walls.w[i]).max(0.1 * (mu / walls.d[i]).min(strongest));
            walls.w[i] = (walls.w[i] + dual * self.bent.w[i]).max(least).max(1e-100);
        }
        Some(time)
    }
}
