//! Feasibility restoration: minimises ½‖c‖², with a barrier that keeps z off its bounds.
//!
//! Each row is divided by a unit of its own. With δ set to the square of that unit, the KKT step is
//! the Levenberg–Marquardt step (Nocedal and Wright, §10.3). The barrier parameter μ and the
//! damping 1/Δt both fall with ‖c‖², so the steps become Newton's for c = 0 while z is still well
//! inside its bounds.

use crate::point::SlackPoint;
use crate::progress::{RoundEnd, RunLog};
use crate::step::{Direction, Stepper};
use crate::tuning::{TINY, entry::BOUND_PUSH, restoration::*};
use crate::vector::{add, assign, dot, magnitude, norm_inf};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Exit {
    Feasible,
    /// At a minimum of the violation that is not zero.
    Stationary,
    Stalled,
}

/// The barrier and the damping with which a restoration begins. Both adapt from step to step.
pub(super) struct Strategy {
    /// The sum of μ over the walls, as a fraction of ‖c‖².
    barrier: f64,
    /// 1/Δt, as a fraction of ‖c‖².
    damping: f64,
    /// How many more steps may raise ‖c‖.
    uphill_steps: usize,
}

impl Strategy {
    /// Stays near the start, and well inside.
    pub const CAUTIOUS: Self = Self {
        barrier: CAUTIOUS_BARRIER,
        damping: CAUTIOUS_DAMPING,
        uphill_steps: 0,
    };
    /// Almost Newton's method, for equations so ill-conditioned that ‖c‖ is a poor merit function.
    pub const NEWTON: Self = Self {
        barrier: NEWTON_BARRIER,
        damping: NEWTON_DAMPING,
        uphill_steps: UPHILL_STEPS,
    };

    /// Lowers the barrier. If it is already negligible, ends the restoration instead.
    fn lower_barrier(&mut self) -> Result<(), Exit> {
        if self.barrier >= MIN_BARRIER {
            self.barrier *= BARRIER_DECREASE;
            Ok(())
        } else if self.damping <= MAX_STATIONARY_DAMPING {
            Err(Exit::Stationary)
        } else {
            Err(Exit::Stalled)
        }
    }

    /// Lengthens Δt after a full step, and shortens it after the line search divided a step by
    /// `cut`.
    fn adapt_damping(&mut self, cut: f64) {
        let change = match cut {
            1.0 => DAMPING_DECREASE,
            _ => cut.powi(2).min(DAMPING_INCREASE),
        };
        self.damping = (self.damping * change).max(MIN_DAMPING);
    }
}

/// Steps until `point` is well inside the set, or ‖c‖ falls no further.
pub(super) fn restore<'a>(
    stepper: &mut Stepper<'a>,
    point: &mut SlackPoint<'a>,
    progress: &mut RunLog,
    strategy: Strategy,
) -> Result<Exit, RoundEnd> {
    if point.is_interior() {
        return Ok(Exit::Feasible);
    }
    let tolerance = progress.settings.feasibility_tol();
    let max_norm = MAX_GROWTH * magnitude(norm_inf(&point.at.x));
    let mut restoration = Restoration::new(stepper, point, strategy);
    let ending = loop {
        progress.record_infeasible(restoration.point);
        progress.count_step()?;
        restoration.rescale();
        if restoration.has_stagnated(tolerance) {
            break Exit::Stalled;
        }
        match restoration.step() {
            Ok(alpha) => progress.advance(alpha),
            Err(ending) => break ending,
        }
        if norm_inf(&restoration.point.at.x) > max_norm {
            return Ok(Exit::Stalled);
        }
        if is_well_inside(restoration.point) {
            return Ok(Exit::Feasible);
        }
    };
    let is_feasible = point.violation() <= tolerance;
    Ok(if is_feasible { Exit::Feasible } else { ending })
}

