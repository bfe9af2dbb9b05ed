//! The flow's linearisation on the face of the set where it ends, at one point of that face.

use faer::linalg::solvers::Solve;
use faer::{Col, ColRef, Mat};

use super::pencil::Pencil;
use super::tangent::{Basis, Role};
use super::walls::ActiveWall;
use crate::flow::Flow;
use crate::problem::Degree;
use crate::problem::hessian::Hessian;

/// The rounding in a second derivative, relative to its terms.
const EXACT_NOISE: f64 = 16.0 * f64::EPSILON;
/// The same for one that is a difference of gradients.
const DIFFERENCE_NOISE: f64 = 1e-7;
/// Passes that balance the curvature's terms, where its diagonal alone does not.
const BALANCINGS: usize = 8;
/// Terms below this are nothing: their reciprocals would soon overflow.
const LEAST_TERMS: f64 = 1e-250;

/// The active constraints, and coordinates along them.
pub(super) struct Face {
    pub roles: Vec<Role>,
    pub basis: Basis,
}

/// The linearisation at one point, in the face's coordinates.
pub(super) struct Site {
    /// The state of the [probe](super::probe::Probe) there.
    pub y: Vec<f64>,
    /// Z
    pub tangents: Mat<f64>,
    /// ZᵀF_x
    pub gradient: Col<f64>,
    /// The unit of each coordinate in which the terms of its curvature add up to about 1.
    pub units: Vec<f64>,
    /// ZᵀH_xx Z in those units, and its rounding.
    pub curvature: Mat<f64>,
    pub noise: f64,
    /// W^(−½)·dz in those units: a row for each moving variable, and then each moving slack.
    root: Mat<f64>,
    variables: usize,
    /// The player's sign of each column of that, and of each row.
    signs: Vec<f64>,
    row_signs: Vec<f64>,
}

impl Face {
    pub fn new(flow: &Flow<'_>, walls: &[ActiveWall]) -> Option<Self> {
        let form = &flow.form;
        let roles = Role::at(form, walls);
        // Solving for the softest variables keeps a steep curvature out of the other coordinates.
        let (_, terms) = hessian(flow, &roles)?;
        let speed = |i: usize| terms[(i, i)] * form.weights[i];
        let moving = (0..form.n).filter(|&i| roles[i] == Role::Moving);
        let speeds = moving.map(speed).filter(|&speed| speed > 0.0);
        let fastest = speeds.clone().fold(LEAST_TERMS, f64::max);
        let slowest = speeds.fold(fastest, f64::min).max(f64::EPSILON * fastest);
        let length = |i: usize| form.weights[i].sqrt() / (speed(i) + slowest).sqrt();
        let lengths: Vec<_> = (0..form.n).map(length).collect();
        let basis = Basis::choose(form, &roles, &lengths);
        Some(Self { roles, basis })
    }

    /// Whether the curvature along the face is the same everywhere.
    pub fn is_quadratic(&self, flow: &Flow<'_>) -> bool {
        let (problem, n) = (flow.problem(), flow.form.n);
        let mut rows = problem.constraints().iter().zip(&self.roles[n..]);
        problem.objective_degree() != Degree::General
            && rows.all(|(row, &role)| row.degree == Degree::Linear || role == Role::Moving)
    }

    /// Linearises at the point that `flow` last evaluated.
    pub fn site(&self, flow: &Flow<'_>) -> Option<Site> {
        let form = &flow.form;
        let tangents = self.basis.tangents(form, &self.roles);
        let (hessian, terms) = hessian(flow, &self.roles)?;
        let lengths = Mat::from_fn(form.n, tangents.ncols(), |i, c| tangents[(i, c)].abs());
        let units = balance(&(lengths.transpose() * &terms * &lengths));
        let scaled = Mat::from_fn(form.n, units.len(), |i, c| tangents[(i, c)] * units[c]);
        let counts = |&k: &usize| self.roles[k] == Role::Moving && form.weights[k].is_finite();
        let rows: Vec<_> = (0..self.roles.len()).filter(counts).collect();
        let root = Mat::from_fn(rows.len(), units.len(), |r, c| {
            let change = match rows[r].checked_sub(form.n) {
                None => scaled[(rows[r], c)],
                Some(j) => (form.pattern.row(j, &form.point.jacobian))
                    .map(|(i, a)| a * scaled[(i, c)])
                    .sum(),
            };
            change / form.weights[rows[r]].sqrt()
        });
        let mut slope = form.point.gradient.clone();
        let v = active_multipliers(flow, &self.roles);
        (form.pattern).add_transposed(&form.point.jacobian, &v, &mut slope);
        let signs = self.basis.free.iter().map(|&i| form.charts[i].sign);
        let site = Site {
            y: form.y.clone(),
            gradient: tangents.transpose() * ColRef::from_slice(&slope),
            curvature: scaled.transpose() * &hessian * &scaled,
            noise: noise(flow),
            variables: rows.partition_point(|&k| k < form.n),
            signs: signs.collect(),
            row_signs: rows.iter().map(|&k| form.charts[k].sign).collect(),
            tangents,
            units,
            root,
        };
        (site.curvature.is_all_finite() && site.root.is_all_finite()).then_some(site)
    }
}

