//! The paper's formulas as printed, in dense matrices. They share no code with the flow, which
//! makes them a check on it.

use faer::{Col, Mat, Side};
use flow::{Barrier, Bounds, Evaluation, Hessian, Item, Problem, Undefined};

use super::findings::size;
use crate::Error;

/// The most variables and constraints in all.
pub const LARGEST_SIZE: usize = 400;
/// Eigenvalues and singular values below this share of the largest are zero.
const NEGLIGIBLE: f64 = 1e-13;

/// A variable or the body of a constraint, between its walls.
pub struct Coordinate {
    pub value: f64,
    pub bounds: Bounds,
    /// Its entry of D(ξ(x)) or of D(ξ(−R)).
    pub weight: f64,
    /// The derivative of that.
    slope: f64,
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
pub struct Site {
    pub at: Evaluation,
    /// R_x, with a column for each constraint.
    pub normals: Mat<f64>,
    pub coordinates: Vec<Coordinate>,
}

impl Site {
    pub fn new(problem: &dyn Problem, barrier: &Barrier, x: &[f64]) -> Result<Self, Error> {
        let pattern = problem.jacobian_pattern();
        let mut at = Evaluation::new(&pattern, x);
        let evaluated = at
            .update_bodies(problem)
            .and_then(|()| at.update_objective(problem));
        evaluated.map_err(undefined)?;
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

    pub fn variables(&self) -> &[Coordinate] {
        &self.coordinates[..self.at.x.len()]
    }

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

    /// M of (1.5).
    pub fn m(&self) -> Mat<f64> {
        let pushed = weights(self.variables()) * &self.normals;
        weights(self.variables()) - &pushed * pseudo_inverse(&self.g()) * pushed.transpose()
    }

    /// v, from (1.3).
    pub fn multipliers(&self) -> Vec<f64> {
        let right =
            self.normals.transpose() * (weights(self.variables()) * column(&self.at.gradient));
        (pseudo_inverse(&self.g()) * right)
            .iter()
            .map(|v| -v)
            .collect()
    }

    /// What pushes each coordinate down: H_x = F_x + R_x v, and then −v.
    pub fn pushes(&self, v: &[f64]) -> Vec<f64> {
        let h_x = column(&self.at.gradient) + &self.normals * column(v);
        h_x.iter().copied().chain(v.iter().map(|v| -v)).collect()
    }

    /// x' of (1.2) and then R' of (1.7), and φ = −F'.
    pub fn motion(&self) -> (Vec<f64>, f64) {
        let pushes = self.pushes(&self.multipliers());
        let terms = self.coordinates.iter().zip(&pushes);
        let velocity: Vec<_> = terms.map(|(z, push)| -z.weight * push).collect();
        let phi = velocity
            .iter()
            .zip(&pushes)
            .map(|(speed, push)| -speed * push)
            .sum();
        (velocity, phi)
    }

    /// H_xx = F_xx + Σ vʲRʲ_xx
    pub fn curvature(&self, problem: &dyn Problem, v: &[f64]) -> Result<Mat<f64>, Error> {
        let mut hessian = Hessian::new(problem);
        hessian
            .update(problem, &self.at.x, 1.0, v)
            .map_err(undefined)?;
        let mut matrix = Mat::zeros(self.at.x.len(), self.at.x.len());
        for ((i, j), &entry) in hessian.pattern().entries().zip(hessian.values()) {
            (matrix[(i, j)], matrix[(j, i)]) = (entry, entry);
        }
        Ok(matrix)
    }

    /// At a stationary point: the γ of (2.3), and the ascending rates of φ's modes, the first of
    /// which is ρ.
    pub fn rates(&self, problem: &dyn Problem) -> Result<(f64, Vec<f64>), Error> {
        let v = self.multipliers();
        let (h_xx, pushes) = (self.curvature(problem, &v)?, self.pushes(&v));
        let gamma = self.modes(&h_xx, &pushes, 2.0).first().copied();
        Ok((
            gamma.unwrap_or(f64::NAN),
            self.modes(&(2.0 * h_xx), &pushes, 1.0),
        ))
    }

    /// The eigenvalues of H_zz on the null space of N, as in (2.1) if `slack_factor` is 2. Bounds
    /// enter as the flow has them, by measuring x in units of ξ^½.
    fn modes(&self, h_xx: &Mat<f64>, pushes: &[f64], slack_factor: f64) -> Vec<f64> {
        let n = self.at.x.len();
        let moves = |k: &usize| !self.coordinates[*k].bounds.is_equality();
        let z: Vec<_> = (0..pushes.len()).filter(moves).collect();
        let root = |k: usize| self.coordinates[k].weight.sqrt();
        let big_n = Mat::from_fn(self.rows().len(), z.len(), |j, a| match z[a] {
            i if i < n => self.normals[(i, j)] * root(i),
            k if k == n + j => slack_factor.sqrt() * root(k),
            _ => 0.0,
        });
        let h_zz = Mat::from_fn(z.len(), z.len(), |a, b| {
            let (i, k) = (z[a], z[b]);
            let bent = if i < n && k < n {
                root(i) * h_xx[(i, k)] * root(k)
            } else {
                0.0
            };
            bent + if i == k {
                self.coordinates[k].slope * pushes[k]
            } else {
                0.0
            }
        });
        let basis = null_space(&big_n);
        eigenvalues(&(basis.transpose() * h_zz * &basis))
    }
}

fn undefined(_: Undefined) -> Error {
    Error::Unfinished("the problem is undefined at a point of the run".to_owned())
}

pub fn column(values: &[f64]) -> Col<f64> {
    Col::from_fn(values.len(), |i| values[i])
}

fn weights(coordinates: &[Coordinate]) -> Mat<f64> {
    let entry = |i: usize, j| if i == j { coordinates[i].weight } else { 0.0 };
    Mat::from_fn(coordinates.len(), coordinates.len(), entry)
}

/// The ascending eigenvalues of a symmetric matrix; NaN if it is not finite.
pub fn eigenvalues(matrix: &Mat<f64>) -> Vec<f64> {
    (matrix.self_adjoint_eigenvalues(Side::Lower))
        .unwrap_or_else(|_| vec![f64::NAN; matrix.nrows()])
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

/// The inverse of a semidefinite matrix, or a generalised one if its rows depend on each other.
pub fn pseudo_inverse(matrix: &Mat<f64>) -> Mat<f64> {
    let order = matrix.nrows();
    let Ok(eigen) = balanced(matrix, matrix).self_adjoint_eigen(Side::Lower) else {
        return Mat::full(order, order, f64::NAN);
    };
    let values = eigen.S().column_vector();
    let floor = NEGLIGIBLE * size(values.iter());
    let divided = Mat::from_fn(order, order, |i, k| match values[k] > floor {
        true => eigen.U()[(i, k)] / values[k],
        false => 0.0,
    });
    balanced(&(divided * eigen.U().transpose()), matrix)
}

/// An orthonormal basis of a null space.
fn null_space(matrix: &Mat<f64>) -> Mat<f64> {
    let order = matrix.ncols();
    match matrix.svd() {
        _ if matrix.nrows() == 0 => Mat::identity(order, order),
        Ok(svd) => {
            let values = svd.S().column_vector();
            let floor = NEGLIGIBLE * size(values.iter());
            let rank = values.iter().filter(|&&value| value > floor).count();
            svd.V().subcols(rank, order - rank).to_owned()
        }
        Err(_) => Mat::full(order, 1, f64::NAN),
    }
}