/// Whether restoration is done: c is within rounding of 0, or the point is interior and no R(x) is
/// much nearer to a wall than its slack is.
fn is_well_inside(point: &SlackPoint) -> bool {
    let mut distances_inside = point.form.inequalities().map(|j| point.distances_inside(j));
    (distances_inside.all(|(body, slack)| body >= WELL_INSIDE * slack) && point.is_interior())
        || point.form.rows().all(|j| point.is_resolved(j))
}

/// The unit in which the residual of row `j` is measured.
fn unit(point: &SlackPoint, j: usize) -> f64 {
    let unit = point.row_norm(j).max(point.excess(j).min(1.0));
    if unit > TINY { unit } else { 1.0 }
}

/// ‖c‖², each row in its own unit.
fn squares(stepper: &Stepper, point: &SlackPoint) -> f64 {
    let square = |j: usize| point.c[j].powi(2) / stepper.regularisation[j];
    point.form.rows().map(square).sum()
}

/// The scale of the barrier and the damping. It is ‖c‖², but less while c is far larger than x,
/// since x must then be free to grow.
fn scale(point: &SlackPoint, squares: f64) -> f64 {
    squares.min(squares.sqrt() * magnitude(norm_inf(&point.at.x)))
}

struct Restoration<'s, 'a> {
    stepper: &'s mut Stepper<'a>,
    strategy: Strategy,
    /// The distance from each wall beyond which the barrier is flat.
    cutoffs: Vec<f64>,
    mu: f64,
    /// ‖c‖² when it last fell noticeably, and the steps since.
    best_squares: f64,
    stalled_steps: usize,
    /// Whether progress is so slow that the curvature of c must be taken into account.
    is_slow: bool,
    direction: Direction,
    correction: Direction,
    trial: SlackPoint<'a>,
    /// The derivative of ½‖c‖² by each row.
    weights: Vec<f64>,
    point: &'s mut SlackPoint<'a>,
}

impl<'s, 'a> Restoration<'s, 'a> {
    /// Gives each row its unit, and a slack well inside its bounds.
    fn new(
        stepper: &'s mut Stepper<'a>,
        point: &'s mut SlackPoint<'a>,
        strategy: Strategy,
    ) -> Self {
        let form = point.form;
        for j in form.rows() {
            let (body, unit) = (point.at.bodies[j], unit(point, j));
            stepper.regularisation[j] = unit * unit;
            let depth = BOUND_PUSH * unit.max(body.abs()) + SLACK_PUSH * point.excess(j);
            point.set_slack(j, form.inside(form.n + j, body, depth, SLACK_PUSH));
        }
        stepper.v.fill(0.0);
        stepper.walls.measure(&point.z);
        let mu = strategy.barrier * scale(point, squares(stepper, point)) / stepper.walls.count();
        for wall in &mut stepper.walls.list {
            wall.w = mu / wall.d;
        }
        Self {
            strategy,
            cutoffs: stepper.walls.list.iter().map(|wall| wall.d).collect(),
            mu,
            best_squares: f64::INFINITY,
            stalled_steps: 0,
            is_slow: false,
            direction: stepper.new_direction(),
            correction: stepper.new_direction(),
            trial: point.clone(),
            weights: vec![0.0; form.m],
            stepper,
            point,
        }
    }

    /// Renews the unit of each row whose gradient has become far smaller. Earlier values of ‖c‖²
    /// are then no longer comparable.
    fn rescale(&mut self) {
        for j in self.point.form.rows() {
            let square = unit(self.point, j).max(1.0).powi(2);
            if square < RESCALE_RATIO * self.stepper.regularisation[j] {
                self.stepper.regularisation[j] = square;
                self.best_squares = f64::INFINITY;
            }
        }
    }

