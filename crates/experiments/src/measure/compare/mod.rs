//! Work against precision for every integrator.

mod runners;
mod table;
mod watched;

use std::time::{Duration, Instant};

use flow::{Flow, Guard, Problem};
use integrators::{Field, Integration, Tolerance};
use serde::Serialize;

use crate::error::Error;
use crate::run::Status;
use crate::run::results::record;
use crate::setup::choices::Integrator;
use crate::setup::course::Course;
use crate::setup::options::Options;
use runners::{OnStep, RunSummary};
pub(crate) use watched::Watched;

const REFERENCE_TOLERANCE: f64 = 1e-13;
const TOLERANCES: [f64; 5] = [1e-3, 1e-5, 1e-7, 1e-9, 1e-11];
/// Fixed steps divide the span into this many parts.
const DIVISIONS: [f64; 4] = [25.0, 100.0, 400.0, 1600.0];
/// The budgets of one run, unless the user gives others.
const MOST_STEPS: u64 = 20_000;
const MOST_SECONDS: f64 = 10.0;
/// Without an end time, the runs end when φ has fallen by this factor, while x is still moving.
const DEFAULT_FALL: f64 = 1e-5;
/// A run is repeated for this long, and its best time is kept.
const TIMING: Duration = Duration::from_millis(2);

record! {
    /// One integrator at one setting.
    #[derive(Clone, Debug, Serialize)]
    #[non_exhaustive]
    pub struct Run {
        /// The integrator's name, `rejection` for `dopri5` guarded by rejection alone, or
        /// `ode_solvers` for that crate's Dopri5 without any guard.
        pub integrator: String,
        /// Its relative tolerance, if it has one.
        pub rtol: Option<f64>,
        /// Its step, if it has one.
        pub step: Option<f64>,
        /// How it ended.
        pub status: Status,
        /// What stopped it short of the end.
        pub reason: Option<String>,
        /// How far it got.
        pub t: f64,
        /// The largest difference from the reference in x, if it reached the end.
        pub error: Option<f64>,
        /// Evaluations of the field.
        pub field_evaluations: u64,
        /// Steps accepted.
        pub accepted: u64,
        /// Steps rejected for their error, or for not descending.
        pub rejected_error: u64,
        /// Steps rejected because a stage left the set.
        pub rejected_barrier: u64,
        /// The best time of a few repeats.
        pub seconds: f64,
        /// The most by which a bound or an inequality was broken where the objective was evaluated.
        pub max_violation: f64,
        /// How many such evaluations there were.
        pub evaluations_outside: u64,
        /// The largest |g| at an accepted step.
        pub drift: f64,
    }
}

/// Every integrator on one trajectory.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Comparison {
    /// The time at which errors are taken.
    pub t_end: f64,
    /// x at that time, from a run at a relative tolerance of 10⁻¹³.
    pub reference: Vec<f64>,
    /// The runs, failed ones included.
    pub runs: Vec<Run>,
    /// What else the user should know, starting with [`Course::notes`].
    pub notes: Vec<String>,
    /// Whether the [cutoff](Options::cutoff) came before all the runs were made.
    #[serde(skip)]
    pub is_cut_short: bool,
}

/// One line of the comparison: an integrator under a guard.
struct Contender {
    name: String,
    options: Options,
    /// Whether `ode_solvers` takes the steps.
    is_blind: bool,
}

