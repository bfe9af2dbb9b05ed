//! The objective and the walls on a grid over the plane.

use flow::{Degree, Evaluation, Item, Problem};

use super::plane::{Plane, evaluate_inside};
use crate::mesh::{Mesh, Point};

/// The search for stationary points starts from at most this many cells, and as many points of walls.
const MOST_SEEDS: usize = 1500;
const GAP: Point = (f64::NAN, f64::NAN);

/// A bound or an inequality that hides part of the window, or an equality that crosses it.
pub(super) struct Wall {
    pub is_bound: bool,
    /// Positive inside, and −∞ where the constraint has no value.
    pub slack: Vec<f64>,
}

pub(super) struct Terrain {
    pub mesh: Mesh,
    /// F, continued a little beyond the walls by its slopes, and NaN further out.
    pub heights: Vec<f64>,
    /// Its slopes where it was evaluated.
    slopes: Vec<Option<Point>>,
    pub walls: Vec<Wall>,
    curves: Vec<Wall>,
}

impl Terrain {
    pub fn new(problem: &dyn Problem, plane: &Plane, mesh: Mesh) -> Self {
        let (pattern, variables) = (problem.jacobian_pattern(), problem.variables());
        let mut point = Evaluation::new(&pattern, &plane.point((0.0, 0.0)));
        let (mut heights, mut slopes) = (Vec::new(), Vec::new());
        let mut values = vec![Vec::new(); variables.len() + pattern.rows()];
        for node in 0..mesh.side * mesh.side {
            let mut x = plane.point(mesh.node(node));
            let fixed = x
                .iter_mut()
                .zip(variables)
                .filter(|(_, variable)| variable.bounds.is_equality());
            fixed.for_each(|(x, variable)| *x = variable.bounds.lower);
            point.x.copy_from_slice(&x);
            let is_inside = evaluate_inside(problem, &mut point);
            heights.push(if is_inside { point.objective } else { f64::NAN });
            slopes.push(is_inside.then(|| plane.slopes(&point.gradient)));
            // Beyond the bounds, the bodies too are continued by their slopes.
            for (x, variable) in point.x.iter_mut().zip(variables) {
                *x = x.clamp(variable.bounds.lower, variable.bounds.upper);
            }
            if point.update_bodies(problem).is_err() {
                point.bodies.fill(f64::NAN);
            }
            let beyond: Vec<_> = x
                .iter()
                .zip(&point.x)
                .map(|(x, clamped)| x - clamped)
                .collect();
            let bodies = (0..pattern.rows())
                .map(|j| point.bodies[j] + pattern.dot(j, &point.jacobian, &beyond));
            (values.iter_mut().zip(x.iter().copied().chain(bodies)))
                .for_each(|(all, value)| all.push(value));
        }
        let mut terrain = Self {
            mesh,
            heights,
            slopes,
            walls: Vec::new(),
            curves: Vec::new(),
        };
        for (item, values) in Item::all(problem).zip(values) {
            terrain.add_walls(problem, plane, item, &values);
        }
        terrain.continue_heights();
        terrain
    }

    fn add_walls(&mut self, problem: &dyn Problem, plane: &Plane, item: Item, values: &[f64]) {
        let (bounds, is_bound) = (item.bounds(problem), matches!(item, Item::Variable(_)));
        let wall = |bound: f64, inward: f64| {
            let slack = values
                .iter()
                .map(|value| (inward * (value - bound)).max(f64::NEG_INFINITY));
            Wall {
                is_bound,
                slack: slack.collect(),
            }
        };
        match item {
            _ if !bounds.is_equality() => {
                let sides = [(bounds.lower, 1.0), (bounds.upper, -1.0)].into_iter();
                let walls = sides
                    .filter(|side| side.0.is_finite())
                    .map(|(bound, inward)| wall(bound, inward));
                self.walls
                    .extend(walls.filter(|wall| wall.slack.iter().any(|&slack| slack < 0.0)));
            }
            Item::Constraint(j)
                if !plane.keeps_linear_equalities
                    || problem.constraints()[j].degree != Degree::Linear =>
            {
                self.curves.push(wall(bounds.lower, 1.0));
            }
            _ => {}
        }
    }