    /// Counts a step, and returns whether too many have passed without progress.
    fn has_stagnated(&mut self, tolerance: f64) -> bool {
        let squares = squares(self.stepper, self.point);
        self.stalled_steps += 1;
        if squares < PROGRESS_RATIO * self.best_squares {
            self.best_squares = squares;
            self.stalled_steps = 0;
        }
        self.stalled_steps > MAX_STALLED_STEPS
            || (self.stalled_steps > MAX_STALLED_IF_FEASIBLE && self.point.violation() <= tolerance)
    }

    /// Tries one step, and returns its length α, which is 0 if the line search fails.
    fn step(&mut self) -> Result<f64, Exit> {
        let before = squares(self.stepper, self.point);
        let barrier = self.strategy.barrier * scale(self.point, before);
        self.mu = barrier / self.stepper.walls.count();
        self.factor(before)?;
        self.find_direction();
        let slope = self.merit_slope();
        let to_wall = self.stepper.walls.max_step(&self.direction.z, |_| true);
        let longest = (FRACTION_TO_BOUNDARY * to_wall).min(1.0);
        let is_held_by_barrier = -slope <= barrier;
        if is_held_by_barrier {
            self.strategy.lower_barrier()?;
        } else if longest < JAMMED_STEP {
            self.strategy.barrier =
                (BARRIER_INCREASE * self.strategy.barrier).min(CAUTIOUS_BARRIER);
        }
        let Some(alpha) = self.search(slope, longest) else {
            if !is_held_by_barrier {
                self.strategy.damping =
                    (DAMPING_INCREASE * self.strategy.damping).max(MIN_DAMPING_AFTER_FAILURE);
            }
            self.is_slow = true;
            return Ok(0.0);
        };
        self.strategy.adapt_damping(longest / alpha);
        self.accept_trial();
        self.is_slow = squares(self.stepper, self.point) > SLOW_RATIO * before;
        Ok(alpha)
    }

    /// Factors the Gauss–Newton matrix. If progress is slow, adds the second derivatives of c,
    /// provided that the inertia stays right.
    fn factor(&mut self, squares: f64) -> Result<(), Exit> {
        let (stepper, point) = (&mut *self.stepper, &*self.point);
        let (form, x) = (point.form, &point.at.x);
        for j in form.rows() {
            self.weights[j] = point.c[j] / stepper.regularisation[j];
        }
        let rate = self.strategy.damping * scale(point, squares) / form.n as f64;
        let least = ROUNDING_DAMPING * squares.sqrt();
        stepper.damping.fill(0.0);
        for (entry, &x) in stepper.damping.iter_mut().zip(x) {
            *entry = (rate / magnitude(x)).max(least) / magnitude(x);
        }
        if self.is_slow && !form.has_linear_rows() {
            let curvature = stepper.hessian.update(form.problem, x, 0.0, &self.weights);
            if curvature.is_ok() && stepper.factor_convex(point) {
                return Ok(());
            }
        }
        stepper.factor(point, false).or(Err(Exit::Stalled))?;
        Ok(())
    }

    /// Solves for the step. The barrier has a linear term, which cancels its slope at the cutoff.
    fn find_direction(&mut self) {
        let step = &mut self.direction;
        step.z.fill(0.0);
        for (wall, &cutoff) in self.stepper.walls.list.iter_mut().zip(&self.cutoffs) {
            wall.target = self.mu;
            step.z[wall.k] -= wall.side * self.mu / wall.d.max(cutoff);
        }
        assign(&mut step.v, -1.0, &self.point.c);
        self.stepper.solve(step);
    }

    /// The merit function ½‖c‖² + μ Σ (r − 1 − ln r), over the walls with r = distance/cutoff < 1.
    fn merit(&self, point: &SlackPoint) -> f64 {
        let walls = self.stepper.walls.list.iter().zip(&self.cutoffs);
        let ratios = walls.map(|(wall, cutoff)| wall.distance(&point.z) / cutoff);
        let barrier: f64 = ratios.filter(|&r| r < 1.0).map(|r| r - 1.0 - r.ln()).sum();
        0.5 * squares(self.stepper, point) + self.mu * barrier
    }

