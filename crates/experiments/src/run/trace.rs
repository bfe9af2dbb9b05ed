//! `trace`: integrates one trajectory, and sums up its end.

use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use flow::Flow;
use flow::verdict::Nature;
use integrators::Work;
use output::significant;
use serde::Serialize;

use super::columns::{ADDED, Column};
use super::ending::{self, Status};
use super::moving::{TRACKING_ERROR, WORST_TRACKING_ERROR};
use super::quantities::{Quantity, serialize_states, serialize_watched};
use super::results::record;
use super::runner::{End, Runner};
use super::sample::Sample;
use super::sensitivity::Sensitivity;
use super::violation::Violation;
use crate::error::Error;
use crate::setup::course::Course;
use crate::setup::options::Options;

/// A wall within this distance of the last point counts as active, in the test for linear dependence.
const ACTIVE_DISTANCE: f64 = 1e-7;

record! {
    /// The end of a trajectory, and what it cost.
    #[derive(Clone, Debug, Serialize)]
    #[non_exhaustive]
    pub struct Trace + added {
        /// Why it ended.
        pub status: Status,
        /// What stopped a run that did not succeed.
        pub reason: Option<String>,
        /// What the last point is, as in a sweep's [`Limit`](crate::Limit). `None` if the run failed
        /// away from any limit.
        pub verdict: Option<&'static str>,
        /// The last time.
        pub t: f64,
        /// The last point.
        pub x: Vec<f64>,
        /// The objective there, as the user wrote it. NaN for an equilibrium problem.
        pub objective: f64,
        /// v, one for each constraint.
        pub multipliers: Vec<f64>,
        /// φ, the left side of (2.4).
        pub phi: f64,
        /// The residual of the KKT conditions (1.6).
        pub kkt_residual: f64,
        /// The most by which a bound or a constraint is broken.
        pub max_violation: f64,
        /// The largest violation along the whole trajectory, unless that was [kept inside](Flow::is_guarded).
        #[serde(skip_serializing_if = "Option::is_none")]
        pub worst_violation: Option<f64>,
        /// On a linear or quadratic program, the dual solution p = −v.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub dual: Option<Vec<f64>>,
        /// On a linear or quadratic program, the primal objective less the dual one.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub gap: Option<f64>,
        /// The mean of x over its last laps, if the trajectory circles.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub time_average: Option<Vec<f64>>,
        /// If the problem moves, ‖x − x*‖ for its minimum x* at the last time.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub tracking_error: Option<f64>,
        /// The largest tracking error in the second half of the run, when the start is forgotten.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub worst_tracking_error: Option<f64>,
        /// Steps accepted.
        pub accepted: u64,
        /// Steps rejected for their error, or for not descending.
        pub rejected_error: u64,
        /// Steps rejected because a stage left the set, or the domain of a function.
        pub rejected_barrier: u64,
        /// The accepted steps that `rosenbrock` took.
        pub implicit_steps: u64,
        /// How often `auto` changed from one of its methods to the other.
        pub switches: u64,
        /// Evaluations of the field.
        pub field_evaluations: u64,
        /// The time taken, Phase I included and the observer left out.
        pub seconds: f64,
        /// What else the user should know, starting with [`Course::notes`].
        pub notes: Vec<String>,
        ..
        /// The flow's states beside x, such as a momentum.
        #[serde(serialize_with = "serialize_states")]
        pub state: Vec<Quantity>,
        /// The [watched](Options::watch) quantities.
        #[serde(serialize_with = "serialize_watched")]
        pub watch: Vec<Quantity>,
        /// The derivatives of the last point by the [chosen parameters](Options::sensitivity).
        #[serde(serialize_with = "Sensitivity::serialize_all", skip_serializing_if = "Vec::is_empty")]
        pub sensitivity: Vec<Sensitivity>,
        /// The last values of the added columns.
        #[serde(flatten)]
        added: BTreeMap<&'static str, f64>,
    }
}

