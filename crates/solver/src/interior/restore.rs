//! Implicit steps along the flow of ½‖c‖², with a barrier that keeps the point off the walls.
//!
//! Each row is measured in a unit of its own, whose square is the step's δ, so that the step is
//! Levenberg and Marquardt's. The barrier's weight μ and the damping 1/Δt both fall with ‖c‖², so
//! the steps become Newton's for c = 0 while the point is still well inside.

use crate::point::Point;
use crate::progress::{Progress, Stop};
use crate::step::Stepper;
use crate::step::direction::Direction;
use crate::tuning::{TINY, entry::DEPTH, restoration::*};
use crate::vector::{add, assign, dot, largest, span};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Ending {
    Feasible,
    /// At a minimum of the violation that is not zero.
    Stationary,
    Stuck,
}

/// How a restoration sets out. It adapts these as it goes.
pub(super) struct Strategy {
    /// The sum of μ over the walls, as a share of ‖c‖².
    barrier: f64,
    /// 1/Δt, as a share of ‖c‖².
    damping: f64,
    /// How many more steps may raise ‖c‖.
    uphill_steps: usize,
}

impl Strategy {
    /// Stays near the start, and well inside.
    pub const CAREFUL: Self = Self {
        barrier: CAREFUL_BARRIER,
        damping: CAREFUL_DAMPING,
        uphill_steps: 0,
    };
    /// Newton's method, for equations so ill-conditioned that ‖c‖ says little.
    pub const BOLD: Self = Self {
        barrier: BOLD_BARRIER,
        damping: BOLD_DAMPING,
        uphill_steps: UPHILL_STEPS,
    };

    /// Weakens a barrier that alone holds the point back. If it is spent, the point is at rest.
    fn lower_barrier(&mut self) -> Result<(), Ending> {
        if self.barrier >= LEAST_BARRIER {
            self.barrier *= BARRIER_FALL;
            Ok(())
        } else if self.damping <= STATIONARY_DAMPING {
            Err(Ending::Stationary)
        } else {
            Err(Ending::Stuck)
        }
    }

    /// Lengthens Δt after a whole step, and shortens it after one that was cut by this factor.
    fn adapt_damping(&mut self, cut: f64) {
        let change = match cut {
            1.0 => DAMPING_FALL,
            _ => cut.powi(2).min(DAMPING_RISE),
        };
        self.damping = (self.damping * change).max(LEAST_DAMPING);
    }
}

/// Steps until `point` is well inside the set, or ‖c‖ falls no further.
pub(super) fn restore<'a>(
    stepper: &mut Stepper<'a>,
    point: &mut Point<'a>,
    progress: &mut Progress,
    strategy: Strategy,
) -> Result<Ending, Stop> {
    if point.is_interior() {
        return Ok(Ending::Feasible);
    }
    let tolerance = progress.settings.feasibility();
    let farthest = FARTHEST * span(largest(&point.at.x));
    let mut restoration = Restoration::new(stepper, point, strategy);
    let ending = loop {
        progress.outside(restoration.point);
        progress.proceed()?;
        restoration.rescale();
        if restoration.has_stagnated(tolerance) {
            break Ending::Stuck;
        }
        match restoration.step() {
            Ok(share) => progress.advance(share),
            Err(ending) => break ending,
        }
        if largest(&restoration.point.at.x) > farthest {
            return Ok(Ending::Stuck);
        }
        if has_arrived(restoration.point) {
            return Ok(Ending::Feasible);
        }
    };
    if point.violation() <= tolerance {
        return Ok(Ending::Feasible);
    }
    Ok(ending)
}

/// Whether c is resolved, or the point is interior with no body much nearer a wall than its slack.
fn has_arrived(point: &Point) -> bool {
    let mut rooms = point.form.inequalities().map(|j| point.rooms(j));
    (rooms.all(|(body, slack)| body >= ROOMY * slack) && point.is_interior())
        || point.form.rows().all(|j| point.is_resolved(j))
}

/// The unit in which the residual of row `j` is measured.
fn unit(point: &Point, j: usize) -> f64 {
    let unit = point.steepness(j).max(point.excess(j).min(1.0));
    if unit > TINY { unit } else { 1.0 }
}

/// ‖c‖², each row in its own unit.
fn squares(stepper: &Stepper, point: &Point) -> f64 {
    let square = |j: usize| point.c[j].powi(2) / stepper.regularisation[j];
    point.form.rows().map(square).sum()
}

