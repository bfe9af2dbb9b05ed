//! Implicit steps along the flow of ½‖c‖², with a barrier that keeps the point off the walls.
//!
//! The barrier's weight μ and the damping 1/Δt both fall with ‖c‖², so the steps become Newton's
//! for c = 0 while the point is still well inside.

use super::{DEPTH, is_entered};
use crate::form::{Form, Point, add, dot, largest, span};
use crate::progress::{Halt, Progress};
use crate::step::{Direction, Stepper};

/// A run is stuck if this many steps do not lower ‖c‖² by a tenth.
const PATIENCE: usize = 40;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Ending {
    Feasible,
    /// At a minimum of the violation that is not zero.
    Stationary,
    Stuck,
}

/// How a restoration sets out.
#[derive(Clone, Copy)]
pub(super) struct Manner {
    barrier: f64,
    damping: f64,
    /// How many steps may raise ‖c‖, provided that Newton's corrections shrink (Deuflhard's test).
    leaps: usize,
}

impl Manner {
    /// Stays near the start, and well inside.
    pub const CAREFUL: Self = Self {
        barrier: 1e-2,
        damping: 1e-6,
        leaps: 0,
    };
    /// Newton's method, for equations so ill-conditioned that ‖c‖ says little.
    pub const BOLD: Self = Self {
        barrier: 1e-8,
        damping: 1e-10,
        leaps: 30,
    };
}

pub(super) fn restore(
    stepper: &mut Stepper,
    point: &mut Point,
    progress: &mut Progress,
    manner: Manner,
) -> Result<Ending, Halt> {
    let form = stepper.form;
    if is_entered(form, point) {
        return Ok(Ending::Feasible);
    }
    let mut restoration = Restoration::new(stepper, point, manner);
    let (mut record, mut waited) = (f64::INFINITY, 0);
    let farthest = 1e12 * span(largest(&point.at.x));
    let ending = loop {
        progress.outside(point);
        progress.proceed()?;
        if restoration.rescale(point) {
            record = f64::INFINITY;
        }
        let squares = restoration.squares(point);
        (record, waited) = if squares < 0.9 * record {
            (squares, 0)
        } else {
            (record, waited + 1)
        };
        let close = point.violation(form) <= progress.settings.feasibility();
        if waited > if close { 3 } else { PATIENCE } {
            break Ending::Stuck;
        }
        if let Some(ending) = restoration.step(point, squares, progress) {
            break ending;
        }
        if largest(&point.at.x) > farthest {
            return Ok(Ending::Stuck);
        }
        let resolved = |j: usize| point.c[j].abs() <= point.resolution(form, j);
        if restoration.is_well_inside(point) || form.rows().all(resolved) {
            return Ok(Ending::Feasible);
        }
    };
    if point.violation(form) <= progress.settings.feasibility() {
        return Ok(Ending::Feasible);
    }
    Ok(ending)
}

/// The unit in which the residual of row `j` is measured.
fn unit(form: &Form, point: &Point, j: usize) -> f64 {
    let excess = form.bounds[form.n + j].excess(point.at.bodies[j]);
    let unit = point.steepness(form, j).max(excess.min(1.0));
    if unit > 1e-100 { unit } else { 1.0 }
}

/// What the barrier and the damping are shares of: ‖c‖², or less while c is far larger than x,
/// which must then be free to grow.
fn scale(point: &Point, squares: f64) -> f64 {
    squares.min(squares.sqrt() * span(largest(&point.at.x)))
}

struct Restoration<'s, 'a> {
    stepper: &'s mut Stepper<'a>,
    form: &'a Form<'a>,
    /// The distance from each wall beyond which the barrier is flat.
    comfort: Vec<f64>,
    /// The sum of μ over the walls, as a share of ‖c‖².
    barrier: f64,
    mu: f64,
    /// 1/Δt, as a share of ‖c‖².
    damping: f64,
    /// Whether progress is so slow that the curvature of c must be taken into account.
    slow: bool,
    /// What is left of [`Manner::leaps`].
    leaps: usize,
    direction: Direction,
    correction: Direction,
    trial: Point,
    weights: Vec<f64>,
}

