//! The measurements from which a portrait is drawn, in the coordinates of its plane.

use flow::Problem;

use super::mark::{Kind, Mark};
use super::objective_grid::ObjectiveGrid;
use super::paths::{PlanePath, distance};
use crate::error::Error;
use crate::measure::plane::mesh::{Mesh, PlanePoint};
use crate::measure::plane::view::{Plane, Shape};
use crate::setup::course::Course;

/// The field is sampled about this many times along the window's longer side.
const FIELD_COLUMNS: f64 = 21.0;
/// No sample is taken within this many grid units of a trajectory.
const TRAJECTORY_CLEARANCE: f64 = 0.22;

#[derive(Clone, Debug)]
pub(crate) struct Scene {
    pub plane: Plane,
    pub mesh: Mesh,
    pub maximizes: bool,
    /// Whether the objective is worth drawing.
    pub has_objective: bool,
    /// F and the walls, if the set lies in the plane.
    pub objective_grid: Option<ObjectiveGrid>,
    /// The graph of the objective, if the set lies on a line.
    pub graph: Option<Vec<PlanePoint>>,
    /// Positions and velocities in [grid units](Self::grid_size), if the field was sampled.
    pub field: Option<Vec<(PlanePoint, PlanePoint)>>,
    pub paths: Vec<PlanePath>,
    /// The stationary points, grouped by the name of their kind.
    pub marks: Vec<(Kind, &'static str, Vec<PlanePoint>)>,
}

impl Scene {
    /// The set and the objective, without field, trajectories or stationary points.
    pub fn new(
        problem: &dyn Problem,
        plane: Plane,
        mesh: Mesh,
        objective_grid: Option<ObjectiveGrid>,
        has_objective: bool,
    ) -> Self {
        let count = 8 * mesh.side;
        let on_graph = |k: usize| {
            let x = plane.point(mesh.at((k as f64 / count as f64, 0.0)));
            plane.place(&x, plane.height(problem, &x))
        };
        Self {
            graph: (plane.shape == Shape::Graph).then(|| (0..=count).map(on_graph).collect()),
            plane,
            mesh,
            maximizes: problem.maximizes(),
            has_objective,
            objective_grid,
            field: None,
            paths: Vec::new(),
            marks: Vec::new(),
        }
    }

    /// Adds the stationary points.
    pub fn mark(&mut self, problem: &dyn Problem, points: &[Mark]) {
        for kind in Kind::ALL {
            let name = kind.name(problem);
            let places: Vec<_> = (points.iter())
                .filter(|point| point.kind.name(problem) == name)
                .map(|point| self.plane.place(&point.x, point.objective))
                .collect();
            // Some kinds share a name.
            if !places.is_empty() && self.marks.iter().all(|group| group.1 != name) {
                self.marks.push((kind, name, places));
            }
        }
    }

    /// Samples the velocity on a hexagonal grid, inside the walls and clear of the trajectories.
    pub fn sample_field(&mut self, course: &Course<'_>) -> Result<(), Error> {
        let walls = self.objective_grid.as_ref().map(|grid| &grid.walls);
        // Along a curved equality almost no node of the grid is feasible.
        let Some(walls) = walls.filter(|walls| !walls.has_curves()) else {
            return Ok(());
        };
        let (mut flow, _) = course.flow()?;
        let [width, height] = self.mesh.size();
        let (columns, rows) = self.grid_size();
        let taken: Vec<_> = (self.paths.iter().flat_map(|path| &path.line))
            .map(|&point| self.mesh.shares(point))
            .map(|(u, v)| (u * columns, v * rows))
            .collect();
        let mut field = Vec::new();
        for row in 0..2 * FIELD_COLUMNS as u32 {
            for column in 0..=FIELD_COLUMNS as u32 {
                let across = f64::from(column) + 0.5 * f64::from(row % 2);
                let at = (across, (f64::from(row) + 0.5) * 0.75_f64.sqrt());
                let point = self.grid_to_plane(at);
                let is_free = walls.contains(point)
                    && (taken.iter()).all(|&other| distance(other, at) > TRAJECTORY_CLEARANCE);
                if is_free && flow.start_at(&self.plane.point(point)).is_ok() {
                    let (du, dv) = self.plane.direction(&Vec::from_iter(flow.velocity()));
                    field.push((at, (du / width * columns, dv / height * rows)));
                }
            }
        }
        self.field = Some(field);
        Ok(())
    }

    /// Whether both axes can have the same scale.
    pub fn has_equal_units(&self) -> bool {
        self.plane.shape != Shape::Graph && self.mesh.is_squarish()
    }

    /// The window's width and height in grid units, in which neighbouring samples of the field are
    /// 1 apart in every direction on the page.
    fn grid_size(&self) -> (f64, f64) {
        let [width, height] = self.mesh.size();
        let aspect = match self.has_equal_units() {
            true => width / height,
            false => 1.6,
        };
        let columns = FIELD_COLUMNS * aspect.min(1.0);
        (columns, FIELD_COLUMNS / aspect.max(1.0))
    }

    pub fn grid_to_plane(&self, (u, v): PlanePoint) -> PlanePoint {
        let (columns, rows) = self.grid_size();
        self.mesh.at((u / columns, v / rows))
    }
}