/// What the barrier and the damping are shares of: ‖c‖², or less while c is far larger than x,
/// which must then be free to grow.
fn scale(point: &Point, squares: f64) -> f64 {
    squares.min(squares.sqrt() * span(largest(&point.at.x)))
}

struct Restoration<'s, 'a> {
    stepper: &'s mut Stepper<'a>,
    strategy: Strategy,
    /// The distance from each wall beyond which the barrier is flat.
    cutoffs: Vec<f64>,
    mu: f64,
    /// ‖c‖² when it last fell noticeably, and the steps since.
    record: f64,
    idle_steps: usize,
    /// Whether progress is so slow that the curvature of c must be taken into account.
    is_slow: bool,
    direction: Direction,
    correction: Direction,
    trial: Point<'a>,
    /// The derivative of ½‖c‖² by each row.
    weights: Vec<f64>,
    point: &'s mut Point<'a>,
}

impl<'s, 'a> Restoration<'s, 'a> {
    /// Gives each row its unit, and a slack well inside its bounds.
    fn new(stepper: &'s mut Stepper<'a>, point: &'s mut Point<'a>, strategy: Strategy) -> Self {
        let form = point.form;
        for j in form.rows() {
            let (body, unit) = (point.at.bodies[j], unit(point, j));
            stepper.regularisation[j] = unit * unit;
            let depth = DEPTH * unit.max(body.abs()) + SLACK_DEPTH * point.excess(j);
            point.set_slack(j, form.inside(form.n + j, body, depth, SLACK_DEPTH));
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
            record: f64::INFINITY,
            idle_steps: 0,
            is_slow: false,
            direction: stepper.new_direction(),
            correction: stepper.new_direction(),
            trial: point.clone(),
            weights: vec![0.0; form.m],
            stepper,
            point,
        }
    }

    /// Renews the unit of each row that has become far less steep, which voids the record.
    fn rescale(&mut self) {
        for j in self.point.form.rows() {
            let square = unit(self.point, j).max(1.0).powi(2);
            if square < RESCALED * self.stepper.regularisation[j] {
                self.stepper.regularisation[j] = square;
                self.record = f64::INFINITY;
            }
        }
    }

    /// Counts a step, and says whether too many have passed without a record.
    fn has_stagnated(&mut self, tolerance: f64) -> bool {
        let squares = squares(self.stepper, self.point);
        self.idle_steps += 1;
        if squares < PROGRESS * self.record {
            self.record = squares;
            self.idle_steps = 0;
        }
        self.idle_steps > PATIENCE
            || (self.idle_steps > FEASIBLE_PATIENCE && self.point.violation() <= tolerance)
    }

    /// Tries one step, and returns the share of it that was taken.
    fn step(&mut self) -> Result<f64, Ending> {
        let before = squares(self.stepper, self.point);
        let barrier = self.strategy.barrier * scale(self.point, before);
        self.mu = barrier / self.stepper.walls.count();
        self.factor(before)?;
        self.find_direction();
        let slope = self.merit_slope();
        let longest = (TO_WALL * self.stepper.walls.reach(&self.direction.z, |_| true)).min(1.0);
        let is_held_by_barrier = -slope <= barrier;
        if is_held_by_barrier {
            self.strategy.lower_barrier()?;
        } else if longest < JAMMED {
            self.strategy.barrier = (BARRIER_RISE * self.strategy.barrier).min(CAREFUL_BARRIER);
        }
        let Some(share) = self.search(slope, longest) else {
            if !is_held_by_barrier {
                self.strategy.damping = (DAMPING_RISE * self.strategy.damping).max(FAILED_DAMPING);
            }
            self.is_slow = true;
            return Ok(0.0);
        };
        self.strategy.adapt_damping(longest / share);
        self.accept_trial();
        self.is_slow = squares(self.stepper, self.point) > SLOW * before;
        Ok(share)
    }

    /// Factors Gauss and Newton's matrix, with the curvature of c if that is needed and convex.
    fn factor(&mut self, squares: f64) -> Result<(), Ending> {
        let (stepper, point) = (&mut *self.stepper, &*self.point);
        let (form, x) = (point.form, &point.at.x);
        for j in form.rows() {
            self.weights[j] = point.c[j] / stepper.regularisation[j];
        }
        let rate = self.strategy.damping * scale(point, squares) / form.n as f64;
        let least = ROUNDING_DAMPING * squares.sqrt();
        stepper.damping.fill(0.0);
        for (entry, &x) in stepper.damping.iter_mut().zip(x) {
            *entry = (rate / span(x)).max(least) / span(x);
        }
        if self.is_slow && !form.has_linear_rows() {
            let curvature = stepper.hessian.update(form.problem, x, 0.0, &self.weights);
            if curvature.is_ok() && stepper.factor_convex(point) {
                return Ok(());
            }
        }
        stepper.factor(point, false).or(Err(Ending::Stuck))?;
        Ok(())
    }

