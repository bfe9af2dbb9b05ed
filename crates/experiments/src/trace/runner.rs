//! The loop of a trace, with a flow and a method that serve one start after another.

use std::ops::ControlFlow;

use flow::Flow;
use integrators::{Event, Integration, Method, Stop, Work};

use super::Sample;
use super::ending::{Ending, Judge};
use crate::{Course, Error, Options};

/// Larger systems are factored in an order that depends on earlier ones, so a run is exactly
/// repeatable only with a new runner.
pub(crate) const LARGEST_REUSED: usize = 64;

pub(crate) struct Runner<'a> {
    course: &'a Course<'a>,
    options: &'a Options,
    flow: Flow<'a>,
    method: Box<dyn Method>,
}

/// How a run ended. The runner's flow is left at the last point.
pub(crate) struct End {
    pub t: f64,
    pub ending: Ending,
    pub work: Work,
    pub is_stiff: bool,
}

impl<'a> Runner<'a> {
    pub fn new(course: &'a Course<'a>, options: &'a Options) -> Result<Self, Error> {
        Ok(Self {
            course,
            options,
            flow: Flow::new(course.subject(), &options.flow_settings())?,
            method: options.integrator.unwrap_or_default().method(options.step),
        })
    }

    /// The point at which the last run ended, at its time `t`.
    pub fn sample(&self, t: f64) -> Sample<'_> {
        Sample {
            t,
            is_output: false,
            is_stiff: false,
            flow: &self.flow,
            course: self.course,
        }
    }

    pub fn run(
        &mut self,
        start: &[f64],
        mut observer: impl FnMut(&Sample<'_>) -> ControlFlow<()>,
    ) -> Result<End, Error> {
        let (course, options) = (self.course, self.options);
        let state = match self.flow.start_at(start) {
            Err(singular @ flow::Error::Singular) => {
                return Ok(End {
                    t: 0.0,
                    ending: Ending::stalled(singular.to_string()),
                    work: Work::default(),
                    is_stiff: false,
                });
            }
            state => state?,
        };
        let mut plan = options.plan().with_outputs(options.at.iter().copied());
        plan.time_limit = (plan.time_limit).map(|limit| limit.saturating_sub(course.preparation));
        let mut judge = Judge::new(&self.flow, options);
        let mut run = Integration::new(&mut self.flow, &mut *self.method, &state, plan)?;
        let ending = loop {
            let (mut is_stopped, is_stiff) = (false, run.met_stiffness());
            let outcome = run.run(|event, state, flow| {
                let is_output = event == Event::Output;
                let sample = Sample {
                    t: state.t,
                    is_output,
                    is_stiff,
                    flow,
                    course,
                };
                is_stopped |= observer(&sample).is_break();
                if is_output {
                    ControlFlow::Continue(())
                } else {
                    ControlFlow::Break(())
                }
            });
            match outcome {
                Ok(Stop::Observer) if is_stopped => break Ending::limit("it was interrupted"),
                Ok(Stop::Observer) => {}
                Ok(stop) => break Ending::of(stop),
                Err(error) => break Ending::failed(&error, run.field(), options),
            }
            if let Some(ending) = judge.review(&mut run) {
                break ending;
            }
        };
        Ok(End {
            t: run.state().t,
            ending,
            work: run.work(),
            is_stiff: run.met_stiffness(),
        })
    }
}
