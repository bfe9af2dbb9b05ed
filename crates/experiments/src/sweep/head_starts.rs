//! The starts of the runs that a thread is about to make. Where SIMD lanes can take those runs most of
//! the way together, each also gets a head start, from which the ordinary run loop finishes it.

use std::ops::Range;

use flow::internal::{Batch, HeadStart};
use integrators::lanes::LaneMethod;

use crate::setup::choices::Integrator;
use crate::setup::course::Course;
use crate::setup::options::OPTIONS;

/// With fewer starts for each problem, most lanes would idle.
const LEAST_STARTS: u64 = 16;
/// Lanes do not look at the clock, so they could overrun a shorter time limit than this.
const LEAST_SECONDS: f64 = 0.01;

pub(super) struct HeadStarts<'a> {
    batch: Option<Batch<'a>>,
    n: usize,
    runs: Range<u64>,
    /// Empty if the runs begin at the problem's own start.
    starts: Vec<f64>,
    head_starts: Vec<HeadStart>,
}

impl<'a> HeadStarts<'a> {
    pub fn new(course: &'a Course<'a>, starts_per_point: u64) -> Self {
        let (options, subject) = (course.options(), course.subject());
        let suits = starts_per_point >= LEAST_STARTS
            && (OPTIONS.iter()).all(|row| row.suits_lanes || !row.is_given(options))
            && options
                .time_limit
                .is_none_or(|seconds| seconds >= LEAST_SECONDS);
        let method = match options.built_in_integrator() {
            Some(Integrator::Dopri5) => Some(LaneMethod::Dopri5),
            Some(Integrator::Dop853) => Some(LaneMethod::Dop853),
            Some(Integrator::Auto) => Some(LaneMethod::Taylor),
            _ => None,
        };
        let settings = options.flow_settings();
        // A little further than the residual asks, so that the verdict seldom has to resume a run.
        let tol = 0.1 * options.tol;
        let batch = |method| Batch::new(subject, &settings, method, options.plan(), tol);
        Self {
            batch: method.filter(|_| suits).and_then(batch),
            n: subject.variables().len(),
            runs: 0..0,
            starts: Vec::new(),
            head_starts: Vec::new(),
        }
    }

    /// The fewest runs at a time that keep the lanes busy.
    pub fn least_batch(&self) -> u64 {
        self.batch.as_ref().map_or(1, |_| 4 * LEAST_STARTS)
    }

    /// The start and the head start of the first of `runs`, if it has them. When that run is new,
    /// `add_start` is asked for the start of each.
    pub fn next(
        &mut self,
        mut runs: Range<u64>,
        mut add_start: impl FnMut(u64, &mut Vec<f64>),
    ) -> (Option<&[f64]>, Option<&HeadStart>) {
        let run = runs.start;
        if !self.runs.contains(&run) {
            if self.batch.is_none() {
                runs.end = run + 1;
            }
            self.runs = runs.clone();
            self.starts.clear();
            runs.for_each(|run| add_start(run, &mut self.starts));
            if let Some(batch) = &mut self.batch {
                (self.head_starts).resize_with(self.starts.len() / self.n, HeadStart::default);
                batch.advance(&self.starts, &mut self.head_starts);
            }
        }
        let index = (run - self.runs.start) as usize;
        let head_start = self.head_starts.get(index).filter(|made| made.steps > 0);
        (self.starts.chunks_exact(self.n).nth(index), head_start)
    }
}
