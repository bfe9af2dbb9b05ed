//! Maps the points of a problem to the two coordinates of a picture, and back.

use flow::{Evaluation, Problem};

use super::mesh::{Mesh, PlanePoint};
use crate::error::Error;
use crate::setup::formulation::{as_written, variable_names};
use crate::setup::region::position;
use crate::setup::vectors::{add, dot, tangents, unit};
use crate::value::listed;

/// Two variables serve as coordinates of a plane if a unit square in it projects onto at least this
/// area.
const LEAST_AREA: f64 = 1e-6;
/// The margin around a triangle, which holds its labels, as a fraction of its extent.
const MARGIN: f64 = 0.08;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Shape {
    /// The set lies in a plane, and two of the variables are its coordinates.
    Flat,
    /// The set is a simplex: three variables with lower bounds and a fixed weighted sum.
    Triangle,
    /// The set lies on a line, over which the objective is drawn.
    Graph,
    /// The set has more dimensions, and is projected on two variables.
    Projection,
}

/// A corner of a [`Shape::Triangle`], at which one variable has its largest value.
#[derive(Clone, Debug)]
pub(crate) struct Corner {
    pub variable: String,
    pub value: f64,
    pub at: PlanePoint,
}

#[derive(Clone, Debug)]
pub(crate) struct Plane {
    pub shape: Shape,
    pub labels: [String; 2],
    /// Whether the linear equalities hold at every point of the plane.
    pub keeps_linear_equalities: bool,
    /// The point at (0, 0), and the change of x along each axis.
    origin: Vec<f64>,
    axes: [Vec<f64>; 2],
    /// A point's coordinates are the dot products of these vectors with its offset from the origin.
    dual_axes: [Vec<f64>; 2],
    pub corners: Option<[Corner; 3]>,
    /// −1 if the objective is maximised, so that F is its negative.
    sign: f64,
}

impl Plane {
    /// The plane through the feasible point `start`, with these variables for its axes if possible.
    pub fn new(
        problem: &dyn Problem,
        start: &[f64],
        axes: Option<&[String; 2]>,
    ) -> Result<Self, Error> {
        let (variables, names) = (problem.variables(), variable_names(problem));
        let chosen = match axes {
            Some([across, up]) => Some([position(&names, across)?, position(&names, up)?]),
            None => None,
        };
        let are_different = chosen.is_none_or(|[i, j]| i != j);
        Error::require(are_different, || "the two axes must differ".to_owned())?;
        let is_movable = |&i: &usize| !variables[i].bounds.is_equality();
        let movable: Vec<_> = (0..start.len()).filter(is_movable).collect();
        let tangents = match movable[..] {
            [i, j] => Some(vec![unit(start.len(), i), unit(start.len(), j)]),
            _ => tangents(problem, start),
        };
        let is_point = tangents.as_ref().is_some_and(Vec::is_empty);
        Error::require(!is_point, || {
            "the feasible set is a single point".to_owned()
        })?;
        let plane = match (tangents.as_deref(), chosen) {
            (Some([tangent]), None) => Some(Self::graph(problem, start, tangent)),
            (Some([a, b]), Some(pair)) => Self::flat(problem, start, [a, b], pair),
            (Some([a, b]), None) => {
                Self::triangle(problem, start, &movable, [a, b]).or_else(|| {
                    let mut pairs = (0..start.len()).flat_map(|j| (0..j).map(move |i| [i, j]));
                    pairs.find_map(|pair| Self::flat(problem, start, [a, b], pair))
                })
            }
            _ => None,
        };
        let plane = plane.or(chosen.map(|pair| Self::projection(problem, pair)));
        let mut plane = plane.ok_or_else(|| {
            Error::Options(format!(
                "the feasible set does not lie in a plane, so choose two variables to project it \
                 on, as in `--axes {}`; there are {}",
                names[..names.len().min(2)].join(","),
                listed(names.iter().cloned())
            ))
        })?;
        plane.keeps_linear_equalities = movable.len() != 2;
        Ok(plane)
    }

