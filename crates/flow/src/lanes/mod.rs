//! The barrier flow from many starts at once, in the lanes of the processor's vectors.
//!
//! This serves sweeps, and is not part of the stable interface. The lanes know only the common
//! case: ξ(z) = z and a small, well-conditioned G. They take each trajectory as far as that lasts.
//! A [`Flow`] then resumes the trajectory, even if only to judge its end.
//!
//! The lanes repeat (1.2), (1.3) and the pull-back without branches, for the benchmark rows of
//! sweeps.

mod chart;
mod field;
mod gram;

use integrators::Plan;
use integrators::lanes::{LANES, LaneMethod, LaneStepper, Mask, has_lanes};

use crate::dynamics::traits::Family;
use crate::flow::Flow;
use crate::flow::settings::{Guard, Settings};
use crate::problem::Problem;
use crate::problem::barrier::Barrier;
use crate::slack::chart::{Chart, Contact};
use field::LaneFlow;

/// Beyond these sizes the lanes are no faster than one flow, whose own loops then fill the vectors.
const MOST_VARIABLES: usize = 64;
const MOST_ROWS: usize = 12;
/// Lanes compute x as a wall plus a distance, which loses digits of an x near 0 if the wall is
/// further from 0 than this.
const FURTHEST_ANCHORED_WALL: f64 = 100.0;
/// A lane gives its trajectory up after so many attempts, or so many refusals.
const MOST_ATTEMPTS: u64 = 1000;
const MOST_REFUSALS: u32 = 20;
/// A lane whose residual is small but has not halved for this many steps is held off its limit by
/// the error of the steps. Its tolerance is then tightened.
const HOVERING_STEPS: u32 = 12;

/// How far a trajectory has been taken.
#[derive(Clone, Debug, Default)]
pub struct HeadStart {
    /// The time.
    pub t: f64,
    /// F at the start.
    pub first_objective: f64,
    /// The state, for a flow that was started at the same point.
    pub state: Vec<f64>,
    /// The number of accepted steps. If it is 0, the other fields mean nothing.
    pub steps: u64,
}

/// What a lane is doing.
#[derive(Clone, Copy, Default)]
struct LaneRun {
    index: usize,
    first_objective: f64,
    steps: u64,
    attempts: u64,
    refusals: u32,
    least_residual: f64,
    steps_since_halved: u32,
}

/// Lanes that take trajectories towards the end of a plan, or until they rest.
pub struct Batch<'a> {
    /// Checks each start, and fits the charts to it.
    flow: Flow<'a>,
    field: LaneFlow<'a>,
    stepper: LaneStepper,
    runs: [LaneRun; LANES],
    plan: Plan,
    /// The residual at which an endless run is over.
    rest: f64,
}

impl<'a> Batch<'a> {
    /// `None` unless the problem and the settings are the common case.
    pub fn new(
        problem: &'a dyn Problem,
        settings: &Settings,
        method: LaneMethod,
        plan: Plan,
        rest: f64,
    ) -> Option<Self> {
        let is_plain = settings.kind.dynamics().traits().family == Family::Barrier
            && problem.hints().clock.is_none()
            && !problem.hints().is_equilibrium
            && settings.guard == Guard::Logarithms
            && (settings.refine_above, settings.stabilisation) == (0.0, 0.0);
        let (n, m) = (problem.variables().len(), problem.constraints().len());
        if !is_plain
            || !has_lanes()
            || n > MOST_VARIABLES
            || m > MOST_ROWS
            || plan.end == 0.0
            || plan.longest_step.is_finite()
            || plan.max_steps == 0
        {
            return None;
        }
        let flow = Flow::new(problem, settings).ok()?;
        let suits = flow.form.charts.iter().enumerate().all(|(k, chart)| {
            let walls = [-chart.bounds.lower, chart.bounds.upper];
            let is_near = |&wall: &f64| wall <= FURTHEST_ANCHORED_WALL || wall == f64::INFINITY;
            matches!(chart.barrier, Barrier::Linear)
                && chart.pace == 1.0
                && (walls.iter().all(is_near) || walls.iter().any(|&wall| wall <= 1.0))
                && (k < n || walls.iter().any(|wall| wall.is_finite()))
        });
        let formulas = problem.hints().formulas.filter(|_| suits)?;
        let mut field = LaneFlow::new(formulas, &flow.form);
        Some(Self {
            stepper: LaneStepper::new(method, &mut field, n + m, plan.end, plan.tolerance),
            field,
            runs: [LaneRun::default(); LANES],
            flow,
            plan,
            rest,
        })
    }

