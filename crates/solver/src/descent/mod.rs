//! Feasible descent: implicit steps along the flow of F, with Δt growing until they are Newton's.

mod damping;
mod direction;
mod escape;
mod pull_back;
mod runaway;
mod search;
mod watch;

use crate::form::{Form, Point, add, dot, span};
use crate::progress::{Halt, Progress};
use crate::step::{Direction, Stepper};
use crate::{Note, Status, multipliers};
use damping::Damping;
use pull_back::PullBack;
use runaway::Runaway;
use watch::{Verdict, Watch};

/// Descends from a feasible `point` at which F has been evaluated.
pub(crate) fn descend(
    stepper: &mut Stepper,
    point: &mut Point,
    pinched: &[usize],
    progress: &mut Progress,
) -> Result<Status, Halt> {
    let mut descent = Descent::new(stepper, point, pinched);
    if descent.restart(point) {
        progress.note(Note::DependentConstraints);
    }
    let mut watch = Watch::new(point, descent.least_size, progress.settings);
    let (mut runaway, mut moved) = (Runaway::new(point), true);
    loop {
        let factored = descent.prepare(point, moved);
        let residual = descent.report(point, moved, progress);
        let promise = -dot(&point.at.gradient, &descent.plain.z);
        let verdict = watch.judge(point, residual, promise, descent.size, || {
            progress.closeness()
        });
        let hessian = descent.curved.then_some(&descent.stepper.hessian);
        if runaway.is_endless(descent.form, point, &descent.loose, hessian) {
            return Ok(Status::Unbounded);
        }
        if verdict == Verdict::Going && factored {
            progress.proceed()?;
            let time = descent.step(point, residual);
            progress.advance(time.unwrap_or(0.0));
            moved = time.is_some();
            continue;
        }
        moved = descent.leave_pinch(point) || descent.leave_saddle(point);
        if moved {
            progress.advance(descent.damping.time());
        } else if descent.is_final(point, residual, progress)
            || !watch.may_retry(point, descent.size)
        {
            return Ok(if descent.is_iterate {
                Status::Optimal
            } else {
                Status::Stalled
            });
        }
        progress.proceed()?;
        descent.restart(point);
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
    spare: Point,
    /// The inequalities that leave no room.
    pinched: &'s [usize],
    /// The coordinates that no constraint ties to others, so that a wall can stop each one alone.
    loose: Vec<bool>,
    /// The size of the region around each wall at the start.
    extent: Vec<f64>,
    /// [`Point::least_size`] at the start.
    least_size: f64,
    /// What a change in F is relative to.
    size: f64,
    /// ‖F_x‖ in the units of each coordinate of z.
    force: Vec<f64>,
    /// The largest ‖F_x‖ since the last restart.
    steepest: f64,
    /// How much the walls have cut recent steps short, from 0 to 1.
    jam: f64,
    /// Whether H could be evaluated.
    curved: bool,
    /// False on the way back down to a point that the central path had already reached.
    is_iterate: bool,
}

impl<'s, 'a> Descent<'s, 'a> {
    fn new(stepper: &'s mut Stepper<'a>, point: &Point, pinched: &'s [usize]) -> Self {
        let form = stepper.form;
        let mut loose: Vec<_> = (0..form.n + form.m).map(|k| k < form.n).collect();
        (form.rows().flat_map(|j| form.pattern.columns(j))).for_each(|&i| loose[i] = false);
        let extent = stepper
            .walls
            .list
            .iter()
            .map(|wall| span(wall.at).max(wall.distance(&point.z)));
        Self {
            form,
            damping: Damping::new(1.0),
            pull_back: PullBack::new(stepper, pinched),
            plain: stepper.new_direction(),
            bent: stepper.new_direction(),
            multipliers: vec![0.0; form.m],
            trial: point.clone(),
            spare: point.clone(),
            pinched,
            loose,
            extent: extent.collect(),
            least_size: point.least_size(form),
            size: 1.0,
            force: vec![0.0; form.n + form.m],
            steepest: 0.0,
            jam: 0.0,
            curved: false,
            is_iterate: false,
            stepper,
        }
    }

    /// Records the point, or new multipliers for it, and returns its residual of (1.6).
    fn report(&mut self, point: &Point, moved: bool, progress: &mut Progress) -> f64 {
        if self.is_iterate && !moved {
            return progress.revise(self.form, point, &self.multipliers);
        }
        self.is_iterate |= progress
            .objective()
            .is_none_or(|last| point.at.objective <= last);
        if self.is_iterate {
            progress.feasible(self.form, point, &self.multipliers)
        } else {
            f64::INFINITY
        }
    }

    /// Whether the point will pass as optimal, with better multipliers if it needs them.
    fn is_final(&mut self, point: &Point, mut residual: f64, progress: &mut Progress) -> bool {
        if self.is_iterate && residual > progress.settings.tolerance && self.form.m > 0 {
            residual = multipliers::refit(self.stepper, point, progress);
        }
        self.is_iterate && residual.is_finite() && progress.verify().is_ok()
    }

    /// Takes a step and returns its length in time, or shortens Δt if there is none to take.
    fn step(&mut self, point: &mut Point, residual: f64) -> Option<f64> {
        let mu = self.bend(point);
        let Some(found) = self.search(point, residual) else {
            self.damping.fail(point, &self.plain);
            return None;
        };
        let time = found.share * self.damping.time();
        self.damping.adapt(point, &self.bent, &found);
        self.jam = 0.5 * (self.jam + (1.0 - found.longest).powi(2));
        std::mem::swap(point, &mut self.trial);
        add(&mut self.stepper.v, found.share, &self.bent.v);
        let walls = &mut self.stepper.walls;
        walls.measure(&point.z);
        // A wall that stopped the step gets the whole of the pressure that would have done so. One
        // that the step leaves loses its pressure by degrees, more slowly in a crowd of walls.
        let (share, kept) = (found.share / found.longest, 0.01 + 0.2 * self.jam);
        for (i, w) in walls.w.iter_mut().enumerate() {
            let centred = (mu / walls.d[i]).min(self.force[walls.list[i].k]);
            *w = (*w + share * self.bent.w[i])
                .max(kept * *w)
                .max(0.1 * centred)
                .max(1e-100);
        }
        Some(time)
    }
}
