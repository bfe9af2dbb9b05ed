//! Section 1 of the paper as printed, in dense matrices, with a function for each equation.
//!
//! This shares no code with [`Flow`](crate::Flow), which makes it a check on that. It takes time
//! in the cube of the size, and knows nothing of rounding near a wall.
//!
//! ```
//! use relaxflow_flow::{Barrier, Bounds, FnProblem, paper::Site};
//!
//! // Minimise 3x for x ≥ 0, so that x' = −3x and φ = 9x.
//! let ramp = FnProblem::minimize(|x, gradient| {
//!     gradient[0] = 3.0;
//!     Ok(3.0 * x[0])
//! })
//! .variable("x", Bounds::at_least(0.0));
//! let site = Site::new(&ramp, &Barrier::Linear, &[2.0])?;
//! let v = site.multipliers();
//! assert_eq!((site.velocity(&v)[0], site.phi(&v)), (-6.0, 18.0));
//! # Ok::<(), relaxflow_flow::Error>(())
//! ```

use faer::{Col, Mat, Side};

use crate::problem::barrier::Barrier;
use crate::problem::error::Error;
use crate::problem::evaluation::Evaluation;
use crate::problem::hessian::Hessian;
use crate::problem::item::Item;
use crate::problem::{Bounds, Problem};

const UNDEFINED: Error = Error::Unsuitable("the problem is undefined at a point of the run");
/// Eigenvalues below this share of the largest are zero.
const NEGLIGIBLE: f64 = 1e-13;

/// A variable or the body of a constraint, between its walls.
#[non_exhaustive]
pub struct Coordinate {
    /// Its value.
    pub value: f64,
    /// Its walls.
    pub bounds: Bounds,
    /// Its entry of D(ξ(x)) or of D(ξ(−R)).
    pub weight: f64,
    /// The derivative of the weight in the value.
    pub slope: f64,
}

impl Coordinate {
    fn new(value: f64, bounds: Bounds, barrier: &Barrier) -> Self {
        let side = |distance: f64| match distance.max(0.0) {
            f64::INFINITY => (1.0, 0.0),
            distance => (barrier.value(distance), barrier.slope(distance)),
        };
        let (below, above) = (side(value - bounds.lower), side(bounds.upper - value));
        let (weight, slope) = match bounds.is_equality() {
            true => (0.0, 0.0),
            false => (below.0 * above.0, below.1 * above.0 - below.0 * above.1),
        };
        Self {
            value,
            bounds,
            weight,
            slope,
        }
    }
}

/// A problem at one point, with every variable and then every constraint as a coordinate.
#[non_exhaustive]
pub struct Site {
    /// x with F, R and their first derivatives.
    pub at: Evaluation,
    /// R_x, with a column for each constraint.
    pub normals: Mat<f64>,
    /// Every variable, and then every constraint.
    pub coordinates: Vec<Coordinate>,
}

impl Site {
    /// Evaluates `problem` at `x`, with `barrier` for whatever has none of its own.
    pub fn new(problem: &dyn Problem, barrier: &Barrier, x: &[f64]) -> Result<Self, Error> {
        let pattern = problem.jacobian_pattern();
        let mut at = Evaluation::new(&pattern, x);
        let evaluated = at
            .update_bodies(problem)
            .and_then(|()| at.update_objective(problem));
        evaluated.map_err(|_| UNDEFINED)?;
        let mut normals = Mat::zeros(x.len(), pattern.rows());
        for ((j, i), &entry) in pattern.entries().zip(&at.jacobian) {
            normals[(i, j)] = entry;
        }
        let coordinates = Item::all(problem).map(|item| {
            let (value, own) = match item {
                Item::Variable(i) => (x[i], &problem.variables()[i].barrier),
                Item::Constraint(j) => (at.bodies[j], &problem.constraints()[j].barrier),
            };
            Coordinate::new(value, item.bounds(problem), own.as_ref().unwrap_or(barrier))
        });
        let coordinates = coordinates.collect();
        Ok(Self {
            at,
            normals,
            coordinates,
        })
    }

    /// The coordinates of x.
    pub fn variables(&self) -> &[Coordinate] {
        &self.coordinates[..self.at.x.len()]
    }

    /// The coordinates of R.
    pub fn rows(&self) -> &[Coordinate] {
        &self.coordinates[self.at.x.len()..]
    }

