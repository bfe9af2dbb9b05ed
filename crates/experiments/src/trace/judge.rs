//! Decides when a trace without an end time is over.

use flow::Flow;
use integrators::{Field, Integration, Tolerance};
use output::significant;

use super::arrival::Arrival;
use super::ending::{Ending, Status};
use super::orbit::Orbit;
use crate::choices::Integrator;
use crate::options::Options;
use crate::start::walls;

/// Progress is reviewed after this many steps.
const REVIEW_PERIOD: u64 = 32;
/// Steps that advance t by less than this share between two reviews are too short for it.
const STANDSTILL: f64 = 4.0 * f64::EPSILON * REVIEW_PERIOD as f64;
/// A move of fewer tolerances than this may be the integrator's own noise.
const NOISE_WIDTH: f64 = 30.0;
/// The tolerance is tightened no further than this.
const TIGHTEST: f64 = 1e-14;
/// A run is given up after at least this many steps without progress.
const PATIENCE: u64 = 512;
/// A run has jammed if so many steps, each with a refusal, advance t by less than this share.
const JAM: (u64, f64) = (512, 1e-7);
/// A point beyond this has diverged.
const FAR_AWAY: f64 = 1e100;

/// Watches the steps of a trace for convergence, and for every way of not converging.
pub(super) struct Judge<'a, 'p> {
    pub arrival: &'a mut Arrival<'p>,
    options: &'a Options,
    objective: f64,
    /// The tolerance in force, if the integrator has one.
    tolerance: Option<Tolerance>,
    reviewed_t: f64,
    /// The time and the refusals when a jam was last looked for.
    unjammed: (f64, u64),
    /// The last point at which progress was seen: its step, residual, x and log-distances.
    marked_step: u64,
    marked_residual: f64,
    marked_x: Vec<f64>,
    marked_logs: Vec<f64>,
    pub orbit: Orbit,
}

impl<'a, 'p> Judge<'a, 'p> {
    pub fn new(flow: &Flow<'_>, options: &'a Options, arrival: &'a mut Arrival<'p>) -> Self {
        Self {
            arrival,
            options,
            objective: flow.evaluation().objective,
            tolerance: options.controls_error().then(|| options.tolerance()),
            reviewed_t: 0.0,
            unjammed: (0.0, 0),
            marked_step: 0,
            marked_residual: f64::INFINITY,
            marked_x: flow.x().to_vec(),
            marked_logs: vec![f64::INFINITY; flow.items().len()],
            orbit: Orbit::new(flow, options),
        }
    }

    /// Looks at the start, or at the step just taken.
    pub fn review(&mut self, run: &mut Integration<'_, Flow<'_>>) -> Option<Ending> {
        let (flow, t, steps) = (run.field(), run.state().t, run.work().accepted);
        let before = std::mem::replace(&mut self.objective, flow.evaluation().objective);
        let change = (before - self.objective).abs();
        self.arrival.visit(flow);
        // A step that raises F has not converged, unless by just as little.
        if steps > 0
            && self
                .options
                .stop_decrease
                .is_some_and(|least| change <= least)
        {
            return Some(Ending::success(Status::Converged));
        }
        let circles = self
            .orbit
            .closes(t, flow, self.tolerance.unwrap_or_default());
        if steps.is_multiple_of(JAM.0)
            && let Some(ending) = self.jam(flow, t, run.work().rejected_barrier)
        {
            return Some(self.arrival.reconsider(flow, ending));
        }
        if self.options.t_end.is_some() {
            return None;
        }
        if let Some(ending) = self.arrival.review(flow, t, steps) {
            return Some(ending);
        }
        if flow.x().iter().any(|x| x.abs() > FAR_AWAY) {
            return Some(Ending::stalled(
                match flow.descends() || !flow.may_be_outside() {
                    true => "x diverges, so the problem seems to be unbounded",
                    false => "x diverges",
                },
            ));
        }
        if circles {
            return Some(Ending::stalled(Orbit::REASON));
        }
        if !steps.is_multiple_of(REVIEW_PERIOD) {
            return None;
        }
        // Where time itself stands still, the integrator gets through or says why not.
        let has_time_passed = t > (1.0 + STANDSTILL) * std::mem::replace(&mut self.reviewed_t, t);
        if !self.has_progressed(flow, steps) && has_time_passed {
            return self.arrival.review_stall(flow).or_else(|| {
                let ending = self.tighten(run)?;
                Some(self.arrival.reconsider(run.field(), ending))
            });
        }
        None
    }

