//! One run of a comparison, by the `integrators` crate or by `ode_solvers`.

use std::cell::RefCell;
use std::ops::ControlFlow;
use std::time::Instant;

use flow::Flow;
use integrators::{Field, Integration, Interrupt, Method, Plan, Stop, Work};
use ode_solvers::dop_shared::IntegrationError;
use ode_solvers::{DVector, OutputType, System};

use crate::run::Status;
use crate::setup::options::{INTERRUPTED, OUT_OF_TIME};

/// How far a run got, and its work.
pub(super) struct RunSummary {
    pub status: Status,
    pub reason: Option<String>,
    pub t: f64,
    pub x: Vec<f64>,
    pub work: Work,
}

/// Called with the flow after every accepted step.
pub(super) type OnStep<'a> = &'a mut dyn FnMut(&Flow<'_>);

pub(super) fn ours(
    flow: &mut Flow<'_>,
    state: &[f64],
    method: &mut dyn Method,
    plan: Plan,
    on_step: OnStep<'_>,
) -> Result<RunSummary, integrators::Error> {
    let mut run = Integration::new(flow, method, state, plan)?;
    let stop = run.run(|_, _, flow| {
        on_step(flow);
        ControlFlow::Continue(())
    });
    let (status, reason) = match stop {
        Ok(Stop::Reached) => (Status::Reached, None),
        Ok(Stop::Interrupted) => (Status::Limit, Some(INTERRUPTED.to_owned())),
        Ok(Stop::TimeLimit) => (Status::Limit, Some(OUT_OF_TIME.to_owned())),
        Ok(_) => (Status::Limit, Some("its budget ran out".to_owned())),
        Err(error) => (Status::Stalled, Some(error.to_string())),
    };
    Ok(RunSummary {
        status,
        reason,
        t: run.state().t,
        x: run.field().x().to_vec(),
        work: run.work(),
    })
}

/// A flow without a guard, as a system for `ode_solvers`. The last evaluation in a step is at the
/// step's end, so `solout` finds the flow evaluated there.
struct Unguarded<'r, 'a> {
    flow: RefCell<&'r mut Flow<'a>>,
    progress: &'r RefCell<RunSummary>,
    on_step: OnStep<'r>,
    deadline: Option<Instant>,
    interrupt: Option<&'r Interrupt>,
}

impl System<f64, DVector<f64>> for Unguarded<'_, '_> {
    fn system(&self, t: f64, y: &DVector<f64>, dy: &mut DVector<f64>) {
        self.progress.borrow_mut().work.evaluations += 1;
        let mut flow = self.flow.borrow_mut();
        if flow.derivative(t, y.as_slice(), dy.as_mut_slice()).is_err() {
            dy.fill(f64::NAN);
        }
    }

    fn solout(&mut self, t: f64, _: &DVector<f64>, _: &DVector<f64>) -> bool {
        let (flow, progress) = (self.flow.borrow(), &mut *self.progress.borrow_mut());
        (self.on_step)(&flow);
        (progress.t, progress.work.accepted) = (t, progress.work.accepted + 1);
        progress.x.copy_from_slice(flow.x());
        self.deadline.is_some_and(|end| Instant::now() > end)
            || self.interrupt.is_some_and(Interrupt::is_raised)
    }
}

/// Runs the Dopri5 of `ode_solvers` with its usual settings, but without its stiffness test, which
/// a trajectory at rest would trip.
pub(super) fn blind(
    flow: &mut Flow<'_>,
    state: &[f64],
    plan: &Plan,
    on_step: OnStep<'_>,
) -> RunSummary {
    /// An attempt takes six evaluations, after two at the start.
    const STAGES: u64 = 6;
    let progress = RefCell::new(RunSummary {
        status: Status::Reached,
        reason: None,
        t: plan.start,
        x: flow.x().to_vec(),
        work: Work::default(),
    });
    let system = Unguarded {
        flow: RefCell::new(flow),
        progress: &progress,
        on_step: &mut |flow| on_step(flow),
        deadline: (plan.time_limit).and_then(|limit| Instant::now().checked_add(limit)),
        interrupt: plan.interrupt.as_ref(),
    };
    let (end, tolerance) = (plan.end, plan.tolerance);
    let most = u32::try_from(plan.max_steps).unwrap_or(u32::MAX - 1);
    let y = DVector::from_column_slice(state);
    #[rustfmt::skip]
    let result = ode_solvers::Dopri5::from_param(
        system, plan.start, end, end, y, tolerance.relative, tolerance.absolute,
        0.9, 0.04, 0.2, 10.0, end.min(plan.longest_step), 0.0, most, u32::MAX, OutputType::Sparse,
    ).integrate();
    let mut outcome = progress.into_inner();
    let work = &mut outcome.work;
    work.rejected_error = (work.evaluations / STAGES).saturating_sub(work.accepted);
    (outcome.status, outcome.reason) = match result {
        Ok(_) if outcome.t >= end * (1.0 - 1e-12) => (Status::Reached, None),
        Ok(_) | Err(IntegrationError::MaxNumStepReached { .. }) => {
            (Status::Limit, Some("its budget ran out".to_owned()))
        }
        Err(error) => (Status::Stalled, Some(error.to_string())),
    };
    outcome
}
