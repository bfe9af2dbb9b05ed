//! A trace with all its points kept.

use std::ops::ControlFlow;

use super::extremes::{distance, largest};
use super::sample::Sample;
use super::smooth::drawn_times;
use super::trace::Trace;
use super::trajectory::Trajectory;
use crate::error::Error;
use crate::setup::course::Course;

/// A smooth curve has this many equally spaced points, and as many crowded near its start.
const SMOOTH_POINTS: u32 = 100;

/// A point of a trajectory, in the terms of the user's problem.
#[derive(Clone)]
pub struct TracePoint {
    pub t: f64,
    /// Whether it is at an output time, not the end of a step.
    pub is_output: bool,
    pub x: Vec<f64>,
    pub multipliers: Vec<f64>,
    /// F, the function minimised, in the flow's own problem.
    pub minimised: f64,
    /// The objective as the user wrote it.
    pub objective: f64,
    pub log_phi: f64,
    /// The logarithm of the distance to the nearest wall that is not an equality.
    pub log_clearance: f64,
    /// The most by which a bound or a constraint is broken.
    pub violation: f64,
    /// The order of (1.3).
    pub order: usize,
}

impl TracePoint {
    /// A sample, with at most `kept` variables and as many multipliers.
    pub fn of(sample: &Sample<'_>, kept: usize) -> Self {
        let flow = sample.flow;
        Self {
            t: sample.t,
            is_output: sample.is_output,
            x: sample.x().iter().copied().take(kept).collect(),
            multipliers: sample.multipliers().iter().copied().take(kept).collect(),
            minimised: flow.evaluation().objective,
            objective: sample.objective(),
            log_phi: flow.log_phi(),
            log_clearance: sample.log_clearance(),
            violation: sample.max_violation(),
            order: flow.system_order(),
        }
    }
}

/// The points of a trace in order of time, and how it ended.
pub struct FullTrace {
    pub points: Vec<TracePoint>,
    pub end: Trace,
    /// The same points, however many variables are kept, for a figure.
    pub trajectory: Trajectory,
}

impl FullTrace {
    /// The start, the steps and the output times.
    pub fn of(course: &Course<'_>) -> Result<Self, Error> {
        Self::keeping(course, usize::MAX)
    }

    fn keeping(course: &Course<'_>, kept: usize) -> Result<Self, Error> {
        let (mut points, mut trajectory) = (Vec::new(), Trajectory::of(course.problem));
        let end = course.trace_with(|sample| {
            points.push(TracePoint::of(sample, kept));
            trajectory.record(sample);
            ControlFlow::Continue(())
        })?;
        Ok(Self {
            points,
            end,
            trajectory,
        })
    }

    /// A path fit to draw: Euler's steps as they are, and any others filled in by interpolation.
    pub fn smooth(course: &Course<'_>, kept: usize) -> Result<Self, Error> {
        let at = match is_polygon(course) {
            true => Vec::new(),
            false => drawn_times(course.trace()?.t, SMOOTH_POINTS),
        };
        Self::keeping(&course.changed(|o| o.at = at)?, kept)
    }

    /// The same path, or an error if it did not get there.
    pub fn finished(self) -> Result<Self, Error> {
        let Some(reason) = &self.end.reason else {
            return Ok(self);
        };
        let fault = format!("the run stopped at t = {}: {reason}", self.end.t);
        Err(Error::Unfinished(fault))
    }

    /// The time by which x has made all of its motion that the eye can see.
    pub fn settling_time(&self) -> Option<f64> {
        let left = |point: &TracePoint| distance(&point.x, &self.end.x);
        let visible = 1e-4 * largest(self.points.iter().map(left))?;
        let moving = self.points.iter().rfind(|point| left(point) >= visible);
        moving.map(|point| point.t)
    }

    pub fn outputs(&self) -> impl Iterator<Item = &TracePoint> {
        self.points.iter().filter(|point| point.is_output)
    }

    /// Each point with the number of its step, on a path without output times.
    pub fn numbered(&self) -> Vec<(u32, &TracePoint)> {
        (0..).zip(&self.points).collect()
    }

    pub fn xs(&self) -> impl Iterator<Item = &Vec<f64>> {
        self.drawn().map(|point| &point.x)
    }

    pub fn drawn(&self) -> impl Iterator<Item = &TracePoint> {
        drawn(&self.points)
    }
}

/// Whether the integrator takes straight steps.
pub fn is_polygon(course: &Course<'_>) -> bool {
    course.options.method().is_straight()
}

/// The entries that a figure draws.
pub fn drawn<T>(all: &[T]) -> impl Iterator<Item = &T> {
    thinned(all, 1000)
}

/// The entries that a table keeps.
pub fn saved<T>(all: &[T]) -> impl Iterator<Item = &T> {
    thinned(all, 101)
}

/// At most `most` evenly chosen entries, the first and the last among them.
pub fn thinned<T>(all: &[T], most: usize) -> impl Iterator<Item = &T> {
    let count = all.len().min(most);
    (0..count).map(move |k| &all[k * (all.len() - 1) / (count - 1).max(1)])
}

/// `count` equal steps from 0 to `end`.
pub fn equally_spaced(end: f64, count: u32) -> Vec<f64> {
    Vec::from_iter((0..=count).map(|k| end * (f64::from(k) / f64::from(count))))
}