impl<'s, 'a> Restoration<'s, 'a> {
    fn new(stepper: &'s mut Stepper<'a>, point: &mut Point, manner: Manner) -> Self {
        let form = stepper.form;
        for j in form.rows() {
            let (k, body) = (form.n + j, point.at.bodies[j]);
            let (excess, unit) = (form.bounds[k].excess(body), unit(form, point, j));
            stepper.softness[j] = unit * unit;
            let depth = DEPTH * unit.max(body.abs()) + 0.1 * excess;
            point.set_slack(form, j, form.inside(k, body, depth, 0.1));
        }
        stepper.v.fill(0.0);
        stepper.walls.measure(&point.z);
        let restoration = Self {
            form,
            comfort: stepper.walls.d.clone(),
            barrier: manner.barrier,
            mu: 0.0,
            damping: manner.damping,
            slow: false,
            leaps: manner.leaps,
            direction: stepper.new_direction(),
            correction: stepper.new_direction(),
            trial: point.clone(),
            weights: vec![0.0; form.m],
            stepper,
        };
        let total = restoration.barrier * scale(point, restoration.squares(point));
        let walls = &mut restoration.stepper.walls;
        walls.centre(total / walls.count());
        restoration
    }

    /// Renews the unit of each row that has become far less steep, and says whether any has.
    fn rescale(&mut self, point: &Point) -> bool {
        let mut changed = false;
        for j in self.form.rows() {
            let square = unit(self.form, point, j).max(1.0).powi(2);
            if square < 1e-4 * self.stepper.softness[j] {
                (self.stepper.softness[j], changed) = (square, true);
            }
        }
        changed
    }

    /// ‖c‖², each row in its own unit.
    fn squares(&self, point: &Point) -> f64 {
        let square = |j: usize| point.c[j].powi(2) / self.stepper.softness[j];
        self.form.rows().map(square).sum()
    }

    fn merit(&self, point: &Point) -> f64 {
        let walls = self.stepper.walls.list.iter().zip(&self.comfort);
        let nearness = walls.map(|(wall, comfort)| wall.distance(&point.z) / comfort);
        let barrier: f64 = nearness
            .filter(|&r| r < 1.0)
            .map(|r| r - 1.0 - r.ln())
            .sum();
        0.5 * self.squares(point) + self.mu * barrier
    }

    /// Whether the equalities hold, and no body is much nearer to a wall than its slack.
    fn is_well_inside(&self, point: &Point) -> bool {
        let form = self.form;
        let roomy = |j: usize| {
            let k = form.n + j;
            !form.moves(k) || form.room(k, point.at.bodies[j]) >= 0.1 * form.room(k, point.z[k])
        };
        form.rows().all(roomy) && is_entered(form, point)
    }

    fn step(&mut self, point: &mut Point, squares: f64, progress: &mut Progress) -> Option<Ending> {
        let scale = scale(point, squares);
        self.mu = self.barrier * scale / self.stepper.walls.count();
        if !self.factor(point, squares) {
            return Some(Ending::Stuck);
        }
        let slope = self.find_direction(point);
        // Whether the barrier is all that holds the point back.
        let held = -slope <= self.barrier * scale;
        if held {
            if self.barrier < 1e-9 {
                return Some(if self.damping <= 1e-2 {
                    Ending::Stationary
                } else {
                    Ending::Stuck
                });
            }
            self.barrier *= 0.1;
        }
        let longest = (0.99 * self.stepper.walls.reach(&self.direction.z, |_| true)).min(1.0);
        if longest < 1e-2 && !held {
            // The point is jammed against a wall that it came too near too soon.
            self.barrier = (10.0 * self.barrier).min(Manner::CAREFUL.barrier);
        }
        let Some(share) = self.search(point, slope, longest) else {
            if !held {
                self.damping = (100.0 * self.damping).max(1e-4);
            }
            self.slow = true;
            return None;
        };
        self.damping *= if share == longest {
            0.1
        } else {
            (longest / share).powi(2).min(100.0)
        };
        self.damping = self.damping.max(1e-20);
        std::mem::swap(point, &mut self.trial);
        self.slow = self.squares(point) > 0.8 * squares;
        let walls = &mut self.stepper.walls;
        walls.measure(&point.z);
        for i in 0..walls.len() {
            walls.w[i] = (walls.w[i] + self.direction.w[i]).max(self.mu / walls.d[i]);
        }
        progress.advance(share);
        None
    }