    /// Integrates from each start, and writes how far it got. `starts` holds n numbers for each.
    pub fn advance(&mut self, starts: &[f64], head_starts: &mut [HeadStart]) {
        head_starts
            .iter_mut()
            .for_each(|head_start| head_start.steps = 0);
        let mut waiting = starts.chunks_exact(self.flow.form.n).enumerate();
        let mut is_first = true;
        while waiting.len() > 0 || self.stepper.is_active.any() {
            let mut loaded = Mask::default();
            for lane in 0..LANES {
                if !self.stepper.is_active.get(lane)
                    && waiting.any(|(index, start)| self.load(lane, index, start, &mut is_first))
                {
                    loaded.set(lane, true);
                }
            }
            if loaded.any() {
                self.begin(loaded);
            }
            if self.stepper.is_active.any() {
                let (accepted, refused) = self.stepper.attempt(&mut self.field);
                self.review(accepted, refused, head_starts);
            }
        }
    }

    /// Loads a start into a lane, and returns whether it suits one. The first such start is also
    /// copied into the idle lanes, because those are evaluated too.
    fn load(&mut self, lane: usize, index: usize, start: &[f64], is_first: &mut bool) -> bool {
        let (form, accuracy) = (&mut self.flow.form, &mut self.flow.accuracy);
        let is_on_wall = |chart: &Chart| chart.is_pinned() && !chart.bounds.is_equality();
        if form.start_at(start, Contact::Asymptotic, false).is_err()
            || form.charts.iter().any(is_on_wall)
        {
            return false;
        }
        accuracy.start_at(form);
        let lanes = if std::mem::take(is_first) {
            0..LANES
        } else {
            lane..lane + 1
        };
        for filled in lanes {
            self.field.load(filled, form, &accuracy.shares);
            self.stepper.load(filled, &form.y);
        }
        self.runs[lane] = LaneRun {
            index,
            ..LaneRun::default()
        };
        true
    }

    /// Starts the lanes that have just been loaded, unless their runs are over already.
    fn begin(&mut self, loaded: Mask) {
        self.stepper.begin(&mut self.field, loaded);
        let residual = self.plan.end.is_infinite().then(|| self.field.residual());
        for lane in (0..LANES).filter(|&lane| loaded.get(lane)) {
            self.runs[lane].first_objective = self.field.objective.0[lane];
            if let Some(residual) = &residual {
                self.runs[lane].least_residual = residual.0[lane];
                let moves = self.stepper.is_active.get(lane) && residual.0[lane] > self.rest;
                self.stepper.is_active.set(lane, moves);
            }
        }
    }

    /// Takes the trajectories that are over, or in trouble, out of their lanes.
    fn review(&mut self, accepted: Mask, refused: Mask, head_starts: &mut [HeadStart]) {
        let residual = self.plan.end.is_infinite().then(|| self.field.residual());
        let (stepper, relative) = (&mut self.stepper, self.plan.tolerance.relative);
        for (lane, run) in self.runs.iter_mut().enumerate() {
            if !stepper.is_active.get(lane) {
                continue;
            }
            run.steps += u64::from(accepted.get(lane));
            run.refusals += u32::from(refused.get(lane));
            run.attempts += 1;
            let mut is_over = stepper.t.0[lane] >= self.plan.end
                || run.steps >= self.plan.max_steps
                || run.attempts >= MOST_ATTEMPTS
                || run.refusals >= MOST_REFUSALS;
            if let Some(residual) = residual.as_ref().filter(|_| accepted.get(lane)) {
                let (residual, tightness) = (residual.0[lane], &mut stepper.tightness.0[lane]);
                is_over |= residual <= self.rest;
                if run.is_hovering(residual) && residual < 1e3 * relative * *tightness {
                    *tightness /= 10.0;
                    is_over |= relative * *tightness < 1e-13;
                }
            }
            if is_over {
                let head_start = &mut head_starts[run.index];
                (head_start.t, head_start.steps) = (stepper.t.0[lane], run.steps);
                head_start.first_objective = run.first_objective;
                head_start.state.clear();
                head_start.state.extend(stepper.y.iter().map(|y| y.0[lane]));
                stepper.is_active.set(lane, false);
            }
        }
    }
}

impl LaneRun {
    fn is_hovering(&mut self, residual: f64) -> bool {
        self.steps_since_halved += 1;
        if residual < self.least_residual / 2.0 {
            (self.least_residual, self.steps_since_halved) = (residual, 0);
        }
        self.steps_since_halved % HOVERING_STEPS == HOVERING_STEPS - 1
    }
}
