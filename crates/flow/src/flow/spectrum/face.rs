//! The flow's linearisation on the face of the set where it ends, at one point of that face.

use faer::linalg::solvers::Solve;
use faer::{Col, ColRef, Mat};

use super::pencil::{Pencil, diagonal};
use super::tangent::{Activity, NullSpaceBasis};
use super::walls::ActiveWall;
use crate::flow::Flow;
use crate::linalg::eigen::eigenvalues;
use crate::problem::hessian::Hessian;
use crate::problem::{Constraint, Degree};

/// The rounding in a second derivative, relative to its terms.
const EXACT_NOISE: f64 = 16.0 * f64::EPSILON;
/// The rounding in a second derivative that is a finite difference of gradients.
const DIFFERENCE_NOISE: f64 = 1e-7;
/// Sweeps of equilibration, for a Hessian that its diagonal alone does not scale well.
const SCALING_SWEEPS: usize = 8;
/// Smaller terms count as zero, since their reciprocals would soon overflow.
const MIN_TERMS: f64 = 1e-250;

/// The active constraints, and coordinates along them.
pub(super) struct ActiveFace {
    pub activities: Vec<Activity>,
    pub basis: NullSpaceBasis,
}

/// The linearisation at one point, in the face's coordinates.
pub(super) struct FacePoint {
    /// The state of the [probe](super::probe::CurvatureProbe) there.
    pub y: Vec<f64>,
    /// Z, whose columns span the null space of the active constraints.
    pub tangents: Mat<f64>,
    /// ZᵀF_x
    pub gradient: Col<f64>,
    /// The unit of each coordinate in which the terms of its curvature add up to about 1.
    pub units: Vec<f64>,
    /// ZᵀH_xx Z in those units, and its rounding.
    pub curvature: Mat<f64>,
    pub noise: f64,
    /// The terms of `curvature`, if it is not symmetric because M_x takes the place of F_xx.
    unsymmetric_terms: Option<Mat<f64>>,
    /// W^(−½)·dz in those units: a row for each moving variable, and then each moving slack.
    root: Mat<f64>,
    /// How many rows of `root` belong to variables.
    variables: usize,
    /// The player's sign for each column of `root`, and for each row.
    signs: Vec<f64>,
    row_signs: Vec<f64>,
}

impl ActiveFace {
    pub fn new(flow: &Flow<'_>, walls: &[ActiveWall]) -> Option<Self> {
        let form = &flow.form;
        let activities = Activity::at(form, walls);
        // Eliminate the variables of least curvature. A large curvature then stays in one
        // coordinate, and cannot swamp the others.
        let (_, terms) = hessian(flow, &activities)?;
        let speed = |i: usize| terms[(i, i)] * form.weights[i];
        let moving = (0..form.n).filter(|&i| activities[i] == Activity::Free);
        let speeds = moving.map(speed).filter(|&speed| speed > 0.0);
        let fastest = speeds.clone().fold(MIN_TERMS, f64::max);
        let slowest = speeds.fold(fastest, f64::min).max(f64::EPSILON * fastest);
        let length = |i: usize| form.weights[i].sqrt() / (speed(i) + slowest).sqrt();
        let lengths: Vec<_> = (0..form.n).map(length).collect();
        let basis = NullSpaceBasis::choose(form, &activities, &lengths);
        Some(Self { activities, basis })
    }

    /// Whether the curvature along the face is the same everywhere.
    pub fn is_quadratic(&self, flow: &Flow<'_>) -> bool {
        let (problem, n) = (flow.problem(), flow.form.n);
        let mut rows = problem.constraints().iter().zip(&self.activities[n..]);
        let is_flat = |(row, &activity): (&Constraint, _)| {
            row.degree == Degree::Linear || activity == Activity::Free
        };
        problem.objective_degree() != Degree::General && rows.all(is_flat)
    }

    /// Linearises at the point that `flow` last evaluated.
    pub fn linearise_at(&self, flow: &Flow<'_>) -> Option<FacePoint> {
        let form = &flow.form;
        let tangents = self.basis.tangents(form, &self.activities);
        let (hessian, terms) = hessian(flow, &self.activities)?;
        let lengths = Mat::from_fn(form.n, tangents.ncols(), |i, c| tangents[(i, c)].abs());
        let terms = lengths.transpose() * &terms * &lengths;
        let units = equilibrate(&terms);
        let scaled = &tangents * diagonal(&units);
        let moves = |&k: &usize| self.activities[k].moves(form.weights[k]);
        let rows: Vec<_> = (0..self.activities.len()).filter(moves).collect();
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
        let v = active_multipliers(flow, &self.activities);
        (form.pattern).add_transposed(&form.point.jacobian, &v, &mut slope);
        let signs = self.basis.free.iter().map(|&i| form.charts[i].sign);
        let point = FacePoint {
            y: form.y.clone(),
            gradient: tangents.transpose() * ColRef::from_slice(&slope),
            curvature: scaled.transpose() * &hessian * &scaled,
            noise: noise(flow),
            unsymmetric_terms: (flow.is_equilibrium)
                .then(|| diagonal(&units) * &terms * diagonal(&units)),
            variables: rows.partition_point(|&k| k < form.n),
            signs: signs.collect(),
            row_signs: rows.iter().map(|&k| form.charts[k].sign).collect(),
            tangents,
            units,
            root,
        };
        (point.curvature.is_all_finite() && point.root.is_all_finite()).then_some(point)
    }
}