impl Site {
    pub fn has_slacks(&self) -> bool {
        self.root.nrows() > self.variables
    }

    /// Every λ by ascending modulus, with the slacks' weights multiplied by `slack_factor`. Those
    /// whose curvature is lost in rounding are zero.
    pub fn modes(&self, slack_factor: f64) -> Option<Vec<(f64, f64)>> {
        let share = |r: usize| match r < self.variables {
            true => 1.0,
            false => slack_factor.sqrt().recip(),
        };
        let root = Mat::from_fn(self.root.nrows(), self.root.ncols(), |r, c| {
            share(r) * self.root[(r, c)]
        });
        Pencil::new(self.curvature.clone(), &root, &self.signs).modes(self.noise)
    }

    /// The finite λ in the metric of the slacks alone: the reciprocal eigenvalues of R·K⁻¹·Rᵀ.
    pub fn modes_of_rows(&self) -> Option<Vec<(f64, f64)>> {
        let root = self.root.get(self.variables.., ..);
        if root.nrows().min(root.ncols()) == 0 {
            return Some(Vec::new());
        }
        let signed = Mat::from_fn(root.nrows(), root.ncols(), |r, c| {
            self.row_signs[self.variables + r] * root[(r, c)]
        });
        let inverse = signed * self.curvature.partial_piv_lu().solve(root.transpose());
        let values = (inverse.is_all_finite()).then(|| inverse.eigenvalues().ok())??;
        let floor = self.noise * inverse.norm_l2();
        let finite = values.iter().filter(|value| value.norm() > floor);
        Some(
            finite
                .map(|value| value.inv())
                .map(|z| (z.re, z.im))
                .collect(),
        )
    }
}

/// v, without the multipliers that vanish at the limit because their rows are inactive.
fn active_multipliers(flow: &Flow<'_>, roles: &[Role]) -> Vec<f64> {
    let rows = flow.multipliers().zip(&roles[flow.form.n..]);
    rows.map(|(v, &role)| if role == Role::Moving { 0.0 } else { v })
        .collect()
}

/// The rounding in a second derivative, relative to its terms.
pub(super) fn noise(flow: &Flow<'_>) -> f64 {
    match flow.problem().hessian_pattern() {
        Some(_) => EXACT_NOISE,
        None => DIFFERENCE_NOISE,
    }
}

/// H_xx, and the size of each entry's terms: those of F and those of the constraints may cancel.
pub(super) fn curvature_and_terms(flow: &Flow<'_>, roles: &[Role]) -> Option<(Hessian, Vec<f64>)> {
    let problem = flow.problem();
    let (mut hessian, v) = (Hessian::new(problem), active_multipliers(flow, roles));
    hessian.update(problem, flow.x(), 0.0, &v).ok()?;
    let of_rows = hessian.values().to_vec();
    hessian.update(problem, flow.x(), 1.0, &v).ok()?;
    let values = hessian.values().iter().zip(of_rows);
    let terms = values
        .map(|(entry, of_rows)| of_rows.abs() + (entry - of_rows).abs())
        .collect();
    Some((hessian, terms))
}

/// The same as whole matrices.
fn hessian(flow: &Flow<'_>, roles: &[Role]) -> Option<(Mat<f64>, Mat<f64>)> {
    let ((hessian, sizes), n) = (curvature_and_terms(flow, roles)?, flow.form.n);
    let (mut whole, mut terms) = (Mat::zeros(n, n), Mat::zeros(n, n));
    for ((i, j), (&entry, size)) in hessian
        .pattern()
        .entries()
        .zip(hessian.values().iter().zip(sizes))
    {
        (whole[(i, j)], whole[(j, i)]) = (entry, entry);
        (terms[(i, j)], terms[(j, i)]) = (size, size);
    }
    Some((whole, terms))
}

/// Units in which the largest of each row's terms is 1 (Ruiz), or as they are if it has none.
fn balance(terms: &Mat<f64>) -> Vec<f64> {
    let order = terms.nrows();
    let unit = |size: f64| match size > LEAST_TERMS {
        true => size.sqrt().recip(),
        false => 1.0,
    };
    let mut units: Vec<_> = (0..order).map(|c| unit(terms[(c, c)])).collect();
    for _ in 0..BALANCINGS {
        let largest = |c: usize| {
            let row = (0..order).map(|d| units[c] * terms[(d, c)] * units[d]);
            row.fold(0.0, f64::max)
        };
        units = (0..order).map(|c| units[c] * unit(largest(c))).collect();
    }
    units
}
