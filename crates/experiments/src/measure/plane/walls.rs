//! The walls of a problem on a grid over the plane. The objective is not evaluated.

use flow::{Evaluation, Item, Problem};

use super::mesh::{Mesh, PlanePoint, between};
use super::view::{Plane, Shape, clamp_and_evaluate};
use crate::setup::vectors::is_flat;

/// A point that breaks a line into pieces.
pub(crate) const GAP: PlanePoint = (f64::NAN, f64::NAN);
/// The nodes along each side of the grid on which level lines and walls are found.
pub(crate) const NODES: usize = 181;
/// The margin around points, as a fraction of their extent.
const MARGIN: f64 = 0.06;
/// A window grows by up to this fraction on a side, if the set ends within that distance.
const REACH: f64 = 0.6;

/// A bound, an inequality or an equality, tabulated at the nodes of the grid.
#[derive(Clone, Debug)]
struct SlackGrid {
    is_bound: bool,
    /// Positive inside, and −∞ where the constraint has no value.
    slack: Vec<f64>,
}

#[derive(Clone, Debug)]
pub(crate) struct Walls {
    pub mesh: Mesh,
    /// The bounds and inequalities that cut off a part of the window.
    walls: Vec<SlackGrid>,
    /// The equalities that do not hold all over the plane.
    curves: Vec<SlackGrid>,
    /// The plane, if it is drawn as a triangle.
    pub triangle: Option<Plane>,
}

/// A window on the first two variables that holds these points, and the edge of the set where that
/// is near. `inside` satisfies the linear equalities.
pub(crate) fn window_around(problem: &dyn Problem, inside: &[f64], points: &[PlanePoint]) -> Mesh {
    let mesh = Mesh::around_points(points, MARGIN, NODES);
    let wide = Mesh::around_points(points, REACH, NODES);
    Walls::between(problem, inside, [0, 1], wide)
        .and_then(|walls| mesh.holding(walls.ends(&mesh).iter(), MARGIN))
        .unwrap_or(mesh)
}

impl Walls {
    pub fn new(problem: &dyn Problem, plane: &Plane, mesh: Mesh) -> Self {
        let (pattern, variables) = (problem.jacobian_pattern(), problem.variables());
        let mut point = Evaluation::new(&pattern, &plane.point((0.0, 0.0)));
        let mut values = vec![Vec::new(); variables.len() + pattern.rows()];
        for node in 0..mesh.side * mesh.side {
            let x = plane.point(mesh.node(node));
            // Constraints are not evaluated beyond the bounds, but extrapolated linearly.
            point.x.copy_from_slice(&x);
            if clamp_and_evaluate(problem, &mut point).is_none() {
                point.bodies.fill(f64::NAN);
            }
            let beyond = Vec::from_iter(x.iter().zip(&point.x).map(|(x, clamped)| x - clamped));
            let bodies = (0..pattern.rows())
                .map(|j| point.bodies[j] + pattern.dot(j, &point.jacobian, &beyond));
            (values.iter_mut().zip(x.iter().copied().chain(bodies)))
                .for_each(|(all, value)| all.push(value));
        }
        let mut walls = Self {
            mesh,
            walls: Vec::new(),
            curves: Vec::new(),
            triangle: (plane.shape == Shape::Triangle).then(|| plane.clone()),
        };
        for (item, values) in Item::all(problem).zip(values) {
            walls.add_walls(problem, plane, item, &values);
        }
        walls
    }

    /// The walls over two variables, if the set lies in a plane of which they are coordinates.
    /// `inside` meets the linear equalities.
    pub fn between(
        problem: &dyn Problem,
        inside: &[f64],
        pair: [usize; 2],
        mesh: Mesh,
    ) -> Option<Self> {
        let variables = Some(problem.variables()).filter(|all| all.len() == inside.len())?;
        let name = |i: usize| Some(variables.get(i)?.name.clone());
        let plane = Plane::new(problem, inside, Some(&[name(pair[0])?, name(pair[1])?])).ok()?;
        plane.is_filled().then(|| Self::new(problem, &plane, mesh))
    }

    fn add_walls(&mut self, problem: &dyn Problem, plane: &Plane, item: Item, values: &[f64]) {
        let (bounds, is_bound) = (item.bounds(problem), matches!(item, Item::Variable(_)));
        let wall = |bound: f64, inward: f64| {
            let slack = |value: &f64| (inward * (value - bound)).max(f64::NEG_INFINITY);
            let slack = values.iter().map(slack).collect();
            SlackGrid { is_bound, slack }
        };
        if !bounds.is_equality() {
            let sides = [(bounds.lower, 1.0), (bounds.upper, -1.0)].into_iter();
            let finite = sides.filter(|(bound, _)| bound.is_finite());
            let walls = finite.map(|(bound, inward)| wall(bound, inward));
            (self.walls).extend(walls.filter(|wall| wall.slack.iter().any(|&slack| slack < 0.0)));
        } else if !(is_bound || plane.keeps_linear_equalities && is_flat(item, problem)) {
            self.curves.push(wall(bounds.lower, 1.0));
        }
    }

