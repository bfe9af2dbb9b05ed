//! The rates of section 2, from linearising the flow at its limit.
//!
//! The distance to an active wall decays at ξ'(0)·|multiplier|, and its term of φ with it. The
//! other modes are the eigenvalues λ of H_xx on the tangent space of the active constraints, in
//! the metric D(ξ(x))⁻¹ + Σ ∇h∇hᵀ/ξ(−h) over the inactive ones; their terms of φ decay at 2λ.

use faer::linalg::solvers::Solve;
use faer::{Mat, Side};

use crate::flow::Rule;
use crate::{Error, Flow, Hessian, Item};

/// The analysis is dense, so larger problems are refused.
const LARGEST_SIZE: usize = 2000;
/// A wall whose relative distance and push are both below this may be degenerate. It is, unless
/// one of the two is also below this share of the other.
const SMALL: f64 = 1e-6;
/// Eigenvalues and singular values below this share of their matrix's size are zero.
const FLAT: f64 = 1e-9;

/// A wall on which the flow ends.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct ActiveWall {
    /// Its variable or constraint.
    pub item: Item,
    /// The rate at which its distance decays: ξ'(0)·|multiplier|, which may be 0 or ∞.
    pub rate: f64,
    /// The p for which its barrier behaves like zᵖ.
    pub barrier_exponent: f64,
    /// Whether its multiplier is zero, so that strict complementarity fails.
    pub is_degenerate: bool,
}

/// A flow linearised at a stationary point.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Spectrum {
    /// The walls that the flow approaches. Those on which it started are not among them.
    pub walls: Vec<ActiveWall>,
    /// The least λ that is not zero; in a game, the least real part. It is negative at a point
    /// that the flow can leave.
    pub lambda: Option<f64>,
    /// How many of the λ are zero: the dimension of a face of minima, or of a family of orbits.
    pub flat_directions: usize,
    /// ρ, the rate at which φ decays from a generic start, if that decay is exponential.
    pub rho: Option<f64>,
    /// The γ of (2.3), extended to bounds. It exists where condition S holds, and then
    /// γ ≤ ρ ≤ 2γ.
    pub gamma: Option<f64>,
}

impl Spectrum {
    /// The a for which φ decays like t⁻ᵃ, if a wall makes it: under ξ = zᵖ it is p/(p − 1) for a
    /// multiplier that is not zero and p > 1, and (p + 2)/p for one that is.
    pub fn exponent(&self) -> Option<f64> {
        let exponents = self
            .walls
            .iter()
            .filter_map(|wall| match wall.barrier_exponent {
                p if wall.is_degenerate => Some((p + 2.0) / p),
                p => (p > 1.0).then(|| p / (p - 1.0)),
            });
        exponents.reduce(f64::min)
    }
}