impl Course<'_> {
    /// Integrates the trajectory.
    pub fn trace(&self) -> Result<Trace, Error> {
        self.follow(&self.options, None)
    }

    /// Integrates the trajectory, showing `observer` the start, every step and every output time. It can stop the
    /// run.
    pub fn trace_with(
        &self,
        mut observer: impl FnMut(&Sample<'_>) -> ControlFlow<()>,
    ) -> Result<Trace, Error> {
        self.follow(&self.options, Some(&mut observer))
    }

    pub(super) fn follow(
        &self,
        options: &Options,
        mut observer: Option<Callback<'_>>,
    ) -> Result<Trace, Error> {
        let clock = Instant::now();
        let mut observing = Duration::ZERO;
        let mut runner = Runner::tracking(self, options)?;
        let (mut violation, mut sensitivity) = (None, None);
        if observer.is_some() && !options.sensitivity.is_empty() {
            runner.derivatives = self.derivatives_at_samples(options)?;
            sensitivity = Some(Vec::from_iter(
                runner.derivatives.iter().map(|own| own.at_end()),
            ));
        }
        let end = runner.run(&self.start, &mut |sample: &Sample<'_>| {
            if !sample.flow.is_guarded() {
                (violation.get_or_insert_with(|| Violation::new(sample.flow)))
                    .visit(sample.t, sample.flow);
            }
            let Some(observer) = &mut observer else {
                return ControlFlow::Continue(());
            };
            let entered = Instant::now();
            let answer = observer(sample);
            observing += entered.elapsed();
            answer
        })?;
        let sensitivity = match sensitivity {
            Some(known) => known,
            None => {
                let all = self.derivatives(options, &[end.t], &runner.sample(end.t), &end)?;
                all.iter().map(|own| own.at_end()).collect()
            }
        };
        let spent = clock.elapsed().saturating_sub(observing);
        let mut trace = self.conclude(&runner.sample(end.t), &end, spent);
        [trace.state, trace.watch] = runner.quantities();
        trace.notes.extend(runner.tracking_notes());
        (trace.notes).extend(sensitivity.iter().filter_map(Sensitivity::note));
        trace.sensitivity = sensitivity;
        trace.worst_violation = violation.map(|violation| violation.worst);
        (trace.notes).extend(stiffness_note(options, end.work, end.is_stiff));
        Ok(trace)
    }

    fn conclude(&self, last: &Sample<'_>, end: &End, spent: Duration) -> Trace {
        let (clock, flow, t) = (Instant::now(), last.flow, last.t);
        let (ending, work) = (&end.ending, end.work);
        let (multipliers, gap) = (last.multipliers(), last.gap());
        let added = |column: &Column| (column.name, column.number(last));
        let number = |name| Some(last.quantity(name).filter(|_| self.moves())?[0]);
        Trace {
            tracking_error: number(TRACKING_ERROR),
            worst_tracking_error: number(WORST_TRACKING_ERROR),
            sensitivity: Vec::new(),
            status: ending.status,
            verdict: end.verdict,
            t,
            x: last.x().into_owned(),
            objective: last.objective(),
            phi: flow.phi(),
            kkt_residual: last.kkt_residual(),
            max_violation: last.max_violation(),
            worst_violation: None,
            dual: gap.map(|_| multipliers.iter().map(|v| 0.0 - v).collect()),
            multipliers,
            gap,
            time_average: end.time_average.clone(),
            accepted: work.accepted,
            rejected_error: work.rejected_error,
            rejected_barrier: work.rejected_barrier,
            implicit_steps: work.implicit,
            switches: work.switches,
            field_evaluations: work.evaluations,
            notes: self.closing_notes(flow, end),
            reason: ending.reason.clone(),
            state: Vec::new(),
            watch: Vec::new(),
            added: ADDED.iter().map(added).collect(),
            seconds: (self.preparation + spent + clock.elapsed()).as_secs_f64(),
        }
    }

    fn closing_notes(&self, flow: &Flow<'_>, end: &End) -> Vec<String> {
        let (t, ending, mut notes) = (end.t, &end.ending, self.notes().to_vec());
        let warning = match (end.nature, self.problem.hints().is_equilibrium) {
            (Some(Nature::Saddle), true) => {
                Some("the point is an equilibrium, but the flow leaves it from most starts nearby")
            }
            (_, true) => None,
            (nature, false) => nature.and_then(Nature::warning),
        };
        notes.extend(warning.map(str::to_owned));
        notes.extend((end.time_average.as_ref()).and_then(|mean| self.orbit_note(mean)));
        // Pinned walls are always dependent, and have a note of their own.
        if flow.multipliers().len() > 0
            && ending.is_judged
            && self.face_note().is_none()
            && flow.dependent_constraints(ACTIVE_DISTANCE) > 0
        {
            let note =
                "the active constraints are linearly dependent, so the multipliers are not unique";
            notes.push(note.to_owned());
        }
        notes.extend(
            end.fading
                .filter(|_| ending.status.is_success())
                .map(|law| law.to_string()),
        );
        notes.extend(ending.held_from.map(|t| {
            format!(
                "x had arrived at the minimum by t = {}, and was held there",
                significant(t, 4)
            )
        }));
        if ending.status == Status::Reached {
            notes.extend(ending::limit_fault(flow, t, self.options.tol));
        }
        if let Some(first) = self
            .options
            .at
            .first()
            .filter(|&&first| first < flow.start_time())
        {
            let start = flow.start_time();
            notes.push(format!(
                "the flow starts at t = {start}, so it has no value at t = {first}"
            ));
        }
        if self.options.at.last().is_some_and(|&last| last > t) && ending.status != Status::Reached
        {
            notes.push("the run ended before the last of the output times".to_owned());
        }
        notes.extend(flow.underflowed().map(|item| {
            format!(
                "`{}` came too near its bound for floats to hold the distance; if the flow returns \
                 from there, make the logarithm of that distance your variable",
                item.name(flow.problem())
            )
        }));
        notes.extend(self.options.idle_tolerances());
        notes
    }
}

/// A note on what `auto` did about stiffness, or on what the user can do.
fn stiffness_note(options: &Options, work: Work, is_stiff: bool) -> Option<String> {
    if work.switches > 0 {
        let (implicit, all) = (work.implicit, work.accepted);
        let returns = match work.switches / 2 {
            0 => String::new(),
            1 => ", and went back to explicit steps once".to_owned(),
            times => format!(", and went back to explicit steps {times} times"),
        };
        return Some(format!(
            "the flow became stiff, so auto took {implicit} of its {all} steps with rosenbrock{returns}"
        ));
    }
    is_stiff.then(|| match options.switches_methods() {
        true => "the problem is stiff, but too large and dense for rosenbrock, so auto kept explicit steps"
            .to_owned(),
        false => {
            let advice = options.spelling.argument("integrator", Some("rosenbrock"));
            format!(
                "the problem is stiff, so stability limits the steps; {advice} should be faster"
            )
        }
    })
}

type Callback<'o> = &'o mut dyn FnMut(&Sample<'_>) -> ControlFlow<()>;

impl Trace {
    /// The note on a run that [met stiffness](Sample::is_stiff).
    pub const STIFFNESS_NOTE: &'static str = "the problem is stiff, so stability limits the \
        steps; `--integrator rosenbrock` should be faster";
}
