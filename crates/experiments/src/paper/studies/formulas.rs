//! The rates of section 2 as printed, in dense matrices, on top of [`flow::paper`].

use faer::{Col, Mat};
use flow::Problem;
use flow::internal::symmetric_eigenvalues;
use flow::paper::Site;

use crate::error::Error;
use crate::run::extremes::size;

/// The most variables and constraints in all.
pub const LARGEST_SIZE: usize = 400;
/// Singular values below this fraction of the largest count as zero.
const NEGLIGIBLE: f64 = 1e-13;

/// At a stationary point: the γ of (2.3), and the ascending rates of φ's modes, the first of
/// which is ρ.
pub fn rates(site: &Site, problem: &dyn Problem) -> Result<(f64, Vec<f64>), Error> {
    let v = site.multipliers();
    let (h_xx, pushes) = (site.curvature(problem, &v)?, site.pushes(&v));
    let curvatures = modes(site, &h_xx, &pushes, 2.0);
    let gamma = curvatures.first().copied().unwrap_or(f64::NAN);
    Ok((gamma, modes(site, &(2.0 * h_xx), &pushes, 1.0)))
}

/// The eigenvalues of H_zz on the null space of N, as in (2.1) if `slack_factor` is 2. Bounds
/// enter as the flow has them, by measuring x in units of ξ^½.
fn modes(site: &Site, h_xx: &Mat<f64>, pushes: &[f64], slack_factor: f64) -> Vec<f64> {
    let n = site.at.x.len();
    let moves = |k: &usize| !site.coordinates[*k].bounds.is_equality();
    let z: Vec<_> = (0..pushes.len()).filter(moves).collect();
    let root = |k: usize| site.coordinates[k].weight.sqrt();
    let big_n = Mat::from_fn(site.rows().len(), z.len(), |j, a| match z[a] {
        i if i < n => site.normals[(i, j)] * root(i),
        k if k == n + j => slack_factor.sqrt() * root(k),
        _ => 0.0,
    });
    let h_zz = Mat::from_fn(z.len(), z.len(), |a, b| {
        let (i, k) = (z[a], z[b]);
        let curvature = (i < n && k < n).then(|| root(i) * h_xx[(i, k)] * root(k));
        let barrier = (i == k).then(|| site.coordinates[k].slope * pushes[k]);
        curvature.unwrap_or(0.0) + barrier.unwrap_or(0.0)
    });
    let basis = null_space(&big_n);
    symmetric_eigenvalues(&(basis.transpose() * h_zz * &basis))
}

pub fn column(values: &[f64]) -> Col<f64> {
    Col::from_fn(values.len(), |i| values[i])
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