    fn projection(problem: &dyn Problem, pair: [usize; 2]) -> Self {
        let n = problem.variables().len();
        Self {
            shape: Shape::Projection,
            labels: pair.map(|i| problem.variables()[i].name.clone()),
            keeps_linear_equalities: false,
            origin: vec![0.0; n],
            axes: pair.map(|i| unit(n, i)),
            dual_axes: pair.map(|i| unit(n, i)),
            corners: None,
            sign: as_written(problem, 1.0),
        }
    }

    fn flat(
        problem: &dyn Problem,
        start: &[f64],
        [a, b]: [&[f64]; 2],
        [i, j]: [usize; 2],
    ) -> Option<Self> {
        let area = a[i] * b[j] - a[j] * b[i];
        let mixed =
            |p: f64, q: f64| Vec::from_iter((0..a.len()).map(|k| (p * a[k] + q * b[k]) / area));
        let (axes, mut origin) = ([mixed(b[j], -a[j]), mixed(-b[i], a[i])], start.to_vec());
        add(&mut origin, -start[i], &axes[0]);
        add(&mut origin, -start[j], &axes[1]);
        (area.abs() > LEAST_AREA).then(|| Self {
            shape: Shape::Flat,
            origin,
            axes,
            ..Self::projection(problem, [i, j])
        })
    }

    fn graph(problem: &dyn Problem, start: &[f64], tangent: &[f64]) -> Self {
        let moving = tangent.iter().position(|entry| entry.abs() > LEAST_AREA);
        let i = moving.unwrap_or(0);
        let mut plane = Self::projection(problem, [i, i]);
        plane.axes[0] = tangent.iter().map(|entry| entry / tangent[i]).collect();
        plane.axes[1].fill(0.0);
        plane.origin.copy_from_slice(start);
        add(&mut plane.origin, -start[i], &plane.axes[0]);
        (plane.shape, plane.labels[1]) = (Shape::Graph, "objective".to_owned());
        plane
    }

    /// The equilateral triangle with corners (0, 0), (1, 0) and (½, √¾).
    fn triangle(
        problem: &dyn Problem,
        start: &[f64],
        movable: &[usize],
        [a, b]: [&[f64]; 2],
    ) -> Option<Self> {
        let (variables, own): (_, [usize; 3]) = (problem.variables(), movable.try_into().ok()?);
        let normal = [0, 1, 2].map(|k| {
            let (p, q) = (own[(k + 1) % 3], own[(k + 2) % 3]);
            a[p] * b[q] - a[q] * b[p]
        });
        let lowest = own.map(|i| variables[i].bounds.lower);
        let slacks = [0, 1, 2].map(|k| start[own[k]] - lowest[k]);
        let total = dot(&normal, &slacks);
        let spans = normal.map(|entry| total / entry);
        if !(0..3).all(|k| normal[k].abs() > LEAST_AREA && spans[k] > 0.0 && spans[k].is_finite()) {
            return None;
        }
        let height = 0.75_f64.sqrt();
        let spread = |entries: [f64; 3]| {
            let mut vector = vec![0.0; start.len()];
            (0..3).for_each(|k| vector[own[k]] = entries[k]);
            vector
        };
        let mut origin = start.to_vec();
        (0..3).for_each(|k| origin[own[k]] = lowest[k]);
        origin[own[0]] += spans[0];
        let corner = |k: usize| Corner {
            variable: variables[own[k]].name.clone(),
            value: lowest[k] + spans[k],
            at: [(0.0, 0.0), (1.0, 0.0), (0.5, height)][k],
        };
        Some(Self {
            shape: Shape::Triangle,
            labels: Default::default(),
            origin,
            axes: [
                spread([-spans[0], spans[1], 0.0]),
                spread([-spans[0] / 2.0, -spans[1] / 2.0, spans[2]].map(|entry| entry / height)),
            ],
            // A point off the plane is projected along the normal, which treats the three corners
            // alike.
            dual_axes: [
                [-0.5, 0.5, 0.0],
                [-height / 3.0, -height / 3.0, height / 1.5],
            ]
            .map(|shares| spread([0, 1, 2].map(|k| shares[k] / spans[k]))),
            corners: Some([0, 1, 2].map(corner)),
            ..Self::projection(problem, [0, 0])
        })
    }