impl Flow<'_> {
    /// Linearises at the point last evaluated, which should be the limit of a long run.
    pub fn spectrum(&self) -> Result<Spectrum, Error> {
        if matches!(self.rule, Rule::Newton(_)) {
            return Err(Error::Unsuitable(
                "section 2 does not cover the Newton flow",
            ));
        }
        if self.h.len() > LARGEST_SIZE {
            return Err(Error::Unsuitable(
                "the linearisation is dense, and takes at most 2,000 variables and constraints",
            ));
        }
        let failed = || Error::Unsuitable("the second derivatives are not finite at the limit");
        let curvature = self.curvature().ok_or_else(failed)?;
        let walls = self.walls_for(curvature.norm_max());
        let modes = |slack_factor| {
            self.modes(&curvature, &walls, slack_factor)
                .ok_or_else(failed)
        };
        let ((lambda, flat_directions), (doubled, _)) = (modes(1.0)?, modes(2.0)?);
        let wall_rate = walls
            .iter()
            .fold(f64::INFINITY, |least, wall| wall.rate.min(least));
        let least = |mode: Option<f64>| {
            let rate = mode.map_or(wall_rate, |mode| mode.min(wall_rate));
            (rate > 0.0 && rate.is_finite()).then_some(rate)
        };
        Ok(Spectrum {
            rho: least(lambda.map(|lambda| 2.0 * lambda))
                .filter(|_| flat_directions == 0 || !self.is_game()),
            gamma: least(doubled).filter(|_| flat_directions == 0),
            walls,
            lambda,
            flat_directions,
        })
    }

    /// The [`Spectrum::walls`] alone, which are cheap at any size and known for every flow.
    pub fn active_walls(&self) -> Vec<ActiveWall> {
        let hessian = self.hessian();
        let entries = hessian.iter().flat_map(Hessian::values);
        self.walls_for(entries.fold(0.0, |most, entry| entry.abs().max(most)))
    }

    fn hessian(&self) -> Option<Hessian> {
        let mut hessian = Hessian::new(self.problem());
        let v: Vec<_> = self.multipliers().collect();
        hessian.update(self.problem(), self.x(), 1.0, &v).ok()?;
        Some(hessian)
    }

    fn curvature(&self) -> Option<Mat<f64>> {
        let hessian = self.hessian()?;
        let mut matrix = Mat::zeros(self.form.n, self.form.n);
        for ((i, j), &entry) in hessian.pattern().entries().zip(hessian.values()) {
            (matrix[(i, j)], matrix[(j, i)]) = (entry, entry);
        }
        Some(matrix)
    }

    /// A wall is active if its push outweighs its distance, each on its own scale.
    fn walls_for(&self, curvature: f64) -> Vec<ActiveWall> {
        let form = &self.form;
        let largest = |values: &[f64]| values.iter().fold(0.0, |most, v| v.abs().max(most));
        let force = largest(&form.point.gradient)
            .max(curvature)
            .max(f64::MIN_POSITIVE);
        let mut walls = Vec::new();
        for (k, (chart, place)) in form.charts.iter().zip(&form.places).enumerate() {
            let normal = match form.item(k) {
                Item::Variable(_) => 1.0,
                Item::Constraint(j) => largest(&form.point.jacobian[form.pattern.span(j)]),
            };
            let width = chart.bounds.upper - chart.bounds.lower;
            let distance = place.nearest() / normal.min(width);
            let push = self.h[k].abs() * normal / force;
            let presses = place.ahead(chart.sign * self.h[k]) == place.nearest();
            let is_firm = presses && (push >= SMALL || distance < SMALL * push && push > FLAT);
            if chart.is_pinned() || distance.is_nan() || distance >= SMALL {
                continue;
            }
            if is_firm || push > SMALL * distance {
                walls.push(ActiveWall {
                    item: form.item(k),
                    rate: if is_firm {
                        self.wall_slope(k) * self.h[k].abs()
                    } else {
                        0.0
                    },
                    barrier_exponent: chart.barrier.exponent(),
                    is_degenerate: !is_firm,
                });
            }
        }
        walls
    }

    /// The slope of a coordinate's weight at its wall.
    fn wall_slope(&self, k: usize) -> f64 {
        let (chart, epsilon) = (&self.form.charts[k], self.settings.reach());
        let width = chart.bounds.upper - chart.bounds.lower;
        let slope = match chart.barrier.exponent() {
            1.0 => chart.barrier.ratio(0.0),
            p if p < 1.0 => f64::INFINITY,
            _ => 0.0,
        };
        match self.rule {
            Rule::Release(_) if k < self.form.n => slope / chart.barrier.value(epsilon),
            Rule::Barrier if width.is_finite() => slope * chart.barrier.value(width),
            _ => slope,
        }
    }

    /// The least λ that is not zero, and the number that are. The slacks' weights are multiplied
    /// by `slack_factor`, which the squared slacks (2.2) make 2.
    fn modes(
        &self,
        curvature: &Mat<f64>,
        walls: &[ActiveWall],
        slack_factor: f64,
    ) -> Option<(Option<f64>, usize)> {
        let (form, mut weights) = (&self.form, self.form.weights.clone());
        (walls.iter()).for_each(|wall| weights[form.index(wall.item)] = 0.0);
        let moving: Vec<_> = (0..form.n).filter(|&i| weights[i] > 0.0).collect();
        let root = |a: usize| weights[moving[a]].sqrt();
        let (mut active, mut inactive) = (Vec::new(), Vec::new());
        for (j, &weight) in weights[form.n..].iter().enumerate() {
            let mut row = vec![0.0; form.n];
            (form.pattern.row(j, &form.point.jacobian)).for_each(|(i, a)| row[i] = a);
            let row: Vec<_> = (0..moving.len())
                .map(|a| row[moving[a]] * root(a))
                .collect();
            let norm = row.iter().map(|a| a * a).sum::<f64>().sqrt();
            match weight {
                0.0 if norm > 0.0 => active.push((row, norm)),
                0.0 => {}
                _ => inactive.push((row, (slack_factor * weight).sqrt())),
            }
        }
        let size = moving.len();
        let stack = |rows: &[(Vec<f64>, f64)]| {
            Mat::from_fn(rows.len(), size, |j, a| rows[j].0[a] / rows[j].1)
        };
        let tangent = null_space(&stack(&active))?;
        if tangent.ncols() == 0 {
            return Some((None, 0));
        }
        let drag = stack(&inactive) * &tangent;
        let metric = Mat::<f64>::identity(tangent.ncols(), tangent.ncols())
            + drag.transpose() * drag.as_ref();
        let scaled = Mat::from_fn(size, size, |a, b| {
            form.charts[moving[a]].sign * root(a) * curvature[(moving[a], moving[b])] * root(b)
        });
        let reduced = tangent.transpose() * &scaled * &tangent;
        let parts = real_parts(&reduced, &metric, self.is_game())?;
        let zero = FLAT * scaled.norm_max() / metric.norm_max();
        let (flat, curved): (Vec<f64>, Vec<f64>) =
            parts.iter().partition(|part| part.abs() <= zero);
        Some((curved.into_iter().reduce(f64::min), flat.len()))
    }
}

/// An orthonormal basis of the null space of a matrix with unit rows.
fn null_space(rows: &Mat<f64>) -> Option<Mat<f64>> {
    let size = rows.ncols();
    if rows.nrows() == 0 {
        return Some(Mat::identity(size, size));
    }
    let svd = rows.svd().ok()?;
    let values = svd.S().column_vector().iter();
    let rank = values.filter(|&&value| value > FLAT).count();
    Some(svd.V().subcols(rank, size - rank).to_owned())
}

/// The real parts of the eigenvalues of `matrix` in a definite `metric`.
fn real_parts(matrix: &Mat<f64>, metric: &Mat<f64>, is_game: bool) -> Option<Vec<f64>> {
    let cholesky = metric.llt(Side::Lower).ok()?;
    if is_game {
        let values = cholesky.solve(matrix).eigenvalues().ok()?;
        return Some(values.iter().map(|value| value.re).collect());
    }
    let mut whitened = matrix.clone();
    cholesky.L().solve_lower_triangular_in_place(&mut whitened);
    (cholesky.L()).solve_lower_triangular_in_place(whitened.as_mut().transpose_mut());
    whitened.self_adjoint_eigenvalues(Side::Lower).ok()
}