impl Course<'_> {
    /// Runs every integrator, or the one in the options, and then any of your own, at a range of
    /// tolerances or steps.
    ///
    /// The baseline `ode_solvers` knows nothing of the walls, and evaluates the objective beyond them.
    pub fn compare(&self) -> Result<Comparison, Error> {
        Error::require(!self.options.is_discrete(), || {
            "an algorithm takes its own steps, so there are no integrators to compare on it"
                .to_owned()
        })?;
        let t_end = match self.options.t_end {
            Some(t_end) => t_end,
            None if self.moves() => return Err(self.missing_end()),
            None => self.natural_end()?,
        };
        let option = self.options.spelling.name("t-end");
        Error::require(t_end > 0.0, || {
            format!("a comparison needs a positive {option}")
        })?;
        let mut comparison = Comparison {
            t_end,
            reference: self.reference(t_end)?,
            runs: Vec::new(),
            notes: self.notes().to_vec(),
            is_cut_short: false,
        };
        for contender in self.contenders(&mut comparison.notes)? {
            self.run_all_settings(&contender, &mut comparison)?;
            if let Some(cause) = self.options.cutoff() {
                let note = format!("{cause} at {}, so later runs are missing", contender.name);
                comparison.notes.push(note);
                comparison.is_cut_short = true;
                break;
            }
        }
        Ok(comparison)
    }

    /// A built-in integrator under the course's own guard, or as a baseline under another.
    fn contender(&self, integrator: Integrator, guard: Option<Guard>) -> Contender {
        let name = match guard {
            Some(Guard::Rejection) => "rejection",
            Some(Guard::Blind) => "ode_solvers",
            _ => integrator.name(),
        };
        let options = self.options.clone().with(|o| {
            (o.integrator, o.own_integrator) = (Some(integrator), None);
            if guard.is_some() {
                (o.guard, o.refine) = (guard, f64::INFINITY);
            }
        });
        Contender {
            name: name.to_owned(),
            options,
            is_blind: guard == Some(Guard::Blind),
        }
    }

    fn contenders(&self, notes: &mut Vec<String>) -> Result<Vec<Contender>, Error> {
        let (mut flow, _) = self.flow()?;
        let has_series = flow.prepare_series(1);
        // `auto` runs only if it is named, since it would repeat the rows of one of its own
        // methods.
        let chosen = |&&integrator: &&Integrator| match self.options.integrator {
            Some(only) => integrator == only,
            None => {
                integrator != Integrator::Auto && (has_series || integrator != Integrator::Taylor)
            }
        };
        let built_in = Integrator::ALL.iter().filter(chosen);
        let mut all: Vec<_> = built_in.map(|&each| self.contender(each, None)).collect();
        // Rejection applies only to a flow that stays inside. `ode_solvers` cannot handle events.
        if flow.traits().stays_inside && flow.started_inside() {
            all.push(self.contender(Integrator::Dopri5, Some(Guard::Rejection)));
        }
        if flow.is_guarded() && self.problem.hints().is_fragile {
            let note = "ode_solvers is left out: it would call the objective outside the set";
            notes.push(note.to_owned());
        } else if flow.event_count() == 0 {
            all.push(self.contender(Integrator::Dopri5, Some(Guard::Blind)));
        }
        all.extend(self.options.own_integrator.iter().map(|own| Contender {
            name: own.name.clone(),
            options: self.options.clone(),
            is_blind: false,
        }));
        Ok(all)
    }

    /// Runs a contender at each of its settings, until one exhausts its budget.
    fn run_all_settings(
        &self,
        contender: &Contender,
        comparison: &mut Comparison,
    ) -> Result<(), Error> {
        let is_named =
            self.options.integrator.is_some() || contender.options.own_integrator.is_some();
        for options in Self::settings(&contender.options, comparison.t_end) {
            let run = match self.measure(contender, &options, &comparison.reference) {
                Err(Error::Integration(refusal)) if !is_named => {
                    let note = format!("{} is left out: {refusal}", contender.name);
                    comparison.notes.push(note);
                    break;
                }
                run => run?,
            };
            let is_exhausted = run.status == Status::Limit;
            comparison.runs.push(run);
            if is_exhausted {
                break;
            }
        }
        Ok(())
    }

    /// A contender's `own` options at each tolerance or step, from coarse to fine.
    fn settings(own: &Options, t_end: f64) -> Vec<Options> {
        let choices: Vec<_> = if own.built_in_integrator() == Some(Integrator::Steepest) {
            vec![(None, None)]
        } else if own.clone().with(|o| o.step = None).controls_error() {
            let tolerances = own.rtol.map_or(TOLERANCES.to_vec(), |rtol| vec![rtol]);
            tolerances.iter().map(|&rtol| (Some(rtol), None)).collect()
        } else {
            let steps = (own.step).map_or(DIVISIONS.map(|n| t_end / n).to_vec(), |h| vec![h]);
            steps.into_iter().map(|h| (None, Some(h))).collect()
        };
        let options = choices.into_iter().map(|(rtol, step)| {
            own.clone().with(|o| {
                (o.rtol, o.step, o.t_end) = (rtol, step, Some(t_end));
                o.max_steps = own.max_steps.or(Some(MOST_STEPS));
                o.time_limit = own.time_limit.or(Some(MOST_SECONDS));
            })
        });
        options.collect()
    }

    fn measure(
        &self,
        contender: &Contender,
        options: &Options,
        reference: &[f64],
    ) -> Result<Run, Error> {
        let (watched, mut drift) = (Watched::new(self.subject()), 0.0_f64);
        let clock = Instant::now();
        let outcome = self.run_once(&watched, contender, options, &mut |flow| {
            let (rows, bodies) = (flow.problem().constraints(), &flow.evaluation().bodies);
            for (row, &body) in rows.iter().zip(bodies) {
                if row.bounds.is_equality() {
                    drift = drift.max(row.bounds.excess(body));
                }
            }
        })?;
        // The first run is slowed by the counting, so its time is used only if no repeat is made.
        let (timing, mut best) = (Instant::now(), clock.elapsed());
        while timing.elapsed() < TIMING && outcome.status != Status::Limit {
            let clock = Instant::now();
            let repeat = self.run_once(self.subject(), contender, options, &mut |_| {})?;
            if repeat.status == outcome.status {
                best = best.min(clock.elapsed());
            }
        }
        let differences = outcome
            .x
            .iter()
            .zip(reference)
            .map(|(x, exact)| (x - exact).abs());
        Ok(Run {
            integrator: contender.name.clone(),
            rtol: options.rtol,
            step: options.step,
            error: (outcome.status == Status::Reached).then(|| differences.fold(0.0, f64::max)),
            status: outcome.status,
            reason: outcome.reason,
            t: outcome.t,
            field_evaluations: outcome.work.evaluations,
            accepted: outcome.work.accepted,
            rejected_error: outcome.work.rejected_error,
            rejected_barrier: outcome.work.rejected_barrier,
            seconds: best.as_secs_f64(),
            max_violation: watched.worst_violation.get(),
            evaluations_outside: watched.evaluations_outside.get(),
            drift,
        })
    }

    fn run_once(
        &self,
        problem: &dyn Problem,
        contender: &Contender,
        options: &Options,
        on_step: OnStep<'_>,
    ) -> Result<RunSummary, Error> {
        let mut flow = Flow::new(problem, &options.flow_settings())?;
        let state = flow.start_at(&self.start)?;
        let (mut method, plan) = (options.method(), options.plan_for(&flow));
        let outcome = match contender.is_blind {
            true => Ok(runners::blind(&mut flow, &state, &plan, on_step)),
            false => runners::ours(&mut flow, &state, &mut *method, plan, on_step),
        };
        flow.check()?;
        Ok(outcome?)
    }

    /// x at `t_end`, by `auto`.
    fn reference(&self, t_end: f64) -> Result<Vec<f64>, Error> {
        let contender = self.contender(Integrator::Auto, None);
        let options = contender.options.clone().with(|o| {
            (o.rtol, o.atol, o.step) = (Some(REFERENCE_TOLERANCE), None, None);
            (o.t_end, o.max_steps) = (Some(t_end), Some(10 * MOST_STEPS));
        });
        let outcome = self.run_once(self.subject(), &contender, &options, &mut |_| {})?;
        match outcome.reason {
            None => Ok(outcome.x),
            Some(reason) => Err(Error::Unfinished(format!(
                "the reference run to t = {t_end} stopped at t = {}: {reason}",
                outcome.t
            ))),
        }
    }

    /// The time, to one digit, at which φ has fallen to [`DEFAULT_FALL`] of its peak; 10 if it
    /// never does.
    fn natural_end(&self) -> Result<f64, Error> {
        let (mut flow, state) = self.flow()?;
        let mut plan = self.options.plan_for(&flow);
        (plan.end, plan.tolerance, plan.max_steps) = (1e12, Tolerance::relative(1e-6), 2000);
        let start = plan.start;
        let (mut method, mut peak) = (Integrator::Auto.method(None), flow.phi());
        let mut run = Integration::new(&mut flow, &mut *method, &state, plan)?;
        while run.step() == Ok(None) {
            peak = peak.max(run.field().phi());
            if run.field().phi() < DEFAULT_FALL * peak {
                let t = run.state().t;
                let rounded = format!("{t:.0e}").parse().ok();
                return Ok(rounded.filter(|&end| end > start).unwrap_or(t));
            }
        }
        flow.check()?;
        Ok(start + 10.0)
    }
}