    /// Q = R_xᵀR_x + D(ξ(−R)), of Lemma 1.
    pub fn q(&self) -> Mat<f64> {
        self.normals.transpose() * &self.normals + weights(self.rows())
    }

    /// G = R_xᵀD(ξ(x))R_x + D(ξ(−R)), of (1.3).
    pub fn g(&self) -> Mat<f64> {
        self.normals.transpose() * weights(self.variables()) * &self.normals + weights(self.rows())
    }

    /// M of (1.5), for which x' = −M·F_x.
    pub fn m(&self) -> Mat<f64> {
        let pushed = weights(self.variables()) * &self.normals;
        weights(self.variables()) - &pushed * pseudo_inverse(&self.g()) * pushed.transpose()
    }

    /// (1.3): the v for which G·v + R_xᵀD(ξ(x))F_x = 0.
    pub fn multipliers(&self) -> Vec<f64> {
        let right =
            self.normals.transpose() * (weights(self.variables()) * column(&self.at.gradient));
        (pseudo_inverse(&self.g()) * right)
            .iter()
            .map(|v| -v)
            .collect()
    }

    /// The reduced gradient of each coordinate: H_x = F_x + R_x v for the variables, and then −v
    /// for the constraints.
    pub fn pushes(&self, v: &[f64]) -> Vec<f64> {
        let h_x = column(&self.at.gradient) + &self.normals * column(v);
        h_x.iter().copied().chain(v.iter().map(|v| -v)).collect()
    }

    /// (1.2): x' = −D(ξ(x))·H_x.
    pub fn velocity(&self, v: &[f64]) -> Vec<f64> {
        let terms = self.variables().iter().zip(self.pushes(v));
        terms.map(|(x, h_x)| -x.weight * h_x).collect()
    }

    /// (1.7): R' = D(v)·ξ(−R).
    pub fn row_velocity(&self, v: &[f64]) -> Vec<f64> {
        (self.rows().iter().zip(v))
            .map(|(row, v)| v * row.weight)
            .collect()
    }

    /// (1.7): φ = −F' = ‖D^½(ξ(x))·H_x‖² + ‖D^½(ξ(−R))·v‖².
    pub fn phi(&self, v: &[f64]) -> f64 {
        let terms = self.coordinates.iter().zip(self.pushes(v));
        terms.map(|(z, push)| z.weight * push * push).sum()
    }

    /// H_xx = F_xx + Σ vʲRʲ_xx
    pub fn curvature(&self, problem: &dyn Problem, v: &[f64]) -> Result<Mat<f64>, Error> {
        let mut hessian = Hessian::new(problem);
        hessian
            .update(problem, &self.at.x, 1.0, v)
            .map_err(|_| UNDEFINED)?;
        let mut matrix = Mat::zeros(self.at.x.len(), self.at.x.len());
        (hessian.entries()).for_each(|(i, j, entry)| matrix[(i, j)] = entry);
        Ok(matrix)
    }
}

fn column(values: &[f64]) -> Col<f64> {
    Col::from_fn(values.len(), |i| values[i])
}

fn weights(coordinates: &[Coordinate]) -> Mat<f64> {
    let entry = |i: usize, j| if i == j { coordinates[i].weight } else { 0.0 };
    Mat::from_fn(coordinates.len(), coordinates.len(), entry)
}

/// `matrix` with its rows and columns divided by the roots of the diagonal of `by`.
pub fn balanced(matrix: &Mat<f64>, by: &Mat<f64>) -> Mat<f64> {
    let root = |i: usize| {
        if by[(i, i)] > 0.0 {
            by[(i, i)].sqrt()
        } else {
            1.0
        }
    };
    Mat::from_fn(by.nrows(), by.nrows(), |i, j| {
        matrix[(i, j)] / root(i) / root(j)
    })
}

/// The inverse of a semidefinite matrix, or a generalised inverse if its rows depend on each other.
pub fn pseudo_inverse(matrix: &Mat<f64>) -> Mat<f64> {
    let order = matrix.nrows();
    let Ok(eigen) = balanced(matrix, matrix).self_adjoint_eigen(Side::Lower) else {
        return Mat::full(order, order, f64::NAN);
    };
    let values = eigen.S().column_vector();
    let floor = NEGLIGIBLE * values.norm_max();
    let divided = Mat::from_fn(order, order, |i, k| match values[k] > floor {
        true => eigen.U()[(i, k)] / values[k],
        false => 0.0,
    });
    balanced(&(divided * eigen.U().transpose()), matrix)
}
