//! The plane in which a sweep's starts are mapped: its window, its limits and its walls.

use flow::{Degree, Problem};

use super::rows::MOVING;
use super::survey::{Limit, Survey};
use crate::measure::plane::mesh::{Mesh, PlanePoint};
use crate::measure::plane::view::Plane;
use crate::measure::plane::walls::{NODES, Walls};
use crate::setup::course::Course;
use crate::setup::options::Options;

/// The most limits that a map tells apart.
pub(crate) const MOST_BASINS: usize = 150;
/// A filled map has about this many starts to a node, and at most this many nodes to a side.
const STARTS_PER_NODE: usize = 2;
const FINEST: usize = 300;

impl Survey {
    /// Gives a map of the basins the walls of its problem. A sweep that is run has them already,
    /// but one that is read from files has not.
    pub fn outline(&mut self, problem: &dyn Problem) {
        (self.parts.iter_mut()).for_each(|(_, part)| part.outline(problem));
        if self.is_comparison() {
            return;
        }
        let (layout, shown) = (&self.sketch.layout, &self.sketch.shown);
        let names = problem.variables().iter().map(|x| &x.name);
        let is_map_of_problem = layout.parameters.is_empty() && names.eq(&layout.starts);
        let axes = shown[..].try_into().ok().filter(|_| is_map_of_problem);
        let are_axes_chosen = self.sketch.are_axes_chosen;
        self.walls = None;
        self.walls = axes.and_then(|axes| {
            if !are_axes_chosen && let Some(walls) = triangle(problem) {
                return Some(walls);
            }
            let mut mesh = self.mesh();
            mesh.side = NODES;
            Walls::between(problem, &self.sketch.some_start, axes, mesh)
        });
    }

    /// The plane of a map that is drawn as a triangle.
    pub(crate) fn triangle(&self) -> Option<&Plane> {
        self.walls.as_ref()?.triangle.as_ref()
    }

    /// Where the point is drawn whose two shown variables have these values.
    pub(crate) fn place(&self, values: PlanePoint) -> PlanePoint {
        self.triangle()
            .map_or(values, |plane| plane.place_pair(values))
    }

    /// The limits on the map, if they lie in the same space as the starts.
    pub(crate) fn mapped_limits(&self) -> Vec<PlanePoint> {
        let (layout, shown) = (&self.sketch.layout, &self.sketch.shown);
        let is_drawn =
            |limit: &&Limit| limit.verdict != MOVING && layout.starts == layout.variables;
        let limits = self.limits.iter().take(MOST_BASINS).filter(is_drawn);
        let point = |limit: &Limit| (limit.x[shown[0]], limit.x[shown[shown.len() - 1]]);
        limits.map(|limit| self.place(point(limit))).collect()
    }

    /// A grid over the starts and the limits, on a map of two variables.
    pub(crate) fn mesh(&self) -> Mesh {
        let starts = self.sketch.rows().map(|row| self.place((row[0], row[1])));
        let starts = starts.filter(|(x, y)| x.is_finite() && y.is_finite());
        let points: Vec<_> = starts.chain(self.mapped_limits()).collect();
        let side = (points.len() / STARTS_PER_NODE).isqrt().clamp(2, FINEST);
        let whole = self.triangle().and_then(|plane| plane.around_corners(side));
        whole.unwrap_or_else(|| Mesh::around_points(&points, 0.04, side))
    }
}

/// The walls of a problem of three shares with a fixed sum, over their triangle.
fn triangle(problem: &dyn Problem) -> Option<Walls> {
    let mut rows = problem.constraints().iter();
    let has_sum = rows.any(|row| row.bounds.is_equality() && row.degree == Degree::Linear);
    if problem.variables().len() != 3 || !has_sum {
        return None;
    }
    // The sweep's own starts may all lie off the plane.
    let inside = Course::new(problem, &Options::default()).ok()?.start;
    let plane = Plane::new(problem, &inside, None).ok()?;
    Some(Walls::new(problem, &plane, plane.around_corners(NODES)?))
}