    /// Whether each point of the plane corresponds to exactly one x.
    pub fn is_filled(&self) -> bool {
        matches!(self.shape, Shape::Flat | Shape::Triangle)
    }

    /// The x at these coordinates.
    pub fn point(&self, (u, v): PlanePoint) -> Vec<f64> {
        let mut x = self.origin.clone();
        add(&mut x, u, &self.axes[0]);
        add(&mut x, v, &self.axes[1]);
        x
    }

    /// Where `x` is drawn, given F there.
    pub fn place(&self, x: &[f64], minimised: f64) -> PlanePoint {
        let (at, origin) = (self.direction(x), self.direction(&self.origin));
        match self.shape {
            Shape::Graph => (at.0, self.sign * minimised),
            _ => (at.0 - origin.0, at.1 - origin.1),
        }
    }

    /// Where the point of the plane is drawn whose first two variables have these values.
    pub fn place_pair(&self, (first, second): PlanePoint) -> PlanePoint {
        let ([a, b], p, q) = (&self.axes, first - self.origin[0], second - self.origin[1]);
        let area = a[0] * b[1] - a[1] * b[0];
        ((p * b[1] - q * b[0]) / area, (q * a[0] - p * a[1]) / area)
    }

    /// A grid around the whole of a triangle, with this many nodes to a `side`.
    pub fn around_corners(&self, side: usize) -> Option<Mesh> {
        let corners = self.corners.as_ref()?.each_ref().map(|corner| corner.at);
        Some(Mesh::around_points(&corners, MARGIN, side))
    }

    /// A change of x in the coordinates of the plane.
    pub fn direction(&self, change: &[f64]) -> PlanePoint {
        let [across, up] = &self.dual_axes;
        (dot(across, change), dot(up, change))
    }

    /// A function's slopes along the axes, from its gradient.
    pub fn slopes(&self, gradient: &[f64]) -> PlanePoint {
        (dot(&self.axes[0], gradient), dot(&self.axes[1], gradient))
    }

    /// F at `x` if a graph needs it and `x` is inside; NaN otherwise.
    pub fn height(&self, problem: &dyn Problem, x: &[f64]) -> f64 {
        if self.shape != Shape::Graph {
            return f64::NAN;
        }
        let mut point = Evaluation::new(&problem.jacobian_pattern(), x);
        let is_inside = evaluate_inside(problem, &mut point);
        if is_inside { point.objective } else { f64::NAN }
    }
}

/// Evaluates the constraints if the bounds hold, and then F if the inequalities hold too. Returns
/// whether F was evaluated.
pub(crate) fn evaluate_inside(problem: &dyn Problem, point: &mut Evaluation) -> bool {
    let mut variables = problem.variables().iter().zip(&point.x);
    if !variables.all(|(variable, &x)| variable.bounds.contains(x))
        || point.update_bodies(problem).is_err()
    {
        return false;
    }
    let mut rows = problem.constraints().iter().zip(&point.bodies);
    rows.all(|(row, &body)| row.bounds.is_equality() || row.bounds.contains(body))
        && point.update_objective(problem).is_ok()
}

/// Moves the point to the nearest one within the bounds, and evaluates the constraints there.
pub(crate) fn clamp_and_evaluate(problem: &dyn Problem, point: &mut Evaluation) -> Option<()> {
    for (x, variable) in point.x.iter_mut().zip(problem.variables()) {
        *x = x.clamp(variable.bounds.lower, variable.bounds.upper);
    }
    point.update_bodies(problem).ok()
}
