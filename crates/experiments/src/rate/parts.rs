//! The second pass of a rate: records φ in parts, each for as long as it is above its noise.
//!
//! The term of an active wall comes from a logarithm, and has no noise floor. The rest of φ drowns
//! once x is within a few tolerances of its limit. Apart, a slow wall is found even when it hides
//! under that floor.

use std::collections::HashSet;
use std::ops::ControlFlow;

use flow::{ActiveWall, Flow, Item};
use integrators::Integration;

use super::limit::{Limit, distance};
use crate::{Course, Error};

/// The run is also sampled at this many equally spaced times, and as many in geometric series.
const SAMPLES: usize = 600;
/// The rest of φ is trusted while the variables off their walls are this many tolerances from
/// their limits.
const CLEAR: f64 = 1e4;

/// One share of φ, as (t, its logarithm).
pub(super) struct Part {
    /// The wall that it belongs to; `None` for the motion along the walls.
    pub wall: Option<Item>,
    pub curve: Vec<(f64, f64)>,
}

pub(super) struct Parts {
    pub parts: Vec<Part>,
    /// (t, log φ), noise and all.
    pub whole: Vec<(f64, f64)>,
    /// The time up to which that is above its noise.
    pub clear_until: f64,
    /// (t, log of the walls' share), which is a lower bound on log φ after that.
    pub walls: Vec<(f64, f64)>,
}

impl Course<'_> {
    pub(super) fn record_parts(&self, limit: &Limit<'_>) -> Result<Parts, Error> {
        let mut walls = limit.flow.active_walls();
        walls.retain(|wall| !wall.is_degenerate && limit.failure.is_none());
        let on_wall: HashSet<_> = walls.iter().map(|wall| wall.item).collect();
        let others: Vec<_> = limit
            .flow
            .items()
            .filter(|item| !on_wall.contains(item))
            .collect();
        let slowest = slowest_wall(&limit.flow, &walls);
        let (tolerance, end) = (limit.plan.tolerance, limit.plan.end);
        let (mut rest, mut wall, mut whole, mut all_walls) = (vec![], vec![], vec![], vec![]);
        let (mut clear_until, mut wall_until) = (0.0, 0.0);
        let (mut flow, state) = self.flow()?;
        let mut method = limit.integrator.method(self.options.step);
        // A run that fell short gets no fit, and may have no time left for samples.
        let is_sampled = limit.failure.is_none() || limit.is_orbit;
        let times = sample_times(end).into_iter().filter(|_| is_sampled);
        let plan = limit.plan.clone().with_outputs(times);
        let mut run = Integration::new(&mut flow, &mut *method, &state, plan)?;
        // The first pass has already reported whatever ends this one early.
        let _ = run.run(|_, state, flow| {
            let t = state.t;
            if whole.last().is_some_and(|&(last, _)| t <= last) {
                return ControlFlow::Continue(());
            }
            whole.push((t, flow.log_phi()));
            rest.push((t, flow.log_phi_of(others.iter().copied())));
            all_walls.push((t, flow.log_phi_of(walls.iter().map(|wall| wall.item))));
            let free = others.iter().filter_map(|item| match item {
                Item::Variable(i) => Some(*i),
                Item::Constraint(_) => None,
            });
            if limit.failure.is_some()
                || distance(flow.x(), limit.flow.x(), free, tolerance) > CLEAR
            {
                clear_until = t;
            }
            if let Some(slowest) = slowest {
                wall.push((t, flow.log_phi_of([slowest.item])));
                if flow.is_resolved(slowest.item, CLEAR * tolerance.at(0.01)) {
                    wall_until = t;
                }
            }
            ControlFlow::Continue(())
        });
        // H_x is a difference of terms as large as F_x, which leaves it a floor of rounding as well.
        let gradient = limit.flow.evaluation().gradient.iter();
        let floor =
            2.0 * (CLEAR * f64::EPSILON * gradient.fold(0.0, |most, g| g.abs().max(most))).ln();
        let is_clear = |&(t, log): &(f64, f64)| t <= clear_until && log > floor;
        rest.truncate(rest.iter().rposition(is_clear).map_or(0, |last| last + 1));
        rest.retain(|point| point.1.is_finite());
        wall.retain(|&(t, log)| t <= wall_until && log.is_finite());
        all_walls.retain(|&(t, _)| t <= wall_until);
        let wall = slowest.map(|slowest| Part {
            wall: Some(slowest.item),
            curve: wall,
        });
        let parts = wall
            .into_iter()
            .chain([Part {
                wall: None,
                curve: rest,
            }])
            .collect();
        Ok(Parts {
            parts,
            whole,
            clear_until,
            walls: all_walls,
        })
    }
}

/// The wall whose term will outlast the others.
fn slowest_wall(flow: &Flow<'_>, walls: &[ActiveWall]) -> Option<ActiveWall> {
    let key = |wall: &ActiveWall| (wall.rate, -flow.log_distance(wall.item));
    let order = |a: &&ActiveWall, b: &&ActiveWall| {
        let (a, b) = (key(a), key(b));
        a.0.total_cmp(&b.0).then(a.1.total_cmp(&b.1))
    };
    walls.iter().min_by(order).copied()
}

fn sample_times(end: f64) -> Vec<f64> {
    let shares = (1..SAMPLES).map(|k| k as f64 / SAMPLES as f64);
    let mut times: Vec<_> = shares
        .flat_map(|s| [s * end, end * (30.0 * (s - 1.0)).exp()])
        .collect();
    times.sort_by(f64::total_cmp);
    times
}