    fn factor(&mut self, point: &Point, squares: f64) -> bool {
        let (form, stepper) = (self.form, &mut *self.stepper);
        for j in form.rows() {
            self.weights[j] = point.c[j] / stepper.softness[j];
        }
        let curved = self.slow
            && !form.has_linear_rows()
            && (stepper.hessian)
                .update(form.problem, &point.at.x, 0.0, &self.weights)
                .is_ok();
        stepper.damping.fill(0.0);
        let damping = self.damping * scale(point, squares) / form.n as f64;
        // With less than this, the rounding of Aᵀc would send x far along the manifold.
        let least = 1e-13 * squares.sqrt();
        for (entry, &x) in stepper.damping.iter_mut().zip(&point.at.x) {
            *entry = (damping / span(x)).max(least) / span(x);
        }
        (curved && stepper.factor_convex(point)) || stepper.factor(point, false).is_ok()
    }

    /// Solves for the step, and returns the merit's slope along it.
    fn find_direction(&mut self, point: &Point) -> f64 {
        let (form, stepper, step) = (self.form, &mut *self.stepper, &mut self.direction);
        stepper.aims.fill(self.mu);
        step.z.fill(0.0);
        let walls = &stepper.walls;
        for (i, wall) in walls.list.iter().enumerate() {
            step.z[wall.k] -= wall.side * self.mu / walls.d[i].max(self.comfort[i]);
        }
        (step.v.iter_mut().zip(&point.c)).for_each(|(r, c)| *r = -c);
        stepper.respond(step);
        let walls = &stepper.walls;
        let push = |i: usize| (walls.d[i].recip() - self.comfort[i].recip()).max(0.0);
        let barrier =
            (walls.list.iter().enumerate()).map(|(i, wall)| push(i) * wall.change(&step.z));
        let change = |j| form.pattern.dot(j, &point.at.jacobian, &step.z) - step.z[form.n + j];
        let residual = form.rows().map(|j| self.weights[j] * change(j));
        residual.sum::<f64>() - self.mu * barrier.sum::<f64>()
    }

    /// Finds a share of the step that lowers the merit, and leaves its end in `trial`.
    fn search(&mut self, point: &Point, slope: f64, longest: f64) -> Option<f64> {
        let merit = self.merit(point);
        let mut share = longest;
        while slope < 0.0 && share > 1e-6 * longest {
            self.trial.z.copy_from_slice(&point.z);
            add(&mut self.trial.z, share, &self.direction.z);
            let enough = merit + 1e-2 * share * slope;
            if self.evaluate_trial()
                && (self.merit(&self.trial) <= enough || self.bend(point, share, enough))
            {
                return Some(share);
            }
            share *= 0.4;
        }
        None
    }

    /// Corrects the trial point for the curvature of c, and says whether to accept it then.
    fn bend(&mut self, point: &Point, share: f64, enough: f64) -> bool {
        let (form, step) = (self.form, &self.direction.z);
        for j in form.rows() {
            let change = form.pattern.dot(j, &point.at.jacobian, step) - step[form.n + j];
            self.weights[j] = self.trial.c[j] - point.c[j] - share * change;
        }
        self.stepper.correction(&self.weights, &mut self.correction);
        add(&mut self.trial.z, 1.0, &self.correction.z);
        let (bend, step) = (&self.correction.z[..form.n], &step[..form.n]);
        let contraction = (dot(bend, bend) / dot(step, step)).sqrt() / share;
        if !(contraction < 1.0 && self.evaluate_trial()) {
            return false;
        }
        let lower = self.merit(&self.trial) <= enough;
        let leap = !lower && self.leaps > 0 && contraction < 0.5;
        self.leaps -= usize::from(leap);
        lower || leap
    }

    /// Evaluates the trial point, and moves each slack to its body where that gives it more room.
    fn evaluate_trial(&mut self) -> bool {
        let (form, trial) = (self.form, &mut self.trial);
        self.stepper.walls.clip(&mut trial.z, 0.005);
        if trial.update_bodies(form).is_err() {
            return false;
        }
        for j in form.rows().filter(|&j| form.moves(form.n + j)) {
            let (k, body) = (form.n + j, trial.at.bodies[j]);
            let (room, had) = (form.room(k, body), form.room(k, trial.z[k]));
            let gain = 0.5 * trial.c[j].powi(2) / self.stepper.softness[j];
            if room >= had || room > 0.0 && self.mu * (had / room).ln() < gain {
                trial.set_slack(form, j, body);
            }
        }
        true
    }
}