    pub fn is_inside(&self, node: usize) -> bool {
        self.walls.iter().all(|wall| wall.slack[node] > 0.0)
    }

    /// A point at each extreme of the set (left, right, bottom, top) that lies within the grid. Its
    /// other coordinate is that of the centre of `inner`.
    fn ends(&self, inner: &Mesh) -> Vec<PlanePoint> {
        let (side, middle) = (self.mesh.side, inner.at((0.5, 0.5)));
        let inside = || (0..side * side).filter(|&node| self.is_inside(node));
        let extremes = |index: &dyn Fn(usize) -> usize| {
            let ends = [inside().map(index).min(), inside().map(index).max()];
            (ends.into_iter().flatten()).filter(|end| (1..side - 1).contains(end))
        };
        let across = extremes(&|k| k % side).map(|column| (self.mesh.node(column).0, middle.1));
        let up = extremes(&|k| k / side).map(|row| (middle.0, self.mesh.node(row * side).1));
        across.chain(up).collect()
    }

    /// For each wall: whether it is a bound on a variable, and the outlines of what it cuts off.
    pub fn excluded(&self) -> impl DoubleEndedIterator<Item = (bool, Vec<Vec<PlanePoint>>)> {
        self.walls.iter().map(|wall| {
            let violations = Vec::from_iter(wall.slack.iter().map(|slack| -slack));
            (wall.is_bound, self.mesh.rings(&violations, 0.0))
        })
    }

    /// Whether any wall cuts off a part of the window, or of the triangle.
    pub fn cut_window(&self) -> bool {
        (self.walls.iter()).any(|wall| !(wall.is_bound && self.triangle.is_some()))
    }

    /// Whether there are equalities that do not hold all over the plane.
    pub fn has_curves(&self) -> bool {
        !self.curves.is_empty()
    }

    /// Whether a point is in the window and within the walls.
    pub fn contains(&self, point: PlanePoint) -> bool {
        self.mesh.contains(point)
            && (self.walls.iter()).all(|wall| self.mesh.interpolate(&wall.slack, point) > 0.0)
    }

    /// Whether the point is also that far from the walls, as a fraction of the window.
    pub fn has_room(&self, point: PlanePoint, clearance: f64) -> bool {
        let (u, v) = self.mesh.shares(point);
        let mut around = [(1.0, 0.0), (-1.0, 0.0), (0.0, 1.0), (0.0, -1.0)].into_iter();
        around.all(|(a, b)| self.contains(self.mesh.at((u + a * clearance, v + b * clearance))))
    }

    /// The edge of the part within the walls, as a line with gaps.
    pub fn boundary(&self) -> Vec<PlanePoint> {
        Vec::from_iter(self.walls.iter().flat_map(|wall| self.zero_line(wall)))
    }

    /// The parts of the equalities that are within the walls, as a line with gaps.
    pub fn equalities(&self) -> Vec<PlanePoint> {
        Vec::from_iter(self.curves.iter().flat_map(|curve| self.zero_line(curve)))
    }

    fn zero_line(&self, wall: &SlackGrid) -> Vec<PlanePoint> {
        let mut line = vec![GAP];
        let rings = self.mesh.rings(&wall.slack, 0.0);
        for &ends in rings.iter().flat_map(|ring| ring.array_windows()) {
            if let Some([from, to]) = self.visible_part(wall, ends) {
                if line.last() != Some(&from) {
                    line.extend([GAP, from]);
                }
                line.push(to);
            }
        }
        line
    }

    /// The part of a segment of `own` that no other wall hides, unless it runs along the window's edge.
    fn visible_part(&self, own: &SlackGrid, [a, b]: [PlanePoint; 2]) -> Option<[PlanePoint; 2]> {
        let (p, q) = (self.mesh.shares(a), self.mesh.shares(b));
        let is_on_edge = |p: f64, q: f64| p.max(q) < 1e-9 || p.min(q) > 1.0 - 1e-9;
        if is_on_edge(p.0, q.0) || is_on_edge(p.1, q.1) {
            return None;
        }
        let (mut enter, mut leave) = (0.0_f64, 1.0_f64);
        for wall in self.walls.iter().filter(|&wall| !std::ptr::eq(wall, own)) {
            let [first, second] = [a, b].map(|end| self.mesh.interpolate(&wall.slack, end));
            // Two walls may coincide.
            let sizes = self.mesh.around(a).map(|(node, _)| wall.slack[node].abs());
            let noise = -1e-9 * sizes.iter().sum::<f64>();
            match (first >= noise, second >= noise) {
                (true, true) => {}
                (true, false) => leave = leave.min(first / (first - second)),
                (false, true) => enter = enter.max(first / (first - second)),
                (false, false) => return None,
            }
        }
        let at = |t: f64| if t == 1.0 { b } else { between(a, b, t) };
        (enter < leave).then(|| [at(enter), at(leave)])
    }
}