impl FacePoint {
    pub fn has_slacks(&self) -> bool {
        self.root.nrows() > self.variables
    }

    /// Every λ by ascending modulus, with the slacks' weights multiplied by `slack_factor`. Those
    /// whose curvature is lost in rounding are zero.
    pub fn modes(&self, slack_factor: f64) -> Option<Vec<(f64, f64)>> {
        let (mut root, scale) = (self.root.clone(), slack_factor.sqrt().recip());
        let mut slacks = root.get_mut(self.variables.., ..);
        slacks *= scale;
        let pencil = Pencil::new(self.curvature.clone(), &root, &self.signs);
        match &self.unsymmetric_terms {
            None => pencil.modes(self.noise),
            Some(terms) => pencil.modes_without_symmetry(terms, self.noise),
        }
    }

    /// The finite λ in the metric of the slacks alone: the reciprocal eigenvalues of R·K⁻¹·Rᵀ.
    pub fn modes_of_rows(&self) -> Option<Vec<(f64, f64)>> {
        let root = self.root.get(self.variables.., ..);
        if root.nrows().min(root.ncols()) == 0 {
            return Some(Vec::new());
        }
        let signed = diagonal(&self.row_signs[self.variables..]) * root;
        let inverse = signed * self.curvature.partial_piv_lu().solve(root.transpose());
        let values = eigenvalues(&inverse)?;
        let floor = self.noise * inverse.norm_l2();
        let finite = values.iter().filter(|value| value.norm() > floor);
        let modes = finite.map(|value| value.inv());
        Some(modes.map(|z| (z.re, z.im)).collect())
    }
}

/// v, without the multipliers that vanish at the limit because their rows are inactive.
fn active_multipliers(flow: &Flow<'_>, activities: &[Activity]) -> Vec<f64> {
    let rows = flow.multipliers().zip(&activities[flow.form.n..]);
    rows.map(|(v, &activity)| if activity == Activity::Free { 0.0 } else { v })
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
pub(super) fn curvature_and_terms(
    flow: &Flow<'_>,
    activities: &[Activity],
) -> Option<(Hessian, Vec<f64>)> {
    let problem = flow.problem();
    let (mut hessian, v) = (Hessian::new(problem), active_multipliers(flow, activities));
    hessian.update(problem, flow.x(), 0.0, &v).ok()?;
    let of_rows = hessian.values().to_vec();
    hessian.update(problem, flow.x(), 1.0, &v).ok()?;
    let values = hessian.values().iter().zip(of_rows);
    let terms = values.map(|(entry, of_rows)| of_rows.abs() + (entry - of_rows).abs());
    let terms = terms.collect();
    Some((hessian, terms))
}

/// [`curvature_and_terms`] as dense matrices.
fn hessian(flow: &Flow<'_>, activities: &[Activity]) -> Option<(Mat<f64>, Mat<f64>)> {
    let ((hessian, sizes), n) = (curvature_and_terms(flow, activities)?, flow.form.n);
    let (mut whole, mut terms) = (Mat::zeros(n, n), Mat::zeros(n, n));
    (hessian.entries()).for_each(|(i, j, entry)| whole[(i, j)] = entry);
    for (place, ((i, j), size)) in hessian.pattern().entries().zip(sizes).enumerate() {
        let size = size + hessian.skew().get(place).map_or(0.0, |skew| skew.abs());
        (terms[(i, j)], terms[(j, i)]) = (size, size);
    }
    Some((whole, terms))
}

/// Ruiz's equilibration: units in which the largest term of each row is 1. An empty row keeps the
/// unit 1.
fn equilibrate(terms: &Mat<f64>) -> Vec<f64> {
    let order = terms.nrows();
    let unit = |size: f64| match size > MIN_TERMS {
        true => size.sqrt().recip(),
        false => 1.0,
    };
    let mut units: Vec<_> = (0..order).map(|c| unit(terms[(c, c)])).collect();
    for _ in 0..SCALING_SWEEPS {
        let term = |c: usize, d: usize| units[c] * terms[(d, c)] * units[d];
        let largest = |c: usize| (0..order).map(|d| term(c, d)).fold(0.0, f64::max);
        units = (0..order).map(|c| units[c] * unit(largest(c))).collect();
    }
    units
}