    /// The derivative of the merit function along the step.
    fn merit_slope(&self) -> f64 {
        let (point, dz) = (&*self.point, &self.direction.z);
        let rows = point.form.rows();
        let residual: f64 = rows.map(|j| self.weights[j] * point.row_slope(j, dz)).sum();
        let walls = self.stepper.walls.list.iter().zip(&self.cutoffs);
        let barrier_slopes =
            walls.map(|(wall, cut)| (1.0 / wall.d - 1.0 / cut).max(0.0) * wall.change(dz));
        residual - self.mu * barrier_slopes.sum::<f64>()
    }

    /// Backtracks to a step length that lowers the merit function, and leaves the end in `trial`.
    fn search(&mut self, slope: f64, longest: f64) -> Option<f64> {
        let merit = self.merit(self.point);
        let mut alpha = longest;
        while slope < 0.0 && alpha > MIN_ALPHA * longest {
            self.trial.z.copy_from_slice(&self.point.z);
            add(&mut self.trial.z, alpha, &self.direction.z);
            if self.evaluate_trial() && self.is_acceptable(alpha, merit + ARMIJO * alpha * slope) {
                return Some(alpha);
            }
            alpha *= BACKTRACK;
        }
        None
    }

    /// Whether the merit function at `trial` is at most `enough`, if need be after a second-order
    /// correction. Failing that, a limited number of steps may pass by Deuflhard's natural
    /// monotonicity test: the correction is much shorter than the step.
    fn is_acceptable(&mut self, alpha: f64, enough: f64) -> bool {
        if self.merit(&self.trial) <= enough {
            return true;
        }
        let contraction = self.correct_trial(alpha);
        if !(contraction < 1.0 && self.evaluate_trial()) {
            return false;
        }
        if self.merit(&self.trial) <= enough {
            return true;
        }
        let may_rise = self.strategy.uphill_steps > 0 && contraction < CONTRACTION;
        self.strategy.uphill_steps -= usize::from(may_rise);
        may_rise
    }

    /// Applies a second-order correction to `trial`, and returns its length relative to the step.
    fn correct_trial(&mut self, alpha: f64) -> f64 {
        let (point, dz, n) = (&*self.point, &self.direction.z, self.point.form.n);
        self.correction.v.fill(0.0);
        for j in point.form.rows() {
            self.correction.v[j] = -(self.trial.c[j] - point.c[j] - alpha * point.row_slope(j, dz));
        }
        self.correction.z.fill(0.0);
        self.stepper.solve_roughly(&mut self.correction);
        add(&mut self.trial.z, 1.0, &self.correction.z);
        let (correction, dx) = (&self.correction.z[..n], &dz[..n]);
        (dot(correction, correction) / dot(dx, dx)).sqrt() / alpha
    }

    /// Evaluates the trial point, and moves each slack to its body where that lowers the merit.
    fn evaluate_trial(&mut self) -> bool {
        let trial = &mut self.trial;
        self.stepper.walls.clip(&mut trial.z, KEPT_DISTANCE);
        if trial.update_bodies().is_err() {
            return false;
        }
        for j in trial.form.inequalities() {
            let (distance, slack_distance) = trial.distances_inside(j);
            let gain = 0.5 * trial.c[j].powi(2) / self.stepper.regularisation[j];
            if distance >= slack_distance
                || (distance > 0.0 && self.mu * (slack_distance / distance).ln() < gain)
            {
                trial.set_slack(j, trial.at.bodies[j]);
            }
        }
        true
    }

    /// Moves to the trial point. The bound multipliers take their full step, but keep w·d ≥ μ.
    fn accept_trial(&mut self) {
        std::mem::swap(self.point, &mut self.trial);
        self.stepper.walls.measure(&self.point.z);
        for (wall, dw) in self.stepper.walls.list.iter_mut().zip(&self.direction.w) {
            wall.w = (wall.w + dw).max(self.mu / wall.d);
        }
    }
}
