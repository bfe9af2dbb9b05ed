//! The objective on a grid over the plane, for level lines and for seeds of stationary points.

use flow::{Evaluation, Problem};

use crate::measure::plane::mesh::{Mesh, PlanePoint};
use crate::measure::plane::view::{Plane, evaluate_inside};
use crate::measure::plane::walls::Walls;

/// The most seeds of each of the three kinds in [`ObjectiveGrid::seeds`].
const MOST_SEEDS: usize = 1500;
/// The nodes along each side of [`ObjectiveGrid::lattice`].
const LATTICE: usize = 21;

#[derive(Clone, Debug)]
pub(crate) struct ObjectiveGrid {
    pub mesh: Mesh,
    /// F at each node. It is extrapolated linearly a little beyond the walls, and NaN further out.
    pub heights: Vec<f64>,
    /// The gradient of F in the plane, at the nodes where F was evaluated.
    slopes: Vec<Option<PlanePoint>>,
    pub walls: Walls,
}

impl ObjectiveGrid {
    pub fn new(problem: &dyn Problem, plane: &Plane, mesh: Mesh) -> Self {
        let (pattern, variables) = (problem.jacobian_pattern(), problem.variables());
        let mut point = Evaluation::new(&pattern, &plane.point((0.0, 0.0)));
        let (mut heights, mut slopes) = (Vec::new(), Vec::new());
        for node in 0..mesh.side * mesh.side {
            point.x = plane.point(mesh.node(node));
            let all = point.x.iter_mut().zip(variables);
            let fixed = all.filter(|(_, variable)| variable.bounds.is_equality());
            fixed.for_each(|(x, variable)| *x = variable.bounds.lower);
            let is_inside = evaluate_inside(problem, &mut point);
            heights.push(if is_inside { point.objective } else { f64::NAN });
            slopes.push(is_inside.then(|| plane.slopes(&point.gradient)));
        }
        let mut objective_grid = Self {
            mesh,
            heights,
            slopes,
            walls: Walls::new(problem, plane, mesh),
        };
        objective_grid.extrapolate();
        objective_grid
    }

    /// Extrapolates F to the nodes just outside, so that level lines reach the walls.
    fn extrapolate(&mut self) {
        let (mesh, side) = (self.mesh, self.mesh.side);
        for node in (0..side * side).filter(|&node| self.slopes[node].is_none()) {
            let around = |index: usize| index.saturating_sub(2)..(index + 3).min(side);
            let others = around(node / side)
                .flat_map(|row| around(node % side).map(move |column| row * side + column));
            let distance = |other: &usize| {
                (other / side).abs_diff(node / side) + (other % side).abs_diff(node % side)
            };
            let known = others.filter_map(|other| Some((other, self.slopes[other]?)));
            if let Some((other, slopes)) = known.min_by_key(|(other, _)| distance(other)) {
                let (to, from) = (mesh.node(node), mesh.node(other));
                self.heights[node] =
                    self.heights[other] + slopes.0 * (to.0 - from.0) + slopes.1 * (to.1 - from.1);
            }
        }
    }

    /// The values of F that were evaluated.
    pub fn known_heights(&self) -> impl Iterator<Item = f64> {
        let nodes = self.heights.iter().zip(&self.slopes);
        nodes.filter_map(|(&height, slopes)| slopes.map(|_| height))
    }

    /// Positive at the nodes that are inside the walls, but where F is undefined.
    pub fn holes(&self) -> Vec<f64> {
        let is_hole = |node: usize| self.slopes[node].is_none() && self.walls.is_inside(node);
        Vec::from_iter((0..self.heights.len()).map(|node| if is_hole(node) { 1.0 } else { -1.0 }))
    }

    /// Points from which to look for rest points, of which F says nothing: a coarse grid.
    pub fn lattice(&self) -> Vec<PlanePoint> {
        let mut coarse = self.mesh;
        coarse.side = LATTICE;
        let nodes = (0..LATTICE * LATTICE).map(|k| coarse.node(k));
        nodes.filter(|&node| self.walls.contains(node)).collect()
    }

    /// Points from which to look for stationary ones: cells in which both slopes change sign,
    /// points of the walls, and the corners between walls.
    pub fn seeds(&self) -> Vec<PlanePoint> {
        let side = self.mesh.side;
        let turns = |&node: &usize| {
            let corners = [node, node + 1, node + side, node + side + 1];
            let slopes = || corners.iter().filter_map(|&k| *self.slopes.get(k)?);
            let changes = |part: fn(PlanePoint) -> f64| {
                slopes().any(|s| part(s) < 0.0) && slopes().any(|s| part(s) >= 0.0)
            };
            changes(|slopes| slopes.0) && changes(|slopes| slopes.1)
        };
        let cells = (0..side * side).filter(turns).map(|k| self.mesh.node(k));
        let line = [self.walls.boundary(), self.walls.equalities()].concat();
        let pieces = line.split(|point| point.0.is_nan());
        let corners = pieces.flat_map(|piece| piece.first().into_iter().chain(piece.last()));
        let mut seeds = Vec::new();
        for points in [cells.collect(), corners.copied().collect(), line] {
            let thinned = points.iter().step_by(points.len() / MOST_SEEDS + 1);
            seeds.extend(thinned.filter(|point| !point.0.is_nan()));
        }
        seeds
    }
}