    /// Level lines then reach the walls, although F is never evaluated beyond them.
    fn continue_heights(&mut self) {
        let (mesh, side) = (self.mesh, self.mesh.side);
        for node in (0..side * side).filter(|&node| self.slopes[node].is_none()) {
            let around = |index: usize| index.saturating_sub(2)..(index + 3).min(side);
            let others = around(node / side)
                .flat_map(|row| around(node % side).map(move |column| row * side + column));
            let distance = |other: &usize| {
                (other / side).abs_diff(node / side) + (other % side).abs_diff(node % side)
            };
            let nearest = others
                .filter(|&other| self.slopes[other].is_some())
                .min_by_key(distance);
            if let Some((other, slopes)) =
                nearest.and_then(|other| Some((other, self.slopes[other]?)))
            {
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

    /// Positive at the nodes where the walls allow F but it has no value.
    pub fn holes(&self) -> Vec<f64> {
        let is_hole = |node: usize| {
            self.slopes[node].is_none() && self.walls.iter().all(|wall| wall.slack[node] > 0.0)
        };
        (0..self.heights.len())
            .map(|node| if is_hole(node) { 1.0 } else { -1.0 })
            .collect()
    }

    pub fn has_curves(&self) -> bool {
        !self.curves.is_empty()
    }

    /// Whether a point is in the window and within the walls.
    pub fn contains(&self, point: Point) -> bool {
        self.mesh.contains(point)
            && (self.walls.iter()).all(|wall| self.mesh.interpolate(&wall.slack, point) > 0.0)
    }

    /// Whether it also has this share of the window free on every side.
    pub fn has_room(&self, point: Point, clearance: f64) -> bool {
        let (u, v) = self.mesh.shares(point);
        let mut around = [(1.0, 0.0), (-1.0, 0.0), (0.0, 1.0), (0.0, -1.0)].into_iter();
        around.all(|(a, b)| self.contains(self.mesh.at((u + a * clearance, v + b * clearance))))
    }

    /// The edge of the part within the walls, as a line with gaps.
    pub fn boundary(&self) -> Vec<Point> {
        self.walls
            .iter()
            .flat_map(|wall| self.trace(wall))
            .collect()
    }

    /// The equalities within the walls, likewise.
    pub fn equalities(&self) -> Vec<Point> {
        self.curves
            .iter()
            .flat_map(|curve| self.trace(curve))
            .collect()
    }

    fn trace(&self, wall: &Wall) -> Vec<Point> {
        let mut line = vec![GAP];
        let rings = self.mesh.rings(&wall.slack, 0.0);
        for &[a, b] in rings.iter().flat_map(|ring| ring.array_windows()) {
            if let Some([from, to]) = self.visible_part(wall, a, b) {
                if line.last() != Some(&from) {
                    line.extend([GAP, from]);
                }
                line.push(to);
            }
        }
        line
    }

    /// The part of a segment of `own` that no other wall hides, unless it runs along the window's edge.
    fn visible_part(&self, own: &Wall, a: Point, b: Point) -> Option<[Point; 2]> {
        let (p, q) = (self.mesh.shares(a), self.mesh.shares(b));
        let is_on_edge = |p: f64, q: f64| p.max(q) < 1e-9 || p.min(q) > 1.0 - 1e-9;
        if is_on_edge(p.0, q.0) || is_on_edge(p.1, q.1) {
            return None;
        }
        let (mut enter, mut leave) = (0.0_f64, 1.0_f64);
        for wall in self.walls.iter().filter(|&wall| !std::ptr::eq(wall, own)) {
            let [first, second] = [a, b].map(|end| self.mesh.interpolate(&wall.slack, end));
            // Two walls may coincide.
            let noise = -1e-9
                * self
                    .mesh
                    .around(a)
                    .map(|(node, _)| wall.slack[node].abs())
                    .iter()
                    .sum::<f64>();
            match (first >= noise, second >= noise) {
                (true, true) => {}
                (true, false) => leave = leave.min(first / (first - second)),
                (false, true) => enter = enter.max(first / (first - second)),
                (false, false) => return None,
            }
        }
        let at = |share: f64| {
            if share == 1.0 {
                b
            } else {
                (a.0 + share * (b.0 - a.0), a.1 + share * (b.1 - a.1))
            }
        };
        (enter < leave).then(|| [at(enter), at(leave)])
    }

    /// Points from which to look for stationary ones: cells in which both slopes change sign,
    /// points of the walls, and the corners between walls.
    pub fn seeds(&self) -> Vec<Point> {
        let side = self.mesh.side;
        let turns = |&node: &usize| {
            let slopes = || {
                [0, 1, side, side + 1]
                    .into_iter()
                    .filter_map(|offset| *self.slopes.get(node + offset)?)
            };
            let changes = |part: fn(Point) -> f64| {
                slopes().any(|s| part(s) < 0.0) && slopes().any(|s| part(s) >= 0.0)
            };
            changes(|slopes| slopes.0) && changes(|slopes| slopes.1)
        };
        let cells: Vec<_> = (0..side * side)
            .filter(turns)
            .map(|node| self.mesh.node(node))
            .collect();
        let line = [self.boundary(), self.equalities()].concat();
        let pieces = line.split(|point| point.0.is_nan());
        let corners: Vec<_> = pieces
            .flat_map(|piece| piece.first().into_iter().chain(piece.last()))
            .copied()
            .collect();
        let thinned = |points: Vec<Point>| {
            let stride = points.len() / MOST_SEEDS + 1;
            points
                .into_iter()
                .step_by(stride)
                .filter(|point| !point.0.is_nan())
        };
        [cells, corners, line]
            .into_iter()
            .flat_map(thinned)
            .collect()
    }
}