    /// Solves for the step. A constant pull cancels each wall's push at its cutoff.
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

    /// ½‖c‖² + μ Σ (r − 1 − ln r), over the walls whose distance is a share r < 1 of their cutoff.
    fn merit(&self, point: &Point) -> f64 {
        let walls = self.stepper.walls.list.iter().zip(&self.cutoffs);
        let shares = walls.map(|(wall, cutoff)| wall.distance(&point.z) / cutoff);
        let barrier: f64 = shares.filter(|&r| r < 1.0).map(|r| r - 1.0 - r.ln()).sum();
        0.5 * squares(self.stepper, point) + self.mu * barrier
    }

    /// Its derivative along the step.
    fn merit_slope(&self) -> f64 {
        let (point, dz) = (&*self.point, &self.direction.z);
        let rows = point.form.rows();
        let residual: f64 = rows.map(|j| self.weights[j] * point.row_slope(j, dz)).sum();
        let walls = self.stepper.walls.list.iter().zip(&self.cutoffs);
        let pushes = walls.map(|(wall, cut)| (1.0 / wall.d - 1.0 / cut).max(0.0) * wall.change(dz));
        residual - self.mu * pushes.sum::<f64>()
    }

    /// Finds a share of the step that lowers the merit, and leaves its end in `trial`.
    fn search(&mut self, slope: f64, longest: f64) -> Option<f64> {
        let merit = self.merit(self.point);
        let mut share = longest;
        while slope < 0.0 && share > SHORTEST * longest {
            self.trial.z.copy_from_slice(&self.point.z);
            add(&mut self.trial.z, share, &self.direction.z);
            if self.evaluate_trial() && self.is_acceptable(share, merit + ARMIJO * share * slope) {
                return Some(share);
            }
            share *= BACKTRACK;
        }
        None
    }

    /// Whether the trial point's merit is low `enough`, if need be after a second-order correction.
    /// One that is not may still pass Deuflhard's test, that the corrections contract.
    fn is_acceptable(&mut self, share: f64, enough: f64) -> bool {
        if self.merit(&self.trial) <= enough {
            return true;
        }
        let contraction = self.correct_trial(share);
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

    /// Corrects the trial point for the curvature of c, and returns that move over the step's.
    fn correct_trial(&mut self, share: f64) -> f64 {
        let (point, dz, n) = (&*self.point, &self.direction.z, self.point.form.n);
        self.correction.v.fill(0.0);
        for j in point.form.rows() {
            self.correction.v[j] = -(self.trial.c[j] - point.c[j] - share * point.row_slope(j, dz));
        }
        self.correction.z.fill(0.0);
        self.stepper.solve_roughly(&mut self.correction);
        add(&mut self.trial.z, 1.0, &self.correction.z);
        let (correction, dx) = (&self.correction.z[..n], &dz[..n]);
        (dot(correction, correction) / dot(dx, dx)).sqrt() / share
    }

    /// Evaluates the trial point, and moves each slack to its body where that lowers the merit.
    fn evaluate_trial(&mut self) -> bool {
        let trial = &mut self.trial;
        self.stepper.walls.clip(&mut trial.z, KEPT_DISTANCE);
        if trial.update_bodies().is_err() {
            return false;
        }
        for j in trial.form.inequalities() {
            let (room, had) = trial.rooms(j);
            let gain = 0.5 * trial.c[j].powi(2) / self.stepper.regularisation[j];
            if room >= had || (room > 0.0 && self.mu * (had / room).ln() < gain) {
                trial.set_slack(j, trial.at.bodies[j]);
            }
        }
        true
    }

    /// Moves to the trial point. The bound multipliers take their whole step, but keep w·d ≥ μ.
    fn accept_trial(&mut self) {
        std::mem::swap(self.point, &mut self.trial);
        self.stepper.walls.measure(&self.point.z);
        for (wall, dw) in self.stepper.walls.list.iter_mut().zip(&self.direction.w) {
            wall.w = (wall.w + dw).max(self.mu / wall.d);
        }
    }
}
