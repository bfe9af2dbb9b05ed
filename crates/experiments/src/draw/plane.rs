//! The paths of runs with two variables, in their plane.

use flow::internal::Moment;
use output::{Marker, Panel, Series, significant, tint};

use super::animation::{bead, position, target};
use super::overlay::{Overlay, minimum_band};
use super::walls::panel_over;
use crate::draw::parts::{BLACK, endpoints};
use crate::measure::plane::mesh::{Mesh, PlanePoint};
use crate::measure::plane::walls::window_around;
use crate::run::trajectory::Trajectory;

/// Walls that move are found anew at each moment, on a grid with this many nodes along a side.
const MOVING_NODES: usize = 61;

impl<'a> Overlay<'a> {
    pub(super) fn is_planar(&self) -> bool {
        let names = |run: &'a Trajectory| run.variables.iter().map(|x| &x.0);
        let is_alike = |&run| names(run).len() == 2 && names(run).eq(names(self.runs[0]));
        !self.runs.is_empty() && self.runs.iter().all(is_alike)
    }

    pub(super) fn plane(&self) -> Panel {
        let lines: Vec<_> = self.runs.iter().map(|run| run.path()).collect();
        let has_success = self.runs.iter().any(|run| !run.has_failed);
        let (mut points, mut starts, mut ends) = (Vec::new(), Vec::new(), Vec::new());
        for (run, line) in self.runs.iter().zip(&lines) {
            // A run that flies away would shrink the others to a point.
            let may_fly = run.has_failed && has_success;
            points.extend(line.iter().take(if may_fly { 2 } else { line.len() }));
            starts.extend(line.first());
            ends.extend(line.last().filter(|_| !run.has_failed || lines.len() == 1));
        }
        let names = [0, 1].map(|k| self.runs[0].variables[k].0.as_str());
        let (last, run) = (points.last().copied(), self.runs[self.runs.len() - 1]);
        let minima = run.minimum(0).zip(run.minimum(1));
        let minima = minima.map(|(x, y)| Vec::from_iter(x.iter().copied().zip(y.iter().copied())));
        points.extend(minima.iter().flatten().filter(|point| !point.0.is_nan()));
        let mut panel = (self.walled(&points, last, run))
            .unwrap_or_else(|| Mesh::around_points(&points, 0.06, 2).panel(names));
        if let Some(minima) = minima {
            let marks = self
                .clock
                .marks(|t| target(position(&run.t, &minima, t), tint(BLACK, 0.6)));
            panel = panel.marks(marks).series(minimum_band(minima));
        }
        // Black is the colour of the walls.
        let is_black = self.labels[0].is_empty();
        for ((run, line), look) in self.runs.iter().zip(&lines).zip(self.looks()) {
            // A run that has converged stays where it is.
            let end = run
                .t
                .last()
                .filter(|_| !run.has_failed)
                .map_or(f64::INFINITY, |&end| end);
            let colour = tint(if is_black { 0 } else { look.colour }, 1.0);
            panel = panel.marks(
                self.clock
                    .marks(|t| bead(position(&run.t, line, t.min(end)), colour)),
            );
        }
        let blue = |line: Series| if is_black { line.colour(0) } else { line };
        panel
            .all_series(self.series(lines).into_iter().map(blue))
            .series(endpoints(starts, Marker::Ring).label("start"))
            .series(endpoints(ends, Marker::Circle).label("end"))
    }

    /// Axes around the `points`, with the walls as they are at the end of a `run`, and at each moment
    /// of an animation. The `last` point meets the linear equalities.
    fn walled(
        &self,
        points: &[PlanePoint],
        last: Option<PlanePoint>,
        run: &Trajectory,
    ) -> Option<Panel> {
        let (problem, inside) = (self.problem?, <[f64; 2]>::from(last?));
        let end = run
            .t
            .last()
            .filter(|_| !run.is_counted)
            .map_or(0.0, |&end| end);
        let _end = Moment::at(problem, end);
        let mut mesh = window_around(problem, &inside, points);
        let panel = panel_over(problem, &inside, mesh);
        if problem.hints().clock.is_none() || problem.constraints().is_empty() {
            return Some(panel);
        }
        mesh.side = MOVING_NODES;
        let scenery = self.clock.times.iter().map(|&t| {
            let _then = Moment::at(problem, t);
            panel_over(problem, &inside, mesh)
        });
        let title = format!("The walls at t = {}", significant(end, 4));
        Some(panel.title(title).scenery(scenery.collect()))
    }
}