    /// A flow without a barrier may press on a wall, although it claims to stay inside.
    fn jam(&mut self, flow: &Flow<'_>, t: f64, refusals: u64) -> Option<Ending> {
        let (before, refused) = std::mem::replace(&mut self.unjammed, (t, refusals));
        let is_jammed = refusals - refused >= JAM.0 && t - before < JAM.1 * t;
        (is_jammed && !flow.traits().has_barrier()).then_some(())?;
        let wall =
            walls(flow).min_by(|&a, &b| flow.log_distance(a).total_cmp(&flow.log_distance(b)))?;
        Some(Ending::stalled(format!(
            "its steps jam, as if {} would leave the set; the nearest wall is {}",
            flow.name(),
            wall.describe(flow.problem())
        )))
    }

    /// Whether the residual has halved, x has moved, or a wall is being left.
    fn has_progressed(&mut self, flow: &Flow<'_>, steps: u64) -> bool {
        let tolerance = self.tolerance.unwrap_or(Tolerance::relative(TIGHTEST));
        let residual = flow.residuals().unrest;
        let errors = flow.allowed_errors(tolerance);
        let mut moves = flow.x().iter().zip(&self.marked_x).zip(errors);
        let mut logs = flow.items().zip(&self.marked_logs);
        let has_progressed = residual < self.marked_residual / 2.0
            || moves.any(|((x, mark), error)| (x - mark).abs() > NOISE_WIDTH * error)
            || logs.any(|(item, mark)| flow.log_distance(item) > mark + 0.01);
        if has_progressed {
            (self.marked_step, self.marked_residual) = (steps, residual);
            self.marked_x.copy_from_slice(flow.x());
            (self.marked_logs.iter_mut().zip(flow.items()))
                .for_each(|(mark, item)| *mark = flow.log_distance(item));
        }
        has_progressed
    }

    /// An explicit method hovers one tolerance away from the limit, which may be too far.
    fn tighten(&mut self, run: &mut Integration<'_, Flow<'_>>) -> Option<Ending> {
        let steps = run.work().accepted;
        if let Some(tolerance) = self
            .tolerance
            .as_mut()
            .filter(|t| t.relative > TIGHTEST || t.absolute > TIGHTEST)
        {
            tolerance.relative = (tolerance.relative / 10.0).max(TIGHTEST);
            tolerance.absolute /= 10.0;
            self.marked_step = steps;
            return run
                .set_tolerance(*tolerance)
                .err()
                .map(|error| Ending::stalled(error.to_string()));
        }
        (steps - self.marked_step > PATIENCE.max(steps / 4)).then(|| {
            let flow = run.field();
            let residual = flow.residuals().kkt;
            let place = self
                .arrival
                .furthest(flow)
                .map(|item| item.name(flow.problem()));
            let fault = match place {
                Some(name) if residual <= self.options.tol => {
                    format!("`{name}` has not come to rest on its own scale")
                }
                _ => format!("the KKT residual is {}", significant(residual, 2)),
            };
            let is_implicit = self.options.integrator == Some(Integrator::Rosenbrock);
            let advice = match is_implicit || self.options.switches_methods() {
                true => "",
                false => "; if the problem is stiff, `--integrator auto` will get further",
            };
            Ending::stalled(format!("x hardly moves, but {fault}{advice}"))
        })
    }
}
