//! Runs a trace again with interpolated points, so that its figure is smooth.

use std::ops::ControlFlow;

use super::ending::Status;
use super::sample::{Sample, Target};
use super::trace::Trace;
use super::trajectory::Trajectory;
use crate::error::Error;
use crate::setup::choices::Against;
use crate::setup::course::Course;
use crate::setup::vectors::largest;

/// A drawn trajectory has this many equally spaced points, and as many crowded near its start.
const DRAWN_POINTS: u32 = 300;
/// A run with fewer steps than this is drawn from interpolated points as well. A longer one has
/// more points than those already.
const SMOOTH_STEPS: u64 = 2 * DRAWN_POINTS as u64;
/// With more variables than this, the interpolated points would cost many times the run.
const LARGEST_SMOOTHED: usize = 20_000;

/// Before this share of a run, those points are too sparse for a logarithmic axis. So many more are
/// added in each decade, for at most so many decades.
const EARLY: f64 = 1e-4;
const EARLY_POINTS: (i32, i32) = (12, 20);

/// Ascending times before `end`: `count` equally spaced, and as many crowded near 0.
pub(super) fn drawn_times(end: f64, count: u32) -> Vec<f64> {
    let shares = (1..count).map(|k| f64::from(k) / f64::from(count));
    let mut times = Vec::from_iter(shares.flat_map(|share| [share * end, share.powi(4) * end]));
    times.sort_by(f64::total_cmp);
    times
}

impl Course<'_> {
    /// The trajectory up to `t_end`, with enough interpolated points to draw smoothly.
    pub fn trajectory(&self, t_end: f64) -> Result<Trajectory, Error> {
        self.trajectory_towards(t_end, None, Against::Time)
    }

    pub(crate) fn trajectory_towards(
        &self,
        t_end: f64,
        target: Option<Target>,
        against: Against,
    ) -> Result<Trajectory, Error> {
        let start = self.start_time()?.min(t_end);
        let mut at = drawn_times(t_end - start, DRAWN_POINTS);
        at.extend(self.early_times(EARLY * (t_end - start)));
        at.sort_by(f64::total_cmp);
        at.iter_mut().for_each(|t| *t += start);
        // Interpolated points would be counted as evaluations.
        at.retain(|_| against == Against::Time);
        let options = (self.options.clone()).with(|o| (o.t_end, o.at) = (Some(t_end), at));
        let mut trajectory = Trajectory::towards(self.problem, target);
        let mut record = |sample: &Sample<'_>| {
            trajectory.record(sample);
            ControlFlow::Continue(())
        };
        let end = self.follow(&options, Some(&mut record))?;
        trajectory.has_failed = !end.status.is_success();
        Ok(trajectory)
    }

    /// Times in geometric progression, from `last` back to before x has visibly moved.
    fn early_times(&self, last: f64) -> impl Iterator<Item = f64> {
        let first = self.flow().map_or(last, |(flow, _)| {
            let size = Some(largest(flow.x()))
                .filter(|&size| size > 0.0)
                .unwrap_or(1.0);
            1e-3 * size / largest(&Vec::from_iter(flow.velocity()))
        });
        let (density, decades) = EARLY_POINTS;
        let time = move |k: i32| last * 0.1_f64.powf(f64::from(k) / f64::from(density));
        (0..density * decades)
            .map(time)
            .take_while(move |&t| t > first)
    }

    /// The `steps` of a trace, filled in by a second run if they are few.
    pub(crate) fn smoothed(
        &self,
        mut steps: Trajectory,
        trace: &Trace,
        against: Against,
    ) -> Result<Trajectory, Error> {
        steps.has_failed = !trace.status.is_success();
        let is_coarse = (against == Against::Time || steps.variables.len() == 2)
            && !steps.is_discrete
            && trace.accepted < SMOOTH_STEPS
            && trace.x.len() <= LARGEST_SMOOTHED;
        if !is_coarse || trace.status == Status::Limit || self.options.cutoff().is_some() {
            return Ok(steps);
        }
        let smooth = self.trajectory_towards(trace.t, steps.target.clone(), Against::Time)?;
        match against {
            _ if smooth.has_failed => {}
            Against::Time => steps = smooth,
            Against::Evaluations => steps.fine_path = Some(smooth.path()),
        }
        steps.has_failed = !trace.status.is_success();
        Ok(steps)
    }
}
